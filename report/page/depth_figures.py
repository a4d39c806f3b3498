"""The plots down a hole and along a line, each as PNG bytes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.text import number, tr
from ..results.section import Section
from .figures import BLUE, INK, ORANGE, distance_label, fonts, literal, render


def _downward(axes: Any, depths: Array, upward: bool) -> None:
    margin = 0.02 * (depths[-1] - depths[0])
    axes.set(ylim=(depths[-1] + margin, depths[0] - margin), ylabel=tr("Elevation") if upward else tr("Depth"))


def profile(depths: Array, bands: Array, observed: Array, name: str, upward: bool, ink: str = INK) -> bytes:
    """`bands` is the lower bound, the middle and the upper bound at each of the depths, which run from the top down."""

    def draw(axes: Any) -> None:
        axes.fill_betweenx(depths, bands[0], bands[2], color=BLUE, alpha=0.3, lw=0)
        axes.plot(bands[1], depths, color=BLUE, lw=1)
        axes.plot(observed, depths, "o", color=ORANGE, ms=2.5)
        axes.set_xlabel(literal(name[:40]))
        _downward(axes, depths, upward)

    return render(draw, 200, ink)


def _key(axes: Any, mesh: Any, label: str, ink: str) -> None:
    """A colour bar in the strip that is left free on the right."""
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes([0.85, 0.03, 0.025, 0.8]))
    low, high = mesh.get_clim()
    bar.set_ticks(ticks := [low, (low + high) / 2, high])
    bar.set_ticklabels([number(tick, 3) for tick in ticks])
    bar.ax.tick_params(colors=ink, labelsize=7, length=2)
    bar.outline.set_visible(False)
    axes.text(0.85, 0.9, literal(label[:12]), transform=axes.transAxes, color=ink, fontsize=7.5, fontfamily=fonts())


def _along_a_line(found: Section, bounds: Array, unit: str, ink: str) -> bytes:
    def draw(axes: Any) -> None:
        axes.fill_between(found.distances, *bounds, color=BLUE, alpha=0.3, lw=0)
        axes.plot(found.distances, found.mean[0], color=BLUE, lw=1)
        axes.plot(*found.samples.T[::2], "o", color=ORANGE, ms=2.5)
        axes.set(xlabel=distance_label(unit), ylabel=literal(found.name[:30]))

    return render(draw, 280, ink)


def section(found: Section, unit: str, ink: str = INK) -> bytes:
    """The mean above its SD; or with no depths, the mean within its interval."""
    if found.bounds is not None:
        return _along_a_line(found, found.bounds, unit, ink)
    along, depths, values = found.samples.T
    length = found.distances[-1]

    def draw(upper: Any, lower: Any) -> None:
        for axes, table, colours, label in ((upper, found.mean, "viridis", found.name), (lower, found.sd, "magma", "")):
            look = {"cmap": colours, "vmin": np.nanmin(table), "vmax": np.nanmax(table)}
            mesh = axes.pcolormesh(
                found.distances, found.depths, np.ma.masked_invalid(table), shading="gouraud", **look
            )
            if label:
                axes.scatter(along, depths, 7, values, edgecolors="white", linewidths=0.3, **look)
            else:
                axes.plot(along, depths, ".", color="white", ms=1)
            axes.set_xlim(0, 1.2 * length)
            axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= length])
            axes.spines["bottom"].set_bounds(0, length)
            _downward(axes, found.depths, found.upward)
            _key(axes, mesh, label or tr("SD"), ink)
        lower.set_xlabel(distance_label(unit))

    return render(draw, 310, ink, panels=2)
