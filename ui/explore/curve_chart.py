"""The variogram's chart, with a handle at the nugget and one at the sill and the range."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QMouseEvent, QPainter, QPalette, QPen, QPolygonF

from ...core.arrays import Array
from ...core.text import tr
from ...report.explore.curves import Curve
from .chart import Chart, place_of

_HELD = QColor("#2e9e5b")
_GRIP, _HANDLE = 11, 4  # pixels


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


class CurveChart(Chart):
    """`moved` carries the curve during a drag, and `dropped` at its end; or None after a mere click."""

    moved = pyqtSignal(object)
    dropped = pyqtSignal(object)

    def __init__(self, height: int) -> None:
        super().__init__(height)
        self.curve: Curve | None = None
        self._held = False
        self._drag: tuple[int, Curve] | None = None  # the handle, and the curve so far
        self._pressed = np.zeros(2)
        self.setMouseTracking(True)

    def set_curve(self, curve: Curve | None, held: bool) -> None:
        """One that is not held has only its handles, since the plot shows it."""
        self.curve, self._held = curve, held
        self.update()

    def handles(self) -> Array:
        """In pixels. One that lies beyond the axes waits at their edge."""
        curve = self._drag[1] if self._drag else self.curve
        if curve is None or self.shown is None:
            return np.empty((0, 2))
        return self.to_pixels(np.minimum([(0, curve.nugget), (curve.range, curve.sill)], self.shown.limits[1]))

    def _handle_at(self, event: QMouseEvent) -> int | None:
        gaps = np.linalg.norm(self.handles() - place_of(event), axis=1)
        return int(gaps.argmin()) if (gaps <= _GRIP).any() else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (
            self.curve
            and event.button() == Qt.MouseButton.LeftButton
            and (handle := self._handle_at(event)) is not None
        ):
            self._drag, self._pressed = (handle, self.curve), place_of(event)
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drag is None:
            shapes, gripped = Qt.CursorShape, self._handle_at(event) is not None
            self.setCursor(
                shapes.SizeAllCursor if gripped else shapes.CrossCursor if self.selects else shapes.ArrowCursor
            )
            super().mouseMoveEvent(event)
            return
        self._move(place_of(event))

    def _move(self, place: Array) -> None:
        if self._drag is None or self.shown is None:
            return
        (handle, curve), ends = self._drag, self.shown.limits[1]
        distance, height = np.clip(self.to_values(place), 0, 1.5 * ends).tolist()
        if handle:
            curve = curve._replace(range=max(distance, ends[0] / 200), sill=max(height, ends[1] / 200))
        nugget = min(curve.nugget if handle else height, 0.98 * curve.sill)
        curve = curve._replace(nugget=_rounded(nugget), sill=_rounded(curve.sill), range=_rounded(curve.range))
        self._drag = handle, curve
        self.moved.emit(curve)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        moved = np.abs(place_of(event) - self._pressed).max() > 1  # a click holds nothing
        self._move(place_of(event))
        drag, self._drag = self._drag, None
        if drag is None:
            super().mouseReleaseEvent(event)
        else:
            self.dropped.emit(drag[1] if moved else None)

    def paint_over(self, painter: QPainter) -> None:
        super().paint_over(painter)
        curve = self._drag[1] if self._drag else self.curve
        if curve is None or self.shown is None:
            return
        ink, handles = self.palette().color(QPalette.ColorRole.WindowText), self.handles().tolist()
        (left, bottom), (_, top) = self.to_pixels(self.shown.limits).tolist()
        (x, y), in_view = handles[1], (np.array([curve.range, curve.sill]) <= self.shown.limits[1]).all()
        if in_view:
            painter.setPen(QPen(QColor("#999999"), 1, Qt.PenStyle.DotLine))
            painter.drawPolyline(QPolygonF([QPointF(left, y), QPointF(x, y), QPointF(x, bottom)]))
        if held := self._held or self._drag is not None:
            distances = np.linspace(0, self.shown.limits[1, 0], 150)
            line = self.to_pixels(np.column_stack([distances, curve.model(distances)]))
            painter.setPen(QPen(_HELD, 2))
            painter.drawPolyline(QPolygonF([QPointF(*each) for each in line[line[:, 1] >= top].tolist()]))
            painter.drawText(QPointF(left + 8, top + painter.fontMetrics().ascent() - 4), tr("Held"))
        painter.setPen(QPen(ink, 1))
        painter.setBrush(_HELD if held else self.palette().color(QPalette.ColorRole.Base))
        for place, (x, y) in enumerate(handles):
            if place and curve.range > self.shown.limits[1, 0]:  # it points to where it really is
                painter.drawPolygon(QPolygonF([QPointF(x - 4, y - 6), QPointF(x + 7, y), QPointF(x - 4, y + 6)]))
            else:
                painter.drawRect(QRectF(x - _HANDLE, y - _HANDLE, 2 * _HANDLE, 2 * _HANDLE))
