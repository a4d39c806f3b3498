"""The list of values that are mapped together, each with its transform, its covariates, and any flag and error."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QTreeWidgetItem, QVBoxLayout, QWidget

from ...core.text import tr
from ...gis.job import choices
from ...gis.job.description import Response
from ..widgets import Choice, NarrowingChoice, explain, row, shrinkable
from .item_table import ItemTable, adder

OWN_FIELDS = ("censored", "error")  # the options that name a field for each value
_FIRST_OWN = 3


@dataclass
class Row:
    item: QTreeWidgetItem
    transform: Choice
    covariates: QgsCheckableComboBox
    own: dict[str, NarrowingChoice]


def _among(fields: Sequence[str], name: str) -> str | None:
    return name if name in fields else next((each for each in fields if each.casefold() == name.casefold()), None)


class ResponseTable(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._fields: Sequence[str] = ()
        self._covariates: list[str] = []
        self.rows: dict[str, Row] = {}
        self._wanted: list[dict[str, Any]] = []  # the user's last list, with values that this layer lacks
        tip = tr("Two to six related fields. Each may be NULL at any point.")
        headers = [tr("Value to map"), tr("Transform"), tr("Covariates"), tr("Flag"), tr("Error (SD)")]
        self.table = ItemTable(headers, range(len(headers)), tip)
        self.button = adder(tr("Add value"), tip, self._offers)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(self.button, stretch=True))
        layout.addWidget(self.table, 1)

    def _offers(self) -> Iterator[tuple[str, Callable[[], object]]]:
        return ((name, partial(self.add, name)) for name in self._fields if name not in self.rows)

    def _entries(self) -> dict[str, str]:
        return {"": "None", **{name: name for name in self._fields}}

    def show_columns(self, options: Collection[str]) -> None:
        """Of `OWN_FIELDS`, show only these."""
        for column, name in enumerate(OWN_FIELDS, _FIRST_OWN):
            self.table.setColumnHidden(column, name not in options)

    def own_fields(self, option: str) -> str | None:
        """The field that each value has for this option, as a job lists them."""
        names = [entry.own[option].value() or "" for entry in self.rows.values()]
        return "; ".join(names).strip() if any(names) else None

    def set_fields(self, fields: Sequence[str]) -> None:
        """Show the values that are among `fields`, in any case. The others come back with a layer that has them."""
        shown, wanted = {saved["field"]: saved for saved in self.value()}, []
        for saved in self._wanted:  # in their first order, as they were last edited, without those that were removed
            if (name := _among(self._fields, saved["field"])) is None or name in shown:
                wanted.append(shown.pop(name or "", saved))
        wanted += shown.values()
        rows = {name: {**saved, "field": name} for saved in wanted if (name := _among(fields, saved["field"]))}
        self._fields = fields
        for box in (box for entry in self.rows.values() for box in entry.own.values()):
            box.offer(self._entries())
        if list(rows.values()) != self.value():
            self.set_value(list(rows.values()))
        self._wanted = wanted

    def set_covariates(self, names: list[str]) -> None:
        """A new covariate starts ticked for every value."""
        if names == self._covariates:
            return
        before, self._covariates = self._covariates, names
        for entry in self.rows.values():
            ticked = entry.covariates.checkedItems()
            entry.covariates.blockSignals(True)
            entry.covariates.clear()
            entry.covariates.addItems(names)
            entry.covariates.setCheckedItems([name for name in names if name in ticked or name not in before])
            entry.covariates.blockSignals(False)

    def add(self, field: str, transform: str = "auto") -> Row:
        choice = explain(Choice(choices.TRANSFORMS), "TRANSFORM")
        choice.set_value(transform)
        choice.view().setMinimumWidth(choice.view().sizeHintForColumn(0) + 20)
        covariates = explain(shrinkable(QgsCheckableComboBox()), tr("The covariates that help to explain this value."))
        covariates.setDefaultText(tr("None"))
        covariates.addItems(self._covariates)
        covariates.setCheckedItems(self._covariates)
        own = {name: explain(NarrowingChoice(self._entries()), name.upper()) for name in OWN_FIELDS}
        cells = (choice, covariates, *own.values())
        item = self.table.add_row(field, "/mIconFieldFloat.svg", cells, partial(self.remove, field))
        self.rows[field] = Row(item, choice, covariates, own)
        for box in (choice, *own.values()):
            box.currentIndexChanged.connect(self.changed)
        covariates.checkedItemsChanged.connect(self.changed)
        self.changed.emit()
        return self.rows[field]

    def remove(self, field: str) -> None:
        self.table.remove_row(self.rows.pop(field).item)
        self.changed.emit()

    def value(self) -> list[dict[str, Any]]:
        """The rows, to be saved."""
        return [
            {"field": field, "transform": entry.transform.value(), "covariates": entry.covariates.checkedItems()}
            | {name: box.value() for name, box in entry.own.items() if box.value()}
            for field, entry in self.rows.items()
        ]

    def set_value(self, rows: list[dict[str, Any]]) -> None:
        self._wanted = []
        for field in list(self.rows):
            self.remove(field)
        for saved in rows:
            entry = self.add(saved["field"], saved["transform"])
            entry.covariates.deselectAllOptions()
            entry.covariates.setCheckedItems(saved["covariates"])
            for name, box in entry.own.items():
                box.set_value(saved.get(name))

    def responses(self) -> tuple[Response, ...]:
        def own(entry: Row) -> tuple[str, ...] | None:
            ticked = tuple(entry.covariates.checkedItems())
            return None if len(ticked) == len(self._covariates) else ticked

        return tuple(Response(field, entry.transform.value(), own(entry)) for field, entry in self.rows.items())
