"""A simulated soil survey in a river valley, for the demo."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)

from knotfield.core import Polygon
from knotfield.core.arrays import Array
from knotfield.gis.layers.tables import Table
from knotfield.gis.reading.grid import Grid
from knotfield.gis.writing.geotiff import GeoTiff
from knotfield.gis.writing.staging import Staging
from knotfield.gis.writing.vector_file import write_table

POINTS = 1500
_CENTRE = np.array([505_000.0, 5_404_000.0])
_GRID = Grid(left=500_000, top=5_408_000, pixel=25, columns=400, rows=320)


def _waves(xy: Array, wavelength: float, seed: int) -> Array:
    """A smooth random field of unit variance."""
    rng = np.random.default_rng(seed)
    frequencies = rng.standard_t(3, (2, 300)) * 2 * np.pi / wavelength
    return np.cos((xy - _CENTRE) @ frequencies + rng.uniform(0, 2 * np.pi, 300)).sum(axis=1) / np.sqrt(150)


def _elevation(xy: Array) -> Array:
    east, north = (xy - _CENTRE).T
    return 180 + 90 * np.tanh(np.abs(north - 900 * np.sin(east / 1400)) / 1800) + 6 * _waves(xy, 5000, seed=1)


def write_sample(folder: Path) -> dict[str, str]:
    """Write the layers; return their paths by name."""
    folder.mkdir(parents=True, exist_ok=True)
    names = {"samples": "samples.gpkg", "elevation": "elevation.tif", "study area": "study_area.gpkg"}
    paths = {name: str(folder / file) for name, file in names.items()}
    crs, transforms = QgsCoordinateReferenceSystem("EPSG:32632"), QgsCoordinateTransformContext()

    raster = GeoTiff(paths["elevation"], _GRID, crs, ["elevation"])
    for window in _GRID.windows():
        raster.write(window, _elevation(_GRID.centres(window))[None])
    raster.close()

    angle = np.linspace(0, 2 * np.pi, 90)
    reach = 1 + 0.1 * np.sin(3 * angle) + 0.05 * np.cos(5 * angle)
    ring = _CENTRE + reach[:, None] * np.column_stack([4200 * np.cos(angle), 3300 * np.sin(angle)])
    outline = QgsFeature()
    outline.setGeometry(QgsGeometry.fromPolygonXY([[QgsPointXY(*point) for point in ring]]))
    area = Table(QgsFields(), QgsWkbTypes.Type.Polygon, crs, [outline])

    rng = np.random.default_rng(2)
    xy = rng.uniform(ring.min(axis=0), ring.max(axis=0), (6 * POINTS, 2))
    visited = rng.random(len(xy)) < 1 / (1 + np.exp(-2.5 * _waves(xy, 9000, seed=3)))
    xy = xy[visited & Polygon([ring]).contains(xy)][:POINTS]
    log_lead = 4 - 0.012 * (_elevation(xy) - 220) + 0.45 * _waves(xy, 6000, seed=4) + rng.normal(0, 0.12, len(xy))
    samples = Table.of_points(xy, crs).with_columns({"lead": np.exp(log_lead).round(1)})
    with Staging([paths["study area"], paths["samples"]]) as staging:
        write_table(area, paths["study area"], staging, transforms)
        write_table(samples, paths["samples"], staging, transforms)
        staging.commit()
    return paths
