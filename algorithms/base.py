"""What all the algorithms share: their parameters, their feedback, and how results are handed over."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from qgis.core import (
    QgsFeatureSink,
    QgsFields,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProject,
)
from qgis.PyQt import sip

from ..core.errors import Cancelled, InputError, WriteError
from ..core.models.specs import UNIVARIATE, Spec
from ..core.text import tr
from ..gis.job.description import Job
from ..gis.job.progress import STAGES, Progress
from ..gis.job.results import Result
from ..gis.layers.tables import Table
from ..gis.libraries.requirements import check_requirements
from ..gis.project.layer_order import LOW_LAYERS, samples_on_top, uncover
from ..gis.project.legends import head_legend
from ..gis.project.result_layers import layer_name, open_view, view_layers
from ..gis.project.slices import is_slice
from ..gis.project.styles import style
from ..gis.writing.destinations import check_poured
from .parameters import input_definition, output_definition
from .reading import Reader, plain, read_job, with_destinations


class _Feedback(Progress):
    def __init__(self, feedback: QgsProcessingFeedback, stages: Sequence[str]) -> None:
        super().__init__(stages)
        self._feedback = feedback
        self._caption = ""

    def show(self, percent: float, stage: str, time_left: str) -> None:
        self._feedback.setProgress(percent)
        if stage != self._caption:  # each text is also a line in the log
            self._caption = stage
            self._feedback.setProgressText(stage)

    def inform(self, message: str) -> None:
        self._feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        self._feedback.pushWarning(message)

    def cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())


class _Styler(QgsProcessingLayerPostProcessorInterface):
    _waiting: ClassVar[list[_Styler]] = []  # QGIS calls a styler after the algorithm is gone, and keeps no reference

    def __init__(self, key: str, result: Result, loaded: dict[str, str]) -> None:
        """The stylers of a run share `loaded`, the id of each output's layer."""
        super().__init__()
        self._loaded = loaded
        self._key, self._views, self._remarks = key, result.views.get(key, []), result.remarks
        self._samples_id = samples_on_top(result)
        self._hidden = key == "OUTPUT_KNOTS" and bool(result.views) and not result.has_ellipses  # or they are clutter
        self._waiting[:] = [*(styler for styler in self._waiting if not sip.isdeleted(styler)), self]

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        project = context.project()
        self._loaded[self._key] = layer.id()
        if self._views:
            self._style_raster(layer, project)
        else:
            style(layer, self._key, remarks=self._remarks)
        if project is None:
            return
        root = project.layerTreeRoot()
        head_legend(node := root.findLayer(layer))
        if self._hidden and node is not None:
            node.setItemVisibilityChecked(False)
        if self._views or self._key in LOW_LAYERS:  # QGIS loads the layers in no useful order
            for key in (*["MEDIAN"] * self._remarks.median, *reversed(LOW_LAYERS)):
                uncover(root, self._loaded.get(key, ""))
            uncover(root, self._samples_id)

    def _style_raster(self, layer: QgsMapLayer, project: QgsProject | None) -> None:
        """A raster of several things gets a further layer for each."""
        name = layer.name()
        if len(self._views) > 1:
            layer.setName(layer_name(self._views[0].subject, self._key, self._remarks))
            name = layer_name("", self._key, self._remarks)
        more = view_layers(layer, self._key, self._views[0], self._remarks)[1:]
        more += [each for view in self._views[1:] for each in open_view(layer.source(), self._key, view, self._remarks)]
        if more and project is not None:
            holder = project.layerTreeRoot().insertGroup(0, name)
            project.addMapLayers(more, False)
            for each in more:
                head_legend(node := holder.addLayer(each))
                node.setExpanded(False)
                node.setItemVisibilityChecked(not is_slice(each))


class Algorithm(QgsProcessingAlgorithm):
    """A subclass names itself and lists its parameters. By default it runs the pipeline with its `spec`."""

    key: str
    title: str
    about: str
    spec: Spec = UNIVARIATE
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    stages: tuple[str, ...] = STAGES
    several: tuple[str, ...] = ()  # inputs that take an entry for each of several responses
    prominent: tuple[str, ...] = ()  # inputs that are advanced elsewhere but central here

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return tr(self.title)

    def shortHelpString(self) -> str:
        return tr(self.about)

    def tags(self) -> list[str]:
        return tr("interpolation,kriging,bayesian,geostatistics,gaussian process,uncertainty,surface").split(",")

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        for name in self.inputs:
            self.addParameter(input_definition(name, self.spec, name in self.prominent, name in self.several))
        for key in self.outputs:
            self.addParameter(output_definition(key))
        if self._checks:
            self.addOutput(QgsProcessingOutputNumber("EXPECTED_RMSE", tr("Error to expect on the map (RMSE)")))
            self.addOutput(QgsProcessingOutputBoolean("TRUSTED", tr("No check or warning casts doubt on the map")))

    @property
    def _checks(self) -> bool:
        """Whether its report is that of one map."""
        return "REPORT" in self.outputs and "MEAN" in self.outputs

    def checkParameterValues(self, values: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        accepted, problem = super().checkParameterValues(plain(values), context)
        return accepted, problem

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Snapshots the layers on the main thread. A problem waits: raised here, its message would be lost."""
        self._job: Job | str
        try:
            check_requirements()
            self._job = self.read(Reader(self, values, context), context)
        except InputError as error:
            self._job = str(error)
        return True

    def read(self, reader: Reader, context: QgsProcessingContext) -> Job:
        return read_job(reader, self.spec.name, context)

    def compute(self, job: Job, progress: Progress) -> Result:
        from ..gis.splitting.running import run_job  # on first use: it imports SciPy

        return run_job(job, progress)

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        try:
            return self._process(values, context, feedback)
        except Cancelled:
            return {}
        except InputError as error:
            message = str(error)
        except MemoryError:
            message = tr("The computer ran out of memory. Use fewer knots or points, or close other programs.")
        # QGIS never frees the traceback of what is raised here, so it must hold no layer and no open file.
        del values
        raise QgsProcessingException(message)

    def _process(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        job = self._job
        del self._job  # or the algorithm would keep the input files open
        if isinstance(job, str):
            raise InputError(job)
        job = with_destinations(job, Reader(self, values, context), self.outputs)  # in this context, or none would load
        result = self.compute(job, _Feedback(feedback, self.stages))
        destinations = dict(job.outputs)
        try:
            for key, table in result.tables.items():
                destinations[key] = destinations[key] or self._pour(table, key, values, context)
        except (WriteError, QgsProcessingException) as error:
            raise (result.keep or InputError)(WriteError(str(error))) from None
        loaded: dict[str, str] = {}
        for key, destination in destinations.items():
            if context.willLoadLayerOnCompletion(destination):
                details = context.layerToLoadOnCompletionDetails(destination)
                if details.name in ("", self.parameterDefinition(key).description()):  # not one that the user gave
                    subject = result.views[key][0].subject if key in result.views else job.title
                    details.name = layer_name(subject, key, result.remarks)
                details.setPostProcessor(_Styler(key, result, loaded))
        return {**destinations, **self.answers(result)}

    def _pour(self, table: Table, key: str, values: dict[str, Any], context: QgsProcessingContext) -> str:
        """Write to a scratch layer or a database, and return where."""
        fields, is_file = QgsFields(table.fields), Reader(self, values, context).target(key).startswith("ogr:")
        if fields.lookupField("fid") >= 0 and is_file:
            fields.rename(fields.lookupField("fid"), "source_fid")  # a GeoPackage would take it as its unique key
        sink, destination = self.parameterAsSink(values, key, context, fields, table.wkb_type, table.crs)
        if sink is None or not (
            sink.addFeatures(table.features, QgsFeatureSink.Flag.FastInsert) and sink.flushBuffer()
        ):
            reason = f"{self.invalidSinkError(values, key)} {sink.lastError() if sink else ''}".strip()
            raise WriteError(tr("{reason}. Free some space, or choose another destination.", reason=reason))
        del sink  # closes it
        if is_file:
            check_poured(table, destination)
        if not table.crs.isValid() and (scratch := context.temporaryLayerStore().mapLayer(destination)):
            scratch.setCrs(table.crs)  # or it would claim to be in WGS 84
        return str(destination)

    def answers(self, result: Result) -> dict[str, Any]:
        """Outputs that are values, not files."""
        checked = self._checks and "REPORT" in result.job.outputs
        return {"EXPECTED_RMSE": result.expected_rmse, "TRUSTED": result.trusted} if checked else {}
