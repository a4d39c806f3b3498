"""The lines to follow and the ellipses of the knots, as they show over the map."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QPointF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from ...core.arrays import Array
from ...gis.project.knot_styles import GIVEN_COLOUR
from .canvas_items import Sheet, to_pixels

_CASING = QColor(20, 20, 20, 190)


class Outlines(Sheet):
    """Paths of one colour and `width`, with a dark casing that makes them show on any map."""

    def __init__(self, canvas: QgsMapCanvas, width: float, colour: str = GIVEN_COLOUR, level: float = 15) -> None:
        super().__init__(canvas, level)
        self._pens = [QPen(_CASING, width + 1.4), QPen(QColor(colour), width)]
        for pen in self._pens:
            pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
            pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        self.paths: list[Array] = []
        self._path = QPainterPath()

    def set_paths(self, paths: Iterable[Array]) -> None:
        """Each is in the map's CRS. Vertices that have no place there are skipped."""
        self.paths = [path for path in (each[np.isfinite(each[:, 0])] for each in paths) if len(path) > 1]
        self._path = QPainterPath()
        for path in self.paths:
            self._path.addPolygon(QPolygonF([QPointF(x, y) for x, y in (path - self.paths[0][0]).tolist()]))
        self.update()

    def paint(self, painter: QPainter, *unused: object) -> None:
        if not self.paths:
            return
        origin, east, north = to_pixels(self._canvas, self.paths[0][0] + np.array([(0, 0), (1, 0), (0, 1)]))
        in_pixels = QTransform(*(east - origin), *(north - origin), *origin).map(self._path)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for pen in self._pens:
            painter.strokePath(in_pixels, pen)
