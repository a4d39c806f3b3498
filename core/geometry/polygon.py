"""Polygons as arrays, for testing many points at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Flags, runs
from ..compute.runtime import spans

_GOLDEN = (5**0.5 - 1) / 2


class Polygon:
    """An area, for a mask, a region or a barrier. A point is inside when an odd number of rings surround it.

    Args:
        rings: Any number of outer and inner rings, each a sequence of (x, y).
        geographic: Whether x is a longitude, so that values 360° apart are the same place.

    >>> Polygon([[(0, 0), (2, 0), (0, 2)]]).contains(np.array([[0.5, 0.5], [1.5, 1.5]])).tolist()
    [True, False]
    """

    def __init__(self, rings: Sequence[ArrayLike], geographic: bool = False) -> None:
        self.rings = arrays = [np.asarray(ring, dtype=float) for ring in rings]
        self.geographic = geographic
        self.vertices: Array = np.vstack(arrays)
        self._ends: Array = np.vstack([np.roll(ring, -1, axis=0) for ring in arrays])
        self.low: Array = self.vertices.min(axis=0)
        self.high: Array = self.vertices.max(axis=0)

    def contains(self, xy: Array) -> Flags:
        x, y = xy.T
        if self.geographic:
            x = self.low[0] + (x - self.low[0]) % 360
        inside = np.zeros(len(xy), dtype=bool)
        near = np.flatnonzero((x >= self.low[0]) & (x <= self.high[0]) & (y >= self.low[1]) & (y <= self.high[1]))
        for span in spans(len(near), 65536):
            inside[near[span]] = self._odd_crossings(x[near[span]], y[near[span]])
        return inside

    @property
    def area(self) -> float:
        """In the square of the coordinates' units.

        >>> Polygon([[(0, 0), (4, 0), (4, 4), (0, 4)], [(1, 1), (2, 1), (2, 2), (1, 2)]]).area
        15.0
        """
        enclosed, probes = [], []
        for ring in self.rings:
            own, steps = ring - ring[0], np.roll(ring, -1, axis=0) - ring
            enclosed.append((own[:, 0] * steps[:, 1] - own[:, 1] * steps[:, 0]).sum() / 2)
            longest = np.hypot(*steps.T).argmax()
            probes.append(ring[longest] + steps[longest] / 2 + 1e-6 * steps[longest, ::-1] * [-1, 1])
        lies_left = self.contains(np.array(probes))
        return max(float(np.where(lies_left, enclosed, np.negative(enclosed)).sum()), 0.0)

    def even_places(self, count: int) -> Array:
        """About `count` places that each stand for an equal part. Unlike a grid, they fall in step with no survey."""
        size = self.high - self.low
        total = int(min(count * size.prod() / (self.area or np.inf), 200 * count)) or 1
        steps = np.arange(total) + 0.5
        shares = np.column_stack([steps / total, steps * _GOLDEN % 1])
        xy = self.low + size * shares
        inside = self.contains(xy)
        return xy[inside] if inside.any() else self.vertices[:1]

    def outline(self, count: int) -> Array:
        """Places along the rings: every vertex, and about `count` more, evenly spaced."""
        lengths = np.linalg.norm(self._ends - self.vertices, axis=1)
        steps = (count * lengths / (lengths.sum() or 1)).astype(int) + 1
        edge, rank = runs(steps)
        return self.vertices[edge] + (rank / steps[edge])[:, None] * (self._ends - self.vertices)[edge]

    def _odd_crossings(self, x: Array, y: Array) -> Flags:
        """Cross the edges with each distinct y, then count the crossings to the left of each point."""
        levels, level_of = np.unique(y, return_inverse=True)
        (x0, y0), (x1, y1) = self.vertices.T, self._ends.T
        first = np.searchsorted(levels, np.minimum(y0, y1))
        counts = np.searchsorted(levels, np.maximum(y0, y1)) - first
        edge, rank = runs(counts)
        level = first[edge] + rank
        crossing = x0[edge] + (levels[level] - y0[edge]) * (x1[edge] - x0[edge]) / (y1[edge] - y0[edge])
        # Complex numbers sort by level, then by x; and each level has an even number of crossings.
        return np.searchsorted(np.sort(level + 1j * crossing), level_of + 1j * x, side="right") % 2 == 1
