"""Rows at several depths of one place."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from ...layers.geometry import read_points
from ...layers.sources import Z_FIELD
from ..depth_line import read_ends
from .sheet import Sheet, differing, is_named, keep_one

_NAMES, _FEW = "depth|depths|tiefe|profondeur|profundidad|top|upper|from", 8
_BOTTOMS, _HEIGHTS = "bottom|bot|lower|base|to", "elev|elevation|altitude|height|z|rl"


def depth_field(sheet: Sheet) -> str | None:
    """A field that is named like a depth, and differs between the rows of many places: numbers, or such as "0-15"."""
    named = [field for field in sheet.fields if is_named(field, _NAMES)]
    for field in sorted(named, key=lambda field: is_named(field, _BOTTOMS)):
        labels = sheet.labels(field)
        is_depth = sheet.numbers(field) is not None or all(name[:1].isdigit() for name in labels if name)
        if is_depth and differing(sheet.cells, labels).mean() > 0.5:
            return field
    return None


def _differing(sheet: Sheet, fields: Iterable[str]) -> str | None:
    """The first of these fields that holds numbers, which differ between the rows of many places."""
    numeric = (field for field in fields if sheet.numbers(field) is not None)
    return next((field for field in numeric if differing(sheet.cells, sheet.labels(field)).mean() > 0.5), None)


def _as_depths(sheet: Sheet, field: str) -> dict[str, Any] | None:
    """The options that take this field for the depth, if it can be read as one."""
    bottom = _differing(sheet, (each for each in sheet.fields if each != field and is_named(each, _BOTTOMS)))
    fields = [field, bottom] if bottom and sheet.numbers(field) is not None else [field]
    with suppress(InputError):
        ends = read_ends(sheet.fields, fields)
        if np.isfinite(ends).mean() > 0.9:
            upward = np.nanmax(ends) <= 0 or np.mean(ends[:, 0] > ends[:, 1]) > 0.5
            return {**dict(zip(("depth", "depth_to"), fields)), **({"upward": True} if upward else {})}
    return None


def _at_heights(sheet: Sheet) -> Suspicion | None:
    """A field that is named like an elevation, or the Z of the geometry."""
    source, cure = sheet.job.points, {}
    if field := _differing(sheet, (each for each in sheet.fields if is_named(each, _HEIGHTS))):
        cure = {"depth": field, "upward": True}
    elif source.has(Z_FIELD) and Z_FIELD not in sheet.records.fields:
        some = replace(source, ids=tuple(sorted(set(sheet.records.ids[sheet.rows].tolist()))))
        points = read_points(some, [Z_FIELD])
        places = np.unique(np.nan_to_num(points.xy), axis=0, return_inverse=True)[1].ravel()
        if differing(places, np.nan_to_num(points.columns[Z_FIELD])).mean() > 0.5:
            cure = {"depth": Z_FIELD, "upward": True}
    seen = tr("Each place has rows at several elevations, in '{field}'. One map mixes them, and is of no one level.")
    return Suspicion(seen.format(field=cure["depth"]), cure, tr("Map by elevation")) if cure else None


def find(sheet: Sheet) -> Suspicion | None:
    job = sheet.job
    if sheet.shared.mean() < 0.5 or job.points.is_lines or job.depth:
        return None
    if not (field := depth_field(sheet)):
        return _at_heights(sheet) if job.settings.spec.depth else None
    seen = tr("Each place has rows at several depths, in '{field}'. One map mixes them, and is of no one depth.")
    if job.settings.spec.depth and (options := _as_depths(sheet, field)):
        return Suspicion(seen.format(field=field), options, tr("Map by depth"))
    depths = sheet.numbers(field)
    if len(set(sheet.labels(field)) - {""}) <= _FEW and not (job.split_by or job.split_areas):
        return Suspicion(seen.format(field=field), {"split_by": field}, tr("Map each"))
    if depths is None:
        return Suspicion(f"{seen.format(field=field)} {keep_one()}", {})
    middle = float(f"{np.nanmedian(depths):.2g}")
    cure = {"fields_at": {**(job.fields_at or {}), field: middle}}
    return Suspicion(seen.format(field=field), cure, tr("Map at {value:g}", value=middle))
