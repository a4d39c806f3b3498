"""True areas on the ellipsoid, whatever the CRS does to them."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsUnitTypes

from ...core.arrays import Array
from ...core.geometry.space import Globe
from .geometry import Frame


def area_scale(xy: Array, frame: Frame) -> Array:
    """The square metres of ground in one square unit of the CRS, at each place.

    A CRS with no place on the Earth is taken at its word, and one with no units to be in metres.
    """
    crs = frame.crs
    metres = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)
    if not crs.isValid():
        return np.ones(len(xy))
    step = 1 / metres
    corners = np.vstack([xy, xy + np.array([step, 0]), xy + np.array([0, step])])
    here, east, north = np.split(Globe(0, 0).embed(frame.in_degrees(corners)), 3)
    scale = np.linalg.norm(np.cross(east - here, north - here), axis=1) / step**2
    return np.where(np.isfinite(scale), scale, metres**2)
