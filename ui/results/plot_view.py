"""A plot under the results that answers what is clicked or drawn on the map."""

from __future__ import annotations

from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ...gis.job.results import Result
from ..picture import Picture
from ..running.latest import Latest
from ..tool_loan import ToolLoan
from ..widgets import button, note


class PlotView(QWidget):
    """Hidden until there is something to show. Its `button` belongs in the page's row of buttons.

    The button lends the canvas the `tool`. A subclass sends the tool's questions to `_reader` and plots the answers.
    """

    def __init__(
        self, canvas: QgsMapCanvas, tool: QgsMapTool, text: str, tip: str, height: int, stretch: int = 0
    ) -> None:
        super().__init__()
        self._canvas, self._tool = canvas, tool
        self._result: Result | None = None
        self.button = button(text, tip, self._toggle)
        self.button.setCheckable(True)
        self._loan = ToolLoan(canvas, tool)
        tool.setButton(self.button)
        self.caption, self.picture = note(), Picture(height)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addWidget(self.caption)
        layout.addWidget(self.picture, stretch)
        self._reader = Latest(self)
        self._reader.failed.connect(self._refuse)

    def _prompt(self) -> str:
        """What to do with the tool."""
        raise NotImplementedError

    def set_result(self, result: Result | None) -> None:
        self._result = result
        self._reader.cancel()
        self.leave()

    def leave(self) -> None:
        self.hide()
        self._loan.give_back()

    def _toggle(self) -> None:
        if self._loan.active:
            self.leave()
        else:
            self._loan.take(self._tool)
            self._refuse(self._prompt())

    def _refuse(self, message: str) -> None:
        self.caption.setText(message)
        self.picture.plot(None)
        self.show()
