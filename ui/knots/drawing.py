"""Keeps the knots, their ellipses and the lines on the map in step with what is drawn and what was fitted."""

from __future__ import annotations

import numpy as np
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject

from ...core.arrays import Array, Indexes
from ...core.geometry.glyphs import Glyphs, glyph_radius, relative_sizes
from ...core.geometry.line_space import lines_of
from ...core.geometry.sketch import Sketch, rows_in
from ...core.prediction.ellipses import KnotEllipses
from ...gis.project.knot_styles import GIVEN_COLOUR
from ..data.study import Study
from .canvas_items import Markers
from .knot_set import KnotSet
from .outlines import Outlines


class Drawing(QObject):
    """What the user gave is in colour, and what the data say is white."""

    def __init__(self, canvas: QgsMapCanvas, knots: KnotSet, study: Study, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._knots, self._study = canvas, knots, study
        self.markers, self.tips = Markers(canvas), Markers(canvas, GIVEN_COLOUR, radius=3.5)
        self.lines, self.followed = Outlines(canvas, 2.6), Outlines(canvas, 1.2)
        self.given, self.free = Outlines(canvas, 2.2, level=17), Outlines(canvas, 1.1, "#ffffff", 16)
        self._items = (self.markers, self.tips, self.lines, self.followed, self.given, self.free)
        self.estimate: KnotEllipses | None = None  # by the preview, or by the last run
        self._turning = False
        knots.changed.connect(self._draw)
        for signal in (study.changed, canvas.destinationCrsChanged):
            signal.connect(self._restart)

    def set_shown(self, shown: bool, lines: bool, ellipses: bool, turning: bool) -> None:
        """While `turning`, every knot has an ellipse to take hold of."""
        self.markers.setVisible(shown)
        for item in (self.lines, self.followed):
            item.setVisible(shown and lines)
        for item in (self.given, self.free):
            item.setVisible(shown and ellipses)
        self.tips.setVisible(shown and turning)
        self._turning = turning
        self._draw()

    def on_map(self, xy: Array) -> Array:
        """Coordinates of any shape, in the map's CRS."""
        return self._knots.frame.give_out(xy.reshape(-1, 2), self._canvas.mapSettings().destinationCrs()).reshape(
            xy.shape
        )

    def set_estimate(self, estimate: KnotEllipses | None) -> None:
        if estimate is not self.estimate:
            self.estimate = estimate
            self._draw()

    def _estimated(self, knots: Array) -> Indexes:
        """The row of the estimate that is of each knot, or −1."""
        return rows_in(knots, self.estimate.xy if self.estimate else knots[:0])

    def glyphs(self, sketch: Sketch) -> Glyphs | None:
        """At each knot the ellipse that was given, or else estimated, or else a circle. None without data."""
        if self._study.preview is None:
            return None
        data, shapes, sizes = (
            self._study.preview.data,
            np.tile((1.0, 0.0), (len(sketch.knots), 1)),
            np.ones(len(sketch.knots)),
        )
        if found := self.estimate:
            rows = self._estimated(sketch.knots)
            known = (rows >= 0) & ~sketch.given
            shapes[known] = np.column_stack([found.major / found.minor, found.azimuth])[rows[known]]
            sizes[known] = relative_sizes(found.major, found.minor)[rows[known]]
        shapes[sketch.given], space = sketch.ellipses[sketch.given], data.space.straight
        return Glyphs(space, sketch.knots, shapes, sizes * glyph_radius(space, sketch.knots, data.diameter))

    def _restart(self) -> None:
        followed = lines_of(self._study.preview.data.space) if self._study.preview else None
        self.followed.set_paths(map(self.on_map, followed.lines if followed else ()))
        self._draw()

    def _draw(self) -> None:
        sketch = self._knots.sketch
        self.markers.set_points(self.on_map(sketch.knots), self._knots.selected)
        self.lines.set_paths(map(self.on_map, sketch.lines))
        if self.estimate and not len(sketch.knots):
            sketch = sketch.with_knots(self.estimate.xy)
        free = ~sketch.given & ((self._estimated(sketch.knots) >= 0) | self._turning)
        glyphs = self.glyphs(sketch) if (free | sketch.given).any() else None
        rings = self.on_map(glyphs.outlines()) if glyphs else np.full((len(free), 41, 2), np.nan)
        self.given.set_paths(rings[sketch.given])
        self.free.set_paths(rings[free])
        tips = rings[sketch.given, :-1:20].reshape(-1, 2)
        self.tips.set_points(tips, np.zeros(len(tips), dtype=bool))

    def remove(self) -> None:
        for item in self._items:
            item.remove()
