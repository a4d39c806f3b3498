"""The rows of the Data page that say when each value was measured."""

from __future__ import annotations

from qgis.core import QgsVectorLayer
from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox

from ...core.models.specs import Spec
from ...core.text import tr
from ...gis.layers.dates import dated_fields
from ..controls import Controls
from ..widgets import Form, shrinkable

_TIME_WORDS = ("date", "time", "month", "year", "day", "week")


class TimeFields(QObject):
    changed = pyqtSignal()

    def __init__(self, form: Form, controls: Controls, parent: QObject) -> None:
        super().__init__(parent)
        self._form, self._steps = form, False
        self.together = form.add(
            "",
            QCheckBox(tr("Map them together")),
            tr("Fit the values as one model, so that a dense record fills the gaps of a sparse one."),
        )
        self.field = controls.add(form, "TIME")
        self.dates = form.add(
            tr("One field a date"),
            shrinkable(QgsCheckableComboBox()),
            tr("For a table with no time field: the fields that hold the values, with the dates in their names."),
        )
        self.step = controls.add(form, "TIME_STEP")
        for signal in (self.dates.checkedItemsChanged, self.together.toggled):
            signal.connect(self.changed)

    @property
    def is_wide(self) -> bool:
        return self._steps and not self.field.currentField()

    @property
    def joins_values(self) -> bool:
        """Whether any further values share one model with the first."""
        return self._steps and not self.is_wide and bool(self.together.isChecked())

    def set_layer(self, layer: QgsVectorLayer | None) -> None:
        """Keep the choices that the layer has. Else guess the time field, and the fields with a time in their name."""
        before, ticked = self.field.currentField(), self.dates.checkedItems()
        self.field.offer(layer)
        fields = list(layer.fields()) if layer else []
        names = [field.name() for field in fields]
        kept = [name for name in ticked if name in names]
        likely = [f.name() for f in fields if f.isDateOrTime()] or [
            f.name() for f in fields if f.name().lower() in _TIME_WORDS
        ]
        self.field.setField(before if before in names else next(iter(likely), ""))
        self.dates.clear()
        self.dates.addItems(names)
        self.dates.blockSignals(True)
        self.dates.setCheckedItems(kept if len(kept) > 1 else dated_fields(names))
        self.dates.blockSignals(False)

    def show_for(self, spec: Spec, more_values: bool) -> None:
        self._steps = spec.steps
        self._form.show_row(self.together, more_values and spec.steps and not self.is_wide)
        self._form.show_row(self.dates, self.is_wide)
