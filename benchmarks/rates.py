"""The hot loops on one core, as shares of its matrix-multiply rate; and reading and writing, against their floors."""

from __future__ import annotations

import tempfile
import zlib
from collections.abc import Callable

import numpy as np
from common import CANOPY_PRIORS, canopy3000, gflops, show, table, timed
from layers import points

from knotfield.core import design_knots
from knotfield.core.compute.runtime import running, spans
from knotfield.core.data.dataset import Sites
from knotfield.core.data.preparation import prepare
from knotfield.core.latent.derived import Derived
from knotfield.core.latent.model import LatentModel
from knotfield.core.latent.residuals import Neighbours
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import UNIVARIATE, Options
from knotfield.gis.layers.geometry import read_points
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.reading.grid import Grid
from knotfield.gis.writing.geotiff import GeoTiff


def _seconds(action: Callable[[], object], repeats: int) -> float:
    return float(np.median([timed(action)[1] for _ in range(repeats)]))


def _rate(caption: str, action: Callable[[], object], flops: float, repeats: int) -> None:
    """Only the arithmetic of matrix products and factorisations counts; exponentials and distances do not."""
    rate, seconds = gflops(), _seconds(action, repeats)
    show(caption, f"{1000 * seconds:.1f} ms, {flops / seconds / 1e9 / rate:.0%} of {rate:.0f} GFLOP/s")


def _likelihood_flops(model: LatentModel) -> float:
    """Of the sets and pairs as they are grouped: a row that serves two groups has its basis worked out for each."""
    residual, knots, total = model.residual, len(model.knots), len(model.knots) ** 3
    for index, (members, sets) in enumerate(residual.groups):
        size, pairs = sets.shape[1], len(residual.gathered(index)[1].ends)
        total += len(members) * knots**2 + 2 * pairs * knots + len(sets) * (size**3 / 3 + 2 * size * knots + knots**2)
    return total


def _pixel_flops(model: LatentModel, blocks: list[Sites]) -> float:
    """Of the patches that each block uses. A pixel between patches is kriged from each."""
    knots, pixels = len(model.knots), sum(len(block.positions) for block in blocks)
    if not isinstance(model.residual, Neighbours):
        return pixels * knots**2
    covers = (each for block in blocks for each in model.residual._patches.cover(block.positions))
    size, wanted = np.array([(len(members), len(rows)) for members, rows, _ in covers]).T
    return 2 * pixels * knots**2 + float((size**3 / 3 + 2 * size**2 * knots + wanted * size * (size + 4 * knots)).sum())


def _loops(model: LatentModel, theta: np.ndarray, name: str, repeats: int) -> None:
    _rate(f"{name}: one likelihood", lambda: model.evaluate(theta), _likelihood_flops(model), repeats)
    state, xy = model.condition(theta), model.data.xy
    pixel = np.ptp(xy, axis=0).max() / 4000
    sites = model.data.average_sites(np.median(xy, axis=0) + pixel * np.indices((128, 128)).reshape(2, -1).T)
    blocks = [sites.take(span) for span in spans(128**2, model.block_rows)]
    _rate(f"{name}: 16,384 pixels", lambda: list(map(state.moments, blocks)), _pixel_flops(model, blocks), 5)


def main() -> None:
    (rows, knots), canopy = canopy3000(), table("data/canopy.csv.gz").query("holdout == 0")
    with running(threads=1):
        data = prepare(rows[["x", "y"]], rows.height, rows.cover)
        options = Options(approximation="modified", priors=CANOPY_PRIORS)
        model = preset_for(UNIVARIATE, data, options).build(knots.to_numpy(), Derived())
        _loops(model, np.array([-1.2, -0.7]), "canopy3000, modified, 256 knots", 101)
        data = prepare(canopy[["x", "y"]], canopy.height, canopy.cover)
        model = preset_for(UNIVARIATE, data, Options()).build(design_knots(data.xy, count=32), Derived())
        _loops(model, np.array([-3.0, 3.0]), "canopy, fullscale, 32 knots", 11)

    source = VectorSource.of(layer := points(canopy[["x", "y"]], "EPSG:3338", height=canopy.height))
    own, floor = (
        _seconds(lambda: read_points(source, ["height"]), 3),
        _seconds(lambda: sum(1 for _ in layer.getFeatures()), 3),
    )
    show(f"Reading {len(canopy):,} points", f"{own:.2f} s, {own / floor:.1f} times a bare loop over the features")
    grid, values = Grid(0, 0, 1, 2048, 2048), np.cumsum(np.random.default_rng(0).normal(size=(1, 256**2)), axis=1)

    def write() -> None:
        with tempfile.TemporaryDirectory() as folder:
            file = GeoTiff(f"{folder}/map.tif", grid, source.crs, ["map"])
            for window in grid.windows():
                file.write(window, values)
            file.close()

    own, floor = _seconds(write, 3), _seconds(lambda: [zlib.compress(values.astype("f4")) for _ in grid.windows()], 3)
    show("Writing 2048 × 2048 pixels", f"{own:.2f} s, {own / floor:.1f} times zlib on the same bytes")
