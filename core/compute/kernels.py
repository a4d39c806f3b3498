"""The compiled kernels. `kernels_numpy` documents each; importing this module imports numba and compiles them."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..arrays import Array, Sets
from .kernels_numpy import EXPONENTIAL, GAUSSIAN, MATERN32, MATERN52, SPHERICAL
from .matern import TABLE_START, TABLE_STEP, TABLE_TERMS

OPTIONS = {"nogil": True, "cache": True, "error_model": "numpy"}
ORDERED = {"contract", "nnan", "ninf", "nsz"}  # no reassociation: it would undo the rounding in decay
_LANES = 24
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
    else:
        for j in range(size):
            row[j] = _look_up(row[j], table)


@njit("void(f8[:, ::1], f8[:, ::1], f8, i8, f8[:, ::1], f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def correlate(points: Array, knots: Array, phi: float, code: int, table: Array, out: Array) -> None:
    size = knots.shape[1]
    east, north, up = knots[0], knots[1], knots[2]
    for i in range(len(points)):
        row = out[i]
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for j in range(size):
            row[j] = phi * math.sqrt((east[j] - x) ** 2 + (north[j] - y) ** 2 + (up[j] - z) ** 2)
        _profile(row, size, code, table)


@njit("void(f8[:, ::1], i4[:, ::1], f8, i8, f8[:, ::1], f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def correlate_within(points: Array, sets: Sets, phi: float, code: int, table: Array, out: Array) -> None:
    width, size = sets.shape[1], out.shape[1]
    east, north, up = np.empty(width), np.empty(width), np.empty(width)
    for i in range(len(sets)):
        row, pair = out[i], np.uint64(0)
        for a in range(width):
            x, y, z = points[sets[i, a], 0], points[sets[i, a], 1], points[sets[i, a], 2]
            east[a], north[a], up[a] = x, y, z
            for b in range(a):
                row[pair] = (east[b] - x) ** 2 + (north[b] - y) ** 2 + (up[b] - z) ** 2
                pair += np.uint64(1)
        for j in range(size):
            row[j] = phi * math.sqrt(row[j])
        _profile(row, size, code, table)


@njit("f8[::1](f8[:, ::1], i8)", fastmath=True, **OPTIONS)
def square_norms(rows: Array, size: int) -> Array:
    norms = np.empty(len(rows))
    for i in range(len(rows)):
        total = 0.0
        for j in range(size):
            total += rows[i, j] * rows[i, j]
        norms[i] = total
    return norms


@njit("f8(f8[:, ::1], f8[:, ::1], f8, f8)", fastmath=True, **OPTIONS)
def whiten(rows: Array, tail: Array, ratio: float, restored: float) -> float:
    size = rows.shape[1] - tail.shape[1]
    log_det = 0.0
    for i in range(len(rows)):
        row = rows[i]
        captured = 0.0
        for j in range(size):
            captured += row[j] * row[j]
        variance = ratio + restored * max(1 - captured, 0.0)
        log_det += math.log(variance)
        weight = 1 / math.sqrt(variance)
        for j in range(size):
            row[j] *= weight
        for j in range(tail.shape[1]):
            row[size + j] = tail[i, j] * weight
    return log_det


@njit("void(f8[:, ::1], i4[:, ::1], i8, i8, f8[:, ::1])", fastmath=True, **OPTIONS)
def _products(rows: Array, sets: Sets, i: int, size: int, out: Array) -> None:
    """The inner products of set i's first `size` columns, for its lower triangle. It works two rows by four."""
    for a in range(0, sets.shape[1], 2):
        p, q = np.uint64(max(sets[i, a], 0)), np.uint64(max(sets[i, a + 1], 0))
        for b in range(0, a + 1, 4):
            r, s = np.uint64(max(sets[i, b], 0)), np.uint64(max(sets[i, b + 1], 0))
            t, u = np.uint64(max(sets[i, b + 2], 0)), np.uint64(max(sets[i, b + 3], 0))
            pr = ps = pt = pu = qr = qs = qt = qu = 0.0
            for j in range(size):
                pr += rows[p, j] * rows[r, j]
                ps += rows[p, j] * rows[s, j]
                pt += rows[p, j] * rows[t, j]
                pu += rows[p, j] * rows[u, j]
                qr += rows[q, j] * rows[r, j]
                qs += rows[q, j] * rows[s, j]
                qt += rows[q, j] * rows[t, j]
                qu += rows[q, j] * rows[u, j]
            out[a, b], out[a, b + 1], out[a, b + 2], out[a, b + 3] = pr, ps, pt, pu
            out[a + 1, b], out[a + 1, b + 1], out[a + 1, b + 2], out[a + 1, b + 3] = qr, qs, qt, qu


@njit("void(f8[:, :, ::1], f8, f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def _last_inverse_row(stack: Array, floor: float, last: Array) -> None:
    """The last row of the inverse Cholesky factor of every lane. The lanes are what is vectorised."""
    width, lanes = last.shape
    sums = np.empty(lanes)
    for a in range(width):
        for b in range(a + 1):
            for lane in range(lanes):
                sums[lane] = stack[a, b, lane]
            for c in range(b):
                for lane in range(lanes):
                    sums[lane] -= stack[a, c, lane] * stack[b, c, lane]
            if b < a:
                for lane in range(lanes):
                    sums[lane] *= stack[b, b, lane]
            else:  # the diagonal holds reciprocals
                for lane in range(lanes):
                    sums[lane] = 1 / math.sqrt(max(sums[lane], floor))
            for lane in range(lanes):
                stack[a, b, lane] = sums[lane]
    for b in range(width - 1, -1, -1):
        for lane in range(lanes):
            sums[lane] = 1.0 if b == width - 1 else 0.0
        for a in range(b + 1, width):
            for lane in range(lanes):
                sums[lane] -= last[a, lane] * stack[a, b, lane]
        for lane in range(lanes):
            last[b, lane] = sums[lane] * stack[b, b, lane]


@njit("void(f8[:, ::1], f8[:, ::1], i4[:, ::1], i8, f8, f8[:, ::1], f8[:, ::1])", fastmath=ORDERED, **OPTIONS)
def whiten_by_neighbours(
    pairs: Array, rows: Array, sets: Sets, size: int, ratio: float, weights: Array, out: Array
) -> None:
    count, width = sets.shape
    stack, last, carried = np.zeros((width, width, _LANES)), np.empty((width, _LANES)), np.empty((width, width))
    for start in range(0, count, _LANES):
        for lane in range(_LANES):
            i = min(start + lane, count - 1)
            _products(rows, sets, i, size, carried)
            pair = np.uint64(0)
            for a in range(width):
                for b in range(a):
                    stack[a, b, lane] = pairs[i, pair] - carried[a, b]
                    pair += np.uint64(1)
                stack[a, a, lane] = max(1 - carried[a, a], 0.0) + ratio
            for b in range(width):
                if sets[i, b] < 0:
                    stack[b + 1 :, b, lane] = 0.0
        _last_inverse_row(stack, ratio, last)
        for i in range(start, min(start + _LANES, count)):
            for j in range(out.shape[1]):
                out[i, j] = 0.0
            for a in range(width):
                weight, member = last[a, i - start], np.uint64(max(sets[i, a], 0))
                weights[i, a] = weight
                for j in range(out.shape[1]):
                    out[i, j] += weight * rows[member, j]
