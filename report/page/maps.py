"""The report's maps: each with its points, a legend, a scale bar and a north arrow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ...core.arrays import Array, Flags
from ...core.text import number, tr
from .document import Document
from .figures import INK, WIDTH, fonts, literal, new_axes, picture, wrapped

MOST_POINTS = 1500  # more would hide the map
_MOST_HEIGHT, _LEAST_SIDE = 380, 90  # of the map itself, in CSS pixels
_LEFT, _BOTTOM, _TOP, _LINE = 24, 52, 12, 15  # its margins, and a line of its title


class Ground(NamedTuple):
    """How the coordinates relate to the ground in the middle of the map."""

    unit: str  # of length; empty if it is unknown
    across: float = 1.0  # the length of one step in x
    aspect: float = 1.0  # that of a step in y, over `across`
    north: float | None = None  # degrees clockwise from up; None if it is unknown
    degrees: bool = False  # whether x and y are longitude and latitude
    even: bool = True  # whether the scale is much the same all over the map


class Points(NamedTuple):
    xy: Array
    values: Array | None = None  # to colour them by
    limits: Flags | None = None  # which are non-detects


class Sheet(NamedTuple):
    """One map. With `classes`, values are indexes of those and of `colours`; otherwise `colours` are a ramp."""

    title: str
    label: str  # of the legend
    colours: Sequence[str]
    scale: tuple[float, float]
    points: Points
    pixels: Array | None = None  # (rows, columns) from the top left, with NaN where there is no value
    classes: Sequence[str] = ()
    compass: bool = False  # whether the values are directions
    log_ticks: Sequence[float] = ()  # the values to label, if the scale is logarithmic


class Atlas(NamedTuple):
    bounds: tuple[float, float, float, float]  # left, bottom, right, top
    ground: Ground
    sheets: Sequence[Sheet]
    notes: Sequence[str] = ()


def scale_bar(width: float, unit: str) -> tuple[float, str]:
    """A round length of at most 40% of `width`, and its label.

    >>> scale_bar(3200, "m"), scale_bar(700, "ft")
    ((1000.0, '1 km'), (200.0, '200 ft'))
    """
    power = 10.0 ** math.floor(math.log10(0.4 * width))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= 0.4 * width)
    if unit == "m" and length >= 1000:
        return length, f"{number(length / 1000)} km"
    return length, f"{number(length)} {unit or tr('layer units')}"


def _ticks(low: float, high: float, count: int) -> list[float]:
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(low, high)
    return [float(tick) + 0.0 for tick in ticks if low <= tick <= high]


def _frame_ticks(low: float, high: float, pixels: float) -> list[float]:
    """Clear of the corners, where the labels would run into others."""
    margin = (high - low) * 16 / pixels
    return _ticks(low + margin, high - margin, max(int(pixels // 65), 1)) if pixels > 40 else []


def _coordinate(value: float, sides: str) -> str:
    """`sides` are the letters for negative and positive degrees, or empty for other coordinates.

    >>> _coordinate(185, "WE"), _coordinate(-0.25, "SN"), _coordinate(5400000, "")
    ('175°W', '0.25°S', '5400000')
    """
    if not sides:
        return f"{round(value, 9):.12g}"
    value = round((value + 180) % 360 - 180, 9)
    return f"{abs(value):.9g}°{sides[value > 0] if value % 180 else ''}"


def _draw_frame(axes: Any, atlas: Atlas, width: float, height: float) -> None:
    left, bottom, right, top = atlas.bounds
    xs, ys = _frame_ticks(left, right, width), _frame_ticks(bottom, top, height)
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=xs, yticks=ys, facecolor="white")
    axes.set_xticklabels([_coordinate(x, "WE" * atlas.ground.degrees) for x in xs])
    axes.set_yticklabels([_coordinate(y, "SN" * atlas.ground.degrees) for y in ys], rotation=90, va="center")
    axes.tick_params(colors="#555555", labelsize=7, length=2, pad=2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_label_coords(0, 0)  # they have no labels, and need not be measured for them
    for spine in axes.spines.values():
        spine.set(color="#777777", linewidth=0.6)


def colouring(sheet: Sheet) -> dict[str, Any]:
    """Its colour map and its scale, as matplotlib takes them."""
    ramp = ListedColormap(sheet.colours) if sheet.classes else LinearSegmentedColormap.from_list("", sheet.colours)
    return {"cmap": ramp, "norm": (LogNorm if sheet.log_ticks else Normalize)(*sheet.scale)}


def shades(values: Array, colours: dict[str, Any], **options: bool) -> Any:
    """The colour of each value. One below the scale gets the lowest, even a zero on a logarithmic scale."""
    norm = colours["norm"]
    return colours["cmap"](norm(np.ma.masked_invalid(np.maximum(values, norm.vmin))), **options)


def _draw_points(axes: Any, points: Points, colours: dict[str, Any], alone: bool) -> None:
    """A dark dot on a map has a light edge, or it would vanish wherever the map agrees with it."""
    count, size = len(points.xy), float(np.clip(2200 / max(len(points.xy), 1), 2.5, 14)) * (1 + alone)
    if points.values is None:
        fills, size = np.ones((count, 4)), size / 2
    else:
        fills = shades(points.values, colours)
    dark = (fills[:, :3] @ [0.3, 0.6, 0.1] < 0.35) & (not alone)
    edges = np.where(dark[:, None], [1.0, 1, 1, 1], [0.0, 0, 0, 1])
    limits = np.zeros(count, dtype=bool) if points.limits is None else points.limits
    for rows, marker, own in ((~limits, "o", size), (limits, "v", 1.5 * size)):
        if rows.any():
            style = {"facecolors": fills[rows], "edgecolors": edges[rows], "linewidths": 0.1 * own**0.5 + 0.1}
            axes.scatter(*points.xy[rows].T, own, marker=marker, **style)


def draw_ramp(figure: Figure, axes: Any, sheet: Sheet, colours: dict[str, Any]) -> None:
    """An end of the bar is pointed where values pass it."""
    shown = [each.ravel() for each in (sheet.pixels, sheet.points.values) if each is not None]
    low, high = sheet.scale
    with np.errstate(invalid="ignore"):
        below, above = (any((side * (each - end) > 0).any() for each in shown) for side, end in ((-1, low), (1, high)))
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    ticks = [0.0, 90, 180, 270, 360] if sheet.compass else sheet.log_ticks or _ticks(low, high, 6)
    bar = figure.colorbar(ScalarMappable(**colours), cax=axes, extend=extend, ticks=ticks)
    digits = int(np.clip(math.log10(max(abs(low), abs(high)) / (high - low)) + 4, 4, 12))
    noise = 0 if sheet.log_ticks else 1e-9 * (high - low)
    bar.set_ticklabels([number(0 if abs(tick) < noise else tick, digits) for tick in ticks])
    bar.minorticks_off()
    bar.outline.set_linewidth(0.4)
    axes.tick_params(colors=INK, labelsize=8, length=2, pad=2)
    characters = int(axes.get_position().height * figure.get_figheight() * 100 / 6.5)
    axes.set_ylabel(wrapped(sheet.label, characters, 2), color=INK, fontsize=9, fontfamily=fonts())


def _class_labels(sheet: Sheet) -> list[str]:
    """A space leads each line, since matplotlib drops a label that starts with an underscore."""
    most = int(np.clip(45 // max(len(sheet.classes), 1), 1, 3))
    return [" " + wrapped(name, 17, most).replace("\n", "\n ") for name in sheet.classes]


def _draw_classes(figure: Figure, sheet: Sheet, corner: tuple[float, float]) -> None:
    figure.legend(
        [Rectangle((0, 0), 1, 1, color=colour) for colour in sheet.colours],
        _class_labels(sheet),
        loc="upper left",
        bbox_to_anchor=corner,
        frameon=False,
        borderaxespad=0,
        handlelength=1,
        handletextpad=0.2,
        labelspacing=0.25,
        prop={"size": 7.5, "family": fonts()},
    )


def _draw_scale_and_north(figure: Figure, atlas: Atlas, left: float, width: float, size: Array) -> None:
    """Under the map, whose left edge and width are in CSS pixels, as the figure's `size` is."""

    def line(*corners: tuple[float, float]) -> None:
        figure.add_artist(Line2D(*(np.array(corners) / size).T, color=INK, lw=1, transform=figure.transFigure))

    def text(x: float, y: float, words: str) -> None:
        figure.text(x / size[0], y / size[1], literal(words), color=INK, size=8, va="center", fontfamily=fonts())

    ground = atlas.ground
    whole = (atlas.bounds[2] - atlas.bounds[0]) * ground.across
    length, label = scale_bar(whole * max(150 / width, 1), ground.unit)  # it may be wider than a narrow map
    end = left + width * length / whole
    line((left, 22), (left, 16), (end, 16), (end, 22))
    text(end + 6, 18, label)
    if ground.north is not None:
        centre, turn = np.array([max(left + width - 24, end + 130), 18]), np.radians(ground.north)
        ahead, aside = np.array([np.sin(turn), np.cos(turn)]), np.array([np.cos(turn), -np.sin(turn)])
        line(*(centre + y * ahead + x * aside for x, y in ((0, -9), (0, 9), (-3, 2), (0, 9), (3, 2))))
        text(centre[0] + 12, 18, tr("N"))


def draw_map(atlas: Atlas, sheet: Sheet) -> bytes:
    """The maps of one atlas have one size and scale."""
    left, bottom, right, top = atlas.bounds
    shape = (top - bottom) * atlas.ground.aspect / (right - left)
    entries = max(sum(label.count("\n") + 1 for label in _class_labels(each)) for each in atlas.sheets)
    room = WIDTH - _LEFT - (135 if entries else 100)
    width = min(room, _MOST_HEIGHT / shape)
    height, x = width * shape, _LEFT + (room - width) / 2
    legend = max(min(height, 240), 140, 13.4 * entries + 10)
    titles = max(wrapped(each.title, 44, 2).count("\n") + 1 for each in atlas.sheets)
    tall = max(height, legend, _LEAST_SIDE)
    size = np.array([WIDTH, round(_BOTTOM + tall + _TOP + _LINE * titles)])
    colours = colouring(sheet)

    def draw(figure: Figure) -> None:
        def box(*pixels: float) -> Any:
            return new_axes(figure, tuple(np.array(pixels) / np.tile(size, 2)))

        axes = box(x, _BOTTOM + (tall - height) / 2, width, height)
        if sheet.pixels is not None:
            image = shades(sheet.pixels, colours, bytes=True)
            axes.imshow(image, extent=(left, right, bottom, top), aspect="auto", interpolation="nearest")
        _draw_points(axes, sheet.points, colours, sheet.pixels is None)
        _draw_frame(axes, atlas, width, height)
        if sheet.classes:
            _draw_classes(figure, sheet, ((x + width + 4) / WIDTH, (_BOTTOM + tall) / size[1]))
        elif sheet.pixels is not None or sheet.points.values is not None:
            draw_ramp(figure, box(x + width + 10, _BOTTOM + (tall - legend) / 2, 11, legend), sheet, colours)
        _draw_scale_and_north(figure, atlas, x, width, size)
        title = wrapped(sheet.title, 44, 2)
        figure.text(_LEFT / WIDTH, 1 - 4 / size[1], title, color=INK, size=10, va="top", fontfamily=fonts())

    return picture(draw, int(size[1]))


def add_maps(page: Document, atlas: Atlas) -> None:
    page.figures((draw_map(atlas, sheet), sheet.title) for sheet in atlas.sheets)
    uneven = [tr("The scale bar is true in the middle of the map.")] * (not atlas.ground.even)
    page.paragraph(" ".join([*atlas.notes, *uneven]), small=True)
