"""Polygons as arrays, for testing many points at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Flags
from ..compute.runtime import spans


class Polygon:
    """Any number of outer and inner rings. A point is inside when an odd number of rings surround it.

    With `geographic`, longitudes that differ by 360° are the same place.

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

    def outline(self, count: int) -> Array:
        """Places along the rings: every vertex, and about `count` more, evenly spaced."""
        lengths = np.linalg.norm(self._ends - self.vertices, axis=1)
        steps = (count * lengths / (lengths.sum() or 1)).astype(int) + 1
        edge = np.repeat(np.arange(len(steps)), steps)
        along = (np.arange(len(edge)) - (np.cumsum(steps) - steps)[edge]) / steps[edge]
        return self.vertices[edge] + along[:, None] * (self._ends - self.vertices)[edge]

    def _odd_crossings(self, x: Array, y: Array) -> Flags:
        """Cross the edges with each distinct y, then count the crossings to the left of each point."""
        levels, level_of = np.unique(y, return_inverse=True)
        (x0, y0), (x1, y1) = self.vertices.T, self._ends.T
        first = np.searchsorted(levels, np.minimum(y0, y1))
        counts = np.searchsorted(levels, np.maximum(y0, y1)) - first
        edge = np.repeat(np.arange(len(counts)), counts)
        level = np.arange(len(edge)) - (np.cumsum(counts) - counts - first)[edge]
        crossing = x0[edge] + (levels[level] - y0[edge]) * (x1[edge] - x0[edge]) / (y1[edge] - y0[edge])
        # Complex numbers sort by level, then by x; and each level has an even number of crossings.
        return np.searchsorted(np.sort(level + 1j * crossing), level_of + 1j * x, side="right") % 2 == 1
