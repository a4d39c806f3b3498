"""Prediction from the state-space model at fixed parameters, in closed form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Array, Indexes
from ....compute import backend, blas
from ....compute.runtime import checkpoint
from ....data.dataset import Sites
from ....geometry.places import Places
from ....latent.interface import Anomaly, AnyConditional, Simulator
from ....latent.measurements import Rows
from ....latent.parts import NewNoise
from ....latent.propagation import Observed
from ....latent.terms import Component
from ..records import as_steps
from .realisations import Realisations
from .solver import Solution, State, System

_KEPT_NUMBERS = 20_000_000  # of forecast states


class Where(NamedTuple):
    """What depends on the places alone. Each list has an entry for each process."""

    places: Places
    stations: Indexes  # −1 for a place that is none
    rows: list[Array]
    lasting: list[Array]  # correlations with the stations


class Conditional(AnyConditional):
    def __init__(self, observed: Observed[System], new_noise: NewNoise) -> None:
        solution: Solution = observed.solution
        self._system, self._matrices, self._new_noise = observed.system, observed.system.matrices, new_noise
        self.parameters, entries = self._matrices.parameters, self._matrices.entries
        self._fields = len(solution.factor) - self._matrices.columns.shape[1]  # the lasting values at the stations
        self._whitening = solution.factor[: self._fields, : self._fields].copy()
        if self._fields:
            blas.invert(self._whitening)
        self._inner, self._white, self._ahead = solution.inner, solution.white, dict[int, State]()
        self._states = [state for _, state, _ in solution.backwards()][::-1]
        self._held_out = observed.cavities or new_noise.held_out(observed, solution.left_out(enumerate(self._states)))
        self._stations = cKDTree(entries.places.positions)
        self._reach = 1e-7 * float(np.ptp(entries.places.positions, axis=0).max())

    def _state(self, step: int) -> State:
        last = len(self._states) - 1
        if step <= last:
            return self._states[step]
        start = max((each for each in list(self._ahead) if each <= step), default=last)
        state = self._ahead.get(start, self._states[last])
        if start < step:
            matrix, innovation = self._matrices.whole("matrix"), self._matrices.whole("innovation")
            for _ in range(start, step):
                checkpoint()
                covariance = blas.product(blas.product(matrix, state.covariance), matrix.T) + innovation
                state = State(blas.product(matrix, state.linear), covariance)
            if len(self._ahead) * (state.linear.size + state.covariance.size) < _KEPT_NUMBERS:
                self._ahead[step] = state
        return state

    def _where(self, sites: Sites) -> Where:
        places, stations = Places(sites.positions, regions=sites.regions), self._matrices.entries.places
        found = self._stations.query(places.positions, distance_upper_bound=self._reach)[1]
        return Where(
            places,
            np.where(found < len(stations), found, -1),
            [basis.rows(places) for basis in self._matrices.bases],
            [each.between(places, stations) for each in self.parameters.lasting_correlations],
        )

    def _design(self, rows: Rows, where: Where) -> Array:
        """Takes the state to the rows."""
        weights = rows.loadings @ self.parameters.mixing
        return np.hstack([rows.fixed, *(own[:, None] * basis for own, basis in zip(weights.T, where.rows))])

    def _kriging(self, loadings: Array, where: Where) -> Array:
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

    def _lasting(self, rows: Rows, where: Where) -> tuple[Array, Array]:
        """What lasts at the rows, as linear in [ξ, 1], and the variance that the stations leave unexplained."""
        kriged, at = self._kriging(rows.loadings, where), self.parameters
        whole = ((rows.loadings @ at.lasting_mixing) ** 2).sum(axis=1) + rows.loadings**2 @ at.site
        unexplained = np.maximum(whole - np.einsum("ij,ij->i", kriged, kriged), 0)
        linear = np.hstack([kriged, self._matrices.term_columns(rows)])
        if linear.size:
            blas.multiply_rows(linear, self._inner)
        return np.column_stack([linear, np.einsum("ij,j->i", linear, self._white)]), unexplained

    def _grown(self, steps: Indexes) -> Array:
        """(steps, processes) variances, which under a random walk keep growing."""
        return np.where(self.parameters.memories < 1, 1.0, steps[:, None] + 1.0)

    def series(self, each: Sequence[Sites]) -> Array:
        result = np.empty((2, len(each), len(each[0].positions)))
        if not result.size:
            return result
        where, before = self._where(each[0]), None
        missed = np.transpose([self._matrices.knots.missed(rows) for rows in where.rows])
        for index, sites in enumerate(each):
            steps, rows = as_steps(sites.times, len(self._states)), self._new_noise.layout.rows(sites)
            seen = np.hstack([rows.loadings, rows.design]) if self._matrices.terms else rows.loadings
            if before is None or not np.array_equal(before, seen):
                before, (lasting, unexplained), design = seen, self._lasting(rows, where), self._design(rows, where)
                lost = (rows.loadings @ self.parameters.mixing) ** 2 * missed
            design[:, : rows.fixed.shape[1]] = rows.fixed
            for step in (wanted := np.flatnonzero(np.bincount(steps)).tolist()):
                checkpoint()
                now, state = steps == step if len(wanted) > 1 else slice(None), self._state(step)
                linear, beside = blas.product(design[now], state.linear), lost[now] @ self._grown(np.array([step]))[0]
                linear += lasting[now]
                variance = np.einsum("ij,ij->i", blas.product(design[now], state.covariance), design[now])
                variance += backend.active().square_norms(linear, linear.shape[1] - 1) + unexplained[now] + beside
                result[:, index, now] = linear[:, -1], np.maximum(variance, 1e-300)
        return result

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        mean, variance = self.series([sites])[:, 0]
        return mean, variance

    def noise(self, sites: Sites) -> Array:
        return np.full(len(sites.positions), self._new_noise.of_response(sites.response))

    def components(self, response: int) -> list[Component]:
        parameters, entries = self.parameters, self._matrices.entries
        loadings = entries.sample.rows.loadings[entries.sample.rows.responses == response]
        evolving = ((loadings @ parameters.mixing) ** 2).mean(axis=0) * self._grown(entries.steps).mean(axis=0)
        variances = [*evolving, *((loadings @ parameters.lasting_mixing) ** 2).mean(axis=0)]
        return list(map(Component, variances, [*parameters.correlations, *parameters.lasting_correlations]))

    def anomalies(self) -> list[Anomaly]:
        found, middle = [], 1 + self._matrices.entries.steps.mean()
        for response, noise in enumerate(self.parameters.noise):
            pairs = zip(self.components(response), self.parameters.memories)
            (variance, correlation), memory = max(pairs, key=lambda pair: pair[0].variance)
            change = variance * (1 - memory**2 if memory < 1 else 1 / middle)
            found.append(Anomaly(correlation, change, memory, noise, False))
        return found

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and variance of each row's entry, given all the other entries."""
        means, variances = (np.append(each, np.nan)[self._matrices.entries.of_rows] for each in self._held_out)
        return means, variances

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        realisations = Realisations(self._system, count, rng, self._reach)

        def simulate(sites: Sites) -> Array:
            where, steps = self._where(sites), as_steps(sites.times, len(self._states))
            own = self._new_noise.layout.rows(sites)
            design, loadings, values = self._design(own, where), own.loadings, np.zeros((len(steps), count))
            if len(self._white):
                linear = np.hstack([self._kriging(loadings, where), self._matrices.term_columns(own)])
                values += blas.product(linear, realisations.unexplained)
            if where.lasting:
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
