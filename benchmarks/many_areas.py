"""10,000 simulated polygons, and 500 × 500 simulated cells refined eightfold, from the layer to the mean and the SD."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from common import peak_memory, show, timed
from scipy.ndimage import gaussian_filter, zoom
from tasks import add_algorithms


def _surface(side: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    each = (gaussian_filter(rng.normal(size=(side, side)), width, mode="wrap") * width for width in (2, 8, 30))
    return np.sum(list(each), axis=0)


def main() -> None:
    from layers import ORIGIN, box, process, raster, read, ring, vector

    _kept, values = add_algorithms(), _surface(100, 0)
    shapes = [
        f"Polygon({ring(box(x, y, x + 80, y + 80).tolist())})" for x in range(0, 8000, 80) for y in range(0, 8000, 80)
    ]
    with tempfile.TemporaryDirectory() as folder:
        files, layer = (
            {key: f"{folder}/{key}.tif" for key in ("MEAN", "SD")},
            vector("Polygon", shapes, value=values.ravel()),
        )
        seconds = timed(lambda: process("interpolate", INPUT=layer, RESPONSE="value", **files))[1]
        show("10,000 polygons (target: 120 s, 2 GB)", f"{seconds:.0f} s, {peak_memory()}")
        fine = zoom(_surface(1000, 1), 4, order=1).astype(np.float32)
        means = (fine + zoom(_surface(500, 2), 8, order=1)).reshape(500, 8, 500, 8).mean(axis=(1, 3))
        coarse, covariate = (
            raster(Path(folder) / f"{name}.tif", own, *ORIGIN, 40_000 / len(own))
            for name, own in (("coarse", means), ("fine", fine))
        )
        seconds = timed(lambda: process("interpolate", COARSE=coarse, RASTERS=[covariate], PIXEL_SIZE=10, **files))[1]
        show("250,000 cells to 16 million pixels (target: 120 s, 2 GB)", f"{seconds:.0f} s, {peak_memory()}")
        gaps = read(files["MEAN"])[0].reshape(500, 8, 500, 8).mean(axis=(1, 3)) - means
        show("The map's means less the cells', as a share of their SD", f"{gaps.std() / means.std():.1%}")
