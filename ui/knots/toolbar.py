"""The row of map tools, with undo and redo."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from qgis.core import QgsApplication
from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QHBoxLayout, QToolButton, QWidget

from ...core.text import tr
from ..tool_loan import ToolLoan
from ..widgets import explain
from .canvas_items import Markers
from .draw_tool import DrawTool
from .point_set import PointSet
from .polygon_tool import PolygonTool
from .tool_base import KnotTool


class Mode(NamedTuple):
    caption: str
    icon: str
    tip: str


_OUTLINE = " Click its corners, then right-click."
KNOT_MODES = {
    "line": Mode(
        "Line", "/mActionCaptureLine.svg",
        "Click along a river, a valley or a fold, then right-click. Right-click a line to delete it.",
    ),
    "ellipse": Mode(
        "Ellipse", "/mActionEllipseCenter2Points.svg",
        "Drag from a knot the way the pattern runs: the further, the longer its ellipse. Right-click frees it.",
    ),
    "draw": Mode(
        "Knot", "/mActionCapturePoint.svg",
        "Click to add a knot, drag to move one, right-click to delete. Drag a box to select many. Esc leaves the tool.",
    ),
    "fill": Mode("Fill", "/mActionCapturePolygon.svg", "Fill an area with a grid of knots." + _OUTLINE),
    "thicken": Mode("Thicken", "/mActionAddRing.svg", "Double the knots in an area." + _OUTLINE),
    "clear": Mode("Clear", "/mActionDeleteRing.svg", "Remove the knots in an area." + _OUTLINE),
}  # fmt: skip


class PointToolbar(QWidget):
    """The mode "draw" edits single points. Every other outlines an area, unless it has one of the `own` tools."""

    mode_changed = pyqtSignal()
    outlined = pyqtSignal(str, object)  # the mode, and the polygon

    def __init__(
        self, canvas: QgsMapCanvas, knots: PointSet, markers: Markers, modes: Mapping[str, Mode], **own: KnotTool
    ) -> None:
        super().__init__()
        self._canvas, self._knots, self._modes = canvas, knots, modes
        self.mode = ""
        self._tools = {"draw": DrawTool(canvas, knots, markers), "area": PolygonTool(canvas, knots), **own}
        self._loan = ToolLoan(canvas, *self._tools.values())
        self._tools["area"].outlined.connect(lambda polygon: self.outlined.emit(self.mode, polygon))
        for each in self._tools.values():
            each.escaped.connect(self.leave)
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        self.buttons = {}
        for mode, (caption, icon, tip) in modes.items():
            self.buttons[mode] = self._add(icon, tr(tip), partial(self._toggle, mode))
            self.buttons[mode].setText(tr(caption))
            self.buttons[mode].setCheckable(True)
            self.buttons[mode].setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._layout.addStretch()
        self.undo = self._add("/mActionUndo.svg", tr("Undo the last change."), knots.undo)
        self.redo = self._add("/mActionRedo.svg", tr("Redo it."), knots.redo)
        self.undo.setShortcut(QKeySequence(QKeySequence.StandardKey.Undo))
        self.redo.setShortcut(QKeySequence(QKeySequence.StandardKey.Redo))
        knots.changed.connect(self._enable)
        canvas.mapToolSet.connect(self._notice)
        self._enable()

    @property
    def hint(self) -> str:
        return tr(self._modes[self.mode].tip) if self.mode else ""

    def _add(self, icon: str, tip: str, action: Callable[[], None]) -> QToolButton:
        tool = explain(QToolButton(), tip)
        tool.setIcon(QgsApplication.getThemeIcon(icon))
        tool.clicked.connect(lambda: action())
        self._layout.addWidget(tool)
        return tool

    def _enable(self) -> None:
        self.undo.setEnabled(self._knots.can_undo)
        self.redo.setEnabled(self._knots.can_redo)

    def _set_mode(self, mode: str) -> None:
        self.mode = mode
        for name, tool in self.buttons.items():
            tool.setChecked(name == mode)
        self.mode_changed.emit()

    def _toggle(self, mode: str) -> None:
        if mode == self.mode:
            self.leave()
        else:
            self.enter(mode)

    def enter(self, mode: str) -> None:
        self._loan.take(self._tools.get(mode, self._tools["area"]))
        self._set_mode(mode)
        self._canvas.activateWindow()  # so that the keys reach the map at once
        self._canvas.setFocus()

    def _notice(self, tool: QgsMapTool | None) -> None:
        if self.mode and tool not in self._tools.values():
            self._set_mode("")

    def leave(self) -> None:
        """Hand the map back to the tool that the user had before."""
        self._loan.give_back()
        if self.mode:
            self._set_mode("")

    def remove(self) -> None:
        self.leave()
        for each in self._tools.values():
            each.deleteLater()
