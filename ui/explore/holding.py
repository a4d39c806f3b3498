"""The row that holds the nugget, the sill and the range. It sets the Model page's controls, and follows them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QLineEdit, QWidget

from ...core.models.specs import HELD
from ...core.text import tr
from ...gis.job.options import OPTIONS
from ...report.explore.curves import Curve
from ..controls import Controls
from ..widgets import Choice, button, explain


class Holding(QWidget):
    """Holding a value also pins the transform and the covariance that it was read under, until it is let go.

    `changed` follows any change of what is held, and `refused` carries why a typed value was not taken.
    """

    changed = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self, controls: Controls, transform: Choice) -> None:
        super().__init__()
        self._boxes = {name: controls.boxes[name.upper()] for name in HELD}
        self._transform, self._covariance = transform, controls.boxes["COVARIANCE"]
        self._shown: dict[Choice, str] = {}
        self._pins: dict[Choice, tuple[str, str]] = {}  # what each was before, and what it was set to
        self.busy = False  # whether it is setting controls just now
        self.fields: dict[str, QLineEdit] = {}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for name in HELD:
            self.fields[name] = field = explain(QLineEdit(), name.upper())
            field.editingFinished.connect(partial(self._typed, name))
            layout.addWidget(QLabel(tr(OPTIONS[name.upper()].title)))
            layout.addWidget(field, 1)
        self.release = button(tr("Let go"), tr("Estimate the nugget, the sill and the range again."), self.let_go)
        layout.addWidget(self.release)
        controls.changed.connect(self._follow_option)
        transform.currentIndexChanged.connect(self._follow_transform)
        self._show_held()

    @property
    def held(self) -> dict[str, float]:
        return {name: value for name, box in self._boxes.items() if (value := box.optional()) is not None}

    def _written(self, value: float, digits: int) -> str:
        return f"{float(f'{value:.{digits}g}'):.12g}".replace(".", str(self.locale().decimalPoint()))

    def show_curve(self, curve: Curve | None, transform: str = "") -> None:
        """What the plot shows. Its numbers stand in grey where nothing is held."""
        self._shown = {self._transform: transform, self._covariance: curve.family} if curve else {}
        for name, field in self.fields.items():
            field.setPlaceholderText(self._written(getattr(curve, name), 3) if curve else "")

    def show_drag(self, curve: Curve) -> None:
        for name, field in self.fields.items():
            field.setText(self._written(getattr(curve, name), 3))

    def _show_held(self) -> None:
        held = self.held
        for name, field in self.fields.items():
            field.setText(self._written(held[name], 12) if name in held else "")
        self.release.setEnabled(bool(held))

    def _typed(self, name: str) -> None:
        held, text = self.held, self.fields[name].text().strip().replace(str(self.locale().decimalPoint()), ".")
        try:
            wanted = {**held, name: float(text)} if text else {key: own for key, own in held.items() if key != name}
        except ValueError:
            wanted = {name: math.nan}
        nugget, sill, reach = wanted.get("nugget", 0), wanted.get("sill", 1e15), wanted.get("range", 1)
        if wanted == held:
            return
        if 0 <= nugget < sill <= 1e15 and 0 < reach <= 1e15:
            self.hold(wanted)
        else:
            self._show_held()
            self.refused.emit(
                tr("Type a number: a range above 0, and a sill above the nugget, since it includes that.")
            )

    def hold_curve(self, curve: Curve | None) -> None:
        """None ends a drag that changed nothing."""
        if curve is None:
            self._show_held()
        else:
            self.hold({name: getattr(curve, name) for name in HELD})

    def let_go(self) -> None:
        self.hold({})

    def hold(self, values: Mapping[str, float]) -> None:
        """These, and no others."""
        self.busy = True
        try:
            for name, box in self._boxes.items():
                box.setValue(values.get(name, box.minimum()))
            if values:
                self._pin()
            else:
                self._unpin()
        finally:
            self.busy = False
        self._show_held()
        self.changed.emit()

    def _pin(self) -> None:
        for box, value in list(self._shown.items()):
            if box.value() != value and box.findData(value) >= 0:
                self._pins[box] = box.value(), value
                box.set_value(value)

    def _unpin(self) -> None:
        """A choice that the user has changed since is theirs."""
        pins, self._pins = self._pins, {}
        for box, (before, pinned) in pins.items():
            if box.value() == pinned:
                box.set_value(before)

    def forget(self) -> None:
        self._pins = {}

    def _follow_option(self, name: str) -> None:
        if name.lower() in HELD and not self.busy:
            if not self.held:
                self._unpin()
            self._show_held()
            self.changed.emit()

    def _follow_transform(self) -> None:
        """The numbers mean nothing on another scale."""
        if self._transform in self._pins and not self.busy:
            del self._pins[self._transform]
            self.let_go()
