"""A run that changes only the threshold, against the first run: rasters, contours, areas and report."""

from __future__ import annotations

import tempfile
import time

import layers
from common import show, table
from tasks import add_algorithms

from knotfield.gis.job.outputs import OUTPUTS

_KEYS = ("MEAN", "SD", "EXCEEDANCE", "OUTPUT_KNOTS", "OUTPUT_CONTOURS", "AMOUNTS", "REPORT")


def _times(file: str, value: str) -> tuple[float, float]:
    rows, times = table(f"data/{file}"), []
    layer = layers.points(rows.iloc[:, :2], "EPSG:4326" if "lon" in rows else "EPSG:3857", value=rows[value])
    with tempfile.TemporaryDirectory() as folder:
        for share in (0.7, 0.9):
            files = {key: f"{folder}/{share}_{OUTPUTS[key].ending}" for key in _KEYS}
            given = {"INPUT": layer, "RESPONSE": "value", "THRESHOLD": rows[value].quantile(share), "NEAR_POINTS": True}
            started = time.perf_counter()
            layers.process("interpolate", fit_again=not times, **given, **files)
            times.append(time.perf_counter() - started)
    return times[0], times[1]


def main() -> None:
    _provider = add_algorithms()
    _times("league/coal.csv.gz", "value")  # imports and compiles
    for file, value in (("meuse.csv", "zinc"), ("league/lead.csv.gz", "value"), ("league/terrain.csv.gz", "value")):
        first, second = _times(file, value)
        show(f"{file} (target: 0.2)", f"{second:.2f} s against {first:.1f} s: {second / first:.2f}")
