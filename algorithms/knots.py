"""knotfield:knots"""

from __future__ import annotations

from ..gis.job import Job
from ..gis.progress import KNOT_STAGES, Progress
from ..gis.results import Result
from .base import Algorithm
from .parameters import TABLE_INPUTS


class KnotsAlgorithm(Algorithm):
    key = "knots"
    title = "Design knots"
    about = (
        "Lays out knots for a point layer, inside the mask or else inside the points' convex hull.\n\n"
        "Edit the result like any point layer, and give it to a model as its knot layer."
    )
    inputs = ("INPUT", "KNOT_DESIGN", "KNOT_COUNT", "MASK", "SEED", *TABLE_INPUTS)
    prominent = ("KNOT_DESIGN", "KNOT_COUNT")
    outputs = ("OUTPUT_KNOTS",)
    stages = KNOT_STAGES

    def compute(self, job: Job, progress: Progress) -> Result:
        from ..gis.pipeline import run_knots

        return run_knots(job, progress)
