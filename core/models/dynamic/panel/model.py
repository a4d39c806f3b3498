"""The dynamic model as the rest of the package sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations, takewhile

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Array, Column, Flags
from ....compute.cost import Work
from ....compute.runtime import BLOCK_ROWS, Shared, monitor, parallel_map, tracked
from ....covariance.priors import parse_priors
from ....covariance.shape import check_smoothness
from ....data.dataset import Data
from ....inference.draws import Draws
from ....inference.laplace import Need, laplace
from ....inference.sampler import Sampling, run_chains, sample
from ....latent.coefficient_prior import given_prior
from ....latent.derived import Derived
from ....text import tr
from ...base import AnyConditional, Sampled, coefficient_names
from ...specs import Options
from ..one_field import FieldLayout, WalkPrior
from .detail import NEIGHBOURS
from .direct import Direct
from .direction import first_guess
from .ensemble import Ensemble
from .gibbs import Gibbs
from .iterative import Iterative, Point
from .quick import AroundMode
from .scoring import FEW_PROBES, climb, normal_approximation
from .states import Setting, Start, States
from .table import Panel

FEW_CELLS = 2000  # below this the covariance parameters are uncertain enough to be mixed over
# The time to draw a map goes with knots × draws of the states, so many knots get fewer draws.
_KNOT_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 40_000, 128, 400
_KEPT_NUMBERS, _BAREST_DRAWS = 30_000_000, 48  # a very long record gets fewer still, as does a hurried run
_THETAS, _FEW_THETAS = 64, 16  # at which they are drawn


class Dynamic(Shared):
    """The data's times are whole steps from 0. `by_step` gives each step its own variances and range.

    With `direct`, the states are integrated out and the general samplers are used. Both solvers have one posterior.
    """

    block_rows = BLOCK_ROWS

    def __init__(self, data: Data, knots: Array, options: Options, work: Work, derived: Derived, direct: bool) -> None:
        response, by_step, persistent = data.only_response(), options.by_step, options.evolution == "persistent"
        self.data, self.knots, self.varying, self.work = data, knots, [np.zeros(1, dtype=np.intp)], work
        self.approximation, self.knot_places = options.approximation or "modified", data.places_of(knots)
        panel, self._derived = Panel.of(data), derived
        saturated = bool(cKDTree(self.knot_places.positions).query(panel.positions)[0].max() <= 1e-12 * data.diameter)
        local = self.approximation == "fullscale" and not saturated
        neighbours = int(derived("nearest_stations", lambda: NEIGHBOURS * local))
        self.setting = Setting(
            panel, self.knot_places, float(self.approximation != "plain"), saturated, neighbours, direct
        )
        if (merged := len(data.xy) - int(panel.seen.sum())) > 0:
            monitor().warn(
                tr("{count} measurements share a station and a step with another, and were averaged.", count=merged)
            )
        given, unit = parse_priors(options.priors, allowed=("eta", "beta", "nu")), panel.within_step_variance()
        check_smoothness(given, options.covariance)
        self.bounded_range = "phi" in given
        self.beta_to_user = data.coefficient_map(response)
        direction = derived("direction", lambda: first_guess(data, panel, options, given)).tolist() or None
        one_ellipse = bool(derived("one_ellipse", lambda: True))
        self.layout = FieldLayout(
            data, len(panel.seen), unit, options.covariance, persistent, by_step, given, direction, one_ellipse
        )
        self.walk_prior = WalkPrior(self.beta_to_user, unit, given)
        self.step_names = tuple(options.step_names or map(str, range(len(panel.seen))))[: len(panel.seen)]

        own = ("sigma2", "tau2", *self.layout.shape.names)
        self.coefficients = coefficient_names(data, [*own, "eta", "memory"])
        if "beta" in given:
            origin = response.centre * np.eye(len(self.coefficients))[0]
            rows = given_prior(given, self.coefficients, origin, self.beta_to_user)
            root, pulls = rows[:, :-1].T, rows[:, -1]
            self.setting = self.setting._replace(start=Start(np.linalg.solve(root.T, pulls).astype(float), root))
        self.series_names = (*self.coefficients, *(own if by_step else ()))
        self._sampled_names: tuple[str, ...] = (
            *(f"{name}_{step}" for name in self.series_names for step in self.step_names),
            *(f"eta_{name}" for name in self.coefficients),
            *(() if by_step else own),
            *(
                ("memory", *(f"{name}_lasting" for name in ("sigma2", *self.layout.shape.names)), "sigma2_site")
                if persistent
                else ()
            ),
        )
        pairs = (f"eta_correlation_{first}_{second}" for first, second in combinations(self.coefficients, 2))
        self.names = (*self._sampled_names, *pairs)

    @property
    def uses_neighbours(self) -> bool:
        return bool(self.setting.neighbours)

    def derived(self) -> dict[str, Column]:
        return self._derived.arrays

    def with_walk(self, theta: Array, walk: Array) -> Array:
        """All the coordinates: the layout's, then the lower triangle of the Cholesky factor of Σ_η."""
        return np.append(theta, np.linalg.cholesky(walk)[np.tril_indices(len(walk))])

    def _walk(self, theta: Array) -> Array:
        factor = np.zeros(self.beta_to_user.shape)
        factor[np.tril_indices(len(factor))] = theta[self.layout.size :]
        return factor @ factor.T

    def _walk_correlations(self, theta: Array) -> Array:
        """Between the changes of each two coefficients, in the user's units."""
        walk = self.beta_to_user @ self._walk(theta) @ self.beta_to_user.T
        return (walk / np.sqrt(np.outer(walk.diagonal(), walk.diagonal())))[np.triu_indices(len(walk), 1)]

    def values(self, theta: Array, beta: Array) -> Array:
        """The named parameters, in the user's units."""
        return np.append(self._sampled_values(theta, beta), self._walk_correlations(theta))

    def _sampled_values(self, theta: Array, beta: Array) -> Array:
        """Those by which convergence is judged. The correlations of Σ_η have little bearing on a map."""
        parameters, response, layout = self.layout.parameters(theta), self.data.responses[0], self.layout
        coefficients = self.beta_to_user @ beta.T
        coefficients[0] += response.centre
        variances = response.scale**2 * np.array([parameters.sigma2, parameters.tau2])[:, : layout.rows]
        own = np.append(variances, np.transpose([layout.shape.values(each) for each in parameters.correlations]))
        walk = np.diag(self.beta_to_user @ self._walk(theta) @ self.beta_to_user.T)
        lasting = []
        if parameters.lasting_correlation:
            lasting = [
                parameters.rho,
                response.scale**2 * parameters.lasting,
                *layout.shape.values(parameters.lasting_correlation),
                response.scale**2 * parameters.site,
            ]
        return np.concatenate([coefficients.ravel(), *((own, walk) if layout.rows > 1 else (walk, own)), lasting])

    def prior_draw(self, rng: np.random.Generator) -> Array:
        theta = self.with_walk(self.layout.draw(rng), self.walk_prior.draw(rng))
        return self.values(theta, np.full((self.layout.steps, len(self.beta_to_user)), np.nan))

    def condition(self, theta: Array, rows: Flags | None = None) -> Ensemble:
        parameters, walk = self.layout.parameters(theta), self._walk(theta)
        if rows is None:
            return Ensemble(self.setting, parameters, walk)
        return Ensemble(
            self.setting._replace(panel=Panel.of(self.data, rows)), parameters, walk, guarded=True
        ).prepare()

    def _stored(self, theta: Array) -> Array:
        """From the coordinates of the solvers to those that a fit keeps."""
        own, rest = np.split(theta, [self.layout.size])
        return self.with_walk(own, self.walk_prior.covariance(rest))

    def _named(self, theta: Array, beta: Array) -> Array:
        return self._sampled_values(self._stored(theta), beta)

    def target(self) -> Direct:
        return Direct(self.setting, self.layout, self.walk_prior, self._sampled_names, self._named)

    def iterative(self) -> Iterative:
        return Iterative(self.setting, self.layout, self.walk_prior)

    def _states_at(self, thetas: Array, most: int, rng: np.random.Generator) -> tuple[Array, list[States]]:
        """Draws of the states at `most` of these coordinates at most, and the coordinates of each."""
        total = int(np.clip(_KNOT_DRAWS // len(self.knots), _FEWEST_DRAWS, _MOST_DRAWS))
        total = min(total, max(_KEPT_NUMBERS // (self.layout.steps * len(self.knots)), _BAREST_DRAWS))
        chosen = thetas[np.linspace(0, len(thetas) - 1, min(most, total // 2)).astype(int)]
        count, seeds = total // len(chosen), rng.integers(2**63, size=len(chosen))
        given = self.target().marginal if self.setting.direct else partial(Point, self.iterative())

        def at(index: int) -> list[States]:
            return given(chosen[index]).draw(count, np.random.default_rng(seeds[index]))

        monitor().begin("summarise")
        jobs = takewhile(lambda index: index * count < _BAREST_DRAWS or not monitor().hurried(), range(len(chosen)))
        states = [each for part in tracked(parallel_map(at, jobs), len(chosen)) for each in part]
        return np.repeat(chosen, count, axis=0)[: len(states)], states

    def _need(self) -> Need:
        return Need(float(self.setting.panel.seen.sum()) / self.work.coordinates, self.work.weighed_evaluations)

    def _approximate(self, rng: np.random.Generator) -> tuple[Draws, Array, list[States]]:
        """The iterative solver's Laplace path. Its only draws of the coefficients are those among the states."""
        top = climb(self.iterative(), rng)
        mode, seeds = normal_approximation(top, rng), rng.integers(2**63, size=FEW_PROBES).tolist()
        target = AroundMode(top.point.moved(mode.theta), np.linalg.inv(mode.covariance).astype(float), seeds)
        draws = laplace(target, rng, self._need(), [mode])
        thetas, states = self._states_at(draws.values[0], _THETAS, rng)
        values = np.array([self._named(theta, each.beta) for theta, each in zip(thetas, states)])
        return replace(draws, names=self._sampled_names, values=values[None], thetas=thetas[None]), thetas, states

    def _draw(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> tuple[Draws, Array, list[States]]:
        """The parameters first, and then the states at some of their draws."""
        if self.setting.direct:
            draws = laplace(self.target(), rng, self._need()) if quick else sample(self.target(), settings, rng)
        elif quick:
            return self._approximate(rng)
        else:
            draws = run_chains(Gibbs(self.iterative(), self._sampled_names, self._named, settings, rng), settings)
        return draws, *self._states_at(np.vstack(list(draws.thetas)), _FEW_THETAS if quick else _THETAS, rng)

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        draws, thetas, states = self._draw(settings, rng, quick and self.work.quick)
        stored = np.apply_along_axis(self._stored, 2, draws.thetas)
        pairs = np.apply_along_axis(self._walk_correlations, 2, stored)
        values = np.dstack([draws.values, pairs])
        draws = replace(draws, names=self.names, values=values, thetas=stored, appended=pairs.shape[2])
        thetas = np.apply_along_axis(self._stored, 1, thetas)
        centred = (thetas - thetas.mean(axis=0))[:, : self.layout.size]
        order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
        groups = np.array_split(order, 4 if self.setting.panel.seen.sum() < FEW_CELLS else 1)
        centres = np.array([thetas[group].mean(axis=0) for group in groups])
        ensembles = tuple(
            Ensemble(
                self.setting, self.layout.parameters(centre), self._walk(centre), [states[i] for i in group]
            ).prepare()
            for centre, group in zip(centres, groups)
        )
        return Sampled(draws, np.array([len(group) / len(states) for group in groups]), centres, ensembles)

    def latent_arrays(self, conditional: AnyConditional) -> dict[str, Array]:
        assert isinstance(conditional, Ensemble)  # nosec B101
        return {name: np.array(each) for name, each in zip(States._fields, zip(*conditional.states))}

    def with_latent(self, theta: Array, arrays: Mapping[str, Array]) -> Ensemble:
        states = list(map(States, *(arrays[name] for name in States._fields)))
        return Ensemble(self.setting, self.layout.parameters(theta), self._walk(theta), states).prepare()
