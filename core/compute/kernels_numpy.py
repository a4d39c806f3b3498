"""The kernels in NumPy: the oracle for `kernels`, and the slow path where numba is missing."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Indexes, Sets
from .matern import TABLE_START, TABLE_STEP

EXPONENTIAL, MATERN32, MATERN52, TABULATED, SPHERICAL, GAUSSIAN, DISTANCE = range(7)


def profile(x: Array, code: int, table: Array) -> Array:
    """The correlation at scaled distances x = φd. The code DISTANCE leaves them as they are."""
    if code == DISTANCE:
        return x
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
    """Write the correlations of points (n, d) with knots (d, m), d ≥ 3, into the first m columns of `out`."""
    out[:, : knots.shape[1]] = profile(phi * cdist(points, knots.T), code, table)


def correlate_pairs(points: Array, ends: Sets, phi: float, code: int, table: Array) -> Array:
    """The correlation of the two points whose indexes are in each row of `ends`."""
    return profile(phi * np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1), code, table)


def mix(first: Array, second: Array, share: float) -> None:
    """Turn the leading columns of `first` into `share` of themselves, and the rest of `second`."""
    own = first[:, : second.shape[1]]
    own[:] = (own - second) * share + second


def square_norms(rows: Array, size: int) -> Array:
    """The sum of squares of the first `size` columns of each row."""
    return np.einsum("ij,ij->i", rows[:, :size], rows[:, :size])


def add_scaled(total: Array, table: Array, rows: Indexes, left: Array, right: Array) -> None:
    """Add these `rows` of the table to `total`, with a factor for each in `left`, and for each column in `right`."""
    total += table[rows] * left[:, None] * right


def cosines(design: Array, levels: Array, ranks: Array, waves: Indexes, weights: Array, out: Array) -> None:
    """Write weighted cosines of the covariates' ranks, times the intercept, into the first columns of `out`.

    Each covariate has a row of ascending `levels`, with the rank of each. Each column has a row of `waves`: its
    covariate and its wave number. That number is 1, or one more than in the column before, of the same covariate.
    """
    own = np.array([np.interp(*each) for each in zip(design[:, 1:].T, levels, ranks)])
    out[:, : len(waves)] = np.cos(np.pi * waves[:, 1] * own[waves[:, 0]].T) * weights * design[:, :1]


def nearest_among(points: Array, centres: Array, candidates: Indexes, run: int, out: Array, found: Indexes) -> None:
    """Write each point's distances to its nearest centres into `out`, ascending, and their indexes into `found`.

    The points come in runs of this length, and each run chooses among its own row of `candidates`.
    """
    own = candidates[np.arange(len(points)) // run]
    distances = np.sqrt(((centres[own] - points[:, None]) ** 2).sum(axis=2))
    order = np.argsort(distances, axis=1, kind="stable")[:, : out.shape[1]]
    out[:], found[:] = np.take_along_axis(distances, order, 1), np.take_along_axis(own, order, 1)
