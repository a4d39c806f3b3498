"""Choosing the candidates of a comparison."""

from __future__ import annotations

from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGroupBox, QLineEdit

from ...core.checks.comparison import DEFAULT_COVARIANCES
from ...core.models.specs import CANDIDATES
from ...core.text import tr
from ...gis.layers.values import whole_numbers
from ..widgets import Form, button, row, shrinkable


class CompareBox(QGroupBox):
    requested = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(tr("Compare covariances and knots"))
        form = Form(self)
        self.covariances = form.add(tr("Covariances"), shrinkable(QgsCheckableComboBox()), "COVARIANCES")
        self.covariances.addItems(list(CANDIDATES))
        self.covariances.setCheckedItems(list(DEFAULT_COVARIANCES))
        self.counts = form.add(tr("Numbers of knots"), QLineEdit(), "KNOT_COUNTS")
        self.counts.setPlaceholderText(tr("Automatic"))
        tip = tr("Fit each candidate, and rank them by how well they predict.")
        self.button = button(tr("Compare"), tip, self.requested.emit)
        form.add("", row(self.button, stretch=True), tip)

    def candidates(self) -> tuple[list[str], list[int]]:
        return self.covariances.checkedItems(), whole_numbers(self.counts.text())
