"""The legend of what the Knots page lays over the map."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QSizePolicy, QWidget

from .canvas_items import Shade


class Legend(QWidget):
    """A bar of colours between two labels."""

    def __init__(self) -> None:
        super().__init__()
        self.low, self._bar, self.high = QLabel(), QLabel(), QLabel()
        self._bar.setScaledContents(True)
        self._bar.setFrameShape(QFrame.Shape.Box)
        self._bar.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.low, self._bar, self.high):
            layout.addWidget(widget, widget is self._bar)

    def describe(self, shade: Shade, low: str, high: str) -> None:
        self._bar.setPixmap(QPixmap.fromImage(shade.image(np.linspace(0, 1, 128)[None])))
        self.low.setText(low)
        self.high.setText(high)
