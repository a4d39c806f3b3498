"""Copying rasters through time into one NetCDF file that follows the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint
from ...core.errors import InputError, WriteError
from ...core.text import tr
from ..job.results import Frame
from ..layers.dates import EPOCH
from ..reading.grid import Grid
from ..reading.timeline import Timeline
from .geotiff import NODATA

_TAKEN = ("time", "time_bounds", "ends", "x", "y", "lon", "lat", "crs", "member")
_SPELLINGS = {"°C": "degC", "°F": "degF", "°": "degree", "µ": "u", "μ": "u", "²": "2", "³": "3"}  # for UDUNITS


class Variable(NamedTuple):
    """Bands of a GeoTIFF that run through the mapped times, once or several times over."""

    title: str
    path: str
    bands: Sequence[int]  # counted from 1


def is_netcdf(path: str) -> bool:
    return Path(path).suffix.lower() == ".nc"


def check_driver() -> None:
    if gdal.GetDriverByName("netCDF") is None:
        raise InputError(tr("This QGIS was built without NetCDF. Write GeoTIFF files instead."))


def _names(titles: Sequence[str]) -> list[str]:
    """Distinct names of letters, digits and underscores.

    >>> _names(["NO2 mean", "no2-mean", "2 m", "time"])
    ['no2_mean', 'no2_mean_', 'value_2_m', 'time_']
    """
    names = list(_TAKEN)
    for title in titles:
        name = re.sub("[^a-z0-9]+", "_", title.lower()).strip("_")[:100]
        name = name if name[:1].isalpha() else f"value_{name}".strip("_")
        while name in names:
            name += "_"
        names.append(name)
    return names[len(_TAKEN) :]


def _describe(target: Any, attributes: Mapping[str, str]) -> None:
    for name, text in attributes.items():
        if text:
            target.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).WriteString(text)


def _numbers(root: Any, name: str, dimensions: list[Any], values: Array, **attributes: str) -> None:
    array = root.CreateMDArray(name, dimensions, gdal.ExtendedDataType.Create(gdal.GDT_Float64))
    _describe(array, attributes)
    array.Write(np.asarray(values, dtype=float).tobytes())


def _axis(root: Any, name: str, values: Array, **attributes: str) -> Any:
    dimension = root.CreateDimension(name, None, None, len(values))
    _numbers(root, name, [dimension], values, **attributes)
    return dimension


def _time_axis(root: Any, frames: Sequence[Frame], timeline: Timeline) -> Any:
    """A step is stamped with its start, and has bounds. Times that are not dates keep their own numbers."""
    if not timeline.dated:
        return _axis(root, "time", timeline.origin + timeline.size * np.array([each.time for each in frames]), axis="T")
    seconds = np.array([[(moment - EPOCH).total_seconds() for moment in (each.start, each.end)] for each in frames])
    unit, length = ("seconds", 1) if (seconds[:, 0] % 86400).any() else ("days", 86400)
    units = {"units": f"{unit} since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
    bounds = "time_bounds" * timeline.stepped
    time = _axis(root, "time", seconds[:, 0] / length, standard_name="time", axis="T", bounds=bounds, **units)
    if bounds:
        _numbers(root, bounds, [time, root.CreateDimension("ends", None, None, 2)], seconds / length)
    return time


def _map_axes(root: Any, grid: Grid, reference: Any) -> list[Any]:
    """North and east. The rows run from the south, which is what GDAL and most other readers expect."""
    y = grid.top - grid.pixel * (np.arange(grid.rows)[::-1] + 0.5)
    x = grid.left + grid.pixel * (np.arange(grid.columns) + 0.5)
    if reference and reference.IsGeographic():
        return [
            _axis(root, "lat", y, standard_name="latitude", units="degrees_north", axis="Y"),
            _axis(root, "lon", x, standard_name="longitude", units="degrees_east", axis="X"),
        ]
    metres = reference.GetLinearUnits() if reference else 0
    units = "m" if metres == 1 else "US_survey_foot" if abs(metres - 1200 / 3937) < 1e-9 else f"{metres:.12g} m"
    return [
        _axis(root, name, own, standard_name=f"projection_{name}_coordinate", units=units * bool(metres), axis=axis)
        for name, own, axis in (("y", y, "Y"), ("x", x, "X"))
    ]


def _copy(root: Any, name: str, variable: Variable, axes: list[Any], reference: Any) -> None:
    source, (times, rows, columns) = gdal.Open(variable.path), (axis.GetSize() for axis in axes)
    first, members = source.GetRasterBand(variable.bands[0]), len(variable.bands) // times
    if members > 1:
        labels = (source.GetRasterBand(band).GetDescription() for band in variable.bands[::times])
        axes = [_axis(root, "member", 1 + np.arange(members), comment="; ".join(labels)), *axes]
    chunk = ",".join(map(str, [*[1] * (len(axes) - 2), rows, columns]))
    kind = gdal.ExtendedDataType.Create(first.DataType)
    array = root.CreateMDArray(name, axes, kind, ["COMPRESS=DEFLATE", f"BLOCKSIZE={chunk}"])
    array.SetNoDataValueDouble(NODATA)
    if reference:
        array.SetSpatialRef(reference)
    units = first.GetUnitType() if len({source.GetRasterBand(b).GetUnitType() for b in variable.bands}) == 1 else ""
    for written, spelling in _SPELLINGS.items():
        units = units.replace(written, spelling)
    _describe(array, {"long_name": variable.title, "units": units})
    for index, band in enumerate(variable.bands):
        checkpoint()
        cells = np.frombuffer(source.GetRasterBand(band).ReadRaster(), np.uint8).reshape(rows, -1)[::-1]
        start = [*divmod(index, times), 0, 0][-len(axes) :]
        if array.Write(cells.tobytes(), array_start_idx=start, count=[*[1] * (len(axes) - 2), rows, columns]):
            raise RuntimeError(gdal.GetLastErrorMsg())


def write_netcdf(
    path: str,
    variables: Sequence[Variable],
    grid: Grid,
    crs: QgsCoordinateReferenceSystem,
    frames: Sequence[Frame],
    timeline: Timeline,
) -> None:
    """At most one of the variables may run through the times more than once. It gets the axis `member`."""
    reference, names, failures = None, _names([each.title for each in variables]), []
    if crs.isValid():
        reference = osr.SpatialReference(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))
        reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)

    def write() -> None:
        """The file closes when the last of its objects goes, which is on leaving here."""
        dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path)
        if dataset is not None:
            root = dataset.GetRootGroup()
            _describe(root, {"source": "Knotfield"})
            axes = [_time_axis(root, frames, timeline), *_map_axes(root, grid, reference)]
            for name, variable in zip(names, variables):
                _copy(root, name, variable, axes, reference)

    gdal.PushErrorHandler(lambda level, code, text: failures.append(text) if level >= gdal.CE_Failure else None)
    try:
        write()
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise WriteError(
            tr(
                "'{name}' cannot be written ({reason}). Free some space or choose another folder.",
                name=Path(path).name,
                reason=failures[0],
            )
        )
