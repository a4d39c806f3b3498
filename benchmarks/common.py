"""What the benchmarks share: data, the machine's speed, and a way to print."""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from knotfield.core.compute.runtime import running

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
REFERENCE_GFLOPS = 40  # of one core, to which targets in seconds refer
CANOPY_PRIORS = {"sigma2": [2, 30], "tau2": [2, 10], "phi": [0.0003, 0.03]}

sys.path.append(str(ROOT / "tests"))  # for its layer builders


class Unavailable(Exception):
    """A benchmark's data or peer are absent."""


def table(name: str) -> pd.DataFrame:
    if not (SHARED / name).exists():
        raise Unavailable(f"../shared/{name} is absent")
    return pd.read_csv(SHARED / name)


def canopy3000() -> tuple[pd.DataFrame, pd.DataFrame]:
    return table("data/canopy.csv.gz").query("holdout == 0")[:3000], table("reference/canopy3000_knots.csv")


def forget_fits() -> None:
    """Or a job that is timed twice would use its first fit again. Only a run in QGIS holds one."""
    if in_hand := sys.modules.get("knotfield.gis.writing.in_hand"):
        in_hand.forget()


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    forget_fits()
    started = time.perf_counter()
    return action(), time.perf_counter() - started


def gflops() -> float:
    """The matrix-multiply rate of one core."""
    matrix = np.random.default_rng(0).random((1000, 1000))
    with running(threads=1):
        return 2 / float(np.median([timed(lambda: matrix @ matrix)[1] for _ in range(21)]))


def show(caption: str, figure: str) -> None:
    print(f"  {caption:<62}{figure}", flush=True)


def peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
