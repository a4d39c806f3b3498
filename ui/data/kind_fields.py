"""The rows of the Data page that say what kind of value a field holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox

from ...core.errors import InputError
from ...core.models.specs import AUTO, Spec
from ...core.text import tr
from ...gis.job import choices
from ..widgets import FieldBox, Form, NarrowingChoice, RealBox, explain, row


class Kind(NamedTuple):
    """An entry of Kind. `rows` are the fields of a job that it asks for, and `numbers` those that it starts with."""

    caption: str
    rows: tuple[str, ...] = ()
    numbers: Mapping[str, float] = {}
    family: str = "gaussian"


_SIZES = {"logit": ("trials",), "probit": ("trials",), "poisson": ("exposure",)}
_FAMILIES = {name: Kind(caption, _SIZES.get(name, ()), family=name) for name, caption in choices.FAMILIES.items()}
KINDS = {
    "gaussian": _FAMILIES["gaussian"],
    "censored": Kind("With non-detects (<0.5, or a flag)", ("censored",)),
    "zeros": Kind("Amounts with zeros (rain, catch)", numbers={"minimum": 0}),
    "bounded": Kind("Between bounds (a percentage)", ("minimum", "maximum"), {"minimum": 0, "maximum": 100}),
    "parts": Kind("Parts of a whole (sand, silt, clay)", ("total",), {"total": 100}),
    "errors": Kind("With a known error for each point", ("error",)),
    "exact": Kind("Exact (the map passes through the points)"),
    "groups": Kind("In groups (lines, passes, laboratories)", ("group",)),
    **_FAMILIES,
}


def kinds_of(spec: Spec) -> dict[str, str]:
    """The entries that a model takes, with their captions."""
    taken, families = {*choices.kind_inputs_of(spec), "trials", "exposure"}, choices.families_of(spec)
    return {
        name: kind.caption
        for name, kind in KINDS.items()
        if kind.family in families and taken >= {*kind.rows, *kind.numbers} and (name != "exact" or spec.takes("noise"))
    }


class KindFields(QObject):
    """Only a row that is shown has any effect. `more` shows all that apply, so that kinds can be combined."""

    changed = pyqtSignal()

    def __init__(self, form: Form, parent: QObject) -> None:
        super().__init__(parent)
        self._form, self._spec = form, AUTO
        self.family = explain(NarrowingChoice(kinds_of(AUTO)), "KIND")
        self.family.setMaxVisibleItems(len(KINDS))
        self.more = explain(QCheckBox(tr("More")), tr("Show all that can be said of these values, to combine kinds."))
        self._choice = form.add(tr("Kind"), row(self.family, self.more), "KIND")
        self._choice.layout().setStretch(0, 1)
        self.trials = form.add(tr("Out of"), FieldBox(optional=True), "TRIALS")
        self.exposure = form.add(tr("Exposure"), FieldBox(optional=True), "EXPOSURE")
        self.censored = form.add(tr("Flag, if any"), FieldBox(optional=True), "CENSORED")
        self.minimum = form.add(tr("At least"), RealBox(-1e15, tr("No bound")), "MINIMUM")
        self.maximum = form.add(tr("At most"), RealBox(-1e15, tr("No bound")), "MAXIMUM")
        self.total = form.add(tr("Total"), RealBox(0, tr("None")), "TOTAL")
        self.error = form.add(tr("Error (SD)"), FieldBox(optional=True), "ERROR")
        self.group = form.add(tr("Group"), FieldBox(optional=True), "GROUP")
        self._fields = {name: getattr(self, name) for name in ("trials", "exposure", "censored", "error", "group")}
        self._numbers = {name: getattr(self, name) for name in ("minimum", "maximum", "total")}
        self.family.currentIndexChanged.connect(self._start)
        self.more.toggled.connect(self.changed)
        for box in self._fields.values():
            box.currentIndexChanged.connect(self.changed)
        for box in self._numbers.values():
            box.valueChanged.connect(self.changed)

    @property
    def _kind(self) -> Kind:
        return KINDS[self.family.value()]

    def _start(self) -> None:
        """The numbers of one kind must not pass into the next, unless they are all in view."""
        for name, box in self._numbers.items():
            if name in self._kind.numbers:
                box.setValue(self._kind.numbers[name])
            elif not self.more.isChecked():
                box.clear()
        self.changed.emit()

    def _further(self) -> tuple[str, ...]:
        """What `more` can show."""
        taken = choices.kind_inputs_of(self._spec)
        return taken if self.value() == "gaussian" else tuple(name for name in taken if name == "group")

    def _shown(self) -> set[str]:
        return {*self._kind.rows, *(self._further() if self.more.isChecked() else ())}

    def set_layer(self, layer: QgsVectorLayer | None) -> None:
        for box in self._fields.values():
            box.offer(layer)

    def show_for(self, spec: Spec) -> None:
        self._spec = spec
        self.family.offer(kinds_of(spec))
        self._form.show_row(self._choice, self.family.count() > 1)
        self.more.setVisible(bool(self._further()) and (self.family.currentIndex() > 0 or self.more.isChecked()))
        for name, box in (*self._fields.items(), *self._numbers.items()):
            self._form.show_row(box, name in self._shown())

    def value(self) -> str:
        """The family."""
        return self._kind.family

    @property
    def is_exact(self) -> bool:
        return self._kind is KINDS["exact"]

    def inputs(self) -> dict[str, Any]:
        """These rows' part of a job. Raises `InputError` if the kind lacks the field that it is about."""
        given = {name: box.currentField() or None for name, box in self._fields.items()}
        given.update({name: box.optional() for name, box in self._numbers.items()})
        if any(given[name] is None for name in self._kind.rows if name in ("error", "group")):
            raise InputError(tr("This kind needs a field. Choose it under Kind on the Data page, or another kind."))
        fixed = {name: float(number) for name, number in self._kind.numbers.items()}
        return {**fixed, **{name: given[name] for name in self._shown()}}

    def take(self, cure: Mapping[str, Any]) -> None:
        """Choose the kind that has these inputs; or, if another is in use, add them to that."""
        if "family" in cure:
            self.family.set_value(cure["family"])
            return
        if self._kind is KINDS["gaussian"] and not self.more.isChecked():
            self.family.set_value(
                next(name for name, kind in KINDS.items() if {*kind.rows, *kind.numbers} == set(cure))
            )
        else:
            self.more.setChecked(True)
        for name, value in cure.items():
            (self._fields[name].setField if name in self._fields else self._numbers[name].setValue)(value)
