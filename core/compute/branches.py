"""The compiled descent of regression trees. `branches_numpy` documents it."""

from __future__ import annotations

import numpy as np
from numba import njit

from ..arrays import Array, Indexes
from .kernels import OPTIONS


@njit("void(f8[:, ::1], intp[::1], intp[:, ::1], f8[::1], f8[::1])", **OPTIONS)
def leaf_sums(x: Array, roots: Indexes, nodes: Indexes, values: Array, out: Array) -> None:
    """Indexes are unsigned, which spares the test for a negative one and halves the time."""
    for root in roots:
        for row in range(len(x)):
            at = np.uint64(root)
            while nodes[at, 0] >= 0:
                at = np.uint64(nodes[at, 1]) if x[row, np.uint64(nodes[at, 0])] > values[at] else at + np.uint64(1)
            out[row] += values[at]
