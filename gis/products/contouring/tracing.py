"""Tracing lines and polygons in a band of a GeoTIFF with GDAL, which reads it a row at a time."""

from __future__ import annotations

import html
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsWkbTypes

from ....core.compute.runtime import checkpoint, monitor
from ....core.errors import WriteError
from ....core.text import tr
from ...writing.geotiff import NODATA
from ..product import Written

IN_MEMORY = "MEM" if int(gdal.VersionInfo()) >= 3_110_000 else "Memory"
_VIRTUAL = """<VRTDataset rasterXSize="{grid.columns}" rasterYSize="{grid.rows}">
<GeoTransform>{grid.left:.17g}, {grid.pixel:.17g}, 0, {grid.top:.17g}, 0, -{grid.pixel:.17g}</GeoTransform>
<VRTRasterBand dataType="Float64" band="1"><NoDataValue>{nodata:.17g}</NoDataValue><ComplexSource>
<SourceFilename relativeToVRT="0">{path}</SourceFilename><SourceBand>{band}</SourceBand>
<NODATA>{nodata:.17g}</NODATA>{recoding}</ComplexSource></VRTRasterBand></VRTDataset>"""


class Shape(NamedTuple):
    rank: int  # from 0: of a line's level, a polygon's band, or a class
    geometry: QgsGeometry


def _trace(raster: Written, band: int, recoding: str, tracer: Callable[..., int]) -> list[tuple[float, QgsGeometry]]:
    """Call `tracer(band, layer, callback)` on the recoded band. Returns each feature's one field and its shape."""
    store = ogr.GetDriverByName(IN_MEMORY).CreateDataSource("")
    try:
        return _trace_into(store.CreateLayer("shapes"), raster, band, recoding, tracer)
    finally:
        del store  # a traceback would keep it open, and closing it after QGIS has shut GDAL down crashes


def _trace_into(
    layer: Any, raster: Written, band: int, recoding: str, tracer: Callable[..., int]
) -> list[tuple[float, QgsGeometry]]:
    watcher, path = monitor(), html.escape(raster.path)
    layer.CreateField(ogr.FieldDefn("value", ogr.OFTReal))
    dataset, problem = None, ""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        dataset = gdal.Open(_VIRTUAL.format(grid=raster.grid, nodata=NODATA, path=path, band=band, recoding=recoding))
        if dataset is None or tracer(dataset.GetRasterBand(1), layer, lambda *_: int(not watcher.cancelled())):
            problem = gdal.GetLastErrorMsg() or "GDAL"
    except RuntimeError as error:  # whether GDAL raises is a process-wide setting
        problem = str(error)
    finally:
        dataset = None
        gdal.PopErrorHandler()
    checkpoint()
    if problem:
        raise WriteError(tr("The contours cannot be traced ({reason}). Use larger pixels.", reason=problem))
    shapes = []
    for feature in layer:
        checkpoint()
        geometry = QgsGeometry()
        geometry.fromWkb(bytes(feature.GetGeometryRef().ExportToWkb()))
        shapes.append((feature.GetField(0), geometry))
    return shapes


def _contour(raster: Written, band: int, edges: Sequence[float], *options: str) -> list[Shape]:
    """`edges` are the least value, the levels and the greatest value. A shape's rank counts the levels below it.

    GDAL moves any value that is within 1e-6 of a level, whatever the units, so it is given edges about 1 apart or more.
    Some versions make polygons only between levels, so it is also given one below all values and one above.
    """
    gap = max(float(np.diff(edges).min()), 1e-8 * (edges[-2] - edges[1])) or abs(edges[0]) or 1
    ratio, offset, margin = 1 / gap, -edges[1] / gap, edges[-1] - edges[0] + gap
    scaled = [ratio * level + offset for level in (edges[0] - margin, *edges[1:-1], edges[-1] + margin)]
    settings = [f"FIXED_LEVELS={','.join(f'{level:.17g}' for level in scaled)}", f"NODATA={NODATA:.17g}", *options]

    def tracer(source: Any, layer: Any, callback: Callable[..., int]) -> int:
        return int(gdal.ContourGenerateEx(source, layer, settings, callback))

    recoding = f"<ScaleOffset>{offset:.17g}</ScaleOffset><ScaleRatio>{ratio:.17g}</ScaleRatio>"
    traced = _trace(raster, band, recoding, tracer)
    return [Shape(bisect_left(scaled[1:-1], value - 1e-7), geometry) for value, geometry in traced]


def _valid_polygons(shapes: Sequence[Shape]) -> list[Shape]:
    """Rings touch where a contour pinches, or where two pixels meet at a corner."""
    polygons = []
    for rank, geometry in shapes:
        checkpoint()
        if not geometry.isEmpty() and not geometry.isGeosValid():
            geometry = geometry.makeValid()
            geometry.convertGeometryCollectionToSubclass(QgsWkbTypes.GeometryType.PolygonGeometry)
        if geometry.area() > 0:
            geometry.convertToMultiType()
            polygons.append(Shape(rank, geometry))
    return polygons


def lines(raster: Written, band: int, levels: Sequence[float], least: float, most: float) -> list[Shape]:
    """The contours. `least` and `most` bound the values, and the levels lie between them."""
    if not levels:
        return []
    traced = _contour(raster, band, [least, *levels, most], "ELEV_FIELD=0")
    return [shape for shape in traced if shape.geometry.length() > 0]


def bands(raster: Written, band: int, levels: Sequence[float], least: float, most: float) -> list[Shape]:
    """The ground below the first level, between each level and the next, and above the last."""
    return _valid_polygons(_contour(raster, band, [least, *levels, most], "POLYGONIZE=YES", "ELEV_FIELD_MAX=0"))


def classes(raster: Written, band: int, codes: Sequence[float]) -> list[Shape]:
    """The pixels of each class, ranked as in `codes`."""
    table = ",".join(f"{code:.17g}:{rank}" for code, rank in sorted(zip(codes, range(len(codes)))))

    def tracer(source: Any, layer: Any, callback: Callable[..., int]) -> int:
        return int(gdal.Polygonize(source, source.GetMaskBand(), layer, 0, callback=callback))

    patches: dict[int, list[QgsGeometry]] = {}
    for rank, patch in _trace(raster, band, f"<LUT>{table}</LUT>", tracer):
        patches.setdefault(round(rank), []).append(patch)
    return _valid_polygons([Shape(rank, QgsGeometry.collectGeometry(patches[rank])) for rank in sorted(patches)])
