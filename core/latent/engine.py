"""The likelihood engine that every model shares.

A model is y = Vγ + Xβ + e, with γ ~ N(0, I), β flat, and a residual e that is cheap to whiten. The
model supplies whitened rows [V, X, y] block by block. Their Gram matrix and one Cholesky factor then
give the likelihood and the posterior of (γ, β), in O(nm²) time and O(m²) memory.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ..arrays import Array, logs
from ..compute import blas
from ..compute.runtime import checkpoint


class WhitenedRows(NamedTuple):
    """Whitened rows [V, X, y], and the log determinant of the residual covariance they were whitened by."""

    rows: Array
    log_det: float


@dataclass(frozen=True)
class Solution:
    """The posterior of (γ, β), and their integrated likelihood exp(−(log_det + rss)/2), where Σ = VVᵀ + cov(e)."""

    factor: Array  # T, with TTᵀ the posterior precision of (γ, β)
    projection: Array  # Tᵀ times their posterior mean
    basis_size: int
    log_det: float  # log|Σ| + log|XᵀΣ⁻¹X|
    rss: float  # the generalised residual sum of squares

    def coefficients(self, noise: Array | None = None) -> Array:
        """The posterior mean of (γ, β); or draws, one for each row of standard normal `noise`."""
        target = self.projection if noise is None else self.projection + noise
        return dtrtrs(self.factor.T, target.T)[0].T

    def refitted(self, errors: Iterable[tuple[Array, Array]], prior: Array) -> Array:
        """(coefficients, draws): the posterior mean, less the error that it would make under simulated residuals.

        `errors` gives whitened rows with (rows, draws) whitened residuals, and `prior` holds draws of γ, then of
        any β with a normal prior, each over its prior variance. With
        residuals as the model assumes them this is a posterior draw; with others, it has the error they cause.
        """
        pull = np.zeros((len(self.projection), prior.shape[1]))
        pull[: len(prior)] = prior
        for rows, residuals in errors:
            pull += blas.product(rows[:, :-1].T, residuals)
        return self.coefficients(-blas.product(self.inverse_factor(), pull).T).T

    def fixed_effects(self) -> Solution:
        """The same solution with γ integrated out, small enough to keep for every draw."""
        size = self.basis_size
        return Solution(self.factor[size:, size:].copy(), self.projection[size:].copy(), 0, self.log_det, self.rss)

    def zeroed(self, index: int) -> Solution:
        """The solution with one coefficient's mean moved to zero. The others follow it; the covariance stays."""
        column = self.inverse_factor()[:, index]
        return replace(self, projection=self.projection - column * (column @ self.projection) / (column @ column))

    def packed(self) -> Array:
        """`fixed_effects` as numbers that change smoothly with the covariance parameters, and have no bounds."""
        scales = self.factor.diagonal()
        below = (self.factor / scales)[np.tril_indices(len(scales), -1)]
        return np.concatenate([[self.log_det, np.log(self.rss + 1e-300)], self.coefficients(), logs(scales), below])

    @classmethod
    def unpacked(cls, numbers: Array) -> Solution:
        size = (math.isqrt(8 * len(numbers) - 7) - 3) // 2
        factor = np.eye(size)
        factor[np.tri(size, k=-1, dtype=bool)] = numbers[2 + 2 * size :]
        factor *= np.exp(numbers[2 + size : 2 + 2 * size])
        return cls(factor, numbers[2 : 2 + size] @ factor, 0, float(numbers[0]), float(np.exp(numbers[1])))

    def inverse_factor(self) -> Array:
        """T⁻¹: the posterior variance of zᵀ(γ, β) is |T⁻¹z|²."""
        inverse = self.factor.copy()
        blas.invert(inverse)
        return inverse

    def covariance(self) -> Array:
        """The posterior covariance of (γ, β)."""
        lower = np.zeros(self.factor.shape)
        blas.add_gram(lower, self.inverse_factor())
        return lower + np.tril(lower, -1).T


def solve(blocks: Iterable[WhitenedRows], basis_size: int, fixed_size: int, guarded: bool = False) -> Solution:
    """Sum the blocks and factor the result. Raises LinAlgError where that is numerically impossible.

    `guarded` is for a subset of the data, which may say nothing of some coefficient: it makes β's prior proper.
    """
    gram = np.zeros((basis_size + fixed_size + 1,) * 2)
    log_det = 0.0
    for block in blocks:
        blas.add_gram(gram, block.rows)
        log_det += block.log_det
    return factor(gram, log_det, basis_size, guarded)


def solve_densely(covariance: Array, table: Array) -> Solution:
    """`solve` with γ integrated out, from the whole `covariance` Σ, which it overwrites, and the columns [X, y]."""
    blas.cholesky(covariance)
    whitened = dtrtrs(covariance.T, table, trans=1)[0]
    log_det = 2 * float(logs(covariance.diagonal()).sum())
    return solve([WhitenedRows(np.ascontiguousarray(whitened), log_det)], 0, len(table.T) - 1)


def factor(gram: Array, log_det: float, basis_size: int, guarded: bool = False) -> Solution:
    """The `Solution` from the lower triangle of the whitened rows' Gram matrix, which is overwritten."""
    size = len(gram) - 1
    diagonal = gram.reshape(-1)[:: size + 2]
    diagonal[:basis_size] += 1
    diagonal[basis_size:size] += guarded * (1e-7 + 1e-12 * diagonal[basis_size:size])
    diagonal[size] += 1  # keeps the last pivot, the residual sum of squares, positive when the fit is perfect
    checkpoint()
    blas.cholesky(gram)
    log_det += 2 * float(logs(diagonal[:size]).sum())
    rss = max(float(diagonal[size]) ** 2 - 1, 0.0)
    return Solution(gram[:size, :size], gram[size, :size], basis_size, log_det, rss)
