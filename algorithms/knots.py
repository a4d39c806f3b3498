"""knotfield:knots"""

from __future__ import annotations

from qgis.core import QgsProcessingContext

from ..gis.job.description import Job, Settings
from ..gis.job.progress import KNOT_STAGES, Progress
from ..gis.job.results import Result
from .base import Algorithm
from .reading import Reader, read_job


class KnotsAlgorithm(Algorithm):
    key = "knots"
    title = "Design knots"
    about = (
        "Lays out knots for a point layer, inside the mask or else inside the points' convex hull.\n\n"
        "Edit the result like any point layer, and give it to a model as its knot layer."
    )
    inputs = ("INPUT", "KNOT_DESIGN", "KNOT_COUNT", "MASK", "SEED", "X_FIELD", "Y_FIELD", "TABLE_CRS")
    prominent = ("KNOT_DESIGN", "KNOT_COUNT")
    outputs = ("OUTPUT_KNOTS",)
    stages = KNOT_STAGES

    def read(self, reader: Reader, context: QgsProcessingContext) -> Job:
        return read_job(reader, Settings.model, context)  # a design is the same for every model

    def compute(self, job: Job, progress: Progress) -> Result:
        from ..gis.pipeline import run_knots

        return run_knots(job, progress)
