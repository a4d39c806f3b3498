"""Prediction's neighbours: overlapping patches that each have one set of them, and are blended.

A set for each pixel would cost a factorisation for each pixel, and leave a step wherever the set changes. The patches
depend on the data alone and their weights are continuous, so a map has no seams however it is cut into tiles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes
from ..compute.runtime import checkpoint, parallel_map, spans
from .vecchia import shuffled

# A patch takes the points nearest to its centre, and the nearest of ever thinner samples, which reach across gaps.
_NEAREST, _THINNED, _THINNING, _LEVELS = 96, 24, 8, 3
_SIZE = 0.65  # the most that a patch reaches from its centre, as a share of the distance to its furthest near point
_BLEND = 1.3  # a patch has weight out to this many times the distance to the nearest centre
_MOST_BLENDED = 5
_CORNERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])


def _centres(chart: Array, place: Callable[[Array], Array], tree: cKDTree) -> Array:
    """Halve the cells of a box until each is small beside the reach of the points around it."""
    low, high = chart.min(axis=0), chart.max(axis=0)
    cells, half = ((low + high) / 2)[None], 0.55 * np.maximum(high - low, 0.05 * (high - low).max())
    nearest = min(_NEAREST, tree.n)
    leaves: list[Array] = []
    while len(cells):
        checkpoint()
        centres = place(cells)
        corners = np.array([np.linalg.norm(place(cells + half * corner) - centres, axis=1) for corner in _CORNERS])
        real = np.isfinite(centres[:, 0])  # a chart of the globe ends at the antipode
        parts = parallel_map(lambda part: tree.query(part, [nearest])[0][:, 0], np.array_split(centres[real], 8))
        reach = np.zeros(len(cells))
        reach[real] = np.concatenate(list(parts))
        small = (np.fmax.reduce(corners) <= _SIZE * reach) | (len(leaves) > 60)
        leaves.append(centres[real & small])
        cells = cells[~small & (real | np.isfinite(corners).any(axis=0))]
        longer = np.eye(2)[half.argmax()]
        half = half / (1 + longer)
        cells = np.vstack([cells - half * longer, cells + half * longer])
    return np.vstack(leaves)


class Patches:
    """Distances are between the distinct `positions`, which `place` gives for the chart."""

    def __init__(self, positions: Array, chart: Array, place: Callable[[Array], Array]) -> None:
        tree, order = cKDTree(positions, balanced_tree=False), shuffled(chart)
        centres = _centres(chart, place, tree)
        self._centres = cKDTree(centres)
        levels = [(np.arange(tree.n), tree, min(_NEAREST, tree.n))]
        for level in range(1, _LEVELS + 1):
            if len(sample := order[: len(order) // _THINNING**level]) >= _THINNED:
                levels.append((sample, cKDTree(positions[sample]), _THINNED))

        def members(span: slice) -> Indexes:
            found = [sample[each.query(centres[span], range(1, count + 1))[1]] for sample, each, count in levels]
            return np.sort(np.hstack(found), axis=1)

        self._members = np.vstack(list(parallel_map(members, spans(len(centres), 2048))))

    def cover(self, positions: Array) -> Iterator[tuple[Indexes, Indexes, Array]]:
        """For each patch that matters to the positions: its points, the positions' rows, and its weights there."""
        distances, patches = self._centres.query(positions, _MOST_BLENDED + 1)
        limit = np.minimum(_BLEND * distances[:, :1], distances[:, -1:])
        weights = np.maximum(limit - distances[:, :-1], 0) ** 2
        weights[weights[:, 0] == 0, 0] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        rows, columns = np.nonzero(weights)
        order = np.argsort(patches[rows, columns], kind="stable")
        rows, columns = rows[order], columns[order]
        owners, weights = patches[rows, columns], weights[rows, columns]
        edges = [*np.flatnonzero(np.diff(owners, prepend=-1)).tolist(), len(rows)]
        for start, stop in zip(edges, edges[1:]):
            members = self._members[owners[start]]
            yield members[np.append(True, members[1:] != members[:-1])], rows[start:stop], weights[start:stop]
