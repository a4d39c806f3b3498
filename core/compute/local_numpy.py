"""The kernels of a covariance that changes over the map, in NumPy: the oracle for `local`, and the path without numba.

A row of `points` describes one place: the entries Σ₁₁, Σ₁₂ and Σ₂₂ of its ellipse; its SD times |Σ|^¼; east and north;
and any further coordinates, which no ellipse stretches. Lengths are in units of 1/φ. With M the mean of two places' Σ,
and h the step between them, their covariance is the product of their fourth entries, times |M|^−½·ρ(√(hᵀM⁻¹h)).
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Sets
from .kernels_numpy import profile

FAR = 0.05  # where the squares of the knots' weights sum to less than this, their say fades
STEP = 1e-6  # of the log distance, for the slope of ρ


def blend(positions: Array, knots: Array, sharpness: Array, out: Array) -> None:
    """Write each position's weights of the (d, m) knots, exp(−sharpness·distance²), whose squares sum to about 1."""
    weights = np.exp(-np.minimum(sharpness * cdist(positions, knots.T, "sqeuclidean"), 200))
    out[:, : len(sharpness)] = weights / np.sqrt((weights**2).sum(axis=1, keepdims=True) + FAR)


def _parts(one: Array, other: Array) -> tuple[Array, ...]:
    """The three entries of M⁻¹, the two of M⁻¹h, the distance, and the factor of ρ. The first axis has the entries."""
    a, b, c = (one[:3] + other[:3]) / 2
    (east, north, *rest), inverse = one[4:] - other[4:], 1 / (a * c - b * b)
    u, v = (c * east - b * north) * inverse, (a * north - b * east) * inverse
    distance = np.sqrt(np.maximum(u * east + v * north + sum(each**2 for each in rest), 0))
    return c * inverse, -b * inverse, a * inverse, u, v, distance, one[3] * other[3] * np.sqrt(inverse)


def between(points: Array, others: Array, code: int, table: Array, out: Array) -> None:
    """Write the covariances of (n, w) points with (w, m) others into the first m columns of `out`."""
    *_, distance, factor = _parts(points.T[:, :, None], others[:, None])
    out[:, : others.shape[1]] = factor * profile(distance, code, table)


def paired(points: Array, ends: Sets, code: int, table: Array) -> Array:
    """The covariance of the two points whose indexes are in each row of `ends`."""
    *_, distance, factor = _parts(points[ends[:, 0]].T, points[ends[:, 1]].T)
    return factor * profile(distance, code, table)


def slopes(points: Array, ends: Sets, weights: Array, code: int, table: Array) -> Array:
    """(n, 4): the slopes of `weights` · `paired` in each point's Σ₁₁, Σ₁₂ and Σ₂₂, and the log of its fourth entry."""
    a, b, c, u, v, distance, factor = _parts(points[ends[:, 0]].T, points[ends[:, 1]].T)
    own = weights * factor * profile(distance, code, table)
    fall = (own - weights * factor * profile(distance * (1 + STEP), code, table)) / (STEP * distance**2 + 1e-100)
    each = (fall * u * u - own * a) / 4, (fall * u * v - own * b) / 2, (fall * v * v - own * c) / 4, own
    return np.column_stack([np.bincount(ends.ravel(), np.repeat(column, 2), len(points)) for column in each])
