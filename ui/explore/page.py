"""The Explore page."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtGui import QHideEvent, QShowEvent
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QVBoxLayout, QWidget

from ...core.arrays import Array
from ...core.text import tr
from ...gis.job.description import Settings
from ...report.explore import plots
from ...report.verdicts.outliers import FEWEST
from ..controls import Controls
from ..data.data_page import DataPage
from ..data.hint import Hint
from ..data.study import Study
from ..running.latest import Latest
from ..widgets import explain, note
from .chart import Chart, inside
from .holding import Holding
from .link import Link
from .look import Checks, Look, Suspect, check
from .summary import about_curve, about_rows
from .suspect_list import SuspectList
from .variogram_view import VariogramView


class ExplorePage(QWidget):
    """It works only while it shows. The `look` comes first, and then the `checks`, which take longer."""

    def __init__(
        self, canvas: QgsMapCanvas, study: Study, data: DataPage, settings: Callable[[], Settings], controls: Controls
    ) -> None:
        super().__init__()
        self._study, self._data, self._settings = study, data, settings
        self.look: Look | None = None
        self.checks: Checks | None = None
        self._stale = self._was_held = False
        self._looker, self._checker, self.link = Latest(self), Latest(self), Link(canvas, data, self)
        self.response = explain(QComboBox(), tr("Which value to look at."))
        self.summary, self.hint = note(), Hint(study)
        how = tr("Drag a box to select on the map, and hold Shift to add to that.")
        self.histogram = explain(Chart(115, click=0), f"{tr('The values, on the scale of the fit.')} {how}")
        self.scatter = explain(Chart(115), f"{tr('Each value against its prediction from the others.')} {how}")
        self.views, self.holding = VariogramView(), Holding(controls, data.transform)
        self.variogram, self.suspects = self.views.chart, SuspectList(controls)
        layout, pair = QVBoxLayout(self), QHBoxLayout()
        layout.setSpacing(4)
        for widget in (self.response, self.summary, self.hint):
            layout.addWidget(widget)
        for chart in (self.histogram, self.scatter):
            pair.addWidget(chart, 1)
        layout.addLayout(pair, 2)
        layout.addWidget(self.suspects)
        layout.addWidget(self.views, 3)
        layout.addWidget(self.holding)
        self.response.hide()
        self._connect()

    def _connect(self) -> None:
        self._study.changed.connect(self._follow_study)
        self.response.activated.connect(self._start)
        self._looker.done.connect(self._show_look)
        self._looker.failed.connect(self._clear)
        self._checker.done.connect(self._show_checks)
        self._checker.failed.connect(self.scatter.setText)
        self.histogram.brushed.connect(self._brush_bars)
        self.scatter.brushed.connect(self._brush_dots)
        self.variogram.brushed.connect(self._brush_pairs)
        self.variogram.drawn.connect(self._mark_pairs)
        self.variogram.moved.connect(self.holding.show_drag)
        self.variogram.dropped.connect(self.holding.hold_curve)
        self.holding.changed.connect(self._follow_holding)
        self.holding.refused.connect(self.summary.setText)
        self.suspects.chosen.connect(self._go_to)
        self.link.changed.connect(self._mark)

    def showEvent(self, event: QShowEvent) -> None:
        if self.look and not event.spontaneous():
            self.link.follow(self.look.preview)
        if self._stale:
            self._start()
        elif self.look and self.checks is None:
            self._check(self.look)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self._looker.cancel()
            self._checker.cancel()
            self.link.follow(None)

    def _follow_study(self) -> None:
        """After a change that was made on this page, the plots stay until the new ones are ready."""
        study, self._stale = self._study, True
        self._looker.cancel()
        self._checker.cancel()
        if study.preview is not None:
            before = self.response.currentText()
            self.response.clear()
            self.response.addItems([response.name for response in study.preview.data.responses])
            self.response.setCurrentText(before)
            self.response.setVisible(self.response.count() > 1)
            if self.look is None:
                self.summary.setText(about_rows(study.preview, self.response.currentIndex()))
            self._start()
        elif not (self.holding.busy or self.suspects.busy):
            self._clear(study.problem)

    def _start(self) -> None:
        preview, fitted, self._stale = self._study.preview, self._study.fitted, True
        if preview is not None and self.isVisible():
            self._checker.cancel()
            posterior, index = fitted.posterior if fitted else None, self.response.currentIndex()
            self._looker.request(partial(Look.take, preview, posterior, self._settings(), index))

    def _clear(self, why: str) -> None:
        self.look = self.checks = None
        self.summary.setText(why)
        self.link.follow(None)
        self.histogram.chart(None)
        self.scatter.chart(None)
        self.suspects.show_suspects(None)
        self._show_curve()

    def _show_look(self, look: Look) -> None:
        self.look, self.checks, self._stale, layer = look, None, False, self._data.layer.currentLayer()
        self.histogram.chart(partial(plots.histogram, look.bars.counts, look.bars.edges, look.bars.label))
        self.suspects.follow(layer.id() if layer else "", look.of.name)
        self.scatter.chart(None)
        self.scatter.setVisible(look.is_measured)
        self.suspects.show_suspects(None)
        self.link.follow(look.preview)
        self._show_curve()
        self._check(look)

    def _check(self, look: Look) -> None:
        if look.is_measured:
            self.scatter.setText(tr("Predicting each value from the others…"))
            self._checker.request(partial(check, look))

    def _show_checks(self, checks: Checks) -> None:
        self.checks, marked = checks, np.array([each.outlier.row for each in checks.suspects], dtype=np.intp)
        label = self.look.bars.label if self.look else ""
        self.scatter.chart(partial(plots.against_predicted, checks.left_out.predicted, checks.observed, marked, label))
        suspects = checks.suspects if np.isfinite(checks.left_out.scores).sum() >= FEWEST else None
        self.suspects.show_suspects(suspects, bool(self.look and self.look.posterior))
        self._mark()

    def _follow_holding(self) -> None:
        """Whatever is still automatic takes its plain value once anything is held, so the scale can change."""
        if (held := bool(self.holding.held)) != self._was_held:
            self._start()
        self._was_held = held
        self._show_curve()

    def _show_curve(self) -> None:
        """One curve cannot be held for values of several kinds."""
        look, takes = self.look, self._data.spec.takes("nugget")
        held = self.holding.held if takes else {}
        several = self._data.separate_fields() or self._data.split_by.currentField()
        may_hold = bool(takes and look and look.is_measured and not look.data.compound and (held or not several))
        self.views.show_look(look, held, may_hold)
        self.holding.show_curve(self.views.curve if may_hold else None, look.of.transform.name if look else "")
        self.holding.setVisible(may_hold or bool(held))
        if look:
            rows = about_rows(look.preview, look.index, self._data.selected.isChecked())
            self.summary.setText(f"{rows} {about_curve(look, bool(held))}")

    def _brush_bars(self, box: Array, adding: bool) -> None:
        """A click above a bar selects nothing, unless the bar is too low to hit."""
        if self.look:
            bars = self.look.bars
            hit = (bars.edges[1:] >= box[0, 0]) & (bars.edges[:-1] <= box[1, 0])
            hit &= (box[0, 0] < box[1, 0]) | (box[0, 1] <= bars.counts + 0.15 * bars.counts.max())
            self.link.select(np.append(hit, False)[bars.of_rows], adding)

    def _brush_dots(self, box: Array, adding: bool) -> None:
        if self.checks:
            self.link.select(inside(box, self.checks.left_out.predicted, self.checks.observed), adding)

    def _brush_pairs(self, box: Array, adding: bool) -> None:
        if self.variogram.shown and (cloud := self.variogram.shown.cloud) and self.look:
            pairs, rows = (
                cloud.ends[inside(box, cloud.distances, cloud.halves)],
                np.zeros(len(self.look.ids), dtype=bool),
            )
            pairs = pairs[(pairs < len(rows)).all(axis=1)]  # the cloud of the data before may still show
            rows[pairs] = True
            self.link.select(rows, adding, None if adding else pairs)

    def _go_to(self, suspect: Suspect) -> None:
        if self.look:
            xy, middle = self.look.data.xy, suspect.view.mean(axis=0)
            here = np.abs(xy - middle).max(axis=1) <= 1e-6 * (suspect.view[1, 0] - middle[0])
            self.link.select((self.look.ids == suspect.id) & here)
            self.link.zoom(suspect.view, self.window().frameGeometry())

    def _mark(self) -> None:
        look, checks, rows = self.look, self.checks, np.flatnonzero(self.link.rows)
        if look is not None:
            counts = np.bincount(look.bars.of_rows[rows] + 1, minlength=len(look.bars.edges))[1:].astype(float)
            self.histogram.mark_bars(look.bars.edges, plots.visible(counts, look.bars.counts.max()))
        self.scatter.mark_dots(
            *(checks.left_out.predicted[rows], checks.observed[rows]) if checks else np.empty((2, 0))
        )
        self._mark_pairs()

    def _mark_pairs(self) -> None:
        """The pairs that were selected, or else all those of the selected points."""
        cloud, rows, pairs = self.variogram.shown and self.variogram.shown.cloud, self.link.rows, self.link.pairs
        if not cloud or cloud.ends.max(initial=0) >= len(rows):
            self.variogram.mark_dots(*np.empty((2, 0)))
            return
        key = [len(rows), 1]
        own = rows[cloud.ends].any(axis=1) if pairs is None else np.isin(cloud.ends @ key, pairs @ key)
        self.variogram.mark_dots(cloud.distances[own], cloud.halves[own])
