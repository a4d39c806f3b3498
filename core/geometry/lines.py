"""Finding the lines of a survey: flight lines, contours, a harvester's passes or a ship's tracks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes

_ALONG = 6  # the most neighbours that are looked at
_STRAIGHT = 0.87  # the cosine of the widest angle between a neighbour and the line
_APART = 1.3  # how much further off the next place must be, for two neighbours alone to make a line
_PROBES = 400
_STRETCHES = 2  # across the survey


class Lines(NamedTuple):
    """For each place, the number of its stretch of line, and the unit vector along that.

    A stretch ends where lines cross, and spans at most half of the survey. A place off the lines is a stretch by
    itself, with a vector of zeros.
    """

    stretches: Indexes
    along: Array


def _in_line(tree: cKDTree, asked: Array) -> tuple[Indexes, Flags, Array]:
    """The nearest places to each asked one, which of those are in line with it, and the direction of that line."""
    distances, near = tree.query(asked, range(2, _ALONG + 2))
    towards = (tree.data[near] - asked[:, None]) / distances[:, :, None]
    along = towards[:, 0] + np.copysign(1, (towards[:, 0] * towards[:, 1]).sum(axis=1, keepdims=True)) * towards[:, 1]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    cosines = np.einsum("pni,pi->pn", towards, along)
    in_line = np.logical_and.accumulate(np.abs(cosines) > _STRAIGHT, axis=1)
    between = (in_line & (cosines > 0)).any(axis=1) & (in_line & (cosines < 0)).any(axis=1)
    in_line &= (between & (in_line[:, 2] | (distances[:, 2] > _APART * distances[:, 1])))[:, None]
    return near, in_line, along * in_line[:, :1]


def survey_lines(places: Array) -> Lines | None:
    """The lines through (n, 2) distinct places; None unless most of the places lie on lines.

    >>> found = survey_lines(np.array([(x, y) for x in (0.0, 5.0, 10.0, 15.0) for y in range(40)]))
    >>> len(set(found.stretches[found.along.any(axis=1)]))
    8
    """
    if len(places) < 10 * _ALONG:
        return None
    tree = cKDTree(places, balanced_tree=False)
    if _in_line(tree, places[np.random.default_rng(0).permutation(len(places))[:_PROBES]])[1][:, 0].mean() < 0.5:
        return None
    near, in_line, along = _in_line(tree, places)
    cells = np.floor((places - places.min(axis=0)) / np.ptp(places, axis=0).max() * (_STRETCHES - 1e-9)) @ [1, 1j]
    own, other = np.nonzero(in_line)[0], near[in_line]
    joined = (cells[own] == cells[other]) & (np.abs((along[own] * along[other]).sum(axis=1)) > _STRAIGHT)
    graph = coo_matrix((np.ones(joined.sum()), (own[joined], other[joined])), (len(places), len(places)))
    return Lines(connected_components(graph, directed=False)[1], along)
