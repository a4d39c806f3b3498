"""Lengths, areas and north on the ground, for the report's maps and its summary of the data."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsUnitTypes
from scipy.spatial import ConvexHull

from ....core.arrays import Array
from ....core.geometry.space import Globe
from ....report.page.maps import Ground
from ...layers.crs import distance_unit
from ...layers.geometry import Frame
from ...reading.grid import Bounds, bounds_around


def _metres(frame: Frame) -> float:
    """In one unit of the model's distances."""
    if frame.crs.isGeographic():
        return 1.0
    return float(QgsUnitTypes.fromUnitToUnitFactor(frame.crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters))


def ground_of(bounds: Bounds, frame: Frame) -> Ground:
    """From small steps in x and y, in the middle of the map and towards two of its corners."""
    low, span = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2])
    step, unit, degrees = 1e-4 * span.min(), distance_unit(frame.crs), frame.crs.isGeographic()
    places = (low + np.c_[[0.5, 0.05, 0.95]] * span)[:, None] + step * np.array([[0, 0], [1, 0], [0, 1]])
    lonlat = frame.in_degrees(places.reshape(-1, 2))
    if not np.isfinite(lonlat[:3]).all():
        return Ground(unit)
    globe = Globe(*lonlat[0])
    positions = globe.embed(lonlat).reshape(3, 3, 3)
    steps = (positions[:, 1:] - positions[:, :1]) / step / _metres(frame)
    lengths = np.linalg.norm(steps, axis=2)
    across, up = lengths[0]
    northward = np.linalg.lstsq(steps[0].T, globe.axes[1], rcond=None)[0]
    north = None if abs(lonlat[0, 1]) > 89.9 else float(np.degrees(np.arctan2(*northward)))
    even = bool((np.abs(lengths[:, 0] / across - 1) < 0.02).all())
    return Ground(unit, float(across), float(up / across) if degrees else 1.0, north, degrees, even)


def shrinkage(xy: Array, frame: Frame) -> float | None:
    """A length on the ground among these points, over that in a projected CRS; None if they are within 2%."""
    if frame.crs.isGeographic():
        return None
    across = ground_of(bounds_around(xy, False), frame).across
    return across if abs(across - 1) > 0.02 else None


def hull_area(xy: Array, frame: Frame) -> float | None:
    """Of the convex hull on the ground, in squares of the model's unit of distance; None for points on one line."""
    try:
        if not frame.crs.isGeographic():
            hull = ConvexHull(xy - xy.mean(axis=0))
            xy = frame.in_degrees(xy[hull.vertices])
            if not np.isfinite(xy).all():
                return float(hull.volume)
        return float(ConvexHull(Globe.around(xy).flatten(xy)).volume) / _metres(frame) ** 2
    except RuntimeError:  # Qhull's
        return None
