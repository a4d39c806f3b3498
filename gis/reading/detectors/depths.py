"""Rows at several depths of one place."""

from __future__ import annotations

import numpy as np

from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from .sheet import Sheet, differing, is_named, keep_one

_NAMES, _FEW = "depth|depths|tiefe|profondeur|profundidad|top|upper|from", 8


def depth_field(sheet: Sheet) -> str | None:
    """A field that is named like a depth, and differs between the rows of many places: numbers, or such as "0-15"."""
    for field in (field for field in sheet.fields if is_named(field, _NAMES)):
        labels = sheet.labels(field)
        is_depth = sheet.numbers(field) is not None or all(name[:1].isdigit() for name in labels if name)
        if is_depth and differing(sheet.cells, labels).mean() > 0.5:
            return field
    return None


def find(sheet: Sheet) -> Suspicion | None:
    job = sheet.job
    if sheet.shared.mean() < 0.5 or job.points.is_lines or not (field := depth_field(sheet)):
        return None
    seen = tr("Each place has rows at several depths, in '{field}'. One map mixes them, and is of no one depth.")
    depths = sheet.numbers(field)
    if len(set(sheet.labels(field)) - {""}) <= _FEW and not (job.split_by or job.split_areas):
        return Suspicion(seen.format(field=field), {"split_by": field}, tr("Map each"))
    if depths is None:
        return Suspicion(f"{seen.format(field=field)} {keep_one()}", {})
    middle = float(f"{np.nanmedian(depths):.2g}")
    cure = {"fields_at": {**(job.fields_at or {}), field: middle}}
    return Suspicion(seen.format(field=field), cure, tr("Map at {value:g}", value=middle))
