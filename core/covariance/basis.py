"""The predictive-process basis v(s) = L⁻¹r(s), where LLᵀ is the knots' correlation matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..compute import backend, blas
from ..compute.runtime import checkpoint
from . import Correlation
from .spectrum import Waves

_JITTERS = (1e-11, 1e-9, 1e-7, 1e-5)


def factor_semidefinite(matrix: Array) -> Array:
    """The Cholesky factor, in the lower triangle, with the least jitter on the diagonal that gives one.

    Smooth correlation functions make matrices singular to machine precision.
    """
    for jitter in _JITTERS:
        checkpoint()
        factor = matrix.copy()
        factor.flat[:: len(factor) + 1] += jitter
        try:
            blas.cholesky(factor)
        except np.linalg.LinAlgError:
            continue
        return factor
    raise np.linalg.LinAlgError("the matrix is far from positive definite")


class Basis:
    """Knots (m, 3) under one correlation function."""

    def __init__(self, knots: Array, correlation: Correlation) -> None:
        self.knots = knots
        self.correlation = correlation
        self.size = len(knots)
        self.inverse_factor = factor_semidefinite(correlation.between(knots, knots))  # its lower triangle only
        checkpoint()
        blas.invert(self.inverse_factor)

    def rows(self, positions: Array, spare: int = 0) -> Array:
        """v(s) for each position, followed by `spare` unset columns."""
        rows = self.correlation.between(positions, self.knots, spare)
        blas.multiply_rows(rows[:, : self.size], self.inverse_factor)
        return rows

    def missed(self, positions: Array) -> Array:
        """δ(s) = 1 − |v(s)|², the share of the variance that the knots miss."""
        return np.maximum(1 - backend.active().square_norms(self.rows(positions), self.size), 0)

    def at_knots(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The moments of the process at the knots, from those of its coefficients."""
        factor = np.tril(self.inverse_factor)
        blas.invert(factor)
        return factor @ mean, blas.product(blas.product(factor, covariance), factor.T)

    def interpolate(self, positions: Array, values: Array) -> Array:
        """The process at the positions, from (m, k) values at the knots."""
        whitened = values.T.copy()
        blas.multiply_rows(whitened, self.inverse_factor)
        return blas.product(self.rows(positions), whitened.T)

    def remainder(self, count: int, rng: np.random.Generator) -> Callable[[Array, Array], Array]:
        """Realisations of what the knots miss, with its true correlation; from positions and their v to (n, count)."""
        waves = Waves(self.correlation, self.knots[0], count, rng)
        at_knots = blas.product(np.tril(self.inverse_factor), waves(self.knots))
        return lambda positions, rows: waves(positions) - blas.product(rows, at_knots)
