"""Prediction from draws of the states, at fixed covariance parameters.

What the knots carry is summarised over the draws; it is smooth in space, so no map is speckled. What they
miss is closed-form: a Kalman smoother at the stations, and elsewhere their `detail`, or else pure variance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Array, Indexes
from ....compute import blas
from ....compute.runtime import checkpoint, parallel_map, spans
from ....data.dataset import Sites
from ....geometry.places import Places
from ....latent.interface import Anomaly, AnyConditional, Simulator
from ....latent.terms import Component
from ..one_field import FieldParameters
from ..records import as_steps
from .detail import Kriging, Remainders, kriged
from .field import Field, whiten
from .marginal import Marginal, affordable
from .own_terms import OwnTerms, accumulate
from .simulation import Simulation, Source
from .states import Setting, States, System, lasting_variances

_FRESH_DRAWS = 48
_SMOOTHED_CELLS = 1_000_000


class _Draws(NamedTuple):
    """Draws of the states, along the last axis, with whitened knot values."""

    beta: Array  # (steps, coefficients, draws)
    anomaly: Array  # (steps, knots, draws): its sums if all steps share a basis, else its innovations
    lasting: Array  # (knots, draws)


class Ensemble(AnyConditional):
    """The conditional that predicts from draws of the `states`. Given none, it draws some when they are needed."""

    def __init__(
        self,
        setting: Setting,
        parameters: FieldParameters,
        walk: Array,
        states: Sequence[States] = (),
        guarded: bool = False,
    ) -> None:
        self._setting, self.parameters, self._walk, self.states = setting, parameters, walk, states
        self._system, self._guarded = System(setting, parameters, walk, guarded), guarded
        self._steps = len(setting.panel.seen)
        self._stations = cKDTree(setting.panel.positions)
        self._reach = 1e-7 * float(np.ptp(setting.panel.positions, axis=0).max())

    def _perturbed(self) -> Iterator[tuple[Array, Array]]:
        """Simulated residuals, each with the deviation of the states that it leads to."""

        def solve(seed: int) -> tuple[Array, Array]:
            residuals, target = self._system.perturbation(np.random.default_rng(seed))
            return residuals, self._system.solve(target, tolerance=0.1)

        return parallel_map(solve, range(_FRESH_DRAWS))

    def _fresh_states(self) -> list[States]:
        system, panel = self._system, self._setting.panel
        measured = panel.part(slice(None), np.flatnonzero(panel.seen.any(axis=0)))
        if self._setting.direct and measured.seen.size and affordable(*measured.sizes):
            marginal = Marginal(self._setting._replace(panel=measured), self.parameters, self._walk, self._guarded)
            return marginal.draw(_FRESH_DRAWS, np.random.default_rng(0))
        mean, deviations = system.mean(), np.array([deviation for _, deviation in self._perturbed()])
        return [system.as_states(mean + deviation) for deviation in deviations - deviations.mean(axis=0)]

    @cached_property
    def _draws(self) -> _Draws:
        system, states = self._system, self.states or self._fresh_states()
        shared = len(system.anomaly.bases) == 1
        anomaly = [
            whiten(system.anomaly.bases, s.anomaly if shared else s.innovations(self.parameters.rho)) for s in states
        ]
        lasting = [whiten(system.lasting.bases, s.lasting)[0] if system.lasting else np.zeros(0) for s in states]
        return _Draws(*(np.stack(each, axis=-1) for each in ([s.beta for s in states], anomaly, lasting)))

    @cached_property
    def _remainders(self) -> Remainders:
        """The posterior of what the knots miss at the stations, given the mean of the states."""
        system, panel, rho = self._system, self._setting.panel, self.parameters.rho
        beta, anomaly, lasting = (each.mean(axis=-1) for each in self._draws)
        carried = system.anomaly.spread(anomaly)
        carried = carried if len(system.anomaly.rows) == 1 else accumulate(carried, rho)
        residuals = panel.values - panel.trend(beta) - carried
        shares = np.zeros(len(panel.positions))
        if system.lasting:
            residuals -= system.lasting.spread(lasting[None])
            shares = self.parameters.lasting * system.lasting.missed[0]
        return Remainders(*system.own.smooth_apart(residuals, shares))

    def prepare(self) -> Ensemble:
        """Do now, with every thread, what the first prediction would do on one."""
        assert self._draws  # nosec B101
        assert not self._setting.neighbours or self._remainders  # nosec B101
        return self

    def _extended(self, by_step: Array, steps: int) -> Array:
        """A variance for each step, extended to `steps` for a forecast by its geometric mean."""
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

    @property
    def _typical(self) -> int:
        """The index of the anomaly's correlation function with the median range."""
        correlations = self.parameters.correlations
        return int(np.argsort([each.phi for each in correlations], kind="stable")[len(correlations) // 2])

    def _detail(self, anomaly: Field, lasting: Field | None, wanted: Indexes) -> tuple[Array, Array]:
        """What the nearest stations add to the (steps, places) means and variances. All steps use the typical range."""
        system, parameters, neighbours = self._system, self.parameters, self._setting.neighbours
        fading = Kriging.of(system.anomaly, anomaly, self._typical, neighbours)
        last = np.minimum(wanted, self._steps - 1)
        kept, known = parameters.rho ** (wanted - last)[:, None], self._remainders
        ahead = known._replace(
            anomaly=kept * known.anomaly[last],
            anomaly_variance=kept**2 * known.anomaly_variance[last],
            covariance=kept * known.covariance[last],
        )
        share = fading.explained / np.maximum(anomaly.missed[self._typical], 1e-300)
        missed = accumulate(parameters.innovations[:, None] * anomaly.missed, parameters.rho**2)
        explained, constant = kept**2 * missed[last] * share, None
        if system.lasting and lasting:
            constant = Kriging.of(system.lasting, lasting, 0, neighbours)
            explained += parameters.lasting * constant.explained
        mean, variance = kriged(ahead, fading, constant)
        return mean, variance - explained

    def _effects(self, places: Places, stations: Indexes | None, wanted: Indexes) -> Iterator[tuple[Array, Array]]:
        """At each wanted step, draws of the spatial effect's mean, and the variance about it."""
        parameters, panel = self.parameters, self._setting.panel
        anomaly, lasting = self._system.fields_at(places)
        constants = lasting_variances(parameters, anomaly, lasting)
        steps = max(int(wanted.max()) + 1, self._steps)
        # A future innovation is unknown in full, the knots' part included.
        future = np.mean([(rows**2).sum(axis=1) for rows in anomaly.rows], axis=0) + anomaly.missed.mean(axis=0)
        shares = np.vstack([anomaly.missed * np.ones((self._steps, 1)), future * np.ones((steps - self._steps, 1))])
        ahead = self._extended(parameters.sigma2, steps)[self._steps :]
        innovations = shares * np.append(parameters.innovations, ahead)[:, None]
        if stations is None:
            carried = self._carried(anomaly, lasting, wanted)
            variances = accumulate(innovations, parameters.rho**2)[wanted] + constants
            if self._setting.neighbours:
                means, change = self._detail(anomaly, lasting, wanted)
                carried, variances = (each + mean[:, None] for each, mean in zip(carried, means)), variances + change
            yield from zip(carried, variances)
            return
        effects = np.array(list(self._carried(anomaly, lasting, np.arange(steps))))
        count = effects.shape[2]
        residuals, seen = np.zeros(effects.shape), np.zeros(effects.shape[:2])
        seen[: self._steps] = panel.seen[:, stations]
        trend = panel.design[:, stations] @ self._draws.beta
        residuals[: self._steps] = panel.values[:, stations, None] - trend - effects[: self._steps]
        own = OwnTerms(
            np.repeat(innovations, count, axis=1),
            np.repeat(constants, count),
            self._extended(parameters.tau2, steps),
            np.repeat(seen, count, axis=1),
            parameters.rho,
        )
        mean, variance = own.smooth(residuals.reshape(steps, -1))
        yield from zip((effects + mean.reshape(effects.shape))[wanted], variance[wanted, ::count])

    def _station_at(self, positions: Array) -> Indexes:
        found = self._stations.query(positions, distance_upper_bound=self._reach)[1]
        return np.where(found < self._stations.n, found, -1)

    def series(self, each: Sequence[Sites]) -> Array:
        places = Places(each[0].positions, regions=each[0].regions)
        times = np.array([as_steps(sites.times, self._steps) for sites in each])
        if not any(sites.varying[:, 0].any() for sites in each):
            return self._trends(each, times)
        _, first, place = np.unique(places.positions, axis=0, return_index=True, return_inverse=True)
        places, place = places[first], place.ravel()  # a record has a row for each step, and is worked out once
        found = self._station_at(places.positions)
        away, at = np.flatnonzero(found < 0), np.flatnonzero(found >= 0)
        batch = _SMOOTHED_CELLS // (self._steps * self._draws.beta.shape[2]) + 1
        groups = [(away, None)] * bool(len(away)) + [(at[span], found[at[span]]) for span in spans(len(at), batch)]
        result = np.empty((2, *times.shape))
        for group, stations in groups:
            rows = np.flatnonzero(np.isin(place, group))
            if len(rows) == len(group):  # no place repeats, so the effects can come in the order of the rows
                group, stations, own = place[rows], None if stations is None else found[place[rows]], None
            else:
                own = np.searchsorted(group, place[rows])
            when = times[:, rows]
            wanted, earliest, latest = np.unique(when), when.min(axis=1), when.max(axis=1)
            for step, (effect, variance) in zip(wanted, self._effects(places[group], stations, wanted)):
                for index in np.flatnonzero((earliest <= step) & (step <= latest)):
                    chosen = slice(None) if earliest[index] == latest[index] else when[index] == step
                    among = chosen if own is None else own[chosen]
                    result[:, index, rows[chosen]] = self._summed(
                        each[index].take(rows[chosen]), step, effect[among], variance[among]
                    )
        return result

    def _trends(self, each: Sequence[Sites], times: Indexes) -> Array:
        """`series`, for sites that give the spatial effect no weight."""
        result, none = np.empty((2, *times.shape)), np.zeros((1, self._draws.beta.shape[2]))
        for index, (sites, steps) in enumerate(zip(each, times)):
            for step in np.unique(steps):
                checkpoint()
                now = steps == step
                result[:, index, now] = self._summed(sites.take(now), step, none, np.zeros(1))
        return result

    def _summed(self, sites: Sites, step: int, effect: Array, variance: Array) -> tuple[Array, Array]:
        last, weight = min(step, self._steps - 1), sites.varying[:, 0]
        values, count = weight[:, None] * effect, effect.shape[1]
        blas.subtract_product(values, -sites.fixed, self._draws.beta[last])
        mean = np.einsum("nd->n", values) / count
        spread = (np.einsum("nd,nd->n", values, values) - count * mean**2) / max(count - 1, 1)
        walked = (step - last) * ((sites.fixed @ self._walk) * sites.fixed).sum(axis=1)
        return mean, np.maximum(spread + weight**2 * variance + walked, 1e-300)

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        mean, variance = self.series([sites])[:, 0]
        return mean, variance

    def noise(self, sites: Sites) -> Array:
        return self._extended(self.parameters.tau2, self._steps + 1)[np.minimum(as_steps(sites.times), self._steps)]

    def components(self, response: int) -> list[Component]:
        parameters = self.parameters
        typical = parameters.correlations[self._typical]
        parts = [Component(float(accumulate(parameters.innovations, parameters.rho**2).mean()), typical)]
        lasting = parameters.lasting_correlation
        return [*parts, Component(parameters.lasting, lasting)] if lasting else parts

    def anomalies(self) -> list[Anomaly]:
        at = self.parameters
        return [Anomaly(at.correlations[self._typical], float(at.sigma2.mean()), at.rho, float(at.tau2.mean()), True)]

    def arrays(self) -> dict[str, Array]:
        return {name: np.array(each) for name, each in zip(States._fields, zip(*self.states))}

    def _simulated_precision(self) -> tuple[Array, Array]:
        """Py, and Pᵢᵢ as D⁻¹ᵢᵢ times the share of simulated residuals that refitting the states leaves unexplained."""
        system, panel = self._system, self._setting.panel
        score = system.own.divide(panel.values - system.fitted(system.mean()))[panel.cells]
        before, after = np.zeros((2, len(score)))
        for residuals, deviation in self._perturbed():
            before += system.own.divide(residuals)[panel.cells] ** 2
            after += system.own.divide(residuals - system.fitted(deviation))[panel.cells] ** 2
        return score, system.own.diagonal[panel.cells] * np.minimum(after / before, 1)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Predict each cell from all the others. With P the precision of the data, its error is (Py)ᵢ/Pᵢᵢ."""
        panel = self._setting.panel
        if self._setting.direct:
            tables = Marginal(self._setting, self.parameters, self._walk, self._guarded).leave_one_out()
            score, precision = (table[panel.cells] for table in tables)
        else:
            score, precision = self._simulated_precision()
        precision = np.maximum(precision, 1e-14)
        return (panel.values[panel.cells] - score / precision)[None], 1 / precision[None]

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        states = self._draws.beta, self._carried, self._station_at, self._typical
        future = float(self._extended(self.parameters.sigma2, self._steps + 1)[-1])
        return Simulation(Source(self._setting, self._system, self._walk, *states, future, self._reach), count, rng)
