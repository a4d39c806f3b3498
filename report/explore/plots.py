"""The plots of the Explore page. Each says where its axes lie, so that a place in the picture has a value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Indexes
from ...core.covariance.variogram import Variogram, VariogramModel
from ...core.text import tr
from ..page.figures import BLUE, CHAIN_COLOURS, GREY, ORANGE, distance_label, literal, render, wrapped
from .cloud import MOST_DOTS, Cloud, some_of

RED = "#d1342f"


class Sheet(NamedTuple):
    """What a plot is drawn on: its size in pixels, and the colour of the lettering."""

    width: int
    height: int
    ink: str


class Plot(NamedTuple):
    png: bytes
    box: Array  # the lower left and upper right corners of the axes, as shares of the picture from its lower left
    limits: Array  # the values at those corners
    cloud: Cloud | None = None


def _plot(draw: Callable[[Any], None], sheet: Sheet) -> Plot:
    kept = []

    def keeping(axes: Any) -> None:
        axes.locator_params(axis="y", nbins=max(sheet.height // 32, 4))
        axes.ticklabel_format(scilimits=(-3, 6))
        draw(axes)
        longest = max(len(f"{tick:.6g}") for tick in axes.get_xticks())
        axes.locator_params(axis="x", nbins=int(np.clip((sheet.width - 60) // (7 * longest + 14), 2, 8)))
        kept.append(axes)

    png = render(keeping, sheet.height, sheet.ink, width=sheet.width, legend="lower right")
    return Plot(png, kept[0].get_position().get_points(), np.array([kept[0].get_xlim(), kept[0].get_ylim()]).T)


def histogram(counts: Array, edges: Array, label: str, sheet: Sheet) -> Plot:
    """A bar with anything in it is high enough to see."""

    def draw(axes: Any) -> None:
        heights = np.repeat(visible(counts, counts.max()), 2)
        axes.fill_between(np.repeat(edges, 2)[1:-1], heights, color=BLUE, lw=0)
        axes.set(xlabel=wrapped(label, sheet.width // 9, 1), ylabel=tr("Points"), ylim=(0, None))

    return _plot(draw, sheet)


def visible(counts: Array, highest: float) -> Array:
    return np.where(counts > 0, np.maximum(counts, highest / 50), 0)


def against_predicted(predicted: Array, observed: Array, marked: Indexes, label: str, sheet: Sheet) -> Plot:
    """Of very many it draws a random part, and the largest errors. The `marked` rows are ringed."""
    known = np.flatnonzero(np.isfinite(predicted + observed))
    worst = np.argsort(-np.abs(predicted - observed)[known])[: MOST_DOTS // 25]
    rows = known[np.union1d(some_of(len(known), MOST_DOTS), worst)]

    def draw(axes: Any) -> None:
        axes.plot(
            predicted[rows], observed[rows], "o", ms=2.6, mew=0, color=BLUE, alpha=0.75 if len(rows) < 500 else 0.3
        )
        ends = np.sort(np.append(predicted[rows], observed[rows]))[[0, -1]] if len(rows) else np.zeros(2)
        axes.plot(*[ends + np.ptp(ends) * np.array([-0.06, 0.06])] * 2, color=GREY, lw=0.9)
        axes.plot(predicted[marked], observed[marked], "o", ms=6.5, mfc="none", mec=RED, mew=1.1)
        axes.margins(0.03)
        axes.set(xlabel=tr("Predicted from the others"), ylabel=wrapped(label, sheet.height // 9, 1))

    return _plot(draw, sheet)


def _label_variogram(axes: Any, unit: str, right: float, top: float) -> None:
    axes.set(xlabel=literal(distance_label(unit)), ylabel=tr("Semivariance"), xlim=(0, right or 1), ylim=(0, top or 1))


def variogram(
    observed: Variogram,
    curve: tuple[str, VariogramModel] | None,
    draws: Sequence[VariogramModel],
    knee: tuple[float, float],
    unit: str,
    sheet: Sheet,
) -> Plot:
    """With a named curve, and the band that holds 95% of the `draws`. The axes reach the `knee` if it is not far."""
    right, top = (1.05 * each.max(initial=0) for each in (observed.distances, observed.semivariances))
    right, top = (max(own, 1.08 * end) if end < 1.5 * own else own for own, end in zip((right, top), knee))

    def draw(axes: Any) -> None:
        distances, sizes = np.linspace(0, right, 150), np.sqrt(observed.pairs / observed.pairs.max(initial=1))
        axes.scatter(observed.distances, observed.semivariances, 6 + 24 * sizes, color=BLUE, lw=0, zorder=3)
        highest = max(top, curve[1](distances)[-1] if curve else 0)
        if curve:
            axes.plot(distances, curve[1](distances), color=ORANGE, lw=1.4, label=curve[0])
        if draws:
            band = np.quantile([each(distances) for each in draws], [0.025, 0.975], axis=0)
            axes.fill_between(distances, *band, color=ORANGE, alpha=0.22, lw=0, label=tr("95% band"))
            highest = max(highest, min(band.max() / 1.08, 1.4 * highest))
        _label_variogram(axes, unit, right, 1.1 * highest)

    return _plot(draw, sheet)


def directions(each: Sequence[tuple[float, Variogram, VariogramModel | None]], unit: str, sheet: Sheet) -> Plot:
    """For each azimuth, what was observed and any curve."""
    right, top = (max(own[part].max(initial=0) for _, own, _ in each) for part in (0, 1))

    def draw(axes: Any) -> None:
        distances = np.linspace(0, 1.05 * right, 150)
        for (azimuth, observed, model), colour in zip(each, CHAIN_COLOURS):
            style = {"color": colour, "ms": 2.5, "lw": 0.7, "label": f"{azimuth:.0f}°"}
            axes.plot(observed.distances, observed.semivariances, "o" if model else "o-", **style)
            if model:
                axes.plot(distances, model(distances), color=colour, lw=1.1)
        _label_variogram(axes, unit, 1.3 * right, 1.08 * top)  # with room for the legend

    return _plot(draw, sheet)


def cloud(pairs: Cloud, unit: str, sheet: Sheet) -> Plot:
    def draw(axes: Any) -> None:
        axes.plot(pairs.distances, pairs.halves, "o", ms=2, mew=0, color=BLUE, alpha=0.5)
        _label_variogram(axes, unit, 1.02 * pairs.distances.max(initial=0), 1.06 * pairs.halves.max(initial=0))

    return _plot(draw, sheet)._replace(cloud=pairs)
