"""Jobs that used to be slow, from layer to mean, SD and report, beside the last release."""

from __future__ import annotations

import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from release import LAST_RELEASE, TODAY, answer, released, run_under
from tasks import Task, layer_of, process, start_qgis, warm_up

NOT_CONVERGED = re.compile(r"not converge|did not mix|suits these data poorly|stopped early")
_SAND_CLASSES = {"value": lambda rows: np.array(["low", "middle", "high"])[np.digitize(rows["value"], (20, 50))]}
_HEMLOCK, _PRESENCE = ("MIN", "MAX", "SUP", "WIP", "AET", "DEF"), {"FAMILY": "logit"}


def _league(name: str, **more: Any) -> Task:
    """Its covariates are all the other columns."""
    return Task(f"league/{name}.csv.gz", "interpolate", covariates=("*",), rows="fold != 1", **more)


# Each with the share of the last release's time that it may take.
JOBS = {
    "tally": (_league("tally"), 0.05),
    "ames": (_league("ames"), 0.08),
    "no2": (_league("no2"), 0.1),
    "sand": (_league("sand", parameters={"FAMILY": "classes"}, derived=_SAND_CLASSES), 0.15),
    "jura": (Task("jura.csv", "multivariate", ("Cd", "Co", "Cr", "Ni", "Zn")), 0.25),
    "houses": (_league("houses"), 0.4),
    "hemlock": (
        Task("hemlock.csv.gz", "interpolate", ("hemlock",), _HEMLOCK, "holdout == 0", _PRESENCE),
        0.4,
    ),
    "terrain": (_league("terrain"), 0.6),
    "magnetic": (_league("magnetic"), 0.6),
    "plume": (Task("wells/plume.csv", "dynamic", parameters={"TIME": "date", "TIME_STEP": "month"}), 0.25),
    "modis": (Task("modis.csv.gz", "interpolate", ("temp",), rows="holdout == 0"), 0.5),
}


def measure(name: str, shared: Path, folder: str) -> dict[str, Any]:
    """no2 goes to predictions at its fold 1, and counts the seconds of the processors."""
    task = JOBS[name][0]
    rows = task.table(shared)
    if task.covariates == ("*",):
        task = task._replace(covariates=tuple(rows.columns[2:].drop(["value", "fold"])))
    if name != "no2":
        return process(task, rows, folder)
    wanted = layer_of(pd.read_csv(shared / "data" / task.file).query("fold == 1"))
    figures = process(task, rows, folder, PREDICT_AT=wanted)
    return {**figures, "seconds": figures["processor"]}


def main() -> None:
    from common import SHARED, show, table

    for task, _ in JOBS.values():
        table(f"data/{task.file}")  # says if the data are absent
    with released(LAST_RELEASE) as then_plugins:
        for name, (_, target) in JOBS.items():
            now, then = (run_under(plugins, __file__, name, SHARED) for plugins in (TODAY, then_plugins))
            times = f"{now['seconds']:.1f} s, {now['seconds'] / then['seconds']:.2f} of {then['seconds']:.0f} s"
            warned = ", NOT converged" if NOT_CONVERGED.search(now["log"]) else ""
            show(f"{name} (target: {target} of {LAST_RELEASE})", times + warned)


if __name__ == "__main__":
    _kept = start_qgis()
    with tempfile.TemporaryDirectory() as _folder:
        warm_up(_folder)
        answer(**measure(sys.argv[1], Path(sys.argv[2]), _folder))
