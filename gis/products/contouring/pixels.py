"""The pixels of a written map in memory: their values, their true areas, and which polygon each lies in."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry
from scipy.ndimage import map_coordinates

from ....core.arrays import Array, Indexes
from ....core.compute.runtime import checkpoint
from ...layers.areas import area_scale
from ...layers.geometry import Frame
from ...reading.grid import Grid
from ...writing.geotiff import NODATA
from ..product import Written
from .tracing import IN_MEMORY

_MOST, _SCALES = 4_000_000, 33  # pixels, beyond which the map is thinned; and places a side with an exact scale


class Pixels:
    """Every array of pixels is flat, and runs row by row from the top."""

    def __init__(self, grid: Grid, frame: Frame) -> None:
        thinning = max((grid.rows * grid.columns / _MOST) ** 0.5, 1)
        self.shape = rows, columns = max(int(grid.rows / thinning), 1), max(int(grid.columns / thinning), 1)
        self._corner, self._frame = np.array([grid.left, grid.top]), frame
        self._step = grid.pixel * np.array([grid.columns / columns, -grid.rows / rows])
        self.bounds = grid.left, grid.top - grid.rows * grid.pixel, grid.left + grid.columns * grid.pixel, grid.top

    def _lattice(self, down: Array, across: Array) -> Array:
        return self._corner + self._step * np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)

    @cached_property
    def centres(self) -> Array:
        return self._lattice(*(np.arange(size) + 0.5 for size in self.shape))

    @cached_property
    def scales(self) -> Array:
        """The square metres of ground in a square unit of the CRS, at each pixel."""
        few = area_scale(self._lattice(*(np.linspace(0.5, size - 0.5, _SCALES) for size in self.shape)), self._frame)
        places = np.meshgrid(*(np.linspace(0, _SCALES - 1, size) for size in self.shape), indexing="ij")
        scales: Array = map_coordinates(few.reshape(_SCALES, _SCALES), places, order=1, mode="nearest")
        return scales.ravel()

    @property
    def mean_area(self) -> float:
        """Of a pixel, in square metres."""
        return float(self.scales.mean() * abs(self._step.prod()))

    def under(self, shapes: Sequence[QgsGeometry]) -> Indexes:
        """The pixel at a point inside each polygon."""
        xy = np.array([tuple(shape.pointOnSurface().asPoint()) for shape in shapes]).reshape(-1, 2)
        across, down = ((xy - self._corner) // self._step).astype(np.intp).T
        return np.ravel_multi_index((down, across), self.shape, mode="clip")

    def read(self, raster: Written, band: int) -> Array:
        """NaN where there is no value."""
        dataset, (rows, columns) = gdal.Open(raster.path), self.shape
        try:
            size = raster.grid.columns, raster.grid.rows
            values = np.frombuffer(dataset.ReadRaster(0, 0, *size, columns, rows, gdal.GDT_Float64, [band]))
        finally:
            dataset = None  # a traceback would keep the file open
        return np.where(values == NODATA, np.nan, values)

    def _dataset(self, numbers: Indexes) -> Any:
        rows, columns = self.shape
        dataset = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Int32)
        dataset.SetGeoTransform([self._corner[0], self._step[0], 0, self._corner[1], 0, self._step[1]])
        dataset.WriteRaster(0, 0, columns, rows, numbers.astype(np.int32).tobytes())
        return dataset

    def owners(self, shapes: Sequence[QgsGeometry]) -> Indexes:
        """For each pixel, the index of the polygon that holds its centre, or else the number of polygons."""
        store = ogr.GetDriverByName(IN_MEMORY).CreateDataSource("")
        dataset = self._dataset(np.full(self.shape, len(shapes)))
        try:
            layer = store.CreateLayer("shapes")
            layer.CreateField(ogr.FieldDefn("owner", ogr.OFTInteger))
            for index, shape in enumerate(shapes):
                checkpoint()
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetField(0, index)
                feature.SetGeometry(ogr.CreateGeometryFromWkb(bytes(shape.asWkb())))
                layer.CreateFeature(feature)
            gdal.PushErrorHandler("CPLQuietErrorHandler")  # it warns that neither has a CRS
            try:
                gdal.RasterizeLayer(dataset, [1], layer, options=["ATTRIBUTE=owner"])
            finally:
                gdal.PopErrorHandler()
            return np.frombuffer(dataset.ReadRaster(), np.int32).astype(np.intp)
        finally:
            del store, dataset  # closing them after QGIS has shut GDAL down crashes

    def edges(self, labels: Indexes) -> list[Array]:
        """The two ends of each straight stretch between pixels that have different labels."""
        image, found = labels.reshape(self.shape), []
        for upright, differs in ((False, image[1:] != image[:-1]), (True, (image[:, 1:] != image[:, :-1]).T)):
            line, place = np.nonzero(np.diff(np.pad(differs, ((0, 0), (1, 1))), axis=1))
            corners = np.column_stack([line + 1, place] if upright else [place, line + 1])
            found += list((self._corner + self._step * corners).reshape(-1, 2, 2))
        return found

    def means(self, owners: Indexes, values: Array, count: int) -> Array:
        """The mean of `values` over the ground of each of `count` polygons. NaN for one that holds no pixel."""
        known = np.isfinite(values)
        weights = np.bincount(owners[known], self.scales[known], count + 1)[:count]
        sums = np.bincount(owners[known], (self.scales * values)[known], count + 1)[:count]
        return sums / np.where(weights > 0, weights, np.nan)

    def areas(self, shapes: Sequence[QgsGeometry], owners: Indexes) -> Array:
        """The true area of each polygon, in square metres."""
        counts = np.bincount(owners, minlength=len(shapes) + 1)[:-1]
        scales = np.bincount(owners, self.scales, len(shapes) + 1)[:-1] / np.maximum(counts, 1)
        scales[counts == 0] = self.scales[self.under([shapes[index] for index in np.flatnonzero(counts == 0)])]
        return scales * [shape.area() for shape in shapes]
