"""A model on the low-rank solver: blocks that give its terms and its noise, a residual, and the likelihood of its data.

β and the terms' coefficients are integrated out, which leaves the blocks' few coordinates for the samplers.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array, Column, Flags, end_to_end
from ..compute import blas
from ..compute.cost import Work
from ..compute.runtime import BLOCK_ROWS
from ..covariance.priors import Given
from ..covariance.structure import SURFACES, Structure
from ..data.dataset import Data
from ..geometry.places import Places
from ..inference.draws import Draws
from ..inference.target import Evaluation
from .boosted import Boosted, BoostedEffects
from .coefficient_prior import given_prior, usual_prior
from .conditional import Conditional
from .derived import Derived
from .engine import Solution, solve_densely
from .gradient import changes_under, likelihood_slopes
from .interface import AnyConditional
from .level import anchored_draws
from .measurements import Layout, Rows
from .parameters import Block, Parameters
from .parts import PartsModel, Solved
from .process import Process
from .propagation import FOR_A_CLIMB, PRECISE, ROUGH_A_ROW, USUAL, Observed, observe
from .residuals import Residual
from .system import System
from .terms import Slopes, Terms

MOST_BY_DIFFERENCES = 4  # coordinates; with more, gradients are the quicker way
_NUDGE = 1e-5
_ENOUGH_ROWS = 50_000  # for the covariance parameters on the Laplace path. The map still rests on every row
_ENOUGH_AREAS = 6000  # likewise; each costs as much as a dozen points
_ROUGH_ROWS = 8000
_ROUGH_ROWS_BY_GRADIENTS = 2500


class LatentModel(PartsModel):
    """A model made of blocks, of which the first gives the noise. `columns` names those of the design.

    If `anchored`, the trend is moved to pass through the mean of the points; see `level`.
    """

    offers_detail = True

    def __init__(
        self,
        layout: Layout,
        columns: Sequence[str],
        blocks: Sequence[Block],
        residual: Residual,
        *,
        knots: Array,
        knot_places: Places,
        approximation: str,
        work: Work,
        derived: Derived,
        given: Given | None = None,
        anchored: bool = False,
    ) -> None:
        self.data, self.varying, self.layout = layout.data, layout.varying, layout
        self.blocks, self.residual, self.knots, self.knot_places = blocks, residual, knots, knot_places
        self.approximation, self.work, self._derived = approximation, work, derived
        given = given or {}
        self.bounded_range, self.anchored, self.uses_neighbours = "phi" in given, anchored, residual.local
        self._spans, responses = end_to_end(block.size for block in blocks), self.data.responses
        self.by_gradients = self._spans[-1].stop > MOST_BY_DIFFERENCES or self.propagated
        coefficients = layout.coefficient_names(columns)
        self.names = (*coefficients, *(name for block in blocks for name in block.names))
        self._beta_to_user, self._beta_origin = layout.coefficients_to_user()
        self._has_given_level = "beta" in given
        self._prior = usual_prior(len(coefficients), responses[0].likelihood.coefficient_sd)
        if self._has_given_level:
            self._prior = given_prior(given, coefficients, self._beta_origin, self._beta_to_user)
        width = len(knot_places) * sum(map(len, self.varying))
        self.block_rows = int(np.clip(2e6 // width, 2 * BLOCK_ROWS, 16384)) if residual.local else BLOCK_ROWS
        exact = approximation == "fullscale" and not residual.local and residual.count < 1.5 * len(knot_places)
        self._dense = exact and len(responses) == 1 and not (self.propagated or self.data.partial or len(self._prior))
        self.structure = Structure.from_arrays(derived.arrays, self.data.space)

    def derived(self) -> dict[str, Column]:
        return {**self.rules, **self.residual.arrays(), **(self.structure.arrays() if self.structure else {})}

    def under(self, structure: Structure) -> LatentModel:
        """The same model with a covariance that changes over the map."""
        model = copy.copy(self)
        model.structure = structure
        return model

    def boosted_by(self, term: Boosted) -> LatentModel:
        """The same model with trees for a further term."""
        model = copy.copy(self)
        model.blocks = [*self.blocks, BoostedEffects(term)]
        model._spans = end_to_end(block.size for block in model.blocks)
        model._derived = Derived({**self.rules, **term.arrays()})
        return model

    @property
    def boosted(self) -> list[Boosted]:
        return [block.term for block in self.blocks if isinstance(block, BoostedEffects)]

    def _part(self, block: Block, coordinates: Array) -> Parameters:
        part = block.at(coordinates)
        return part._replace(terms=[term.under(self.structure) for term in part.terms]) if self.structure else part

    def _parts(self, theta: Array) -> list[Parameters]:
        if len(theta) != self._spans[-1].stop:
            raise ValueError("the coordinates are not this model's")
        return [self._part(block, theta[span]) for block, span in zip(self.blocks, self._spans)]

    def parameters(self, theta: Array) -> Parameters:
        return Parameters.joined(self._parts(theta))

    def starts(self) -> Array:
        """Starting coordinates: each start of the first block, joined to the first start of every other block."""
        if self._starts is not None:
            return self._starts
        first, *others = (block.starts() for block in self.blocks)
        return np.array([np.concatenate([start, *(each[0] for each in others)]) for start in first])

    def rough(self) -> tuple[LatentModel, float] | None:
        least, whole = _ROUGH_ROWS_BY_GRADIENTS if self.by_gradients else _ROUGH_ROWS, self.residual
        if whole.count < 3 * least:
            return None
        rough = self.thinned(max(least, whole.count // 12))
        return rough, rough.residual.count / whole.count

    def thinned(self, count: int) -> LatentModel:
        """The same model on about this many measurements, at most."""
        if self.residual.count <= count:
            return self
        thinned, whole = self._restarted(), self.residual
        # A pseudo-observation depends on those around it, so none can be dropped once it has neighbours.
        thinned.residual = whole.scattered(count) if self.propagated else whole.thinned(count)
        return thinned

    def target(self, quick: bool = False) -> LatentModel:
        return self.thinned(_ENOUGH_AREAS if self.data.nodes else _ENOUGH_ROWS) if quick else self

    def moved_to(self, layout: Layout, residual: Residual) -> LatentModel:
        """The same blocks on other measurements, which are on the same scales."""
        model = copy.copy(self)
        model.data, model.layout, model.residual = layout.data, layout, residual
        model._start, model._dense = None, False
        return model

    def with_values(self, standard: Array) -> LatentModel:
        """The same model with other values of its one response, on the standard scale."""
        return self.with_response(self.data.with_values(standard))

    def with_response(self, data: Data) -> LatentModel:
        """The same model for data that differ only in their one response."""
        return self.moved_to(self.layout.with_data(data), self.residual.with_values(data.responses[0].standard))

    def keeping(self, rows: Flags) -> LatentModel:
        return self.moved_to(self.layout, self.residual.keeping(rows))

    def with_sound_level(self, draws: Draws, state: AnyConditional) -> tuple[LatentModel, Draws] | None:
        if not self.residual.local or len(self.data.responses) > 1 or self.propagated or self._has_given_level:
            return None
        model, mended = copy.copy(self), anchored_draws(self.data, draws, cast(Conditional, state))
        model.anchored = True
        return (model, mended) if mended else None

    def solved(self, theta: Array) -> Solved:
        parameters = self.parameters(theta)
        observed = self._observe(parameters, self.residual)
        common = parameters.common.updated(observed.system.freedom, observed.solution.rss)
        return Solved(observed, parameters.noise, common)

    def _observe(
        self, parameters: Parameters, residual: Residual, tolerance: float = USUAL, keep: bool = False
    ) -> Observed[System]:
        noise = self.row_noise(parameters.noise, residual.sample)
        system = System(Terms(parameters.terms), residual, noise, self._prior, keep or self.propagated)
        observed = observe(system, self.data.responses, self._start, tolerance)
        if self.anchored:
            return replace(observed, solution=observed.solution.zeroed(system.terms.size))
        return observed

    def condition(self, theta: Array, rows: Flags | None = None) -> Conditional:
        parameters = self.parameters(theta)
        residual = self.residual if rows is None else self.residual.keeping(rows)
        tolerance = ROUGH_A_ROW * residual.count if residual.sample.partial else USUAL
        observed = self._observe(parameters, residual, tolerance)
        observed.system.release()
        return Conditional(parameters, observed, self.new_noise(parameters.noise, parameters.terms))

    def _log_density(self, parameters: Parameters, fixed: Solution) -> float:
        freedom = max(self.residual.count - len(fixed.projection), 1)
        return parameters.log_prior + parameters.common.log_evidence(freedom, fixed.rss) - fixed.log_det / 2

    def _evaluation(self, theta: Array, parts: list[Parameters], fixed: Solution) -> Evaluation:
        common = parts[0].common.updated(max(self.residual.count - len(fixed.projection), 1), fixed.rss)

        def draw(rng: np.random.Generator) -> Array:
            variance = common.draw(rng)
            beta = fixed.coefficients(np.sqrt(variance) * rng.standard_normal(len(fixed.projection)))
            return np.append(self._beta_origin + self._beta_to_user @ beta, self._values(parts, variance))

        return Evaluation(theta, self._log_density(Parameters.joined(parts), fixed), draw)

    def _values(self, parts: Sequence[Parameters], variance: float) -> list[float]:
        return [value for block, part in zip(self.blocks, parts) for value in block.values(part, variance)]

    @staticmethod
    def _fixed(observed: Observed) -> Solution:
        fixed = observed.solution.fixed_effects()
        return replace(fixed, log_det=fixed.log_det - 2 * observed.offset)

    def _fixed_at(self, theta: Array) -> Solution:
        """The solution for β alone. With a knot at every point, one dense factor does the work of five passes."""
        parameters, sample = self.parameters(theta), self.residual.sample
        terms = Terms(parameters.terms)
        if not self._dense or self.anchored or terms.carried < terms.size:
            return self._fixed(self._observe(parameters, self.residual))
        covariance = terms.between(sample.rows, sample.rows)
        covariance.flat[:: len(sample) + 1] += self.row_noise(parameters.noise, sample)
        return solve_densely(covariance, np.column_stack([sample.rows.fixed, sample.values]))

    def summarise(self, theta: Array) -> Array:
        return self._fixed_at(theta).packed()

    def from_summary(self, theta: Array, summary: Array) -> Evaluation:
        return self._evaluation(theta, self._parts(theta), Solution.unpacked(summary))

    def evaluate(self, theta: Array) -> Evaluation:
        """The density at `theta`. Chains keep hundreds of evaluations, so each has parameters that hold no basis."""
        return self._evaluation(theta, self._parts(theta), self._fixed_at(theta))

    def differentiate(self, theta: Array, precise: bool = True) -> Evaluation:
        """`evaluate`, with the gradient. For counts under `fullscale` that is right only to a few percent."""
        parts, nudged = self._parts(theta), []
        for index, (block, span) in enumerate(zip(self.blocks, self._spans)):
            for coordinates in theta[span] + _NUDGE * np.eye(block.size):
                nudged.append(Parameters.joined([*parts[:index], self._part(block, coordinates), *parts[index + 1 :]]))
        here = Parameters.joined(parts)
        observed = self._observe(here, self.residual, PRECISE if precise else FOR_A_CLIMB, keep=True)
        fixed = self._fixed(observed)
        precision = here.common.updated(observed.system.freedom, fixed.rss).precision
        collect = changes_under(observed.system.terms, [Terms(each.terms) for each in nudged])
        changes, by_noise = likelihood_slopes(observed.system, observed.solution, precision, collect)
        by_noise *= self.noise_weights(self.residual.sample)
        by_response = np.bincount(self.residual.sample.rows.responses, by_noise, len(here.noise))
        changes += [
            by_response @ (each.noise - here.noise) + self._log_density(each, fixed) - self._log_density(here, fixed)
            for each in nudged
        ]
        evaluation = self._evaluation(theta, self._parts(theta), fixed)._replace(gradient=changes / _NUDGE)
        return self._with_nearby(evaluation, observed)

    def structure_gradient(self, theta: Array) -> tuple[float, Array]:
        """The log density at `theta`, and its slopes in the `values` of the structure."""
        assert self.structure  # nosec B101
        here, blend = self.parameters(theta), self.structure.blend
        observed = self._observe(here, self.residual, USUAL, keep=True)
        fixed, system = self._fixed(observed), observed.system

        def collect(index: int, rows: Rows, columns: Array, slopes: Slopes) -> Array:
            if not isinstance(term := system.terms.each[index], Process):
                return np.zeros((len(blend.knots) + 1, len(SURFACES)))
            positions, by_surface = term.structure_slopes(rows, columns, slopes)
            return blas.product(blend(positions).T, by_surface)

        precision = here.common.updated(system.freedom, fixed.rss).precision
        return self._log_density(here, fixed), likelihood_slopes(system, observed.solution, precision, collect)[0]

    def variation(self, theta: Array, distances: Array) -> Array:
        """The SD of each varying coefficient among places this far apart. A very long range adds little to it."""
        processes = [term for term in self.parameters(theta).terms if isinstance(term, Process)]
        variances = [each.loading**2 * (1 - each.correlation(distances).mean()) for each in processes]
        return np.sqrt(np.sum(variances, axis=0))

    def prior_draw(self, rng: np.random.Generator) -> Array:
        parts = [block.draw(rng) for block in self.blocks]
        return np.append(np.full(len(self._beta_origin), np.nan), self._values(parts, parts[0].common.draw(rng)))
