"""The term for a convolution at fixed kernel shapes: a column of Bézier kernels for each knot."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, Indexes
from ...compute import blas
from ...geometry.places import Places
from ...geometry.space import Space
from ...latent.engine import Solution
from ...latent.measurements import Rows
from ...latent.terms import Component, Predictor, Remainder, Term
from .lattice import Lattice


class Bezier(Term):
    """The kernels' term. `rho` is the shape at each knot, or None for circles. `unit` is the SD of a knot's value.

    The kernels are compact, so far from the knots the variance is lost.
    """

    def __init__(self, space: Space, lattice: Lattice, rho: Array | None, unit: float) -> None:
        self._space, self._lattice, self._rho, self._unit, self.size = space, lattice, rho, unit, len(lattice.knots)

    def shapes(self, places: Places) -> Array:
        return self._lattice.shapes(self._lattice.around_all(self._space.chart(places.positions)), self._rho)

    def _kernels(self, places: Places) -> tuple[Array, Indexes]:
        """The kernels of the knots in reach of any of the places, and the indexes of those knots."""
        around = self._lattice.around_all(self._space.chart(places.positions))
        return self._lattice.kernels(around, self._lattice.shapes(around, self._rho)), around.near[0].astype(np.intp)

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        (kernels, near), columns = self._kernels(rows.places), np.zeros((len(rows), self.size + spare))
        columns[:, near] = self._unit * rows.loadings * kernels
        return columns

    def lost(self, rows: Rows) -> Array:
        points = self._lattice.scaled(self._space.chart(rows.places.positions))
        return rows.loadings[:, 0] ** 2 * self._lattice.unreached(points)

    def remainder(self, count: int, rng: np.random.Generator) -> Remainder:
        beyond = rng.standard_normal(count)
        return lambda rows: np.sqrt(self.lost(rows))[:, None] * beyond

    def components(self, rows: Rows) -> list[Component]:
        shapes = self.shapes(rows.places[:: len(rows) // 500 + 1])
        return [Component(1.0, self._lattice.correlation(shapes.mean(axis=0)))]

    def predictor(self, solution: Solution) -> Predictor:
        """A quick way to predict that skips the columns of zeros, which are most of them for rows that lie close."""
        mean, covariance = solution.coefficients(), solution.covariance()

        def predict(rows: Rows) -> tuple[Array, Array]:
            kernels, near = self._kernels(rows.places)
            table = np.hstack([self._unit * rows.loadings * kernels, rows.fixed])
            used = np.append(near, np.arange(self.size, len(mean)))
            spread = np.einsum("ij,ij->i", blas.product(table, covariance[np.ix_(used, used)]), table)
            return np.einsum("ij,j->i", table, mean[used]), spread + self.lost(rows)

        return predict

    def at_knots(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        return self._unit * mean, self._unit**2 * covariance

    def interpolate(self, places: Places, values: Array) -> Array:
        kernels, near = self._kernels(places)
        return blas.product(kernels, values[near])
