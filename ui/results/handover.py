"""The buttons that turn the latest results into something to hand over. They work in a reopened project too."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QHBoxLayout, QVBoxLayout, QWidget

from ...core.errors import InputError
from ...core.text import tr
from ...gis.project.layout import make_layout
from ...gis.project.legends import OUTPUT
from ...gis.project.runs import stored_runs
from ...gis.writing.prescription import export_zones, has_rates
from ..widgets import button
from .keeper import Keeper
from .report_pdf import save_pdf


class Handover(QWidget):
    said = pyqtSignal(str, str)  # a message and its icon

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface, self._project = iface, QgsProject.instance()
        self._html, self.report_path = "", ""
        self._keeper = Keeper(self)
        self.open_button = button(tr("Open in browser"), tr("Open this report in a web browser."), self._open)
        self.pdf_button = button(tr("Save as PDF"), tr("Save this report as a PDF."), self._save_pdf)
        self.layout_button = button(
            tr("Print layout"), tr("Lay out the map as it shows now, with a legend, ready to print."), self._lay_out
        )
        self.zones_button = button(
            tr("Export zones"), tr("Save the zones and their rates as a shapefile for a spreader."), self._export_zones
        )
        self.keep_button = button(
            tr("Keep these results"),
            tr("They are temporary, and go when QGIS closes. Copy them to a folder, or just save the project."),
            self._keeper.ask,
        )
        layout, usual = QVBoxLayout(self), QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        for each in (self.open_button, self.pdf_button, self.layout_button, self.keep_button):
            usual.addWidget(each)
        usual.addStretch()
        layout.addLayout(usual)
        layout.addWidget(self.zones_button, alignment=Qt.AlignmentFlag.AlignLeft)
        self._keeper.kept.connect(self._kept)
        self._keeper.failed.connect(self._not_kept)

    def follow(self, html: str = "", report_path: str = "") -> None:
        """The page on show, and its file."""
        self._html, self.report_path, runs = html, report_path, stored_runs(self._project)
        self.open_button.setEnabled(bool(report_path))
        self.pdf_button.setEnabled(bool(html))
        self.layout_button.setEnabled(bool(runs))
        self.zones_button.setVisible(self._zones() is not None)
        self.keep_button.setVisible(any(run.is_temporary for run in runs))

    def _kept(self, folder: str) -> None:
        copy = Path(folder, Path(self.report_path).name)
        self.follow(self._html, str(copy) if self.report_path and copy.is_file() else self.report_path)
        self.said.emit(tr("The results are now in '{folder}'.", folder=folder), "Success")

    def _not_kept(self, problem: str) -> None:
        self.said.emit(problem, "Critical")

    def _open(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self.report_path))

    def _save_pdf(self) -> None:
        usual = Path(self._project.absolutePath() or Path.home(), f"{Path(self.report_path).stem or 'report'}.pdf")
        path = QFileDialog.getSaveFileName(self, tr("Save the report"), str(usual), tr("PDF files (*.pdf)"))[0]
        try:
            if path:
                save_pdf(self._html, path)
                self.said.emit(tr("The report is saved as '{path}'.", path=path), "Success")
        except InputError as error:
            self.said.emit(str(error), "Critical")

    def _zones(self) -> QgsVectorLayer | None:
        """Those of the latest run whose group is switched on."""
        runs = sorted(stored_runs(self._project), key=lambda each: each.group.isVisible())[-1:]
        layers = (node.layer() for run in runs for node in run.group.findLayers())
        classed = (layer for layer in layers if layer and layer.customProperty(OUTPUT) == "OUTPUT_BANDS")
        return next(filter(has_rates, classed), None)

    def _export_zones(self) -> None:
        usual = Path(self._project.absolutePath() or Path.home(), "zones.shp")
        path = QFileDialog.getSaveFileName(self, tr("Export the zones"), str(usual), tr("Shapefiles (*.shp)"))[0]
        try:
            if (layer := self._zones()) is None:
                raise InputError(tr("The results that are switched on have no zones. Press Run to make them again."))
            if path:
                path = export_zones(layer, path, self._project.transformContext())
                self.said.emit(tr("The zones are saved as '{path}', in WGS 84.", path=path), "Success")
        except InputError as error:
            self.said.emit(str(error), "Critical")

    def _lay_out(self) -> None:
        """Of the latest run whose group is switched on."""
        try:
            for run in sorted(stored_runs(self._project), key=lambda each: each.group.isVisible())[-1:]:
                canvas = self._iface.mapCanvas()
                time = canvas.temporalRange() if canvas.mapSettings().isTemporal() else None
                self._iface.openLayoutDesigner(make_layout(self._project, run.group, run.title, run.notes, time))
                return
            raise InputError(tr("No results are left in the Layers panel. Press Run to make them again."))
        except InputError as error:
            self.said.emit(str(error), "Critical")
