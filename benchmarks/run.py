"""Run the benchmarks, each in its own process so that peak memory is its own: make bench [ONLY="sampler mapping"]"""

from __future__ import annotations

import importlib
import subprocess
import sys

from common import Unavailable, gflops
from qgis.core import QgsApplication

from knotfield.core.compute import backend
from knotfield.core.compute.runtime import available_threads

BENCHMARKS = (
    "sampler",
    "rates",
    "mapping",
    "peers",
    "million",
    "counts",
    "published",
    "overlay",
    "shaping_knots",
    "areas",
    "many_areas",
    "multivariate",
    "svc",
    "dynamic",
    "through_time",
    "depth",
    "richer",
    "released",
    "waiting",
    "everyday",
    "jobs",
    "sweep",
    "choosing",
    "big_automatic",
    "stated_error",
    "rerun",
    "table_checks",
    "richer_coregional",
    "million_released",
)


def run_one(name: str) -> None:
    backend.active()  # compiling is not timed
    module = importlib.import_module(name)
    print(f"\n{name}: {module.__doc__}", flush=True)
    try:
        module.main()
    except Unavailable as reason:
        print(f"  skipped: {reason}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        application = QgsApplication([], True)
        application.initQgis()
        run_one(sys.argv[2])
    else:
        print(f"{available_threads()} cores; one multiplies matrices at {gflops():.0f} GFLOP/s", flush=True)
        names = sys.argv[1:] or BENCHMARKS
        if failed := [name for name in names if subprocess.call([sys.executable, __file__, "--one", name])]:
            sys.exit(f"These benchmarks failed: {', '.join(failed)}")
