"""The figures and the plot of how much the knots capture, for a model that cannot make up for what they miss."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ...core.checks.station_knots import TOLERABLE_LOSS
from ...core.knots.quality import correlation_pairs
from ...core.text import duration, tr
from ...gis.job.description import Settings
from ...gis.layers.crs import distance_unit
from ...report.page import figures
from ...report.page.labels import knot_loss_hint, length
from ..data.study import Study
from ..picture import Picture
from ..widgets import explain, note
from .feedback import Feedback, Measure


def _plot(measure: Measure, ink: str) -> bytes:
    preview = measure.overlay.preview
    pairs = correlation_pairs(measure.overlay.positions, preview.data.space.embed(measure.knots), measure.correlation)
    return figures.knot_correlation(pairs, distance_unit(preview.frame.crs), ink)


class KnotSummary(QWidget):
    def __init__(self, study: Study, feedback: Feedback, settings: Callable[[], Settings]) -> None:
        super().__init__()
        self._study, self._feedback, self._settings = study, feedback, settings
        self.label, self.advice = note(), note()
        self.advice.hide()
        self.picture = explain(
            Picture(110), tr("The nearer the dots are to the curve, the better the knots carry the spatial pattern.")
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.advice)
        layout.addWidget(self.label)
        layout.addWidget(self.picture, 1)
        self._rest = QTimer(self, singleShot=True, interval=400)  # the plot waits for a pause in the editing
        self._rest.timeout.connect(self._draw)
        feedback.measured.connect(self.refresh)

    def _run_time(self, count: int) -> str:
        assert self._study.preview is not None  # nosec B101
        seconds = self._study.preview.seconds(self._settings(), count)
        return tr("With the usual outputs, a run will take about {time}.", time=duration(seconds))

    def _advise(self, settings: Settings) -> None:
        fitted, words = self._study.fitted, ""
        if fitted and fitted.loss > TOLERABLE_LOSS:
            words = tr("The last run had too few knots.") + " " + knot_loss_hint(len(fitted.knots), fitted.loss)
        elif settings.spec.steps:
            words = tr(
                "Knots matter for station records: with far fewer knots than stations, gaps in a record are filled "
                "less well. The report says if there were too few."
            )
        self.advice.setText(words)
        self.advice.setVisible(bool(words))

    def refresh(self) -> None:
        self._rest.start()
        preview, measure = self._study.preview, self._feedback.current
        if preview is None or measure is None:
            self.advice.hide()
            self.label.setText(self._study.problem if self._feedback.shown else "")
            return
        count, unit, settings = len(measure.knots), distance_unit(preview.frame.crs), self._settings()
        self._advise(settings)
        if not count:
            usual = settings.knot_count or preview.default_count(settings)
            count = preview.data.places if settings.knot_design == "all" else usual
            lines = [tr("No knots are drawn, so Run will place {count} itself.", count=count)]
        else:
            reach = measure.correlation.effective_range
            fitted = self._study.fitted
            origin = tr("from the fit") if fitted else tr("from the variogram")
            reported = fitted.captured_by(measure.knots) if fitted else None  # it weighs every process of the model
            lines = [
                tr(
                    "Knots: {count}. They capture {at_points:.0%} of the variance at the points, and {over_area:.0%} "
                    "over the whole area.",
                    count=count,
                    at_points=measure.captured_at_points if reported is None else reported,
                    over_area=measure.captured,
                )
            ]
            if count > 1:
                lines.append(
                    tr(
                        "Their spacing, {spacing}, is {ratio:.0%} of the range, {range} {origin}.",
                        spacing=length(measure.spacing, unit),
                        ratio=measure.spacing / reach,
                        range=length(reach, unit),
                        origin=origin,
                    )
                )
            if not fitted:
                lines.append(tr("The fit will find its own range, and these shares change with it."))
        self.label.setText(" ".join([*lines, self._run_time(count)]))

    def _draw(self) -> None:
        measure = self._feedback.current
        self.picture.plot(partial(_plot, measure) if measure and len(measure.knots) else None)
