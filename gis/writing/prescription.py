"""Zones and their rates as the shapefile that a spreader's terminal reads: plain polygons in WGS 84."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsFeature, QgsFields, QgsGeometry, QgsVectorLayer, QgsWkbTypes

from ...core.errors import InputError
from ...core.text import tr
from ..layers.tables import Table
from .staging import Staging
from .vector_file import in_degrees, write_table


def has_rates(layer: QgsVectorLayer) -> bool:
    """Whether this classed map is one of zones."""
    return {"band", "rate"} <= set(layer.fields().names())


def _pieces(layer: QgsVectorLayer) -> Table:
    """A feature for each piece of each zone, with the rate that the layer has now."""
    features, zones, rates = [], [], []
    for feature in layer.getFeatures():
        rate = feature["rate"]
        if not isinstance(rate, (int, float)) or not 0 <= rate < np.inf:
            raise InputError(
                tr(
                    "Zone {zone} has no rate of 0 or more. Type the Rates on the Outputs page and press Run, or fill "
                    "in the layer's field 'rate'.",
                    zone=feature["band"],
                )
            )
        for part in feature.geometry().asGeometryCollection():
            features.append(QgsFeature())
            features[-1].setGeometry(part)
            zones.append(feature["band"] if isinstance(feature["band"], int) else 0)
            rates.append(rate)
    table = Table(QgsFields(), QgsWkbTypes.Type.Polygon, layer.crs(), features)
    return table.with_columns({"zone": np.array(zones, dtype=int), "rate": np.array(rates, dtype=float)})


def _overlap(table: Table) -> bool:
    shapes = [feature.geometry() for feature in table.features]
    return bool(sum(shape.area() for shape in shapes) > 1.001 * QgsGeometry.unaryUnion(shapes).area())


def export_zones(layer: QgsVectorLayer, path: str, transforms: QgsCoordinateTransformContext) -> str:
    """Write the shapefile and return its path. Main thread only. Raises `InputError`, and has then changed no file."""
    table, path = _pieces(layer), path if Path(path).suffix.lower() == ".shp" else f"{path}.shp"
    if not table.features or _overlap(table):
        raise InputError(
            tr("The layer must give each place one rate. Filter it to one value and one time, and export it again.")
        )
    if (moved := in_degrees(table, transforms)) is None:
        raise InputError(tr("The zones have no place on the globe. Set the CRS of the points, and press Run."))
    with Staging([path]) as staging:
        write_table(moved, path, staging, transforms)
        staging.commit()
    return path
