"""Which rows of a job's layer are used, and where each lies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...core.arrays import Array
from ...core.errors import InputError, choose
from ...core.text import tr
from ...report.verdicts.statements import features, state
from ..job.description import Job
from ..job.options.table import COORDINATES
from ..layers.degrees import after_the_point, from_minutes
from ..layers.expressions import matching
from ..layers.geometry import Points, read_attributes, read_middles, read_points
from ..layers.linking import linking_fields, places_of
from ..layers.sources import VectorSource


def _without_excluded(source: VectorSource, expression: str, is_part: bool) -> VectorSource:
    ids = matching(source, expression)
    if is_part and not ids:  # the whole run has named them
        return source
    if ids and len(ids) == source.count:
        raise InputError(tr("The rule {rule} leaves out every row. Change Leave out (EXCLUDE).", rule=expression))
    state(
        tr("Rows that were left out as asked: {count:,}.", count=len(ids)),
        f"{tr('The rule is {rule}.', rule=expression)} {features(ids)}".strip(),
        warning=False,
    )
    return replace(source, left_out=frozenset(ids))


def _decimal(points: Points, written: str) -> Array:
    caption = tr(choose(COORDINATES, written, "COORDINATES"))
    state(tr("The coordinates of all the rows were converted."), f"{caption}.", warning=False)
    if written == "swapped":
        return points.xy[:, ::-1].copy()
    minutes = after_the_point(points.xy)
    if (beyond := (minutes > 60) | ((written == "seconds") & (after_the_point(minutes) > 60))).any():
        raise InputError(
            tr(
                "Feature {id} has the coordinate {value:.10g}, which cannot be in minutes or seconds, since those end "
                "at 60. Correct it, or set Coordinates to decimal.",
                id=points.ids[int(beyond.any(axis=1).argmax())],
                value=points.xy[beyond][0],
            )
        )
    return from_minutes(points.xy, written == "seconds")


def read_rows(job: Job, fields: Sequence[str]) -> Points:
    """The rows that are not excluded, with their true coordinates and the raw values of `fields`."""
    source = _without_excluded(job.points, job.exclude, bool(job.part)) if job.exclude else job.points
    if job.locations:
        key, other = linking_fields(source, job.locations, job.key, job.location_key)
        ids, columns = read_attributes(source, [*fields, key])
        points = Points(places_of(columns[key], job.locations, other), ids, columns)
    else:
        points = (read_middles if source.is_polygons else read_points)(source, fields)
    return points if job.coordinates == "decimal" else replace(points, xy=_decimal(points, job.coordinates))
