"""The plots, each as PNG bytes. They use matplotlib's Figure, never pyplot, so any thread may draw them.

They keep to what matplotlib 3.3 has, since QGIS for macOS ships it. `make test-oldest` draws them all with it.
"""

from __future__ import annotations

import io
import textwrap
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ticker import LogLocator, StrMethodFormatter
from scipy.special import betaincinv, ndtr, ndtri

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint
from ...core.covariance.variogram import Variogram, VariogramModel
from ...core.knots.quality import CorrelationPairs
from ...core.text import tr

INK = "#222222"
BLUE, ORANGE, GREY = "#3c8dbc", "#e6842a", "#999999"
CHAIN_COLOURS = (BLUE, ORANGE, "#3fa66a", "#b569c2")
WIDTH = 420  # in CSS pixels; the PNG has twice as many
_TICK_SIZE, _LINE = 7.5, 14  # in points; and a line of a label, in CSS pixels
_MORE_SCRIPTS = (
    "Noto Sans CJK JP", "WenQuanYi Micro Hei", "Noto Sans Devanagari", "Noto Sans Thai", "Microsoft YaHei",
    "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Arial Unicode MS",
)  # fmt: skip

_drawing = threading.Lock()  # matplotlib's text layout keeps shared state


@cache
def fonts() -> list[str]:
    """matplotlib's own font, then those at hand for the scripts that it lacks."""
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _MORE_SCRIPTS if name in installed)]


def literal(text: str) -> str:
    """matplotlib would read text between dollar signs as a formula."""
    return text.replace("$", r"\$")


def wrapped(text: str, width: int, most: int = 2) -> str:
    """`literal`, on at most so many lines of so many characters."""
    lines = textwrap.wrap(text, width) or [""]
    return literal("\n".join(lines[:most]) + "…" * (len(lines) > most))


def picture(draw: Callable[[Figure], object], height: int, width: int = WIDTH) -> bytes:
    """Call `draw` with a new figure, which has a clear background."""
    checkpoint()
    with _drawing:
        figure = Figure(figsize=(width / 100, height / 100), dpi=200, facecolor="none")
        canvas, png = FigureCanvasAgg(figure), io.BytesIO()
        draw(figure)
        # savefig may draw it twice; and tighter packing would take a third of the time.
        canvas.print_png(png, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return png.getvalue()


def new_axes(figure: Figure, box: Sequence[float]) -> Any:
    """With no title to make room for, which matplotlib would measure all the labels to do."""
    axes = figure.add_axes(box, facecolor="none")
    axes.set_title("", y=1)
    return axes


def _place(axes: Any, cell: Array, size: Array) -> None:
    """Fit the axes and their labels into `cell`: left, bottom, width and height in CSS pixels, as `size` is.

    matplotlib's own layouts take longer than the drawing.
    """
    formatter, renderer = axes.yaxis.get_major_formatter(), axes.figure.canvas.get_renderer()
    font, (low, high) = FontProperties(family=fonts(), size=_TICK_SIZE), sorted(axes.get_ylim())
    ticks = axes.yaxis.get_majorticklocs()
    shown = [text for tick, text in zip(ticks, formatter.format_ticks(ticks)) if low <= tick <= high]
    numbers = max((renderer.get_text_width_height_descent(text, font, False)[0] / 2 for text in shown), default=0)
    beside, under = (len(axis.label.get_text().splitlines()) * _LINE for axis in (axes.yaxis, axes.xaxis))
    along = axes.xaxis.get_major_formatter()
    along.set_locs(axes.xaxis.get_majorticklocs())
    crowded = bool(along.get_offset()) and cell[2] < WIDTH  # a power of ten would run into the label
    left, bottom, top = max(beside + numbers + 17, 12), under + 27 + 12 * crowded, 17 if formatter.get_offset() else 8
    width, height = cell[2] - left - 14, cell[3] - bottom - top
    axes.set_position(np.array([cell[0] + left, cell[1] + bottom, width, height]) / np.tile(size, 2))
    middle = np.array([cell[0] + left + width / 2, cell[1] + bottom + height / 2]) / size
    axes.xaxis.set_label_coords(middle[0], (cell[1] + under + 2) / size[1], axes.figure.transFigure)
    axes.yaxis.set_label_coords((cell[0] + beside + 2) / size[0], middle[1], axes.figure.transFigure)


def render(
    draw: Callable[..., object],
    height: int,
    ink: str = INK,
    panels: int = 1,
    columns: int = 1,
    width: int = WIDTH,
    legend: str = "best",
) -> bytes:
    """Call `draw` with the axes of a new figure, which is lettered in `ink`."""
    size, rows = np.array([width, height]), -(-panels // columns)

    def fill(figure: Figure) -> None:
        all_axes = [new_axes(figure, (index, 0, 1, 1)) for index in range(panels)]  # matplotlib 3.3 merges equal boxes
        for axes in all_axes:
            axes.locator_params(nbins=6, steps=[1, 2, 2.5, 5, 10])
        draw(*all_axes)
        for index, axes in enumerate(all_axes):
            axes.tick_params(colors=ink, labelsize=_TICK_SIZE)
            for side, spine in axes.spines.items():
                spine.set(color=ink, visible=side in ("left", "bottom"))
            for axis in (axes.xaxis, axes.yaxis):
                for text in (axis.label, axis.get_offset_text()):
                    text.set(color=ink, fontsize=8.5, fontfamily=fonts())
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc=legend, frameon=False, prop={"size": _TICK_SIZE, "family": fonts()}, labelcolor=ink)
            cell = size / [columns, rows]
            _place(axes, np.append(cell * [index % columns, rows - 1 - index // columns], cell), size)

    return picture(fill, height, width)


def distance_label(unit: str) -> str:
    return tr("Distance ({unit})", unit=unit) if unit else tr("Distance")


def variogram(observed: Variogram, model: VariogramModel, unit: str, name: str) -> bytes:
    def draw(axes: Any) -> None:
        distances = np.linspace(0, 1.05 * observed.distances.max(), 150)
        sizes = 8 + 30 * np.sqrt(observed.pairs / observed.pairs.max())
        axes.scatter(observed.distances, observed.semivariances, sizes, color=BLUE, label=tr("Residuals"))
        axes.plot(distances, model(distances), color=ORANGE, label=tr("Model"))
        label = wrapped(tr("Semivariance of {name}", name=name), 30)
        axes.set(xlabel=distance_label(unit), ylabel=label, xlim=(0, None), ylim=(0, None))

    return render(draw, 240)


def directional_variograms(each: Sequence[tuple[float, Variogram, VariogramModel | None]], unit: str) -> bytes:
    """For each azimuth, what was observed and any model."""

    def draw(axes: Any) -> None:
        for (azimuth, observed, model), colour in zip(each, CHAIN_COLOURS):
            style = {"color": colour, "ms": 3, "lw": 0.8, "label": f"{azimuth:.0f}°"}
            axes.plot(observed.distances, observed.semivariances, "o" if model else "o-", **style)
            if model and len(observed.distances):
                distances = np.linspace(0, observed.distances.max(), 150)
                axes.plot(distances, model(distances), color=colour, lw=1)
        axes.set(xlabel=distance_label(unit), ylabel=tr("Semivariance"), xlim=(0, None), ylim=(0, None))

    return render(draw, 240)


def ellipses(outlines: Mapping[str, Array], unit: str) -> bytes:
    """For each name, (draws, corners, 2) offsets to the east and north; the first draw is the typical one."""

    def draw(axes: Any) -> None:
        for index, (name, (typical, *others)) in enumerate(outlines.items()):
            colour = (*CHAIN_COLOURS, "#c94c4c", "#8c6d31", "#17a2b8", GREY)[index % 8]
            for other in others:
                axes.plot(*other.T, color=colour, lw=0.4, alpha=0.25, scalex=False, scaley=False)
            axes.plot(*typical.T, color=colour, lw=1.8, label=literal(f" {name}") if name else None)
        reach = 1.3 * max(np.abs(each[0]).max() for each in outlines.values())
        suffix = f" ({unit})" if unit else ""
        axes.set(xlabel=tr("East") + suffix, ylabel=tr("North") + suffix, aspect="equal")
        axes.set(xlim=(-1.7 * reach, 1.7 * reach), ylim=(-reach, reach))
        axes.locator_params(nbins=4)

    return render(draw, 240)


def effect(values: Array, bands: Array, deciles: Array, name: str, label: str) -> bytes:
    """`bands` is the lower bound, the middle and the upper bound of the trend at each of a covariate's values."""

    def draw(axes: Any) -> None:
        axes.fill_between(values, bands[0], bands[2], color=BLUE, alpha=0.25, lw=0)
        axes.plot(values, bands[1], color=BLUE)
        axes.plot(deciles, 0 * deciles + 0.02, "|", color=INK, transform=axes.get_xaxis_transform())
        axes.set(xlabel=literal(name[:50]), ylabel=literal(label[:24]))

    return render(draw, 180)


def class_effects(classes: Sequence[str], bands: Array, name: str, label: str) -> bytes:
    """The same for each class of a covariate."""

    def draw(axes: Any) -> None:
        places = -np.arange(len(classes))
        axes.hlines(places, bands[0], bands[2], color=BLUE, alpha=0.5)
        axes.plot(bands[1], places, "o", color=BLUE, ms=4)
        axes.set(yticks=places, ylim=(places[-1] - 0.5, 0.5), xlabel=literal(label[:50]), ylabel=literal(name[:16]))
        axes.set_yticklabels([literal(each[:20]) for each in classes], fontfamily=fonts())

    return render(draw, max(120, 60 + 15 * len(classes)))


def calibration(expected: Array, observed: Array, sizes: Array, label: str) -> bytes:
    """Points are grouped by their predicted probability or rate. Bars are two standard errors of a group's mean."""

    def draw(axes: Any) -> None:
        groups = np.array_split(np.argsort(expected), int(np.clip(len(sizes) // 15, 2, 12)))
        x, y = ([np.average(values[g], weights=sizes[g]) for g in groups] for values in (expected, observed))
        errors = [2 * np.linalg.norm(sizes[g] * (observed[g] - expected[g])) / sizes[g].sum() for g in groups]
        axes.plot(*[[min(*x, *y), max(*x, *y)]] * 2, color=ORANGE)
        axes.errorbar(x, y, errors, fmt="o", color=BLUE, ms=4, lw=1)
        axes.set(xlabel=tr("Predicted from the other points"), ylabel=literal(label))

    return render(draw, 240)


def scree(shares: Array, mapped: int) -> bytes:
    def draw(axes: Any) -> None:
        shown = 100 * shares[: max(20, mapped)]
        axes.bar(1 + np.arange(len(shown)), shown, color=[BLUE if i < mapped else GREY for i in range(len(shown))])
        axes.set(xlabel=tr("Factor"), ylabel=tr("Share of the variance (%)"))
        axes.locator_params(axis="x", integer=True)

    return render(draw, 190)


def knot_correlation(pairs: CorrelationPairs, unit: str, ink: str = INK) -> bytes:
    def draw(axes: Any) -> None:
        distances = np.linspace(0, pairs.distances.max(), 150)
        axes.scatter(
            pairs.distances, pairs.correlations, 4, color=BLUE, alpha=0.6, lw=0, label=tr("Carried by the knots")
        )
        axes.plot(distances, pairs.parent(distances), color=ORANGE, label=tr("Wanted"))
        axes.set(xlabel=distance_label(unit), ylabel=tr("Correlation"), xlim=(0, None), ylim=(-0.05, 1.02))

    return render(draw, 200, ink)


def observed_against_predicted(observed: Array, predicted: Array, label: str) -> bytes:
    def draw(axes: Any) -> None:
        step = len(observed) // 5000 + 1
        axes.scatter(
            predicted[::step], observed[::step], 9, color=BLUE, alpha=0.7 if len(observed) < 500 else 0.25, lw=0
        )
        axes.plot(*[[observed.min(), observed.max()]] * 2, color=ORANGE)
        axes.set(xlabel=tr("Predicted from the other points"), ylabel=wrapped(tr("Measured {name}", name=label), 30))

    return render(draw, 240)


def normal_quantiles(scores: Array) -> bytes:
    """A QQ plot, with the band that holds each of so many standard normal values 95% of the time."""
    count = len(scores)
    even = ndtr(np.linspace(-1, 1, 600) * ndtri(0.5 / count)) * count  # of many, all in the tails but few between
    ranks = np.arange(count) if count <= 600 else np.unique(np.clip(even.astype(int), 0, count - 1))
    expected = ndtri((ranks + 0.5) / count)
    low, high = (ndtri(betaincinv(ranks + 1, count - ranks, chance)) for chance in (0.025, 0.975))

    def draw(axes: Any) -> None:
        axes.fill_between(expected, low, high, color=GREY, alpha=0.25, lw=0)
        axes.plot(*[expected[[0, -1]]] * 2, color=ORANGE)
        axes.scatter(expected, np.sort(scores)[ranks], 9, color=BLUE, lw=0, zorder=3)
        axes.set(xlabel=tr("Normal quantile"), ylabel=tr("Standardised error"))

    return render(draw, 240)


def _steps(heights: Array, edges: Array) -> tuple[Array, Array]:
    """The x and y of the corners along the top of a histogram."""
    return np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)


def _readable(draws: Array, prior: Array, name: str) -> tuple[Array, Array, str]:
    """A positive parameter with a long tail is shown by its logarithm."""
    if draws.min() > 0 and draws.max() > 20 * draws.min():
        return np.log10(draws), np.log10(np.maximum(prior, 1e-300)), f"log10 {name}"
    return draws, prior, name


def _density(axes: Any, draws: Array, prior: Array, name: str, bins: int, labelled: bool) -> None:
    low, high = np.quantile(draws, [0.002, 0.998])
    edges = np.linspace(low, high, bins + 1)
    outline = _steps(np.histogram(draws, edges)[0] / draws.size, edges)
    axes.fill_between(*outline, color=BLUE, lw=0, label=tr("Posterior") if labelled else None)
    axes.plot(*outline, lw=0)  # the legend keeps clear of lines, but not of filled areas
    if np.isfinite(prior).all():
        shares = np.histogram(prior, edges[::3])[0] / len(prior) / 3
        axes.plot(*_steps(shares, edges[::3]), color=ORANGE, lw=1.5, label=tr("Prior") if labelled else None)
    axes.set(yticks=[], ylim=(0, None), xlabel=wrapped(name, 20))
    axes.locator_params(axis="x", nbins=2 + 2 * labelled)


def trace_and_density(draws: Array, prior: Array, name: str) -> bytes:
    """`draws` is (chains, draws)."""
    draws, prior, name = _readable(draws, prior, name)

    def draw(trace: Any, density: Any) -> None:
        for chain, values in enumerate(draws):
            trace.plot(values, lw=0.4, alpha=0.8, color=CHAIN_COLOURS[chain % len(CHAIN_COLOURS)])
        trace.set(xlabel=tr("Draw"), ylabel=wrapped(name, 14))
        _density(density, draws, prior, name, 24, True)

    return render(draw, 135, panels=2, columns=2)


def densities(parameters: Sequence[tuple[Array, Array, str]]) -> bytes:
    """From the draws, the prior draws and the name of each."""

    def draw(*all_axes: Any) -> None:
        for axes, parameter in zip(all_axes, parameters):
            _density(axes, *_readable(*parameter), 12, False)

    columns = 2 if len(parameters) in (2, 4) else 3
    return render(draw, 105 * -(-len(parameters) // columns), panels=len(parameters), columns=columns)


def series(
    times: Array,
    labels: Sequence[str],
    bands: Array,
    name: str,
    observed: Array | None = None,
    ink: str = INK,
    sides: Array | None = None,
    log: bool = False,
) -> bytes:
    """`bands` is the lower bound, the middle and the upper bound at each time.

    `sides` is −1 or 1 where what was `observed` is only a limit, which is drawn as a hollow triangle.
    """

    def draw(axes: Any) -> None:
        axes.fill_between(times, bands[0], bands[2], color=BLUE, alpha=0.3, lw=0)
        axes.plot(times, bands[1], color=BLUE, lw=1)
        if observed is not None:
            limits = np.zeros(len(times)) if sides is None else sides
            axes.plot(times[limits == 0], observed[limits == 0], "o", color=ORANGE, ms=2.5)
            for rows, marker in ((limits < 0, "v"), (limits > 0, "^")):
                axes.plot(times[rows], observed[rows], marker, color=ORANGE, ms=4, mfc="none", mew=0.8)
        if log:
            axes.set_yscale("log")
            low, high = axes.get_ylim()
            axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5), numticks=7))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.minorticks_off()
        count = int(np.clip(32 // max(map(len, labels)), 2, 4))
        wanted = np.linspace(times[0], times[-1], 2 * count + 1)[1::2]
        ticks = np.unique(np.abs(times - wanted[:, None]).argmin(axis=1))
        ticks = ticks[np.diff(times[ticks], prepend=-np.inf) >= 0.7 * np.ptp(times) / count]  # or they would overprint
        axes.set(xticks=times[ticks], xticklabels=[labels[tick] for tick in ticks], ylabel=wrapped(name, 20))

    return render(draw, 165, ink)


def ranking(labels: Sequence[str], losses: Array, errors: Array) -> bytes:
    """Best first. Losses are relative to the best, with two standard errors of the difference."""

    def draw(axes: Any) -> None:
        places = -np.arange(len(labels))
        axes.axvline(0, color=GREY, lw=0.8)
        axes.errorbar(100 * losses, places, xerr=100 * errors, fmt="o", color=BLUE, ms=4)
        axes.set(yticks=places, yticklabels=list(map(literal, labels)), xlabel=tr("Score above the best (%)"))

    return render(draw, 60 + 17 * len(labels))
