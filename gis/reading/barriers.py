"""Reading what distance must go around."""

from __future__ import annotations

from qgis.core import QgsWkbTypes

from ...core.errors import InputError
from ...core.geometry.barriers import Barriers, kept_within
from ...core.text import tr
from ..job.description import Job
from ..layers.geometry import Frame, as_polygon, read_lines, read_mask
from ..layers.sources import VectorSource


def _from_layer(source: VectorSource, frame: Frame) -> Barriers:
    if not source.is_lines and QgsWkbTypes.geometryType(source.wkb_type) != QgsWkbTypes.GeometryType.PolygonGeometry:
        raise InputError(
            tr("The barriers '{name}' are not lines or polygons. Choose a layer that is.", name=source.name)
        )
    if source.is_lines:
        if lines := read_lines(source, frame):
            return Barriers(lines)
    elif (polygon := as_polygon([each.geometry() for each in source.read(())], source.crs, frame)) is not None:
        return Barriers(polygons=polygon)
    raise InputError(
        tr("The barriers '{name}' have no usable features. Check the layer and its CRS.", name=source.name)
    )


def read_barriers(job: Job, frame: Frame) -> Barriers | None:
    """The job's barriers in the frame, for `prepare`; None if it has none."""
    barriers = _from_layer(job.barriers, frame) if job.barriers else None
    if job.within_mask:
        return kept_within(barriers, read_mask(job.mask, frame) if job.mask else None)
    return barriers
