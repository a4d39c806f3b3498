"""The rows of the Data page that say what kind of value a field holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox

from ...core.errors import InputError
from ...core.models.specs import AUTO, Spec
from ...core.text import tr
from ...gis.job import choices
from ...gis.job.description import Settings
from ...gis.job.options import KIND_INPUTS, OPTIONS
from ...gis.job.options.declaration import KIND
from ..control_state import set_state
from ..controls import Controls
from ..widgets import Form, NarrowingChoice, RealBox, explain, row
from .response_table import OWN_FIELDS, ResponseTable

_HELP = (
    "What the field holds. Names of classes, and text such as <0.5, are recognised without it. Presence and successes "
    "give a map of probability, counts one of their rate, and classes one of the likeliest class."
)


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


def _taken(spec: Spec) -> list[str]:
    return [name for name in KIND_INPUTS if OPTIONS[name.upper()].models(spec)]


def kinds_of(spec: Spec) -> dict[str, str]:
    """The entries that a model takes, with their captions."""
    taken, families = set(_taken(spec)), choices.families_of(spec)
    exact = "none" in choices.noises_of(spec)
    return {
        name: kind.caption
        for name, kind in KINDS.items()
        if kind.family in families and taken >= {*kind.rows, *kind.numbers} and (name != "exact" or exact)
    }


class KindFields(QObject):
    """Only a row that is shown has any effect. `more` shows all that apply, so that kinds can be combined."""

    changed = pyqtSignal()

    def __init__(self, form: Form, controls: Controls, table: ResponseTable, parent: QObject) -> None:
        """With several values, `table` has their flags and errors."""
        super().__init__(parent)
        self._form, self._controls, self._table, self._spec = form, controls, table, AUTO
        self.family = explain(NarrowingChoice(kinds_of(AUTO)), tr(_HELP))
        self.family.setMaxVisibleItems(len(KINDS))
        self.more = explain(QCheckBox(tr("More")), tr("Show all that can be said of these values, to combine kinds."))
        self._choice = form.add(tr("Kind"), row(self.family, self.more), tr(_HELP))
        self._choice.layout().setStretch(0, 1)
        controls.fill(self, form, KIND)
        self.family.currentIndexChanged.connect(self._start)
        self.more.toggled.connect(self.changed)

    @property
    def _kind(self) -> Kind:
        return KINDS[self.family.value()]

    def _start(self) -> None:
        """The numbers of one kind must not pass into the next, unless they are all in view."""
        for name in KIND_INPUTS:
            box = getattr(self, name)
            if name in self._kind.numbers:
                box.setValue(self._kind.numbers[name])
            elif isinstance(box, RealBox) and not self.more.isChecked():
                box.clear()
        self.changed.emit()

    def _further(self) -> tuple[str, ...]:
        """What `more` can show."""
        taken = tuple(name for name in _taken(self._spec) if name not in ("trials", "exposure"))
        return taken if self.value() == "gaussian" else tuple(name for name in taken if name == "group")

    def _shown(self) -> set[str]:
        return {*self._kind.rows, *(self._further() if self.more.isChecked() else ())}

    def _in_table(self) -> set[str]:
        return self._shown().intersection(OWN_FIELDS) if self._spec.several else set()

    @property
    def hidden(self) -> set[str]:
        """The options whose rows the kind does not call for."""
        return {name.upper() for name in set(KIND_INPUTS) - self._shown() | self._in_table()}

    def show_for(self, spec: Spec) -> None:
        self._spec = spec
        self.family.offer(kinds_of(spec))
        self._table.show_columns(self._in_table())
        self._form.show_row(self._choice, self.family.count() > 1)
        self.more.setVisible(bool(self._further()) and (self.family.currentIndex() > 0 or self.more.isChecked()))

    def value(self) -> str:
        """The family."""
        return self._kind.family

    @property
    def is_exact(self) -> bool:
        return self._kind is KINDS["exact"]

    def inputs(self, settings: Settings) -> dict[str, Any]:
        """These rows' part of a job. Raises `InputError` if the kind lacks the field that it is about."""
        given = self._controls.values(map(str.upper, self._shown()), settings)
        given.update({name: self._table.own_fields(name) for name in self._in_table()})
        if any(not given.get(name) for name in self._kind.rows if name in ("error", "group")):
            raise InputError(tr("This kind needs a field. Choose it under Kind on the Data page, or another kind."))
        fixed = {name: float(number) for name, number in self._kind.numbers.items() if name not in self._shown()}
        return {**fixed, **given}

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
            set_state(getattr(self, name), value)
