"""The kernels in NumPy: the oracle for `kernels`, and the slow path where numba is missing."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Sets
from .matern import TABLE_START, TABLE_STEP

EXPONENTIAL, MATERN32, MATERN52, TABULATED, SPHERICAL, GAUSSIAN = range(6)


def profile(x: Array, code: int, table: Array) -> Array:
    """The correlation at scaled distances x = φd."""
    if code == EXPONENTIAL:
        return np.exp(-x)
    if code == MATERN32:
        return (1 + x) * np.exp(-x)
    if code == MATERN52:
        return (1 + x + x * x / 3) * np.exp(-x)
    if code == GAUSSIAN:
        return np.exp(-x * x)
    if code == SPHERICAL:
        x = np.minimum(x, 1.0)
        return 1.0 - x * (1.5 - 0.5 * x * x)
    position = np.clip((np.log(np.maximum(x, 1e-300)) - TABLE_START) / TABLE_STEP, 0, len(table) - 1)
    segment = position.astype(np.intp)
    offset = position - segment - 0.5
    value = np.zeros_like(x)
    for coefficients in table.T:
        value = value * offset + coefficients[segment]
    return np.where(x > 0, value, 1.0)


def correlate(points: Array, knots: Array, phi: float, code: int, table: Array, out: Array) -> None:
    """Write the correlations of points (n, 3) with knots (3, m) into the first m columns of `out`."""
    out[:, : knots.shape[1]] = profile(phi * cdist(points, knots.T), code, table)


def correlate_within(points: Array, sets: Sets, phi: float, code: int, table: Array, out: Array) -> None:
    """Write the correlations of the pairs in each set of indexes, in the order of a lower triangle."""
    first, second = np.tril_indices(sets.shape[1], -1)
    squares = sum((axis[:, first] - axis[:, second]) ** 2 for axis in points.T[:, sets])
    out[:] = profile(phi * np.sqrt(squares), code, table)


def square_norms(rows: Array, size: int) -> Array:
    """The sum of squares of the first `size` columns of each row."""
    return np.einsum("ij,ij->i", rows[:, :size], rows[:, :size])


def whiten(rows: Array, tail: Array, ratio: float, restored: float) -> float:
    """Complete rows [v, ...] with `tail` and divide each by its residual SD; return Σ log variance.

    The residual variance is ratio + restored·δ, with δ = 1 − |v|².
    """
    size = rows.shape[1] - tail.shape[1]
    variance = ratio + restored * np.maximum(1 - square_norms(rows, size), 0)
    rows[:, size:] = tail
    rows /= np.sqrt(variance)[:, None]
    return float(np.log(variance).sum())


def whiten_by_neighbours(
    pairs: Array, rows: Array, sets: Sets, size: int, ratio: float, weights: Array, out: Array
) -> None:
    """Whiten the row of each set's last member, given the other members; −1 pads a set at its start.

    The sets' width is a multiple of four. `rows` begin with the `size` columns of v, and `pairs` is from
    `correlate_within`. The residual covariance is R − VVᵀ + ratio·I. `out` gets the members' rows under `weights`.
    """
    members, real, width = rows[sets], sets >= 0, sets.shape[1]
    covariance = -members[:, :, :size] @ members[:, :, :size].swapaxes(1, 2)
    first, second = np.tril_indices(width, -1)
    covariance[:, first, second] += pairs
    covariance[:, second, first] += pairs
    covariance *= real[:, :, None] & real[:, None]
    diagonal = np.einsum("sii->si", covariance)
    diagonal[:] = np.maximum(1 + diagonal, 0) + ratio
    regression = np.linalg.solve(covariance[:, :-1, :-1], covariance[:, :-1, -1:])[:, :, 0]
    variance = np.maximum(diagonal[:, -1] - (regression * covariance[:, -1, :-1]).sum(axis=1), ratio)
    weights[:] = np.column_stack([-regression, np.ones(len(sets))]) / np.sqrt(variance)[:, None]
    out[:] = (weights[:, None] @ members)[:, 0]
