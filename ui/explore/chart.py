"""A plot that fills its widget, on which the mouse draws a box. What changes with the mouse is painted over it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPalette, QPen, QResizeEvent

from ...core.arrays import Array, Flags
from ...report.explore.cloud import some_of
from ...report.explore.plots import Plot, Sheet
from ..picture import Picture

SELECTED = QColor("#ffd400")  # near the yellow of QGIS's own selection
_MOST_MARKED = 2000
_RESIZE_MS = 150


def inside(box: Array, x: Array, y: Array) -> Flags:
    """`box` is the lower left and the upper right corner."""
    return (x >= box[0, 0]) & (x <= box[1, 0]) & (y >= box[0, 1]) & (y <= box[1, 1])


def place_of(event: QMouseEvent) -> Array:
    return np.array([event.pos().x(), event.pos().y()], dtype=float)


class Chart(Picture):
    """`brushed` carries the corners of a box in the plot's own values, and whether it adds to what is selected."""

    brushed = pyqtSignal(object, bool)
    drawn = pyqtSignal()

    def __init__(self, height: int, click: int = 4) -> None:
        """A click counts as a box that reaches `click` pixels each way."""
        super().__init__(height)
        self._click = click
        self.shown: Plot | None = None
        self.selects = True
        self._source: Callable[[Sheet], Plot] | None = None
        self._corners: list[Array] = []
        self._dots, self._bars = np.empty((0, 2)), np.empty((0, 3))
        self._resized = QTimer(self, singleShot=True, interval=_RESIZE_MS)
        self._resized.timeout.connect(self._redraw)

    def sizeHint(self) -> QSize:
        return QSize(150, self.minimumHeight())

    def chart(self, source: Callable[[Sheet], Plot] | None) -> None:
        self._source = source
        self._redraw()

    def _redraw(self) -> None:
        if (source := self._source) is None:
            self.plot(None)
            return
        on_sheet = partial(Sheet, max(self.width(), 150), max(self.height(), self.minimumHeight()))
        self.plot(lambda ink: source(on_sheet(ink)))

    def _show(self, made: Plot | bytes) -> None:
        self.shown = made if isinstance(made, Plot) else None
        super()._show(made.png if isinstance(made, Plot) else made)
        self.drawn.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._resized.start()

    def _frame(self) -> tuple[Array, Array]:
        """The pixels and the values of the lower left and the upper right corner of the axes."""
        assert self.shown is not None  # nosec B101
        return (self.shown.box - [0, 1]) * [self.width(), -self.height()], self.shown.limits

    def to_pixels(self, values: Array) -> Array:
        pixels, limits = self._frame()
        return pixels[0] + (values - limits[0]) / (limits[1] - limits[0]) * (pixels[1] - pixels[0])

    def to_values(self, places: Array) -> Array:
        pixels, limits = self._frame()
        return limits[0] + (places - pixels[0]) / (pixels[1] - pixels[0]) * (limits[1] - limits[0])

    def mark_dots(self, x: Array, y: Array) -> None:
        some = some_of(len(x), _MOST_MARKED)
        dots = np.column_stack([x[some], y[some]])
        self._dots = dots[np.isfinite(dots).all(axis=1)]
        self.update()

    def mark_bars(self, edges: Array, heights: Array) -> None:
        self._bars = np.column_stack([edges[:-1], edges[1:], heights])[heights > 0]
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.shown and self.selects and event.button() == Qt.MouseButton.LeftButton:
            self._corners = [place_of(event)] * 2

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._corners:
            self._corners[1] = place_of(event)
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        corners, self._corners = self._corners, []
        self.update()
        if corners and self.shown:
            middle, half = (corners[0] + place_of(event)) / 2, np.abs(corners[0] - place_of(event)) / 2
            box = self.to_values(middle + np.maximum(half, self._click) * [[-1, 1], [1, -1]])
            adding = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
            self.brushed.emit(box, bool(event.modifiers() & adding))

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.shown is None:
            super().paintEvent(event)
            return
        painter = QPainter(self)
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawPixmap(self.rect(), self.image)
        self.paint_over(painter)
        painter.end()

    def paint_over(self, painter: QPainter) -> None:
        painter.setPen(QPen(QColor("#554400"), 0.6))
        painter.setBrush(SELECTED)
        for left, right, height in self._bars:
            painter.drawRect(_rectangle(self.to_pixels(np.array([[left, height], [right, 0]]))))
        for x, y in self.to_pixels(self._dots).tolist():
            painter.drawEllipse(QPointF(x, y), 2.4, 2.4)
        if self._corners:
            painter.setPen(QPen(self.palette().color(QPalette.ColorRole.WindowText), 1, Qt.PenStyle.DashLine))
            painter.setBrush(QColor(255, 212, 0, 45))
            painter.drawRect(_rectangle(np.array(self._corners)))


def _rectangle(corners: Array) -> QRectF:
    return QRectF(QPointF(*corners[0]), QPointF(*corners[1])).normalized()
