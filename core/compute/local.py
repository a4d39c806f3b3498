"""The compiled kernels of a covariance that changes over the map. `local_numpy` documents each."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..arrays import Array, Sets
from .kernels import OPTIONS, ORDERED, _profile, decay
from .local_numpy import FAR, STEP

_MATRIX, _SETS = "f8[:, ::1]", "i4[:, ::1]"


@njit(f"void({_MATRIX}, {_MATRIX}, f8[::1], {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def blend(positions: Array, knots: Array, sharpness: Array, out: Array) -> None:
    size = len(sharpness)
    for i in range(len(positions)):
        row, total = out[i], FAR
        row[:size] = 0.0
        for axis in range(len(knots)):
            own, others = positions[i, axis], knots[axis]
            for j in range(size):
                row[j] += (others[j] - own) ** 2
        for j in range(size):
            row[j] = decay(sharpness[j] * row[j])
        for j in range(size):
            total += row[j] * row[j]
        scale = 1 / math.sqrt(total)
        for j in range(size):
            row[j] *= scale


@njit(f"void({_MATRIX}, {_MATRIX}, i8, {_MATRIX}, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def between(points: Array, others: Array, code: int, table: Array, out: Array) -> None:
    size = others.shape[1]
    factors, rest = np.empty(size), np.empty(size)
    first, middle, last, scales, easts, norths = others[0], others[1], others[2], others[3], others[4], others[5]
    for i in range(len(points)):
        row, (p, q, r, scale, x, y) = out[i], points[i, :6]
        rest[:] = 0.0
        for axis in range(6, len(others)):
            own, column = points[i, axis], others[axis]
            for j in range(size):
                rest[j] += (column[j] - own) ** 2
        for j in range(size):
            a, b, c = (p + first[j]) / 2, (q + middle[j]) / 2, (r + last[j]) / 2
            factors[j] = 1 / (a * c - b * b)
        for j in range(size):
            east, north = x - easts[j], y - norths[j]
            form = (r + last[j]) * east * east - 2 * (q + middle[j]) * east * north + (p + first[j]) * north * north
            rest[j] += form * factors[j] / 2
        for j in range(size):
            row[j] = max(rest[j], 0.0)
        _profile(row, size, 1.0, code, table)
        for j in range(size):
            row[j] *= scale * scales[j] * math.sqrt(factors[j])


@njit(inline="always")
def _parts(points: Array, i: int, j: int) -> tuple[float, float, float, float, float, float, float]:
    a, b, c = (points[i, 0] + points[j, 0]) / 2, (points[i, 1] + points[j, 1]) / 2, (points[i, 2] + points[j, 2]) / 2
    east, north, inverse = points[i, 4] - points[j, 4], points[i, 5] - points[j, 5], 1 / (a * c - b * b)
    u, v = (c * east - b * north) * inverse, (a * north - b * east) * inverse
    square = u * east + v * north
    for axis in range(6, points.shape[1]):
        square += (points[i, axis] - points[j, axis]) ** 2
    factor = points[i, 3] * points[j, 3] * math.sqrt(inverse)
    return c * inverse, -b * inverse, a * inverse, u, v, max(square, 0.0), factor


@njit(f"f8[::1]({_MATRIX}, {_SETS}, i8, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def paired(points: Array, ends: Sets, code: int, table: Array) -> Array:
    out, factors = np.empty(len(ends)), np.empty(len(ends))
    for i in range(len(ends)):
        out[i], factors[i] = _parts(points, np.uint32(ends[i, 0]), np.uint32(ends[i, 1]))[5:]
    _profile(out, len(out), 1.0, code, table)
    for i in range(len(ends)):
        out[i] *= factors[i]
    return out


@njit(f"{_MATRIX}({_MATRIX}, {_SETS}, f8[::1], i8, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def slopes(points: Array, ends: Sets, weights: Array, code: int, table: Array) -> Array:
    out, parts, heights = np.zeros((len(points), 4)), np.empty((256, 7)), np.empty(512)
    for start in range(0, len(ends), 256):
        count = min(256, len(ends) - start)
        for i in range(count):
            a, b, c, u, v, square, factor = _parts(points, np.uint32(ends[start + i, 0]), np.uint32(ends[start + i, 1]))
            parts[i, 0], parts[i, 1], parts[i, 2], parts[i, 3], parts[i, 4] = a, b, c, u, v
            parts[i, 5], parts[i, 6] = 1 / (STEP * square + 1e-100), factor * weights[start + i]
            heights[2 * i], heights[2 * i + 1] = square, square * (1 + STEP) ** 2
        _profile(heights, 2 * count, 1.0, code, table)
        for i in range(count):
            own, u, v = parts[i, 6] * heights[2 * i], parts[i, 3], parts[i, 4]
            fall = parts[i, 6] * (heights[2 * i] - heights[2 * i + 1]) * parts[i, 5]
            a, b, c = (
                fall * u * u - own * parts[i, 0],
                fall * u * v - own * parts[i, 1],
                fall * v * v - own * parts[i, 2],
            )
            for side in range(2):
                end = np.uint32(ends[start + i, side])
                out[end, 0] += a / 4
                out[end, 1] += b / 2
                out[end, 2] += c / 4
                out[end, 3] += own
    return out
