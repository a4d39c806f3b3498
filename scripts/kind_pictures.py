"""Draw the manual's pictures of kinds of value that need no QGIS: python scripts/kind_pictures.py FOLDER [NAME ...]"""

from __future__ import annotations

import io
import sys
from pathlib import Path
from typing import Any, NamedTuple

import kind_samples as samples
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from knotfield.core import Posterior, fit
from knotfield.core.arrays import Array

_CELLS = 70
_CENTRES = (np.arange(_CELLS) + 0.5) * samples.SIDE / _CELLS
GRID = np.stack(np.meshgrid(_CENTRES, _CENTRES), axis=-1).reshape(-1, 2)
XY = samples.places(150)


class Panel(NamedTuple):
    title: str
    values: Array
    scale: tuple[float, float]
    colours: str = "viridis"
    marked: Array = XY[:0]  # points, drawn as dots


def _fit(xy: Array, values: Array, **options: Any) -> Posterior:
    return fit(xy, values, **{"covariance": "matern32", "anisotropy": "none", "inference": "laplace", **options})


def _mean(xy: Array, values: Array, **options: Any) -> Array:
    return _fit(xy, values, **options).predict(GRID).mean


def _maps(*panels: Panel) -> Figure:
    figure = Figure(figsize=(6.9, 2.05), constrained_layout=True)
    for axes, panel in zip(figure.subplots(1, len(panels)), panels):
        cells, (low, high) = panel.values.reshape(_CELLS, _CELLS), panel.scale
        image = axes.imshow(cells, panel.colours, vmin=low, vmax=high, origin="lower", extent=[0, samples.SIDE] * 2)
        axes.scatter(*panel.marked.T, 5, "white", edgecolors="black", linewidths=0.4)
        axes.set(xticks=[], yticks=[])
        axes.set_title(panel.title, fontsize=9)
        figure.colorbar(image, ax=axes, shrink=0.85).ax.tick_params(labelsize=7)
    return figure


def presence() -> Figure:
    def chance(xy: Array) -> Array:
        return 1 / (1 + np.exp(-2 - 3 * samples.waves(xy, 5)))

    xy = samples.places(250)
    found = np.random.default_rng(2).random(len(xy)) < chance(xy)
    predicted = _fit(xy, 1.0 * found, family="logit").predict(GRID)
    return _maps(
        Panel("True chance of presence", chance(GRID), (0, 1), marked=xy[found]),
        Panel("Mapped chance", predicted.mean, (0, 1)),
        Panel("Its SD", predicted.sd, (0, 0.25)),
    )


def non_detects() -> Figure:
    measured = samples.concentration(XY, 0.15)
    limit = float(np.quantile(measured, 0.45))
    below, given, scale = measured < limit, np.maximum(measured, limit), (-1.2, 1.2)
    return _maps(
        Panel("Truth (log10)", np.log10(samples.concentration(GRID)), scale, marked=XY[below]),
        Panel("Non-detects left out", np.log10(_mean(XY[~below], given[~below], transform="log")), scale),
        Panel("Non-detects as limits", np.log10(_mean(XY, given, transform="log", censored=-1 * below)), scale),
    )


def zeros() -> Figure:
    measured = samples.rain(XY, 0.15)
    predicted, scale = _fit(XY, measured, minimum=0).predict(GRID), (0, measured.max())
    return _maps(
        Panel("Truth", samples.rain(GRID), scale, marked=XY[measured == 0]),
        Panel("Mean", predicted.mean, scale),
        Panel("Chance of none", 1 - predicted.exceedance(0), (0, 1), "magma_r"),
    )


def _transect(count: int) -> tuple[Array, Array]:
    """Places along a line, and a fine line through them."""
    along = np.sort(np.random.default_rng(4).uniform(0, samples.SIDE, count)), np.linspace(0, samples.SIDE, 400)
    xy, line = (np.column_stack([each, np.full(len(each), 500.0)]) for each in (along[0], np.union1d(*along)))
    return xy, line


def _profiles(xy: Array, line: Array, values: Array, fits: dict[str, Posterior], errors: Array | None = None) -> Figure:
    """The mean and 95% interval of each fit along a line, with the measurements on it."""
    figure = Figure(figsize=(6.9, 2.05), constrained_layout=True)
    for axes, (title, posterior) in zip(figure.subplots(1, len(fits), sharey=True), fits.items()):
        predicted = posterior.predict(line)
        axes.fill_between(line[:, 0], predicted.lower, predicted.upper, color="#3c8dbc", alpha=0.25, lw=0)
        axes.plot(line[:, 0], predicted.mean, color="#3c8dbc")
        axes.errorbar(xy[:, 0], values, errors, fmt="o", color="#e6842a", ms=3, lw=0.7)
        axes.set_xticks([])
        axes.tick_params(labelsize=7)
        axes.set_title(title, fontsize=9)
    return figure


def bounds() -> Figure:
    on_line, line = _transect(14)
    xy = np.vstack([on_line, XY[:80]])
    measured = samples.cover(xy, 0.1)
    fits = {"As plain numbers": _fit(xy, measured), "From 0 to 100": _fit(xy, measured, minimum=0, maximum=100)}
    figure = _profiles(on_line, line, measured[:14], fits)
    for axes in figure.axes:
        axes.hlines([0, 100], 0, samples.SIDE, "grey", lw=0.5)
    return figure


def parts() -> Figure:
    posterior = _fit(XY, samples.texture(XY, 0.1), model="multivariate", response_name=list("abc"), total=100)
    names = ("Clay (%)", "Silt (%)", "Sand (%)")
    return _maps(*(Panel(name, each.mean, (0, 100)) for name, each in zip(names, posterior.predictions(GRID))))


def known_errors() -> Figure:
    on_line, line = _transect(24)
    xy = np.vstack([on_line, XY[:40]])
    errors = np.where(np.arange(len(xy)) % 2, 1.2, 0.05)
    measured = samples.waves(xy, 11) + samples.noise(xy, errors)
    fits = {"All alike": _fit(xy, measured), "Each with its own error": _fit(xy, measured, error=errors)}
    return _profiles(on_line, line, measured[:24], fits, errors[:24])


def through_the_points() -> Figure:
    on_line, line = _transect(16)
    xy = np.vstack([on_line, XY[:60]])
    measured = 200 + 10 * samples.waves(xy, 11) + samples.noise(xy, 4)
    noisy, exact = (_fit(xy, measured, noise=noise, covariance="exponential") for noise in ("normal", "none"))
    return _profiles(on_line, line, measured[:16], {"With noise": noisy, "Through the points": exact})


def groups() -> Figure:
    passes, along = np.divmod(np.arange(20 * 25), 25)
    xy = np.column_stack([(passes + 0.5) / 20, (along + 0.5) / 25]) * samples.SIDE
    offsets = np.random.default_rng(3).normal(0, 0.6, 20)
    measured, scale = 10 + samples.waves(xy, 12) + offsets[passes] + samples.noise(xy, 0.1), (7.5, 14)
    return _maps(
        Panel("Truth", 10 + samples.waves(GRID, 12), scale),
        Panel("Without groups", _mean(xy, measured, approximation="fullscale", anisotropy="estimate"), scale),
        Panel("An offset for each pass", _mean(xy, measured, approximation="fullscale", groups=passes), scale),
    )


PICTURES = {
    each.__name__: each
    for each in (presence, non_detects, zeros, bounds, parts, known_errors, through_the_points, groups)
}

if __name__ == "__main__":
    for name in sys.argv[2:] or PICTURES:
        png = io.BytesIO()
        PICTURES[name]().savefig(png, format="png", dpi=100)
        Image.open(png).convert("RGB").quantize(128).save(Path(sys.argv[1], f"kind_{name}.png"), optimize=True)
