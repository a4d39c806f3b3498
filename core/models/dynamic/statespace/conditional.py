"""Prediction from the state-space model at fixed parameters, in closed form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Array, Indexes
from ....compute import blas
from ....compute.runtime import Shared, checkpoint
from ....data.dataset import Sites
from ....errors import InputError
from ....geometry.places import Places
from ....latent.conditional import Simulator
from ....latent.terms import Component
from ....text import tr
from ..panel.table import MAX_STEPS, as_steps
from .entries import spread_over
from .realisations import Realisations
from .solver import Solution, State
from .system import System

_KEPT_NUMBERS = 20_000_000  # of forecast states


class Where(NamedTuple):
    """What depends on the places alone. Each list has an entry for each process."""

    places: Places
    stations: Indexes  # −1 for a place that is none
    rows: list[Array]
    lasting: list[Array]  # correlations with the stations


class Conditional(Shared):
    """`columns` and `varying` are each response's columns of the design."""

    def __init__(self, system: System, columns: Sequence[Indexes], varying: Sequence[Indexes]) -> None:
        self.system, self._columns, self._varying = system, columns, varying
        self.parameters, records, solution = system.parameters, system.records, Solution(system)
        self._whitening, self._inner, self._white = solution.factor.copy(), solution.inner, solution.white
        if len(self._white):
            blas.invert(self._whitening)
        self._states, self._ahead = list[State](), dict[int, State]()
        self._residuals, self._variances = np.empty((2, len(records)))
        for step, state, _ in solution.backwards():
            linear, variance, _ = solution.residuals(step, state)
            self._residuals[records.spans[step]] = linear[:, -1]
            self._variances[records.spans[step]] = variance + np.einsum("ij,ij->i", linear[:, :-1], linear[:, :-1])
            self._states.insert(0, state)
        self._stations = cKDTree(records.places.positions)
        self._reach = 1e-7 * float(np.ptp(records.places.positions, axis=0).max())

    def _state(self, step: int) -> State:
        last = len(self._states) - 1
        if step <= last:
            return self._states[step]
        start = max((each for each in list(self._ahead) if each <= step), default=last)
        state = self._ahead.get(start, self._states[last])
        if start < step:
            matrix, innovation = self.system.whole("matrix"), self.system.whole("innovation")
            for _ in range(start, step):
                checkpoint()
                covariance = blas.product(blas.product(matrix, state.covariance), matrix.T) + innovation
                state = State(blas.product(matrix, state.linear), covariance)
            if len(self._ahead) * (state.linear.size + state.covariance.size) < _KEPT_NUMBERS:
                self._ahead[step] = state
        return state

    def steps(self, sites: Sites) -> Indexes:
        steps = as_steps(sites.times)
        if steps.size and steps.max() >= len(self._states) + MAX_STEPS:
            raise InputError(tr("A forecast reaches {most:,} steps ahead at most.", most=MAX_STEPS))
        return steps

    def where(self, sites: Sites) -> Where:
        places, stations = Places(sites.positions, regions=sites.regions), self.system.records.places
        found = self._stations.query(places.positions, distance_upper_bound=self._reach)[1]
        return Where(
            places,
            np.where(found < len(stations), found, -1),
            [basis.rows(places) for basis in self.system.bases],
            [each.between(places, stations) for each in self.parameters.lasting_correlations],
        )

    def loadings(self, sites: Sites) -> Array:
        """The weight of each field."""
        return spread_over(self._varying, sites.response, sites.varying)

    def design(self, sites: Sites, where: Where) -> Array:
        """Takes the state to the sites."""
        weights = self.loadings(sites) @ self.parameters.mixing
        fixed = spread_over(self._columns, sites.response, sites.fixed)
        return np.hstack([fixed, *(own[:, None] * rows for own, rows in zip(weights.T, where.rows))])

    def kriging(self, loadings: Array, where: Where) -> Array:
        """Takes the whitened lasting values at the stations to the sites."""
        mixing, site = self.parameters.lasting_mixing, self.parameters.site
        if not where.lasting:
            return np.zeros((len(loadings), 0))
        covariance = np.zeros((len(loadings), len(site), where.lasting[0].shape[1]))
        for weights, column, correlations in zip((loadings @ mixing).T, mixing.T, where.lasting):
            covariance += np.outer(weights, column)[:, :, None] * correlations[:, None]
        at = np.flatnonzero(where.stations >= 0)
        covariance[at, :, where.stations[at]] += loadings[at] * site
        rows = covariance.reshape(len(loadings), -1)
        blas.multiply_rows(rows, self._whitening)
        return rows

    def _lasting(self, loadings: Array, where: Where) -> tuple[Array, Array]:
        """What lasts at the sites, as linear in [ξ, 1], and the variance that the stations leave unexplained."""
        rows, parameters = self.kriging(loadings, where), self.parameters
        whole = ((loadings @ parameters.lasting_mixing) ** 2).sum(axis=1) + loadings**2 @ parameters.site
        unexplained = np.maximum(whole - np.einsum("ij,ij->i", rows, rows), 0)
        if rows.size:
            blas.multiply_rows(rows, self._inner)
        return np.column_stack([rows, np.einsum("ij,j->i", rows, self._white)]), unexplained

    def _grown(self, steps: Indexes) -> Array:
        """(steps, processes) variances, which under a random walk keep growing."""
        return np.where(self.parameters.memories < 1, 1.0, steps[:, None] + 1.0)

    def series(self, each: Sequence[Sites]) -> Array:
        """(2, len(each), n) means and variances for several sets of sites at the same positions."""
        result = np.empty((2, len(each), len(each[0].positions)))
        if not result.size:
            return result
        where, before = self.where(each[0]), None
        missed = np.transpose([self.system.knots.missed(rows) for rows in where.rows])
        for index, sites in enumerate(each):
            steps, loadings, design = self.steps(sites), self.loadings(sites), self.design(sites, where)
            if before is None or not np.array_equal(before, loadings):
                before, (lasting, unexplained) = loadings, self._lasting(loadings, where)
            beside = unexplained + ((loadings @ self.parameters.mixing) ** 2 * missed * self._grown(steps)).sum(axis=1)
            for step in (wanted := np.unique(steps).tolist()):
                checkpoint()
                now, state = steps == step if len(wanted) > 1 else slice(None), self._state(step)
                linear = blas.product(design[now], state.linear) + lasting[now]
                variance = np.einsum("ij,ij->i", blas.product(design[now], state.covariance), design[now])
                variance += np.einsum("ij,ij->i", linear[:, :-1], linear[:, :-1]) + beside[now]
                result[:, index, now] = linear[:, -1], np.maximum(variance, 1e-300)
        return result

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        mean, variance = self.series([sites])[:, 0]
        return mean, variance

    def noise(self, sites: Sites) -> Array:
        return np.full(len(sites.positions), self.parameters.noise[sites.response])

    def components(self, response: int) -> list[Component]:
        parameters, records = self.parameters, self.system.records
        loadings = records.loadings[records.responses == response]
        evolving = ((loadings @ parameters.mixing) ** 2).mean(axis=0) * self._grown(records.steps).mean(axis=0)
        variances = [*evolving, *((loadings @ parameters.lasting_mixing) ** 2).mean(axis=0)]
        return list(map(Component, variances, [*parameters.correlations, *parameters.lasting_correlations]))

    def leave_one_out(self) -> tuple[Array, Array]:
        """One value of one cell is left out at a time."""
        records, noise = self.system.records, self.system.noise
        kept = np.maximum(1 - self._variances / noise, 1e-12)
        means, variances = records.values - self._residuals / kept, noise / kept
        return np.append(means, np.nan)[records.entries], np.append(variances, np.nan)[records.entries]

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        realisations = Realisations(self.system, count, rng)

        def simulate(sites: Sites) -> Array:
            where, steps, loadings = self.where(sites), self.steps(sites), self.loadings(sites)
            design, values = self.design(sites, where), np.zeros((len(steps), count))
            if where.lasting:
                values += blas.product(self.kriging(loadings, where), realisations.unexplained)
                values += realisations.lasting(loadings, where.places, where.stations)
            weights = loadings @ self.parameters.mixing
            for step in np.unique(steps).tolist():
                checkpoint()
                now = np.flatnonzero(steps == step)
                values[now] += blas.product(design[now], realisations.states(step))
                for process, rows in enumerate(where.rows):
                    if weights[now, process].any():
                        missed = realisations.missed(process, step, where.places[now], rows[now])
                        values[now] += weights[now, process, None] * missed
            return values.T

        return simulate
