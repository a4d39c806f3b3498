"""Writing a vector result to a file, in the format that its ending names.

Most of GDAL's vector drivers do not report a write that fails as they close the file. So the file is made in GDAL's
memory, and copied to the disk by Python, which does report it.
"""

from __future__ import annotations

import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsVectorFileWriter,
)

from ...core.compute.runtime import checkpoint, monitor, spans
from ...core.errors import WriteError
from ...core.text import Aside, tr
from ...report.csv_files import as_text
from ..layers.tables import Table
from .placement import WGS84, Place, cannot_hold, opened_by_qgis, same_place
from .short_names import short_names
from .staging import Staging

_NUMBER = re.compile(r"\s*[-+](\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")
_WITHOUT_A_CRS = ("XLSX", "ODS", "Geoconcept", "Interlis 1", "PDS4")  # as QGIS reads them
_CHUNK = 1 << 24


def _renamed(table: Table, names: list[str]) -> Table:
    fields = QgsFields()
    for field, name in zip(map(QgsField, table.fields), names):
        field.setName(name)
        fields.append(field)
    return replace(table, fields=fields)


def _with_text(table: Table, change: Callable[[str], str]) -> Table:
    """With `change` applied to every text, the names of the fields included."""
    features = []
    for old in table.features:
        checkpoint()
        features.append(QgsFeature(old))
        features[-1].setAttributes([change(each) if isinstance(each, str) else each for each in old.attributes()])
    return _renamed(replace(table, features=features), list(map(change, table.fields.names())))


def _suited(table: Table, driver: str, name: str) -> Table:
    """The table as this format can hold it without changing its meaning."""
    if driver == "CSV":  # a table that was read from CSV has its numbers as text
        return _with_text(table, lambda text: text if _NUMBER.fullmatch(text) else as_text(text))
    if driver == "ODS":  # the only text that GDAL stores there as a formula
        return _with_text(table, lambda text: f"'{text}" if text.startswith("of:=") else text)
    if driver == "FlatGeobuf" and not all(feature.hasGeometry() for feature in table.features):
        monitor().warn(
            Aside(tr("'{name}' leaves out the rows with no geometry. Save as .gpkg to keep them.", name=name))
        )
        return replace(table, features=[feature for feature in table.features if feature.hasGeometry()])
    if driver == "ESRI Shapefile" and (short := short_names(table.fields.names())) != table.fields.names():
        monitor().warn(
            Aside(
                tr(
                    "A shapefile allows ten letters in a field's name, so in '{name}' these are shortened: {changes}. "
                    "Save as .gpkg to keep them whole.",
                    name=name,
                    changes=", ".join(f"{old} → {new}" for old, new in zip(table.fields.names(), short) if old != new),
                )
            )
        )
        return _renamed(table, short)
    return table


def in_degrees(table: Table, transforms: QgsCoordinateTransformContext) -> Table | None:
    """The table in WGS 84; None if some of it has no place there."""
    world = QgsCoordinateReferenceSystem(WGS84)
    transform, features = QgsCoordinateTransform(table.crs, world, transforms), list(map(QgsFeature, table.features))
    try:
        for feature in features:
            checkpoint()
            geometry = feature.geometry()
            geometry.transform(transform)
            feature.setGeometry(geometry)
    except QgsCsException:
        return None
    return replace(table, crs=world, features=features) if transform.isValid() else None


def _layer_options(table: Table, driver: str) -> list[str]:
    if driver == "GPKG":  # the user's own `fid` need not be unique, nor `geom` a geometry
        taken = [("fid", "FID=knotfield_fid"), ("geom", "GEOMETRY_NAME=knotfield_geom")]
        return [option for name, option in taken if table.fields.lookupField(name) >= 0]
    return ["GEOMETRY=AS_WKT", "CREATE_CSVT=YES"] if driver == "CSV" else []  # which also writes the .prj


@contextmanager
def _in_memory(table: Table, name: str, driver: str, transforms: QgsCoordinateTransformContext) -> Iterator[str]:
    """A folder in GDAL's memory that holds the file `name`, with any others that the format needs."""
    folder, options = f"/vsimem/knotfield-{secrets.token_hex(6)}", QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding, options.layerOptions = driver, "UTF-8", _layer_options(table, driver)
    gdal.Mkdir(folder, 0o755)
    try:
        path = f"{folder}/{name}"
        writer = QgsVectorFileWriter.create(path, table.fields, table.wkb_type, table.crs, transforms, options)
        try:
            written = writer.hasError() == QgsVectorFileWriter.WriterError.NoError
            written = written and all(writer.addFeatures(table.features[span]) for span in spans(len(table.features)))
            if not (written and writer.flushBuffer()):
                raise WriteError(
                    tr(
                        "'{name}' cannot be written ({reason}). Choose another name or format.",
                        name=name,
                        reason=writer.errorMessage(),
                    )
                )
        finally:
            del writer  # closes the file
        if len(files := gdal.ReadDir(folder) or []) == 1 and files != [name]:  # QGIS makes a.json a.json.geojson
            gdal.Rename(f"{folder}/{files[0]}", path)
        yield folder
    finally:
        gdal.RmdirRecursive(folder)


def _copy(source: str, stream: IO[bytes]) -> None:
    file = gdal.VSIFOpenL(source, "rb")
    try:
        for _ in range(0, size := gdal.VSIStatL(source).size, _CHUNK):
            stream.write(gdal.VSIFReadL(1, min(_CHUNK, size), file))
    finally:
        gdal.VSIFCloseL(file)


def _keeps_its_place(table: Table, name: str, driver: str, transforms: QgsCoordinateTransformContext) -> bool:
    """Whether one of the table's vertices, written in this format, is where it was when QGIS opens it."""
    vertex = next((feature.geometry().vertexAt(0) for feature in table.features if feature.hasGeometry()), None)
    if vertex is None or driver in _WITHOUT_A_CRS:
        return True
    meant = Place(np.array([[vertex.x(), vertex.y()]]), table.crs)
    with _in_memory(Table.of_points(*meant).with_columns({"n": np.ones(1)}), name, driver, transforms) as folder:
        if (source := opened_by_qgis(f"{folder}/{name}", "ogr")) is None:
            return True
        corners = [feature.geometry().vertexAt(0) for feature in source.getFeatures()]
        found = Place(np.array([[each.x(), each.y()] for each in corners]).reshape(-1, 2), source.crs())
        del source  # closes the file
    return same_place(meant, found, transforms)


def _placed(table: Table, name: str, driver: str, transforms: QgsCoordinateTransformContext) -> Table:
    """The table as it is; or, with a warning, in WGS 84 if the format cannot hold its CRS."""
    if _keeps_its_place(table, name, driver, transforms):
        return table
    if moved := in_degrees(table, transforms):
        cure = tr("It is saved in WGS 84, so that it opens in the right place.")
    else:
        cure = tr("Set that CRS on the layer when you open it.")
    monitor().warn(Aside(f"{cannot_hold(name, table.crs)} {cure}"))
    return moved or table


def write_table(table: Table, destination: str, staging: Staging, transforms: QgsCoordinateTransformContext) -> None:
    """Stage the file for `destination`, with any others that its format needs."""
    name = Path(staging.path(destination)).name
    driver = QgsVectorFileWriter.driverForExtension(Path(name).suffix.lower())
    table = _placed(_suited(table, driver, name), name, driver, transforms)
    with _in_memory(table, name, driver, transforms) as folder:
        for file in gdal.ReadDirRecursive(folder):
            if file.endswith(".prj") and staging.shares_prj(destination):
                monitor().warn(
                    tr(
                        "'{name}' has no CRS of its own, since its .prj file belongs to another file of that name. "
                        "Set the layer's CRS, or choose another name.",
                        name=name,
                    )
                )
            elif not file.endswith("/"):
                staging.write(destination, partial(_copy, f"{folder}/{file}"), file)
