"""Snapshots of layers. They are taken on the main thread, read on another, and outlive the layer."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsMapLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore, sip

from ...core.compute.runtime import checkpoint
from ...core.errors import InputError
from ...core.text import tr
from .band_dates import Periods, periods_in_names
from .plain_tables import ROWS_SEARCHED, coordinate_fields, first_lines, misread_header, named_as_degrees
from .raster_files import RasterFile, open_afresh
from .values import as_label

# The Z and M of a geometry are read as if they were fields with these names.
Z_FIELD, M_FIELD = "geometry_z", "geometry_m"
_DOUBLE = QtCore.QMetaType.Type.Double if Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant.Double
_ALPHA = 6  # the colour interpretation of a band of transparency


def _decoded(layer: QgsMapLayer) -> dict[str, Any]:
    return dict(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()))


def _path(layer: QgsMapLayer) -> str:
    """The file behind a layer, if there is one."""
    return str(_decoded(layer).get("path") or "")


def _stated(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem() if not crs.authid() and "undefined" in crs.toWkt()[:60].lower() else crs


def crs_of(layer: QgsMapLayer) -> QgsCoordinateReferenceSystem:
    """The layer's CRS; an invalid one in place of the placeholder that a GeoPackage stores when it has none."""
    return _stated(layer.crs())


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """What makes the same CRS again, on any computer; empty for none."""
    if not crs.isValid():
        return ""
    if crs.authid() and not crs.authid().startswith("USER"):
        return str(crs.authid())
    return f"WKT:{crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)}"


def _require_valid(layer: QgsMapLayer) -> None:
    if not layer.isValid():
        raise InputError(
            (isinstance(layer, QgsVectorLayer) and misread_header(layer.name(), (), first_lines(_path(layer))))
            or tr("The layer '{name}' cannot be read. Repair its data source.", name=layer.name())
        )


def geometry_fields(fields: QgsFields, wkb_type: Any) -> list[str]:
    """Those of `Z_FIELD` and `M_FIELD` that the geometry has, and that no real field hides."""
    offered = ((Z_FIELD, QgsWkbTypes.hasZ(wkb_type)), (M_FIELD, QgsWkbTypes.hasM(wkb_type)))
    return [name for name, present in offered if present and fields.lookupField(name) < 0]


def readable_fields(layer: QgsVectorLayer | None) -> QgsFields:
    """The layer's fields, followed by the Z and M of its geometry."""
    fields = QgsFields(layer.fields()) if layer else QgsFields()
    for name in geometry_fields(fields, layer.wkbType()) if layer else ():
        field = QgsField(name, _DOUBLE)
        field.setAlias(tr("Z of the geometry") if name == Z_FIELD else tr("M of the geometry"))
        fields.append(field)
    return fields


@dataclass(frozen=True)
class VectorSource:
    name: str
    path: str
    crs: QgsCoordinateReferenceSystem
    fields: QgsFields
    wkb_type: int
    count: int
    filter: str
    ids: tuple[int, ...] | None
    features: QgsVectorLayerFeatureSource
    database: str
    table: str
    files: tuple[str, ...]  # its own, and those of joined layers
    layer_id: str
    xy_fields: tuple[str, str] | None = None  # of a table without geometry: see `located`
    left_out: frozenset[int] = frozenset()  # the ids of features that are not read
    outline: QgsGeometry | None = None  # of a mask: what it is cut to

    @classmethod
    def of(cls, layer: QgsVectorLayer, ids: Iterable[int] | None = None) -> VectorSource:
        """All features, unsaved edits included, or only those with these `ids`."""
        _require_valid(layer)
        chosen = None if ids is None else tuple(sorted(ids))
        if chosen == ():
            raise InputError(
                tr("No features of '{name}' are selected. Select some, or use the whole layer.", name=layer.name())
            )
        parts = _decoded(layer)
        count = layer.featureCount() if chosen is None else len(chosen)
        return cls(
            layer.name(),
            _path(layer),
            crs_of(layer),
            layer.fields(),
            layer.wkbType(),
            count,
            layer.subsetString(),
            chosen,
            QgsVectorLayerFeatureSource(layer),
            parts.get("dbname") or "",
            parts.get("layerName") or parts.get("table") or "",
            tuple(_path(each) for each in (layer, *(join.joinLayer() for join in layer.vectorJoins())) if each),
            layer.id(),
        )

    @property
    def is_table(self) -> bool:
        return bool(QgsWkbTypes.geometryType(self.wkb_type) == QgsWkbTypes.GeometryType.NullGeometry)

    @property
    def is_lines(self) -> bool:
        return bool(QgsWkbTypes.geometryType(self.wkb_type) == QgsWkbTypes.GeometryType.LineGeometry)

    @property
    def is_polygons(self) -> bool:
        return bool(QgsWkbTypes.geometryType(self.wkb_type) == QgsWkbTypes.GeometryType.PolygonGeometry)

    @property
    def has_points(self) -> bool:
        """Whether it is a point layer, or a table that has been `located`."""
        return bool(self.xy_fields or QgsWkbTypes.geometryType(self.wkb_type) == QgsWkbTypes.GeometryType.PointGeometry)

    def located(
        self, x: str | None = None, y: str | None = None, crs: QgsCoordinateReferenceSystem | None = None
    ) -> VectorSource:
        """A table with its coordinates in the columns `x` and `y`; by default in those that are named so.

        Its CRS is `crs`, or else the layer's, or else WGS 84 for columns called longitude and latitude. A source with
        geometry is returned as it is.
        """
        if not self.is_table:
            return self
        usual_x, usual_y = self.xy_fields or coordinate_fields(self.fields.names()) or (None, None)
        x, y = x or usual_x, y or usual_y
        if not (x and y and self.has(x) and self.has(y)):
            raise InputError(self._why_no_coordinates([name for name in (x, y) if name]))
        if self.index(x) == self.index(y):
            raise InputError(tr("X and Y are both the column '{name}'. Choose one for each.", name=x))
        crs = crs if crs is not None and crs.isValid() else self.crs
        if not crs.isValid() and named_as_degrees((x, y)):
            crs = QgsCoordinateReferenceSystem("EPSG:4326")
        return replace(self, xy_fields=(x, y), crs=crs)

    def _why_no_coordinates(self, wanted: Sequence[str]) -> str:
        names, lines = self.fields.names(), first_lines(self.path)
        if not lines:  # a spreadsheet shows its title rows as features. Numbered fields are not one of its rows
            rows = [[as_label(v) or "" for v in each.attributes()] for each in islice(self.read(), ROWS_SEARCHED)]
            rows = [names] * (names[:1] != ["Field1"]) + rows
            lines = ["\t".join(row) for row in rows] if any(map(coordinate_fields, rows)) else []
        if cause := misread_header(self.name, names, lines):
            return cause
        for name in wanted:
            self.index(name)
        return tr(
            "'{name}' is a table without geometry. Choose its X and Y columns, or name them x and y. If its "
            "places are in a second table, give that (LOCATIONS). It has: {known}.",
            name=self.name,
            known=", ".join(names),
        )

    def in_geometry(self, field: str) -> bool:
        """Whether `field` stands for the Z or the M of the geometry."""
        return field in geometry_fields(self.fields, self.wkb_type)

    def has(self, field: str) -> bool:
        return bool(self.fields.lookupField(field) >= 0) or self.in_geometry(field)

    def index(self, field: str) -> int:
        if field in (Z_FIELD, M_FIELD) and not self.has(field):
            raise InputError(
                tr(
                    "The geometry of '{layer}' has no {axis} values. Choose a field instead.",
                    layer=self.name,
                    axis=field[-1].upper(),
                )
            )
        if self.fields.lookupField(field) < 0:
            raise InputError(
                tr(
                    "The layer '{layer}' has no field '{field}'. Its fields are: {known}.",
                    layer=self.name,
                    field=field,
                    known=", ".join([*self.fields.names(), *geometry_fields(self.fields, self.wkb_type)]),
                )
            )
        return int(self.fields.lookupField(field))

    def read(self, fields: Sequence[str] | None = None) -> Generator[QgsFeature, None, None]:
        """The features, with all attributes or only these."""
        request = QgsFeatureRequest()
        if fields is not None:
            request.setSubsetOfAttributes([self.index(field) for field in fields])
        if self.ids is not None:
            request.setFilterFids(list(self.ids))
            request.addOrderBy("$id")  # or they come in an order that changes from one start of QGIS to the next
        iterator = self.features.getFeatures(request)
        try:
            for count, feature in enumerate(iterator):
                if not count % 256:
                    checkpoint()
                if not (self.left_out and feature.id() in self.left_out):
                    yield feature
        finally:
            iterator.close()


def band_names(provider: QgsRasterDataProvider | None) -> tuple[str, ...]:
    """The description of each band, without QGIS's "Band 1: "; empty for one that has none."""
    names = map(provider.generateBandName, range(1, provider.bandCount() + 1)) if provider else ()
    return tuple(name.partition(": ")[2].strip() for name in names)


def _temporal_ranges(layer: QgsRasterLayer, bands: int) -> Periods:
    """What the layer's Temporal properties give each band, as they can from QGIS 3.38. One with none lasts no time."""
    properties = layer.temporalProperties()
    if not (hasattr(properties, "fixedRangePerBand") and properties.isActive()):
        return ()
    ranges = properties.fixedRangePerBand() if properties.mode() == Qgis.RasterTemporalMode.FixedRangePerBand else {}
    periods = [(0.0, 0.0)] * bands
    for band, own in ranges.items():
        if 1 <= band <= bands and own.begin().isValid() and own.end().isValid():
            start, end = (each.toSecsSinceEpoch() + each.offsetFromUtc() for each in (own.begin(), own.end()))
            periods[band - 1] = float(start), float(max(end, start + 1))
    return tuple(periods) if len(set(periods)) > 1 else ()


class _Owner:
    """Owns a snapshot's raster provider, whose file would otherwise stay open for good, and locked on Windows.

    Python cannot simply own it: closing it after QGIS has exited, and has shut GDAL down, aborts the process.
    """

    def __init__(self, provider: QgsRasterDataProvider) -> None:
        self._project = QgsProject.instance()  # QGIS deletes it on exit, just before its providers
        self.provider = provider
        sip.transferto(self.provider, None)

    def __del__(self) -> None:
        if not sip.isdeleted(self._project):
            sip.delete(self.provider)


@dataclass(frozen=True)
class RasterSource:
    name: str
    path: str
    crs: QgsCoordinateReferenceSystem
    _owner: _Owner
    bounds: tuple[float, float, float, float]  # left, bottom, right, top
    columns: int
    rows: int
    bands: int
    layer_id: str
    band_names: tuple[str, ...]
    value_bands: tuple[int, ...]  # all but those of transparency
    source: str  # as the layer has it
    file_periods: Periods
    layer_periods: Periods

    @classmethod
    def of(cls, layer: QgsRasterLayer) -> RasterSource:
        """The layer's file as it is now, with any CRS, NoData and times that were set on the layer."""
        _require_valid(layer)
        shown, path, from_file = layer.dataProvider(), _path(layer), layer.providerType() == "gdal"
        file = open_afresh(layer.source(), path, layer.name()) if from_file else RasterFile(shown.clone())
        owner, provider = _Owner(file.provider), file.provider
        if not provider.bandCount() and provider.subLayers():
            raise InputError(
                tr(
                    "'{name}' holds several rasters. Add the one that you want to the project, and choose that layer.",
                    name=layer.name(),
                )
            )
        if provider.xSize() < 1 or provider.ySize() < 1:
            raise InputError(
                tr(
                    "The raster '{name}' is a picture service with no cell values. Use a raster such as a GeoTIFF.",
                    name=layer.name(),
                )
            )
        for band in range(1, min(shown.bandCount(), provider.bandCount()) + 1):
            provider.setUserNoDataValue(band, shown.userNoDataValues(band))
            if shown.sourceHasNoDataValue(band):
                provider.setUseSourceNoDataValue(band, shown.useSourceNoDataValue(band))
        box = provider.extent()
        bounds = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
        crs = _stated(provider.crs() if layer.crs() == shown.crs() else layer.crs())
        if not crs.isValid() and file.in_degrees and max(map(abs, bounds)) < 400:
            crs = QgsCoordinateReferenceSystem("EPSG:4326")
        colours, names = map(provider.colorInterpretation, range(1, provider.bandCount() + 1)), band_names(provider)
        return cls(
            layer.name(),
            path,
            crs,
            owner,
            bounds,
            provider.xSize(),
            provider.ySize(),
            provider.bandCount(),
            layer.id(),
            names,
            tuple(band for band, kind in enumerate(colours, 1) if getattr(kind, "value", kind) != _ALPHA) or (1,),
            shown.dataSourceUri(),
            file.periods or periods_in_names(names),
            _temporal_ranges(layer, provider.bandCount()),
        )

    def without_points(self) -> VectorSource:
        """The points of a job that has only this raster: none, with its name and CRS, and a field of that name."""
        layer = QgsVectorLayer("Point", self.name, "memory")
        layer.setCrs(self.crs)
        layer.dataProvider().addAttributes([QgsField(self.name, _DOUBLE)])
        layer.updateFields()
        return replace(VectorSource.of(layer), layer_id=self.layer_id)

    @property
    def periods(self) -> Periods:
        """The time that each band is for; empty if they carry no dates."""
        return self.layer_periods or self.file_periods

    @property
    def provider(self) -> QgsRasterDataProvider:
        """Valid for as long as the snapshot lives."""
        return self._owner.provider

    @property
    def files(self) -> tuple[str, ...]:
        return (self.path,)

    @property
    def cell(self) -> tuple[float, float]:
        left, bottom, right, top = self.bounds
        return (right - left) / self.columns, (top - bottom) / self.rows


def source_of(layer: QgsMapLayer) -> VectorSource | RasterSource:
    return RasterSource.of(layer) if isinstance(layer, QgsRasterLayer) else VectorSource.of(layer)
