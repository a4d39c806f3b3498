"""Regression trees as plain arrays, so that using them needs no library.

A forest has several members, and each was grown without one fold of the rows. A new place gets their mean, and a row of
the data the member that never saw it. How far the members disagree is the doubt about that mean.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Indexes
from ..compute import backend
from ..compute.runtime import parallel_map, spans


@dataclass(frozen=True)
class Forest:
    """Trees as `compute.branches_numpy` takes them. `members` has that of each root."""

    roots: Indexes
    members: Indexes
    nodes: Indexes
    values: Array

    def __call__(self, x: Array) -> Array:
        """The (members, n) predictions."""
        kernel = backend.branches().leaf_sums
        roots = [self.roots[self.members == member] for member in range(self.members.max() + 1)]

        def block(span: slice) -> Array:
            own = np.array(x[span], dtype=float, order="C")
            sums = np.zeros((len(roots), len(own)))
            for each, out in zip(roots, sums):
                kernel(own, each, self.nodes, self.values, out)
            return sums

        return np.hstack([np.zeros((len(roots), 0)), *parallel_map(block, spans(len(x), 2048))])

    def unseen(self, x: Array, folds: Indexes) -> Array:
        """For each row, the prediction of the member that was grown without its fold."""
        result = np.empty(len(x))
        for member in np.unique(folds):
            roots = self.roots[self.members == member]
            result[folds == member] = Forest(roots, 0 * roots, self.nodes, self.values)(x[folds == member])[0]
        return result

    def arrays(self, name: str) -> dict[str, Any]:
        return {f"{name}/{key}": own for key, own in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], name: str, columns: int) -> Forest:
        """Raises `ValueError` unless every path leads to a leaf, since the compiled descent checks nothing."""
        roots, members, nodes = (np.array(arrays[f"{name}/{key}"], np.intp) for key in ("roots", "members", "nodes"))
        values, inner = np.array(arrays[f"{name}/values"], dtype=float), np.flatnonzero(nodes[:, 0] >= 0)
        inside = ((inner < nodes[inner, 1]) & (nodes[inner, 1] < len(nodes))).all() and nodes[:, 0].max() < columns
        if not (inside and 0 <= roots.min() <= roots.max() < len(nodes) == len(values) and nodes.shape[1] == 2):
            raise ValueError("its trees are damaged")
        return cls(roots, members, nodes, values)
