"""What the automatic choices cost: `interpolate` against `univariate`, from layer to mean, SD and report."""

from __future__ import annotations

import tempfile

from common import SHARED, show, table
from tasks import Task, add_algorithms, process


def _both(task: Task) -> tuple[float, float]:
    rows = table(f"data/{task.file}").query(task.rows)
    with tempfile.TemporaryDirectory() as folder:
        plain, automatic = (
            process(task._replace(model=model), rows, folder)["seconds"] for model in ("univariate", "interpolate")
        )
    return plain, automatic


def _show(name: str, plain: float, automatic: float) -> None:
    show(name, f"{automatic:.1f} s against {plain:.1f} s: {automatic / plain:.1f} times")


def main() -> None:
    _provider, totals = add_algorithms(), [0.0, 0.0]
    _both(Task("league/coal.csv.gz"))  # imports and compiles
    for path in sorted((SHARED / "data/league").iterdir()):
        covariates = tuple(table(f"data/league/{path.name}").columns[3:-1])
        times = _both(Task(f"league/{path.name}", covariates=covariates))
        _show(path.name.partition(".")[0], *times)
        totals = [total + seconds for total, seconds in zip(totals, times)]
    _show("The league (target: 3 or less)", *totals)
    _show("modis (target: 3 or less)", *_both(Task("modis.csv.gz", values=("temp",), rows="holdout == 0")))
