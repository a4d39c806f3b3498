"""The map tool that turns and stretches the ellipse of a knot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent
from qgis.PyQt.QtCore import QPoint, Qt

from ...core.arrays import Flags
from ...core.geometry.glyphs import Glyphs
from ...core.geometry.sketch import Sketch
from ...core.text import tr
from .canvas_items import nearest_on_screen
from .drawing import Drawing
from .point_set import PointSet
from .tool_base import KnotTool

_REACH = 12  # pixels within which a knot or its ellipse is hit
_JITTER = 4  # pixels that a click may wander


class _Grip(NamedTuple):
    pixel: QPoint
    settled: Sketch  # the design then
    sketch: Sketch  # the same, with any knot that the drag adds
    glyphs: Glyphs
    knot: int
    turned: Flags


class EllipseTool(KnotTool):
    """A drag pulls the tip of the nearest ellipse, or of a new knot's if none is near. Selected knots turn together."""

    def __init__(self, canvas: QgsMapCanvas, knots: PointSet, drawing: Drawing) -> None:
        super().__init__(canvas, knots)
        self._drawing = drawing
        self._grip: _Grip | None = None
        self._dragging = False
        knots.changed.connect(self._notice)

    def _notice(self) -> None:
        """A design that arrives from elsewhere ends the gesture."""
        if self._grip is not None and self._grip.settled is not self.knots.settled:
            self.abort()

    def _knot_at(self, pixel: QPoint) -> int | None:
        if (glyphs := self._drawing.glyphs(self.knots.settled)) is None:
            return None
        rings = glyphs.outlines()
        spots = np.hstack([glyphs.xy[:, None], rings, (rings + glyphs.xy[:, None]) / 2])
        hit = nearest_on_screen(
            self.canvas(), self._drawing.on_map(spots.reshape(-1, 2)), (pixel.x(), pixel.y()), _REACH
        )
        return None if hit is None else hit // spots.shape[1]

    def _with_any_selected(self, knot: int, count: int) -> Flags:
        selected = self.knots.selected
        return selected if knot < len(selected) and selected[knot] else np.arange(count) == knot

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        sketch, knot, place = self.knots.settled, self._knot_at(event.pos()), self.from_map(self.snapped(event))
        if knot is None:
            sketch, knot = sketch.with_knots(np.vstack([sketch.knots, place])), len(sketch.knots)
        turned = self._with_any_selected(knot, len(sketch.knots))
        if np.isfinite(place).all() and (glyphs := self._drawing.glyphs(sketch.with_ellipse(turned, 1, 0))):
            self._grip, self._dragging = _Grip(event.pos(), self.knots.settled, sketch, glyphs, knot, turned), False

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if (grip := self._grip) is None:
            return
        self._dragging |= (event.pos() - grip.pixel).manhattanLength() > _JITTER
        if self._dragging and np.isfinite(tip := self.from_map(np.array(tuple(event.mapPoint())))).all():
            ratio, azimuth = grip.glyphs.pulled_to(grip.knot, tip)
            self.knots.try_out(grip.sketch.with_ellipse(grip.turned, ratio, azimuth))
            words = tr("{ratio:g} times as long as wide, towards {azimuth:g}°.", ratio=ratio, azimuth=azimuth)
            self.knots.said.emit(words)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._grip is not None:
            self.canvasMoveEvent(event)
            self._grip = None
            self.knots.adopt(self.knots.sketch, keep_selection=True)
        elif event.button() == Qt.MouseButton.RightButton and not self.abort():
            self._free(self._knot_at(event.pos()))

    def _free(self, knot: int | None) -> None:
        if knot is not None:
            freed = self._with_any_selected(knot, len(self.knots.xy))
            self.knots.adopt(self.knots.settled.with_ellipse(freed, np.nan, np.nan), keep_selection=True)

    def abort(self) -> bool:
        grip, self._grip = self._grip, None
        if grip is not None:
            self.knots.try_out(None)
            self.knots.said.emit("")
        return grip is not None
