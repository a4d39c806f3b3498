"""The chains, drawn live while they are sampled."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPalette, QPolygonF
from qgis.PyQt.QtWidgets import QLabel

from ...core.inference.draws import Draws
from ...core.text import tr
from ...report.page.figures import CHAIN_COLOURS

_MOST_PANELS = 4
_MOST_POINTS = 250


class TraceView(QLabel):
    """Painted with Qt rather than matplotlib, so that it costs the sampler nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.draws: Draws | None = None
        self.setMinimumHeight(200)

    def follow(self, draws: Draws | None) -> None:
        self.draws = draws
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, ink = QPainter(self), self.palette().color(QPalette.ColorRole.WindowText)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(ink)
        if self.draws is None:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, tr("Working…"))
            return
        names = [name for name in self.draws.names if not name.startswith("phi")][-_MOST_PANELS:]
        height, line = self.height() / len(names), self.fontMetrics().height()
        for index, name in enumerate(names):
            ess = self.draws.ess[self.draws.names.index(name)]
            painter.setPen(ink)
            caption = tr(
                "{name}: {ess:.0f} of {wanted:.0f} effective draws", name=name, ess=ess, wanted=self.draws.wanted_ess
            )
            painter.drawText(QPointF(0, index * height + line), caption)
            box = QRectF(0, index * height + 1.4 * line, self.width(), height - 1.6 * line)
            values = self.draws[name][:, :: self.draws.values.shape[1] // _MOST_POINTS + 1]
            xs = np.linspace(box.left(), box.right(), values.shape[1])
            for chain, ys in enumerate(box.bottom() - box.height() * (values - values.min()) / (np.ptp(values) or 1)):
                painter.setPen(QColor(CHAIN_COLOURS[chain % len(CHAIN_COLOURS)]))
                painter.drawPolyline(QPolygonF(list(map(QPointF, xs.tolist(), ys.tolist()))))
