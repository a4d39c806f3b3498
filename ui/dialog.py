"""The dialog: its pages fill in a job, and the run bar runs it."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsProject, QgsTemporalNavigationObject
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QHideEvent, QKeyEvent, QShowEvent
from qgis.PyQt.QtWidgets import QDialog, QDockWidget, QFrame, QScrollArea, QTabWidget, QVBoxLayout, QWidget

from ..core.errors import InputError
from ..core.models.specs import RIVALS
from ..core.prediction.posterior import Posterior
from ..core.text import tr
from ..gis.job.description import Job, Settings
from ..gis.job.options import MAP_OPTIONS, MODEL_OPTIONS
from ..gis.job.outputs import MEDIAN_NOTE
from ..gis.job.progress import COMPARISON_STAGES, SAVED_STAGES, WATCHED_STAGES
from ..gis.job.recognition import recognised
from ..gis.job.results import FirstMap, Result
from ..gis.layers.sources import crs_of
from ..gis.pipeline import run_comparison
from ..gis.project.differences import set_apart
from ..gis.project.first_layer import FirstLayer
from ..gis.project.result_layers import add_results
from ..gis.project.runs import remember
from ..gis.project.temporal import cue
from ..gis.reading.cures import CurableError
from ..gis.separately import Batch, jobs_for, run_separately
from ..gis.splitting.running import run_job
from ..gis.writing import in_hand
from ..gis.writing.provenance import settings_of
from ..report.results.amounts import headlines
from .controls import Controls
from .data.data_page import DataPage
from .data.study import Study
from .explore.page import ExplorePage
from .help_window import HelpWindow
from .knots.page import KnotsPage
from .knots.point_set import NONE
from .results.results_page import ResultsPage
from .running import history
from .running.latest import Latest
from .running.run_bar import RunBar
from .running.worker import Worker
from .settings.kept_choices import KeptChoices
from .settings.leftovers import Leftovers, Subject
from .settings.memory import Memory, remembered_controls
from .settings.model_page import ModelPage
from .settings.output_page import OutputPage

# The manual's page for each tab.
_HELP_PAGES = (
    "docs/tutorial.md",
    "docs/tutorial.md#2-look-before-you-fit",
    "docs/models.md",
    "docs/knots.md",
    "docs/inputs-and-outputs.md#the-grid",
    "docs/checking.md",
)


class Dialog(QDialog):
    """Not modal. Closing it hides it; a run goes on, and reports in the message bar."""

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__(iface.mainWindow())
        self._iface = iface
        self.setWindowTitle("Knotfield")
        self.study = Study(self._study_job, self)
        self.controls = controls = Controls(self)
        self.data = DataPage(self.study, controls)
        self.model, self.knots = ModelPage(controls), KnotsPage(iface.mapCanvas(), self.study, self.settings, controls)
        self.outputs, self.results = OutputPage(iface.mapCanvas(), controls), ResultsPage(iface)
        self.explore = ExplorePage(iface.mapCanvas(), self.study, self.data, self.settings, controls)
        self.bar = RunBar()
        self._first_layer = FirstLayer(QgsProject.instance())
        self.tabs = QTabWidget()
        titles = (tr("Data"), tr("Explore"), tr("Model"), tr("Knots"), tr("Outputs"), tr("Results"))
        for page, title in zip((self.data, self.explore, self.model, self.knots, self.outputs, self.results), titles):
            self._add_page(page, title)
        layout = QVBoxLayout(self)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.bar)
        self.resize(485, 620)
        self.help = HelpWindow(self)
        self.memory = Memory(remembered_controls(self.data, self.model, self.knots, self.outputs), controls, self)
        self._kept = KeptChoices(self.data, self.model)
        self._leftovers = Leftovers(controls, self.knots.placing.spacing, self._kept)
        self._connect()
        self.data.start_with(iface.activeLayer())
        self._follow_data()
        self.memory.recall()
        self.results.recall()

    def _connect(self) -> None:
        self.data.changed.connect(self._follow_data)
        self.controls.changed.connect(self._follow_option)
        for hint in (self.data.hint, self.explore.hint):
            hint.accepted.connect(self._accept_hint)
        self.model.cost_changed.connect(self.knots.refresh)
        self.model.compare.requested.connect(self.compare)
        self.results.applied.connect(self._apply)
        self.results.kept.connect(self._keep)
        self.results.handover.said.connect(self._tell)
        self.bar.run_requested.connect(self.run)
        self.bar.failed.connect(self._report_failure)
        self.bar.failed.connect(self.results.present_failure)
        self.bar.cancelled.connect(self.results.present_cancelled)
        self.bar.help_requested.connect(self._show_help)
        self.bar.traced.connect(self.results.traces.follow)
        self.bar.first_mapped.connect(self._show_first_map)
        self.bar.busy_changed.connect(self._remove_first_map)
        self.bar.busy_changed.connect(self.results.set_busy)
        self.bar.busy_changed.connect(self.model.compare.setDisabled)
        for forget in (self.bar.abandon, self.results.reset, self._forget_subject):
            QgsProject.instance().cleared.connect(forget)
        QgsProject.instance().readProject.connect(self.results.recall)
        self.memory.recalled.connect(self._reload)
        self._layer_is_stray = False  # whether it is merely the first that a new project got while this was closed
        QgsProject.instance().cleared.connect(self._note_new_project)
        self.memory.recalled.connect(self._note_stored_layer)

    def _note_new_project(self) -> None:
        self._layer_is_stray = not self.isVisible()

    def _note_stored_layer(self) -> None:
        self._layer_is_stray &= not self.memory.is_stored

    def showEvent(self, event: QShowEvent) -> None:
        if self._layer_is_stray:
            self._layer_is_stray = False
            self.data.start_with(None)
        self.study.set_active(True)
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        self.study.set_active(False)
        self.results.series.leave()
        self.results.section.leave()
        super().hideEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self.knots.toolbar.mode:
            self.knots.toolbar.leave()
        elif event.key() == Qt.Key.Key_Escape and self.results.samples.toolbar.mode:
            self.results.samples.toolbar.leave()
        else:
            super().keyPressEvent(event)

    def _add_page(self, page: QWidget, title: str) -> None:
        scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(page)
        self.tabs.addTab(scroller, title)

    def show_page(self, page: QWidget) -> None:
        self.tabs.setCurrentWidget(page.parentWidget().parentWidget())

    def _show_help(self) -> None:
        self.help.open_page(_HELP_PAGES[self.tabs.currentIndex()])

    def _accept_hint(self, cure: Mapping[str, Any]) -> None:
        if "within_mask" in cure:
            self.model.within_mask.setChecked(True)
            self.bar.say(tr("Distances now stay inside the mask. The Model page has the switch."), "Success")
        elif "follow_mask" in cure:
            self.knots.follow_mask.setChecked(True)
            self.bar.say(tr("The pattern may now follow the centre line. The Knots page has the switch."), "Success")
        else:
            self.data.accept_hint(cure)

    def _forget_subject(self) -> None:
        self._leftovers.forget()
        self._kept.forget()
        self.explore.holding.forget()
        in_hand.forget()

    def _clear_leftovers(self, subject: Subject) -> None:
        if message := self._leftovers.follow(subject):
            self.bar.say(message, "Warning")

    def _chosen_fields(self) -> tuple[str, ...]:
        """Empty while the choice is incomplete, and where the fields are the dates of one value."""
        with suppress(InputError):
            return () if self.data.time.is_wide else tuple(response.field for response in self.data.responses())
        return ()

    def _follow_option(self, name: str) -> None:
        """The Data page tells of the options of the data. The first look at them depends on a few more."""
        if name in ("COVARIANCE", "MASK", "FOLLOW", "FOLLOW_MASK"):
            self._follow_data()
        elif name in MODEL_OPTIONS:
            self.model.show_rows()
        elif name in MAP_OPTIONS and not self.data.is_saved:
            self.outputs.set_settings(self.settings())

    def _follow_data(self) -> None:
        layer, saved = self.data.layer.currentLayer(), self.data.is_saved
        for page in (self.explore, self.model, self.knots):
            self.tabs.setTabEnabled(self.tabs.indexOf(page.parentWidget().parentWidget()), not saved)
        self.knots.knots.follow(self.data.places)
        self.study.invalidate()
        if saved:
            self._follow_saved()
            return
        if layer is not None:
            self._clear_leftovers(Subject(layer.id(), layer.name(), crs_of(layer), self._chosen_fields()))
            self.outputs.set_crs(crs_of(self.data.places))
        elif coarse := self.data.coarse.currentLayer():
            self.outputs.set_crs(crs_of(coarse))
        self.model.set_model(self.data.spec, self.data.kind.value() != "gaussian", self.data.kind.is_exact)
        self.outputs.set_settings(self.settings())

    def _follow_saved(self) -> None:
        try:
            job = self.data.saved_job()
        except InputError as error:
            self.data.about_saved.setText(str(error))
            return
        fields = () if job.is_wide else tuple(response.field for response in job.responses)
        self._clear_leftovers(Subject("", job.points.name, job.points.crs, fields))
        self.outputs.set_crs(job.points.crs)
        self.outputs.set_settings(job.settings, job)
        self.data.about_saved.setText(
            tr(
                "A fit of '{name}' in '{layer}' ({model}). Choose the maps on the Outputs page, and press Run.",
                name=job.title,
                layer=job.points.name,
                model=tr(job.settings.spec.caption).lower(),
            )
        )

    def _reload(self, problem: str) -> None:
        if problem:
            self.bar.say(problem, "Warning")
        self._follow_data()
        self.knots.knots.follow(self.data.places, reload=True)

    def settings(self, strict: bool = False) -> Settings:
        """An option that cannot be read is left unset, or raises `InputError` if `strict`."""
        own = Settings(self.data.model.value(), family=self.data.kind.value(), varying=self.data.covariates.varying())
        chosen: dict[str, Any] = {}
        for name in () if self.data.is_saved else MODEL_OPTIONS:
            with suppress(*() if strict else (InputError,)):
                chosen.update(self.controls.values([name], own))
        return replace(own, **{**chosen, **self.model.own_settings()})

    def _data_job(self, strict: bool = True) -> Job:
        """The data and the model, with no outputs. Raises `InputError` if the pages do not describe them."""
        if self.data.is_saved:
            job = self.data.saved_job()
        else:
            data, settings = self.data, self.settings(strict)
            job = Job(data.points(), data.responses(), data.covariates.covariates(), settings, **data.inputs(settings))
            job = recognised(job)
        more = self.controls.values(("MASK", "FOLLOW", "FOLLOW_MASK", "SCHEDULER"), job.settings)
        return replace(job, **more, transforms=QgsProject.instance().transformContext())

    def _study_job(self) -> Job:
        if self.data.is_saved:
            raise InputError(tr("A saved fit is in use."))
        if offer := self.data.link_offer():
            raise CurableError(self.data.table.problem.text(), offer)
        return self._data_job(strict=False)

    def _unfinished_job(self) -> Job:
        job = self._data_job()
        return replace(job, knots=None if job.saved else self.knots.source(), **self.outputs.inputs(job.settings))

    def job(self) -> Job:
        return self._with_outputs(self._unfinished_job())

    def _with_outputs(self, job: Job, promised: Sequence[str] = ()) -> Job:
        keys = self.outputs.keys(job)
        unasked = tuple(key for key in keys if key not in self.outputs.wanted)
        return replace(job, outputs=self.outputs.paths(job.title, keys, promised), unasked=unasked)

    def _started(self, job: Job, comparison: dict[str, Any] | None = None) -> None:
        self.memory.remember()
        history.record(job, QgsProject.instance(), comparison)
        self.show_page(self.results)

    def run(self) -> None:
        try:
            if fields := self.data.separate_fields():
                self._run_separately(fields)
                return
            job = self.job()
            stages = SAVED_STAGES if job.saved else WATCHED_STAGES
            self.bar.start(partial(run_job, job), stages, partial(self._deliver, self.study.revision))
            self._started(job)
        except InputError as error:
            self.bar.refuse(str(error))

    def _run_separately(self, fields: list[str]) -> None:
        jobs: list[Job] = []
        promised: list[str] = []
        for job in jobs_for(self._unfinished_job(), fields):
            jobs.append(self._with_outputs(recognised(job), promised))
            promised += jobs[-1].outputs.values()
        page, table = self.outputs.paths(f"{jobs[0].points.name} summary", ("REPORT", "AMOUNTS"), promised).values()
        self.bar.start(partial(run_separately, jobs, page, table), WATCHED_STAGES, self._deliver_all)
        for job in jobs:
            self._started(job)

    def compare(self) -> None:
        try:
            job, (covariances, counts) = self._data_job(), self.model.compare.candidates()
            outputs = self.outputs.paths(f"{job.title} comparison", ("REPORT", "TABLE"))
            job = replace(job, knots=self.knots.source(), outputs=outputs)
            covariances = [name for name in covariances if job.takes_covariance(name)]
            self.bar.start(partial(run_comparison, job, covariances, counts), COMPARISON_STAGES, self.results.present)
            self._started(job, {"COVARIANCES": covariances, "KNOT_COUNTS": ", ".join(map(str, counts))})
        except InputError as error:
            self.bar.refuse(str(error))

    def _apply(self, covariance: str, count: int) -> None:
        drawn = len(self.knots.knots.xy)
        (self.data.model if covariance in RIVALS else self.model.covariance).set_value(covariance)
        self.knots.placing.count.setValue(count)
        self.knots.knots.edit(NONE)
        message = tr("Run will now use {covariance} with {count} knots.", covariance=covariance, count=count)
        self.bar.say(
            f"{message} {tr('Undo on the Knots page brings the drawn ones back.') if drawn else ''}", "Success"
        )

    def _keep(self, posterior: Posterior) -> None:
        self.bar.say(self._kept.keep(posterior), "Success")

    def _show_first_map(self, first: FirstMap) -> None:
        self._first_layer.show(first)
        self.results.mention_first_map()

    def _remove_first_map(self) -> None:
        self._first_layer.remove()

    def _add(self, result: Result, summary: Sequence[str] = ()) -> None:
        """Put a run in the project. `summary` are the files that sum it up with others, the page first."""
        job, group = result.job, add_results(result, QgsProject.instance())
        page = summary[0] if summary else job.outputs.get("REPORT", "")
        notes = [*[tr(MEDIAN_NOTE)] * result.remarks.median, *headlines(result.amounts, job.map_units)]
        remember(group, job.title, [*job.outputs.values(), *summary], page, notes)
        set_apart(group, job.title, dict(settings_of(job)), result.expected_rmse, QgsProject.instance())
        self.results.depths.follow(group, result)
        if result.frames and result.views and not result.frames[0].ends:
            for panel in self._iface.mainWindow().findChildren(QDockWidget, "Temporal Controller"):
                panel.show()
            if isinstance(controller := self._iface.mapCanvas().temporalController(), QgsTemporalNavigationObject):
                cue(controller, result.frames)

    def _deliver(self, revision: int, result: Result) -> None:
        self._add(result)
        self.results.present(result)
        self.study.learn(result, revision)
        self._announce()

    def _deliver_all(self, batch: Batch) -> None:
        for result in reversed(batch.results):  # the first ends up on top, and showing
            self._add(result, batch.files)
        self.results.present_page(batch.page, next(iter(batch.files), ""))
        self._announce()

    def _tell(self, message: str, icon: str) -> None:
        self.bar.say(message, icon)
        if icon == "Critical":
            self._report_failure(message)

    def _announce(self) -> None:
        if self.isVisible():
            return
        if self.bar.warnings:
            self._iface.messageBar().pushWarning("Knotfield", html.escape(" ".join(self.bar.warnings)))
        else:
            self._iface.messageBar().pushSuccess("Knotfield", tr("The results are in the Layers panel."))

    def _report_failure(self, problem: str) -> None:
        if not self.isVisible():
            self._iface.messageBar().pushCritical("Knotfield", html.escape(problem))

    def shut_down(self) -> None:
        """Stop all work, before the plugin is unloaded or QGIS quits."""
        self.memory.held = True
        self.bar.abandon()
        self._first_layer.remove()
        self.help.close()
        self.close()
        self.knots.shut_down()
        self.explore.link.shut_down()
        self.results.series.remove()
        self.results.section.remove()
        self.results.samples.shut_down()
        for latest in self.findChildren(Latest):
            latest.cancel()
        Worker.stop_all()
        in_hand.forget()
