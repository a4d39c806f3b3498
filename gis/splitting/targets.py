"""Sharing out the points to predict at, or the polygons to average over, among the polygons of a split run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.compute.runtime import monitor
from ...core.text import Aside, tr
from ..job.description import Job
from ..layers.geometry import Frame, Points, read_points
from ..layers.sources import VectorSource
from ..layers.tables import Table
from ..products.points.targets import located_like, table_of
from ..reading.parts import Part
from .tables import stacked


class Targets:
    """Each feature goes to the first part that it lies in. A polygon lies where a point inside it does."""

    def __init__(self, source: VectorSource, job: Job, parts: Sequence[Part]) -> None:
        if QgsWkbTypes.geometryType(source.wkb_type) == QgsWkbTypes.GeometryType.PolygonGeometry:
            self._whole = Table(source.fields, source.wkb_type, source.crs, list(source.read()))
            inner = (each.geometry().pointOnSurface().vertexAt(0) for each in self._whole.features)
            xy = np.array([(each.x(), each.y()) for each in inner]).reshape(-1, 2)
            points = Points(xy, [each.id() for each in self._whole.features], {})
        else:
            points = read_points(source := located_like(source, job))
            self._whole = table_of(source, points, job.points.crs)
        xy, self._source = Frame(job.points.crs, job.transforms).take_in(points.xy, source.crs), source
        self._ids, self._rows = np.array(points.ids, dtype=np.intp), {}
        free = np.isfinite(xy[:, 0])
        for own, area in parts:
            assert area is not None  # nosec B101
            self._rows[own.part] = np.flatnonzero(np.isin(self._ids, self._ids[free][area.contains(xy[free])]))
            free[self._rows[own.part]] = False

    def of(self, part: str) -> VectorSource | None:
        ids = tuple(np.unique(self._ids[self._rows[part]]).tolist())
        return replace(self._source, ids=ids, count=len(ids)) if ids else None

    def joined(self, tables: Mapping[str, Table], column: str) -> Table:
        """All the features in their own order. One that no fit covers has NULL."""
        rows = [self._rows[name][np.argsort(self._ids[self._rows[name]], kind="stable")] for name in tables]
        rest = np.setdiff1d(np.arange(len(self._ids)), np.concatenate([[], *rows])).astype(np.intp)
        if len(rest):
            message = tr("{count:,} features of '{name}' lie in no polygon that was fitted, and got NULL.")
            monitor().warn(Aside(message.format(count=len(rest), name=self._source.name)))
        table = stacked({**tables, "": replace(self._whole, features=[self._whole.features[i] for i in rest])}, column)
        order = np.concatenate([*rows, rest])
        if len(order) != len(table.features):  # lines, which each part samples in its own way
            return table
        return replace(table, features=[table.features[index] for index in np.argsort(order)])
