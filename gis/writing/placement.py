"""Checking that QGIS will draw a written file where its data belong.

A format may store a CRS only in part, and GDAL replaces a deprecated one as it reads. Either can change the datum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsDataProvider

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.text import tr
from ..layers.crs import reproject
from ..layers.raster_files import new_provider

WGS84 = "EPSG:4326"
_TOLERANCE = 1e-6  # degrees, or about 10 cm


class Place(NamedTuple):
    xy: Array  # (1, 2)
    crs: QgsCoordinateReferenceSystem


def opened_by_qgis(path: str, provider: str) -> QgsDataProvider | None:
    """The file as QGIS's `provider`, "gdal" or "ogr", reads it; None if it cannot."""
    source = new_provider(provider, path)
    return source if source is not None and source.isValid() else None


def same_place(meant: Place, found: Place, transforms: QgsCoordinateTransformContext) -> bool:
    """Whether the two are drawn together, both on a map in the CRS that was meant and on one in WGS 84."""
    if not meant.crs.isValid() or (found.crs == meant.crs and np.array_equal(found.xy, meant.xy)):
        return True
    if not found.crs.isValid():
        return False
    world = QgsCoordinateReferenceSystem(WGS84)
    try:
        truth, direct = reproject(*meant, world, transforms), reproject(*found, world, transforms)
        indirect = reproject(reproject(*found, meant.crs, transforms), meant.crs, world, transforms)
    except InputError:  # a site grid, or another planet: there is no place on Earth to compare
        return bool(found.crs.toProj() == meant.crs.toProj())
    return all(np.allclose(each, truth, rtol=0, atol=_TOLERANCE, equal_nan=True) for each in (direct, indirect))


def cannot_hold(name: str, crs: QgsCoordinateReferenceSystem) -> str:
    return tr("The format of '{name}' cannot hold the CRS {crs}.", name=name, crs=crs.userFriendlyIdentifier())
