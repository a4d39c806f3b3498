"""Reading a polygon layer as regions."""

from __future__ import annotations

from qgis.core import QgsGeometry

from ...core.compute.runtime import checkpoint
from ...core.errors import InputError
from ...core.geometry.polygon import Polygon
from ...core.text import tr
from ..layers.geometry import Frame, as_polygon, require_polygons
from ..layers.sources import VectorSource
from ..layers.spellings import respelled
from ..layers.values import as_label


def read_regions(source: VectorSource, field: str | None, frame: Frame) -> dict[str, Polygon]:
    """Without a `field`, each feature is a region, named by the first text field that tells them all apart."""
    require_polygons(source)
    features = list(source.read())
    if field is not None:
        labels = respelled([as_label(feature.attribute(source.index(field))) for feature in features], field)
        names = [label or tr("unnamed") for label in labels]
    else:
        columns = zip(*(feature.attributes() for feature in features))
        texts = ([value.strip() for value in column if isinstance(value, str)] for column in columns)
        unique = (column for column in texts if all(column) and len(set(column)) == len(features))
        names = next(unique, [str(feature.id()) for feature in features])
    geometries: dict[str, list[QgsGeometry]] = {}
    for name, feature in zip(names, features):
        geometries.setdefault(name, []).append(feature.geometry())
    regions = {}
    for name, parts in geometries.items():
        checkpoint()
        if (polygon := as_polygon(parts, source.crs, frame)) is not None:
            regions[name] = polygon
    if not regions:
        raise InputError(tr("'{name}' has no usable polygons. Check its features and its CRS.", name=source.name))
    return regions
