"""The Knots page: say where and which way the pattern runs, and see at once whether that helps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtWidgets import QCheckBox, QHBoxLayout, QMenu, QVBoxLayout, QWidget

from ...core.checks.local_structure import usual_count
from ...core.geometry.sketch import Sketch
from ...core.models.specs import SPECS, Spec
from ...core.text import number, tr
from ...gis.job.description import Settings
from ...gis.job.options import declaration
from ...gis.layers.sketches import read_sketch
from ...gis.layers.sources import VectorSource
from ...gis.project.styles import style
from ...report.results.compounds import has_latent_surfaces
from ..controls import Controls
from ..data.study import Study
from ..widgets import Form, button, explain, note
from .drawing import Drawing
from .ellipse_tool import EllipseTool
from .feedback import Feedback
from .knot_set import KnotSet
from .legend import Legend
from .line_tool import LineTool
from .placing import Placing
from .rough_preview import RoughPreview, stated
from .summary import KnotSummary
from .toolbar import KNOT_MODES, PointToolbar

_SHAPING = ("line", "ellipse")  # the tools that change the pattern, wherever the knots lie


def _takes_ellipses(spec: Spec) -> bool:
    return spec.takes("anisotropy") and not (spec.steps or spec.kernels)


class KnotsPage(QWidget):
    """It lays one thing over the map: the preview, or what the knots miss if the model cannot make up for that."""

    def __init__(
        self, canvas: QgsMapCanvas, study: Study, settings: Callable[[], Settings], controls: Controls
    ) -> None:
        super().__init__()
        self._study, self._settings, self._controls = study, settings, controls
        self._as_run = False  # whether nothing was touched since the last run, whose own map then stays in view
        self._knots_matter = self._previewed = False
        self.knots = knots = KnotSet(self)
        self.drawing, self.feedback = Drawing(canvas, knots, study, self), Feedback(canvas, knots, study, self)
        self.rough = RoughPreview(canvas, knots, study, self)
        tools = {"line": LineTool(canvas, knots), "ellipse": EllipseTool(canvas, knots, self.drawing)}
        self.toolbar = PointToolbar(canvas, knots, self.drawing.markers, KNOT_MODES, **tools)
        self.summary = KnotSummary(study, self.feedback, settings)
        self.placing = Placing(knots, study, settings, controls, self.toolbar)
        self._build(controls)

        knots.said.connect(self._say)
        knots.edited.connect(self._touch)
        self.toolbar.mode_changed.connect(self._enter_mode)
        self.rough.changed.connect(self._show_outcome)
        for signal in (self.shade.toggled, canvas.destinationCrsChanged):
            signal.connect(self.refresh)
        study.changed.connect(self._follow_study)
        self._enable()
        self._say("")
        self.refresh()

    def _build(self, controls: Controls) -> None:
        self._form = Form()
        controls.fill(self, self._form, declaration.KNOTS)
        self.message, self.error, self.reason, self._key, self.legend = note(), note(), note(), note(), Legend()
        font = self.error.font()
        font.setBold(True)
        font.setPointSizeF(1.25 * font.pointSizeF())
        self.error.setFont(font)
        self.shade = explain(QCheckBox(), tr("Untick it to see the layers underneath."))
        self.shade.setChecked(True)
        self.more_button = button(
            tr("More"), tr("Load a drawing from a knot layer, export it as one, or remove it all."), lambda: None
        )
        self.more_button.setMenu(QMenu(self.more_button))
        self.more_button.menu().aboutToShow.connect(self._list_more)

        tools, overlay, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        tools.addWidget(self.toolbar, 1)
        tools.addWidget(self.more_button)
        overlay.addWidget(self.shade)
        overlay.addWidget(self.legend, 1)
        layout.addLayout(tools)
        layout.addWidget(self.message)
        layout.addLayout(self._form)
        layout.addWidget(self.placing)  # above the outcome, whose lines come and go and would move its buttons
        layout.addSpacing(8)
        layout.addWidget(self.error)
        layout.addWidget(self.reason)
        layout.addLayout(overlay)
        layout.addWidget(self._key)
        layout.addWidget(self.summary, 1)

    def source(self) -> VectorSource | None:
        """As much of the drawing as the model takes, if that is anything."""
        sketch, spec = self.knots.settled, self._settings().spec
        if not _takes_ellipses(spec):
            sketch = Sketch(lines=sketch.lines).with_knots(sketch.knots)
        sketch = sketch if spec.barriers else replace(sketch, lines=())
        return None if sketch.is_blank else VectorSource.of(self.knots.as_layer(sketch))

    def event(self, event: QEvent) -> bool:
        """The drawing and its tools are on the map only while this page shows."""
        if event.type() == QEvent.Type.Hide:
            self.toolbar.leave()
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self.refresh()
        return bool(super().event(event))

    def _touch(self) -> None:
        self._as_run = False
        self.refresh()

    def _enter_mode(self) -> None:
        self._say("")
        if self.toolbar.mode not in ("", "line") and not len(self.knots.xy):
            self._start_from_usual_knots()
        self._as_run &= not self.toolbar.mode
        self.refresh()

    def _start_from_usual_knots(self) -> None:
        """An edit adds to the knots whose ellipses show, and an ellipse needs free knots around it."""
        preview, showing = self._study.preview, self.drawing.estimate
        if showing and not self._knots_matter:
            self.knots.edit(showing.xy)
        elif preview and self.toolbar.mode == "ellipse":
            self.placing.generate(None if self._knots_matter else usual_count(preview.data))

    def _follow_study(self) -> None:
        self._as_run = self._study.fitted is not None
        self._enable()
        self.refresh()

    def _enable(self) -> None:
        ready = self._study.preview is not None
        for widget in (*self.placing.buttons, *self.toolbar.buttons.values()):
            widget.setEnabled(ready)
        if not ready:
            self.placing.maker.cancel()
            self.toolbar.leave()

    def refresh(self) -> None:
        """Show the tools that the model takes, and the overlay that says most about the tool in hand."""
        preview, shown, mode = self._study.preview, self.isVisible(), self.toolbar.mode
        settings = self._settings() if shown else Settings()
        settings = settings if settings.model in SPECS else Settings()  # a saved model has no spec here
        spec, matter = settings.spec, settings.spec.steps or not settings.recovers_detail
        if shown:
            thin = self.follow_mask.isChecked() or (preview is not None and preview.has_thin_mask)
            self._controls.show(self._form, spec, () if thin else ("FOLLOW_MASK",))
            self.toolbar.buttons["line"].setVisible(spec.barriers)
            self.toolbar.buttons["ellipse"].setVisible(_takes_ellipses(spec))
            if matter != self._knots_matter:
                self._knots_matter = matter
                self.placing.setCollapsed(not matter)
        missing, wanted = matter and mode not in _SHAPING, self.shade.isChecked()
        previewed = shown and not (missing or self._as_run or (preview and has_latent_surfaces(preview.data)))
        self.drawing.set_shown(shown, spec.barriers, _takes_ellipses(spec), mode == "ellipse")
        self.feedback.set_shown(shown and matter, missing and wanted and bool(len(self.knots.xy) or mode))
        self.rough.follow(settings if previewed else None, wanted)
        self._previewed = previewed
        self.shade.setText(tr("Shade what the knots miss") if missing else tr("Preview"))
        self.shade.setVisible(missing or previewed)
        self.legend.setVisible(missing)
        if missing:
            self.legend.describe(self.feedback.shade, tr("None"), tr("All of the variance"))
        self._show_outcome()
        self.summary.refresh()

    def _show_outcome(self) -> None:
        """Show the error and the ellipses of the preview, or else of the last run."""
        fitted, error, reason = self._study.fitted, "", ""
        rough = self.rough.now.outcome if self._previewed and self.rough.now else None
        self.drawing.set_estimate(rough.ellipses if rough else fitted.ellipses if fitted else None)
        if self._previewed:
            error, reason = self.rough.in_words()
            self.legend.setVisible(self.rough.now is not None)
            if self.rough.now is not None:
                self.legend.describe(self.rough.map, *map(number, self.rough.now.rehearsal.ends))
        elif self._as_run and fitted and fitted.rmse is not None:
            error, reason = stated(fitted.rmse), tr("That is of the last run.")
        self.error.setEnabled(not (self._previewed and self.rough.maker.busy))  # it is of the edit before
        has_ellipses = self.drawing.estimate or (self.drawing.given.isVisible() and self.knots.sketch.given.any())
        key = tr("White ellipses come from the data, and orange ones from you.") if has_ellipses else ""
        for label, words in ((self.error, error), (self.reason, reason), (self._key, key)):
            label.setText(words)
            label.setVisible(bool(words))

    def _say(self, message: str) -> None:
        usual = tr("If you know which way the pattern runs, draw it on the map.")
        self.message.setText(message or self.toolbar.hint or usual)

    def load(self, layer: QgsVectorLayer) -> None:
        """Its knots take the place of the drawn ones, and so do its lines if it has any."""
        read, drawn = partial(read_sketch, VectorSource.of(layer), self.knots.frame), self.knots.settled.lines
        self.placing.make(lambda: replace(sketch := read(), lines=sketch.lines or drawn))

    def export(self) -> None:
        layer = self.knots.as_layer(self.knots.settled)
        style(layer, "OUTPUT_KNOTS")
        QgsProject.instance().addMapLayer(layer)

    def _list_more(self) -> None:
        menu, drawn = self.more_button.menu(), not self.knots.settled.is_blank
        menu.clear()
        menu.addAction(tr("Export as a layer"), self.export).setEnabled(drawn)
        menu.addAction(tr("Remove all"), partial(self.knots.adopt, Sketch())).setEnabled(drawn)
        menu.addSeparator()
        for layer in sorted(QgsProject.instance().mapLayers().values(), key=lambda layer: layer.name()):
            is_vector = isinstance(layer, QgsVectorLayer) and layer.isValid()
            if is_vector and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
                menu.addAction(tr("Load from {name}", name=layer.name().replace("&", "&&")), partial(self.load, layer))

    def shut_down(self) -> None:
        self.toolbar.remove()
        for part in (self.drawing, self.feedback, self.rough):
            part.remove()
