"""The dialog's settings in the project file.

Format 1 is the project entry Knotfield/dialog, holding the JSON {"version": 1, "controls": {name: value}}, under the
names in `remembered_controls`. Layers are their ids, choices their keys, and paths follow the project's own setting.
A control that is newer than the entry is set from `BEFORE_THEY_EXISTED`, not to today's default, so old settings keep
their meaning and adding a control needs no new version. The same holds for a control that gains models.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRectangle
from qgis.gui import QgsCheckableComboBox, QgsExtentWidget, QgsFileWidget
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QCheckBox, QLineEdit, QWidget

from ...core.errors import InputError
from ...core.models.specs import SPECS, UNIVARIATE
from ...core.text import tr
from ...gis.job.choices import KIND_INPUTS
from ...gis.project.entries import read_entry, write_entry
from ..data.data_page import DataPage
from ..knots.page import KnotsPage
from ..widgets import FieldBox, LayerBox
from .model_page import ModelPage
from .output_page import OutputPage

KEY, VERSION = "dialog", 1
# For each control added since the first release, the value under which a run is as it was without that control.
BEFORE_THEY_EXISTED: dict[str, Any] = {
    "x_field": "", "y_field": "", "table_crs": "", "field_at_pixels": "typical",
    "effects": "linear", "spread": "constant", "noise": "normal",
    "more_kinds": False, "censored": "", "error": "", "group": "", "minimum": None, "maximum": None, "total": None,
    "barriers": "", "within_mask": False, "also": [], "units": "", "levels": "", "probabilities": "",
    "everywhere": True, "coregionalisation": "constant",
    "together": False, "transition": "none", "basis": "process", "estimate": "mean",
    **{f"make_{key}": False for key in ("OUTPUT_CONTOURS", "OUTPUT_BANDS", "QUANTILES", "AMOUNTS")},
}  # fmt: skip

# Version 0.1.0 stored these controls for every model, but ignored them in most: it then acted as under these values.
_WHEN_IGNORED = {"detail": False, "regions": "", "region_field": ""}
_HEEDED_BY = {UNIVARIATE.name: ("detail", "regions", "region_field", "auto")}  # "auto" is the automatic anisotropy


def _as_meant(controls: Mapping[str, Any]) -> dict[str, Any]:
    """Stored values, completed and corrected so that they describe the run that they did when they were stored."""
    values, model = {**BEFORE_THEY_EXISTED, **controls}, controls.get("model")
    if "field_at_pixels" in controls or model not in SPECS:  # every later version stores that control
        return values
    heeded = _HEEDED_BY.get(model, ())
    values.update({name: value for name, value in _WHEN_IGNORED.items() if name not in heeded})
    if values.get("anisotropy") == "auto" and "auto" not in heeded:
        values["anisotropy"] = "none"
    if SPECS[model].counts and values.get("family", "gaussian") != "gaussian":
        values["detail"] = False
    return values


def remembered_controls(data: DataPage, model: ModelPage, knots: KnotsPage, outputs: OutputPage) -> dict[str, QWidget]:
    """In the order to set them in: a layer comes before its fields."""
    return {
        "points": data.layer, "x_field": data.table.x, "y_field": data.table.y, "table_crs": data.table.crs,
        "selected_only": data.selected, "model": data.model, "saved_model": data.saved,
        "also": data.also,
        "response": data.response, "transform": data.transform, "family": data.kind.family, "trials": data.kind.trials,
        "exposure": data.kind.exposure, "time": data.time.field, "dates": data.time.dates, "time_step": data.time.step,
        "more_kinds": data.kind.more, **{name: getattr(data.kind, name) for name in KIND_INPUTS},
        "barriers": model.barriers, "within_mask": model.within_mask,
        "covariates": data.covariates, "responses": data.several,
        "covariance": model.covariance, "anisotropy": model.anisotropy, "regions": model.regions,
        "effects": model.effects, "spread": model.spread, "noise": model.noise,
        "coregionalisation": model.coregionalisation,
        "region_field": model.region_field, "detail": model.detail, "independent": model.independent,
        "evolution": model.evolution, "by_step": model.by_step, "interaction": model.interaction,
        "together": data.time.together, "transition": model.transition, "basis": model.basis,
        "kernel": model.kernel, "semi_axes": model.semi_axes, "powers": model.powers,
        "approximation": model.approximation, "inference": model.inference, "priors": model.priors, "seed": model.seed,
        "compare_covariances": model.compare.covariances, "compare_counts": model.compare.counts,
        "knot_design": knots.design, "knot_count": knots.count, "fill_spacing": knots.spacing,
        "suggest_count": knots.extra, "shade": knots.shade,
        "map_times": outputs.map_times, "forecast": outputs.forecast, "mask": outputs.mask, "extent": outputs.extent,
        "pixel_size": outputs.pixel_size, "predict_at": outputs.predict_at, "zones": outputs.zones,
        "threshold": outputs.threshold, "folder": outputs.folder, "realisation_count": outputs.realisation_count,
        "factor_count": outputs.factor_count, "field_at_pixels": outputs.field_at_pixels,
        "units": outputs.units, "levels": outputs.levels, "probabilities": outputs.probabilities,
        "everywhere": outputs.everywhere, "estimate": outputs.estimate,
        **{f"make_{key}": box for key, box in outputs.wanted.items()},
    }  # fmt: skip


def _value(control: Any, project: QgsProject) -> Any:
    if isinstance(control, LayerBox):
        return control.currentLayer().id() if control.currentLayer() else ""
    if isinstance(control, FieldBox):
        return control.currentField()
    if type(control) is QgsCheckableComboBox:
        return control.checkedItems()
    if isinstance(control, QCheckBox):
        return control.isChecked()
    if isinstance(control, QLineEdit):
        return control.text()
    if isinstance(control, QgsFileWidget):
        return project.writePath(control.filePath())
    if isinstance(control, QgsExtentWidget):
        box = control.outputExtent()
        edges = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
        return edges if control.isValid() else None
    return control.value()


def _set(control: Any, value: Any, project: QgsProject) -> None:
    if isinstance(control, LayerBox):
        control.setLayer(project.mapLayer(value))
    elif isinstance(control, FieldBox):
        control.setField(value)
    elif type(control) is QgsCheckableComboBox:
        control.deselectAllOptions()
        control.setCheckedItems(value)
    elif isinstance(control, QCheckBox):
        control.setChecked(value)
    elif isinstance(control, QLineEdit):
        control.setText(value)
    elif isinstance(control, QgsFileWidget):
        control.setFilePath(project.readPath(value))
    elif isinstance(control, QgsExtentWidget):
        control.clear()
        if value:
            control.setOutputExtentFromUser(QgsRectangle(*value), QgsCoordinateReferenceSystem(control.outputCrs()))
    elif isinstance(control, QAbstractSpinBox):
        control.setValue(control.minimum() if value is None else value)
    else:
        control.set_value(value)


class Memory(QObject):
    """Keeps the dialog and the open project in step. `recalled` carries a problem, or else is empty."""

    recalled = pyqtSignal(str)

    def __init__(self, controls: dict[str, QWidget], parent: QObject) -> None:
        super().__init__(parent)
        self._project, self.controls = QgsProject.instance(), controls
        self._defaults = {
            **self.values(),
            "points": "",
            "response": "",
            "time": "",
            "x_field": "",
            "y_field": "",
            "table_crs": "",
        }
        self.held = False  # while the project has settings that could not be shown, and must not be overwritten
        self._project.cleared.connect(self._start_afresh)
        self._project.readProject.connect(self.recall)
        self._project.writeProject.connect(self._keep)

    def values(self) -> dict[str, Any]:
        return {name: _value(control, self._project) for name, control in self.controls.items()}

    def _show(self, values: Mapping[str, Any]) -> None:
        for name, control in self.controls.items():
            if name in values:
                _set(control, values[name], self._project)

    def _restore(self, stored: Mapping[str, Any]) -> None:
        self._show(_as_meant(stored["controls"]))

    def _start_afresh(self) -> None:
        """Nothing of one project's settings may pass unnoticed into the next."""
        self.held = False
        self._show(self._defaults)

    def recall(self) -> None:
        damaged = tr("The settings saved in this project are damaged. Check every page; Run replaces them.")
        newer = tr(
            "The settings in this project were saved by a newer Knotfield. Update the plugin; Run replaces them."
        )
        self.held, problem = False, ""
        try:
            read_entry(self._project, KEY, VERSION, self._restore, damaged, newer)
        except InputError as error:
            self.held, problem = True, str(error)
        if (layer := self.controls["points"].currentLayer()) is not None and not layer.isValid():
            self.held = True  # it has no fields until it is repaired
            layer.dataSourceChanged.connect(self._repaired)
        self.recalled.emit(problem)

    def _repaired(self) -> None:
        if self.held:
            self.recall()

    def _keep(self) -> None:
        if not self.held and any(map(self.values().get, ("points", "saved_model"))):
            self.remember()

    def remember(self) -> None:
        self.held = False
        write_entry(self._project, KEY, VERSION, {"controls": self.values()})
