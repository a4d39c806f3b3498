"""Designs that follow the data points."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes
from ..compute.runtime import checkpoint
from .area import Area

_POINTS_A_KNOT = 60


def _seeds(points: Array, count: int, rng: np.random.Generator) -> Array:
    """k-means++: each new seed is drawn in proportion to its squared distance from the others."""
    x, y = points.T.copy()
    chosen = [int(rng.integers(len(points)))]
    nearest = np.full(len(points), np.inf)
    for _ in range(count - 1):
        checkpoint()
        nearest = np.minimum(nearest, (x - x[chosen[-1]]) ** 2 + (y - y[chosen[-1]]) ** 2)
        total = np.cumsum(nearest)
        chosen.append(int(np.searchsorted(total, rng.random() * total[-1], side="right")))
    return points[chosen]


def cluster(points: Array, count: int, rng: np.random.Generator) -> tuple[Array, Indexes]:
    """k-means of distinct points: the centres, and the cluster of each point."""
    centres = _seeds(points, count, rng)
    member = np.full(len(points), -1)
    for _ in range(25):
        checkpoint()
        before, member = member, cKDTree(centres).query(points)[1]
        if (before == member).all():
            break
        sizes = np.bincount(member, minlength=count)
        sums = np.column_stack([np.bincount(member, axis, count) for axis in points.T])
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return centres, member


def _thinned(area: Area, count: int, rng: np.random.Generator) -> Array:
    return random(area, min(len(area.points), _POINTS_A_KNOT * count), rng)


def random(area: Area, count: int, rng: np.random.Generator) -> Array:
    return area.points[np.sort(rng.choice(len(area.points), count, replace=False))]


def medoids(area: Area, count: int, rng: np.random.Generator) -> Array:
    """In each k-means cluster, the point nearest to its centre."""
    points = _thinned(area, count, rng)
    centres, member = cluster(points, count, rng)
    order = np.lexsort((np.linalg.norm(points - centres[member], axis=1), member))
    chosen = order[np.unique(member[order], return_index=True)[1]]
    spare = rng.permutation(np.setdiff1d(np.arange(len(points)), chosen))  # for clusters that ended up empty
    return points[np.append(chosen, spare)[:count]]


def kmeans(area: Area, count: int, rng: np.random.Generator) -> Array:
    points = _thinned(area, count, rng)
    centres = cluster(points, count, rng)[0]
    return area.pull_inside(centres, points) if area.mask else centres  # centres never leave the convex hull
