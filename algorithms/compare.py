"""knotfield:compare"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingOutputNumber, QgsProcessingOutputString

from ..core.models.specs import CANDIDATES, MULTIVARIATE, SPECS, UNIVARIATE, spec_named
from ..core.text import tr
from ..gis.job.description import Job
from ..gis.job.options import MAP_OPTIONS, OPTIONS
from ..gis.job.progress import COMPARISON_STAGES, Progress
from ..gis.job.results import Result
from ..gis.layers.values import whole_numbers
from .base import Algorithm
from .reading import Reader, read_job, response_fields
from .several_choices import by_name

_MODELS = [spec for spec in SPECS.values() if spec.takes("covariance")]
_LEFT_OUT = {"MODEL", "COVARIANCE", "KNOTS", "KNOT_COUNT", "SPLIT_BY", "SPLIT_AREAS", *MAP_OPTIONS} - {
    "MASK",
    "SCHEDULER",
}


class CompareAlgorithm(Algorithm):
    key = "compare"
    title = "Compare models"
    about = (
        "Fits each covariance function with each number of knots, and ranks them, and a regression with no spatial "
        "effect, by how well they predict points that are left out.\n\n"
        "In a Processing model, the best covariance and number of knots can feed the next step."
    )
    inputs = tuple(name for name in OPTIONS if name not in _LEFT_OUT and any(map(OPTIONS[name].models, _MODELS)))
    outputs = ("REPORT", "TABLE")
    several = ("RESPONSE", "TRANSFORM", "THRESHOLD")
    stages = COMPARISON_STAGES

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("BEST_COVARIANCE", tr("Best covariance")))
        self.addOutput(QgsProcessingOutputNumber("BEST_KNOT_COUNT", tr("Best number of knots")))

    def read(self, reader: Reader, context: QgsProcessingContext) -> Job:
        covariances = by_name(reader.names("COVARIANCES"), list(CANDIDATES))
        self._candidates = covariances, whole_numbers(",".join(reader.names("KNOT_COUNTS")))
        spec = spec_named(reader.text("MODEL_TYPE") or UNIVARIATE.name)
        if len(response_fields(reader)) > 1 and not (spec.time or spec.takes("varying")):
            spec = MULTIVARIATE  # the default model follows the number of values
        return read_job(reader, spec.name, context)

    def compute(self, job: Job, progress: Progress) -> Result:
        from ..gis.pipeline import run_comparison

        return run_comparison(job, *self._candidates, progress)

    def answers(self, result: Result) -> dict[str, Any]:
        """Both are empty when no spatial model beats the regression."""
        assert result.best is not None  # nosec B101
        return {"BEST_COVARIANCE": result.best.covariance, "BEST_KNOT_COUNT": result.best.knots or None}
