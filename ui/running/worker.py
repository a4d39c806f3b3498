"""The background thread."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import Qgis, QgsMessageLog
from qgis.PyQt.QtCore import QThread, pyqtSignal

from ...core.errors import Cancelled, InputError
from ...core.text import tr
from ...gis.job.progress import STAGES, Progress
from ...gis.job.results import FirstMap

if TYPE_CHECKING:
    from ...core.inference.draws import Draws


class _Relay(Progress):
    def __init__(self, worker: Worker, stages: Sequence[str]) -> None:
        super().__init__(stages)
        self._worker = worker

    def show(self, percent: float, stage: str, time_left: str) -> None:
        self._worker.progressed.emit(percent, stage, time_left)

    def show_first_map(self, first: FirstMap) -> None:
        self._worker.first_mapped.emit(first)

    def inform(self, message: str) -> None:
        self._worker.said.emit(message, False)

    def warn(self, message: str) -> None:
        self._worker.said.emit(message, True)

    def trace(self, draws: Draws) -> None:
        self._worker.traced.emit(draws)

    def cancelled(self) -> bool:
        return self._worker.cancelled

    def hurried(self) -> bool:
        return self._worker.hurried


class Worker(QThread):
    """Runs `task(progress)`. When `ended` arrives it has a `result` or a `problem`, or neither if cancelled.

    It has no parent, and is kept alive while it runs: Qt aborts the process if a running thread is deleted.
    """

    progressed = pyqtSignal(float, str, str)
    said = pyqtSignal(str, bool)  # the message, and whether it is a warning
    traced = pyqtSignal(object)
    first_mapped = pyqtSignal(object)
    ended = pyqtSignal()

    _alive: ClassVar[set[Worker]] = set()

    def __init__(self, task: Callable[[Progress], Any], stages: Sequence[str] = STAGES) -> None:
        super().__init__()
        self.progress: Progress | None = _Relay(self, stages)
        self._task: Callable[[Progress], Any] | None = task
        self._stop, self._hurry = threading.Event(), threading.Event()
        self.result: Any = None
        self.problem = ""
        self.finished.connect(self._release)

    @property
    def cancelled(self) -> bool:
        return self._stop.is_set()

    @property
    def hurried(self) -> bool:
        return self._hurry.is_set()

    def hurry(self) -> None:
        """Have the task end as soon as it has a valid result."""
        self._hurry.set()

    def launch(self) -> None:
        self._alive.add(self)
        self.start()

    def cancel(self) -> None:
        self._stop.set()

    @classmethod
    def stop_all(cls) -> None:
        """Cancel every worker and wait for it."""
        for worker in cls._alive:
            worker.cancel()
        for worker in cls._alive:
            worker.wait()

    def run(self) -> None:
        assert self._task is not None and self.progress is not None  # nosec B101
        try:
            self.result = self._task(self.progress)
        except Cancelled:
            pass
        except InputError as error:
            self.problem = str(error)
        except MemoryError:
            self.problem = tr("The computer ran out of memory. Use fewer knots or points, or close other programs.")
        except Exception as error:  # one that escaped a QThread would abort QGIS
            QgsMessageLog.logMessage(traceback.format_exc(), "Knotfield", Qgis.MessageLevel.Critical)
            self.problem = tr(
                "Knotfield failed unexpectedly ({error}). The details are in View > Panels > Log Messages.", error=error
            )

    def _release(self) -> None:
        self.wait()
        self._task = None  # its layer snapshots belong to the main thread, and are freed here
        self.progress = None
        self.ended.emit()
        self.deleteLater()
        self._alive.discard(self)
