"""The study area that knots are laid out in."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ..arrays import Array, Flags
from ..errors import InputError
from ..geometry.polygon import Polygon
from ..geometry.space import Space, distinct
from ..text import tr

_MOST_CELLS = 4_000_000


def _hull(points: Array) -> Polygon:
    """The convex hull; widened into a strip when the points lie along a line."""
    centred = points - points.mean(axis=0)
    lengths = np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0)
    if lengths.min() < 0.01 * lengths.max():
        pad = 0.005 * lengths.max()
        points = np.vstack([points + np.array(offset) * pad for offset in ((1, 1), (1, -1), (-1, 1), (-1, -1))])
    return Polygon([points[ConvexHull(points - points.mean(axis=0)).vertices]])


class Area:
    """The mask, or else the convex hull of the points, on the chart of the space."""

    def __init__(self, xy: Array, space: Space, mask: Polygon | None = None) -> None:
        self.space, self._xy, self.mask = space, xy, mask

    @cached_property
    def points(self) -> Array:
        """The distinct data points within the area."""
        xy = distinct(self._xy)
        return self.space.flatten(xy if self.mask is None else xy[self.mask.contains(xy)])

    @cached_property
    def _outline(self) -> Polygon:
        return _hull(self.points)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        if self.mask is None:
            return self._outline.low, self._outline.high
        # On the globe the chart's extremes need not lie at the mask's vertices.
        across = np.stack(np.meshgrid(*np.linspace(self.mask.low, self.mask.high, 50).T), axis=-1).reshape(-1, 2)
        chart = self.space.flatten(np.vstack([self.mask.vertices, across[self.mask.contains(across)]]))
        return chart.min(axis=0), chart.max(axis=0)

    def contains(self, chart: Array) -> Flags:
        if self.mask is None:
            return self._outline.contains(chart)
        return self.mask.contains(self.space.unflatten(chart))

    def _cells(self, columns: int, rows: int, side: float | None = None) -> tuple[Array, Array]:
        """The centres inside the area, and the spacing, of cells that fill the bounds or have this `side`."""
        low, high = self.bounds
        shape = np.array([columns, rows])
        spacing = (high - low) / shape if side is None else np.full(2, side)
        centres = (low + high) / 2 + spacing * (np.indices((rows, columns)).reshape(2, -1).T[:, ::-1] - (shape - 1) / 2)
        return centres[self.contains(centres)], spacing

    def _shape(self, cells: float) -> tuple[int, int]:
        """Columns and rows of about this many square cells over the bounds."""
        width, height = self.bounds[1] - self.bounds[0]
        rows = int(np.clip(round(np.sqrt(cells * height / width)), 1, max(cells, 1)))
        return max(round(cells / rows), 1), rows

    @cached_property
    def _filled(self) -> float:
        """The share of the bounds that the area fills."""
        for cells in (10_000, 1_000_000):
            columns, rows = self._shape(cells)
            inside = len(self._cells(columns, rows)[0])
            if inside >= 100:
                break
        if not inside:
            raise InputError(tr("The study area is too thin to hold knots. Use a wider polygon."))
        return inside / (columns * rows)

    @property
    def size(self) -> float:
        return float(np.prod(self.bounds[1] - self.bounds[0])) * self._filled

    def nodes(self, count: int) -> tuple[Array, Array]:
        """About `count` cell centres that stand for the area, and their spacing in x and y."""
        return self._cells(*self._shape(min(count / self._filled, _MOST_CELLS)))

    def lattice(self, count: int) -> tuple[Array, Array]:
        """The nearly square lattice whose number of knots inside is nearest to `count`, and its spacing."""
        size = self.bounds[1] - self.bounds[0]
        cells = min(count / self._filled, _MOST_CELLS / 4)
        best = self._cells(*self._shape(cells))
        # An uneven outline makes the count jump about, so try square cells of nearby sizes too, nearest first.
        for change in sorted(np.linspace(-1, 1, 41), key=abs):
            side = np.sqrt(size.prod() / cells) * (1 + 1.5 / np.sqrt(count + 2)) ** change
            columns, rows = np.ceil(size / side).astype(int)
            for extra_column, extra_row in np.ndindex(2, 2):
                if len(best[0]) and abs(len(best[0]) - count) <= count // 200:
                    return best
                option = self._cells(columns + extra_column, rows + extra_row, side)
                if len(option[0]) and (not len(best[0]) or abs(len(option[0]) - count) < abs(len(best[0]) - count)):
                    best = option
        return best

    def pull_inside(self, knots: Array, refuges: Array) -> Array:
        """Move each knot that is outside to the nearest of `refuges` that no other knot has taken."""
        knots = knots.copy()
        outside = np.flatnonzero(~self.contains(knots))
        if len(outside):
            tree = cKDTree(refuges)
            taken = set(map(tuple, np.delete(knots, outside, axis=0)))
            for index in outside:
                order = np.atleast_1d(tree.query(knots[index], min(len(knots), len(refuges)))[1])
                knots[index] = next(refuges[i] for i in order if tuple(refuges[i]) not in taken)
                taken.add(tuple(knots[index]))
        return knots
