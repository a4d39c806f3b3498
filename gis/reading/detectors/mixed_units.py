"""Values in several units: a column says so, or they split by a factor of 1,000 along another field."""

from __future__ import annotations

import re

import numpy as np

from ....core.text import listed, tr
from ....report.verdicts.suspicions import Suspicion
from ...layers.geometry import read_cells
from ...layers.units import factor, is_unit
from ..conversion import thousandfold, units_in
from .sheet import Sheet, is_named

_NAMES, _MOST = "units?|uom|einheit|unidad|unite", 12


def unit_field(sheet: Sheet) -> str | None:
    """The field that holds the value's units. Of several, one that is named after the value or after nothing else."""
    found = []
    for field in sheet.fields:
        labels = sheet.labels(field)
        names, counts = np.unique(labels[labels != ""], return_counts=True)
        if not 0 < len(names) <= 5 * _MOST:
            continue
        named = is_named(field, _NAMES)  # as are units of rock and of management
        known = np.array([is_unit(name) or bool(named and re.search("[/°]|^deg", name)) for name in names])
        of_another = is_named(field, "depth|coord|coordinate|elev|elevation|limit|detection|dl|lod|xy")
        if counts @ known > 0.5 * counts.sum() and (named or max(map(len, names)) > 2):
            own = sheet.job.responses[0].field.lower() in field.lower()
            if own or not (of_another or sheet.is_about_another(field)):
                found.append((not own, len(field), field))
    return min(found)[2] if found else None


def _offer(sheet: Sheet, message: str, field: str) -> Suspicion:
    if sheet.records.values.shape[1] > 1 or sheet.job.settings.spec.several:
        return Suspicion(f"{message} {tr('Convert it in the table, or map one value at a time.')}", {})
    return Suspicion(message, {"unit_field": field}, tr("Convert them"))


def find(sheet: Sheet) -> Suspicion | None:
    if sheet.job.unit_field or not sheet.is_measured:
        return None
    if field := unit_field(sheet):  # a few rows in another unit ruin a map, so all the rows are looked at
        whole = len(sheet.rows) == sheet.usable.sum()
        cells = sheet.fields[field] if whole else read_cells(sheet.job.points, field, sheet.records.ids[sheet.usable])
        units = [unit for unit in units_in(cells) if unit]
        if others := [unit for unit in units if factor(unit, units[0]) != 1]:
            message = tr("'{name}' is in several units, as '{field}' says: {units}.")
            message = message.format(name=sheet.name, field=field, units=listed([units[0], *others], 4))
            return _offer(sheet, message, field)
        return None
    for field in sheet.fields if np.ptp(np.log10(np.append(sheet.values[sheet.values > 0], 1))) > 2.5 else ():
        names, classes = np.unique(sheet.labels(field), return_inverse=True)
        if len(names) <= _MOST and (factors := thousandfold(sheet.xy, sheet.values, classes)) is not None:
            message = tr(
                "Where '{field}' is {names}, '{name}' differs from its neighbours by a factor of about 1,000, as if "
                "it were in other units.",
                field=field,
                names=listed(names[factors != 1].tolist(), 4),
                name=sheet.name,
            )
            return _offer(sheet, message, field)
    return None
