"""Places that were measured again and again, under a model that knows no time."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import ndimage

from ....core.errors import InputError
from ....core.models.specs import DYNAMIC, SPACETIME
from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from ...job.choices import families_of
from ...layers.dates import Times, as_times
from ..timeline import Timeline
from .sheet import Sheet, differing, is_named, keep_one

_SHARE = 0.3  # of the rows


def _revisited(sheet: Sheet, times: Times) -> bool:
    """Whether many rows are of places whose times span a fair part of the whole. Replicates follow each other."""
    values, cells = np.nan_to_num(times.values, nan=float(np.nanmedian(times.values))), np.arange(sheet.cells.max() + 1)
    spans = ndimage.maximum(values, sheet.cells, cells) - ndimage.minimum(values, sheet.cells, cells)
    enough = max(0.1 * np.ptp(values), 3600 * times.dated)
    return bool(np.mean(spans[sheet.cells] > enough) > _SHARE)


def _in_steps(times: Times) -> bool:
    """Whether they fall into regular steps, most of which have data."""
    with suppress(InputError):
        line = Timeline.of(times, stepped=True)
        return len(np.unique(line.model_times(times.values))) > (line.last + 1) / 2
    return False


def _unreadable(sheet: Sheet) -> Suspicion | None:
    """Dates that differ at a place, but that cannot be read as they stand."""
    for field in (each for each in sheet.fields if is_named(each, "date|datum|fecha")):
        try:
            as_times(sheet.fields[field], field)
        except InputError as error:
            if differing(sheet.cells, sheet.labels(field)).mean() > _SHARE:
                seen = tr("The same places have several entries in '{field}', and one map pools them.", field=field)
                return Suspicion(f"{seen} {error}", {})
    return None


def find(sheet: Sheet) -> Suspicion | None:
    job = sheet.job
    if job.has_time or sheet.shared.mean() < _SHARE or job.points.is_lines:
        return None
    found = {field: times for field, times in sheet.times.items() if _revisited(sheet, times)}
    if not found:
        return _unreadable(sheet)
    field = max(found, key=lambda each: (found[each].dated, len(np.unique(found[each].values))))
    seen = tr(
        "The same places were measured at several times, in '{field}'. One map pools them all, and is of no one time.",
        field=field,
    )
    spec = DYNAMIC if _in_steps(found[field]) or job.settings.counts else SPACETIME
    if job.depth or len(job.responses) > 1 or job.settings.family not in families_of(spec):
        return Suspicion(f"{seen} {keep_one()}", {})
    return Suspicion(seen, {"model": spec.name, "time": field}, tr("Map through time"))
