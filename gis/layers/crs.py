"""Moving coordinate arrays between coordinate systems."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsLineString,
    QgsUnitTypes,
)

from ...core.arrays import Array
from ...core.compute.runtime import spans
from ...core.errors import InputError
from ...core.text import tr

_WKB_HEADER = 9  # byte order, type and count


def line_coordinates(line: QgsLineString) -> Array:
    """The (n, 2) vertices of a line without Z or M."""
    return np.frombuffer(bytes(line.asWkb()), dtype=float, offset=_WKB_HEADER).reshape(-1, 2)


def _transformed(xy: Array, transform: QgsCoordinateTransform) -> Array:
    """One impossible point fails a whole line, so a failed one is halved until the point stands alone."""
    line = QgsLineString(xy[:, 0].tolist(), xy[:, 1].tolist())
    try:
        line.transform(transform)
    except QgsCsException:
        if len(xy) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack([_transformed(xy[span], transform) for span in spans(len(xy), (len(xy) + 1) // 2)])
    return line_coordinates(line)


def reproject(
    xy: Array,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
) -> Array:
    """`xy` in the CRS `target`, or NaN where it has no place there. A missing CRS is taken to be the other one."""
    if source == target or not source.isValid() or not target.isValid():
        return xy
    transform = QgsCoordinateTransform(source, target, context)
    if not transform.isValid():
        raise InputError(
            tr(
                "There is no transformation from {source} to {target}. Check the CRS of each layer.",
                source=source.userFriendlyIdentifier(),
                target=target.userFriendlyIdentifier(),
            )
        )
    result = np.full(xy.shape, np.nan)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    for span in spans(len(known), 16384):
        result[known[span]] = _transformed(xy[known[span]], transform)
    result[~np.isfinite(result).all(axis=1)] = np.nan
    return result


def distance_unit(crs: QgsCoordinateReferenceSystem) -> str:
    """The unit of the model's distances; empty when it is unknown."""
    if crs.isGeographic():
        return "m"
    return str(QgsUnitTypes.toAbbreviatedString(crs.mapUnits())) if crs.isValid() else ""
