"""Keeps the shading of what the knots miss in step with them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.arrays import Array
from ...core.covariance import Correlation
from ...core.knots.quality import spacing
from ...gis.reading.knot_shares import share_at_points, share_over_area
from ...gis.reading.overlay import Overlay
from ..data.study import Study
from ..running.latest import Latest
from .canvas_items import Shade
from .knot_set import KnotSet


class Measure(NamedTuple):
    """How one set of knots does."""

    overlay: Overlay
    knots: Array
    correlation: Correlation
    missed: Array
    spacing: float
    captured: float  # over the area
    captured_at_points: float

    @classmethod
    def of(cls, overlay: Overlay, knots: Array, correlation: Correlation) -> Measure:
        data, area = overlay.preview.data, overlay.preview.area
        gap = spacing(data.space.embed(knots))
        shares = share_over_area(area, knots, correlation), share_at_points(data, knots, correlation)
        return cls(overlay, knots, correlation, overlay.missed(knots, correlation), gap, *shares)


class Feedback(QObject):
    """δ is computed in the background, so an edit never waits for it."""

    measured = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, knots: KnotSet, study: Study, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._knots, self._study = canvas, knots, study
        self.shade = Shade(canvas)
        self.measure: Measure | None = None
        self._overlay: Callable[[], Overlay] | None = None
        self._asked: Array | None = None
        self.shown = False
        self.meter = Latest(self)
        self.meter.done.connect(self._show)
        self.meter.failed.connect(knots.said)
        knots.changed.connect(self._follow)
        study.changed.connect(self._restart)
        canvas.destinationCrsChanged.connect(self._restart)

    @property
    def current(self) -> Measure | None:
        """The `measure`, while it is kept up to date."""
        return self.measure if self.shown else None

    def set_shown(self, figures: bool, shade: bool) -> None:
        self.shown = figures
        self.shade.setVisible(figures and shade)
        self._follow()

    def _restart(self) -> None:
        self.meter.cancel()
        crs = QgsCoordinateReferenceSystem(self._canvas.mapSettings().destinationCrs())
        preview = self._study.preview
        self._overlay = (
            lru_cache(maxsize=1)(partial(Overlay.over, preview, crs)) if preview else None
        )  # made on first use
        self._asked = None
        self._show(None)
        self._follow()

    def _follow(self) -> None:
        knots, correlation, overlay = self._knots.xy, self._study.correlation, self._overlay
        if not self.shown or knots is self._asked or overlay is None or correlation is None:
            return
        self._asked = knots
        self.meter.request(lambda: Measure.of(overlay(), knots, correlation))

    def _show(self, measure: Measure | None) -> None:
        self.measure = measure
        self.shade.set_values(*((measure.missed, measure.overlay.grid) if measure else (None, None)))
        self.measured.emit()

    def remove(self) -> None:
        self.shown = False
        self.meter.cancel()
        self.shade.remove()
