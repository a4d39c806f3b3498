"""Acting on what the user has said of the values: codes for missing, unmarked limits, and units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Flags
from ...core.errors import InputError
from ...core.text import tr
from ...report.verdicts.statements import features, state
from ..job.description import Job
from ..layers.geometry import Points
from ..layers.limit_words import BELOW
from .conversion import conversion, labels_of
from .kinds import Details


def _say(headline: str, rows: Flags, points: Points, warning: bool = False) -> None:
    """`rows` has a column for each response."""
    if rows.any():
        ids = np.array(points.ids)[rows.any(axis=1)].tolist()
        state(f"{headline}: {int(rows.sum()):,}.", features(ids), warning)


def _among(values: Array, codes: tuple[float, ...] | None) -> Flags:
    """A field of 32-bit numbers holds 999.9 only nearly."""
    found = np.zeros(values.shape, dtype=bool)
    for code in codes or ():
        found |= (values == code) | (values == float(np.float32(code)))
    return found


def _converted(job: Job, field: str, points: Points, values: Array, details: Details) -> tuple[Array, Details]:
    if job.settings.family != "gaussian" or (len(job.responses) > 1 and not job.is_wide):
        raise InputError(tr("A field of units suits one measured value. Clear it (UNIT_FIELD)."))
    labels = labels_of(points.columns[field])
    if job.unit_factors is None:
        unit, factors = conversion(labels, field, job.units, points.xy, values, bool(job.part))
    else:
        unit, factors = job.units, np.array([job.unit_factors[label] for label in labels.tolist()])
    measured = np.isfinite(values)
    for label, factor in sorted(set(zip(labels[factors != 1].tolist(), factors[factors != 1].tolist()))):
        said = tr(
            "Values with '{label}' in '{field}', multiplied by {factor:g}", label=label, field=field, factor=factor
        )
        _say(said, measured & (labels == label)[:, None], points)
    if unit:
        said = tr("Values with no unit in '{field}', taken to be in the commonest", field=field)
        _say(said, measured & (labels == "")[:, None], points, warning=bool(np.ptp(factors)))
    errors = None if details.errors is None else details.errors * factors[:, None]
    return values * factors[:, None], replace(details, errors=errors, unit=unit, factors=factors)


def cleaned(job: Job, points: Points, values: Array, details: Details) -> tuple[Array, Details]:
    """Codes and limits are as the table has them, so units come last. Each change is stated, with its rows."""
    missing = _among(values, job.missing)
    _say(tr("Values that are codes for missing, and were left out"), missing, points)
    values = np.where(missing, np.nan, values)
    limits = _among(values, job.detection_limits) | ((values < 0) & job.negative_limits)
    _say(tr("Values that were taken as limits, with the true value below"), limits, points)
    sides = np.where(limits, BELOW, np.where(missing, 0, 0 if details.sides is None else details.sides))
    values = np.where(limits & job.negative_limits, np.abs(values), values)
    details = replace(details, sides=sides if sides.any() else None)
    return _converted(job, job.unit_field, points, values, details) if job.unit_field else (values, details)
