"""The rows of the Data page that say what kind of value a field holds."""

from __future__ import annotations

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.models.specs import Spec
from ..core.text import tr
from ..gis.job import choices
from .widgets import Choice, FieldBox, Form


class KindFields(QObject):
    changed = pyqtSignal()

    def __init__(self, form: Form, parent: QObject) -> None:
        super().__init__(parent)
        self._form, self._counts = form, False
        self.family = form.add(tr("Kind"), Choice(choices.FAMILIES), "FAMILY")
        self.trials = form.add(tr("Out of"), FieldBox(optional=True), "TRIALS")
        self.exposure = form.add(tr("Exposure"), FieldBox(optional=True), "EXPOSURE")
        for box in (self.family, self.trials, self.exposure):
            box.currentIndexChanged.connect(self.changed)

    def set_layer(self, layer: QgsVectorLayer | None) -> None:
        for box in (self.trials, self.exposure):
            box.offer(layer)

    def show_for(self, spec: Spec) -> None:
        self._counts = spec.counts
        self._form.show_row(self.family, spec.counts)
        self._form.show_row(self.trials, self.value() in ("logit", "probit"))
        self._form.show_row(self.exposure, self.value() == "poisson")

    def value(self) -> str:
        return str(self.family.value()) if self._counts else "gaussian"

    def fields(self) -> tuple[str | None, str | None]:
        """The trials and the exposure, as far as they apply."""
        return (
            self.trials.currentField() or None if self.value() in ("logit", "probit") else None,
            self.exposure.currentField() or None if self.value() == "poisson" else None,
        )
