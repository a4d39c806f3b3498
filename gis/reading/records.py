"""The rows of a job's point layer, one for each measurement: wide tables are made long, and times are read."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Indexes
from ...core.compute.runtime import monitor
from ...core.errors import InputError
from ...core.text import tr
from ..job.description import Job
from ..layers.dates import Times, as_times, times_in_names
from ..layers.geometry import Points
from .cleaning import cleaned
from .depth_line import DepthLine, depth_fields, read_ends
from .kinds import Details, fields_for_each, read_values
from .rows import read_rows
from .timeline import Timeline


@dataclass(frozen=True)
class Records:
    xy: Array
    ids: Indexes
    values: Array  # (rows, responses)
    columns: dict[str, list[Any]]  # raw: the covariate fields, and any trials or exposure
    timeline: Timeline | None = None
    times: Array | None = None  # the model's
    details: Details = field(default_factory=Details)
    fields: tuple[str, ...] = ()  # all that were read
    ends: Array | None = None  # the top and the bottom of each row, if it has depths; `times` are then their middles


def _times_of_fields(names: list[str]) -> Times:
    found = times_in_names(names)
    if None in found or len(set(found)) < len(found):
        monitor().warn(tr("The fields' names hold no times, so they were taken as steps 1, 2, 3… in the order given."))
        return Times(1 + np.arange(len(names), dtype=np.float64), dated=False)
    try:
        return as_times(found, "")
    except InputError:
        raise InputError(
            tr(
                "The dates in the names of the fields, such as '{name}', are unclear. Choose only fields that hold the "
                "values, and name them like t2001_03_15.",
                name=min(zip(names, found), key=lambda pair: len(pair[1] or ""))[0],
            )
        ) from None


def _note_lines(job: Job, points: Points) -> None:
    if job.settings.counts:
        raise InputError(
            tr(
                "'{name}' holds lines, and a line's count or presence would be repeated all along it. Make one point "
                "for each with Centroids.",
                name=job.points.name,
            )
        )
    monitor().inform(
        tr(
            "The lines of '{name}' were sampled at {count:,} evenly spaced points.",
            name=job.points.name,
            count=len(points.xy),
        )
    )


def _note_serial(dates: Times, timeline: Timeline, field: str) -> None:
    """A field that is called a date leaves little doubt."""
    if dates.serial:
        (monitor().inform if "date" in field.lower() else monitor().warn)(
            tr(
                "The times look like a spreadsheet's day numbers, and were read as dates from {first} to {last}. If "
                "they are plain numbers, subtract the smallest from them all.",
                first=timeline.label(0),
                last=timeline.label(timeline.last),
            )
        )


def read_records(job: Job) -> Records:
    wanted = [response.field for response in job.responses]
    fields = [covariate.field for covariate in job.all_covariates if covariate.field]
    if not wanted or len(set(wanted)) < len(wanted):
        raise InputError(tr("Choose the values to map, each once."))
    for name in set(wanted) & set(fields):
        raise InputError(tr("'{name}' is a value to map, so it cannot also be a covariate.", name=name))
    if job.has_time and not job.is_wide and job.time is None:
        raise InputError(tr("Choose the value and its time field; or, for station records, one field for each date."))
    sizes = [name for name in (job.trials, job.exposure) if name]
    beside = [
        name for name in (*fields_for_each(job, job.censored), *fields_for_each(job, job.error), job.group) if name
    ]
    for name in set(wanted) & set(beside):
        raise InputError(
            tr("'{name}' is a value to map, so it cannot also be its flag, error or group. Clear that.", name=name)
        )
    if job.group in fields:
        raise InputError(
            tr(
                "'{name}' is both the group and a covariate. Keep it as the group to take its offsets out of the map, "
                "or as a covariate to map its effect.",
                name=job.group,
            )
        )
    times_field = [job.time] if job.has_time and job.time else []
    for name in set(depth_fields(job)) & {*wanted, *fields}:
        raise InputError(tr("'{name}' is the depth, so it cannot also be a value or a covariate.", name=name))
    if job.map_depths and not job.depth:
        raise InputError(tr("There are depths to map, but the samples have none. Choose their depth field (DEPTH)."))
    used = (*wanted, *fields, *sizes, *beside, *times_field, *depth_fields(job), *filter(None, [job.unit_field]))
    points = read_rows(job, used)
    if job.points.is_lines and len(points.xy):
        _note_lines(job, points)
    values, details = cleaned(job, points, *read_values(job, points))
    xy, ids, rows = points.xy, np.array(points.ids, dtype=np.intp), np.arange(len(values))
    if job.depth and len(rows):
        ends = read_ends(points.columns, depth_fields(job))
        line = DepthLine.through(ends[np.isfinite(xy[:, 0]) & np.isfinite(values).any(axis=1)], job.upward)
        return Records(xy, ids, values, points.columns, line, ends.mean(axis=1), details, used, ends)
    if not job.has_time or not len(rows):
        return Records(xy, ids, values, points.columns, details=details, fields=used)

    if job.time is None:
        dates = _times_of_fields(wanted)
        rows, values, given = np.repeat(rows, len(wanted)), values.reshape(-1, 1), np.tile(dates.values, len(rows))
    else:
        dates = as_times(points.columns[job.time], job.time)
        given = dates.values
    timeline = Timeline.of(dates, job.settings.spec.steps, job.time_step)
    _note_serial(dates, timeline, job.time or "")
    times = timeline.model_times(given)
    order = np.lexsort((*xy[rows].T, times))  # so that a long table and its wide form give the very same draws
    sides, errors = (
        None if each is None else each.reshape(values.shape)[order] for each in (details.sides, details.errors)
    )
    rows = rows[order]
    columns = {name: [points.columns[name][row] for row in rows.tolist()] for name in (*fields, *sizes)}
    details = replace(details.take(rows), sides=sides, errors=errors)
    return Records(xy[rows], ids[rows], values[order], columns, timeline, times[order], details, used)
