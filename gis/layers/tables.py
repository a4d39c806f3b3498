"""Vector results: built as features, then written to a file or handed to a sink."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsPoint,
    QgsPointXY,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

from ...core.arrays import Array, Column
from ...core.compute.runtime import checkpoint, spans
from .dates import as_qt

# By NumPy's kind of data.
if Qgis.QGIS_VERSION_INT >= 33800:
    _QT = QtCore.QMetaType.Type
    _FIELD_TYPES = {"f": _QT.Double, "i": _QT.LongLong, "M": _QT.QDateTime, "U": _QT.QString}
else:
    _QT = QtCore.QVariant
    _FIELD_TYPES = {"f": _QT.Double, "i": _QT.LongLong, "M": _QT.DateTime, "U": _QT.String}


def _attributes(values: Column) -> list[Any]:
    if values.dtype.kind == "M":
        return list(map(cache(as_qt), values.tolist()))
    if values.dtype.kind == "U":
        return [value or None for value in values.tolist()]
    return [None if value != value else value for value in values.tolist()]


@dataclass(frozen=True)
class Table:
    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    features: list[QgsFeature]

    @classmethod
    def of_points(cls, xy: Array, crs: QgsCoordinateReferenceSystem) -> Table:
        """Points with no attributes; no geometry where `xy` is NaN."""
        features = []
        for span in spans(len(xy)):
            for x, y in xy[span].tolist():
                features.append(QgsFeature())
                if not math.isnan(x):
                    features[-1].setGeometry(QgsGeometry(QgsPoint(x, y)))
        return cls(QgsFields(), QgsWkbTypes.Type.Point, crs, features)

    @classmethod
    def of_rings(cls, rings: Array, crs: QgsCoordinateReferenceSystem) -> Table:
        """Polygons with no attributes, from (n, corners, 2)."""
        features = [QgsFeature() for _ in rings]
        for feature, ring in zip(features, rings.tolist()):
            feature.setGeometry(QgsGeometry.fromPolygonXY([[QgsPointXY(x, y) for x, y in ring]]))
        return cls(QgsFields(), QgsWkbTypes.Type.Polygon, crs, features)

    def with_columns(self, columns: Mapping[str, Column]) -> Table:
        """With these columns added, in place of any of the same name. NaN and empty text become NULL."""
        replaced = {name.lower() for name in columns}
        kept = [index for index, name in enumerate(self.fields.names()) if name.lower() not in replaced]
        fields = QgsFields()
        for index in kept:
            fields.append(self.fields.at(index))
        for name, values in columns.items():
            fields.append(QgsField(name, _FIELD_TYPES[values.dtype.kind]))
        features = []
        for old, added in zip(self.features, zip(*map(_attributes, columns.values()))):
            checkpoint()
            attributes = old.attributes()
            feature = QgsFeature(fields)
            feature.setGeometry(old.geometry())
            feature.setAttributes([attributes[i] for i in kept] + list(added))
            features.append(feature)
        return Table(fields, self.wkb_type, self.crs, features)


def as_layer(table: Table, name: str) -> QgsVectorLayer:
    """A scratch layer. Main thread only."""
    layer = QgsMemoryProviderUtils.createMemoryLayer(name, table.fields, table.wkb_type, table.crs)
    layer.setCrs(table.crs)  # or no CRS would become WGS 84
    layer.dataProvider().addFeatures(table.features)
    layer.updateExtents()
    return layer
