"""The map tool for lines to follow: click their vertices, then right-click, double-click or press Enter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapMouseEvent
from qgis.PyQt.QtCore import Qt

from ...gis.layers.geometry import as_lines
from .polygon_tool import PolygonTool

_REACH = 9  # pixels within which a line is hit


class LineTool(PolygonTool):
    """Between lines, a right-click deletes the one under the pointer."""

    fewest = 2
    band_shape = QgsWkbTypes.GeometryType.LineGeometry

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton and not self._corners:
            self._delete_at(event.mapPoint())
        else:
            super().canvasReleaseEvent(event)

    def _finish(self, corners: list[QgsPointXY]) -> None:
        line, sketch = QgsGeometry.fromPolylineXY(corners), self.knots.settled
        if line.length() > 0:
            drawn = as_lines(line, self.canvas().mapSettings().destinationCrs(), self.knots.frame)
            self.knots.adopt(replace(sketch, lines=(*sketch.lines, *drawn)))

    def _delete_at(self, point: QgsPointXY) -> None:
        sketch, crs = self.knots.settled, self.canvas().mapSettings().destinationCrs()
        on_map = (self.knots.frame.give_out(line, crs) for line in sketch.lines)
        shapes = (QgsGeometry.fromPolylineXY([QgsPointXY(*each) for each in line.tolist()]) for line in on_map)
        gaps = np.array([shape.distance(QgsGeometry.fromPointXY(point)) for shape in shapes])
        if (hit := (gaps >= 0) & (gaps <= _REACH * self.canvas().mapUnitsPerPixel())).any():
            gone = np.where(hit, gaps, np.inf).argmin()
            self.knots.adopt(replace(sketch, lines=(*sketch.lines[:gone], *sketch.lines[gone + 1 :])))
