"""The output grid, and its defaults."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.polygon import Polygon
from ...core.text import number, tr
from ..job.description import Job
from ..layers.sources import RasterSource

TILE = 256
MAX_PIXELS = 1_000_000_000
_DEFAULT_PIXELS = 600  # along the longer side, at most

Bounds = tuple[float, float, float, float]


class Window(NamedTuple):
    column: int
    row: int
    columns: int
    rows: int


@dataclass(frozen=True)
class Grid:
    left: float
    top: float
    pixel: float
    columns: int
    rows: int

    def coarsened(self, times: float) -> Grid:
        """The same area, with at least this many times fewer pixels."""
        factor = math.ceil(math.sqrt(times))
        columns, rows = math.ceil(self.columns / factor), math.ceil(self.rows / factor)
        return replace(self, pixel=factor * self.pixel, columns=columns, rows=rows)

    def windows(self) -> Iterator[Window]:
        for row in range(0, self.rows, TILE):
            for column in range(0, self.columns, TILE):
                yield Window(column, row, min(TILE, self.columns - column), min(TILE, self.rows - row))

    @property
    def window_count(self) -> int:
        return math.ceil(self.rows / TILE) * math.ceil(self.columns / TILE)

    def centres(self, window: Window) -> Array:
        """The (n, 2) centres of the window's pixels, row by row from the top left."""
        row, column = np.indices((window.rows, window.columns)).reshape(2, -1) + 0.5
        return np.column_stack(
            [self.left + (window.column + column) * self.pixel, self.top - (window.row + row) * self.pixel]
        )


def round_up(size: float) -> float:
    """The next of 1, 2, 2.5 and 5 times a power of ten.

    >>> round_up(3.2), round_up(0.011)
    (5.0, 0.02)
    """
    power = math.floor(math.log10(size))
    return next(value for step in (1, 2, 2.5, 5, 10) if (value := float(f"{step}e{power}")) >= size)


def bounds_around(xy: Array, geographic: bool) -> Bounds:
    """The points' box with a margin; across the antimeridian when that is much the shorter way."""
    x, y = xy.T
    if geographic and np.ptp(x % 360) < np.ptp(x) - 90:
        x = x % 360
    margin = 0.03 * max(np.ptp(x), np.ptp(y)) or 1.0
    left, bottom, right, top = x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin
    if not geographic:
        return left, bottom, right, top
    if right - left > 360:
        left, right = -180, 180
    return left, max(bottom, -90), right, min(top, 90)


def _template(job: Job, longest: float) -> RasterSource | None:
    """The finest covariate raster whose own cells would make a sensible map."""
    rasters = [covariate.raster for covariate in job.covariates if covariate.raster]
    fitting = [
        raster
        for raster in rasters
        if raster.crs == job.points.crs and math.isclose(*raster.cell) and 100 <= longest / raster.cell[0] <= 2000
    ]
    return min(fitting, key=lambda raster: raster.cell[0], default=None)


def _cells(length: float, pixel: float) -> int:
    return max(math.ceil(min(length / pixel, 1e18) - 1e-6), 1)


def plan_grid(job: Job, xy: Array, mask: Polygon | None) -> Grid:
    """An extent that is given is kept exactly, from its top left corner. A default one snaps to whole pixels."""
    if job.extent is not None:
        left, bottom, right, top = job.extent
    elif mask is not None:
        (left, bottom), (right, top) = mask.low, mask.high
    else:
        left, bottom, right, top = bounds_around(xy, job.points.crs.isGeographic())
    if not (0 < right - left < math.inf and 0 < top - bottom < math.inf):
        raise InputError(tr("The extent has no area. Draw it again, or leave it empty to cover the points."))
    if job.pixel_size is not None and not 0 < job.pixel_size < math.inf:
        raise InputError(tr("The pixel size must be above zero. Leave it empty for a sensible one."))
    longest = max(right - left, top - bottom)
    template = _template(job, longest)
    pixel = job.pixel_size or (
        template.cell[0] if template else round_up(longest / _DEFAULT_PIXELS * (1 + (job.has_time or bool(job.depth))))
    )
    if _cells(right - left, pixel) * _cells(top - bottom, pixel) > MAX_PIXELS:
        raise InputError(
            tr(
                "A pixel size of {pixel:g} makes {columns} × {rows} pixels, and the limit is a billion. It is in the "
                "units of the layer's CRS; {better:g} would do.",
                pixel=pixel,
                better=round_up(longest / 2000),
                columns=number(_cells(right - left, pixel)),
                rows=number(_cells(top - bottom, pixel)),
            )
        )
    if pixel > 1.001 * longest:
        raise InputError(
            tr(
                "A pixel size of {pixel:g} is larger than the whole map. It is in the units of the layer's CRS, "
                "degrees included; {better:g} would do.",
                pixel=pixel,
                better=round_up(longest / _DEFAULT_PIXELS),
            )
        )
    if job.extent is None:
        origin_x, origin_y = (template.bounds[0], template.bounds[3]) if template else (0.0, 0.0)
        left = origin_x + pixel * math.floor((left - origin_x) / pixel + 1e-6)
        top = origin_y + pixel * math.ceil((top - origin_y) / pixel - 1e-6)
    return Grid(float(left), float(top), pixel, _cells(right - left, pixel), _cells(top - bottom, pixel))
