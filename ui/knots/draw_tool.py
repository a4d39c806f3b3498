"""The map tool for single points and selections, of knots or of samples: click, drag, right-click, box."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent
from qgis.PyQt.QtCore import QPoint, Qt

from ...core.arrays import Array
from ...core.geometry.sketch import Sketch
from .canvas_items import Markers, nearest_on_screen, to_pixels
from .point_set import PointSet
from .tool_base import KnotTool

_REACH = 9  # pixels within which a knot is hit
_JITTER = 4  # pixels that a click may wander


class _Press(NamedTuple):
    pixel: QPoint
    knot: int | None
    sketch: Sketch  # the design then
    on_map: Array


class DrawTool(KnotTool):
    def __init__(self, canvas: QgsMapCanvas, knots: PointSet, markers: Markers) -> None:
        super().__init__(canvas, knots)
        self._markers = markers
        self._press: _Press | None = None
        self._dragging = False
        knots.changed.connect(self._notice)

    def _notice(self) -> None:
        """A design that arrives from elsewhere ends the gesture."""
        if self._press is not None and self._press.sketch is not self.knots.settled:
            self.abort()

    def _knot_at(self, pixel: QPoint) -> int | None:
        return nearest_on_screen(self.canvas(), self._markers.xy, (pixel.x(), pixel.y()), _REACH)

    def _only(self, knot: int | None) -> np.ndarray:
        return np.arange(len(self.knots.xy)) == knot

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._press = _Press(event.pos(), self._knot_at(event.pos()), self.knots.sketch, self._markers.xy)
            self._dragging = False

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        press, pixel = self._press, event.pos()
        if press is None:
            over = self._knot_at(pixel) is not None
            self.canvas().setCursor(Qt.CursorShape.SizeAllCursor if over else Qt.CursorShape.CrossCursor)
            self.snapped(event)
            return
        self._dragging |= (pixel - press.pixel).manhattanLength() > _JITTER
        if not self._dragging:
            return
        if press.knot is None:
            start = press.pixel
            corners = [start, QPoint(pixel.x(), start.y()), pixel, QPoint(start.x(), pixel.y())]
            self.band.setToGeometry(QgsGeometry.fromPolygonXY([list(map(self.toMapCoordinates, corners))]), None)
            return
        if not self.knots.selected[press.knot]:
            self.knots.select(self._only(press.knot))
        moved = self._moved(press, event)
        if np.isfinite(moved.knots).all():
            self.knots.try_out(moved)

    def _moved(self, press: _Press, event: QgsMapMouseEvent) -> Sketch:
        """The gripped knot follows the pointer, or lands on another knot. The other selected ones move with it."""
        chosen = self.knots.selected
        others, pixel = np.where(chosen[:, None], np.nan, press.on_map), event.pos()
        target = nearest_on_screen(self.canvas(), others, (pixel.x(), pixel.y()), _JITTER)
        goal = self.snapped(event) if target is None else press.on_map[target]
        xy = press.sketch.knots.copy()
        xy[chosen] = self.from_map(press.on_map[chosen] + goal - press.on_map[press.knot])
        if target is not None:
            xy[press.knot] = xy[target]
        return replace(press.sketch, knots=xy)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton and not self.abort():
            self._delete_at(event.pos())
        if event.button() != Qt.MouseButton.LeftButton or self._press is None:
            return
        press, self._press = self._press, None
        self.drop_band()
        extending = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        kept = self.knots.selected & extending
        if self._dragging and press.knot is not None:
            several = self.knots.selected.sum() > 1
            self.knots.adopt(self._moved(press, event), keep_selection=bool(several))
        elif self._dragging:
            ends = np.array([(p.x(), p.y()) for p in (press.pixel, event.pos())])
            pixels = to_pixels(self.canvas(), self._markers.xy)
            self.knots.select(kept | ((pixels >= ends.min(axis=0)) & (pixels <= ends.max(axis=0))).all(axis=1))
        elif press.knot is not None or self.knots.selected.any():
            self.knots.select(kept ^ self._only(press.knot))
        else:
            self.knots.edit(np.vstack([self.knots.xy, self.from_map(self.snapped(event))]))

    def _delete_at(self, pixel: QPoint) -> None:
        knot = self._knot_at(pixel)
        if knot is None:
            self.knots.select(self._only(None))
        else:
            self.knots.edit(self.knots.xy[~(self.knots.selected if self.knots.selected[knot] else self._only(knot))])

    def erase(self) -> None:
        self.abort()
        self.knots.edit(self.knots.xy[~self.knots.selected])

    def abort(self) -> bool:
        press, self._press = self._press, None
        self.drop_band()
        if press is not None:
            self.knots.try_out(None)
        return press is not None
