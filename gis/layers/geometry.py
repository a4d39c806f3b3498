"""Reading vector sources as points or as polygons."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsGeometry, QgsPoint, QgsWkbTypes

from ...core.arrays import Array, Indexes
from ...core.compute.runtime import checkpoint
from ...core.errors import InputError
from ...core.geometry.polygon import Polygon
from ...core.text import tr
from .crs import line_coordinates, reproject
from .degrees import as_coordinates
from .lines import line_parts, sample_lines
from .sources import M_FIELD, Z_FIELD, VectorSource

_NOWHERE = [QgsPoint(np.nan, np.nan)]
_NO_MEASURE = -1e38  # a shapefile marks a missing value by anything lower


@dataclass(frozen=True)
class Points:
    """One row a point, so several for a multipoint or a line. `xy` is NaN for a feature with no geometry."""

    xy: Array
    ids: list[int]
    columns: dict[str, list[Any]]


@dataclass(frozen=True)
class Frame:
    """The coordinate system of a run, which is that of its points."""

    crs: QgsCoordinateReferenceSystem
    transforms: QgsCoordinateTransformContext

    def take_in(self, xy: Array, source: QgsCoordinateReferenceSystem) -> Array:
        return reproject(xy, source, self.crs, self.transforms)

    def give_out(self, xy: Array, target: QgsCoordinateReferenceSystem) -> Array:
        return reproject(xy, self.crs, target, self.transforms)

    def in_degrees(self, xy: Array) -> Array:
        """NaN for a place that is not on the globe, or whose CRS is unknown."""
        if self.crs.isGeographic():
            return xy
        if self.crs.isValid():
            with suppress(InputError):
                return self.give_out(xy, QgsCoordinateReferenceSystem("EPSG:4326"))
        return np.full(xy.shape, np.nan)


def _require(source: VectorSource, kind: Any, message: str) -> None:
    if QgsWkbTypes.geometryType(source.wkb_type) != kind:
        raise InputError(message.format(name=source.name))


def _from_points(source: VectorSource, fields: Sequence[str], with_zm: bool) -> Points:
    indexes = [source.index(field) for field in fields]
    coordinates, ids = array("d"), []
    columns: list[list[Any]] = [[] for _ in indexes]
    pairs, single = list(zip(columns, indexes)), not QgsWkbTypes.isMultiType(source.wkb_type) and not with_zm
    for feature in source.read(fields):
        geometry, parts = feature.geometry(), None
        if single:  # the usual case, at half the cost
            try:  # noqa: SIM105  (suppress would cost as much as it saves)
                parts = (geometry.asPoint(),)
            except (TypeError, ValueError):
                pass
        for point in parts or list(geometry.vertices()) or _NOWHERE:
            coordinates.extend((point.x(), point.y(), point.z(), point.m()) if with_zm else (point.x(), point.y()))
            ids.append(feature.id())
            for column, index in pairs:
                column.append(feature[index])
    return Points(np.array(coordinates).reshape(-1, 4 if with_zm else 2), ids, dict(zip(fields, columns)))


def _from_lines(source: VectorSource, fields: Sequence[str]) -> Points:
    indexes, lines, owners = [source.index(field) for field in fields], [], []
    for feature in source.read(fields):
        parts: Sequence[Array | None] = line_parts(feature.geometry())
        for part in parts or [None]:
            lines.append(part)
            owners.append((feature.id(), [feature[index] for index in indexes]))
    sampled = iter(sample_lines([line for line in lines if line is not None], source.crs.isGeographic()))
    samples = [np.full((1, 4), np.nan) if line is None else next(sampled) for line in lines]
    rows = [owner for owner, each in zip(owners, samples) for _ in range(len(each))]
    columns = {field: [values[place] for _, values in rows] for place, field in enumerate(fields)}
    return Points(np.vstack([np.empty((0, 4)), *samples]), [feature_id for feature_id, _ in rows], columns)


def read_middles(source: VectorSource, fields: Sequence[str]) -> Points:
    """The centroid of each polygon, with the raw values of `fields`."""
    centroids = (feature.geometry().centroid() for feature in source.read(()))
    xy = [(np.nan, np.nan) if each.isEmpty() else tuple(each.asPoint()) for each in centroids]
    return Points(np.array(xy, dtype=float).reshape(-1, 2), *read_attributes(source, fields))


def read_attributes(source: VectorSource, fields: Sequence[str]) -> tuple[list[int], dict[str, list[Any]]]:
    """The id of each feature, and the raw values of `fields`."""
    indexes, ids = {field: source.index(field) for field in fields}, []
    columns: dict[str, list[Any]] = {field: [] for field in indexes}
    for feature in source.read(list(indexes)):
        ids.append(feature.id())
        for field, index in indexes.items():
            columns[field].append(feature[index])
    return ids, columns


def read_cells(source: VectorSource, field: str, ids: Indexes) -> list[Any]:
    """The raw value of one field at each of these features."""
    found, columns = read_attributes(source, [field])
    return list(map(dict(zip(found, columns[field])).__getitem__, ids.tolist()))


def _from_table(source: VectorSource, fields: Sequence[str]) -> Points:
    axes = source.located().xy_fields or ()
    ids, columns = read_attributes(source, [*fields, *axes])
    xy = np.column_stack([as_coordinates(columns[axis], axis) for axis in axes])
    return Points(xy, ids, {field: columns[field] for field in fields})


def read_points(source: VectorSource, fields: Sequence[str] = ()) -> Points:
    """The points in the source's own CRS, with the raw values of `fields`, which may name the geometry's Z and M.

    Lines are sampled along their length, and a table has its points in two of its columns.
    """
    real = [field for field in fields if not source.in_geometry(field)]
    if source.is_table:
        found = _from_table(source, real)
    elif source.is_lines:
        found = _from_lines(source, real)
    else:
        _require(
            source,
            QgsWkbTypes.GeometryType.PointGeometry,
            tr("'{name}' is not a point layer, a line layer or a table. Choose one, or make points with Centroids."),
        )
        found = _from_points(source, real, with_zm=len(real) < len(fields))
    xy, columns = found.xy[:, :2].copy(), found.columns
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    for field, axis in ((Z_FIELD, 2), (M_FIELD, 3)):
        if field in fields and field not in real:
            columns[field] = np.where(found.xy[:, axis] < _NO_MEASURE, np.nan, found.xy[:, axis]).tolist()
    return Points(xy, found.ids, columns)


def read_locations(source: VectorSource, frame: Frame) -> Array:
    """The points that have a place in the frame."""
    source = source.located()
    xy = frame.take_in(read_points(source).xy, source.crs)
    xy = xy[np.isfinite(xy[:, 0])]
    if not len(xy):
        raise InputError(
            tr("The layer '{name}' has no usable points. Check its features and its CRS.", name=source.name)
        )
    return xy


def as_lines(geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem, frame: Frame) -> list[Array]:
    """The vertices of each part of a line, in the frame."""
    checkpoint()
    if crs != frame.crs and geometry.length() > 0:  # straight edges bend
        geometry = QgsGeometry(geometry.constGet().segmentize()).densifyByDistance(geometry.length() / 50)
    lines = []
    for part in line_parts(geometry):
        line = frame.take_in(part[:, :2].copy(), crs)
        line = line[np.isfinite(line[:, 0])]
        if len(line) > 1:
            if frame.crs.isGeographic() and not crs.isGeographic():
                line[:, 0] = np.degrees(np.unwrap(np.radians(line[:, 0])))
            lines.append(line)
    return lines


def read_lines(source: VectorSource, frame: Frame) -> list[Array]:
    """The vertices of each line of a line layer that has a place in the frame."""
    shapes = (feature.geometry() for feature in source.read(()))
    return [line for shape in shapes if not shape.isEmpty() for line in as_lines(shape, source.crs, frame)]


def _polygon_parts(geometry: QgsGeometry) -> Iterator[QgsGeometry]:
    """The polygons of a geometry, made two-dimensional, straight-edged and valid."""
    if geometry.isEmpty():
        return
    geometry = QgsGeometry(geometry.constGet().segmentize())
    geometry.get().dropZValue()
    geometry.get().dropMValue()
    for part in (geometry if geometry.isGeosValid() else geometry.makeValid()).asGeometryCollection():
        if part.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
            yield from part.asGeometryCollection()


def as_polygon(geometries: Sequence[QgsGeometry], crs: QgsCoordinateReferenceSystem, frame: Frame) -> Polygon | None:
    """The union of `geometries`, in the frame; None if nothing of it has a place there."""
    parts = [part for geometry in geometries for part in _polygon_parts(geometry)]
    if not parts:
        return None
    union = QgsGeometry.unaryUnion(parts) if len(parts) > 1 else parts[0]
    if crs != frame.crs:  # straight edges bend
        box = union.boundingBox()
        union = union.densifyByDistance(max(box.width(), box.height()) / 200)
    rings = []
    for part in union.asGeometryCollection():
        shape = part.constGet()
        for line in [shape.exteriorRing(), *map(shape.interiorRing, range(shape.numInteriorRings()))]:
            ring = frame.take_in(line_coordinates(line), crs)
            ring = ring[np.isfinite(ring[:, 0])]
            if frame.crs.isGeographic() and not crs.isGeographic() and len(ring):
                ring = _unwrapped(ring)
            if len(ring) > 2:
                rings.append(ring)
    return Polygon(rings, frame.crs.isGeographic()) if rings else None


def _unwrapped(ring: Array) -> Array:
    """A ring that was projected into degrees, without its jumps at the antimeridian; closed over a pole it circles."""
    longitudes = np.degrees(np.unwrap(np.radians(ring[:, 0])))
    ring = np.column_stack([longitudes, ring[:, 1]])
    if abs(longitudes[-1] - longitudes[0]) < 180:
        return ring
    pole = np.copysign(90.0, ring[:, 1].mean())
    return np.vstack([ring, [longitudes[-1], pole], [longitudes[0], pole]])


def require_polygons(source: VectorSource) -> None:
    _require(
        source, QgsWkbTypes.GeometryType.PolygonGeometry, tr("'{name}' is not a polygon layer. Choose one that is.")
    )


def read_mask(source: VectorSource, frame: Frame) -> Polygon:
    require_polygons(source)
    shapes = [feature.geometry() for feature in source.read(())]
    shapes = [each.makeValid().intersection(source.outline) for each in shapes] if source.outline else shapes
    polygon = as_polygon(shapes, source.crs, frame)
    if polygon is None:
        raise InputError(
            tr("The mask '{name}' has no usable polygons. Check its features and its CRS.", name=source.name)
        )
    return polygon
