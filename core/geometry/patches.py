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
from ..compute import backend
from ..compute.runtime import checkpoint, parallel_map, spans
from .space import is_straight
from .surroundings import Reach, Surroundings

_MOST_ROUNDS = 50
_RUN, _CANDIDATES = 32, 14  # positions that share one search of the tree, and the centres that it finds


class PatchRule(NamedTuple):
    """A patch takes the `Surroundings` of its centre."""

    reach: Reach = Reach(96, 24)
    size: float = 0.65  # how far a patch reaches at most, as a share of the distance to its furthest near point
    blend: float = 1.3  # a patch has weight out to this many times the distance to the nearest centre
    most_blended: int = 5
    frugal: bool = True  # whether a patch amid evenly spread points does without the thinner samples
    sparser: int = 4  # of many points, one in so many tell how far the near ones reach


def _centres(chart: Array, place: Callable[[Array], Array], points: Array, rule: PatchRule) -> Array:
    """Halve the cells of a box until each is small beside the reach of the points around it. Gives their middles.

    The `points` are in a random order.
    """
    share = rule.sparser if len(points) > 16 * rule.reach.nearest else 1
    tree = cKDTree(points[: len(points) // share], balanced_tree=False)
    low, high = chart.min(axis=0), chart.max(axis=0)
    cells, half = ((low + high) / 2)[None], 0.55 * np.maximum(high - low, 0.05 * (high - low).max())
    nearest, signs = min(rule.reach.nearest // share, tree.n), np.array(list(product((-1, 1), repeat=len(low))))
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
    points, nearest = tree.data, min(rule.reach.nearest, tree.n)
    for _ in range(_MOST_ROUNDS):
        checkpoint()
        distances, owners = cKDTree(centres).query(points)
        used, owners = np.unique(owners, return_inverse=True)
        stranded = distances > rule.size * tree.query(centres[used], [nearest])[0][owners, 0]
        if not stranded.any():
            break
        points = points[stranded]
        centres = np.vstack([centres, points[np.unique(owners[stranded], return_index=True)[1]]])
    return np.unique(centres, axis=0)


class Patches:
    """Each centre has a row of `members`, which may repeat some. `blending` has `blend` and `most_blended`."""

    def __init__(self, centres: Array, members: Sets, blending: Array) -> None:
        self.centres, self.members, self.blending = (
            np.array(centres, float, order="C"),
            np.sort(members, axis=1),
            blending,
        )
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
        each = [Surroundings(positions, order, rule.reach) for order in orders]
        frugal = rule.frugal and is_straight(positions)
        fullest = int(np.argmax(list(map(len, orders))))
        if straight is None:
            centres = place(_centres(chart, place, positions[orders[fullest]], rule))
        else:
            cells = _centres(chart, straight, straight(chart[orders[fullest]]), rule)
            centres = _with_stranded(place(cells), each[fullest].tree, rule)

        def members_near(span: slice) -> Sets:
            return np.hstack([around(centres[span], frugal) for around in each])

        members = np.vstack(list(parallel_map(members_near, spans(len(centres), 1024))))
        return cls(centres, members, np.array([rule.blend, rule.most_blended]))

    def _nearest(self, positions: Array, count: int) -> tuple[Array, Indexes]:
        """The tree's `query`, but right only as far as a patch has weight. Runs of positions share one search."""
        positions, runs = np.array(positions, float, order="C"), np.arange(len(positions)) // _RUN
        distances, found = np.full((len(runs), count), np.inf), np.zeros((len(runs), count), np.intp)
        unsure = np.ones(len(runs), dtype=bool)
        if len(runs) and self._tree.n >= _CANDIDATES:
            middles = np.add.reduceat(positions, np.arange(0, len(runs), _RUN)) / np.bincount(runs)[:, None]
            reaches, candidates = self._tree.query(middles, _CANDIDATES)
            backend.active().nearest_among(positions, self.centres, candidates.astype(np.intp), _RUN, distances, found)
            offsets = positions - middles[runs]
            searched = reaches[runs, -1] - np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
            unsure = np.minimum(self.blending[0] * distances[:, 0], distances[:, -1]) >= searched
        distances[unsure], found[unsure] = self._tree.query(positions[unsure], count)
        return distances, found

    def cover(self, positions: Array) -> Iterator[tuple[Indexes, Indexes, Array]]:
        """For each patch that matters to the positions: its points, the positions' rows, and its weights there."""
        distances, patches = self._nearest(positions, int(self.blending[1]) + 1)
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
