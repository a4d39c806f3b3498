"""The dynamic model as the rest of the package sees it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array, Flags
from ...compute.cost import OVERHEAD_FLOPS, Work
from ...compute.runtime import BLOCK_ROWS, Shared, monitor
from ...covariance.priors import PriorSpec, parse_priors
from ...covariance.shape import Direction
from ...data.dataset import Data, Sites
from ...errors import InputError, choose
from ...inference.sampler import Sampling, run_chains
from ...text import tr
from ..base import Approximation, Conditional, Sampled, coefficient_names
from .collapsed import MOST_STATIONS
from .ensemble import Ensemble
from .gibbs import Gibbs
from .panel import Panel
from .parameters import Drift, Layout
from .quick import approximate
from .states import Setting, States

EVOLUTIONS = {"persistent": True, "randomwalk": False}
MAX_STEPS_BY_STEP = 250
_USUAL_KNOTS = 100
_PASSES = 100
_PATIENCE = 1200.0  # its Laplace path is rougher than the others, so a chain may take longer
_FEW_CELLS = 2000  # below this the covariance parameters are uncertain enough to be mixed over


class Dynamic(Shared):
    """The data's times are whole steps from 0. `by_step` gives each step its own variances and range."""

    block_rows = BLOCK_ROWS

    def __init__(
        self,
        data: Data,
        knots: Array,
        covariance: str = "exponential",
        approximation: str | None = None,
        priors: PriorSpec = None,
        evolution: str = "persistent",
        by_step: bool = False,
        step_names: Sequence[str] | None = None,
        direction: Direction = None,
    ) -> None:
        response = data.only_response()
        self.data, self.knots, self.varying = data, knots, [np.zeros(1, dtype=np.intp)]
        self.work = self.work_for(data, len(knots), by_step=by_step)
        self.approximation, restored = Approximation.of(approximation)
        self.knot_positions = data.space.embed(knots)
        panel = Panel.of(data)
        self.setting = Setting(panel, self.knot_positions, restored)
        if (merged := len(data.xy) - int(panel.seen.sum())) > 0:
            monitor().warn(
                tr("{count} measurements share a station and a step with another, and were averaged.", count=merged)
            )
        given, unit = parse_priors(priors, allowed=("eta",)), panel.within_step_variance()
        self.bounded_range = "phi" in given
        self.beta_to_user = data.coefficient_map(response)
        persistent = choose(EVOLUTIONS, evolution, tr("evolution"))
        self.layout = Layout(data, len(panel.seen), unit, covariance, persistent, by_step, given, direction)
        self.drift_prior = Drift(self.beta_to_user, unit, given)
        self.step_names = tuple(step_names or map(str, range(len(panel.seen))))[: len(panel.seen)]

        own = ("sigma2", "tau2", *self.layout.shape.names)
        self.coefficients = coefficient_names(data, [*own, "eta", "memory"])
        self.series_names = (*self.coefficients, *(own if by_step else ()))
        self.names = (
            *(f"{name}_{step}" for name in self.series_names for step in self.step_names),
            *(f"eta_{name}" for name in self.coefficients),
            *(() if by_step else own),
            *(
                ("memory", *(f"{name}_lasting" for name in ("sigma2", *self.layout.shape.names)), "sigma2_site")
                if persistent
                else ()
            ),
        )

    @staticmethod
    def usual_knots(data: Data, **unused: object) -> int:
        Panel.shape_of(data)
        return min(data.places, _USUAL_KNOTS)

    @staticmethod
    def work_for(data: Data, knots: int, by_step: bool = False, **unused: object) -> Work:
        steps, stations = Panel.shape_of(data)
        if by_step and steps > MAX_STEPS_BY_STEP:
            raise InputError(
                tr(
                    "Parameters can vary over {most} steps at most, not {steps}. Share them, or use a longer step.",
                    most=MAX_STEPS_BY_STEP,
                    steps=steps,
                )
            )
        bases = 12 * (steps if by_step else 2) * (stations + knots) * knots * (knots + 60)
        filtering = 20 * steps * stations**3 * (stations <= MOST_STATIONS)
        arithmetic = 6 * (steps * stations * (60 * knots + 4000) + bases + filtering)
        return Work(
            arithmetic + _PASSES * OVERHEAD_FLOPS, coordinates=2, passes=_PASSES, quick=not by_step, patience=_PATIENCE
        )

    def places(self, sites: Sites) -> Array:
        return sites.positions

    def with_drift(self, theta: Array, drift: Array) -> Array:
        """All the coordinates: the layout's, then the lower triangle of the Cholesky factor of Σ_η."""
        return np.append(theta, np.linalg.cholesky(drift)[np.tril_indices(len(drift))])

    def _drift(self, theta: Array) -> Array:
        factor = np.zeros(self.beta_to_user.shape)
        factor[np.tril_indices(len(factor))] = theta[self.layout.size :]
        return factor @ factor.T

    def values(self, theta: Array, beta: Array) -> Array:
        """The named parameters, in the user's units."""
        parameters, response, layout = self.layout.parameters(theta), self.data.responses[0], self.layout
        coefficients = self.beta_to_user @ beta.T
        coefficients[0] += response.centre
        variances = response.scale**2 * np.array([parameters.sigma2, parameters.tau2])[:, : layout.rows]
        own = np.append(variances, np.transpose([layout.shape.values(each) for each in parameters.correlations]))
        drift = np.diag(self.beta_to_user @ self._drift(theta) @ self.beta_to_user.T)
        lasting = []
        if parameters.lasting_correlation:
            lasting = [
                parameters.rho,
                response.scale**2 * parameters.lasting,
                *layout.shape.values(parameters.lasting_correlation),
                response.scale**2 * parameters.site,
            ]
        return np.concatenate([coefficients.ravel(), *((own, drift) if layout.rows > 1 else (drift, own)), lasting])

    def prior_draw(self, rng: np.random.Generator) -> Array:
        size = len(self.beta_to_user)
        theta = self.with_drift(self.layout.draw(rng), self.drift_prior.draw(np.zeros((0, size)), rng))
        return self.values(theta, np.full((self.layout.steps, size), np.nan))

    def condition(self, theta: Array, rows: Flags | None = None) -> Ensemble:
        parameters, drift = self.layout.parameters(theta), self._drift(theta)
        if rows is None:
            return Ensemble(self.setting, parameters, drift)
        return Ensemble(
            self.setting._replace(panel=Panel.of(self.data, rows)), parameters, drift, guarded=True
        ).prepare()

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        if quick and self.work.quick:
            draws, kept = approximate(self, rng)
        else:
            chains = Gibbs(self, settings, rng)
            draws, kept = run_chains(chains, settings), chains.kept()
        monitor().begin("summarise")
        thetas = np.array([each.theta for each in kept])
        centred = (thetas - thetas.mean(axis=0))[:, : self.layout.size]
        order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
        groups = np.array_split(order, 4 if self.setting.panel.seen.sum() < _FEW_CELLS else 1)
        centres = np.array([thetas[group].mean(axis=0) for group in groups])
        ensembles = tuple(
            Ensemble(
                self.setting, self.layout.parameters(centre), self._drift(centre), [kept[i].states for i in group]
            ).prepare()
            for centre, group in zip(centres, groups)
        )
        return Sampled(draws, np.array([len(group) / len(kept) for group in groups]), centres, ensembles)

    def latent_arrays(self, conditional: Conditional) -> dict[str, Array]:
        assert isinstance(conditional, Ensemble)
        return {name: np.array(each) for name, each in zip(States._fields, zip(*conditional.states))}

    def with_latent(self, theta: Array, arrays: Mapping[str, Array]) -> Ensemble:
        states = list(map(States, *(arrays[name] for name in States._fields)))
        return Ensemble(self.setting, self.layout.parameters(theta), self._drift(theta), states).prepare()
