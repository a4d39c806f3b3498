"""The compiled Bézier kernels. `bezier_numpy` documents each."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..arrays import Array, Sets
from .kernels import OPTIONS, ORDERED, decay

_TERMS = tuple(2 / power for power in range(19, 0, -2))
_PLACES = "f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], i4[:, ::1]"


@njit(inline="always")
def _log(x: float) -> float:
    """For a normal, positive x, in arithmetic that vectorises."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a factor between √½ and √2
    factor = float(np.int64(bits - (exponent << 52)).view(np.float64))
    odd, total = (factor - 1) / (factor + 1), 0.0
    for term in _TERMS:
        total = total * odd * odd + term
    return float(np.int32(exponent)) * 0.6931471805599453 + odd * total


@njit("void(f8[::1], f8[::1], f8[::1], f8[:, ::1], i4[::1], f8[::1])", fastmath=ORDERED, **OPTIONS)
def _weigh(point: Array, shape: Array, bounds: Array, knots: Array, near: Sets, out: Array) -> None:
    power = bounds[0] + shape[0] * (bounds[1] - bounds[0])
    minor = bounds[2] + shape[1] * (bounds[3] - bounds[2])
    major = minor + shape[2] * (bounds[3] - minor)
    mean, half = (1 / minor**2 + 1 / major**2) / 2, (1 / minor**2 - 1 / major**2) / 2
    along, across = half * math.cos(2 * math.pi * shape[3]), 2 * half * math.sin(2 * math.pi * shape[3])
    for k in range(len(near)):
        x, y = point[0] - knots[near[k], 0], point[1] - knots[near[k], 1]
        out[k] = 1 - (mean + along) * x * x - (mean - along) * y * y - across * x * y if near[k] >= 0 else 0.0
    for k in range(len(near)):
        out[k] = (out[k] > 0) * decay(-power * _log(max(out[k], 1e-300)))


@njit(f"f8[:, ::1]({_PLACES})", **OPTIONS)
def weigh(points: Array, shapes: Array, bounds: Array, knots: Array, near: Sets) -> Array:
    out = np.empty((len(points), near.shape[1]))
    for i in range(len(points)):
        _weigh(points[i], shapes[i], bounds, knots, near[min(i, len(near) - 1)], out[i])
    return out


@njit("void(f8[:, ::1], f8[:, ::1], i4[:, ::1], f8[:, ::1])", **OPTIONS)
def add_gram(gram: Array, values: Array, near: Sets, tail: Array) -> None:
    size = len(gram) - tail.shape[1]
    columns, entries = np.empty(near.shape[1] + tail.shape[1], np.uint64), np.empty(near.shape[1] + tail.shape[1])
    for i in range(len(near)):
        count = 0
        for k in range(near.shape[1]):
            if values[i, k] > 0:
                columns[count], entries[count] = near[i, k], values[i, k]
                count += 1
        for k in range(tail.shape[1]):
            columns[count], entries[count] = size + k, tail[i, k]
            count += 1
        for a in range(count):
            for b in range(a + 1):
                gram[columns[a], columns[b]] += entries[a] * entries[b]


@njit(
    f"f8[::1]({_PLACES}, i4[::1], i4[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[::1])",
    **OPTIONS,
)
def reshape(
    points: Array,
    shapes: Array,
    bounds: Array,
    knots: Array,
    near: Sets,
    starts: Sets,
    touched: Sets,
    shares: Array,
    gamma: Array,
    targets: Array,
    fitted: Array,
    rho: Array,
    proposed: Array,
    allowed: Array,
) -> Array:
    taken, row = np.zeros(len(knots)), np.empty(near.shape[1])
    moved, new = np.empty(shapes.shape), np.empty(len(points))
    for j in range(len(knots)):
        rise = 0.0
        for entry in range(starts[j], starts[j + 1]):
            i, total = touched[entry], 0.0
            for c in range(4):
                moved[i, c] = shapes[i, c] + shares[entry] * (proposed[j, c] - rho[j, c])
            _weigh(points[i], moved[i], bounds, knots, near[i], row)
            for k in range(len(row)):
                total += row[k] * gamma[near[i, k]]
            new[i] = total
            rise += (targets[i] - total) ** 2 - (targets[i] - fitted[i]) ** 2
        if rise < allowed[j]:
            taken[j] = 1
            for c in range(4):
                rho[j, c] = proposed[j, c]
                for entry in range(starts[j], starts[j + 1]):
                    shapes[touched[entry], c] = moved[touched[entry], c]
            for entry in range(starts[j], starts[j + 1]):
                fitted[touched[entry]] = new[touched[entry]]
    return taken
