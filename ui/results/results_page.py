"""The Results page: live traces during a fit, and the report after it."""

from __future__ import annotations

import html
from contextlib import suppress

from qgis.core import QgsProject
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QStackedWidget, QTextBrowser, QVBoxLayout, QWidget

from ...core.text import tr
from ...gis.job.outputs import MEDIAN_NOTE
from ...gis.job.results import Result
from ...gis.project.runs import stored_runs
from ..samples.view import SamplesView
from ..widgets import button, note, row
from .depth_view import DepthSlider, SectionView
from .handover import Handover
from .run_comparison import RunComparison
from .series_view import SeriesView
from .trace_view import TraceView

_EARLIER = "Any maps in the Layers panel are from earlier runs, whose reports are beside their files."


class ResultsPage(QWidget):
    applied = pyqtSignal(str, int)  # the best covariance and number of knots
    kept = pyqtSignal(object)  # a posterior, whose automatic choices are to become the settings

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._result: Result | None = None
        self.traces, self.series = TraceView(), SeriesView(iface.mapCanvas())
        self.depths, self.section = DepthSlider(), SectionView(iface.mapCanvas())
        self.handover = Handover(iface)
        self.samples = SamplesView(iface.mapCanvas())
        self.page = QTextBrowser()
        self.page.setStyleSheet("QTextBrowser { background: white; color: #222222; font-size: 12px; }")
        self._stack = QStackedWidget()
        self._stack.addWidget(self.page)
        self._stack.addWidget(self.traces)
        self.apply_button = button(
            tr("Use the best"), tr("Take over the best covariance and number of knots."), self._apply
        )
        self.keep_button = button(
            tr("Keep these choices"),
            tr("Make what was chosen automatically the manual settings, to repeat it or to change one part."),
            self._keep,
        )
        self.comparison = RunComparison()
        self.comparison.compared.connect(self._present_comparison)
        self.comparison.failed.connect(lambda problem: self.handover.said.emit(problem, "Critical"))
        self.notice = note()
        self.section.button.toggled.connect(self._make_room)
        self._files = row(self.handover)  # which shows and hides itself
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 2, 2, 4)
        layout.addWidget(self.notice)
        layout.addWidget(self.depths)
        layout.addWidget(self.series)
        layout.addWidget(self.section, 1)
        layout.addWidget(self.samples)
        layout.addWidget(self._stack, 1)
        layout.addWidget(self._files)
        tools = self.series.button, self.section.button, self.samples.button
        layout.addWidget(row(*tools, self.apply_button, self.keep_button, stretch=True))
        layout.addWidget(self.comparison, 0, Qt.AlignmentFlag.AlignLeft)
        self.reset()

    def _make_room(self, for_section: bool) -> None:
        if for_section:
            self.series.leave()
        for widget in (self._stack, self._files):
            widget.setVisible(not for_section)

    def _show_lines(self, lines: list[str]) -> None:
        self.page.setHtml("".join(f"<p>{html.escape(line)}</p>" for line in lines))

    def _show_only(self, text: str) -> None:
        self._result = None
        self.notice.hide()
        self.series.set_result(None)
        self.section.set_result(None)
        self.depths.follow()
        self.samples.set_result(None)
        self._show_lines(text.splitlines())
        self.handover.follow()
        self.apply_button.hide()
        self.keep_button.hide()
        self.comparison.follow()

    def _present_comparison(self, page: str) -> None:
        self.page.setHtml(page)
        self.handover.follow(page)

    def reset(self) -> None:
        self._show_only(tr("After a run, this page says whether the fit can be trusted."))

    def recall(self) -> None:
        """Show the report of the project's latest run, if its file is still there."""
        self.reset()
        for run in stored_runs(QgsProject.instance())[-1:]:
            with suppress(OSError, ValueError):
                self.present_page((run.folder / run.page).read_text(encoding="utf-8"), str(run.folder / run.page))

    def present_page(self, page: str, path: str) -> None:
        """A report alone, with no fit in hand."""
        self._show_only("")
        self.page.setHtml(page)
        self.handover.follow(page, path)

    def present_failure(self, problem: str) -> None:
        """In place of the last run's report, which would pass for this one's."""
        self._show_only("\n".join([tr("This run made no results."), problem, tr(_EARLIER)]))

    def present_cancelled(self) -> None:
        self._show_only("\n".join([tr("This run was cancelled, and made no results."), tr(_EARLIER)]))

    def set_busy(self, busy: bool) -> None:
        self.traces.follow(None)
        self.notice.hide()
        self.series.leave()
        self.section.leave()
        self.samples.leave()
        self.samples.button.setEnabled(not busy)
        self._stack.setCurrentWidget(self.traces if busy else self.page)
        self.handover.setEnabled(not busy)
        self.apply_button.setEnabled(not busy)
        self.keep_button.setEnabled(not busy)
        self.comparison.setEnabled(not busy)

    def mention_first_map(self) -> None:
        self.notice.setText(tr("The map shows a rough first look, from a plain model. The final maps will replace it."))
        self.notice.show()

    def present(self, result: Result) -> None:
        self._result, stopped = result, result.remarks.stopped
        self.series.set_result(result)
        self.section.set_result(result)
        self.samples.set_result(result)
        if result.report:
            self.page.setHtml(result.report)
        else:
            verdict = [result.posterior.draws.verdict()] if result.posterior and stopped else []
            verdict += [tr(MEDIAN_NOTE)] * result.remarks.median
            self._show_lines([*verdict, tr("Tick Report on the Outputs page to have the fit checked.")])
        self.handover.follow(result.report, result.job.outputs.get("REPORT", ""))
        self.apply_button.setVisible(bool(result.best and result.best.covariance))
        self.comparison.follow()
        chosen = bool(result.posterior and result.posterior.choices)
        self.keep_button.setVisible(chosen and not result.job.saved and not stopped)

    def _keep(self) -> None:
        assert self._result is not None  # nosec B101
        self.kept.emit(self._result.posterior)

    def _apply(self) -> None:
        assert self._result is not None and self._result.best is not None  # nosec B101
        self.applied.emit(self._result.best.covariance, self._result.best.knots)
