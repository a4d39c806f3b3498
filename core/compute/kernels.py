"""The compiled kernels. `kernels_numpy` documents each; importing this module imports numba and compiles them."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..arrays import Array, Indexes, Sets
from .kernels_numpy import DISTANCE, EXPONENTIAL, GAUSSIAN, MATERN32, MATERN52, SPHERICAL
from .matern import TABLE_START, TABLE_STEP, TABLE_TERMS

OPTIONS = {"nogil": True, "cache": True, "error_model": "numpy"}
ORDERED = {"contract", "nnan", "ninf", "nsz"}  # no reassociation: it would undo the rounding in decay
_ROUNDER = 1.5 * 2.0**52
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@njit(inline="always")
def decay(x: float) -> float:
    """exp(−x) for x ≥ 0, in arithmetic that vectorises, which a call to libm does not.

    It levels off at 1e-87, so that products of two correlations never become slow subnormal numbers.
    """
    x = -min(x, 200.0)
    shifted = x * 1.4426950408889634 + _ROUNDER  # the low bits now hold round(x / log 2)
    power = shifted - _ROUNDER
    rest = x - power * 0.6931471803691238 - power * 1.9082149292705877e-10
    value = 0.0
    for coefficient in _TAYLOR:
        value = value * rest + coefficient
    return value * float(np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64))


@njit(inline="always")
def _look_up(x: float, table: Array) -> float:
    if x <= 0.0:
        return 1.0
    position = min(max((math.log(x) - TABLE_START) / TABLE_STEP, 0.0), len(table) - 1.0)
    segment = int(position)
    offset = position - segment - 0.5
    value = 0.0
    for term in range(TABLE_TERMS):
        value = value * offset + table[segment, term]
    return value


@njit("void(f8[::1], i8, i8, f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def _profile(row: Array, size: int, code: int, table: Array) -> None:
    if code == EXPONENTIAL:
        for j in range(size):
            row[j] = decay(row[j])
    elif code in (MATERN32, MATERN52):
        square = 1 / 3 if code == MATERN52 else 0.0
        for j in range(size):
            row[j] = (1 + row[j] * (1 + square * row[j])) * decay(row[j])
    elif code == GAUSSIAN:
        for j in range(size):
            row[j] = decay(row[j] * row[j])
    elif code == SPHERICAL:
        for j in range(size):
            scaled = min(row[j], 1.0)
            row[j] = 1 - scaled * (1.5 - 0.5 * scaled * scaled)
    elif code != DISTANCE:
        for j in range(size):
            row[j] = _look_up(row[j], table)


@njit("void(f8[:, ::1], f8[:, ::1], f8, i8, f8[:, ::1], f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def correlate(points: Array, knots: Array, phi: float, code: int, table: Array, out: Array) -> None:
    size = knots.shape[1]
    east, north, up = knots[0], knots[1], knots[2]
    for i in range(len(points)):
        row = out[i]
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        if len(knots) == 3:
            for j in range(size):
                row[j] = phi * math.sqrt((east[j] - x) ** 2 + (north[j] - y) ** 2 + (up[j] - z) ** 2)
        else:
            row[:size] = 0.0
            for axis in range(len(knots)):
                own, others = points[i, axis], knots[axis]
                for j in range(size):
                    row[j] += (others[j] - own) ** 2
            for j in range(size):
                row[j] = phi * math.sqrt(row[j])
        _profile(row, size, code, table)


@njit("f8[::1](f8[:, ::1], i4[:, ::1], f8, i8, f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def correlate_pairs(points: Array, ends: Sets, phi: float, code: int, table: Array) -> Array:
    out = np.empty(len(ends))
    for i in range(len(ends)):
        a, b = np.uint32(ends[i, 0]), np.uint32(ends[i, 1])
        x, y, z = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1], points[a, 2] - points[b, 2]
        out[i] = x * x + y * y + z * z
    for axis in range(3, points.shape[1]):
        for i in range(len(ends)):
            out[i] += (points[np.uint32(ends[i, 0]), axis] - points[np.uint32(ends[i, 1]), axis]) ** 2
    for i in range(len(out)):
        out[i] = phi * math.sqrt(out[i])
    _profile(out, len(out), code, table)
    return out


@njit("f8[::1](f8[:, ::1], i8)", fastmath=True, **OPTIONS)
def square_norms(rows: Array, size: int) -> Array:
    norms = np.empty(len(rows))
    for i in range(len(rows)):
        total = 0.0
        for j in range(size):
            total += rows[i, j] * rows[i, j]
        norms[i] = total
    return norms


@njit("void(f8[:, ::1], f8[:, ::1], intp[::1], f8[::1], f8[::1])", fastmath=ORDERED, **OPTIONS)
def add_scaled(total: Array, table: Array, rows: Indexes, left: Array, right: Array) -> None:
    for i in range(len(rows)):
        weight, own, out = left[i], table[rows[i]], total[i]
        for j in range(len(right) if weight else 0):
            out[j] += own[j] * weight * right[j]


@njit("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], intp[:, ::1], f8[::1], f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def cosines(design: Array, levels: Array, ranks: Array, waves: Indexes, weights: Array, out: Array) -> None:
    """One cosine is computed for each covariate, and the others follow by Chebyshev's recurrence."""
    last, twice, before, value = levels.shape[1] - 1, 0.0, 0.0, 0.0
    for i in range(len(design)):
        for column in range(len(waves)):
            if waves[column, 1] == 1:
                own = np.uint64(waves[column, 0])
                x, low, span = min(max(design[i, own + np.uint64(1)], levels[own, 0]), levels[own, last]), 0, last
                while span > 1:
                    half = span >> 1
                    low, span = low + half * (levels[own, np.uint64(low + half)] <= x), span - half
                share = (x - levels[own, low]) / max(levels[own, low + 1] - levels[own, low], 1e-300)
                twice = 2 * math.cos(math.pi * (ranks[own, low] + share * (ranks[own, low + 1] - ranks[own, low])))
                before, value = twice / 2 * design[i, 0], design[i, 0]
            before, value = value, twice * value - before
            out[i, column] = weights[column] * value


@njit("void(f8[:, ::1], f8[:, ::1], intp[:, ::1], i8, f8[:, ::1], intp[:, ::1])", **OPTIONS)
def nearest_among(points: Array, centres: Array, candidates: Indexes, run: int, out: Array, found: Indexes) -> None:
    last = out.shape[1] - 1
    for i in range(len(points)):
        out[i] = np.inf
        for candidate in candidates[i // run]:
            square, place = 0.0, last
            for axis in range(points.shape[1]):
                square += (centres[candidate, axis] - points[i, axis]) ** 2
            if square < out[i, last]:
                while place and square < out[i, place - 1]:
                    out[i, place], found[i, place] = out[i, place - 1], found[i, place - 1]
                    place -= 1
                out[i, place], found[i, place] = square, candidate
        for place in range(last + 1):
            out[i, place] = math.sqrt(out[i, place])
