"""Keeping temporary results: when the user asks, and when the project is saved."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QWidget
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from ...core.errors import InputError
from ...core.text import tr
from ...gis.project.runs import file_of, folder_beside, keep_temporary


class Keeper(QObject):
    kept = pyqtSignal(str)  # the folder
    failed = pyqtSignal(str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._window, self._project, self._tried = parent, QgsProject.instance(), False
        self._project.writeMapLayer.connect(self._while_saving)
        self._project.writeProject.connect(self._saved)

    def _keep(self, folder: str) -> None:
        try:
            if target := keep_temporary(self._project, folder):
                self.kept.emit(str(target))
        except InputError as error:
            self.failed.emit(str(error))

    def ask(self) -> None:
        title = tr("Keep the results in")
        if folder := folder_beside(self._project) or QFileDialog.getExistingDirectory(self._window, title):
            self._keep(folder)

    def _while_saving(self, layer: QgsMapLayer, element: QDomElement, document: QDomDocument) -> None:
        """No signal comes before the first layer is written, so that one's entry may need its new path."""
        if self._tried or not (folder := folder_beside(self._project)):
            return
        self._tried, before = True, file_of(layer)
        self._keep(folder)
        if file_of(layer) != before:
            _, bar, options = layer.source().partition("|")
            source = self._project.writePath(file_of(layer).as_posix()) + bar + options
            element.firstChildElement("datasource").firstChild().setNodeValue(source)

    def _saved(self) -> None:
        self._tried = False
