"""Opening the file behind a raster layer as it is now, and reading what QGIS does not tell about it."""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsDataProvider, QgsProcessingUtils, QgsProviderRegistry, QgsRasterDataProvider

from ...core.errors import InputError
from ...core.text import tr
from .band_dates import Periods, periods_on_axis

_EAST = {"degrees_east", "degree_east", "degrees_e", "degree_e", "degreese", "degreee"}
_versions: dict[str, dict[tuple[int, int, int], str]] = {}  # by path and state, what a NetCDF file was opened as


class RasterFile(NamedTuple):
    provider: QgsRasterDataProvider
    in_degrees: bool = False  # whether its axes say that they are longitude and latitude
    periods: Periods = ()


def _unshared(source: str, path: str) -> str:
    """The source of a NetCDF file, spelt in a new way whenever the file changes.

    GDAL keeps one handle for each spelling of such a path, so it reads the old file for as long as any layer has it.
    HDF5, under NetCDF-4, knows a file however it is spelt, so one that was overwritten in place is read from a copy.
    """
    if not (os.path.isfile(path) and (source.upper().startswith("NETCDF:") or path.lower().endswith((".nc", ".nc4")))):
        return source
    status, seen = os.stat(path), _versions.setdefault(path, {})
    if (state := (status.st_ino, status.st_size, status.st_mtime_ns)) not in seen:
        folder, name = os.path.split(path)
        spelling = os.path.join(folder, ".", *"." * len(seen), name)
        if any(inode == status.st_ino for inode, _, _ in seen):
            with suppress(OSError), open(path, "rb") as stream:
                if stream.read(4) == b"\x89HDF":
                    spelling = shutil.copyfile(path, QgsProcessingUtils.generateTempFilename(name))
        seen[state] = spelling
    return source.replace(path, seen[state])


def _widening(nodata: float | None) -> str:
    """GDAL's options that make 32-bit floats of 16-bit ones. In those, a NoData of −9999 is stored as −10000."""
    with np.errstate(over="ignore"):
        return "ot=Float32" + ("" if nodata is None else f"&a_nodata={float(np.float16(nodata))}")


def _described(source: str) -> tuple[dict[str, str], list[dict[str, str]], str]:
    """GDAL's metadata of the raster and of each band; and if it holds 16-bit floats, the options that widen them."""
    with suppress(RuntimeError):
        if dataset := gdal.OpenEx(source.partition("|")[0], gdal.OF_RASTER):
            bands = [dataset.GetRasterBand(band + 1) for band in range(dataset.RasterCount)]
            halves = [band for band in bands if gdal.GetDataTypeName(band.DataType) == "Float16"]
            widening = _widening(halves[0].GetNoDataValue()) if halves else ""
            return dataset.GetMetadata(), [band.GetMetadata() for band in bands], widening
    return {}, [], ""


def new_provider(kind: str, source: str) -> QgsDataProvider | None:
    """A provider that may be deleted on any thread.

    PyQt listens on the main thread for its end. It would hear late, and take whatever then has its address for deleted.
    """
    provider = QgsProviderRegistry.instance().createProvider(kind, source, QgsDataProvider.ProviderOptions())
    if provider is not None:
        with suppress(TypeError):  # nothing listens
            provider.destroyed.disconnect()
    return provider


def open_afresh(source: str, path: str, name: str) -> RasterFile:
    """Open a source of QGIS's GDAL provider. A layer's own provider, and its clones, keep what they first read."""
    source = _unshared(source, path)
    file, bands, widening = _described(source)
    if widening:  # QGIS up to 3.44.7 takes the bytes of 16-bit floats for 32-bit ones
        source = f"vrt://{source.partition('|')[0]}?{widening}"
    provider = new_provider("gdal", source)
    if provider is None or not provider.isValid():
        del provider  # a traceback would keep it beyond the end of QGIS
        message = tr("The layer '{name}' cannot be read. Repair its data source.")
        if widening:
            message = tr("The raster '{name}' holds Float16 values, which QGIS misreads. Save it as Float32 with GDAL.")
        raise InputError(message.format(name=name))
    in_degrees = any(key.endswith("#units") and units.lower() in _EAST for key, units in file.items())
    return RasterFile(provider, in_degrees, periods_on_axis(file, bands) if bands else ())
