"""Which samples belong to one hole, and how far apart the holes and their samples are."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Indexes
from ..geometry.space import distinct_rows
from .dataset import Data

_FLATTEST = 2.0  # how far an inclined hole may go sideways, for one unit down
_FEWEST_HOLES, _FEWEST_LEVELS = 5, 8


def holes_of(data: Data) -> tuple[Indexes, Indexes]:
    """The first row of each hole, and the hole of each row. Without depths, a hole is a place.

    Where most samples have a place of their own, each is joined to its two nearest if they lie steeply above or below.
    """
    first, place = distinct_rows(data.xy)
    if data.depth is None or data.times is None or len(first) < max(len(place) / 2, 3):
        return first, place
    positions, depths = data.positions[first], data.times[first]
    distances, near = cKDTree(positions, balanced_tree=False).query(positions, [2, 3])
    own, rank = np.nonzero(distances <= _FLATTEST * np.abs(depths[near] - depths[:, None]))
    count, labels = connected_components(coo_matrix((np.ones(len(own)), (own, near[own, rank])), (len(first),) * 2))
    if count < _FEWEST_HOLES:
        return first, place
    return np.unique(labels[place], return_index=True, return_inverse=True)[1:]


def hole_spacing(data: Data) -> float:
    """About the distance between holes, if they were spread evenly."""
    return data.diameter / float(np.sqrt(2 * len(holes_of(data)[0])))


def speed_in_depth(data: Data) -> float:
    """The distance that the whole depth counts as, when neighbours are chosen.

    A step down a hole counts as two steps between holes. A sample's neighbours are then those above and below it, and
    many at its own level, which is all that a place with no hole has to go by.
    """
    return 2 * hole_spacing(data) * max(len(data.xy) / len(holes_of(data)[0]), _FEWEST_LEVELS)
