"""The list of the samples that their neighbours contradict, in which a tick leaves one out."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from ...core.text import number, tr
from ..controls import Controls
from ..widgets import button, explain, note
from .exclusion import split_rule, with_feature
from .look import Suspect

_ROWS_IN_VIEW, _MOST_LEFT_OUT = 3, 100
_ID = Qt.ItemDataRole.UserRole
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class SuspectList(QWidget):
    """Those that are left out stay listed, so that they can be put back. `chosen` carries a `Suspect`."""

    chosen = pyqtSignal(object)

    def __init__(self, controls: Controls) -> None:
        super().__init__()
        self._rule = controls.boxes["EXCLUDE"]
        self._current: Sequence[Suspect] | None = None
        self._known: dict[int, Suspect] = {}
        self._steps: list[tuple[int, bool]] = []  # each feature that was ticked or unticked
        self._subject: object = None
        self._by_fit = False
        self.busy = False  # whether it is changing the rule just now
        self.label, self.table = note(), QTreeWidget()
        explain(
            self.table, tr("The score is the error in SDs. Click a sample to zoom to it, and tick it to leave it out.")
        )
        self.table.setHeaderLabels([tr("Leave out"), tr("Measured"), tr("Expected"), tr("Score")])
        self.table.setRootIsDecorated(False)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)  # it would cover a row
        self.table.header().setDefaultSectionSize(1)  # or the last column is never narrower than that
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for column in range(1, 4):
            self.table.headerItem().setTextAlignment(column, _RIGHT)
        self.undo = button(tr("Undo"), tr("Take back the last tick."), self._undo)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(2)
        layout.addWidget(self.label, 0, 0, 1, 2)
        layout.addWidget(self.table, 1, 0)
        layout.addWidget(self.undo, 1, 1, Qt.AlignmentFlag.AlignTop)
        layout.setColumnStretch(0, 1)
        self._later = QTimer(self, singleShot=True, interval=0)  # an item must outlive the click on it
        self._later.timeout.connect(self._fill)
        self.table.itemChanged.connect(self._ticked)
        self.table.itemClicked.connect(self._choose)
        self.table.itemActivated.connect(self._choose)
        self._fill()

    def follow(self, layer_id: str, name: str) -> None:
        """Ids belong to one layer, and scores to one value."""
        if (layer_id, name) != self._subject:
            self._subject, self._known, self._steps = (layer_id, name), {}, []

    def show_suspects(self, suspects: Sequence[Suspect] | None, by_fit: bool = False) -> None:
        """None while they are not known."""
        self._current, self._by_fit = suspects, by_fit
        self._known.update((each.id, each) for each in suspects or ())
        self._later.start()

    def _heading(self, left_out: int) -> str:
        if self._current is None:
            said = ""
        elif self._current:
            said = tr("Samples that their neighbours contradict, {how}:")
        else:
            said = (
                tr("No other sample is contradicted, {how}.") if left_out else tr("No sample is contradicted, {how}.")
            )
        said = said.format(how=tr("by the last fit") if self._by_fit else tr("at a first look"))
        return said or tr("Left out:") * bool(left_out)

    def _item(self, feature: int, left_out: bool) -> QTreeWidgetItem:
        cells = [tr("Feature {id}", id=feature)]
        if suspect := self._known.get(feature):
            _, measured, expected, score = suspect.outlier
            if suspect.rows > 1:
                cells = [tr("Feature {id}, all {count:,} values", id=feature, count=suspect.rows)]
            cells += [number(measured, 4), number(expected), f"{score:+.1f}"]
        item = QTreeWidgetItem(cells)
        item.setData(0, _ID, feature)
        item.setCheckState(0, Qt.CheckState.Checked if left_out else Qt.CheckState.Unchecked)
        for column in range(1, len(cells)):
            item.setTextAlignment(column, _RIGHT)
        return item

    def _fill(self) -> None:
        left_out = split_rule(self._rule.value())[0][:_MOST_LEFT_OUT]
        features = list(dict.fromkeys([*(each.id for each in self._current or ()), *left_out]))
        features.sort(key=lambda each: -abs(self._known[each].outlier.score) if each in self._known else 0)
        self.table.clear()
        self.table.addTopLevelItems([self._item(each, each in left_out) for each in features])
        rows = min(len(features), _ROWS_IN_VIEW) * self.table.sizeHintForRow(0)
        self.table.setFixedHeight(self.table.header().sizeHint().height() + rows + 2 * self.table.frameWidth() + 2)
        self.label.setText(self._heading(len(left_out)))
        self.table.setVisible(bool(features))
        self.undo.setVisible(bool(features or self._steps))
        self.undo.setEnabled(bool(self._steps))

    def _set(self, feature: int, left_out: bool) -> None:
        self.busy = True
        try:
            self._rule.set_value(with_feature(self._rule.value(), feature, left_out))
        finally:
            self.busy = False
        self._later.start()

    def _ticked(self, item: QTreeWidgetItem) -> None:
        self._steps.append((item.data(0, _ID), item.checkState(0) == Qt.CheckState.Checked))
        self._set(*self._steps[-1])

    def _undo(self) -> None:
        feature, left_out = self._steps.pop()
        self._set(feature, not left_out)

    def _choose(self, item: QTreeWidgetItem) -> None:
        if not self._later.isActive() and (suspect := self._known.get(item.data(0, _ID))):  # a tick does not zoom
            self.chosen.emit(suspect)
