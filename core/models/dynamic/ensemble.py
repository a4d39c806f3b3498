"""Prediction from draws of the states, at fixed covariance parameters.

What the knots carry is summarised over the draws; it is smooth in space, so no map is speckled. What they
miss is closed-form: pure variance away from the stations, and a Kalman smoother at them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, Indexes
from ...compute import blas
from ...compute.runtime import Shared, checkpoint, parallel_map, spans
from ...data.dataset import Sites
from ...errors import InputError
from ...latent.conditional import Simulator
from ...latent.terms import Component
from ...text import tr
from .field import Field, whiten
from .own_terms import OwnTerms, accumulate
from .panel import MAX_STEPS, as_steps
from .parameters import Parameters
from .states import Setting, States, System, lasting_variances

_FRESH_DRAWS = 48
_SMOOTHED_CELLS = 1_000_000


class _Draws(NamedTuple):
    """Knot values are whitened. The draws run along the last axis."""

    beta: Array  # (steps, coefficients, draws)
    anomaly: Array  # (steps, knots, draws): its sums if all steps share a basis, else its innovations
    lasting: Array  # (knots, draws)


class Ensemble(Shared):
    """Without `states`, it draws some when they are first needed."""

    def __init__(
        self,
        setting: Setting,
        parameters: Parameters,
        drift: Array,
        states: Sequence[States] = (),
        guarded: bool = False,
    ) -> None:
        self._setting, self.parameters, self._drift, self.states = setting, parameters, drift, states
        self._system = System(setting, parameters, drift, guarded)
        self._steps = len(setting.panel.seen)
        self._stations = cKDTree(setting.panel.positions)
        self._reach = 1e-7 * float(np.ptp(setting.panel.positions, axis=0).max())

    def _perturbed(self) -> Iterator[tuple[Array, Array]]:
        """Simulated residuals, each with the deviation of the states that it leads to."""

        def solve(seed: int) -> tuple[Array, Array]:
            residuals, target = self._system.perturbation(np.random.default_rng(seed))
            return residuals, self._system.solve(target, tolerance=0.1)

        return parallel_map(solve, range(_FRESH_DRAWS))

    @cached_property
    def _draws(self) -> _Draws:
        system, states = self._system, self.states
        if not states:
            mean, deviations = system.mean(), np.array([deviation for _, deviation in self._perturbed()])
            states = [system.as_states(mean + deviation) for deviation in deviations - deviations.mean(axis=0)]
        shared = len(system.anomaly.bases) == 1
        anomaly = [
            whiten(system.anomaly.bases, s.anomaly if shared else s.innovations(self.parameters.rho)) for s in states
        ]
        lasting = [whiten(system.lasting.bases, s.lasting)[0] if system.lasting else np.zeros(0) for s in states]
        return _Draws(*(np.stack(each, axis=-1) for each in ([s.beta for s in states], anomaly, lasting)))

    def prepare(self) -> Ensemble:
        """Do now, with every thread, what the first prediction would do on one."""
        assert self._draws  # nosec B101
        return self

    def _extended(self, by_step: Array, steps: int) -> Array:
        """A forecast assumes the typical variance."""
        return np.append(by_step, np.full(max(steps - self._steps, 0), np.exp(np.log(by_step).mean())))

    def _carried(self, anomaly: Field, lasting: Field | None, wanted: Indexes) -> Iterator[Array]:
        """(positions, draws) of what the knots carry, at each of the ascending steps."""
        draws, rho = self._draws, self.parameters.rho
        constant = blas.product(lasting.rows[0], draws.lasting) if lasting else 0.0
        running, done = np.zeros((len(anomaly.rows[0]), draws.beta.shape[2])), 0
        for step in wanted:
            checkpoint()
            last = min(step, self._steps - 1)
            if len(anomaly.rows) == 1:
                running = blas.product(anomaly.rows[0], draws.anomaly[last])
            while len(anomaly.rows) > 1 and done <= last:
                running, done = rho * running + blas.product(anomaly.rows[done], draws.anomaly[done]), done + 1
            yield constant + (running if step == last else rho ** (step - last) * running)

    def _effects(self, positions: Array, stations: Indexes | None, wanted: Indexes) -> Iterator[tuple[Array, Array]]:
        """At each wanted step, draws of the spatial effect's mean, and the variance about it."""
        system, parameters, panel = self._system, self.parameters, self._setting.panel
        anomaly = Field(system.anomaly.bases, positions, self._setting.restored)
        lasting = Field(system.lasting.bases, positions, self._setting.restored) if system.lasting else None
        constants = lasting_variances(parameters, anomaly, lasting)
        steps = max(int(wanted.max()) + 1, self._steps)
        # A future innovation is unknown in full, the knots' part included.
        future = np.mean([(rows**2).sum(axis=1) for rows in anomaly.rows], axis=0) + anomaly.missed.mean(axis=0)
        shares = np.vstack([anomaly.missed * np.ones((self._steps, 1)), future * np.ones((steps - self._steps, 1))])
        innovations = (
            shares * np.append(parameters.innovations, self._extended(parameters.sigma2, steps)[self._steps :])[:, None]
        )
        if stations is None:
            yield from zip(
                self._carried(anomaly, lasting, wanted), accumulate(innovations, parameters.rho**2)[wanted] + constants
            )
            return
        effects = np.array(list(self._carried(anomaly, lasting, np.arange(steps))))
        count = effects.shape[2]
        residuals, seen = np.zeros(effects.shape), np.zeros(effects.shape[:2])
        seen[: self._steps] = panel.seen[:, stations]
        residuals[: self._steps] = (
            panel.values[:, stations, None] - panel.design[:, stations] @ self._draws.beta - effects[: self._steps]
        )
        own = OwnTerms(
            np.repeat(innovations, count, axis=1),
            np.repeat(constants, count),
            self._extended(parameters.tau2, steps),
            np.repeat(seen, count, axis=1),
            parameters.rho,
        )
        mean, variance = own.smooth(residuals.reshape(steps, -1))
        yield from zip((effects + mean.reshape(effects.shape))[wanted], variance[wanted, ::count])

    def series(self, each: Sequence[Sites]) -> Array:
        """(2, len(each), n) means and variances for several sets of sites at the same positions."""
        positions, times = each[0].positions, np.array([as_steps(sites.times) for sites in each])
        if times.size and times.max() >= self._steps + MAX_STEPS:
            raise InputError(tr("A forecast reaches {most:,} steps ahead at most.", most=MAX_STEPS))
        found = self._stations.query(positions, distance_upper_bound=self._reach)[1]
        away, at = np.flatnonzero(found == self._stations.n), np.flatnonzero(found < self._stations.n)
        batch = _SMOOTHED_CELLS // (self._steps * self._draws.beta.shape[2]) + 1
        groups = [(away, None)] * bool(len(away)) + [(at[span], found[at[span]]) for span in spans(len(at), batch)]
        result = np.empty((2, *times.shape))
        for rows, stations in groups:
            wanted = np.unique(times[:, rows])
            for step, (effect, variance) in zip(wanted, self._effects(positions[rows], stations, wanted)):
                now = times[:, rows] == step
                for index in np.flatnonzero(now.any(axis=1)):
                    chosen = slice(None) if now[index].all() else now[index]
                    result[:, index, rows[chosen]] = self._summed(
                        each[index].take(rows[chosen]), step, effect[chosen], variance[chosen]
                    )
        return result

    def _summed(self, sites: Sites, step: int, effect: Array, variance: Array) -> tuple[Array, Array]:
        last, weight = min(step, self._steps - 1), sites.varying[:, 0]
        values = blas.product(sites.fixed, self._draws.beta[last])
        values += weight[:, None] * effect
        mean = values.mean(axis=1)
        values -= mean[:, None]
        drifted = (step - last) * ((sites.fixed @ self._drift) * sites.fixed).sum(axis=1)
        spread = np.einsum("nd,nd->n", values, values) / max(values.shape[1] - 1, 1)
        return mean, np.maximum(spread + weight**2 * variance + drifted, 1e-300)

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        mean, variance = self.series([sites])[:, 0]
        return mean, variance

    def noise(self, sites: Sites) -> Array:
        return self._extended(self.parameters.tau2, self._steps + 1)[np.minimum(as_steps(sites.times), self._steps)]

    def components(self, response: int) -> list[Component]:
        parameters = self.parameters
        typical = sorted(parameters.correlations, key=lambda each: each.phi)[len(parameters.correlations) // 2]
        parts = [Component(float(accumulate(parameters.innovations, parameters.rho**2).mean()), typical)]
        return parts + (
            [Component(parameters.lasting, parameters.lasting_correlation)] if parameters.lasting_correlation else []
        )

    def leave_one_out(self) -> tuple[Array, Array]:
        """One cell is left out at a time. With P the precision of the data, its error is (Py)ᵢ/Pᵢᵢ.

        Pᵢᵢ is D⁻¹ᵢᵢ times the share of simulated residuals that refitting the states leaves unexplained.
        """
        system, panel = self._system, self._setting.panel
        score = system.own.divide(panel.values - system.fitted(system.mean()))[panel.cells]
        before, after = np.zeros((2, len(score)))
        for residuals, deviation in self._perturbed():
            before += system.own.divide(residuals)[panel.cells] ** 2
            after += system.own.divide(residuals - system.fitted(deviation))[panel.cells] ** 2
        precision = np.maximum(system.own.diagonal[panel.cells] * np.minimum(after / before, 1), 1e-14)
        return (panel.values[panel.cells] - score / precision)[None], 1 / precision[None]

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        raise InputError(tr("Realisations are not available for models with time."))
