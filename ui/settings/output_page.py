"""The Outputs page: where the maps lie, and which results to write."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingUtils, QgsProject
from qgis.gui import QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from ...core.models.specs import AUTO
from ...core.text import tr
from ...gis.job.description import Job, Settings
from ...gis.job.options import MAP_OPTIONS
from ...gis.job.options.declaration import MAPS, MORE_MAPS
from ...gis.job.outputs import OUTPUTS, RANKING, outputs_of
from ...gis.layers.crs import distance_unit
from ...gis.layers.totals import in_solid, in_water
from ...gis.layers.zoning import zoning
from ...gis.project.result_layers import fresh_paths
from ...gis.project.runs import folder_beside
from ...gis.reading.timeline import MAX_FRAMES
from ..controls import Controls
from ..widgets import Folded, Form, explain, row

_AT_LEVELS = ("OUTPUT_CONTOURS", "OUTPUT_BANDS")
_EVERYWHERE = "Without polygons to clip to, the maps cover only the area that the points support. This fills their box."
_FOLDER = (
    "Where the results go. Earlier results are never replaced. Until the project is saved they are temporary, and "
    "saving it copies them to a folder beside it."
)


class OutputPage(QWidget):
    """What most people want comes first. The rest is folded away."""

    def __init__(self, canvas: QgsMapCanvas, controls: Controls) -> None:
        super().__init__()
        self._controls, self._spec, self._ticked_contours = controls, AUTO, False
        self._deep = False
        self.wanted: dict[str, QCheckBox] = {}
        for key, output in sorted(OUTPUTS.items(), key=lambda item: bool(item[1].needs)):
            if output.needs in ("", "varying", "passing") and key != RANKING:  # the rest follow their input
                box = self.wanted[key] = explain(QCheckBox(tr(output.title)), tr(output.help))
                box.setChecked(output.default)
        self._form = Form()
        self.more, self.advanced = (Folded(each) for each in (tr("More results"), tr("Advanced")))
        self._add_usual(self._form)
        self._add_more()
        controls.fill(self, self.advanced.form, MORE_MAPS)
        self.extent.setMapCanvas(canvas)
        self.extent.clear()
        layout = QVBoxLayout(self)
        layout.addLayout(self._form)
        for group in (self.more, self.advanced):
            layout.addWidget(group)
        layout.addStretch()
        self.mask.layerChanged.connect(self._follow_mask)
        self.levels.textEdited.connect(self._want_contours)
        for signal in (self.units.textChanged, self.levels.textChanged, self.wanted["OUTPUT_BANDS"].toggled):
            signal.connect(self._show_rows)

    def _add_usual(self, form: Form) -> None:
        self._controls.fill(self, form, MAPS, until="LEVELS")
        form.add("", row(*(self.wanted[key] for key in _AT_LEVELS), stretch=True), "LEVELS")
        self._controls.fill(self, form, MAPS, until="MASK")
        self.forecast.setMaximum(MAX_FRAMES)
        self.everywhere = form.add("", QCheckBox(tr("Also map far from the points")), tr(_EVERYWHERE))
        self._controls.fill(self, form, MAPS)
        self.folder = form.add(tr("Folder"), QgsFileWidget(), tr(_FOLDER))
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.lineEdit().setPlaceholderText(tr("Beside the project, once it is saved"))

    def _add_more(self) -> None:
        self._grid = self.more.form
        self._grid.setColumnStretch(1, 0)
        self._grid.setVerticalSpacing(2)
        self.realisation_count, self.factor_count, self.probabilities = map(
            self._controls.make, ("REALISATION_COUNT", "FACTOR_COUNT", "PROBABILITIES")
        )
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

    def _follow_mask(self) -> None:
        self.everywhere.setEnabled(self.mask.currentLayer() is None)

    def _want_contours(self, text: str) -> None:
        """Levels alone would do nothing."""
        if zoning(text):
            self.wanted["OUTPUT_BANDS"].setChecked(True)
            if self._ticked_contours:  # by the number, before its word was typed
                self.wanted["OUTPUT_CONTOURS"].setChecked(False)
            self._ticked_contours = False
        elif text.strip() and not any(self.wanted[key].isChecked() for key in _AT_LEVELS):
            self.wanted[_AT_LEVELS[0]].setChecked(True)
            self._ticked_contours = True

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

    def set_settings(self, settings: Settings, saved: Job | None = None) -> None:
        """`saved` is the job of a saved fit, if the maps are to come from one."""
        possible = outputs_of(settings.spec)
        self._deep = bool(saved.depth) if saved else settings.spec.depth and self._controls.is_set("DEPTH")
        met = {"": True, "varying": settings.coefficients_vary, "passing": self._deep}
        offered = (key for key in self._cells if key in possible and not (saved and key == "MODEL"))
        self._arrange([key for key in offered if met[OUTPUTS[key].needs] and not (self._deep and key == "FACTORS")])
        self._spec = settings.spec
        self._show_rows()

    def _idle(self) -> set[str]:
        """The options that mean nothing beside the others as they stand. They are hidden and ignored."""
        water, solid = (any(map(test, self.units.text().split(";"))) for test in (in_water, in_solid))
        classed = self.wanted["OUTPUT_BANDS"].isChecked()
        applies = {
            "MAP_DEPTHS": self._deep,
            "THICKNESS": (water or solid) and not self._deep,
            "POROSITY": water,
            "DENSITY": solid,
            "SMALLEST_AREA": classed,
            "ZONE_RATES": classed and zoning(self.levels.text()),
        }
        return {name for name in applies if not applies[name]}

    def _show_rows(self) -> None:
        for form in (self._form, self.advanced.form):
            self._controls.show(form, self._spec, self._idle())

    def inputs(self, settings: Settings) -> dict[str, Any]:
        """The options of the maps, as fields of a job. Raises `InputError` if one cannot be read."""
        idle = self._idle() | (set() if self.wanted["QUANTILES"].isChecked() else {"PROBABILITIES"})
        names = (name for name in MAP_OPTIONS if name not in idle)
        return {**self._controls.values(names, settings), "near_points": not self.everywhere.isChecked()}

    def keys(self, job: Job) -> list[str]:
        """The outputs to make."""
        possible = (
            key for key in outputs_of(job.settings.spec) if job.can_make(key) and not (job.saved and key == "MODEL")
        )
        possible = (key for key in possible if not (job.depth and key == "FACTORS"))
        followed = {"AMOUNTS"} if job.threshold else set()  # whoever gives a threshold wants the area above it
        keys = [key for key in possible if key not in self.wanted or self.wanted[key].isChecked() or key in followed]
        shown = any(key in keys for key in ("MEAN", *_AT_LEVELS))  # or the median has no map to stand in for
        return [key for key in keys if shown or key != "MEDIAN"]

    def paths(self, name: str, keys: Iterable[str], promised: Iterable[str] = ()) -> dict[str, str]:
        project = QgsProject.instance()
        folder = self.folder.filePath() or folder_beside(project) or QgsProcessingUtils.tempFolder()
        return fresh_paths(folder, name, keys, project, promised)
