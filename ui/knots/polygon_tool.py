"""The map tool that outlines an area: click its corners, then right-click, double-click or press Enter."""

from __future__ import annotations

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent
from qgis.PyQt.QtCore import Qt, pyqtSignal

from ...gis.layers.geometry import as_polygon
from .point_set import PointSet
from .tool_base import KnotTool


class PolygonTool(KnotTool):
    outlined = pyqtSignal(object)  # a Polygon in the CRS of the knots
    fewest = 3  # corners

    def __init__(self, canvas: QgsMapCanvas, knots: PointSet) -> None:
        super().__init__(canvas, knots)
        self._corners: list[QgsPointXY] = []
        self._closing = False

    def _outline(self, *more: QgsPointXY) -> None:
        self.drop_band()
        for corner in (*self._corners, *more):
            self.band.addPoint(corner)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        point = QgsPointXY(*self.snapped(event))
        if self._corners:
            self._outline(point)

    def canvasDoubleClickEvent(self, event: QgsMapMouseEvent) -> None:
        self._closing = len(self._corners) >= self.fewest

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if self._closing or event.button() == Qt.MouseButton.RightButton:
            self.confirm()
        elif event.button() == Qt.MouseButton.LeftButton:
            self._corners.append(QgsPointXY(*self.snapped(event)))
            self._outline()

    def confirm(self) -> None:
        corners = self._corners
        self.abort()
        if len(corners) >= self.fewest:
            self._finish(corners)

    def _finish(self, corners: list[QgsPointXY]) -> None:
        crs = self.canvas().mapSettings().destinationCrs()
        polygon = as_polygon([QgsGeometry.fromPolygonXY([corners])], crs, self.knots.frame)
        if polygon is not None:
            self.outlined.emit(polygon)

    def erase(self) -> None:
        self._corners = self._corners[:-1]
        self._outline()

    def abort(self) -> bool:
        drawing, self._corners, self._closing = bool(self._corners), [], False
        self.drop_band()
        return drawing
