"""Choosing further fields, each to get a map of its own."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtWidgets import QToolButton, QWidget

from ...core.text import tr
from ..widgets import Form, explain, shrinkable

_TIP = "Map more fields with the same settings, each on its own, and sum them up in one table."


class AlsoMap(QgsCheckableComboBox):
    """Its row shows, and counts, only while the small `button` beside the value is down."""

    def __init__(self, form: Form, value: QWidget) -> None:
        super().__init__()
        self.button = explain(QToolButton(), tr(_TIP))
        self.button.setText("+")
        self.button.setAccessibleName(tr("More fields"))
        self.button.setCheckable(True)
        form.put_beside(value, self.button)
        form.add(tr("Also map"), shrinkable(self), tr(_TIP))
        self.setDefaultText(tr("Tick the fields"))

    def offer(self, names: Sequence[str]) -> None:
        chosen = self.checkedItems()
        self.clear()
        self.addItems(names)
        self.setCheckedItems([name for name in chosen if name in names])

    def value(self) -> list[str]:
        return list(self.checkedItems()) if self.button.isChecked() else []

    def set_value(self, names: Sequence[str]) -> None:
        self.deselectAllOptions()
        self.setCheckedItems(names)
        self.button.setChecked(bool(names))
