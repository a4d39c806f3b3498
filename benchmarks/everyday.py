"""Everyday jobs from layer to mean, SD and report, beside the released version and beside a long run of MCMC."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from release import RELEASE, TODAY, answer, released, run_under
from tasks import Task, process, start_qgis

LONG_ESS = 1500


TASKS = {
    "storm": Task("league/storm.csv.gz"),
    "cod": Task("league/cod.csv.gz", covariates=("depth",)),
    "terrain": Task("league/terrain.csv.gz", rows="fold == 0"),
    "ocean": Task("league/ocean.csv.gz", rows="fold == 0"),
    "jura": Task("jura.csv", "multivariate", ("Cd", "Zn")),
    "bartlett": Task("bartlett.csv", "svc", ("biomass",), ("elev", "slope")),
}


def _measure(name: str, shared: Path) -> None:
    task = TASKS[name]
    rows = task.table(shared)
    with tempfile.TemporaryDirectory() as folder:
        sample = rows[:: len(rows) // 60]
        process(task._replace(model="univariate", values=task.values[:1]), sample, folder, KNOT_COUNT=9)  # compiles
        answer(**process(task, rows, folder))


def gaps(task: Task, rows: pd.DataFrame, **long: Any) -> tuple[float, float, str]:
    """The root mean square gaps of the mean and of the SD from a long run's, over the map and in SDs of that run."""
    from knotfield.core import Sampling, fit

    xy, known = rows.iloc[:, :2].to_numpy(), rows[list(task.covariates)].to_numpy()
    pixels = np.random.default_rng(0).uniform(xy.min(axis=0), xy.max(axis=0), (3000, 2))
    usual, exact = (
        fit(xy, rows[list(task.values)], known, model=task.model, geographic="lon" in rows, **settings)
        for settings in ({}, {"inference": "mcmc", "sampling": Sampling(ess=LONG_ESS), **long})
    )
    errors = []
    for response in range(len(task.values)):
        typical = np.tile(known.mean(axis=0), (len(pixels), 1))
        own, other = (each.predict(pixels, typical, response=response) for each in (usual, exact))
        errors.append([(own.mean - other.mean) / other.sd, own.sd / other.sd - 1])
    mean, sd = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    return mean, sd, exact.draws.verdict()


def main() -> None:
    from common import SHARED, show, table

    for task in TASKS.values():
        table(f"data/{task.file}")  # says if the data are absent
    with released() as then_plugins:
        for name, task in TASKS.items():
            now = run_under(TODAY, __file__, name, SHARED)
            state = "converged" if "The fit converged" in now["log"] else "NOT converged"
            then = run_under(then_plugins, __file__, name, SHARED)["seconds"]
            ratio = now["seconds"] / then
            show(f"{name} (target: 0.2 of {RELEASE})", f"{now['seconds']:.1f} s, {ratio:.2f} of {then:.0f} s, {state}")
            mean, sd, verdict = gaps(task, task.table(SHARED))
            show("  mean and SD from a long run's (target: 3% of an SD)", f"{mean:.1%}, {sd:.1%}. {verdict}")


if __name__ == "__main__":
    _kept = start_qgis()
    _measure(sys.argv[1], Path(sys.argv[2]))
