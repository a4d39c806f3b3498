"""A plot in the dialog. It is drawn in the background, in the colour of the theme's text."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qgis.PyQt.QtCore import QRect, Qt
from qgis.PyQt.QtGui import QPainter, QPaintEvent, QPalette, QPixmap, QShowEvent
from qgis.PyQt.QtWidgets import QLabel

from .running.latest import Latest


class Picture(QLabel):
    def __init__(self, height: int) -> None:
        super().__init__()
        self.setMinimumHeight(height)
        self.image = QPixmap()
        self._draw: Callable[[str], object] | None = None
        self._artist = Latest(self)
        self._artist.done.connect(self._show)
        self._artist.failed.connect(self._refuse)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)

    def plot(self, draw: Callable[[str], object] | None) -> None:
        """`draw` takes the colour of the lettering and gives what `_show` takes. It waits until this is visible."""
        self._draw = draw
        if draw is None:
            self._artist.cancel()
            self._show(b"")
        elif self.isVisible():
            self._draw = None
            self._artist.request(partial(draw, self.palette().color(QPalette.ColorRole.WindowText).name()))

    def _show(self, png: bytes) -> None:
        self.image = QPixmap()
        self.image.loadFromData(png)
        self.clear()
        self.update()

    def _refuse(self, problem: str) -> None:
        """The plot before must not stand in for one that failed."""
        self._show(b"")
        self.setText(problem)

    def showEvent(self, event: QShowEvent) -> None:
        if self._draw is not None:
            self.plot(self._draw)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.image.isNull():
            super().paintEvent(event)
            return
        ratio = self.devicePixelRatioF()
        fitted = self.image.scaled(
            self.size() * ratio, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
        )
        target = QRect(self.rect().topLeft(), fitted.size() / ratio)
        target.moveCenter(self.rect().center())
        QPainter(self).drawPixmap(target, fitted)
