"""The compiled kernels. `kernels_numpy` documents each; importing this module imports numba and compiles them."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..arrays import Array, Indexes, Sets
from .kernels_numpy import DISTANCE, EXPONENTIAL, GAUSSIAN, MATERN32, MATERN52, SPHERICAL
from .lanes import WIDTH, load, minus, plus_product, spread, store, times
from .matern import TABLE_START, TABLE_STEP, TABLE_TERMS

OPTIONS = {"nogil": True, "cache": True, "error_model": "numpy"}
ORDERED = {"contract", "nnan", "ninf", "nsz"}  # no reassociation: it would undo the rounding in decay
_IN_CACHE, _UNROLLED = 2048, 32  # numbers; and those that one turn of a vectorised loop takes, at most
_ROUNDER = 1.5 * 2.0**52
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_SINE = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(10, -1, -1))
_RUN, _ONE = 64, np.uint64(1)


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
def _half_turn_cosine(share: float) -> float:
    """cos(π·share) from 0 to 1, likewise."""
    angle, value = math.pi * (0.5 - share), 0.0
    for coefficient in _SINE:
        value = value * angle * angle + coefficient
    return value * angle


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


@njit("void(f8[::1], i8, f8, i8, f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def _profile(squares: Array, size: int, phi: float, code: int, table: Array) -> None:
    """Turn the first `size` squared distances into correlations. In one loop, the roots cost no time of their own."""
    if code == EXPONENTIAL:
        for j in range(size):
            squares[j] = decay(phi * math.sqrt(squares[j]))
    elif code in (MATERN32, MATERN52):
        bend = 1 / 3 if code == MATERN52 else 0.0
        for j in range(size):
            x = phi * math.sqrt(squares[j])
            squares[j] = (1 + x * (1 + bend * x)) * decay(x)
    elif code == GAUSSIAN:
        for j in range(size):
            squares[j] = decay(phi * phi * squares[j])
    elif code == SPHERICAL:
        for j in range(size):
            x = min(phi * math.sqrt(squares[j]), 1.0)
            squares[j] = 1 - x * (1.5 - 0.5 * x * x)
    elif code == DISTANCE:
        for j in range(size):
            squares[j] = phi * math.sqrt(squares[j])
    else:
        for j in range(size):
            squares[j] = _look_up(phi * math.sqrt(squares[j]), table)


@njit("void(f8[:, ::1], f8[:, ::1], f8, i8, f8[:, ::1], f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def correlate(points: Array, knots: Array, phi: float, code: int, table: Array, out: Array) -> None:
    """Rows are laid end to end, a cache's worth at a time, since a short row would leave most lanes empty."""
    (axes, size), most = knots.shape, max(_IN_CACHE // max(knots.shape[1], 1), 1)
    padded, squares = np.zeros((axes, size + WIDTH)), np.zeros(min(most, len(points)) * size + _UNROLLED + WIDTH)
    padded[:, :size] = knots
    for start in range(0, len(points), most):
        count = min(most, len(points) - start)
        for i in range(count):
            x, y, z = spread(points[start + i, 0]), spread(points[start + i, 1]), spread(points[start + i, 2])
            for j in range(0, size, WIDTH):
                a, b = minus(load(padded, j), x), minus(load(padded, size + WIDTH + j), y)
                c = minus(load(padded, 2 * (size + WIDTH) + j), z)
                sums = plus_product(plus_product(times(a, a), b, b), c, c)
                for axis in range(3, axes):
                    a = minus(load(padded, axis * (size + WIDTH) + j), spread(points[start + i, axis]))
                    sums = plus_product(sums, a, a)
                store(squares, i * size + j, sums)
        _profile(squares, count * size + -(count * size) % _UNROLLED, phi, code, table)
        for i in range(count):
            first = (start + i) * out.shape[1]
            for j in range(0, 0 if size < WIDTH else size, WIDTH):
                store(out, first + min(j, size - WIDTH), load(squares, i * size + min(j, size - WIDTH)))
            for j in range(size if size < WIDTH else 0):
                out[start + i, j] = squares[i * size + j]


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
    _profile(out, len(out), phi, code, table)
    return out


@njit("void(f8[:, ::1], f8[:, ::1], f8)", fastmath=ORDERED, **OPTIONS)
def mix(first: Array, second: Array, share: float) -> None:
    for i in range(len(second)):
        for j in range(second.shape[1]):
            first[i, j] = (first[i, j] - second[i, j]) * share + second[i, j]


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
    """One cosine is computed for each covariate, and the others follow by Chebyshev's recurrence.

    Each step is taken for a run of rows, so that it need not wait for the step before.
    """
    last, lows = levels.shape[1] - 1, np.zeros(_RUN, np.uint64)
    x, twice, before, value = np.zeros(_RUN), np.zeros(_RUN), np.zeros(_RUN), np.zeros(_RUN)
    for start in range(0, len(design), _RUN):
        rows, into = design[start : start + _RUN], out[start : start + _RUN]
        for column in range(len(waves)):
            if waves[column, 1] == 1:
                own, span = np.uint64(waves[column, 0]), last
                for i in range(len(rows)):
                    x[i], lows[i] = min(max(rows[i, own + _ONE], levels[own, 0]), levels[own, last]), 0
                while span > 1:
                    half, span = np.uint64(span >> 1), span - (span >> 1)
                    for i in range(len(rows)):
                        lows[i] += half * np.uint64(levels[own, lows[i] + half] <= x[i])
                for i in range(len(rows)):
                    low, high = lows[i], lows[i] + _ONE
                    share = (x[i] - levels[own, low]) / max(levels[own, high] - levels[own, low], 1e-300)
                    twice[i], value[i] = ranks[own, low] + share * (ranks[own, high] - ranks[own, low]), rows[i, 0]
                for i in range(len(rows)):
                    twice[i] = 2 * _half_turn_cosine(twice[i])
                    before[i] = twice[i] / 2 * value[i]
            for i in range(len(rows)):
                before[i], value[i] = value[i], twice[i] * value[i] - before[i]
            for i in range(len(rows)):
                into[i, column] = weights[column] * value[i]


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
