"""Codes for "not measured" among the values, such as −99, 999.9, or 0 among heights."""

from __future__ import annotations

import re

import numpy as np
from scipy import stats

from ....core.arrays import Flags
from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from .sheet import Value, is_named

_CODE = re.compile(r"-9+(\.9+)?|9{3,}(\.9+)?|99\.9+|-?(777+|888+|32767|32768|65535)|-10{3,}|-?[\d.]+e\+[23]\d")
_FALLING = r"(?:rain|snow|precip|niederschlag|pluie|lluvia|chuva|pioggia)\w*|prcp|ppt|rr"
_FEWEST_OTHERS = 8


def _is_code(value: Value, code: float, known: Flags) -> bool:
    """`known` are the rows that hold no code found so far, and `code` is the least or the greatest of them."""
    coded, others = value.values == code, known & (value.values != code)
    rest, usual = value.values[others], any(_CODE.fullmatch(f"{each:.12g}") for each in value.written(code))
    if not (usual or len(np.unique(value.xy[coded][:200], axis=0)) >= 3):
        return False
    if len(np.unique(rest[:5000])) < (2 if usual else _FEWEST_OTHERS):
        return False
    if code < 0 <= rest.min() and (usual or (code == -1 and (rest % 0.5).any())):
        return True
    if code == 0 and is_named(value.name, _FALLING):
        return False
    if code > 0 and not usual and code < rest.min():  # more likely a detection limit
        return False
    logs = code > rest.max() and rest.min() >= 0  # where values are skewed, a high one is no surprise
    scale = (lambda v: np.log(v + np.median(rest[rest > 0]))) if logs else np.asarray
    edge, middle = scale([rest.min() if code < rest.min() else rest.max(), np.median(rest)])
    gap, tail = abs(scale(code) - edge), abs(edge - middle)
    far = 0.5 * tail if usual else max(2 * tail, np.ptp(rest) * (code == 0))
    if gap > far and (usual or coded.sum() < 0.3 * known.sum()):
        return True
    if not (usual or code in (0, -1)) or gap < 0.05 * tail:
        return False
    if not usual and (stats.skew(rest) > 0.7 or coded.sum() > 0.2 * known.sum()):  # amounts, such as showers of rain
        return False
    own, near = map(scale, value.around(coded, known))
    if not usual and np.median(near) < np.quantile(scale(rest), 0.15):  # where it runs out, and not anywhere
        return False
    others_own, others_near = map(scale, value.around(others, others))
    return bool(np.median(np.abs(own - near)) > 5 * np.median(np.abs(others_own - others_near)) > 0)


def find(value: Value) -> Suspicion | None:
    job, codes, known = value.job, list[float](), np.ones(len(value.values), dtype=bool)
    for _ in range(3):
        ends = dict.fromkeys(float(end(value.values[known])) for end in (np.min, np.max))
        allowed = (job.minimum, job.maximum, *[0.0] * (job.settings.family != "gaussian"))
        if not (found := [end for end in ends if end not in allowed and _is_code(value, end, known)]):
            break
        codes, known = [*codes, found[0]], known & (value.values != found[0])
    if not codes:
        return None
    codes = value.written(*codes)
    message = tr(
        "'{name}' is {codes} in {count:,} of its rows, which belongs neither with its other values nor with the "
        "neighbours. If that means 'not measured', it distorts the map.",
        name=value.name,
        codes=tr(" or ").join(f"{code:.12g}" for code in codes),
        count=np.sum(~known),
    )
    given = tuple(f"{code:.17g}" if abs(code) > 1e15 else f"{code:.15g}" for code in (*(job.missing or ()), *codes))
    return Suspicion(message, {"missing": given}, tr("Leave them out"))
