"""Placing a window so that it leaves a message in view."""

from __future__ import annotations

from qgis.PyQt.QtCore import QPoint, QRect, QSize, Qt
from qgis.PyQt.QtWidgets import QWidget

_GAP = 6
_USUAL_FRAME = 32  # the title bar and border, whose true height is known only once the window has been shown


def keep_below(window: QWidget, bar: QWidget) -> None:
    """If `window` would cover `bar`, move it below, and shorten it if it would then run off the screen."""
    message = QRect(bar.mapToGlobal(QPoint(0, 0)), QSize(bar.width(), max(bar.height(), bar.sizeHint().height())))
    place, screen = window.frameGeometry(), bar.screen().availableGeometry()
    if not (window.isVisible() or window.testAttribute(Qt.WidgetAttribute.WA_Moved)):
        place.moveCenter(bar.window().frameGeometry().center())  # where Qt opens a dialog
        place.adjust(0, -_USUAL_FRAME, 0, 0)
    if not place.intersects(message):
        return
    frame = window.frameGeometry().height() - window.height() or _USUAL_FRAME
    top = message.bottom() + _GAP
    height = max(min(window.height(), screen.bottom() - top - frame), window.minimumSizeHint().height())
    window.resize(window.width(), height)
    window.move(place.left(), min(top, screen.bottom() - frame - height))
