"""knotfield:sample"""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
)
from qgis.PyQt import sip

from ..core.errors import InputError
from ..core.text import tr
from ..gis.job.description import Job
from ..gis.job.saved_job import saved_job
from ..gis.project.plan_layer import plan_name, style_plan
from .base import Algorithm, _Feedback
from .parameters import input_definition
from .reading import Reader, with_maps

_OUTPUT, _USUAL_COUNT = "OUTPUT_POINTS", 10
_HELP = {
    "MODEL": "A fit that one of the other algorithms, or the dialog, saved.",
    "COUNT": "How many new samples to plan, up to 500.",
    "MASK": "The area to sample in, and whose map is to improve. By default, the area that the points support.",
    "THRESHOLD": "If given, the samples settle which side of this value the ground is on, instead of lowering the SD. "
    "With several values, give one for all or one for each.",
    "RASTERS": "Only needed if the model's covariate rasters have moved. Each is named after the one it replaces.",
    _OUTPUT: "The places, the most useful first, with the prediction there and the mean SD that is left after each.",
}


class _Styler(QgsProcessingLayerPostProcessorInterface):
    _waiting: ClassVar[list[_Styler]] = []  # QGIS calls a styler after the algorithm is gone, and keeps no reference

    def __init__(self) -> None:
        super().__init__()
        self._waiting[:] = [*(styler for styler in self._waiting if not sip.isdeleted(styler)), self]

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        style_plan(layer)


class SampleAlgorithm(Algorithm):
    key = "sample"
    title = "Where to sample next"
    about = (
        "Suggests the places where new measurements would most lower the uncertainty of a saved model's map.\n\n"
        "With a threshold, it suggests those that would best settle which side of it the ground is on. With several "
        "values, each sample is taken to measure them all, and each value counts alike."
    )
    stages = ("read", "plan")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        whole, points = QgsProcessingParameterNumber.Type.Integer, QgsProcessing.SourceType.TypeVectorPoint
        for definition in (
            input_definition("MODEL", self.spec),
            QgsProcessingParameterNumber("COUNT", tr("Number of samples"), whole, _USUAL_COUNT, True, minValue=1),
            *(input_definition(name, self.spec) for name in ("MASK", "THRESHOLD", "RASTERS")),
            QgsProcessingParameterFeatureSink(_OUTPUT, tr("Planned samples"), points),
        ):
            definition.setHelp(tr(_HELP[definition.name()]))
            self.addParameter(definition)

    def read(self, reader: Reader, context: QgsProcessingContext) -> Job:
        if not (path := reader.file("MODEL")):
            raise InputError(tr("Choose a saved model for MODEL."))
        return with_maps(saved_job(path, reader.rasters("RASTERS"), context.project()), reader, context)

    def _process(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        job, reader = self._job, Reader(self, values, context)
        del self._job  # or the algorithm would keep the input files open
        if isinstance(job, str):
            raise InputError(job)
        from ..gis.products.planning.sample_plan import plan_from_saved, write_plan  # on first use: it imports SciPy

        destination, count = reader.destination(_OUTPUT, job), reader.integer("COUNT")
        table = plan_from_saved(job, _USUAL_COUNT if count is None else count, _Feedback(feedback, self.stages))
        if destination:
            write_plan(table, destination, job)
        else:
            destination = self._pour(table, _OUTPUT, values, context)
        if context.willLoadLayerOnCompletion(destination):
            details = context.layerToLoadOnCompletionDetails(destination)
            if details.name in ("", self.parameterDefinition(_OUTPUT).description()):
                details.name = plan_name(job)
            details.setPostProcessor(_Styler())
        return {_OUTPUT: destination}
