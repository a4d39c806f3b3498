"""Background work in which only the newest request matters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.compute.runtime import running
from ...gis.job.progress import Progress
from .worker import Worker


class Latest(QObject):
    """Runs one task at a time. While one runs, each new request replaces the one that waits."""

    done = pyqtSignal(object)
    failed = pyqtSignal(str)
    said = pyqtSignal(str, bool)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._worker: Worker | None = None
        self._waiting: Callable[[], Any] | None = None

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def request(self, task: Callable[[], Any]) -> None:
        self._waiting = task
        if self._worker is None:
            self._start()

    def cancel(self) -> None:
        """Drop the running task and the waiting one."""
        self._waiting = None
        if self._worker is not None:
            self._worker.cancel()

    def _start(self) -> None:
        task, self._waiting = self._waiting, None
        if task is None:
            return

        def watched(progress: Progress) -> Any:
            with running(progress):
                return task()

        self._worker = Worker(watched)
        self._worker.said.connect(self.said)
        self._worker.ended.connect(self._finish)
        self._worker.launch()

    def _finish(self) -> None:
        worker, self._worker = self._worker, None
        assert worker is not None  # nosec B101
        self._start()
        if worker.cancelled:
            return
        if worker.problem:
            self.failed.emit(worker.problem)
        else:
            self.done.emit(worker.result)
