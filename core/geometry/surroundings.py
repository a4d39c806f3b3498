"""The points that a place is kriged from: the nearest, and the nearest of ever thinner samples, which cross gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes, Sets


class Reach(NamedTuple):
    """How many points are taken."""

    nearest: int
    thinned: int  # from each sample
    thinning: int = 8  # how many times smaller each sample is than the one before
    levels: int = 3


def _are_even(offsets: Array, reaches: Array) -> Flags:
    """Whether each row of (places, points, axes) offsets fills the disc of its reach, and so screens all beyond it."""
    offsets = offsets / np.maximum(reaches, 1e-300)[:, None, None]
    moments = np.linalg.eigvalsh(np.einsum("pni,pnj->pij", offsets, offsets) / offsets.shape[1])
    centred = np.linalg.norm(offsets.mean(axis=1), axis=1) < 0.15
    return centred & (moments[:, -2] > 0.17) & (moments[:, -1] < 0.34)  # a disc has 1/4 along each axis


class Surroundings:
    """Finds them among the `positions` that `order` lists, in a random order."""

    def __init__(self, positions: Array, order: Indexes, reach: Reach) -> None:
        self._everyone, self._reach = np.sort(order), reach
        self.tree = cKDTree(positions[self._everyone], balanced_tree=False)
        samples = (order[: len(order) // reach.thinning**level] for level in range(1, reach.levels + 1))
        self._levels = [(sample, cKDTree(positions[sample])) for sample in samples if len(sample) >= reach.thinned]

    def __call__(self, places: Array, frugal: bool = False) -> Sets:
        """A row of points for each place, with repeats. If `frugal`, a place amid even points has no thinner ones."""
        tree, thinned = self.tree, self._reach.thinned
        distances, near = tree.query(places, range(1, min(self._reach.nearest, tree.n) + 1))
        found, uneven = [self._everyone[near]], np.ones(len(places), dtype=bool)
        if frugal and self._levels:
            uneven = ~_are_even(tree.data[near] - places[:, None], distances[:, -1])
        for sample, thinner in self._levels:
            found.append(np.repeat(found[0][:, :1], thinned, axis=1))
            found[-1][uneven] = sample[thinner.query(places[uneven], range(1, thinned + 1))[1]]
        return np.hstack(found).astype(np.int32)


def each_once(members: Sets) -> Sets:
    """Each row with no member repeated, and padded with −1 at its start.

    >>> each_once(np.array([[4, 2, 4, 2], [3, 1, 1, 0]])).tolist()
    [[-1, 2, 4], [0, 1, 3]]
    """
    members = np.sort(members, axis=1)
    members = np.sort(np.where(np.diff(members, axis=1, prepend=-1) == 0, -1, members), axis=1)
    return members[:, members.max(axis=0) >= 0]
