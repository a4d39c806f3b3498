"""A million simulated points to a 4000 × 4000 map through Processing, beside the last release."""

from __future__ import annotations

import resource
import sys
import tempfile
import time

from release import LAST_RELEASE, TODAY, answer, released, run_under
from tasks import start_qgis, warm_up


def _measure(folder: str, width: str) -> None:
    from layers import process

    warm_up(folder)
    started = time.perf_counter()
    grid = {"EXTENT": f"0,{width},0,{width} [EPSG:3857]", "PIXEL_SIZE": float(width) / 4000}
    files = {"MEAN": f"{folder}/mean.tif", "SD": f"{folder}/sd.tif"}
    process("univariate", INPUT=f"{folder}/points.gpkg", RESPONSE="value", **grid, **files)
    answer(seconds=time.perf_counter() - started, megabytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main() -> None:
    from common import show
    from million import WIDTH, write_points

    with tempfile.TemporaryDirectory() as folder, released(LAST_RELEASE) as then_plugins:
        write_points(f"{folder}/points.gpkg", 1_000_000)
        now, then = (run_under(plugins, __file__, folder, WIDTH) for plugins in (TODAY, then_plugins))
    for name, figures in ((LAST_RELEASE, then), ("Now", now)):
        show(name, f"{figures['seconds']:.0f} s, {figures['megabytes']:.0f} MB")
    show("Ratio of the times (target: 0.7, within 2 GB)", f"{now['seconds'] / then['seconds']:.2f}")


if __name__ == "__main__":
    _kept = start_qgis()
    _measure(*sys.argv[1:])
