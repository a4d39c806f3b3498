"""Where to sample next: suggest samples, move them on the map, and see what they would leave."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.prediction.planner import MOST_SAMPLES
from ...core.text import tr
from ...gis.job.results import Result
from ...gis.layers.tables import Table
from ...gis.products.planning.sample_plan import write_plan
from ...gis.project.plan_layer import SAMPLE_COLOUR, add_plan, fresh_plan_path
from ..knots.canvas_items import Markers, Shade
from ..knots.point_set import NONE
from ..knots.toolbar import Mode, PointToolbar
from ..running.latest import Latest
from ..widgets import Choice, button, count_box, explain, note, row
from .feedback import Prospect
from .sample_set import SampleSet

_AIMS = {"sd": "Lower the SD", "threshold": "Settle the threshold"}
_DRAW = Mode("Draw", "/mActionCapturePoint.svg", "Click to add a sample, drag to move it, right-click to delete it.")


class SamplesView(QWidget):
    """Hidden until its `button`, which belongs in the page's row of buttons, is pressed."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._canvas = canvas
        self._result: Result | None = None
        self._asked: Array | None = None
        self._started_from: Array = NONE
        self._ranked: Array = NONE
        self._exported: Array | None = None  # while that is the plan, the map shows its layer and no overlay
        self._turn = threading.Lock()  # the workers share the planner and the covariate rasters
        self.prospect: Prospect | None = None
        self.samples, self.markers = SampleSet(self), Markers(canvas, SAMPLE_COLOUR, radius=6)
        self.shade, self.measured = Shade(canvas, covering=True), Markers(canvas, "#111111", radius=1.2)
        self.measured.setZValue(self.markers.zValue() - 1)  # the shade covers the layer of the measurements
        self.toolbar = PointToolbar(canvas, self.samples, self.markers, {"draw": _DRAW})
        self.meter, self.maker, self.exporter = Latest(self), Latest(self), Latest(self)
        self._build()

        self.meter.done.connect(self._show)
        self.meter.failed.connect(self.figures.setText)
        self.maker.done.connect(self._accept)
        self.exporter.done.connect(self._deliver)
        for signal in (self.maker.failed, self.exporter.failed, self.samples.said):
            signal.connect(self._say)
        self.samples.changed.connect(self._follow)
        self.toolbar.mode_changed.connect(self._hint)
        self.aim.currentIndexChanged.connect(self._refresh)
        canvas.destinationCrsChanged.connect(self._restart)
        self.set_result(None)

    def _build(self) -> None:
        self.button = button(
            tr("Where to sample next"), tr("Plan the new samples that would improve this map most."), self._toggle
        )
        self.button.setCheckable(True)
        self.aim = explain(
            Choice(_AIMS), tr("Make the whole map surer, or find out which side of the threshold the ground is on.")
        )
        self.count = explain(count_box(1, MOST_SAMPLES, 10), tr("How many samples to suggest."))
        self.count.setSuffix(" " + tr("more"))
        self.suggest_button = button(
            tr("Suggest"), tr("Add the samples that would help most. Those on the map stay."), self.suggest
        )
        self.clear_button = button(tr("Clear"), tr("Remove all the planned samples."), partial(self.samples.edit, NONE))
        self.export_button = button(
            tr("Export plan"), tr("Save the samples as a point layer, numbered from the most useful."), self.export
        )
        self.figures, self.legend, self.message = note(), note(), note()
        self.figures.setStyleSheet("font-weight: bold")
        choices = row(self.count, self.suggest_button, self.aim, stretch=True)
        choices.layout().setStretchFactor(self.aim, 100)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addWidget(choices)
        layout.addWidget(row(self.toolbar, self.clear_button, self.export_button))
        for label in (self.figures, self.legend, self.message):
            layout.addWidget(label)

    @property
    def _settle(self) -> bool:
        return bool(self._result and self._result.job.threshold and self.aim.value() == "threshold")

    def set_result(self, result: Result | None) -> None:
        """A plan stays for the next run on the same layer, so that a change of the threshold does not lose it."""
        self._result = result if result and result.sampling and not result.sampling.refusal else None
        self.leave()
        self.exporter.cancel()
        self._show(None)
        self.button.setVisible(self._result is not None)
        if self._result is not None:
            self.samples.belong_to(self._result.job.points)
            self.aim.setVisible(bool(self._result.job.threshold))

    def leave(self) -> None:
        self.maker.cancel()
        self.meter.cancel()
        self._asked = self._exported = None
        self.hide()
        self.button.setChecked(False)
        self._follow()

    def _toggle(self) -> None:
        if not self.isHidden() or self._result is None:
            self.leave()
            return
        if self.prospect is None:
            self.figures.setText(tr("Working out what new samples would tell…"))
        self.show()
        self._hint()
        self.toolbar.enter("draw")

    def event(self, event: QEvent) -> bool:
        """The samples and their tool are on the map only while the panel shows."""
        if event.type() == QEvent.Type.Hide:
            self.toolbar.leave()
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._follow()
        return bool(super().event(event))

    def _say(self, message: str) -> None:
        self.message.setText(message or self.toolbar.hint)

    def _hint(self) -> None:
        self._say("")

    def _request(self, worker: Latest, task: Callable[[], Any]) -> None:
        turn = self._turn

        def in_turn() -> Any:
            with turn:
                return task()

        worker.request(in_turn)

    def _restart(self) -> None:
        self.meter.cancel()
        self._show(None)
        self._refresh()

    def _refresh(self) -> None:
        self._asked = self._exported = None
        self._follow()

    def _follow(self) -> None:
        planning, xy = self._result and self._result.sampling, self.samples.xy
        shown = bool(planning and self.isVisible())
        for item in (self.markers, self.measured, self.shade):
            item.setVisible(shown and xy is not self._exported)
        for control in (self.clear_button, self.export_button):
            control.setEnabled(shown and len(xy) > 0)
        self.legend.setVisible(self.shade.isVisible())
        if not (planning and shown):
            return
        crs = QgsCoordinateReferenceSystem(self._canvas.mapSettings().destinationCrs())
        self.markers.set_points(self.samples.frame.give_out(xy, crs), self.samples.selected)
        if xy is not self._asked:
            self._asked = xy
            self._request(self.meter, partial(Prospect.of, planning, xy, self._settle, crs, self.prospect))

    def _show(self, prospect: Prospect | None) -> None:
        self.prospect = prospect
        self.shade.set_values(*((prospect.shade, prospect.on_map.grid) if prospect else (None, None)))
        measured = prospect.on_map.measured if prospect else NONE
        self.measured.set_points(measured, np.zeros(len(measured), dtype=bool))
        lines = list(prospect.lines) if prospect else []
        if prospect and prospect.uncovered:
            lines.append(
                tr("Not counted, for lack of a covariate there: {count} of the samples.", count=prospect.uncovered)
            )
        self.figures.setText("\n".join(lines))
        self.legend.setText(prospect.legend if prospect else "")

    def suggest(self) -> None:
        if self._result:
            self._started_from = xy = self.samples.xy
            self._say(tr("Choosing places…"))
            self.maker.cancel()
            self._request(self.maker, partial(self._result.sampling.extended, xy, self.count.value(), self._settle))

    def _accept(self, xy: Array) -> None:
        if self.samples.xy is self._started_from:
            self.samples.edit(xy)
        else:
            self._say(tr("The samples were changed meanwhile, and stay as they are."))

    def export(self) -> None:
        if self._result and not self.exporter.busy:
            self._ranked = self.samples.settled.knots
            self._say(tr("Ranking the samples…"))
            self._request(self.exporter, partial(self._result.sampling.table, self._ranked, self._settle))

    def _deliver(self, table: Table) -> None:
        assert self._result is not None  # nosec B101
        job = self._result.job
        try:
            write_plan(table, path := fresh_plan_path(job, QgsProject.instance()), job)
        except InputError as error:
            self._say(str(error))
            return
        add_plan(path, job, QgsProject.instance())
        self._exported = self._ranked
        self._follow()
        self._say(tr("The plan is in the Layers panel, and in '{name}' beside the maps.", name=Path(path).name))

    def shut_down(self) -> None:
        self.set_result(None)
        self.toolbar.remove()
        self.markers.remove()
        self.measured.remove()
        self.shade.remove()
