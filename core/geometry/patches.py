"""Prediction's neighbours: overlapping patches that each have one set of them, and are blended.

A set for each pixel would cost a factorisation for each pixel, and leave a step wherever the set changes. The patches
depend on the data alone and their weights are continuous, so a map has no seams however it is cut into tiles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes, Sets
from ..compute.runtime import checkpoint, parallel_map, spans

_MOST_ROUNDS = 50


class PatchRule(NamedTuple):
    """A patch takes the points nearest to its centre, and the nearest of ever thinner samples, which cross gaps."""

    nearest: int = 96
    thinned: int = 24  # from each sample
    thinning: int = 8  # how many times smaller each sample is than the one before
    levels: int = 3
    size: float = 0.65  # how far a patch reaches at most, as a share of the distance to its furthest near point
    blend: float = 1.3  # a patch has weight out to this many times the distance to the nearest centre
    most_blended: int = 5
    sparser: int = 4  # of many points, one in so many tell how far the near ones reach


def _centres(chart: Array, place: Callable[[Array], Array], points: Array, rule: PatchRule) -> Array:
    """Halve the cells of a box until each is small beside the reach of the points around it. Gives their middles.

    The `points` are in a random order.
    """
    share = rule.sparser if len(points) > 16 * rule.nearest else 1
    tree = cKDTree(points[: len(points) // share], balanced_tree=False)
    low, high = chart.min(axis=0), chart.max(axis=0)
    cells, half = ((low + high) / 2)[None], 0.55 * np.maximum(high - low, 0.05 * (high - low).max())
    nearest, signs = min(rule.nearest // share, tree.n), np.array(list(product((-1, 1), repeat=len(low))))
    leaves: list[Array] = []
    while len(cells):
        checkpoint()
        centres = place(cells)
        corners = np.array([np.linalg.norm(place(cells + half * sign) - centres, axis=1) for sign in signs])
        real = np.isfinite(centres[:, 0])  # a chart of the globe ends at the antipode
        parts = parallel_map(lambda part: tree.query(part, [nearest])[0][:, 0], np.array_split(centres[real], 8))
        reach = np.zeros(len(cells))
        reach[real] = np.concatenate(list(parts))
        small = (np.fmax.reduce(corners) <= rule.size * reach) | (len(leaves) > 30 * len(low))
        leaves.append(cells[real & small])
        cells = cells[~small & (real | np.isfinite(corners).any(axis=0))]
        longer = np.eye(len(low))[half.argmax()]
        half = half / (1 + longer)
        cells = np.vstack([cells - half * longer, cells + half * longer])
    return np.vstack(leaves)


def _with_stranded(centres: Array, tree: cKDTree, rule: PatchRule) -> Array:
    """With more centres, at points that a barrier cuts off from the middle of their cell."""
    points = tree.data
    for _ in range(_MOST_ROUNDS):
        checkpoint()
        distances, owners = cKDTree(centres).query(points)
        used, owners = np.unique(owners, return_inverse=True)
        stranded = distances > rule.size * tree.query(centres[used], [min(rule.nearest, tree.n)])[0][owners, 0]
        if not stranded.any():
            break
        points = points[stranded]
        centres = np.vstack([centres, points[np.unique(owners[stranded], return_index=True)[1]]])
    return np.unique(centres, axis=0)


class Patches:
    """Each centre has a row of `members`, which may repeat some. `blending` has `blend` and `most_blended`."""

    def __init__(self, centres: Array, members: Sets, blending: Array) -> None:
        self.centres, self.members, self.blending = centres, np.sort(members, axis=1), blending
        self._tree = cKDTree(centres)

    @classmethod
    def around(
        cls,
        positions: Array,
        chart: Array,
        place: Callable[[Array], Array],
        orders: list[Indexes],
        rule: PatchRule,
        straight: Callable[[Array], Array] | None = None,
    ) -> Patches:
        """Distances are between `positions`, which `place` gives for the chart.

        `orders` has the points of each response, in a random order. Every patch takes its share from each.
        With barriers, `straight` is `place` without them. It sizes the cells, since one that a barrier runs through
        would never become small.
        """
        trees = [cKDTree(positions[np.sort(order)], balanced_tree=False) for order in orders]
        fullest, levels = int(np.argmax([tree.n for tree in trees])), []
        if straight is None:
            centres = place(_centres(chart, place, positions[orders[fullest]], rule))
        else:
            cells = _centres(chart, straight, straight(chart[orders[fullest]]), rule)
            centres = _with_stranded(place(cells), trees[fullest], rule)
        for order, tree in zip(orders, trees):
            levels.append((np.sort(order), tree, min(rule.nearest, tree.n)))
            for level in range(1, rule.levels + 1):
                if len(sample := order[: len(order) // rule.thinning**level]) >= rule.thinned:
                    levels.append((sample, cKDTree(positions[sample]), rule.thinned))

        def members(span: slice) -> Sets:
            found = [sample[tree.query(centres[span], range(1, count + 1))[1]] for sample, tree, count in levels]
            return np.hstack(found).astype(np.int32)

        return cls(
            centres,
            np.vstack(list(parallel_map(members, spans(len(centres), 2048)))),
            np.array([rule.blend, rule.most_blended]),
        )

    def cover(self, positions: Array) -> Iterator[tuple[Indexes, Indexes, Array]]:
        """For each patch that matters to the positions: its points, the positions' rows, and its weights there."""
        distances, patches = self._tree.query(positions, int(self.blending[1]) + 1)
        limit = np.minimum(self.blending[0] * distances[:, :1], distances[:, -1:])
        weights = np.maximum(limit - distances[:, :-1], 0) ** 2
        weights[weights[:, 0] == 0, 0] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        rows, columns = np.nonzero(weights)
        order = np.argsort(patches[rows, columns], kind="stable")
        rows, columns = rows[order], columns[order]
        owners, weights = patches[rows, columns], weights[rows, columns]
        edges = [*np.flatnonzero(np.diff(owners, prepend=-1)).tolist(), len(rows)]
        for start, stop in zip(edges, edges[1:]):
            members = self.members[owners[start]]
            yield members[np.append(True, members[1:] != members[:-1])], rows[start:stop], weights[start:stop]
