"""Fast prediction from one predictive process at fixed covariance parameters."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..compute import backend, blas
from ..compute.runtime import checkpoint
from ..covariance import averaged
from ..covariance.basis import Basis, factor_semidefinite
from ..geometry.places import Places
from .engine import Solution


def _explained(inverse: Array) -> Array:
    """A lower triangle C with CᵀC = I − inverseᵀ·inverse: the Cholesky factor, taken back to front."""
    flipped = factor_semidefinite((np.eye(len(inverse)) - blas.product(inverse.T, inverse))[::-1, ::-1])
    return np.tril(flipped)[::-1, ::-1].T.copy()


class Kriging:
    """Means, and variances in units of σ², with one triangular product a site.

    With T the factor of the coefficients' precision, the variance is |T⁻¹(v, x)|², plus 1 − |v|² under
    `modified`. The parts that are quadratic in v merge into one triangle acting on r(s).
    """

    def __init__(self, basis: Basis, solution: Solution, modified: bool) -> None:
        self._basis, self._modified = basis, modified
        size = basis.size
        to_basis = np.tril(basis.inverse_factor)
        inverse = solution.inverse_factor()
        linear = np.vstack([solution.coefficients(), inverse[size:]])  # the mean, then β's part of T⁻¹
        self._on_knots = blas.product(linear[:, :size], to_basis).T.copy()
        self._on_design = linear[:, size:].T.copy()
        checkpoint()
        triangle = _explained(inverse[:size, :size]) if modified else inverse[:size, :size].copy()
        checkpoint()
        transposed = to_basis.T.copy()
        blas.multiply_rows(transposed, triangle)
        self._triangle = transposed.T.copy()

    def __call__(self, places: Places, weight: Array, fixed: Array) -> tuple[Array, Array]:
        """The mean and the variance of weight·w + fixed·β at each place."""
        linear = fixed @ self._on_design
        variance = np.zeros(len(weight))
        if weight.any():
            rows = self._basis.correlation.between(places, self._basis.knots)
            linear += weight[:, None] * blas.product(rows, self._on_knots)
            blas.multiply_rows(rows, self._triangle)
            spatial = backend.active().square_norms(rows, rows.shape[1])
            whole = averaged.variances(self._basis.correlation, places)
            variance = weight**2 * np.maximum(whole - spatial if self._modified else spatial, 1e-14)
        return linear[:, 0], variance + (linear[:, 1:] ** 2).sum(axis=1)
