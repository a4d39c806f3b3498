"""A `Sketch` as a point layer, and back. It is the form of the knot layer that a run makes, and that it takes.

A knot has its number in `knot`, and any ellipse that the user gave it in `my_ratio` and `my_azimuth`. After the knots
come the vertices of any lines, with the number of the line in `follow` and their order along it in `vertex`. Columns
that would be empty are left out, so any point layer is a knot layer.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array, Column
from ...core.errors import InputError
from ...core.geometry.sketch import Sketch
from ...core.text import tr
from .geometry import Frame, read_points
from .sources import VectorSource
from .tables import Table
from .values import as_numbers

RATIO, AZIMUTH, LINE, VERTEX = "my_ratio", "my_azimuth", "follow", "vertex"


def has_lines(source: VectorSource | None) -> bool:
    return source is not None and source.has(LINE) and source.has(VERTEX)


def sketch_table(sketch: Sketch, frame: Frame, of_knots: Mapping[str, Array] | None = None) -> Table:
    """`of_knots` are further columns, with a value for each knot."""
    count, lengths = len(sketch.knots), [len(line) for line in sketch.lines]
    given = dict(zip((RATIO, AZIMUTH), sketch.ellipses.T)) if sketch.given.any() else {}
    own: dict[str, Column] = {"knot": np.arange(1, count + 1), **(of_knots or {}), **given}
    columns = {name: _padded(values, 0, sum(lengths)) for name, values in own.items()}
    if lengths:
        columns[LINE] = _padded(np.repeat(np.arange(1, len(lengths) + 1), lengths), count, 0)
        columns[VERTEX] = _padded(np.concatenate([np.arange(1, length + 1) for length in lengths]), count, 0)
    return Table.of_points(np.vstack([sketch.knots, *sketch.lines]), frame.crs).with_columns(columns)


def _padded(values: Column, before: int, after: int) -> Column:
    """With NULL before and after, which whole numbers have too."""
    return np.ma.concatenate([np.ma.masked_all(before, values.dtype), values, np.ma.masked_all(after, values.dtype)])


def _check_ellipses(ellipses: Array, name: str) -> None:
    known = np.isfinite(ellipses)
    if (known[:, 0] != known[:, 1]).any() or (ellipses[known[:, 0], 0] < 1).any():
        raise InputError(
            tr(
                "An ellipse in '{name}' is incomplete. Give a knot both a {ratio} of 1 or more and a {azimuth} in "
                "degrees, or leave both empty.",
                name=name,
                ratio=RATIO,
                azimuth=AZIMUTH,
            )
        )


def _lines(xy: Array, line: Array, vertex: Array) -> tuple[Array, ...]:
    """Where numbers repeat, as in the layer of a split run, a line ends when the next row's vertex is no later one."""
    if len(np.unique(np.column_stack([line, vertex]), axis=0)) < len(xy):
        line = np.cumsum(np.append(False, np.diff(vertex) <= 0))
    order = np.lexsort([vertex, line])
    return tuple(np.split(xy[order], np.flatnonzero(np.diff(line[order])) + 1))


def read_sketch(source: VectorSource, frame: Frame) -> Sketch:
    """The knots, ellipses and lines of a layer that have a place in the frame."""
    source, names = source.located(), (RATIO, AZIMUTH, *(LINE, VERTEX) * has_lines(source))
    found = read_points(source, list(filter(source.has, names)))
    xy = frame.take_in(found.xy, source.crs)
    ratio, azimuth, line, vertex = (
        as_numbers(found.columns[name], name) if name in found.columns else np.full(len(xy), np.nan)
        for name in (RATIO, AZIMUTH, LINE, VERTEX)
    )
    placed, on_line = np.isfinite(xy[:, 0]), np.isfinite(line)
    if not placed.any():
        raise InputError(
            tr("The layer '{name}' has no usable points. Check its features and its CRS.", name=source.name)
        )
    ellipses = np.column_stack([ratio, azimuth])[placed & ~on_line]
    _check_ellipses(ellipses, source.name)
    rows = np.flatnonzero(placed & on_line)
    lines = _lines(xy[rows], line[rows], vertex[rows]) if len(rows) else ()
    if any(len(each) < 2 for each in lines):
        words = tr("A line in '{name}' has only one vertex. Delete it, or add another with the same '{line}'.")
        raise InputError(words.format(name=source.name, line=LINE))
    return Sketch(xy[placed & ~on_line], ellipses, lines)
