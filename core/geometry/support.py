"""The support of rows that are means: for each row, some weighted nodes that stand for its area or its interval."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, Indexes, Selection, runs


@dataclass(frozen=True)
class Support:
    """The first `counts[0]` nodes are the first row's, and so on. Each row's `weights` sum to 1.

    A node stands for the ground around it, and its radius says how wide that is.
    """

    counts: Indexes
    positions: Array
    weights: Array
    radii: Array
    times: Array | None = None

    @classmethod
    def of_points(cls, positions: Array, times: Array | None = None) -> Support:
        count = len(positions)
        return cls(np.ones(count, np.intp), positions, np.ones(count), np.zeros(count), times)

    @cached_property
    def starts(self) -> Indexes:
        return np.cumsum(self.counts) - self.counts

    def nodes_of(self, rows: Selection) -> Indexes:
        owner, rank = runs(self.counts[rows])
        nodes: Indexes = self.starts[rows][owner] + rank
        return nodes

    def take(self, rows: Selection) -> Support:
        nodes = self.nodes_of(rows)
        times = None if self.times is None else self.times[nodes]
        return Support(self.counts[rows], self.positions[nodes], self.weights[nodes], self.radii[nodes], times)

    def joined(self, other: Support) -> Support:
        names = "counts", "positions", "weights", "radii"
        counts, positions, weights, radii = (np.concatenate([getattr(self, n), getattr(other, n)]) for n in names)
        times = None if self.times is None or other.times is None else np.append(self.times, other.times)
        return Support(counts, positions, weights, radii, times)

    @cached_property
    def matrix(self) -> csr_matrix:
        """The (rows, nodes) weights."""
        return csr_matrix((self.weights, np.arange(len(self.weights)), np.append(self.starts, len(self.weights))))
