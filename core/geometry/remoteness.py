"""How far a place is from the data, and which of several bands of such distances it belongs to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array

NEAREST = 3  # places; the distance to only one would draw its Voronoi cell on a map


class Band(NamedTuple):
    low: float
    high: float


def remoteness(tree: cKDTree, positions: Array, skip: int = 0) -> Array:
    """The harmonic mean of the distances to the nearest places in the tree, after the first `skip`. It is 0 at one."""
    distances = tree.query(positions, np.arange(skip, min(skip + NEAREST, tree.n)) + 1)[0]
    return 1 / (1 / np.maximum(distances, 1e-100)).mean(axis=1)


def shares(bands: Sequence[Band], distances: Array) -> Array:
    """(bands, distances). A distance between two bands is shared by them, in proportion on a log scale.

    >>> shares([Band(1, 1), Band(4, 8)], np.array([0, 2, 5, 99])).round(2).tolist()
    [[1.0, 0.5, 0.0, 0.0], [0.0, 0.5, 1.0, 1.0]]
    """
    numbers = np.arange(len(bands))
    between = np.interp(np.log(distances + 1e-300), np.log(bands).ravel(), np.repeat(numbers, 2))
    return np.maximum(1 - np.abs(between - numbers[:, None]), 0)
