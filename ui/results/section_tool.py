"""The map tool that draws the line of a cross-section."""

from __future__ import annotations

from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor


class SectionTool(QgsMapTool):
    """A click adds a vertex, and a right click ends the line. That stays on the map until the next one is begun."""

    drawn = pyqtSignal(object)  # the x and y of each vertex, in the CRS of the map

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._vertices: list[QgsPointXY] = []
        self._band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self._band.setColor(QColor("#e6842a"))
        self._band.setWidth(3)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def _show(self, vertices: list[QgsPointXY]) -> None:
        self._band.reset(QgsWkbTypes.GeometryType.LineGeometry)
        if len(vertices) > 1:
            self._band.setToGeometry(QgsGeometry.fromPolylineXY(vertices), None)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._vertices:
            self._show([*self._vertices, event.mapPoint()])

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        ends = event.button() == Qt.MouseButton.RightButton
        if ends and not self._vertices:
            return
        if not ends or len(self._vertices) == 1:
            self._vertices.append(QgsPointXY(event.mapPoint()))
        self._show(self._vertices)
        if ends:
            line, self._vertices = self._vertices, []
            self.drawn.emit([(each.x(), each.y()) for each in line])

    def deactivate(self) -> None:
        self._vertices = []
        self._show([])
        super().deactivate()

    def remove(self) -> None:
        self.canvas().scene().removeItem(self._band)
        self.deleteLater()
