"""A list whose rows hold widgets and can be removed, with menus that add to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import (
    QHeaderView,
    QMenu,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ...core.text import tr
from ..widgets import button, explain


class ItemTable(QTreeWidget):
    def __init__(self, headers: Sequence[str], stretched: Iterable[int], tip: str) -> None:
        super().__init__()
        explain(self, tip)
        self.setHeaderLabels([*headers, ""])
        self.setRootIsDecorated(False)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setMinimumHeight(90)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for column in stretched:
            self.header().setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)

    def add_row(
        self, caption: str, icon: str, widgets: Sequence[QWidget | None], remove: Callable[[], None]
    ) -> QTreeWidgetItem:
        item = QTreeWidgetItem(self, [caption])
        item.setIcon(0, QgsApplication.getThemeIcon(icon))
        remover = explain(QToolButton(), tr("Remove this row."))
        remover.setIcon(QgsApplication.getThemeIcon("/symbologyRemove.svg"))
        remover.setAutoRaise(True)
        remover.clicked.connect(lambda: remove())
        for column, widget in enumerate((*widgets, remover), 1):
            if widget is not None:
                self.setItemWidget(item, column, widget)
        return item

    def remove_row(self, item: QTreeWidgetItem) -> None:
        self.takeTopLevelItem(self.indexOfTopLevelItem(item))


def adder(caption: str, tip: str, offers: Callable[[], Iterable[tuple[str, Callable[[], object]]]]) -> QPushButton:
    """A button whose menu lists, each time it opens, what `offers` gives: names, and how to add each."""
    owner = button(caption, tip, lambda: None)
    menu = QMenu(owner)
    owner.setMenu(menu)

    def fill() -> None:
        menu.clear()
        for name, add in offers():
            menu.addAction(name.replace("&", "&&"), add)
        if menu.isEmpty():
            menu.addAction(tr("Nothing left to add")).setEnabled(False)

    menu.aboutToShow.connect(fill)
    return owner
