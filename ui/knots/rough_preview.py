"""The coarse map that follows each edit, and the error to expect of it."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.checks.rehearsal import Outcome, Rehearsal
from ...core.fitting import load_kernels
from ...core.geometry.sketch import Sketch
from ...core.text import number, tr
from ...gis.job.description import Settings
from ...gis.reading.overlay import Overlay
from ...gis.reading.preview import Preview
from ..data.study import Study
from ..running.latest import Latest
from .canvas_items import Markers, RoughMap
from .knot_set import KnotSet

_SAME = 0.005  # a share of the error that is too small to tell of


class Rehearsed(NamedTuple):
    """A sketch, and what it gives."""

    sketch: Sketch
    overlay: Overlay
    rehearsal: Rehearsal
    outcome: Outcome
    blank: float  # the error with nothing drawn or followed


def _stage(preview: Preview, settings: Settings, crs: QgsCoordinateReferenceSystem) -> tuple[Overlay, Rehearsal]:
    overlay, options = Overlay.over(preview, crs), preview.observations.model_options(settings)
    load_kernels()
    return overlay, Rehearsal(preview.data, settings.spec, options, overlay.xy)


def _rehearse(stage: Callable[[], tuple[Overlay, Rehearsal]], sketch: Sketch) -> Rehearsed:
    overlay, rehearsal = stage()
    blank = rehearsal.blank
    return Rehearsed(sketch, overlay, rehearsal, rehearsal(sketch), blank)


def stated(error: float, before: float | None = None) -> str:
    """An error to expect, and how it has changed.

    >>> stated(0.6, 0.8), stated(1.001, 1.0)
    ('Expected error 0.8 → 0.6 (−25%)', 'Expected error 1 (no change)')
    """
    if not before:
        return tr("Expected error {error}", error=number(error))
    if abs(share := error / before - 1) <= _SAME:
        return tr("Expected error {error} (no change)", error=number(error))
    change = f"{share:+.0%}".replace("-", "−")
    return tr("Expected error {old} → {new} ({change})", old=number(before), new=number(error), change=change)


class RoughPreview(QObject):
    """It is made in the background, so an edit never waits for it. `now` is the latest, and `problem` says why none."""

    changed = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, knots: KnotSet, study: Study, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._knots, self._study = canvas, knots, study
        self.map, self.points = RoughMap(canvas), Markers(canvas, "#111111", radius=0.7)
        self.points.setZValue(self.map.zValue() + 1)  # the map covers their own layer
        self.now: Rehearsed | None = None
        self.problem = ""
        self._before: Rehearsed | None = None
        self._stage: Callable[[], tuple[Overlay, Rehearsal]] | None = None
        self._staged: tuple[Preview | None, Settings, QgsCoordinateReferenceSystem] | None = None
        self._asked: Sketch | None = None
        self.maker = Latest(self)
        self.maker.done.connect(self._show)
        self.maker.failed.connect(partial(self._show, None))

    def follow(self, settings: Settings | None, on_map: bool) -> None:
        """Bring it up to date with the data, these settings and the last edit. With no settings, nothing is made."""
        for item in (self.map, self.points):
            item.setVisible(on_map and settings is not None)
        if settings is None:
            return
        preview, sketch = self._study.preview, self._knots.settled
        crs = QgsCoordinateReferenceSystem(self._canvas.mapSettings().destinationCrs())
        if self._staged is None or self._staged[0] is not preview or self._staged[1:] != (settings, crs):
            self.maker.cancel()
            self._staged, self._asked, self.now = (preview, settings, crs), None, None
            self._stage = lru_cache(maxsize=1)(partial(_stage, preview, settings, crs)) if preview else None
            self._show(None)
        if self._stage is not None and sketch is not self._asked:
            self._asked = sketch
            self.maker.request(partial(_rehearse, self._stage, sketch))

    def _show(self, rehearsed: Rehearsed | None, problem: str = "") -> None:
        self._before, self.now, self.problem = self.now, rehearsed, problem
        if rehearsed is None:
            self.map.set_values(None)
            xy = np.empty((0, 2))
        else:
            self.map.set_values(rehearsed.overlay.laid_out(rehearsed.outcome.shades), rehearsed.overlay.grid)
            xy = self._knots.frame.give_out(rehearsed.rehearsal.data.xy, self._canvas.mapSettings().destinationCrs())
        self.points.set_points(xy, np.zeros(len(xy), dtype=bool))
        self.changed.emit()

    def in_words(self) -> tuple[str, str]:
        """The error, and what changed it."""
        if self.now is None:
            return "", self.problem or self._study.problem or tr("Making a preview…")
        rmse, blank, words = self.now.outcome.rmse, self.now.blank, []
        headline = stated(rmse, self._before.outcome.rmse if self._before else None)
        if rmse != blank:
            words.append(tr("With nothing drawn or followed it is {error}.", error=number(blank)))
        if self.now.outcome.ratio == 1:
            words.append(tr("The lines do not help, so they are not used."))
        return headline, " ".join([*words, tr("This is a quick model; Run states its own error.")])

    def remove(self) -> None:
        self.maker.cancel()
        self.map.remove()
        self.points.remove()
