"""Reading a raster's cell values at arbitrary points."""

from __future__ import annotations

import numpy as np
from qgis.core import Qgis, QgsRectangle

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint
from ...core.errors import InputError
from ...core.text import tr
from .sources import RasterSource

_WINDOW = 1024
_TYPES = {
    "Byte": "u1", "Int8": "i1", "UInt16": "u2", "Int16": "i2", "UInt32": "u4", "Int32": "i4", "Float32": "f4",
    "Float64": "f8",
}  # fmt: skip


def _read_cells(raster: RasterSource, band: int, column: Array, row: Array) -> Array:
    """The provider applies the band's scale and offset, and knows the layer's own NoData values."""
    width, height = raster.cell
    left, top = raster.bounds[0] + column.min() * width, raster.bounds[3] - row.min() * height
    column, row = (column - column.min()).astype(int), (row - row.min()).astype(int)
    columns, rows = int(column.max()) + 1, int(row.max()) + 1
    block = raster.provider.block(
        band, QgsRectangle(left, top - rows * height, left + columns * width, top), columns, rows
    )
    kinds = [kind for name, kind in _TYPES.items() if getattr(Qgis.DataType, name, None) == block.dataType()]
    if not block.isValid() or not kinds:
        raise InputError(
            tr("The raster '{name}' cannot be read as numbers. Check that its file is whole.", name=raster.name)
        )
    cells, position = np.unique(row * columns + column, return_inverse=True)
    values = np.frombuffer(bytes(block.data()), dtype=kinds[0])[cells].astype(float)
    if block.hasNoDataValue():
        empty = block.noDataValue()
        values[np.isclose(values, empty, rtol=1e-7 if kinds[0] == "f4" else 0, atol=0)] = np.nan
    elif block.hasNoData():
        values[[block.isNoData(int(cell) // columns, int(cell) % columns) for cell in cells]] = np.nan
    return np.where(np.isfinite(values), values, np.nan)[position]


def sample(raster: RasterSource, xy: Array, band: int = 1) -> Array:
    """The value of the cell under each point of `xy`, in the raster's CRS. NaN outside it and at NoData."""
    left, _, _, top = raster.bounds
    east = (xy[:, 0] - left) % 360 if raster.crs.isGeographic() else xy[:, 0] - left
    column, row = np.floor(east / raster.cell[0]), np.floor((top - xy[:, 1]) / raster.cell[1])
    inside = np.flatnonzero((column >= 0) & (column < raster.columns) & (row >= 0) & (row < raster.rows))
    values = np.full(len(xy), np.nan)
    if len(inside):
        window = row[inside] // _WINDOW * raster.columns + column[inside] // _WINDOW
        order = np.argsort(window, kind="stable")
        for group in np.split(inside[order], np.flatnonzero(np.diff(window[order])) + 1):
            checkpoint()
            values[group] = _read_cells(raster, band, column[group], row[group])
    return values
