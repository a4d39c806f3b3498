"""The foot of the dialog: it runs one task at a time, with progress, messages and Cancel."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QTextBrowser, QVBoxLayout, QWidget

from ..core.text import tr
from ..gis.job.progress import Progress
from .widgets import button, note
from .worker import Worker


class RunBar(QWidget):
    run_requested = pyqtSignal()
    help_requested = pyqtSignal()
    busy_changed = pyqtSignal(bool)
    traced = pyqtSignal(object)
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
        self.run_button = button(
            tr("Run"), tr("Fit the model and add the maps to the project."), self.run_requested.emit
        )
        self.cancel_button = button(tr("Cancel"), tr("Stop. No file is written."), self.cancel)
        self.cancel_button.setEnabled(False)
        self.help_button = button(tr("Help"), tr("Open the manual at this page's topic."), self.help_requested.emit)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.log)
        controls = (self.help_button, self.progress, self.cancel_button, self.run_button)
        for widgets in ((self._sign, self.status), controls):
            line = QHBoxLayout()
            for widget in widgets:
                line.addWidget(widget, int(widget in (self.status, self.progress)))
            layout.addLayout(line)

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
        self.worker.ended.connect(self._finish)
        self._set_busy(True)
        self.worker.launch()

    def cancel(self) -> None:
        if self.worker is not None:
            self.worker.cancel()
            self.say(tr("Cancelling"))

    def abandon(self) -> None:
        """Cancel, and drop even a result that is already on its way."""
        self._deliver = None
        self._forget_last_run()
        self.say("")
        self.cancel()

    def _set_busy(self, busy: bool) -> None:
        self.run_button.setEnabled(not busy)
        self.cancel_button.setEnabled(busy)
        self.busy_changed.emit(busy)

    def _show_progress(self, percent: float, stage: str, time_left: str) -> None:
        if self.worker is not None and not self.worker.cancelled:
            self.progress.setValue(round(percent))
            self.say(f"{stage}, {time_left}" if time_left else stage)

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
