"""A convolution at fixed kernel shapes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, Indexes
from ...compute import blas
from ...compute.runtime import Shared, spans
from ...covariance.priors import InverseGamma
from ...data.dataset import Sites
from ...geometry.space import spatial_order
from ...latent import engine
from ..base import Component, Simulator
from ..univariate.state import left_out

if TYPE_CHECKING:
    from .model import Convolution


class State(Shared):
    """`solution` is in units of σ², and `sigma2` is the posterior of that."""

    def __init__(
        self, model: Convolution, rho: Array | None, ratio: float, solution: engine.Solution, sigma2: InverseGamma
    ) -> None:
        self._model, self._rho, self._ratio, self.sigma2, self._rss = model, rho, ratio, sigma2, solution.rss
        self._mean, self._covariance = solution.coefficients(), solution.covariance()

    def shapes(self, sites: Sites) -> Array:
        lattice = self._model.lattice
        return lattice.shapes(lattice.around_all(self._model.data.space.chart(sites.positions)), self._rho)

    def _rows(self, sites: Sites) -> tuple[Array, Indexes, Array]:
        """The columns of [B, X] that are not all zero, which those are, and the variance lost beyond the knots."""
        model, lattice, weight = self._model, self._model.lattice, sites.varying[:, :1]
        around = lattice.around_all(model.data.space.chart(sites.positions))
        kernels = lattice.kernels(around, lattice.shapes(around, self._rho))
        columns = np.append(around.near[0], np.arange(len(model.knots), len(self._mean)))
        lost = weight[:, 0] ** 2 * lattice.unreached(around.points)
        return np.hstack([model.unit * weight * kernels, sites.fixed]), columns, lost

    def _moments(self, sites: Sites) -> Array:
        """The mean, and in units of σ² its variance and what is lost."""
        rows, columns, lost = self._rows(sites)
        spread = np.einsum("ij,ij->i", blas.product(rows, self._covariance[np.ix_(columns, columns)]), rows)
        return np.array([np.einsum("ij,j->i", rows, self._mean[columns]), np.maximum(spread, 1e-300), lost])

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        mean, spread, lost = self._moments(sites)
        return mean, self.sigma2.mean * (spread + lost)

    def noise(self, sites: Sites) -> Array:
        return np.full(len(sites.positions), self.sigma2.mean * self._ratio)

    def components(self, response: int) -> list[Component]:
        shapes = self.shapes(self._model.data.sites().take(slice(None, None, len(self._model.tail) // 500 + 1)))
        return [Component(self.sigma2.mean, self._model.lattice.correlation(shapes.mean(axis=0)))]

    def knot_moments(self) -> tuple[Array, Array]:
        size, unit = len(self._model.knots), self._model.unit
        return unit * self._mean[:size], unit**2 * self.sigma2.mean * self._covariance[:size, :size]

    def interpolate(self, sites: Sites, values: Array) -> Array:
        rows, columns, _ = self._rows(sites)
        own = columns < len(values)
        return blas.product(rows[:, own], values[columns[own]]) / self._model.unit

    def leave_one_out(self) -> tuple[Array, Array]:
        sites, values = self._model.data.sites(), self._model.tail[:, -1]
        order, moments = spatial_order(sites.positions), np.empty((3, len(values)))
        for span in spans(len(order)):
            moments[:, order[span]] = self._moments(sites.take(order[span]))
        kept = np.maximum(1 - moments[1] / self._ratio, 1e-14)
        return left_out(values, (values - moments[0]) / self._ratio, kept / self._ratio, self.sigma2, self._rss)

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        values, axes = np.linalg.eigh(self.sigma2.mean * self._covariance)
        draws = blas.product(axes * np.sqrt(np.maximum(values, 0)), rng.standard_normal((len(values), count)))
        beyond = np.sqrt(self.sigma2.mean) * rng.standard_normal(count)

        def simulate(sites: Sites) -> Array:
            rows, columns, lost = self._rows(sites)
            return (blas.product(rows, self._mean[columns, None] + draws[columns]) + np.sqrt(lost)[:, None] * beyond).T

        return simulate
