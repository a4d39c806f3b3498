"""From a zone for each pixel to polygons that fill the mask exactly, in pieces that are large enough to work."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry, QgsLineString, QgsMultiLineString, QgsRectangle
from scipy.ndimage import distance_transform_edt, uniform_filter

from ....core.arrays import Indexes
from ....core.compute.runtime import checkpoint, monitor
from ....core.errors import WriteError
from ....core.geometry.polygon import Polygon
from ....core.geometry.zoning import absorb
from ....core.text import Aside, tr
from ....report.results.amounts import HECTARE
from ...layers.cutting import outline_of, parts_of
from .pixels import Pixels
from .tracing import Shape

UNMAPPED = -1
_MOST_EDGES = 300_000


def _borders(faces: Sequence[QgsGeometry]) -> dict[tuple[int, int], float]:
    """The length that each pair of faces share. They come from one set of lines, so their vertices agree exactly."""
    first: dict[tuple[tuple[float, float], ...], int] = {}
    borders: dict[tuple[int, int], float] = defaultdict(float)
    for index, face in enumerate(faces):
        checkpoint()
        for ring in face.asPolygon():
            corners = [(at.x(), at.y()) for at in ring]
            for start, end in zip(corners, corners[1:]):
                if (other := first.setdefault((min(start, end), max(start, end)), index)) != index:
                    borders[other, index] += math.dist(start, end)
    return borders


def _faces(pixels: Pixels, labels: Indexes, ground: QgsGeometry) -> list[QgsGeometry]:
    """The parts into which the edges between labels cut the ground."""
    edges, lines = pixels.edges(labels), QgsMultiLineString()
    if len(edges) > _MOST_EDGES:
        raise WriteError(tr("The map is too speckled to divide into zones. Use larger pixels, or fewer levels."))
    for line in (*edges, *(ring for part in parts_of(ground) for ring in part)):
        lines.addGeometry(QgsLineString(*line.T.tolist()))
    checkpoint()
    faces = QgsGeometry.polygonize([QgsGeometry.unaryUnion([QgsGeometry(lines)])]).asGeometryCollection()
    engine = QgsGeometry.createGeometryEngine(ground.constGet())
    engine.prepareGeometry()
    inner = [face.pointOnSurface() for face in faces]
    return [face for face, point in zip(faces, inner) if face.area() > 0 and engine.intersects(point.constGet())]


def _smoothed(pixels: Pixels, labels: Indexes, hectares: float) -> Indexes:
    """Each pixel takes the commonest label around it, which removes spurs far narrower than the smallest piece."""
    side = math.sqrt(hectares * HECTARE / pixels.mean_area)
    width, image = min(2 * int(side / 6) + 1, max(pixels.shape)), labels.reshape(pixels.shape)
    best, most = image.copy(), np.zeros(pixels.shape)
    for label in np.unique(labels[labels != UNMAPPED]):
        checkpoint()
        votes = np.rint(width**2 * uniform_filter((image == label).astype(float), width)) + (image == label) / 2
        best[votes > most], most = label, np.maximum(votes, most)
    return np.where(labels == UNMAPPED, UNMAPPED, best.ravel())


def pieces(pixels: Pixels, labels: Indexes, clip: Polygon | None, hectares: float) -> list[Shape]:
    """A shape for each label but `UNMAPPED`. A piece below so many `hectares` joins a neighbour."""
    ground, labels = QgsGeometry.fromRect(QgsRectangle(*pixels.bounds)), _smoothed(pixels, labels, hectares)
    if clip is not None:  # a pixel that the mask only cuts has no value, and takes the label of the nearest
        ground = ground.intersection(outline_of(clip))
        outside = (labels == UNMAPPED) & ~clip.contains(pixels.centres)
        nearest = distance_transform_edt(outside.reshape(pixels.shape), return_distances=False, return_indices=True)
        labels = labels.reshape(pixels.shape)[tuple(nearest)].ravel()
    faces = _faces(pixels, labels, ground)
    zones = labels[pixels.under(faces)]
    faces, zones = [face for face, zone in zip(faces, zones) if zone != UNMAPPED], zones[zones != UNMAPPED]
    zones = absorb(pixels.areas(faces, pixels.owners(faces)), zones, _borders(faces), hectares * HECTARE)
    shapes = []
    for zone in np.unique(zones).tolist():
        checkpoint()
        shapes.append(Shape(zone, QgsGeometry.unaryUnion([faces[index] for index in np.flatnonzero(zones == zone)])))
        shapes[-1].geometry.convertToMultiType()
    parts = [part for shape in shapes for part in shape.geometry.asGeometryCollection()]
    if hectares and (small := np.sum(pixels.areas(parts, pixels.owners(parts)) < (1 - 1e-6) * hectares * HECTARE)):
        words = tr("Parts of the map that are below the smallest piece, and have no neighbour to join: {count}.")
        monitor().warn(Aside(words.format(count=small)))
    return shapes
