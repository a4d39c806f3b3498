"""Joining the rasters of the parts of a run, which lie on one grid."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint
from ..job.results import View
from ..reading.grid import Grid, Window
from ..writing.geotiff import NODATA, GeoTiff


class Piece(NamedTuple):
    """The raster of one part. Its bands are named for its `label`; without one, they share the other parts' bands."""

    path: str
    views: Sequence[View]
    label: str

    def named(self, name: str, shared: Container[str]) -> str:
        """A name that other parts have too holds the label only by chance, as "pb206" holds "20"."""
        is_time = any(name == frame.label for view in self.views for frame in view.frames)
        return name if self.label in name and not (is_time or name in shared) else f"{name} {self.label}".strip()


def _on_window(dataset: gdal.Dataset, grid: Grid, window: Window) -> Array | None:
    """Its cells as (bands, pixels of the window), with NaN where it has none. None if it lies elsewhere."""
    left, _, _, top, _, _ = dataset.GetGeoTransform()
    start = np.array(
        [window.column - round((left - grid.left) / grid.pixel), window.row - round((grid.top - top) / grid.pixel)]
    )
    low, high = np.maximum(start, 0), np.minimum(start + window[2:], (dataset.RasterXSize, dataset.RasterYSize))
    if (high <= low).any():
        return None
    raw = dataset.ReadRaster(*low.tolist(), *(high - low).tolist(), buf_type=gdal.GDT_Float64)
    cells, (left, top), (right, bottom) = (
        np.full((dataset.RasterCount, window.rows, window.columns), np.nan),
        low - start,
        high - start,
    )
    cells[:, top:bottom, left:right] = np.frombuffer(raw).reshape(-1, bottom - top, right - left)
    return np.where(cells == NODATA, np.nan, cells).reshape(len(cells), -1)


def _covering(first: View, second: View) -> View:
    ends = {name: min(getattr(first, name), getattr(second, name)) for name in ("low", "least")}
    ends.update({name: max(getattr(first, name), getattr(second, name)) for name in ("high", "most")})
    return first._replace(**ends, log=first.log and second.log)


def join_rasters(pieces: Sequence[Piece], path: str, grid: Grid, crs: QgsCoordinateReferenceSystem) -> list[View]:
    """Write one raster, and say how to show it. Where pieces of one band overlap, the first has the pixel."""
    datasets, units, views = [gdal.Open(piece.path) for piece in pieces], dict[str, str](), dict[str, View]()
    stacks = [[each.GetRasterBand(index + 1) for index in range(each.RasterCount)] for each in datasets]
    uses = Counter(
        name
        for piece, bands in zip(pieces, stacks)
        for name in {*(band.GetDescription() for band in bands), *(view.subject for view in piece.views)}
    )
    rows, shared = [], {name for name, count in uses.items() if count > 1}
    for piece, bands in zip(pieces, stacks):
        names = [piece.named(band.GetDescription(), shared) for band in bands]
        units.update(zip(names, (band.GetUnitType() for band in bands)))
        rows.append([list(units).index(name) for name in names])
        for view in piece.views:
            own = view._replace(band=rows[-1][view.band - 1] + 1, subject=piece.named(view.subject, shared))
            views[own.subject] = _covering(views.get(own.subject, own), own)
    precise = any(each.GetRasterBand(1).DataType == gdal.GDT_Float64 for each in datasets)
    with closing(GeoTiff(path, grid, crs, list(units), precise)) as file:
        file.set_units(list(units.values()))
        for window in grid.windows():
            cells = np.full((len(units), window.rows * window.columns), np.nan)
            for own_rows, dataset in zip(rows, datasets):
                checkpoint()
                if (own_cells := _on_window(dataset, grid, window)) is not None:
                    cells[own_rows] = np.where(np.isnan(cells[own_rows]), own_cells, cells[own_rows])
            file.write(window, cells)
    return list(views.values())
