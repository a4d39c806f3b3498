"""A field that marks the non-detects, which the job does not use."""

from __future__ import annotations

import numpy as np

from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from ...layers.limit_words import BELOW, flag_side
from .sheet import Sheet, is_named

_NAMES = "cens|censored|censor|nondetect|nd|bdl|lod"
_PLAIN_MARKS = {"<", "u", "uj", "nd", "bdl", "<lod", "<loq", "<dl", "not detected", "non-detect", "n.d."}


def find(sheet: Sheet) -> Suspicion | None:
    """Any field might hold 0 and 1, so such a one must be named for it. The marked values must be low ones."""
    job = sheet.job
    if not (sheet.is_measured and job.settings.spec.kinds) or len(job.responses) > 1 or job.censored:
        return None
    for field in sheet.fields if sheet.records.details.sides is None else ():
        names, rows = np.unique(sheet.labels(field), return_inverse=True)
        if len(names) > 8 or not (is_named(field, _NAMES) or _PLAIN_MARKS.intersection(names.tolist())):
            continue
        if sheet.is_about_another(field):
            continue
        sides = np.array([flag_side(name) if name else 0 for name in names.tolist()], dtype=float)[rows]
        below = sides == BELOW
        if np.isnan(sides).any() or below.all() or not below.any():
            continue
        if "u" in names and len(np.unique(sheet.values[below])) > max(3, 0.75 * below.sum()):  # "upstream", perhaps
            continue
        if np.median(sheet.values[below]) <= np.median(sheet.values[~below]):
            message = tr(
                "'{field}' seems to mark {share:.0%} of the values of '{name}' as non-detects. Taken as measured, "
                "they make the map too high where the ground is clean.",
                field=field,
                share=below.mean(),
                name=sheet.name,
            )
            return Suspicion(message, {"censored": field}, tr("Take as limits"))
    return None
