"""The Outputs page: where the maps lie, and which results to write."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingUtils, QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsExtentWidget, QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QVBoxLayout, QWidget

from ...core.text import tr
from ...gis.job.choices import ESTIMATES, FIELD_AT_PIXELS, INTERPOLATE
from ...gis.job.description import MAX_FACTORS, MAX_REALISATIONS, Job, Settings
from ...gis.job.outputs import OUTPUTS, RANKING, outputs_of
from ...gis.layers.crs import distance_unit
from ...gis.layers.values import real_numbers, thresholds
from ...gis.project.result_layers import fresh_paths
from ...gis.project.runs import folder_beside
from ...gis.reading.timeline import MAX_FRAMES
from ..widgets import (
    POINTS,
    POLYGONS,
    Choice,
    Form,
    OptionalLayer,
    RealBox,
    count_box,
    explain,
    positive_count_box,
    row,
    text_box,
)

_AT_LEVELS = ("OUTPUT_CONTOURS", "OUTPUT_BANDS")
_EVERYWHERE = "Without polygons to clip to, the maps cover only the area that the points support. This fills their box."
_FOLDER = (
    "Where the results go. Earlier results are never replaced. Until the project is saved they are temporary, and "
    "saving it copies them to a folder beside it."
)


class OutputPage(QWidget):
    """What most people want comes first. The rest is folded away."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.wanted: dict[str, QCheckBox] = {}
        for key, output in sorted(OUTPUTS.items(), key=lambda item: bool(item[1].needs)):
            if output.needs in ("", "varying") and key != RANKING:  # the rest follow their input
                box = self.wanted[key] = explain(QCheckBox(tr(output.title)), tr(output.help))
                box.setChecked(output.default)
        self._form = Form()
        self.more, self.advanced = (QgsCollapsibleGroupBoxBasic(each) for each in (tr("More results"), tr("Advanced")))
        self._add_usual(self._form)
        self._add_more()
        self._add_rare(Form(self.advanced), canvas)
        layout = QVBoxLayout(self)
        layout.addLayout(self._form)
        for group in (self.more, self.advanced):
            layout.addWidget(group)
            group.setCollapsed(True)
        layout.addStretch()
        self.mask.layerChanged.connect(self._follow_mask)
        self.levels.textEdited.connect(self._want_contours)

    def _add_usual(self, form: Form) -> None:
        self.units = form.add(tr("Units"), text_box(tr("Such as mg/kg")), "UNITS")
        self.threshold = form.add(tr("Threshold"), text_box(tr("None")), "THRESHOLD")
        self.levels = form.add(tr("Levels"), text_box(tr("Round numbers")), "LEVELS")
        form.add("", row(*(self.wanted[key] for key in _AT_LEVELS), stretch=True), "LEVELS")
        self.map_times = form.add(tr("Times to map"), text_box(tr("Automatic")), "MAP_TIMES")
        self.forecast = form.add(tr("Steps to forecast"), count_box(MAX_FRAMES, automatic=False), "FORECAST")
        self.mask = form.add(tr("Clip to"), OptionalLayer(POLYGONS, tr("No polygons")), "MASK")
        self.everywhere = form.add("", QCheckBox(tr("Also map far from the points")), tr(_EVERYWHERE))
        self.zones = form.add(tr("Summarise by"), OptionalLayer(POLYGONS, tr("No polygons")), "ZONES")
        self.predict_at = form.add(tr("Predict at"), OptionalLayer(POINTS, tr("No points")), "PREDICT_AT")
        self.folder = form.add(tr("Folder"), QgsFileWidget(), tr(_FOLDER))
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.lineEdit().setPlaceholderText(tr("Beside the project, once it is saved"))

    def _add_more(self) -> None:
        self._holder = QWidget()  # folding the group shows or hides only this, and not each tick
        QVBoxLayout(self.more).addWidget(self._holder)
        self._grid = QGridLayout(self._holder)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(2)
        self.realisation_count = positive_count_box(MAX_REALISATIONS, Job.realisation_count, "REALISATION_COUNT")
        self.factor_count = positive_count_box(MAX_FACTORS, Job.factor_count, "FACTOR_COUNT")
        self.probabilities = explain(text_box("0.5"), "PROBABILITIES")
        self.probabilities.setMaximumWidth(90)
        self._cells: dict[str, QWidget] = {key: box for key, box in self.wanted.items() if key not in _AT_LEVELS}
        details = {
            "REALISATIONS": self.realisation_count,
            "FACTORS": self.factor_count,
            "QUANTILES": self.probabilities,
        }
        for key, detail in details.items():
            self._cells[key] = row(self.wanted[key], detail, stretch=True)
        self._arrange(list(self._cells))

    def _add_rare(self, form: Form, canvas: QgsMapCanvas) -> None:
        self.estimate = form.add(tr("Estimate to show"), Choice(ESTIMATES), "ESTIMATE")
        self.estimate.set_value("auto")
        self.pixel_size = form.add(tr("Pixel size"), RealBox(0, tr("Automatic")), "PIXEL_SIZE")
        self.extent = form.add(tr("Extent"), QgsExtentWidget(), "EXTENT")
        self.extent.setNullValueAllowed(True, tr("Automatic"))
        self.extent.setMapCanvas(canvas)
        self.extent.clear()
        self.field_at_pixels = form.add(tr("Field without a raster"), Choice(FIELD_AT_PIXELS), "FIELD_AT_PIXELS")
        self.field_at_pixels.set_value(INTERPOLATE)

    def _follow_mask(self) -> None:
        self.everywhere.setEnabled(self.mask.currentLayer() is None)

    def _want_contours(self, text: str) -> None:
        """Levels alone would do nothing."""
        if text.strip() and not any(self.wanted[key].isChecked() for key in _AT_LEVELS):
            self.wanted[_AT_LEVELS[0]].setChecked(True)

    def _arrange(self, shown: list[str]) -> None:
        """In two columns, with no gaps."""
        for cell in self._cells.values():
            self._grid.removeWidget(cell)
        for index, key in enumerate(shown):
            self._grid.addWidget(self._cells[key], *divmod(index, 2))
        for key, cell in self._cells.items():
            cell.setVisible(key in shown)

    def set_crs(self, crs: QgsCoordinateReferenceSystem) -> None:
        """The extent and the pixel size are in the CRS of the points."""
        if crs == self.extent.outputCrs():
            return
        given = self.extent.isValid()
        self.extent.setOutputCrs(crs)
        if not given:
            self.extent.clear()
        self.pixel_size.clear()
        self.pixel_size.setSuffix("°" if crs.isGeographic() else f" {distance_unit(crs)}")

    def bounds(self) -> tuple[float, float, float, float] | None:
        box = self.extent.outputExtent()
        return (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()) if self.extent.isValid() else None

    def set_settings(self, settings: Settings, saved: bool = False) -> None:
        possible, varies = outputs_of(settings.spec), settings.coefficients_vary
        offered = (key for key in self._cells if key in possible and not (saved and key == "MODEL"))
        self._arrange([key for key in offered if varies or not OUTPUTS[key].needs])
        self._form.show_row(self.zones, "OUTPUT_ZONES" in possible)
        self._form.show_row(self.map_times, settings.spec.time)
        self._form.show_row(self.forecast, settings.spec.steps)

    def thresholds(self, settings: Settings) -> tuple[float, ...] | None:
        return thresholds(self.threshold.text(), probability=settings.maps_probability)

    def keys(self, job: Job) -> list[str]:
        """The outputs to make."""
        possible = (
            key for key in outputs_of(job.settings.spec) if job.can_make(key) and not (job.saved and key == "MODEL")
        )
        followed = {"AMOUNTS"} if job.threshold else set()  # whoever gives a threshold wants the area above it
        keys = [key for key in possible if key not in self.wanted or self.wanted[key].isChecked() or key in followed]
        shown = any(key in keys for key in ("MEAN", *_AT_LEVELS))  # or the median has no map to stand in for
        return [key for key in keys if shown or key != "MEDIAN"]

    def quantiles(self) -> tuple[float, ...]:
        given = real_numbers(self.probabilities.text(), tr("Quantile")) if self.wanted["QUANTILES"].isChecked() else ()
        return given or Job.probabilities

    def paths(self, name: str, keys: Iterable[str], promised: Iterable[str] = ()) -> dict[str, str]:
        project = QgsProject.instance()
        folder = self.folder.filePath() or folder_beside(project) or QgsProcessingUtils.tempFolder()
        return fresh_paths(folder, name, keys, project, promised)
