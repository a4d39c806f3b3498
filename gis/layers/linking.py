"""Rows that take their places from a second layer, by a name that both have, such as that of a well."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice, product
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.text import listed, tr
from ...report.verdicts.statements import state
from .geometry import read_points
from .sources import VectorSource
from .spellings import folded
from .values import as_label

_ROWS_TRIED, MOST_PLACES = 300, 20_000
_ROW_NUMBERS = ("fid", "objectid", "ogc_fid")


def _loose(cell: Any) -> str:
    return folded(as_label(cell) or "").replace(" ", "")


def _names(source: VectorSource, most: int) -> dict[str, set[str]]:
    rows = [feature.attributes() for feature in islice(source.read(), most)]
    return {field: set(map(_loose, cells)) - {""} for field, cells in zip(source.fields.names(), zip(*rows))}


def find_link(rows: VectorSource, places: VectorSource, key: str | None = None) -> tuple[str, str] | None:
    """The fields of the two layers that hold the same names: those that give a place to most of the first rows.

    Fields that are called differently must hold words, since any two columns of row numbers agree.
    """
    own, others, best = _names(rows, _ROWS_TRIED), _names(places, MOST_PLACES), []
    for (field, names), (other, known) in product(own.items(), others.items()):
        same = folded(field) == folded(other) and folded(field) not in _ROW_NUMBERS
        wanted = key is None or rows.index(key) == rows.index(field)
        found = names & known
        if wanted and 2 * len(found) > len(names) and (same or key or any(map(str.isalpha, "".join(found)))):
            best.append((len(found), same, field, other))
    return max(best)[2:] if best and max(best)[0] > 1 else None


def linking_fields(rows: VectorSource, places: VectorSource, key: str | None, other: str | None) -> tuple[str, str]:
    """The fields that are named, or else found."""
    if key and (other or places.has(key)):
        return key, other or key
    if found := (other, other) if other and rows.has(other) else find_link(rows, places, key):
        return found
    raise InputError(
        tr(
            "No field of '{rows}' holds the names of the places in '{places}'. Choose the two fields that link them "
            "(KEY and LOCATION_KEY).",
            rows=rows.name,
            places=places.name,
        )
    )


def places_of(cells: Sequence[Any], places: VectorSource, field: str) -> Array:
    """The place of each name; NaN for one that has none. Case and spaces count only where they tell places apart."""
    points = read_points(places, [field])
    exact: dict[str, set[tuple[float, float]]] = {}
    loose: dict[str, set[tuple[float, float]]] = {}
    for cell, (x, y) in zip(points.columns[field], points.xy.tolist()):
        if (name := as_label(cell)) is not None and not np.isnan(x):
            exact.setdefault(name, set()).add((x, y))
            loose.setdefault(_loose(name), set()).add((x, y))
    names = [as_label(cell) or "" for cell in cells]
    found = {name: exact.get(name) or loose.get(_loose(name), set()) for name in dict.fromkeys(names)}
    if several := [name for name, own in found.items() if len(own) > 1]:
        raise InputError(
            tr(
                "'{places}' has more than one place for {names}. Keep one place for each name.",
                places=places.name,
                names=listed(several),
            )
        )
    if respelt := [name for name, own in found.items() if own and name not in exact]:
        state(
            tr("Some names were matched despite their spaces or case."),
            tr("They are {names}.", names=listed(respelt)),
            warning=False,
        )
    if lost := {name for name, own in found.items() if not own}:
        state(
            tr("{count:,} rows found no place, and were left out.", count=sum(name in lost for name in names)),
            tr(
                "'{places}' has no coordinates for {names}. Add them there, or correct the spelling.",
                places=places.name,
                names=listed([name or tr("(no name)") for name in sorted(lost)]),
            ),
        )
    xy = {name: next(iter(own), (np.nan, np.nan)) for name, own in found.items()}
    return np.array([xy[name] for name in names], dtype=float).reshape(-1, 2)
