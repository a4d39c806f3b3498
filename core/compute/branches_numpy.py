"""Sending rows down regression trees, in NumPy. `branches` is the compiled twin."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Indexes


def leaf_sums(x: Array, roots: Indexes, nodes: Indexes, values: Array, out: Array) -> None:
    """Add to `out` the value of the leaf that each row of `x` reaches, in each of the trees with these `roots`.

    A row of `nodes` has the column that the node tests, or −1 for a leaf, and the node to go to if that column is above
    its entry in `values`. Otherwise the row goes to the next node. The entry of a leaf is its value.
    """
    for root in roots:
        rows, at = np.arange(len(x)), np.full(len(x), root)
        while len(rows):
            ended = nodes[at, 0] < 0
            out[rows[ended]] += values[at[ended]]
            rows, at = rows[~ended], at[~ended]
            at = np.where(x[rows, nodes[at, 0]] > values[at], nodes[at, 1], at + 1)
