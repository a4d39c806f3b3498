"""Snapshots of layers. They are taken on the main thread, read on another, and outlive the layer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayer,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ..core.compute.runtime import checkpoint
from ..core.errors import InputError
from ..core.text import tr


def _decoded(layer: QgsMapLayer) -> dict[str, Any]:
    return dict(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()))


def _path(layer: QgsMapLayer) -> str:
    """The file behind a layer, if there is one."""
    return str(_decoded(layer).get("path") or "")


def crs_of(layer: QgsMapLayer) -> QgsCoordinateReferenceSystem:
    """A GeoPackage cannot have no CRS, and gets a stand-in that looks real."""
    crs = layer.crs()
    return QgsCoordinateReferenceSystem() if not crs.authid() and "undefined" in crs.toWkt()[:60].lower() else crs


def _require_valid(layer: QgsMapLayer) -> None:
    if not layer.isValid():
        raise InputError(tr("The layer '{name}' cannot be read. Repair its data source.", name=layer.name()))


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

    def has(self, field: str) -> bool:
        return bool(self.fields.lookupField(field) >= 0)

    def index(self, field: str) -> int:
        if not self.has(field):
            raise InputError(
                tr(
                    "The layer '{layer}' has no field '{field}'. Its fields are: {known}.",
                    layer=self.name,
                    field=field,
                    known=", ".join(self.fields.names()),
                )
            )
        return int(self.fields.lookupField(field))

    def read(self, fields: Sequence[str] | None = None) -> Iterator[QgsFeature]:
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
                yield feature
        finally:
            iterator.close()


@dataclass(frozen=True)
class RasterSource:
    name: str
    path: str
    crs: QgsCoordinateReferenceSystem
    provider: QgsRasterDataProvider
    bounds: tuple[float, float, float, float]  # left, bottom, right, top
    columns: int
    rows: int
    bands: int
    layer_id: str

    @classmethod
    def of(cls, layer: QgsRasterLayer) -> RasterSource:
        _require_valid(layer)
        provider = layer.dataProvider()
        if provider.xSize() < 1 or provider.ySize() < 1:
            raise InputError(
                tr(
                    "The raster '{name}' is a picture service with no cell values. Use a raster such as a GeoTIFF.",
                    name=layer.name(),
                )
            )
        box = provider.extent()
        bounds = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
        return cls(
            layer.name(),
            _path(layer),
            crs_of(layer),
            provider.clone(),
            bounds,
            provider.xSize(),
            provider.ySize(),
            provider.bandCount(),
            layer.id(),
        )

    @property
    def files(self) -> tuple[str, ...]:
        return (self.path,)

    @property
    def cell(self) -> tuple[float, float]:
        left, bottom, right, top = self.bounds
        return (right - left) / self.columns, (top - bottom) / self.rows
