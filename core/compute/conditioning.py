"""The compiled algebra of conditioning sets. `conditioning_numpy` documents each kernel."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..arrays import Array, Sets
from .kernels import OPTIONS, ORDERED

_LANES = 64  # sets that are factored side by side, which is what the processor vectorises
_MATRIX, _SETS = "f8[:, ::1]", "i4[:, ::1]"


@njit(f"void({_MATRIX}, {_MATRIX}, {_SETS}, i8)", fastmath=ORDERED, **OPTIONS)
def subtract_products(pairs: Array, table: Array, sets: Sets, size: int) -> None:
    """Eight columns at a time are gathered for a batch of sets."""
    count, width = sets.shape
    near, sums = np.zeros((width, 8, _LANES)), np.empty((len(pairs), _LANES))
    for start in range(0, count, _LANES):
        used = min(_LANES, count - start)
        sums[:] = 0.0
        for first in range(0, size, 8):
            whole = first + 8 <= size
            for a in range(width):
                for lane in range(used):
                    member, column = np.uint64(max(sets[start + lane, a], 0)), np.uint64(first)
                    if whole:
                        for j in range(8):
                            near[a, j, lane] = table[member, column + np.uint64(j)]
                    else:
                        for j in range(8):
                            near[a, j, lane] = table[member, first + j] if first + j < size else 0.0
            pair = np.uint64(0)
            for a in range(width):
                for b in range(a):
                    for lane in range(used):
                        total = sums[pair, lane]
                        for j in range(8):
                            total += near[a, j, lane] * near[b, j, lane]
                        sums[pair, lane] = total
                    pair += np.uint64(1)
        for row in range(len(pairs)):
            own = pairs[row, start:]
            for lane in range(used):
                own[lane] -= sums[row, lane]


@njit(f"void(f8[:, :, ::1], {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def _factor(stack: Array, floors: Array) -> None:
    """The Cholesky factor of every lane, with reciprocals on its diagonal."""
    width, lanes = floors.shape
    sums = np.empty(lanes)
    for a in range(width):
        for b in range(a + 1):
            for lane in range(lanes):
                sums[lane] = stack[a, b, lane]
            for c in range(0, b - 1, 2):
                for lane in range(lanes):
                    sums[lane] -= stack[a, c, lane] * stack[b, c, lane] + stack[a, c + 1, lane] * stack[b, c + 1, lane]
            if b % 2:
                for lane in range(lanes):
                    sums[lane] -= stack[a, b - 1, lane] * stack[b, b - 1, lane]
            if b < a:
                for lane in range(lanes):
                    sums[lane] *= stack[b, b, lane]
            else:
                for lane in range(lanes):
                    sums[lane] = 1 / math.sqrt(max(sums[lane], floors[a, lane]))
            for lane in range(lanes):
                stack[a, b, lane] = sums[lane]


@njit(f"void(f8[:, :, ::1], {_MATRIX}, b1)", fastmath=ORDERED, **OPTIONS)
def _substitute(stack: Array, vectors: Array, transposed: bool) -> None:
    """Divide each lane's vector by its factor, or by the transpose of that."""
    width, lanes = vectors.shape
    sums = np.empty(lanes)
    for step in range(width):
        a = width - 1 - step if transposed else step
        for lane in range(lanes):
            sums[lane] = vectors[a, lane]
        for b in range(a + 1 if transposed else 0, width if transposed else a):
            row, column = np.uint64(max(a, b)), np.uint64(min(a, b))
            for lane in range(lanes):
                sums[lane] -= vectors[b, lane] * stack[row, column, lane]
        for lane in range(lanes):
            vectors[a, lane] = sums[lane] * stack[a, a, lane]


@njit(f"{_MATRIX}({_MATRIX}, f8[::1], f8[::1], {_SETS}, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def whiten(pairs: Array, variances: Array, floors: Array, sets: Sets, targets: Array) -> Array:
    count, width = sets.shape
    stack, vectors, least = np.zeros((width, width, _LANES)), np.empty((width, _LANES)), np.empty((width, _LANES))
    weights = np.empty((count, width))
    for start in range(0, count, _LANES):
        used = min(_LANES, count - start)
        pair = 0
        for a in range(width):
            for b in range(a):
                own = pairs[pair, start:]
                for lane in range(used):
                    stack[a, b, lane] = own[lane]
                pair += 1
        for lane in range(used, _LANES):
            stack[:, :, lane] = 0.0
        for lane in range(_LANES):
            i = min(start + lane, count - 1)
            for a in range(width):
                member = np.uint64(max(sets[i, a], 0))
                stack[a, a, lane], least[a, lane], vectors[a, lane] = variances[member], floors[member], a == width - 1
                if sets[i, a] < 0:
                    for b in range(a + 1, width):
                        stack[b, a, lane] = 0.0
        _factor(stack, least)
        _substitute(stack, vectors, True)
        for lane in range(used):
            for a in range(width):
                weights[start + lane, a] = vectors[a, lane]
        if len(targets):
            for lane in range(used):
                for a in range(width):
                    vectors[a, lane] = targets[start + lane, a] if sets[start + lane, a] >= 0 else 0.0
            _substitute(stack, vectors, False)
            _substitute(stack, vectors, True)
            for lane in range(used):
                for a in range(width):
                    targets[start + lane, a] = vectors[a, lane]
    return weights


@njit(f"{_MATRIX}({_MATRIX}, {_MATRIX}, {_SETS})", fastmath=ORDERED, **OPTIONS)
def combine(weights: Array, table: Array, sets: Sets) -> Array:
    count, width = sets.shape
    out, odd = np.empty((count, table.shape[1])), width % 4
    for i in range(count):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
        for a in range(odd):
            weight, member = weights[i, a], np.uint64(max(sets[i, a], 0))
            for j in range(out.shape[1]):
                out[i, j] += weight * table[member, j]
        for a in range(odd, width, 4):
            p, q = np.uint64(max(sets[i, a], 0)), np.uint64(max(sets[i, a + 1], 0))
            r, s = np.uint64(max(sets[i, a + 2], 0)), np.uint64(max(sets[i, a + 3], 0))
            w, x, y, z = weights[i, a], weights[i, a + 1], weights[i, a + 2], weights[i, a + 3]
            for j in range(out.shape[1]):
                out[i, j] += w * table[p, j] + x * table[q, j] + y * table[r, j] + z * table[s, j]
    return out


@njit(f"void({_MATRIX}, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def scale(weights: Array, table: Array) -> None:
    for i in range(len(table)):
        weight = weights[i, 0]
        for j in range(table.shape[1]):
            table[i, j] *= weight


@njit(f"void({_MATRIX}, {_MATRIX}, {_SETS}, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def scatter(weights: Array, rows: Array, sets: Sets, table: Array) -> None:
    for i in range(len(sets)):
        for a in range(sets.shape[1]):
            weight, member = weights[i, a], np.uint64(max(sets[i, a], 0))
            for j in range(rows.shape[1]):
                table[member, j] += weight * rows[i, j]


@njit(f"{_MATRIX}({_MATRIX}, {_MATRIX}, {_SETS})", fastmath=True, **OPTIONS)
def inner(rows: Array, table: Array, sets: Sets) -> Array:
    out = np.empty(sets.shape)
    for i in range(len(sets)):
        for a in range(sets.shape[1]):
            total, member = 0.0, np.uint64(max(sets[i, a], 0))
            for j in range(rows.shape[1]):
                total += rows[i, j] * table[member, j]
            out[i, a] = total
    return out


@njit(f"{_MATRIX}({_MATRIX}, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def pair_products(left: Array, right: Array) -> Array:
    count, width = left.shape
    out, x, y, pair = np.empty((width * (width - 1) // 2, count)), left.T.copy(), right.T.copy(), np.uint64(0)
    for a in range(width):
        for b in range(a):
            for i in range(count):
                out[pair, i] = x[a, i] * y[b, i] + y[a, i] * x[b, i]
            pair += np.uint64(1)
    return out


@njit(f"{_MATRIX}({_MATRIX}, {_MATRIX})", fastmath=ORDERED, **OPTIONS)
def member_sums(pairs: Array, values: Array) -> Array:
    count, width = values.shape
    out, x, pair = np.zeros((width, count)), values.T.copy(), np.uint64(0)
    for a in range(width):
        for b in range(a):
            for i in range(count):
                out[a, i] += pairs[pair, i] * x[b, i]
            for i in range(count):
                out[b, i] += pairs[pair, i] * x[a, i]
            pair += np.uint64(1)
    return out.T.copy()
