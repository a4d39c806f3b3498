"""Small builders that the pages share."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from qgis.core import Qgis, QgsMapLayerProxyModel, QgsVectorLayer
from qgis.gui import (
    QgsCollapsibleGroupBoxBasic,
    QgsDoubleSpinBox,
    QgsExpressionLineEdit,
    QgsFieldComboBox,
    QgsMapLayerComboBox,
    QgsSpinBox,
)
from qgis.PyQt.QtCore import QModelIndex, Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..core.text import tr
from ..gis.job.options import OPTIONS
from ..gis.layers.sources import RasterSource, VectorSource, readable_fields, source_of

W = TypeVar("W", bound=QWidget)
# Whatever can hold the values: lines are sampled, and a table has its points in two columns.
POINTS = (
    QgsMapLayerProxyModel.Filter.PointLayer
    | QgsMapLayerProxyModel.Filter.LineLayer
    | QgsMapLayerProxyModel.Filter.PolygonLayer
    | QgsMapLayerProxyModel.Filter.NoGeometry
)
RASTERS = QgsMapLayerProxyModel.Filter.RasterLayer


def explain(widget: W, text: str) -> W:
    """Give a widget a tooltip that wraps. `text` is the name of an input, or the words themselves."""
    widget.setToolTip(f"<p>{html.escape(tr(OPTIONS[text].help) if text in OPTIONS else text)}</p>")
    return widget


class Form(QGridLayout):
    """Captions beside controls. Unlike QFormLayout, it leaves no gap for a hidden row."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._captions: dict[QWidget, QLabel] = {}
        self.setColumnStretch(1, 1)

    def add(self, caption: str, widget: W, tip: str) -> W:
        place = len(self._captions)
        self._captions[widget] = label = explain(QLabel(caption), tip)
        self.addWidget(label, place, 0)
        self.addWidget(explain(widget, tip), place, 1)
        return widget

    def put_beside(self, widget: QWidget, extra: QWidget) -> None:
        """Share the cell of `widget`, which stays the one that its row is known by."""
        place, pair = self.getItemPosition(self.indexOf(widget))[0], QHBoxLayout()
        self.removeWidget(widget)
        pair.addWidget(widget, 1)
        pair.addWidget(extra)
        self.addLayout(pair, place, 1)

    def show_row(self, widget: QWidget, shown: bool) -> None:
        """`widget` need not be in the form."""
        for each in (widget, self._captions.get(widget, widget)):
            each.setVisible(shown)


class Folded(QgsCollapsibleGroupBoxBasic):
    """A group that starts closed. Opening it shows `holder`, and leaves the hidden rows in that hidden."""

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.holder = QWidget()
        QVBoxLayout(self).addWidget(self.holder)
        self.form = Form(self.holder)
        self.form.setContentsMargins(0, 0, 0, 0)
        self.setCollapsed(True)


def shrinkable(box: W) -> W:
    """Keep a long entry of a combo box from widening the dialog."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    return box


class Choice(QComboBox):
    """Named choices. An empty name stands for None."""

    def __init__(self, captions: Mapping[str, str]) -> None:
        super().__init__()
        shrinkable(self)
        for key, caption in captions.items():
            self.addItem(tr(caption), key)

    def value(self) -> Any:
        return self.currentData() or None

    def set_value(self, key: str | None) -> None:
        self.setCurrentIndex(max(self.findData(key or ""), 0))


class NarrowingChoice(Choice):
    """A choice whose entries change. One that is withdrawn while chosen comes back with the entries that hold it."""

    def __init__(self, captions: Mapping[str, str]) -> None:
        super().__init__(captions)
        self._wanted = self.value()
        self.currentIndexChanged.connect(self._note)

    def _note(self) -> None:
        self._wanted = self.value()

    def set_value(self, key: str | None) -> None:
        super().set_value(key)
        self._wanted = key

    def offer(self, captions: Mapping[str, str]) -> None:
        """Emits no signal."""
        if list(captions) == [self.itemData(index) for index in range(self.count())]:
            return
        self.blockSignals(True)
        self.clear()
        for key, caption in captions.items():
            self.addItem(tr(caption), key)
        super().set_value(self._wanted)
        self.blockSignals(False)


class LayerBox(QgsMapLayerComboBox):
    """Empties when its layer is removed, rather than slipping to the next one."""

    def __init__(self, kind: Any) -> None:
        super().__init__()
        shrinkable(self)
        self.setFilters(Qgis.LayerFilters(kind) if hasattr(Qgis, "LayerFilters") else kind)  # from QGIS 3.34
        self.model().rowsAboutToBeRemoved.connect(self._notice)
        self.model().rowsRemoved.connect(self._forget)
        self._losing = False

    def _notice(self, parent: QModelIndex, first: int, last: int) -> None:
        self._losing = first <= self.currentIndex() <= last

    def _forget(self) -> None:
        if self._losing:
            self.setCurrentIndex(0 if self.allowEmptyLayer() else -1)


class FieldBox(QgsFieldComboBox):
    """Keeps its field when the layer's fields change, and empties when that one is gone."""

    def __init__(self, optional: bool = False) -> None:
        super().__init__()
        shrinkable(self)
        self.setAllowEmptyFieldName(optional)
        self._held = ""
        for before in (self.model().modelAboutToBeReset, self.model().rowsAboutToBeRemoved):
            before.connect(self._hold)
        for after in (self.model().modelReset, self.model().rowsRemoved):
            after.connect(self._restore)

    def offer(self, layer: QgsVectorLayer | None) -> None:
        """List the layer's fields as they are now, and the Z and M of its geometry. The field stays if it can."""
        before = self.currentField()
        self.setFields(readable_fields(layer))
        self.setField(before)

    def _hold(self) -> None:
        self._held = self.currentField()

    def _restore(self) -> None:
        self.setField(self._held)


class ExpressionBox(QgsExpressionLineEdit):
    def offer(self, layer: QgsVectorLayer | None) -> None:
        self.setLayer(layer)

    def value(self) -> str:
        return str(self.expression())

    def set_value(self, text: str) -> None:
        self.setExpression(text)


class OptionalLayer(LayerBox):
    def __init__(self, kind: Any, empty: str = "") -> None:
        super().__init__(kind)
        self.setAllowEmptyLayer(True, empty)
        self.setCurrentIndex(0)

    def source(self) -> VectorSource | RasterSource | None:
        layer = self.currentLayer()
        return source_of(layer) if layer else None


def count_box(lowest: int, highest: int, start: int | None, unset: str = "") -> QgsSpinBox:
    """Without a `start`, it has one place below `lowest`, which shows `unset` and stands for None."""
    box = QgsSpinBox()
    box.setRange(lowest - (start is None), highest)
    box.setClearValue(box.minimum() if start is None else start, (unset or tr("None")) if start is None else "")
    box.setShowClearButton(not start)
    box.clear()
    return box


class RealBox(QgsDoubleSpinBox):
    """A number of any size, shown without trailing zeros. Its lowest value stands for None."""

    def __init__(self, lowest: float, unset: str) -> None:
        super().__init__()
        self.setDecimals(12)
        self.setRange(lowest, 1e15)
        self.setClearValue(lowest, unset)
        self.clear()

    def textFromValue(self, value: float) -> str:
        return f"{value:.12f}".rstrip("0").rstrip(".").replace(".", str(self.locale().decimalPoint()))

    def optional(self) -> float | None:
        return None if self.value() == self.minimum() else float(self.value())


def text_box(placeholder: str) -> QLineEdit:
    box = QLineEdit()
    box.setPlaceholderText(placeholder)
    return box


def note(text: str = "") -> QLabel:
    """A label that wraps, and never reads a layer or field name as markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def button(caption: str, tip: str, action: Callable[[], object]) -> QPushButton:
    pressable = explain(QPushButton(caption), tip)
    pressable.setAutoDefault(False)
    pressable.clicked.connect(lambda: action())
    return pressable


def row(*widgets: QWidget, stretch: bool = False) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    if stretch:
        layout.addStretch()
    return holder
