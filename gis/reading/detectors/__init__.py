"""Signs that a table is not one clean number a place. Each detector is a file, and gives a `Suspicion` with its cure.

None is proof, so none is acted on. One fault hides or mimics the later ones, so only the first is reported.
"""

from __future__ import annotations

from ....core.compute.runtime import Silent, monitor, running
from ....report.verdicts.suspicions import Suspicion
from ...job.description import Job
from ..records import Records
from . import (
    classes,
    clock,
    dates,
    depths,
    flags,
    minutes,
    missing,
    mixed_units,
    negative_limits,
    repeated_limit,
    swapped,
)
from .sheet import Sheet

_OF_THE_TABLE = (swapped, minutes, classes, mixed_units, flags)
_OF_EACH_VALUE = (negative_limits, missing, repeated_limit)
_OF_THE_ROWS = (dates, depths, clock)
_FEWEST_ROWS = 8


def suspect_across_polygons(job: Job, records: Records) -> Suspicion | None:
    """Places and units must agree between polygons whose maps are joined. All else is judged in each."""
    sheet = Sheet(job, records)
    found = (each.find(sheet) for each in (swapped, minutes, mixed_units) if len(sheet.rows) >= _FEWEST_ROWS)
    return next(filter(None, found), None)


def suspect_table(job: Job, records: Records) -> Suspicion | None:
    """The first sign that any detector finds."""
    sheet = Sheet(job, records)
    if len(sheet.rows) < _FEWEST_ROWS:
        return None
    checks = [
        *((each, sheet) for each in _OF_THE_TABLE),
        *((each, own) for own in sheet.of_each_value() for each in _OF_EACH_VALUE),
        *((each, sheet) for each in _OF_THE_ROWS),
    ]
    with running(Silent(monitor())):  # trying to read a field as numbers or dates may warn
        return next(filter(None, (detector.find(own) for detector, own in checks)), None)
