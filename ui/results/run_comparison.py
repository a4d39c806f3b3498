"""The button that compares the latest run with an earlier one."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsProject
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QMenu, QPushButton

from ...core.errors import InputError
from ...core.text import tr
from ...gis.project.differences import compare_runs
from ...gis.project.runs import stored_runs
from ..widgets import explain


class RunComparison(QPushButton):
    """It shows only when the project has two runs. Its menu lists the earlier ones."""

    compared = pyqtSignal(str)  # the page
    failed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(tr("Compare with an earlier run"))
        explain(self, tr("Show what differs from an earlier run, both errors, and a map of the difference."))
        self.setAutoDefault(False)
        self.setMenu(QMenu(self))
        self.menu().aboutToShow.connect(self.follow)

    def follow(self) -> None:
        earlier = stored_runs(QgsProject.instance())[-2::-1]
        self.setVisible(bool(earlier))
        self.menu().clear()
        for run in earlier:
            self.menu().addAction(run.group.name().replace("&", "&&"), partial(self._compare, run.made))

    def _compare(self, made: float) -> None:
        runs = stored_runs(project := QgsProject.instance())
        try:
            for older in (run for run in runs[:-1] if run.made == made):
                self.compared.emit(compare_runs(runs[-1], older, project))
        except InputError as error:
            self.failed.emit(str(error))
