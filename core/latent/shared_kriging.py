"""Kriging several sets of values that were measured at the same places, under one covariance.

The weights depend only on the places and the covariance, so many sets cost little more than one. Each set still has its
own mean and its own variance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, Indexes
from ..compute import backend, blas
from ..compute.runtime import Shared
from ..data.dataset import Sites
from .conditional import Conditional


class SharedKriging(Shared):
    """The sets are the columns of `values`, on the standard scale and with a row for each row of the data.

    `state` is a conditional of one measured response, whose own values play no part.
    """

    def __init__(self, state: Conditional, values: Array) -> None:
        system, self._state = state.observed.system, state
        self._values, self._inverse = values[system.sample.origins], state.solution.inverse_factor()
        pulls, squares = np.zeros((len(self._inverse), values.shape[1])), np.zeros(values.shape[1])
        for block, weights, rows in system.all_whitened():
            whitened = backend.sets().combine(weights, self._values[block.group.members], block.group.sets)
            pulls += blas.product(rows[:, :-1].T, whitened)
            squares += np.einsum("ij,ij->j", whitened, whitened)
        self._projections = blas.product(self._inverse, pulls)
        self._coefficients = blas.product(self._inverse.T, self._projections)
        self._rss = np.maximum(squares - (self._projections**2).sum(axis=0), 0)
        self.variances = np.array([state.parameters.common.updated(system.freedom, rss).mean for rss in self._rss])

    @property
    def unexplained(self) -> Array:
        """For each set, the typical variance of a value given those before it. The lower, the likelier the set."""
        count = self._state.observed.system.residual.count
        return self._rss / count * np.exp(self._state.solution.log_det / count)

    def conditional(self, index: int) -> Conditional:
        """The conditional of one set."""
        state, system = self._state, self._state.observed.system
        solution = replace(state.solution, projection=self._projections[:, index], rss=float(self._rss[index]))
        own = system.observing(self._values[:, index], system.noise)
        return Conditional(state.parameters, replace(state.observed, system=own, solution=solution), state.new_noise)

    def moments(self, sites: Sites) -> Array:
        """A row of means for each set; then the variance of the surface and that of the noise, over `variances`."""
        state, width = self._state, len(self._inverse)

        def beside(members: Indexes, table: Array) -> Array:
            return np.hstack([table[:, :width], self._values[members]])

        rows = state.rows(sites)
        table = state.observed.system.terms.table(rows)
        kriged, variance = state.kriged(rows, table, beside)
        table = table[:, :width] - (0 if kriged is None else kriged[:, :width])
        means = blas.product(table, self._coefficients) + (0 if kriged is None else kriged[:, width:])
        blas.multiply_rows(table, self._inverse)
        variance += backend.active().square_norms(table, width)
        return np.vstack([means.T, variance, state.noise(sites) / state.sigma2.mean])
