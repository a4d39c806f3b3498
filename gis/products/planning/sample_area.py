"""The area in which samples are planned, as a coarse grid; and values on that grid, as the map's CRS shows them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from scipy.ndimage import map_coordinates

from ....core.arrays import Array, Flags
from ....core.data.support import supported_area
from ....core.errors import InputError
from ....core.geometry.barrier_space import barriers_of
from ....core.text import tr
from ...layers.areas import area_scale
from ...layers.geometry import Frame
from ...reading.covariates import columns_at
from ...reading.grid import Bounds, Grid, Window, bounds_around
from ..product import Request

_PLACES, _SHOWN_CELLS, _MOST_CELLS = 3000, 20_000, 500_000
_MOST_SHOWN = 3000


def _grid(bounds: Bounds, cells: float) -> Grid:
    left, bottom, right, top = bounds
    pixel = math.sqrt((right - left) * (top - bottom) / min(cells, _MOST_CELLS))
    return Grid(left, top, pixel, math.ceil((right - left) / pixel), math.ceil((top - bottom) / pixel))


def _centres(grid: Grid) -> Array:
    return grid.centres(Window(0, 0, grid.columns, grid.rows))


def _usable(request: Request) -> tuple[Bounds, Callable[[Array], Flags]]:
    """The bounds of the area, and the test of whether places lie in it, in the open, and have covariates."""
    data, terms = request.observations.data, request.observations.terms
    outline, barriers = request.clip or supported_area(data), barriers_of(data.space)
    low, high = outline.low, outline.high
    if extent := request.job.extent:
        low, high = np.maximum(low, extent[:2]), np.minimum(high, extent[2:])

    def usable(xy: Array) -> Flags:
        inside = outline.contains(xy) & (xy >= low).all(axis=1) & (xy <= high).all(axis=1)
        if barriers:
            inside[inside] = barriers.inland(xy[inside]) == 0
        inside[inside] = np.isfinite(columns_at(terms, xy[inside])).all(axis=1)
        return inside

    return (low[0], low[1], high[0], high[1]), usable


@dataclass(frozen=True)
class SampleArea:
    """The cells of `grid` that are `inside` have their centres at `xy`. `measured` is where the data are."""

    frame: Frame
    grid: Grid
    inside: Flags
    xy: Array
    measured: Array

    @classmethod
    def of(cls, request: Request) -> SampleArea:
        """The mask, or else the area that the points support; within any extent that was given."""
        bounds, usable = _usable(request)
        if bounds[0] < bounds[2] and bounds[1] < bounds[3]:
            grid = _grid(bounds, _PLACES / max(usable(_centres(_grid(bounds, 10_000))).mean(), 1e-9))
            if (inside := usable(xy := _centres(grid))).any():
                return cls(request.observations.frame, grid, inside, xy[inside], request.observations.data.xy)
        raise InputError(
            tr(
                "There is nowhere to sample: no place in the area has a value in every covariate raster and lies "
                "outside the barriers. Check the mask, the extent and the CRS of each layer."
            )
        )

    @property
    def sizes(self) -> Array:
        """On the ground, in proportion. Cells in degrees, or of a Mercator map, shrink towards the poles."""
        sizes = area_scale(self.xy, self.frame)
        return np.maximum(sizes / sizes.max(), 1e-6)


class AreaOnMap:
    """A finer `grid` in the map's CRS, over the area; and the `measured` places, unless they are too many to draw."""

    def __init__(self, area: SampleArea, crs: QgsCoordinateReferenceSystem) -> None:
        own, frame, shown = area.grid, area.frame, area.frame.give_out(area.xy, crs)
        shown = shown[np.isfinite(shown[:, 0])]
        if not len(shown):
            raise InputError(tr("The points cannot be shown in the map's CRS. Choose another project CRS."))
        self.crs, self._area = crs, area
        self.measured = frame.give_out(area.measured if len(area.measured) <= _MOST_SHOWN else area.measured[:0], crs)
        self.grid = _grid(bounds_around(shown, crs.isGeographic() and frame.crs.isValid()), _SHOWN_CELLS)
        x, y = np.nan_to_num(frame.take_in(_centres(self.grid), crs), nan=1e30).T
        east = (x - own.left) % 360 if frame.crs.isGeographic() else x - own.left
        self._cells = np.clip(np.array([own.top - y, east]) / own.pixel + 0.5, -1, 1e9)  # past a border of one cell
        self._cover = self._interpolated(area.inside.astype(float))

    def _interpolated(self, cells: Array) -> Array:
        table = np.pad(cells.reshape(self._area.grid.rows, -1), 1)
        return map_coordinates(table, self._cells, order=1).reshape(self.grid.rows, -1)

    def picture(self, values: Array) -> Array:
        """From a value for each place of the area, (rows, columns) with NaN outside it."""
        cells = np.zeros(len(self._area.inside))
        cells[self._area.inside] = values
        return self._interpolated(cells) / np.where(self._cover >= 0.5, self._cover, np.nan)
