"""The dynamic model on the state-space solver. With the states integrated out, it is a target for the samplers."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Sequence

import numpy as np

from ....arrays import Array, Flags
from ....compute.runtime import monitor
from ....covariance.priors import UNIT_VARIANCE
from ....inference.laplace import PLENTIFUL, Need, laplace
from ....inference.mode import Mode, find_modes
from ....inference.sampler import Sampling, sample
from ....inference.target import Evaluation, guarded
from ....latent.derived import Derived
from ....latent.interface import Sampled
from ....latent.parameters import Block, Parameters
from ....latent.parts import PartsModel, Solved
from ....latent.propagation import FOR_A_CLIMB, PRECISE, Observed, observe
from ..model import Dynamic
from ..preset import DynamicPreset
from .bases import Kernels, Knots
from .conditional import Conditional
from .entries import Entries
from .matrices import Matrices
from .solver import System, flops

_NUDGE = 1e-6
_NEGLIGIBLE = 8.0  # of a log mass
_POOL, _POOLED_NUMBERS = 32, 50_000
_ROUGH_STATIONS, _ROUGH_STEPS = 60, 30
_FLAT = 1e-6  # a precision of the first step's coefficients that is safe if some of the data say nothing of one


class StateSpace(Dynamic, PartsModel):
    """The model. Its coordinates are those of the unknowns, and then those of the `blocks` of any other terms.

    Chains take thousands of passes over the data, so MCMC suits small tables only.
    """

    by_gradients = True

    def __init__(self, preset: DynamicPreset, knots: Array, derived: Derived, blocks: Sequence[Block]) -> None:
        others = tuple(name for block in blocks for name in block.names)
        super().__init__(preset, knots, derived, preset.unknowns(derived), others)
        self.layout, self._blocks, self._averaged = preset.layout, blocks, preset.averaged
        self._edges = np.cumsum([self.unknowns.size, *(block.size for block in blocks)])
        self._sample = self.layout.measurements()
        self.entries = Entries.of(self.records, self._sample, self._averaged)
        kernels = Kernels(self.data.space, self.knot_places, derived) if preset.options.basis == "kernels" else None
        self.basis = Knots(self.knot_places, kernels, self.approximation != "plain")
        self._first = max(self.data.responses[0].likelihood.coefficient_sd ** -2, _FLAT)

    def starts(self) -> Array:
        if self._starts is not None:
            return self._starts
        others = np.concatenate([[], *(block.starts()[0] for block in self._blocks)])
        return np.array([np.append(start, others) for start in self.unknowns.starts()])

    def keeping(self, rows: Flags) -> StateSpace:
        model = copy.copy(self)
        model.entries = Entries.of(self.records, self._sample[rows[self._sample.origins]], self._averaged)
        return model

    @property
    def _flops(self) -> float:
        entries, fields = self.entries, self._sample.rows.loadings.shape[1]
        return flops(entries.length, len(entries), fields * len(self.basis.places), fields * len(entries.places))

    def rough(self) -> tuple[StateSpace, float] | None:
        model = self._restarted()
        model.entries = self.entries.excerpt(_ROUGH_STATIONS, _ROUGH_STEPS)
        if not self.basis.kernels and len(self.basis.places) >= len(model.entries.places):
            model.basis = self.basis._replace(places=model.entries.places)
        return (model, len(model.entries) / len(self.entries)) if 4 * model._flops < self._flops else None

    def _parts(self, theta: Array) -> list[Parameters]:
        if len(theta) != self._edges[-1]:
            raise ValueError("the coordinates are not this model's")
        return [block.at(own) for block, own in zip(self._blocks, np.split(theta, self._edges)[1:])]

    def _system(self, theta: Array, like: System | None = None) -> tuple[System, float]:
        """The system at these coordinates, and their log prior density. It reuses the matrices of one `like` it."""
        parts, (parameters, density) = self._parts(theta), self.unknowns.at(theta[: self.unknowns.size])
        terms = [term for part in parts for term in part.terms]
        matrices = Matrices(self.entries, self.basis, parameters, terms, self._first, like.matrices if like else None)
        system = System(matrices, self.entries.sample.values, self.row_noise(parameters.noise, self.entries.sample))
        return system, density + sum(part.log_prior for part in parts)

    def solved(self, theta: Array) -> Solved:
        system = self._system(theta)[0]
        observed = observe(system, self.data.responses, self._start)
        return Solved(observed, system.matrices.parameters.noise, UNIT_VARIANCE)

    def condition(self, theta: Array, rows: Flags | None = None) -> Conditional:
        observed, noise, _ = (self if rows is None else self.keeping(rows)).solved(theta)
        return Conditional(observed, self.new_noise(noise, observed.system.matrices.terms))

    def _evaluation(self, theta: Array, observed: Observed[System], log_prior: float) -> Evaluation:
        """The `Evaluation` of a solved system. It keeps a few draws of the coefficients, as the solution is large."""
        count = int(np.clip(_POOLED_NUMBERS // len(self.names), 4, _POOL))
        rng = np.random.default_rng(zlib.crc32(theta.tobytes()))
        pool = observed.solution.draw(count, rng, observed.system.matrices.blocks[0])[1]

        def draw(rng: np.random.Generator) -> Array:
            others = [value for block, part in zip(self._blocks, self._parts(theta)) for value in block.values(part, 1)]
            return self.named(theta[: self.unknowns.size], pool[:, :, rng.integers(count)], others)

        return Evaluation(theta, log_prior + observed.solution.log_likelihood + observed.offset, draw)

    def evaluate(self, theta: Array) -> Evaluation:
        system, log_prior = self._system(theta)
        return self._evaluation(theta, observe(system, self.data.responses, self._start), log_prior)

    def differentiate(self, theta: Array, precise: bool = True) -> Evaluation:
        """`evaluate`, with the gradient. For counts and limits that is exact once their pseudo-observations settle."""
        system, log_prior = self._system(theta)
        observed = observe(system, self.data.responses, self._start, PRECISE if precise else FOR_A_CLIMB)
        slopes = observed.solution.slopes()
        nudged = (self._system(each, system) for each in theta + _NUDGE * np.eye(len(theta)))
        gains = [system.gain(other, slopes) + density - log_prior for other, density in nudged]
        evaluation = self._evaluation(theta, observed, log_prior)._replace(gradient=np.array(gains) / _NUDGE)
        return self._with_nearby(evaluation, observed)

    def variation(self, theta: Array, distances: Array) -> Array:
        """The SD of each varying coefficient among places this far apart, halfway through the record."""
        at = self.unknowns.at(theta[: self.unknowns.size])[0]
        mixing = at.mixing * np.sqrt(np.where(at.memories < 1, 1, (self.records.length + 1) / 2))
        apart = [1 - each(distances).mean() for each in (*at.correlations, *at.lasting_correlations)]
        return np.sqrt(np.hstack([mixing, at.lasting_mixing]) ** 2 @ apart)

    def _modes(self) -> list[Mode]:
        """The posterior's modes. Weak records give a drift many low peaks, and one broad mode stands for those."""
        modes = find_modes(self)
        if broad := self.unknowns.broad_mode(modes[0]):
            broad = broad._replace(height=guarded(self.evaluate)(broad.theta).log_density)
            if broad.log_mass > modes[0].log_mass - _NEGLIGIBLE:
                modes.append(broad)
        return modes

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        """Draw the parameters. A large table is then mapped at the mean of the draws, and a small one as any model."""
        rows, few = len(self.entries) / self._edges[-1], self.records.few
        need = Need(rows if few else max(rows, PLENTIFUL), self.work.weighed_evaluations)
        monitor().begin("tune")
        modes = self._modes()
        target = copy.copy(self.near(modes[0].theta))
        target.names = self.sampled_names
        draws = laplace(target, rng, need, modes) if quick else sample(target, settings, rng, modes=modes)
        monitor().begin("summarise")
        centre = draws.thetas.mean(axis=(0, 1))
        return Sampled(self.completed(draws), np.ones(1), centre[None], () if few else (self.condition(centre),))
