"""Cutting polygons to a mask exactly, and spreading places over what is left, however small or scattered it is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry, QgsLineString, QgsPolygon, QgsWkbTypes

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint
from ...core.geometry.polygon import Polygon

_SCATTERED = 0.01  # of its bounding box: a polygon that fills less is taken a part at a time


def rectangle(left: float, bottom: float, right: float, top: float, geographic: bool) -> Polygon:
    return Polygon([[(left, bottom), (right, bottom), (right, top), (left, top)]], geographic)


def as_geometry(polygon: Polygon) -> QgsGeometry:
    """The rings in any order will do: `makeValid` keeps what an odd number of them surround, as `Polygon` does."""
    shape = QgsPolygon()
    for index, ring in enumerate(polygon.rings):
        line = QgsLineString(*ring.T.tolist())
        line.close()
        (shape.addInteriorRing if index else shape.setExteriorRing)(line)
    return QgsGeometry(shape).makeValid()


def parts_of(geometry: QgsGeometry) -> list[list[Array]]:
    """The rings of each part that has an area."""
    flat = [part for each in geometry.asGeometryCollection() for part in each.asGeometryCollection()]
    areas = [part for part in flat if part.type() == QgsWkbTypes.GeometryType.PolygonGeometry and part.area() > 0]
    return [[np.array([(at.x(), at.y()) for at in ring]) for ring in part.asPolygon()] for part in areas]


def outline_of(mask: Polygon) -> QgsGeometry:
    """In degrees, the mask is also there a turn of the globe to the east and to the west."""
    shape = QgsGeometry.collectGeometry([as_geometry(Polygon(rings)) for rings in parts_of(as_geometry(mask))])
    if not mask.geographic:
        return shape
    copies = [QgsGeometry(shape) for _ in range(3)]
    for copy, turn in zip(copies, (-360, 0, 360)):
        copy.translate(turn, 0)
    return QgsGeometry.unaryUnion(copies)


def cut_to(mask: Polygon, polygons: Sequence[Polygon | None]) -> list[Polygon | None]:
    """The part of each polygon inside the mask: the polygon itself if that is all of it, and None if there is none."""
    outline = outline_of(mask)
    engine = QgsGeometry.createGeometryEngine(outline.constGet())
    engine.prepareGeometry()

    def cut(polygon: Polygon) -> Polygon | None:
        checkpoint()
        shape = as_geometry(polygon)
        if engine.contains(shape.constGet()):
            return polygon
        parts = parts_of(shape.intersection(outline)) if engine.intersects(shape.constGet()) else []
        return Polygon([ring for part in parts for ring in part], polygon.geographic) if parts else None

    return [cut(polygon) if polygon else None for polygon in polygons]


def even_places(polygon: Polygon, count: int) -> Array:
    """About `count` places that each stand for an equal part of the polygon."""
    if len(polygon.rings) == 1 or polygon.area >= _SCATTERED * np.prod(polygon.high - polygon.low):
        return polygon.even_places(count)
    parts = [Polygon(rings, polygon.geographic) for rings in parts_of(as_geometry(polygon))] or [polygon]
    ends = np.cumsum([0, *(part.area for part in parts)])
    counts = np.diff(np.round(count * ends / (ends[-1] or 1))).astype(int).tolist()
    return np.vstack([part.even_places(own) for part, own in zip(parts, counts) if own] or [polygon.vertices[:1]])
