"""Dividing a map into a few zones: clustering its values, and merging the pieces that are too small."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..compute.runtime import checkpoint

_MOST_ROWS, _STARTS, _ROUNDS = 5000, 5, 60


class Clusters(NamedTuple):
    """The centres of k-means, as (clusters, values) in rising order of the first value, and each value's scale."""

    centres: Array
    scales: Array

    def nearest(self, values: Array) -> Indexes:
        """The cluster of each row of `values`."""
        return np.argmin([(((values - centre) / self.scales) ** 2).sum(axis=1) for centre in self.centres], axis=0)


def cluster(values: Array, count: int) -> Clusters:
    """K-means of the rows, with each column in its own SDs. The extreme 1% at each end get no cluster to themselves.

    There are fewer than `count` if the rows do not differ enough.

    >>> cluster(np.repeat([[9.0], [1.0], [4.0]], 20, axis=0), 3).centres.ravel().tolist()
    [1.0, 4.0, 9.0]
    """
    rng = np.random.default_rng(0)
    values = np.clip(rng.permutation(values)[:_MOST_ROWS], *np.quantile(values, [0.01, 0.99], axis=0))
    scales, distinct = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0), np.unique(values, axis=0)

    def settled(centres: Array) -> tuple[float, Array]:
        for _ in range(_ROUNDS):
            checkpoint()
            own = Clusters(centres, scales).nearest(values)
            centres, before = np.array([values[own == each].mean(axis=0) for each in np.unique(own)]), centres
            if np.array_equal(centres, before):
                break
        return float((((values - before[own]) / scales) ** 2).sum()), centres

    starts = (rng.choice(distinct, min(count, len(distinct)), replace=False) for _ in range(_STARTS))
    best = min(map(settled, starts), key=lambda found: found[0])[1]
    return Clusters(best[np.argsort(best[:, 0])], scales)


def absorb(areas: Array, zones: Indexes, borders: Mapping[tuple[int, int], float], smallest: float) -> Indexes:
    """The zone of each piece, after each that is below `smallest` has joined the zone that it borders most.

    `borders` has the length that two pieces share. The smallest goes first, and one with no neighbour stays.

    >>> absorb(np.array([5.0, 1, 1, 9]), np.array([0, 1, 2, 1]), {(0, 1): 3, (1, 2): 1, (2, 3): 2}, 4).tolist()
    [0, 0, 1, 1]
    """
    sizes, own, members = areas.tolist(), zones.tolist(), {piece: [piece] for piece in range(len(areas))}
    beside: list[dict[int, float]] = [{} for _ in sizes]
    for (first, second), length in borders.items():
        beside[first][second] = beside[second][first] = length

    def join_alike(piece: int) -> int:
        """Make one piece of this one and its neighbours in the same zone. The one with most neighbours takes in all."""
        alike = [piece, *(other for other in beside[piece] if own[other] == own[piece])]
        kept = max(alike, key=lambda each: len(beside[each]))
        for gone in (each for each in alike if each != kept):
            sizes[kept] += sizes[gone]
            members[kept] += members.pop(gone)
            for other, length in beside[gone].items():
                del beside[other][gone]
                if other != kept:
                    beside[kept][other] = beside[other][kept] = beside[kept].get(other, 0.0) + length
        return kept

    for piece in range(len(sizes)):
        while piece in members and any(own[other] == own[piece] for other in beside[piece]):
            piece = join_alike(piece)
    waiting = sorted((sizes[piece], piece) for piece in members)
    while waiting and waiting[0][0] < smallest:
        checkpoint()
        size, piece = heapq.heappop(waiting)
        if piece in members and size == sizes[piece] and beside[piece]:
            shared: dict[int, float] = defaultdict(float)
            for other, length in beside[piece].items():
                shared[own[other]] += length
            own[piece] = max(shared, key=shared.__getitem__)
            piece = join_alike(piece)
            heapq.heappush(waiting, (sizes[piece], piece))
    found = zones.copy()
    for piece, taken in members.items():
        found[taken] = own[piece]
    return found
