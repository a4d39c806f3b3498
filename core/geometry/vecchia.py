"""The likelihood's neighbours: each point is conditioned on its nearest earlier ones (Vecchia, 1988)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes, Sets
from ..compute.runtime import parallel_map, spans

NEIGHBOURS = 15  # with the point itself, a multiple of four, as the kernel needs
_GROWTH = 1.4
_GROUP = 1024


class Group(NamedTuple):
    """Points that lie close together, with all their neighbours."""

    members: Indexes
    sets: Sets  # for each point, places in `members`: −1 for neighbours that it lacks, those that it has, and itself


def shuffled(xy: Array) -> Indexes:
    """A random order of the points, which depends on where they lie and not on the order of the rows."""
    return np.lexsort(xy.T)[np.random.default_rng(0).permutation(len(xy))]


def _earlier(tree: cKDTree, ranks: Indexes) -> Sets:
    """The tree holds the first points in order, and a few that come after these."""
    found, pending, asked = np.empty((len(ranks), NEIGHBOURS), np.int32), np.arange(len(ranks)), NEIGHBOURS + 7
    while len(pending):
        near = tree.query(tree.data[ranks[pending]], asked)[1]
        before = near < ranks[pending, None]
        first = np.argsort(~before, axis=1, kind="stable")[:, NEIGHBOURS - 1 :: -1]
        found[pending] = np.where(np.take_along_axis(before, first, 1), np.take_along_axis(near, first, 1), -1)
        pending, asked = pending[before.sum(axis=1) < np.minimum(ranks[pending], NEIGHBOURS)], 2 * asked
    return found


def _group(sets: Sets) -> Group:
    members, places = np.unique(np.where(sets < 0, sets[:, -1:], sets).ravel(), return_inverse=True)
    return Group(members.astype(np.intp), np.where(sets < 0, -1, places.reshape(sets.shape)).astype(np.int32))


def earlier_neighbours(positions: Array, order: Indexes) -> list[Group]:
    """Groups are runs of the rows, so those should be in a spatial order. `order` says which points are earlier."""
    sets = np.empty((len(order), NEIGHBOURS + 1), np.int32)
    sets[:, -1] = np.arange(len(order))
    ordered, start = positions[order], 0
    while start < len(order):
        stop = min(max(int(_GROWTH * start), 64), len(order))
        ranks = start + np.argsort(order[start:stop])
        parts = [ranks[span] for span in spans(len(ranks), 8192)]
        tree = cKDTree(ordered[:stop], balanced_tree=False)
        for part, found in zip(parts, parallel_map(partial(_earlier, tree), parts)):
            sets[order[part], :-1] = np.where(found < 0, -1, order[found])
        start = stop
    return list(parallel_map(_group, (sets[span] for span in spans(len(sets), _GROUP))))


def first_of_each(groups: Sequence[Group], count: int) -> list[Group]:
    """Only the first `count` points of each group, which lie close together too, regrouped."""
    sets = np.vstack([np.where(sets[:count] < 0, -1, members[sets[:count]]) for members, sets in groups])
    return [_group(sets[span]) for span in spans(len(sets), _GROUP)]
