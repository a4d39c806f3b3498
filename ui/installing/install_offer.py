"""The message-bar offer to install what is missing, and the install that follows."""

from __future__ import annotations

import html
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qgis.core import Qgis
from qgis.gui import QgsMessageBar, QgsMessageBarItem
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton

from ...core.compute import compiling
from ...core.compute.runtime import Monitor, running
from ...core.text import tr
from ...gis.libraries import folders
from ...gis.libraries.gate import NumbaGate
from ...gis.libraries.installer import NumbaRefused, install, manual_command, proxy_address
from ...gis.libraries.interpreter import find_python
from ...gis.libraries.requirements import NEEDED, broken, missing
from ...gis.libraries.shortfall import shortfall
from ...gis.libraries.warming import warm_up
from ..running.worker import Worker
from .manual_steps import ManualSteps


class _Install:
    """The background task. It returns what is still amiss, if anything."""

    def __init__(self, names: list[str], replaces_loaded: bool) -> None:
        self.names = names
        self.replaces_loaded = replaces_loaded  # a broken copy of one of them has been imported, at least in part
        self.python: Path | None = None
        self.landed = False
        self._proxy = proxy_address()

    def __call__(self, watcher: Monitor) -> str:
        self.python = find_python(watcher.cancelled)
        refusal = ""
        try:
            install(self.names, watcher.cancelled, self._proxy)
        except NumbaRefused as error:
            refusal, self.names = str(error), [name for name in self.names if name != "numba"]
            if not self.names:
                return refusal
            install(self.names, watcher.cancelled, self._proxy)
        self.landed = True
        occupied = any(sys.modules.get(name) for name in ("numba", "llvmlite"))
        folders.activate()
        compiling.retry()
        if self.replaces_loaded:
            return f"{_restart_advice()} {refusal}".strip()
        if refusal:
            return tr("Installed: {names}. {refusal}", names=", ".join(self.names), refusal=refusal)
        if "numba" not in self.names:
            return ""
        if occupied:
            return tr("Installed. Restart QGIS to use it: another copy of numba is already loaded.")
        from ...core.compute import backend  # it imports SciPy, which may have only just arrived

        watcher.inform(tr("Trying numba in a separate process…"))
        with running(watcher, threads=1):
            if backend.problem():
                return tr("numba is installed but cannot be used here, so Knotfield stays on its slower code.")
        warm_up(watcher)
        return ""


class InstallOffer(QObject):
    """Shows one message at a time. Unasked, it mentions slowness once a session."""

    _refused = pyqtSignal()

    def __init__(self, bar: QgsMessageBar, gate: NumbaGate) -> None:
        super().__init__()
        self._bar, self._gate = bar, gate
        self._mentioned = False
        self._awaits_restart = False
        self.item: QgsMessageBarItem | None = None
        self.worker: Worker | None = None
        self.steps: ManualSteps | None = None
        self._refused.connect(self.mention, Qt.ConnectionType.QueuedConnection)
        gate.on_refusal = self._refused.emit

    def mention(self) -> None:
        """Make the offer if a library is needed, or would help and has not been offered yet."""
        if self.worker is None and (not self._mentioned or missing(NEEDED) or broken(NEEDED)):
            self._offer(asked=False)

    def ask(self) -> None:
        """Make the offer, or say that there is no need."""
        if self.worker is not None:
            self._show_progress(tr("The install is under way…"))
        elif not self._offer(asked=True):
            self._show(tr("Every library that Knotfield uses is installed."), Qgis.MessageLevel.Success)

    @property
    def showing(self) -> bool:
        """Whether one of its messages is in the bar."""
        return self.item is not None and not sip.isdeleted(self.item)

    def _offer(self, asked: bool) -> bool:
        """Show what is amiss, with Install if that can mend it. False if there is nothing to say."""
        found = shortfall(self._gate, asked)
        if found is None:
            return False
        level = Qgis.MessageLevel.Critical if found.critical else Qgis.MessageLevel.Info
        if self._awaits_restart:
            self._show(_restart_advice(), Qgis.MessageLevel.Warning)
        elif found.names:
            tip = tr(
                "Download {names} into your QGIS profile. QGIS's own libraries are not changed.",
                names=", ".join(found.names),
            )
            start = partial(self._start, found.names, found.replaces_loaded)
            self._show(found.text, level, _button(tr("Install"), tip, start))
        else:
            self._show(found.text, level)
        self._mentioned = True
        return True

    def _start(self, names: list[str], replaces_loaded: bool) -> None:
        if self.worker is not None:
            return
        task = _Install(names, replaces_loaded)
        self.worker = Worker(task)
        self.worker.said.connect(self._show_progress)
        self.worker.ended.connect(partial(self._finish, task))
        self._show_progress(tr("Installing {names}. You can go on working…", names=", ".join(names)))
        self.worker.launch()

    def _show_progress(self, text: str) -> None:
        if self.worker is not None:
            busy = QProgressBar()
            busy.setRange(0, 0)
            busy.setMaximumWidth(100)
            cancel = _button(tr("Cancel"), tr("Stop the install."), self.worker.cancel)
            self._show(text, Qgis.MessageLevel.Info, cancel, busy)

    def _finish(self, task: _Install) -> None:
        worker, self.worker = self.worker, None
        if worker is None:
            return
        self._awaits_restart = task.landed and task.replaces_loaded
        if worker.problem:
            tip = tr("Show how to install the libraries yourself.")
            steps = _button(tr("Manual Steps"), tip, partial(self._show_steps, task, worker.problem))
            start = partial(self._start, task.names, task.replaces_loaded)
            again = _button(tr("Try Again"), tr("Start the install again."), start)
            self._show(tr("Not installed. {why}", why=worker.problem), Qgis.MessageLevel.Warning, steps, again)
        elif task.landed and not task.replaces_loaded and broken(NEEDED):  # the download does not load inside QGIS
            self._offer(asked=True)
        elif worker.result:
            self._show(worker.result, Qgis.MessageLevel.Warning)
        elif worker.result is not None:
            self._show(tr("Installed and in use: {names}.", names=", ".join(task.names)), Qgis.MessageLevel.Success)
        elif task.landed:
            self._show(tr("Installed. numba is tried before its first use."), Qgis.MessageLevel.Success)
        else:
            self._show(tr("Cancelled. Nothing was installed."), Qgis.MessageLevel.Success)

    def _show_steps(self, task: _Install, problem: str) -> None:
        self._close_steps()
        self.steps = ManualSteps(problem, task.names, manual_command(task.names, task.python), self._bar.window())
        self.steps.show()

    def _show(self, text: str, level: Qgis.MessageLevel, *controls: QPushButton | QProgressBar) -> None:
        self._clear()
        self.item = self._bar.createMessage("Knotfield", html.escape(text, quote=False))
        for place, control in enumerate(controls, 1):
            self.item.layout().insertWidget(place, control)  # on the left, where the dialog does not cover it
        self._bar.pushWidget(self.item, level, 10 if level == Qgis.MessageLevel.Success else 0)

    def _clear(self) -> None:
        if self.showing:
            self._bar.popWidget(self.item)
        self.item = None

    def _close_steps(self) -> None:
        if self.steps is not None:
            self.steps.deleteLater()
            self.steps = None

    def shut_down(self) -> None:
        worker, self.worker = self.worker, None
        if worker is not None:
            worker.cancel()
            worker.wait()
        self._clear()
        self._close_steps()


def _restart_advice() -> str:
    return tr("Installed. Restart QGIS to use the new copy.")


def _button(text: str, tip: str, action: Callable[[], None]) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(tip)
    button.clicked.connect(lambda: action())
    return button
