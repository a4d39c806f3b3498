"""Writing a GeoTIFF tile by tile."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from ...core.arrays import Array
from ...core.compute.runtime import monitor
from ...core.errors import WriteError
from ...core.text import tr
from ..reading.grid import TILE, Grid, Window
from .placement import Place, cannot_hold, opened_by_qgis, same_place

NODATA = float(np.finfo(np.float32).min)
_OPTIONS = [
    "TILED=YES", f"BLOCKXSIZE={TILE}", f"BLOCKYSIZE={TILE}", "COMPRESS=DEFLATE", "PREDICTOR=3", "INTERLEAVE=BAND",
    "BIGTIFF=IF_SAFER",
]  # fmt: skip


class GeoTiff:
    def __init__(
        self, path: str, grid: Grid, crs: QgsCoordinateReferenceSystem, bands: Sequence[str], precise: bool = False
    ) -> None:
        """Values are 32-bit floats, or 64-bit if `precise`."""
        self._path, self._name, self._grid = path, Path(path).name, grid
        self._centre = Place(grid.centres(Window(grid.columns // 2, grid.rows // 2, 1, 1)), crs)
        self._type = np.float64 if precise else np.float32
        kind = gdal.GDT_Float64 if precise else gdal.GDT_Float32
        driver = gdal.GetDriverByName("GTiff")
        self._dataset = self._checked(lambda: driver.Create(path, grid.columns, grid.rows, len(bands), kind, _OPTIONS))
        self._dataset.SetGeoTransform((grid.left, grid.pixel, 0, grid.top, 0, -grid.pixel))
        if crs.isValid():
            self._dataset.SetProjection(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))
        for index, name in enumerate(bands, 1):
            self._dataset.GetRasterBand(index).SetDescription(name)
            self._dataset.GetRasterBand(index).SetNoDataValue(NODATA)

    def _unwritable(self, reason: str) -> WriteError:
        return WriteError(
            tr(
                "'{name}' cannot be written ({reason}). Free some space or choose another folder.",
                name=self._name,
                reason=reason,
            )
        )

    def _checked(self, action: Callable[[], Any]) -> Any:
        """Report GDAL's errors whether it raises or only records them, which a process-wide setting decides."""
        failures: list[str] = []
        result = None
        gdal.PushErrorHandler(lambda level, code, text: failures.append(text) if level >= gdal.CE_Failure else None)
        try:
            result = action()
        except (RuntimeError, OSError) as error:
            failures.append(str(error))
        finally:
            gdal.PopErrorHandler()
        if failures:
            raise self._unwritable(failures[0])
        return result

    def describe(self, text: str) -> None:
        """Put a remark in the file, where any program that shows its metadata finds it."""
        self._dataset.SetMetadataItem("TIFFTAG_IMAGEDESCRIPTION", text)

    def name_classes(self, classes: Sequence[tuple[float, str]]) -> None:
        """Keep the name of each code in the first band's metadata, as CLASS_1=clay."""
        for code, name in classes:
            self._dataset.GetRasterBand(1).SetMetadataItem(f"CLASS_{code:.15g}", name)

    def set_units(self, units: Sequence[str]) -> None:
        """Name the units of each band that has any."""
        for band, own in enumerate(units, 1):
            if own:
                self._dataset.GetRasterBand(band).SetUnitType(own)

    def write(self, window: Window, values: Array) -> None:
        """`values` is (bands, pixels), with NaN for NoData."""
        limit = np.finfo(self._type).max / 2
        cells = np.where(np.isnan(values), NODATA, np.clip(values, -limit, limit)).astype(self._type)
        self._checked(lambda: self._dataset.WriteRaster(*window, cells.tobytes()))
        self._checked(self._dataset.FlushCache)  # or GDAL would hold, and compress at the end, the whole raster

    def close(self) -> None:
        self._checked(self._release)
        if not self._checked(self._is_whole):
            raise self._unwritable(tr("it is incomplete"))
        if self._opens_in_place():
            return
        self._checked(self._write_crs_beside)
        problem = cannot_hold(self._name, self._centre.crs)
        if self._opens_in_place():
            monitor().inform(f"{problem} " + tr("It is in '{name}.aux.xml': keep the two together.", name=self._name))
        else:
            monitor().warn(f"{problem} " + tr("Set that CRS on the layer when you open it."))

    def _release(self) -> None:
        """In newer GDAL a failure to close is an exception, which nothing could catch if a destructor raised it."""
        dataset, self._dataset = self._dataset, None
        if hasattr(dataset, "Close"):
            dataset.Close()

    def _is_whole(self) -> bool:
        """Whether every tile lies within the closed file. GDAL may say nothing when its last writes fail."""
        if (dataset := gdal.Open(self._path)) is None:
            return False
        length = gdal.VSIStatL(self._path).size  # the file may be in GDAL's memory
        for band in map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1)):
            for window in self._grid.windows():
                tile = f"{window.column // TILE}_{window.row // TILE}"
                start, size = (
                    int(band.GetMetadataItem(f"BLOCK_{item}_{tile}", "TIFF") or 0) for item in ("OFFSET", "SIZE")
                )
                if not 0 < start < start + size <= length:
                    return False
        return True

    def _opens_in_place(self) -> bool:
        source = opened_by_qgis(self._path, "gdal")
        found = self._centre._replace(crs=source.crs() if source else QgsCoordinateReferenceSystem())
        return same_place(self._centre, found, QgsCoordinateTransformContext())

    def _write_crs_beside(self) -> None:
        """GeoTIFF's own keys cannot hold every CRS. GDAL prefers the one in the .aux.xml file, which can."""
        wkt = html.escape(self._centre.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED))
        Path(f"{self._path}.aux.xml").write_text(f"<PAMDataset><SRS>{wkt}</SRS></PAMDataset>", "utf-8")
