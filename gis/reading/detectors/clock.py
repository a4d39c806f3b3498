"""A value that drifts with the clock during a survey, as the air cools during an evening ride."""

from __future__ import annotations

from datetime import timedelta

import numpy as np
from scipy import stats
from scipy.spatial import cKDTree

from ....core.arrays import Array
from ....core.text import number, tr
from ....report.verdicts.suspicions import Suspicion
from ...layers.dates import EPOCH
from .sheet import Sheet, numbered

_BY_CHANCE, _LEAST_SDS = 5e-4, 0.75


def _change(xy: Array, values: Array, times: Array) -> float:
    """From the first time to the last, as told by near points that were measured at different times; 0 if unclear.

    A slope of the ground is allowed for. Pairs in one part of the map share their errors, so each part counts once.
    """
    near = cKDTree(xy).query(xy, 4)[1]
    first, second = np.unique(np.sort(np.column_stack([np.repeat(range(len(xy)), 4), near.ravel()])), axis=0).T
    steps = np.column_stack([times[first] - times[second], values[first] - values[second]])
    shifts = xy[first] - xy[second]
    lags, gaps = (steps - shifts @ np.linalg.lstsq(shifts, steps, rcond=None)[0]).T
    parts = numbered(*np.floor(12 * (xy[first] - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1)).T)
    weights = np.bincount(parts, lags**2)
    if weights.sum() < 0.01 * np.ptp(times) ** 2 or (count := weights.sum() ** 2 / (weights @ weights)) < 5:
        return 0.0
    slope = lags @ gaps / weights.sum()
    error = np.linalg.norm(np.bincount(parts, lags * (gaps - slope * lags))) / weights.sum()
    return float(slope * np.ptp(times)) if abs(slope) > stats.t.isf(_BY_CHANCE / 2, count - 1) * error else 0.0


def find(sheet: Sheet) -> Suspicion | None:
    job = sheet.job
    if (
        job.has_time
        or job.depth
        or job.fields_at
        or not sheet.is_measured
        or len(sheet.rows) < 30
        or job.points.is_lines
    ):
        return None
    if job.offsets_by_pass:  # which take up a drift too
        return None
    values = np.clip(sheet.values, *np.quantile(sheet.values, [0.01, 0.99]))
    for field, times in sorted(sheet.times.items(), key=lambda item: item[1].dated):  # a number is easier to type
        known = np.isfinite(times.values)
        if len(np.unique(times.values[known])) < min(len(values) / 2, 100):  # a duration, and no clock
            continue
        change = _change(sheet.xy[known], values[known], times.values[known])
        if abs(change) > _LEAST_SDS * values.std():
            middle, span = float(np.nanmedian(times.values)), float(np.ptp(times.values[known]))
            middle = round(middle / 60) * 60 if times.dated else round(middle, 1 - int(np.log10(span)))
            moment = str(EPOCH + timedelta(seconds=middle)).removesuffix(":00") if times.dated else middle
            message = tr(
                "'{name}' drifts with '{field}', by about {change} during the survey. The map shows when each place "
                "was visited as much as where it is.",
                name=sheet.name,
                field=field,
                change=number(change, 2),
            )
            return Suspicion(message, {"fields_at": {field: moment}}, tr("Map at one moment"))
    return None
