"""The manual that ships in the plugin's `docs` folder, shown with no browser and no network."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage, QTextDocument
from qgis.PyQt.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from ..core.text import tr
from .widgets import button, row

_PLUGIN = Path(__file__).resolve().parents[1]
_WIDEST_PICTURE = 700


def _anchor(heading: str) -> str:
    """What a Markdown link calls a heading.

    >>> _anchor("Big data, and its limits")
    'big-data-and-its-limits'
    """
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


class _Viewer(QTextBrowser):
    """Shows one Markdown file, with its pictures narrowed to fit."""

    def __init__(self) -> None:
        super().__init__()
        self.path = _PLUGIN
        self.setOpenLinks(False)

    def loadResource(self, kind: int, name: QUrl) -> Any:
        if kind != QTextDocument.ResourceType.ImageResource:
            return None
        image = QImage(str(self.path.parent / name.path()))
        if image.width() <= _WIDEST_PICTURE:
            return image
        return image.scaledToWidth(_WIDEST_PICTURE, Qt.TransformationMode.SmoothTransformation)

    def display(self, path: Path, anchor: str) -> None:
        self.path = path
        try:
            text = path.read_text(encoding="utf-8")
        except OSError:
            self.setPlainText(
                tr("The page '{name}' is missing. Install Knotfield again to restore it.", name=path.name)
            )
            return
        if hasattr(self, "setMarkdown"):  # from Qt 5.14 on
            self.setMarkdown(text)
        else:
            self.setPlainText(text)
        block = self.document().begin()
        while anchor and block.isValid():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == anchor:
                top = self.document().documentLayout().blockBoundingRect(block).top()
                self.verticalScrollBar().setValue(round(top))
                return
            block = block.next()


class HelpWindow(QDialog):
    """Not modal, so the dialog can be used beside it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Knotfield help"))
        self._trail: list[tuple[Path, str]] = []
        self.viewer = _Viewer()
        self.viewer.anchorClicked.connect(self._follow)
        self.back_button = button(tr("Back"), tr("Return to the page before."), self._back)
        self.contents_button = button(
            tr("Contents"), tr("List every page of the manual."), lambda: self.open_page("README.md#documentation")
        )
        layout = QVBoxLayout(self)
        layout.addWidget(row(self.back_button, self.contents_button, stretch=True))
        layout.addWidget(self.viewer, 1)
        self.resize(_WIDEST_PICTURE + 70, 620)

    def open_page(self, page: str) -> None:
        """`page` is relative to the plugin's folder, such as `docs/knots.md#designs`."""
        name, _, anchor = page.partition("#")
        self.show()
        self.raise_()
        self._visit(_PLUGIN / name, anchor)

    def _visit(self, path: Path, anchor: str) -> None:
        self._trail.append((path, anchor))
        self.back_button.setEnabled(len(self._trail) > 1)
        self.viewer.display(path, anchor)

    def _back(self) -> None:
        self._trail.pop()
        self._visit(*self._trail.pop())

    def _follow(self, link: QUrl) -> None:
        if link.isRelative():
            here = self.viewer.path
            self._visit((here.parent / link.path()).resolve() if link.path() else here, link.fragment())
        else:
            QDesktopServices.openUrl(link)
