"""The dialog's settings in the project file.

Format 1 is the project entry Knotfield/dialog, holding the JSON {"version": 1, "controls": {name: state}, "unused":
[name]}, with declared options in lower case. "unused" are the options that the stored model did not take.
A control that is newer than the entry has its value for old files, not today's default, and so has one that the model
has gained since. Old settings thus keep their meaning, and adding a control needs no new version.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ...core.errors import InputError
from ...core.models.specs import DYNAMIC, MULTIVARIATE, SPECS, UNIVARIATE
from ...core.text import tr
from ...gis.job.choices import COUNT_FAMILIES
from ...gis.job.options import OPTIONS
from ...gis.project.entries import SCOPE, read_entry, write_entry
from ..control_state import set_state, state_for, state_of
from ..controls import Controls
from ..data.data_page import DataPage
from ..knots.page import KnotsPage
from .model_page import ModelPage
from .output_page import OutputPage

KEY, VERSION = "dialog", 1
# For each control of no declared option that is newer than the first release, the state under which it has no effect.
BEFORE_THEY_EXISTED: dict[str, Any] = {
    "x_field": "", "y_field": "", "table_crs": "", "more_kinds": False, "also": [], "everywhere": True,
    "together": False,
    **{f"make_{key}": False for key in ("OUTPUT_CONTOURS", "OUTPUT_BANDS", "QUANTILES", "AMOUNTS", "PASSING_DEPTH")},
    **{f"make_{key}": False for key in ("RATE", "SEASON", "OUTPUT_RATES", "OUTPUT_SPARE", "OUTPUT_ARROWS")},
    "make_NETCDF": False, "make_ANIMATION": False,
}  # fmt: skip
# For entries that do not say what was unused: the options that their model has gained.
_GAINED = {
    DYNAMIC.name: ("effects", "noise", "trials", "exposure", "censored", "error", "group"),
    MULTIVARIATE.name: ("censored", "error"),
}

# Version 0.1.0 stored these controls for every model, but ignored them in most: it then acted as under these values.
_WHEN_IGNORED = {"detail": False, "regions": "", "region_field": ""}
_HEEDED_BY = {UNIVARIATE.name: ("detail", "regions", "region_field", "auto")}  # "auto" is the automatic anisotropy


def _old_state(name: str) -> Any:
    option = OPTIONS[name.upper()]
    return state_for(option, option.in_old_files)


def _as_meant(stored: Mapping[str, Any], declared: Iterable[str]) -> dict[str, Any]:
    """Stored states, completed and corrected so that they describe the run that they did when they were stored."""
    controls, old = stored["controls"], {name: _old_state(name) for name in declared}
    values, model = {**BEFORE_THEY_EXISTED, **old, **controls}, controls.get("model")
    if model not in SPECS:
        return values
    unused = (name for name in stored.get("unused", _GAINED.get(model, ())) if name in old)
    values.update({name: old[name] for name in unused if OPTIONS[name.upper()].models(SPECS[model])})
    if "field_at_pixels" in controls:  # every later version stores that control
        return values
    heeded = _HEEDED_BY.get(model, ())
    values.update({name: value for name, value in _WHEN_IGNORED.items() if name not in heeded})
    if values.get("anisotropy") == "auto" and "auto" not in heeded:
        values["anisotropy"] = "none"
    if SPECS[model].steps and values.get("family") in COUNT_FAMILIES:
        values["family"] = "gaussian"
    if SPECS[model].counts and values.get("family", "gaussian") != "gaussian":
        values["detail"] = False
    return values


def remembered_controls(data: DataPage, model: ModelPage, knots: KnotsPage, outputs: OutputPage) -> dict[str, QWidget]:
    """Those that the pages make themselves, in the order to set them in: a layer comes before its fields."""
    return {
        "points": data.layer, "x_field": data.table.x, "y_field": data.table.y, "table_crs": data.table.crs,
        "selected_only": data.selected, "model": data.model, "saved_model": data.saved, "also": data.also,
        "response": data.response, "transform": data.transform, "family": data.kind.family, "dates": data.time.dates,
        "more_kinds": data.kind.more, "covariates": data.covariates, "responses": data.several,
        "together": data.time.together, "detail": model.detail, "approximation": model.approximation,
        "compare_covariances": model.compare.covariances, "compare_counts": model.compare.counts,
        "fill_spacing": knots.placing.spacing, "suggest_count": knots.placing.extra, "shade": knots.shade,
        "folder": outputs.folder, "everywhere": outputs.everywhere,
        **{f"make_{key}": box for key, box in outputs.wanted.items()},
    }  # fmt: skip


class Memory(QObject):
    """Keeps the dialog and the open project in step. `recalled` carries a problem, or else is empty."""

    recalled = pyqtSignal(str)

    def __init__(self, own: dict[str, QWidget], usual: Controls, parent: QObject) -> None:
        super().__init__(parent)
        kept = (name for name, option in OPTIONS.items() if name in usual.boxes and not option.private)
        self._declared = {name.lower(): usual.boxes[name] for name in kept}
        self._project, self.controls = (
            QgsProject.instance(),
            {"points": own["points"], "locations": usual.boxes["LOCATIONS"], **own, **self._declared},
        )
        of_layer = ("points", "response", "time", "x_field", "y_field", "table_crs")
        self._defaults = {**self.values(), **dict.fromkeys(of_layer, "")}
        self.held = False  # while the project has settings that could not be shown, and must not be overwritten
        self._project.cleared.connect(self._start_afresh)
        self._project.readProject.connect(self.recall)
        self._project.writeProject.connect(self._keep)

    @property
    def is_stored(self) -> bool:
        """Whether the project has settings of its own."""
        return bool(self._project.readEntry(SCOPE, KEY)[0])

    def values(self) -> dict[str, Any]:
        return {name: state_of(control) for name, control in self.controls.items()}

    def _show(self, values: Mapping[str, Any]) -> None:
        for name, control in self.controls.items():
            if name in values:
                set_state(control, values[name])

    def _restore(self, stored: Mapping[str, Any]) -> None:
        self._show(_as_meant(stored, self._declared))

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
        values = self.values()
        spec = SPECS.get(values["model"])
        unused = [name for name in self._declared if spec and not OPTIONS[name.upper()].models(spec)]
        write_entry(self._project, KEY, VERSION, {"controls": values, "unused": unused})
