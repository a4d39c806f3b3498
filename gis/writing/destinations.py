"""Refusing destinations that would not work, would destroy something of the user's, or did not take the output."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsDataSourceUri, QgsVectorFileWriter

from ...core.errors import InputError, WriteError
from ...core.text import tr
from ..layers.sources import RasterSource, VectorSource
from ..layers.tables import Table
from .placement import opened_by_qgis


def check_raster_path(path: str, through_time: bool = False) -> None:
    """The maps of one fit `through_time` may be NetCDF too."""
    if Path(path).suffix.lower() not in (".tif", ".tiff", *[".nc"] * through_time):
        raise InputError(tr("Rasters are written as GeoTIFF. Give '{path}' the ending .tif.", path=path))


def _tables_in(path: str) -> list[str]:
    """The layers and rasters of a database file."""
    with suppress(RuntimeError, OSError):  # a name that cannot be used is refused when the output is staged
        if Path(path).suffix.lower() in (".gpkg", ".sqlite") and Path(path).is_file() and gdal.IdentifyDriver(path):
            dataset = gdal.OpenEx(path)
            layers = [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount() if dataset else 0)]
            return layers + [tr("a raster")] * bool(dataset and (dataset.RasterCount or dataset.GetSubDatasets()))
    return []


def check_layer_path(path: str) -> None:
    if Path(path).suffix.lower()[1:] not in QgsVectorFileWriter.supportedFormatExtensions() or "|" in path:
        raise InputError(tr("The format of '{path}' is not known. Give it an ending such as .gpkg.", path=path))
    if others := [name for name in _tables_in(path) if name not in (Path(path).stem, "layer_styles")]:
        raise InputError(
            tr(
                "'{path}' holds other data ({names}), which replacing it would destroy. Choose a new file, or Save to "
                "GeoPackage to add a layer to it.",
                path=path,
                names=", ".join(others[:5]),
            )
        )


def check_sink(uri: str, sources: Iterable[VectorSource | RasterSource]) -> None:
    """Refuse a destination table that is one of the inputs. `uri` is like ogr:dbname='a.gpkg' table="b"."""
    provider, _, rest = uri.partition(":")
    if "|" in uri:
        check_layer_path(uri)
    target = QgsDataSourceUri(rest)
    for source in sources:
        if not isinstance(source, VectorSource) or not target.table():
            continue
        if provider == "ogr":
            same_store = bool(source.path) and Path(source.path).resolve() == Path(target.database()).resolve()
            names = [source.table] if source.table else _tables_in(source.path)
        else:
            same_store, names = source.database == target.database(), [source.table]
        if same_store and target.table().lower() in map(str.lower, names):
            raise InputError(
                tr("The output '{path}' would replace an input. Choose another name.", path=target.table())
            )


def check_poured(table: Table, uri: str) -> None:
    """Read back a layer that was added to a file such as a GeoPackage. QGIS 3.22 hides a failed commit."""
    source = opened_by_qgis(uri, "ogr")
    if source is None or sum(1 for _ in source.getFeatures()) < len(table.features):
        raise WriteError(tr("'{path}' cannot be written in full. Free some space, or choose another file.", path=uri))
