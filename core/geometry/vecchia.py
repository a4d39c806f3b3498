"""The likelihood's neighbours: each measurement is conditioned on its nearest earlier ones (Vecchia, 1988).

A row of `Sets` lists what one measurement is conditioned on, and ends with that measurement. −1 pads it at the start.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes, Sets
from ..compute import backend
from ..compute.runtime import checkpoint, parallel_map, spans

_GROWTH = 1.4
GROUP_SIZE = 960  # no power of two, or the rows of a table of pairs would compete for the same cache lines


class Group(NamedTuple):
    """Sets whose members lie close together, so that what is computed for a member serves several."""

    members: Indexes
    sets: Sets  # of places in `members`

    @classmethod
    def of(cls, sets: Sets) -> Group:
        ordered = np.sort(sets, axis=None)
        members = ordered[np.diff(ordered, prepend=-1) > 0].astype(np.intp)
        places = np.empty(members[-1] + 2, np.int32)
        places[members], places[-1] = np.arange(len(members)), -1
        return cls(members, places[sets])


class Links(NamedTuple):
    """The distinct pairs of members in some sets, laid out as in `compute.conditioning_numpy`."""

    ends: Sets
    slots: Sets

    @classmethod
    def of(cls, sets: Sets) -> Links:
        return cls(*backend.sets().link(sets))


def renumbered(sets: Sets, numbers: Indexes) -> Sets:
    """With each member replaced by its entry in `numbers`."""
    return np.where(sets < 0, -1, numbers.astype(np.int32)[sets])


def member_totals(values: Array, sets: Sets, count: int) -> Array:
    """From a number for each member of each set, which is 0 for padding, the total for each of `count` members."""
    return np.bincount(np.maximum(sets, 0).ravel(), values.ravel(), count).astype(float, copy=False)


def grouped(sets: Sets, size: int = GROUP_SIZE) -> list[Group]:
    """Groups are runs of the sets, so those should be in a spatial order."""
    return list(parallel_map(Group.of, (sets[span] for span in spans(len(sets), size))))


def ungrouped(groups: Sequence[Group], most: int | None = None) -> Sets:
    """The inverse of `grouped`, with at `most` so many sets from each group."""
    return np.vstack([renumbered(sets[:most], members) for members, sets in groups])


def shuffled(xy: Array) -> Indexes:
    """A random order of the points, which depends on where they lie and not on the order of the rows."""
    checkpoint()
    return np.lexsort(xy.T)[np.random.default_rng(0).permutation(len(xy))]


def _nearest_below(tree: cKDTree, count: int, asking: tuple[Array, Indexes]) -> Sets:
    points, limits = asking
    found, pending, asked = np.empty((len(points), count), np.int32), np.arange(len(points)), count + 7
    while len(pending):
        near = tree.query(points[pending], asked)[1]
        before = near < limits[pending, None]
        first = np.argsort(~before, axis=1, kind="stable")[:, count - 1 :: -1]
        found[pending] = np.where(np.take_along_axis(before, first, 1), np.take_along_axis(near, first, 1), -1)
        pending, asked = pending[before.sum(axis=1) < np.minimum(limits[pending], count)], 2 * asked
    return found


def nearest_earlier(candidates: Array, points: Array, limits: Indexes, count: int) -> Sets:
    """For each point, the `count` nearest of its first `limits` candidates; the nearest comes last."""
    found, start = np.full((len(points), count), -1, np.int32), 0
    while start <= limits.max(initial=-1) and len(candidates):
        stop = max(int(_GROWTH * start), 64)  # a tree of few more candidates than are allowed answers at once
        asking = np.flatnonzero((limits >= start) & (limits < stop))
        parts = [asking[span] for span in spans(len(asking), 8192)]
        search = partial(_nearest_below, cKDTree(candidates[:stop], balanced_tree=False), count)
        for part, near in zip(parts, parallel_map(search, ((points[part], limits[part]) for part in parts))):
            found[part] = near
        start = stop
    return found


def conditioning_sets(positions: Array, order: Indexes, kinds: Indexes, own: int, others: int = 0) -> Sets:
    """A set for each row: the `own` nearest rows of its kind that come before it in `order`, and `others` of the rest.

    A kind is a response. Each gets neighbours of its own, because it may be far sparser than the others.
    """
    checkpoint()
    sets, ranks = np.empty((len(order), others + own + 1), np.int32), np.argsort(order)
    sets[:, -1] = np.arange(len(order))
    for kind in np.unique(kinds):
        rows, same = np.flatnonzero(kinds == kind), kinds[order] == kind
        for pool, start, count in ((order[~same], 0, others), (order[same], others, own)):
            if count:
                checkpoint()
                limits = np.searchsorted(ranks[pool], ranks[rows])
                near = nearest_earlier(positions[pool], positions[rows], limits, count)
                sets[rows, start : start + count] = renumbered(near, np.append(pool, -1))
    return np.take_along_axis(sets, np.argsort(sets >= 0, axis=1, kind="stable"), 1) if others else sets
