"""The Data page: what to map, with which model, and what helps to explain it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QMetaObject, QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from ...core.errors import InputError
from ...core.models.specs import SPECS, Spec
from ...core.text import tr
from ...gis.job import choices
from ...gis.job.description import Job, Response, Settings
from ...gis.job.options import DATA_OPTIONS, KIND_INPUTS, OPTIONS
from ...gis.job.options.declaration import MORE_DATA, OF_POLYGONS
from ...gis.job.saved_job import saved_job
from ...gis.layers.classes import holds_names
from ...gis.layers.sources import RasterSource, VectorSource, readable_fields
from ...report.verdicts.suspicions import Suspicion
from ..control_state import set_state, state_for
from ..controls import Controls
from ..widgets import POINTS, Choice, FieldBox, Folded, Form, LayerBox, note
from .also_map import AlsoMap
from .covariate_table import CovariateTable
from .hint import Hint, Problem
from .kind_fields import KindFields
from .link_offer import link_offer
from .response_table import ResponseTable
from .study import Study
from .table_fields import TableFields
from .time_fields import TimeFields

SAVED = Spec("saved", "A saved fit, for new maps", (), regions=False, fullscale=False)  # nothing is left to choose
_A_DEPTH = re.compile(r"dep|tiefe|prof|top|upper|from|elev|altitude|height|level|(\b|_)(z|rl)(\b|_)", re.IGNORECASE)
_NOT_A_MEASUREMENT = re.compile(r"[xyz]|lon\w*|lat\w*|lng|east\w*|north\w*|f?id|\w+_id|objectid|station", re.IGNORECASE)
_A_MEASUREMENT = re.compile(r"(?:result|value|concentration|conc)s?", re.IGNORECASE)


def _is_polygons(layer: QgsMapLayer | None) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry


class ModelChoice(Choice):
    """A superseded model has an entry only while settings that were stored with it are in use."""

    def __init__(self) -> None:
        super().__init__({**choices.MODELS, SAVED.name: SAVED.caption})
        self._usual = self.count()

    def set_value(self, key: str | None) -> None:
        if key in SPECS and self.findData(key) < 0:
            self.addItem(tr(SPECS[key].caption), key)
        super().set_value(key)
        if self.currentIndex() < self._usual:
            self.removeItem(self._usual)


class DataPage(QWidget):
    changed = pyqtSignal()

    def __init__(self, study: Study, controls: Controls) -> None:
        super().__init__()
        self._controls = controls
        self._layer_id, self._recognised = "", False
        self._located: QgsVectorLayer | None = None
        self._connections: list[QMetaObject.Connection] = []
        self._form = form = Form()
        self.layer = form.add(tr("Points"), LayerBox(POINTS), "INPUT")
        self.table = TableFields(form, self)
        self.selected = form.add("", QCheckBox(tr("Selected features only")), tr("Use only the selected points."))
        self.model = form.add(tr("Model"), ModelChoice(), "MODEL_TYPE")
        self.saved = form.add(tr("Saved model"), QgsFileWidget(), "MODEL")
        self.saved.setFilter(tr(choices.MODEL_FILES))
        self.response = form.add(tr("Value to map"), FieldBox(), "RESPONSE")
        self.also = AlsoMap(form, self.response)
        controls.fill(self, form, OF_POLYGONS)
        self.time = TimeFields(form, controls, self)
        self.several = ResponseTable()
        self.kind = KindFields(form, controls, self.several, self)
        self.transform = form.add(tr("Transform"), Choice(choices.TRANSFORMS), "TRANSFORM")
        self.more = Folded(tr("More about the data"))
        controls.fill(self, self.more.form, MORE_DATA)
        self.in_use = note()
        self.in_use.setIndent(24)
        self.more.collapsedStateChanged.connect(self._show_in_use)
        self.hint, self.covariates = Hint(study), CovariateTable()
        self._study, self.problem = study, Problem()
        self.about_saved = note()
        self.about_saved.setAlignment(Qt.AlignmentFlag.AlignTop)
        layout = QVBoxLayout(self)
        layout.addLayout(form)
        for widget in (
            self.several,
            self.problem,
            self.hint,
            self.more,
            self.in_use,
            self.covariates,
            self.about_saved,
        ):
            layout.addWidget(widget, int(widget in (self.several, self.covariates, self.about_saved)))

        study.changed.connect(self._show_problem)
        controls.changed.connect(self._follow_option)
        self.layer.layerChanged.connect(self._use_layer)
        self.model.currentIndexChanged.connect(self._use_model)
        self.table.changed.connect(self._show_rows)
        self.time.changed.connect(self._show_rows)
        self.also.button.toggled.connect(self._show_rows)
        self.kind.changed.connect(self._show_rows)
        self.response.fieldChanged.connect(self._recognise)
        self.covariates.changed.connect(self._list_covariates)
        for signal in (
            self.selected.toggled,
            self.response.fieldChanged,
            self.transform.currentIndexChanged,
            self.several.changed,
            self.also.checkedItemsChanged,
            self.saved.fileChanged,
        ):
            signal.connect(self.changed)
        self._use_layer()
        self._use_model()

    @property
    def spec(self) -> Spec:
        return SPECS.get(self.model.value(), SAVED)

    @property
    def is_saved(self) -> bool:
        return self.spec is SAVED

    @property
    def places(self) -> QgsVectorLayer | None:
        """The layer that has the coordinates and the CRS."""
        return self._controls.boxes["LOCATIONS"].currentLayer() or self.layer.currentLayer()

    @property
    def _not_for_this_layer(self) -> set[str]:
        polygons = _is_polygons(self.layer.currentLayer()) and not self.is_saved
        return {name for name, option in OPTIONS.items() if option.page == OF_POLYGONS and not polygons}

    def _coarse_alone(self) -> RasterSource | None:
        """The raster to refine, if no layer of points goes with it."""
        layer = self._controls.boxes["COARSE"].currentLayer() if OPTIONS["COARSE"].models(self.spec) else None
        return RasterSource.of(layer) if layer and self.layer.currentLayer() is None else None

    def _use_places(self) -> None:
        self._located = self.places
        self.table.set_layer(self._located)

    def _follow_option(self, name: str) -> None:
        if name == "LOCATIONS" and self.places is not self._located:
            self._use_places()
        if name == "COARSE" and self._controls.is_set(name) and not self.layer.allowEmptyLayer():
            self.layer.setAllowEmptyLayer(True, tr("None: the coarse raster alone"))
        if name in DATA_OPTIONS:
            self._show_rows()

    def _show_in_use(self) -> None:
        """What shapes the data is never set out of sight: while its rows are folded away, a line names them."""
        names = (name for name, option in OPTIONS.items() if option.page == MORE_DATA and not option.needs)
        used = [name for name in names if self._controls.is_set(name) and self._controls.applies(name, self.spec)]
        self.in_use.setText("\n".join(map(self._controls.in_words, used)))
        self.in_use.setVisible(bool(used) and self.more.isCollapsed() and not self.is_saved)

    def _has_depths(self) -> bool:
        """Whether a depth is chosen, or the layer has Z or a field that is named like one."""
        names = readable_fields(self.layer.currentLayer()).names()
        return self._controls.is_set("DEPTH") or any(map(_A_DEPTH.search, names))

    def _show_rows(self) -> None:
        self._show_in_use()
        self.table.show(not self.is_saved)
        self.time.show_for(self.spec, self.also.button.isChecked())
        self.kind.show_for(self.spec)
        self._controls.show(self._form, self.spec, self.kind.hidden | self._not_for_this_layer)
        # Only a machine's log has passes, and the offer to clean them is what brings their row.
        applies = {"DEPTH": self._has_depths(), "PASSES": self._controls.is_set("PASSES")}
        self._controls.show(self.more.form, self.spec, [name for name in applies if not applies[name]])
        more = any(each.page == MORE_DATA and each.models(self.spec) for each in OPTIONS.values())
        single = not self.spec.several and not self.is_saved
        for widget, shown in (
            (self.layer, not self.is_saved),
            (self.selected, not self.is_saved),
            (self.saved, self.is_saved),
            (self.response, single and not self.time.is_wide),
            (self.also.button, single and not self.time.is_wide),
            (self.also, single and not self.time.is_wide and self.also.button.isChecked()),
            (self.transform, single and self.kind.value() == "gaussian"),
            (self.more, more and not self.is_saved),
            (self.several, self.spec.several),
            (self.covariates, not self.is_saved),
            (self.about_saved, self.is_saved),
        ):
            self._form.show_row(widget, shown)
        self.changed.emit()

    def _show_problem(self) -> None:
        """An offer says more than the refusal that it cures."""
        study = self._study
        self.problem.say(study.problem if study.refused and not (self.is_saved or study.offers) else "")
        self.table.show(not self.is_saved and not (study.refused and study.offers))

    def _use_model(self) -> None:
        if self.spec.several and not self.several.rows and self.response.currentField():
            self.several.add(self.response.currentField(), self.transform.value())
        self.covariates.set_model(self.spec)
        self._show_rows()
        self._recognise()

    def _list_covariates(self) -> None:
        self.several.set_covariates([entry.name for entry in self.covariates.rows])
        self.changed.emit()

    def _use_layer(self) -> None:
        layer = self.layer.currentLayer()
        if (layer.id() if layer else "") == self._layer_id:
            return
        self._watch(layer)
        self.also.set_value([])
        before, fields = self.response.currentField(), readable_fields(layer)
        self.response.offer(layer)
        self._use_places()
        self.time.set_layer(layer)
        places = (self.table.x.currentField(), self.table.y.currentField())
        possible = [f for f in fields if f.name() not in places and not _NOT_A_MEASUREMENT.fullmatch(f.name())]
        named = [f.name() for f in possible if _A_MEASUREMENT.fullmatch(f.name())]
        likely = (
            named or [f.name() for f in possible if f.isNumeric()] or [f.name() for f in possible] or fields.names()
        )
        self.response.setField(
            before if before in [f.name() for f in possible if f.isNumeric() or not named] else next(iter(likely), "")
        )
        self._use_fields()
        self._show_rows()
        self._recognise()

    def start_with(self, active: QgsMapLayer | None) -> None:
        """Choose the `active` layer if it is on offer; or else the first, with points before lines and tables.

        Polygons come last, even if they are active, since they are more often a mask.
        """
        offered = [self.layer.layer(index) for index in range(self.layer.count())]
        offered = [each for each in offered if each and not _is_polygons(each)] or list(filter(None, offered))
        points = [each for each in offered if each.geometryType() == QgsWkbTypes.GeometryType.PointGeometry]
        self.layer.setLayer(active if active in offered else next(iter(points or offered), None))

    def _use_fields(self) -> None:
        layer = self.layer.currentLayer()
        self.response.offer(layer)
        self._controls.use_layer("INPUT", layer)
        self.also.offer(readable_fields(layer).names())
        self.covariates.set_layer(layer)
        self.several.set_fields(readable_fields(layer).names())
        self._show_rows()

    def _watch(self, layer: QgsVectorLayer | None) -> None:
        """Hear of changes to the layer's data, and no longer of those to the one before."""
        for connection in self._connections:
            QObject.disconnect(connection)
        self._layer_id, self._connections = layer.id() if layer else "", []
        if layer:
            edits = (layer.dataChanged, layer.layerModified, layer.subsetStringChanged, layer.crsChanged)
            self._connections = [signal.connect(self.changed) for signal in edits]
            self._connections.append(layer.crsChanged.connect(self.table.follow_crs))
            self._connections.append(layer.updatedFields.connect(self._use_fields))
            self._connections.append(layer.selectionChanged.connect(self._follow_selection))

    def _follow_selection(self) -> None:
        if self.selected.isChecked():
            self.changed.emit()

    def _recognise(self) -> None:
        """Show a field of names as Classes, which a run takes it for anyway; and undo that for the next field."""
        names, kind = False, self.kind.family
        with suppress(InputError):
            names = holds_names(self.points(), self.response.currentField())
        if names and kind.value() == "gaussian" and kind.findData("classes") >= 0:
            kind.set_value("classes")
        elif self._recognised and not names and kind.value() == "classes":
            kind.set_value("gaussian")
        self._recognised = names

    def accept_hint(self, cure: Mapping[str, Any]) -> None:
        """`cure` has a transform and its field, or the inputs of a kind, or else other options and perhaps a model."""
        if "transform" in cure:
            box = (
                self.several.rows[cure["field"]].transform if "field" in cure and self.spec.several else self.transform
            )
            box.set_value(cure["transform"])
        elif set(cure) <= {"family", *KIND_INPUTS}:
            self.kind.take(cure)
        else:
            for name, value in cure.items():
                if name == "model":
                    self.model.set_value(value)
                else:
                    set_state(self._controls.boxes[name.upper()], state_for(OPTIONS[name.upper()], value))

    def saved_job(self) -> Job:
        if not self.saved.filePath():
            raise InputError(tr("Choose a saved model on the Data page. To save one, tick it on the Outputs page."))
        return saved_job(self.saved.filePath(), project=QgsProject.instance())

    def points(self) -> VectorSource:
        layer = self.layer.currentLayer()
        if coarse := self._coarse_alone():
            return coarse.without_points()
        if layer is None:
            raise InputError(tr("Add a point layer to the project, and choose it on the Data page."))
        ids = layer.selectedFeatureIds() if self.selected.isChecked() else None
        source, locations = VectorSource.of(layer, ids), self._locations()
        return replace(source, crs=locations.crs) if locations else self.table.locate(source)

    def _locations(self) -> VectorSource | None:
        layer = self._controls.boxes["LOCATIONS"].currentLayer()
        return self.table.locate(VectorSource.of(layer)) if layer else None

    def link_offer(self) -> Suspicion | None:
        """For a table that has no places, if another layer has them."""
        layer = self.layer.currentLayer()
        return link_offer(layer) if layer and layer is self.places and self.table.problem.text() else None

    def inputs(self, settings: Settings) -> dict[str, Any]:
        """The options of the data, as fields of a job. Raises `InputError` if one is lacking or cannot be read."""
        names = (
            name for name in DATA_OPTIONS if name.lower() not in KIND_INPUTS and name not in self._not_for_this_layer
        )
        return {**self._controls.values(names, settings), **self.kind.inputs(settings), "locations": self._locations()}

    def separate_fields(self) -> list[str]:
        """The fields that each get a map of their own; empty unless there are several."""
        single = not (self.spec.several or self.is_saved or self.time.is_wide or self.time.joins_values)
        fields = list(dict.fromkeys([self.response.currentField(), *self.also.value()]))
        return fields if single and len(fields) > 1 else []

    def responses(self) -> tuple[Response, ...]:
        if self.spec.several:
            return self.several.responses()
        transform = self.transform.value() if self.kind.value() == "gaussian" else "none"
        if self.time.is_wide:
            return tuple(Response(field, transform) for field in self.time.dates.checkedItems())
        if coarse := self._coarse_alone():
            return (Response(coarse.name, transform),)
        if not self.response.currentField():
            raise InputError(tr("Choose the value to map on the Data page."))
        fields = [self.response.currentField(), *self.also.value() * self.time.joins_values]
        return tuple(Response(field, transform) for field in dict.fromkeys(fields))
