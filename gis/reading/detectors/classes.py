"""A row for each analyte, or other class, at the same place."""

from __future__ import annotations

import numpy as np
from scipy import stats

from ....core.arrays import Indexes
from ....core.text import listed, tr
from ....report.verdicts.suspicions import Suspicion
from ...layers.values import as_label
from .depths import depth_field
from .mixed_units import unit_field
from .sheet import Sheet, differing, is_named, keep_one, numbered

_ANALYTES = "analytes?|constituent|parameter|param|determinand|characteristic|chemical|compound|substance|pollutant"
_NAMES = f"{_ANALYTES}|element|variable|species|taxon|property|indicator"
_MOST = 200


def _explained(cells: Indexes, classes: Indexes, ranks: np.ndarray) -> float:
    """The share of the differences within cells that the classes explain; 0 if that could be chance."""
    within = ranks - (np.bincount(cells, ranks) / np.bincount(cells))[cells]
    share = float(np.sum(np.bincount(classes, within) ** 2 / np.bincount(classes)) / (within @ within or 1))
    used, left = classes.max(), len(cells) - cells.max() - 1 - classes.max()
    return share if left > 0 and stats.beta.sf(share, used / 2, left / 2) < 1e-4 else 0.0


def _strength(sheet: Sheet, field: str, visits: Indexes) -> float:
    """Above 0 if the field tells rows apart. A flag or a grade follows the value too, but one visit has only one."""
    labels = sheet.labels(field)
    names, classes = np.unique(labels, return_inverse=True)
    if not 1 < len(names) <= min(_MOST, len(labels) / 4):
        return 0.0
    if np.median(np.bincount(classes[np.unique(numbered(*sheet.xy.T, classes), return_index=True)[1]])) < 3:
        return 0.0  # it names places, such as the wells of a nest
    ranks, numbers = stats.rankdata(sheet.values), sheet.numbers(field)
    share = _explained(sheet.cells, classes, ranks)
    if is_named(field, _NAMES) and differing(sheet.cells, classes).mean() > 0.3:
        return 1 + share + (numbers is None)  # names make better legends than their codes
    if is_named(field, _ANALYTES) and numbers is None:  # each may have its own places
        return _explained(np.zeros_like(classes), classes, ranks)
    crossed = np.mean(np.bincount(numbered(visits, classes)) == np.bincount(numbered(visits, classes)).min()) > 0.7
    if not crossed or differing(visits, classes).mean() < 0.6 or (numbers is not None and np.nansum(numbers % 1)):
        return 0.0
    return share if share > (0.25 if numbers is None else 0.6) else 0.0


def find(sheet: Sheet) -> Suspicion | None:
    is_shared = sheet.shared.mean() >= 0.3
    if sheet.job.points.is_lines or not (is_shared or any(is_named(field, _ANALYTES) for field in sheet.fields)):
        return None
    units, depth = unit_field(sheet), depth_field(sheet)
    apart = [times.values for times in sheet.times.values()] + ([sheet.labels(depth)] if depth else [])
    visits = numbered(sheet.cells, *apart)
    others = [field for field in sheet.fields if field not in (units, depth, *sheet.times)]
    strength, field = max(((_strength(sheet, each, visits), each) for each in others), default=(0.0, ""))
    if not strength:
        return None
    seen = tr(
        "The rows are for several values of '{field}' ({names}), and one map would average them.",
        field=field,
        names=listed(filter(None, map(as_label, sheet.fields[field])), 3),
    )
    if sheet.job.split_by or sheet.job.split_areas:
        return Suspicion(f"{seen} {keep_one()}", {})
    return Suspicion(seen, {"split_by": field, **({"unit_field": units} if units else {})}, tr("Map each"))
