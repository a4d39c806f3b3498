"""What the knot tools share: snapping, the keys, and the way back to the user's own tool."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsPointLocator, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand, QgsSnapIndicator
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent, QKeySequence

from ...core.arrays import Array
from .point_set import PointSet


class KnotTool(QgsMapTool):
    escaped = pyqtSignal()
    band_shape = QgsWkbTypes.GeometryType.PolygonGeometry

    def __init__(self, canvas: QgsMapCanvas, knots: PointSet) -> None:
        super().__init__(canvas)
        self.knots = knots
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._snap_mark: QgsSnapIndicator | None = None
        self._band: QgsRubberBand | None = None
        canvas.destinationCrsChanged.connect(self.abort)

    @property
    def band(self) -> QgsRubberBand:
        """An outline on the map, made when first needed."""
        if self._band is None:
            self._band = QgsRubberBand(self.canvas(), self.band_shape)
            self._band.setStrokeColor(QColor(0, 110, 220))
            self._band.setFillColor(QColor(0, 110, 220, 45))
            self._band.setWidth(2)
        return self._band

    def drop_band(self) -> None:
        if self._band is not None:
            self.canvas().scene().removeItem(self._band)
            self._band = None

    def activate(self) -> None:
        super().activate()
        self._snap_mark = QgsSnapIndicator(self.canvas())
        self.canvas().installEventFilter(self)

    def deactivate(self) -> None:
        self.abort()
        self.canvas().removeEventFilter(self)
        if self._snap_mark is not None:
            self._snap_mark.setMatch(QgsPointLocator.Match())
            self._snap_mark = None
        super().deactivate()

    def snapped(self, event: QgsMapMouseEvent) -> Array:
        """The map position under the project's snapping settings."""
        point = event.snapPoint()
        if self._snap_mark is not None:
            self._snap_mark.setMatch(event.mapPointMatch())
        return np.array(tuple(point))

    def from_map(self, xy: Array) -> Array:
        return self.knots.frame.take_in(xy.reshape(-1, 2), self.canvas().mapSettings().destinationCrs())

    def abort(self) -> bool:
        """Give up the gesture under way; False if there is none."""
        raise NotImplementedError

    def erase(self) -> None:
        """The Delete or Backspace key."""

    def confirm(self) -> None:
        """The Enter key."""

    def _escape(self) -> None:
        if not self.abort():
            self.escaped.emit()

    def _undo(self) -> None:
        if not self.abort():
            self.knots.undo()

    def _redo(self) -> None:
        self.abort()
        self.knots.redo()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Claims our keys before QGIS's own shortcuts, which would undo or delete in the active layer."""
        if not isinstance(event, QKeyEvent) or event.type() == QEvent.Type.KeyRelease:
            return False
        key, control = event.key(), bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
        if event.matches(QKeySequence.StandardKey.Undo):
            action = self._undo
        elif control and key in (Qt.Key.Key_Y, Qt.Key.Key_Z):
            action = self._redo
        elif key in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            action = self.erase
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            action = self.confirm
        elif key == Qt.Key.Key_Escape:
            action = self._escape
        else:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            action()
        return True
