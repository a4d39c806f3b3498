"""The Knots page: generate, draw, load and export knots."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QLabel, QMenu, QVBoxLayout, QWidget

from ...core.arrays import Array
from ...core.geometry.polygon import Polygon
from ...core.knots import MAX_KNOTS, editing
from ...core.knots.quality import spacing
from ...core.models.specs import Spec
from ...core.text import tr
from ...gis.job.description import Settings
from ...gis.job.options import declaration
from ...gis.layers.geometry import read_locations
from ...gis.layers.sources import VectorSource
from ...gis.project.styles import style
from ...gis.reading.preview import Preview
from ..controls import Controls
from ..data.study import Study
from ..running.latest import Latest
from ..widgets import Form, RealBox, button, count_box, explain, note
from .feedback import Feedback
from .knot_set import NONE, KnotSet
from .summary import KnotSummary
from .toolbar import KNOT_MODES, PointToolbar


class KnotsPage(QWidget):
    def __init__(
        self, canvas: QgsMapCanvas, study: Study, settings: Callable[[], Settings], controls: Controls
    ) -> None:
        super().__init__()
        self._study, self._settings, self._controls = study, settings, controls
        self.knots = KnotSet(self)
        self.feedback = Feedback(canvas, self.knots, study, self)
        self.toolbar = PointToolbar(canvas, self.knots, self.feedback.markers, KNOT_MODES)
        self.summary = KnotSummary(study, self.feedback, settings)
        self.maker = Latest(self)
        self._started_from: Array = NONE
        self._build(controls)

        self.maker.done.connect(self._accept)
        for signal in (self.maker.failed, self.maker.said, self.knots.said):
            signal.connect(self._say)
        self.toolbar.outlined.connect(self._edit_area)
        self.toolbar.mode_changed.connect(self._enter_mode)
        for signal in (self.shade.toggled, self.knots.changed):
            signal.connect(self._show_on_map)
        study.changed.connect(self._enable)
        self._enable()
        self._show_on_map()

    def _build(self, controls: Controls) -> None:
        self.design, self.count = controls.make("KNOT_DESIGN"), controls.make("KNOT_COUNT")
        self.count.setMaximum(MAX_KNOTS)
        self.count.setSuffix(" " + tr("knots"))
        self.count.setMinimumWidth(self.count.sizeHint().width() + 20)
        self.generate_button = button(
            tr("Generate"), tr("Put this design on the map, where you can edit it."), self.generate
        )
        self.spacing = explain(
            RealBox(0, tr("Automatic")), tr("The spacing that Fill uses. By default, that of the other knots.")
        )
        self.extra = explain(count_box(1, 500, 10), tr("How many knots to suggest."))
        self.extra.setSuffix(" " + tr("more"))
        self.suggest_button = button(
            tr("Suggest"), tr("Add the knots that capture the most of what is missed."), self.suggest
        )
        self.shade = explain(
            QCheckBox(tr("Shade what the knots miss")), tr("The darker the map, the more a knot there would help.")
        )
        self.shade.setChecked(True)
        self.more_button = button(
            tr("More"), tr("Load knots from a layer, export them, or remove them all."), lambda: None
        )
        self.more_button.setMenu(QMenu(self.more_button))
        self.more_button.menu().aboutToShow.connect(self._list_more)
        self.message = note()

        grid = QGridLayout()
        grid.addWidget(self.design, 0, 0, 1, 2)
        grid.addWidget(self.toolbar, 1, 0, 1, 4)
        grid.addWidget(self.shade, 3, 0, 1, 3)
        cells = {
            (0, 2): self.count,
            (0, 3): self.generate_button,
            (2, 0): QLabel(tr("Fill spacing")),
            (2, 1): self.spacing,
            (2, 2): self.extra,
            (2, 3): self.suggest_button,
            (3, 3): self.more_button,
        }
        for place, widget in cells.items():
            grid.addWidget(widget, *place)
        grid.setColumnStretch(1, 1)
        layout = QVBoxLayout(self)
        self._form = Form()
        controls.fill(self, self._form, declaration.KNOTS)
        layout.addLayout(self._form)
        layout.addLayout(grid)
        layout.addWidget(self.message)
        layout.addWidget(self.summary, 1)
        self._say("")

    def set_model(self, spec: Spec) -> None:
        self._controls.show(self._form, spec)

    def source(self) -> VectorSource | None:
        """The drawn knots, if there are any."""
        return VectorSource.of(self.knots.as_layer()) if len(self.knots.xy) else None

    def event(self, event: QEvent) -> bool:
        """The knots and their tools are on the map only while this page shows."""
        if event.type() == QEvent.Type.Hide:
            self.toolbar.leave()
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._show_on_map()
        return bool(super().event(event))

    def _show_on_map(self) -> None:
        in_use = bool(len(self.knots.xy) or self.toolbar.mode)
        self.feedback.set_shown(self.isVisible(), self.shade.isChecked() and in_use)

    def _enter_mode(self) -> None:
        self._say("")
        self._show_on_map()

    def _enable(self) -> None:
        ready = self._study.preview is not None
        for widget in (self.generate_button, self.suggest_button, *self.toolbar.buttons.values()):
            widget.setEnabled(ready)
        if not ready:
            self.maker.cancel()
            self.toolbar.leave()

    def _say(self, message: str) -> None:
        self.message.setText(message or self.toolbar.hint)
        self.message.setVisible(bool(self.message.text()))

    def _make(self, task: Callable[[], Array]) -> None:
        """Work out a new design in the background."""
        self._started_from = self.knots.xy
        self._say(tr("Placing knots…"))
        self.maker.cancel()
        self.maker.request(task)

    def _accept(self, xy: Array) -> None:
        if self.knots.xy is self._started_from:
            self.knots.edit(xy)
        else:
            self._say(tr("The knots were changed meanwhile, and stay as they are."))

    def generate(self) -> None:
        preview, correlation, settings = self._study.preview, self._study.correlation, self._settings()
        if preview and correlation:
            count = settings.knot_count or preview.default_count(settings)
            self._make(partial(preview.design, settings.knot_design, count, settings.seed, correlation))

    def suggest(self) -> None:
        preview, correlation, drawn, count = (
            self._study.preview,
            self._study.correlation,
            self.knots.xy,
            self.extra.value(),
        )
        if preview and correlation:
            self._make(lambda: np.vstack([drawn, preview.design("variance", count, 0, correlation, drawn)]))

    def _fill_spacing(self, preview: Preview) -> float:
        if len(self.knots.xy) >= 10:
            return spacing(preview.data.space.embed(self.knots.xy))
        return float(np.sqrt(preview.area.size / preview.default_count(self._settings())))

    def _edit_area(self, mode: str, polygon: Polygon) -> None:
        preview, drawn = self._study.preview, self.knots.xy
        if mode == "clear" or preview is None:
            self.knots.edit(editing.clear(drawn, polygon))
        elif mode == "thicken":
            self._make(partial(editing.thicken, drawn, polygon, preview.data.space))
        else:
            gap = self.spacing.optional() or self._fill_spacing(preview)
            self._make(partial(editing.fill, drawn, polygon, preview.data.space, gap))

    def load(self, layer: QgsVectorLayer) -> None:
        self._make(partial(read_locations, VectorSource.of(layer), self.knots.frame))

    def export(self) -> None:
        layer = self.knots.as_layer()
        style(layer, "OUTPUT_KNOTS")
        QgsProject.instance().addMapLayer(layer)

    def _list_more(self) -> None:
        menu = self.more_button.menu()
        menu.clear()
        menu.addAction(tr("Export as a layer"), self.export).setEnabled(bool(len(self.knots.xy)))
        menu.addAction(tr("Remove all"), partial(self.knots.edit, NONE)).setEnabled(bool(len(self.knots.xy)))
        menu.addSeparator()
        for layer in sorted(QgsProject.instance().mapLayers().values(), key=lambda layer: layer.name()):
            is_vector = isinstance(layer, QgsVectorLayer) and layer.isValid()
            if is_vector and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
                menu.addAction(tr("Load from {name}", name=layer.name().replace("&", "&&")), partial(self.load, layer))

    def shut_down(self) -> None:
        self.toolbar.remove()
        self.feedback.remove()
