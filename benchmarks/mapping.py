"""From layer to rasters: time against the fit, memory, and how soon a run can be cancelled."""

from __future__ import annotations

import json
import tempfile
import threading
import time
from collections import defaultdict

from common import CANOPY_PRIORS, canopy3000, peak_memory, show, table, timed
from layers import points

from knotfield.core import Monitor
from knotfield.gis.job.description import Covariate, Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.pipeline import run


class Stopwatch(Monitor):
    """Times each stage, and the longest that any thread goes without asking whether to stop."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.longest_wait = 0.0
        self._stage, self._since = "", time.perf_counter()
        self._asked = self._since
        self._lock = threading.Lock()

    def begin(self, stage: str) -> None:
        now = time.perf_counter()
        self.seconds[self._stage] += now - self._since
        self._stage, self._since = stage, now

    def cancelled(self) -> bool:
        with self._lock:
            now = time.perf_counter()
            self.longest_wait, self._asked = max(self.longest_wait, now - self._asked), now
        return False

    @property
    def fitting(self) -> float:
        return sum(self.seconds[stage] for stage in ("knots", "tune", "sample", "summarise"))


def _canopy_job(rows: object, folder: str, **changes: object) -> Job:
    layer = points(rows[["x", "y"]], "EPSG:3338", height=rows.height, cover=rows.cover)
    left, bottom, width = rows.x.min(), rows.y.min(), rows.x.max() - rows.x.min()
    return Job(
        VectorSource.of(layer),
        (Response("height"),),
        (Covariate("cover"),),
        extent=(left, bottom, left + width, bottom + width),
        pixel_size=width / 1000,
        outputs={key: f"{folder}/{key}.tif" for key in ("MEAN", "SD")},
        **changes,
    )


def main() -> None:
    meuse = table("data/meuse.csv")
    rows, knots = canopy3000()
    with tempfile.TemporaryDirectory() as folder:
        job = Job(
            VectorSource.of(points(meuse[["x", "y"]], "EPSG:28992", zinc=meuse.zinc)),
            (Response("zinc"),),
            outputs={key: f"{folder}/{key}.tif" for key in ("MEAN", "SD")},
        )
        show("meuse with defaults, layer to mean and SD", f"{timed(lambda: run(job))[1]:.1f} s")

        reference = {
            "knots": VectorSource.of(points(knots, "EPSG:3338")),
            "settings": Settings(priors=json.dumps(CANOPY_PRIORS)),
        }
        for caption, changes in (("reference knots and priors", reference), ("defaults", {})):
            watch = Stopwatch()
            run(_canopy_job(rows, folder, **changes), watch)
            ratio = watch.seconds["map"] / watch.fitting
            show(f"canopy3000, {caption}: fit", f"{watch.fitting:.1f} s")
            show(
                "  1000 × 1000 mean and SD (target: 3 fits or less)", f"{watch.seconds['map']:.1f} s, {ratio:.2f} fits"
            )
            show("  longest wait for a cancel", f"{watch.longest_wait:.2f} s")
        show("Peak memory, QGIS included (target: under 1 GB)", peak_memory())

        rows = table("data/canopy.csv.gz").query("holdout == 0")
        job, watch = _canopy_job(rows, folder), Stopwatch()
        show(
            f"All {len(rows):,} canopy points with defaults, layer to rasters",
            f"{timed(lambda: run(job, watch))[1]:.0f} s",
        )
        show("  longest wait for a cancel; peak memory", f"{watch.longest_wait:.2f} s; {peak_memory()}")
