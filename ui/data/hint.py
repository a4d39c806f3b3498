"""Remarks on the chosen data: a suggestion with a button that takes it, and why they could not be run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QWidget

from ...core.text import tr
from ...gis.reading.preview import Preview
from ...report.page.labels import transform_hint
from ...report.verdicts.suspicions import Suspicion, suggest_transform
from ..widgets import button, note
from .study import Study


def _offers(preview: Preview) -> list[Suspicion]:
    """Those with a cure come first. A transform is suggested only where it is set by hand."""
    by_hand = [of for of in preview.data.responses if not (of.undecided or preview.data.compound)]
    skewed = [
        Suspicion(transform_hint(of.name, name), {"field": of.name, "transform": name})
        for of in by_hand
        if (name := suggest_transform(of))
    ]
    return sorted([*preview.offers, *skewed], key=lambda offer: not offer.cure)


class Problem(QWidget):
    """A line of text behind a warning sign, hidden while it has nothing to say."""

    def __init__(self) -> None:
        super().__init__()
        self.label, sign = note(), QLabel()
        sign.setPixmap(QgsApplication.getThemeIcon("/mIconWarning.svg").pixmap(20, 20))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(sign)
        layout.addWidget(self.label, 1)
        self.hide()

    def say(self, text: str) -> None:
        self.label.setText(text)
        self.setVisible(bool(text))


class Hint(QWidget):
    """Shows itself while there is something to suggest, one thing at a time."""

    accepted = pyqtSignal(object)  # the cure

    def __init__(self, study: Study) -> None:
        super().__init__()
        self._study = study
        self._cure: Mapping[str, Any] = {}
        self.label = note()
        self.apply = button(tr("Use it"), tr("Take the suggestion."), lambda: self.accepted.emit(self._cure))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.label, 1)
        layout.addWidget(self.apply)
        self.hide()
        study.changed.connect(self._update)

    def _update(self) -> None:
        offers = _offers(self._study.preview) if self._study.preview else self._study.offers
        if offers:
            self._cure = offers[0].cure
            self.label.setText(offers[0].message)
            self.apply.setText(offers[0].action or tr("Use it"))
            self.apply.setVisible(bool(self._cure))
        self.setVisible(bool(offers))
