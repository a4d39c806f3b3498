"""The foot of the dialog: it runs one task at a time, with progress, messages, Stop and Cancel."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QTextBrowser, QVBoxLayout, QWidget

from ...core.text import tr
from ...gis.job.progress import Progress
from ...gis.job.results import FirstMap
from ..widgets import button, note
from .worker import Worker


class RunBar(QWidget):
    run_requested = pyqtSignal()
    help_requested = pyqtSignal()
    busy_changed = pyqtSignal(bool)
    traced = pyqtSignal(object)
    first_mapped = pyqtSignal(object)  # its receiver must free the map
    failed = pyqtSignal(str)
    cancelled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.worker: Worker | None = None
        self.warnings: list[str] = []
        self._deliver: Callable[[Any], None] | None = None
        self.log = QTextBrowser()
        self.log.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 12)
        self.log.hide()
        self.status = note()
        self._sign = QLabel()
        self.progress = QProgressBar()
        self.progress.setValue(0)
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(8)
        self.run_button = button(
            tr("Run"), tr("Fit the model and add the maps to the project."), self.run_requested.emit
        )
        self.cancel_button = button(tr("Cancel"), tr("Stop. No file is written."), self.cancel)
        self.cancel_button.setEnabled(False)
        self.stop_button = button(
            tr("Stop and use what we have"),
            tr("End the fit early, and make the maps from what it has found. They are labelled as stopped early."),
            self.stop,
        )
        self.stop_button.hide()
        self._ticker = QTimer(self, interval=500)
        self._ticker.timeout.connect(self._refresh)
        self.help_button = button(tr("Help"), tr("Open the manual at this page's topic."), self.help_requested.emit)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.log)
        news, controls = QHBoxLayout(), QHBoxLayout()
        news.addWidget(self._sign)
        news.addWidget(self.status, 1)
        controls.addWidget(self.help_button)
        controls.addStretch()
        for control in (self.stop_button, self.cancel_button, self.run_button):
            controls.addWidget(control)
        layout.addLayout(news)
        layout.addWidget(self.progress)
        layout.addLayout(controls)

    def say(self, text: str, icon: str = "") -> None:
        """`icon` is Success, Warning or Critical."""
        self.status.setText(text)
        self._sign.setVisible(bool(icon))
        if icon:
            self._sign.setPixmap(QgsApplication.getThemeIcon(f"/mIcon{icon}.svg").pixmap(20, 20))

    def _forget_last_run(self) -> None:
        self.warnings = []
        self.log.clear()
        self.log.hide()
        self.progress.setValue(0)

    def refuse(self, problem: str) -> None:
        """Say why a run cannot start."""
        self._forget_last_run()
        self._fail(problem)

    def _fail(self, problem: str) -> None:
        self.say(problem, "Critical")
        self.failed.emit(problem)

    def start(self, task: Callable[[Progress], Any], stages: Sequence[str], deliver: Callable[[Any], None]) -> None:
        """Run `task` in the background, then `deliver` its result on the main thread."""
        if self.worker is not None:
            return
        self._forget_last_run()
        self.say(tr("Starting"))
        self._deliver = deliver
        self.worker = Worker(task, stages)
        self.worker.progressed.connect(self._show_progress)
        self.worker.said.connect(self._record)
        self.worker.traced.connect(self.traced)
        self.worker.first_mapped.connect(self._pass_first_map)
        self.worker.ended.connect(self._finish)
        self.stop_button.setVisible("tune" in stages)
        self._set_busy(True)
        self.worker.launch()

    def cancel(self) -> None:
        if self.worker is not None:
            self.worker.cancel()
            self.stop_button.setEnabled(False)
            self.say(tr("Cancelling"))

    def stop(self) -> None:
        """End the fit early, and keep its result."""
        if self.worker is not None:
            self.worker.hurry()
            self._refresh()

    def abandon(self) -> None:
        """Cancel, and drop even a result that is already on its way."""
        self._deliver = None
        self._forget_last_run()
        self.say("")
        self.cancel()

    def _set_busy(self, busy: bool) -> None:
        self.run_button.setEnabled(not busy)
        self.cancel_button.setEnabled(busy)
        self.stop_button.setEnabled(busy)
        if busy:
            self._ticker.start()
        else:
            self._ticker.stop()
            self.stop_button.hide()
        self.busy_changed.emit(busy)

    def _refresh(self) -> None:
        if self.worker is not None and self.worker.progress is not None:
            self.worker.progress.refresh()

    def _pass_first_map(self, first: FirstMap) -> None:
        if self.worker is None or self.worker.cancelled:
            FirstMap.free(first.path)
        else:
            self.first_mapped.emit(first)

    def _show_progress(self, percent: float, stage: str, time_left: str) -> None:
        worker = self.worker
        if worker is not None and worker.progress is not None and not worker.cancelled:
            self.progress.setValue(round(percent))
            self.stop_button.setEnabled(worker.progress.can_hurry and not worker.hurried)
            text = f"{stage}, {time_left}" if time_left else stage
            self.say(tr("Stopping early. {doing}", doing=text) if worker.hurried else text)

    def _record(self, message: str, warning: bool) -> None:
        self.warnings += [message] * warning
        label = f"<a name=warning><b>{tr('Warning:')}</b></a> " if warning else ""
        self.log.append(f"<p>{label}{html.escape(message)}</p>")
        self.log.setVisible(bool(self.warnings))  # notes alone are in the report, and not worth the room

    def _finish(self) -> None:
        worker, deliver = self.worker, self._deliver
        assert worker is not None  # nosec B101
        self.worker = self._deliver = None
        self._set_busy(False)
        self.log.scrollToAnchor("warning")  # the last lines are usually good news
        self.progress.setValue(0)
        if worker.problem:
            self._fail(worker.problem)
        elif worker.result is None or deliver is None:
            self.say(tr("Cancelled."))
            if deliver is not None:  # an abandoned run belongs to a project that is gone
                self.cancelled.emit()
        else:
            self.progress.setValue(100)
            self.say(*((tr("Done, with warnings."), "Warning") if self.warnings else (tr("Done."), "Success")))
            deliver(worker.result)
