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
from ...layers.dates import Times
from ..timeline import Timeline
from .sheet import Sheet


def _revisited(sheet: Sheet, times: Times) -> bool:
    """Whether many rows are of places whose times span a fair part of the whole. Replicates follow each other."""
    values, cells = np.nan_to_num(times.values, nan=float(np.nanmedian(times.values))), np.arange(sheet.cells.max() + 1)
    spans = ndimage.maximum(values, sheet.cells, cells) - ndimage.minimum(values, sheet.cells, cells)
    enough = max(0.1 * np.ptp(values), 3600 * times.dated)
    return bool(np.mean(spans[sheet.cells] > enough) > 0.5)


def _in_steps(times: Times) -> bool:
    """Whether they fall into regular steps, most of which have data."""
    with suppress(InputError):
        line = Timeline.of(times, stepped=True)
        return len(np.unique(line.model_times(times.values))) > (line.last + 1) / 2
    return False


def find(sheet: Sheet) -> Suspicion | None:
    job = sheet.job
    if job.has_time or sheet.shared.mean() < 0.5 or job.points.is_lines:
        return None
    found = {field: times for field, times in sheet.times.items() if _revisited(sheet, times)}
    if not found:
        return None
    field = max(found, key=lambda each: (found[each].dated, len(np.unique(found[each].values))))
    seen = tr(
        "The same places were measured at several times, in '{field}'. One map pools them all, and is of no one time.",
        field=field,
    )
    spec = DYNAMIC if _in_steps(found[field]) or job.settings.counts else SPACETIME
    if len(job.responses) > 1 or job.settings.family not in families_of(spec):
        return Suspicion(f"{seen} {tr('Keep one time, with Leave out (EXCLUDE) or a filter on the layer.')}", {})
    return Suspicion(seen, {"model": spec.name, "time": field}, tr("Map through time"))
