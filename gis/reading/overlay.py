"""A lattice that can be drawn straight onto the map, for a preview or for δ(s), the variance that knots miss."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...core.arrays import Array, Flags
from ...core.covariance import Correlation
from ...core.errors import InputError
from ...core.geometry.barrier_space import barriers_of
from ...core.knots.quality import missed_variance
from ...core.text import tr
from .grid import Grid, Window, bounds_around
from .preview import Preview

_CELLS_INSIDE = 12_000
_MOST_CELLS = 200_000


@dataclass(frozen=True)
class Overlay:
    """A grid in the map's CRS, and which of its cells lie in the study area and outside any barriers."""

    grid: Grid
    inside: Flags
    xy: Array  # of the cells inside, in the CRS of the points
    positions: Array
    preview: Preview

    @classmethod
    def over(cls, preview: Preview, crs: QgsCoordinateReferenceSystem) -> Overlay:
        space, frame, area = preview.data.space, preview.frame, preview.area
        shown = frame.give_out(space.unflatten(area.nodes(4000)[0]), crs)
        shown = shown[np.isfinite(shown[:, 0])]
        if not len(shown):
            raise InputError(tr("The points cannot be shown in the map's CRS. Choose another project CRS."))
        # Points with no CRS are drawn as they are, and a map in degrees does not make degrees of them.
        left, bottom, right, top = bounds_around(shown, crs.isGeographic() and frame.crs.isValid())

        def lattice(cells: float) -> Overlay:
            pixel = math.sqrt((right - left) * (top - bottom) / cells)
            grid = Grid(left, top, pixel, math.ceil((right - left) / pixel), math.ceil((top - bottom) / pixel))
            xy = frame.take_in(grid.centres(Window(0, 0, grid.columns, grid.rows)), crs)
            inside = area.contains(space.flatten(xy))
            if barriers := barriers_of(space):
                inside[inside] = barriers.inland(xy[inside]) == 0
            return cls(grid, inside, xy[inside], space.embed(xy[inside]), preview)

        return lattice(min(_CELLS_INSIDE / max(lattice(2500).inside.mean(), 1e-3), _MOST_CELLS))

    def laid_out(self, inside: Array) -> Array:
        """A value for each cell inside, as (rows, columns) with NaN outside the study area."""
        values = np.full(len(self.inside), np.nan)
        values[self.inside] = inside
        return values.reshape(self.grid.rows, self.grid.columns)

    def missed(self, knots: Array, correlation: Correlation) -> Array:
        """The share of the variance that the knots miss, `laid_out`."""
        return self.laid_out(missed_variance(self.positions, self.preview.data.space.embed(knots), correlation))
