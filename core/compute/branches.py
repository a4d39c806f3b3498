"""The compiled descent of regression trees. `branches_numpy` documents it."""

from __future__ import annotations

from numba import njit

from ..arrays import Array, Indexes
from .kernels import OPTIONS


@njit("void(f8[:, ::1], intp[::1], intp[:, ::1], f8[::1], f8[::1])", **OPTIONS)
def leaf_sums(x: Array, roots: Indexes, nodes: Indexes, values: Array, out: Array) -> None:
    for root in roots:
        for row in range(len(x)):
            at = root
            while nodes[at, 0] >= 0:
                at = nodes[at, 1] if x[row, nodes[at, 0]] > values[at] else at + 1
            out[row] += values[at]
