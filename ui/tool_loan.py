"""Borrowing the map for one of the plugin's tools."""

from __future__ import annotations

from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt import sip


class ToolLoan:
    """Remembers the tool that the user had while one of `tools` is active, and hands the map back to it."""

    def __init__(self, canvas: QgsMapCanvas, *tools: QgsMapTool) -> None:
        self._canvas, self._tools = canvas, tools
        self._before: QgsMapTool | None = None

    @property
    def active(self) -> bool:
        return self._canvas.mapTool() in self._tools

    def take(self, tool: QgsMapTool) -> None:
        if not self.active:
            self._before = self._canvas.mapTool()
        self._canvas.setMapTool(tool)

    def give_back(self) -> None:
        """Does nothing if the user has chosen another tool meanwhile."""
        if self.active:
            self._canvas.unsetMapTool(self._canvas.mapTool())
            if self._before is not None and not sip.isdeleted(self._before):
                self._canvas.setMapTool(self._before)
