"""The Model page."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from ...core.models import specs
from ...core.text import tr
from ...gis.job.options import declaration
from ..controls import Controls
from ..widgets import Choice, Folded, Form, note
from .compare_box import CompareBox

# It is the user's, never the project's: a project from someone else must not say where data are sent.
_SCHEDULER = "Knotfield/scheduler"


class ModelPage(QWidget):
    cost_changed = pyqtSignal()

    def __init__(self, controls: Controls) -> None:
        super().__init__()
        self._controls, self._spec, self._counts, self._exact = controls, specs.AUTO, False, False
        self._form, self.advanced, self.compare = Form(), Folded(tr("Advanced")), CompareBox()
        controls.fill(self, self._form, declaration.MODEL, until="WITHIN_MASK")
        self.detail = self._form.add(
            "",
            QCheckBox(tr(specs.APPROXIMATIONS["fullscale"])),
            tr("Let the nearest points supply what the knots miss. Without it, the map is smooth between knots."),
        )
        self.detail.setChecked(True)
        controls.fill(self, self._form, declaration.MODEL)
        smooth = {key: caption for key, caption in specs.APPROXIMATIONS.items() if key != "fullscale"}
        self.approximation = self.advanced.form.add(tr("Approximation"), Choice(smooth), "APPROXIMATION")
        controls.fill(self, self.advanced.form, declaration.MORE_MODEL)
        self.scheduler.setText(QgsSettings().value(_SCHEDULER, "", type=str))

        layout = QVBoxLayout(self)
        layout.addWidget(note(tr("Whatever is Automatic is chosen from the data.")))
        layout.addLayout(self._form)
        layout.addWidget(self.compare)
        layout.addWidget(self.advanced)
        layout.addStretch()

        self.scheduler.textChanged.connect(lambda text: QgsSettings().setValue(_SCHEDULER, text))
        self.detail.toggled.connect(self.show_rows)

    def set_model(self, spec: specs.Spec, counts: bool, exact: bool) -> None:
        """With `counts`, the likelihood settles the noise and the spread. `exact` values have no noise."""
        self._spec, self._counts, self._exact = spec, counts, exact
        self.show_rows()

    @property
    def _recovers_detail(self) -> bool:
        return self._spec.fullscale and bool(self.detail.isChecked())

    def show_rows(self) -> None:
        spec, rare = self._spec, self.advanced.form
        for form in (self._form, rare):
            self._controls.show(form, spec, ("NOISE", "SPREAD") if self._counts else ("NOISE",) * self._exact)
        self._form.show_row(self.compare, spec.takes("covariance"))
        self._form.show_row(self.detail, spec.fullscale)
        rare.show_row(self.approximation, spec.takes("approximation") and not self._recovers_detail)
        self.cost_changed.emit()

    def own_settings(self) -> dict[str, Any]:
        """Those that no usual control gives. A choice of no noise is out of sight for counts, and has no effect."""
        own = {"approximation": None if self._recovers_detail else self.approximation.value()}
        if self._counts and self.noise.value() == "none":
            return {**own, "noise": "auto"}
        return {**own, "noise": "none"} if self._exact else own
