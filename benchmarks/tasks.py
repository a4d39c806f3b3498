"""Running a job through Processing as a user would. It uses only names that every released version has."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd


class Task(NamedTuple):
    """A job on a file of the shared data. `rows` is a query, and `derived` makes any further columns."""

    file: str
    model: str = "univariate"
    values: tuple[str, ...] = ("value",)
    covariates: tuple[str, ...] = ()
    rows: str = "index >= 0"
    parameters: Mapping[str, Any] = {}
    derived: Mapping[str, Callable[[pd.DataFrame], Any]] = {}

    def table(self, shared: Path) -> pd.DataFrame:
        return pd.read_csv(shared / "data" / self.file).query(self.rows).assign(**self.derived)


def layer_of(rows: pd.DataFrame) -> Any:
    """A layer in memory. The first two columns are the coordinates."""
    import layers

    return layers.points(rows.iloc[:, :2], "EPSG:4326" if "lon" in rows else "EPSG:3857", **rows.iloc[:, 2:])


def timed_run(algorithm: str, **parameters: Any) -> dict[str, Any]:
    """The seconds on the clock and of the processors, and the log."""
    import layers

    clock, processor = time.perf_counter(), time.process_time()
    log = layers.process(algorithm, **parameters)["log"]
    return {"seconds": time.perf_counter() - clock, "processor": time.process_time() - processor, "log": log}


def process(task: Task, rows: pd.DataFrame, folder: str, **more: Any) -> dict[str, Any]:
    """From the layer to the mean, the SD and the report; or, given `PREDICT_AT`, to predictions alone."""
    files = {"MEAN": f"{folder}/mean.tif", "SD": f"{folder}/sd.tif", "REPORT": f"{folder}/report.html"}
    outputs = {"OUTPUT_POINTS": f"{folder}/points.gpkg"} if "PREDICT_AT" in more else files
    response = list(task.values) if len(task.values) > 1 else task.values[0]
    inputs = {"INPUT": layer_of(rows), "RESPONSE": response, "COVARIATES": list(task.covariates)}
    return timed_run(task.model, **inputs, **outputs, **task.parameters, **more)


def warm_up(folder: str) -> None:
    """Compile or load the kernels, and import what a report needs, so that neither is timed."""
    import numpy as np

    from knotfield.core.compute import backend

    for kernels in backend.LOADERS:
        kernels()
    x, y, noise = np.random.default_rng(0).random((3, 60))
    rows = pd.DataFrame({"x": 1000 * x, "y": 1000 * y, "value": np.sin(4 * x) + noise / 5})
    process(Task(""), rows, folder, KNOT_COUNT=9, PIXEL_SIZE=50)


def add_algorithms() -> object:
    """What it returns must be kept."""
    from qgis.core import QgsApplication

    from knotfield.algorithms.provider import KnotfieldProvider

    sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python/plugins")))
    QgsApplication.processingRegistry().addProvider(provider := KnotfieldProvider())
    return provider


def start_qgis() -> object:
    from qgis.core import QgsApplication

    application = QgsApplication([], True)
    application.initQgis()
    return application, add_algorithms()
