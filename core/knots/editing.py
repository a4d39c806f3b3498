"""Changing the knots inside a polygon. Each function returns the whole new set."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..geometry.polygon import Polygon
from ..geometry.space import Space
from .area import Area


def clear(knots: Array, polygon: Polygon) -> Array:
    return knots[~polygon.contains(knots)]


def fill(knots: Array, polygon: Polygon, space: Space, spacing: float) -> Array:
    """Replace the knots inside by a lattice of about this spacing."""
    area = Area(polygon.vertices, space, polygon)
    lattice = area.lattice(int(np.clip(round(area.size / spacing**2), 1, 20_000)))[0]
    return np.vstack([clear(knots, polygon), space.unflatten(lattice)])


def thicken(knots: Array, polygon: Polygon, space: Space) -> Array:
    """Double the knots inside, or add four if it has fewer; each new one goes into the widest gap."""
    count = max(int(polygon.contains(knots).sum()), 4)
    nodes = Area(polygon.vertices, space, polygon).nodes(40 * count)[0]
    gaps = cKDTree(space.flatten(np.vstack([knots, polygon.vertices]))).query(nodes)[0]
    chosen = []
    for _ in range(min(count, len(nodes))):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(nodes - nodes[chosen[-1]], axis=1))
    return np.vstack([knots, space.unflatten(nodes[chosen])])
