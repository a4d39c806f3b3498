"""The jobs that a split job consists of: one for each value of a field, or for each polygon."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsGeometry

from ...core.arrays import Array, Flags, Indexes
from ...core.compute.runtime import Silent, monitor, running
from ...core.errors import InputError
from ...core.geometry.polygon import Polygon
from ...core.text import Aside, tr
from ...report.verdicts.statements import features
from ...report.verdicts.suspicions import Suspicion
from ..job.description import Job
from ..layers.dates import Times, as_times
from ..layers.geometry import Frame, Points, as_polygon, require_polygons
from ..layers.sources import VectorSource
from ..layers.spellings import class_order, respelled
from ..layers.values import as_label
from .conversion import labels_of
from .depth_line import DepthLine, depth_fields, read_ends
from .detectors import suspect_across_polygons
from .records import read_records
from .rows import read_rows
from .timeline import Timeline

MAX_PARTS = 500


class Part(NamedTuple):
    job: Job
    area: Polygon | None = None


def _of_rows(job: Job, name: str, points: Points, rows: Flags | Indexes) -> Job:
    ids = tuple(np.unique(np.array(points.ids)[rows]).tolist())
    return replace(job, part=name, points=replace(job.points, ids=ids, count=len(ids)))


def _left_out(points: Points, rows: Flags, headline: str) -> None:
    if rows.any():
        monitor().warn(Aside(f"{headline}: {int(rows.sum()):,}. {features(np.array(points.ids)[rows].tolist())}"))


def _by_field(job: Job, field: str, points: Points) -> list[Part]:
    labels = np.array([each or "" for each in respelled(list(map(as_label, points.columns[field])), field)], dtype=str)
    names = sorted(set(labels.tolist()) - {""}, key=class_order)
    _check_count(len(names), field)
    _left_out(points, labels == "", tr("Rows with nothing in '{field}', which are in no map", field=field))
    jobs = [_of_rows(job, name, points, labels == name) for name in names]
    if job.time and job.has_time and not (job.settings.spec.steps or job.map_times):
        times = as_times(points.columns[job.time], job.time)
        jobs = [replace(own, map_times=_shared_times(times, labels == own.part)) for own in jobs]
    return list(map(Part, jobs))


def _shared_times(times: Times, rows: Flags) -> str | None:
    """The usual times to map of the whole table, which keep all parts in step, as far as these rows span them."""
    line = Timeline.of(times, stepped=False)
    frames, own = line.frames(None), line.model_times(times.values[rows & np.isfinite(times.values)])
    reach = (frames[1].time - frames[0].time) / 2
    within = [each.label for each in frames if len(own) and own.min() - reach <= each.time <= own.max() + reach]
    return "; ".join(within) if len(within) > 1 else None


def _mask_outline(job: Job, areas: VectorSource) -> QgsGeometry | None:
    """The job's mask, in the CRS of the `areas`."""
    if job.mask is None:
        return None
    outline = QgsGeometry.unaryUnion([feature.geometry().makeValid() for feature in job.mask.read(())])
    outline.transform(QgsCoordinateTransform(job.mask.crs, areas.crs, job.transforms))
    return outline


def _names(areas: VectorSource) -> list[str]:
    """From the first text field that tells all the polygons apart, or else from their ids."""
    rows = list(areas.read())
    for column in zip(*(feature.attributes() for feature in rows)):
        if all(isinstance(cell, str) and as_label(cell) for cell in column) and len(set(map(as_label, column))) == len(
            rows
        ):
            return [cell.strip() for cell in column]
    return [tr("Polygon {id}", id=feature.id()) for feature in rows]


def _in_one_unit(job: Job, field: str) -> Job:
    """The maps of polygons are joined, so the whole table decides how its values are converted."""
    with running(Silent(monitor())):  # each part says what was done to its rows
        records = read_records(job)
    assert records.details.factors is not None  # nosec B101
    factors = dict(zip(labels_of(records.columns[field]).tolist(), records.details.factors.tolist()))
    return replace(job, units=records.details.unit or job.units, unit_factors=factors)


def suspect_whole(job: Job) -> Suspicion | None:
    """What the rows of no one polygon would show."""
    with running(Silent(monitor())), suppress(InputError):  # the parts that cannot be read say so
        return suspect_across_polygons(job, read_records(job)) if job.split_areas else None
    return None


def _by_area(job: Job, areas: VectorSource, points: Points) -> list[Part]:
    require_polygons(areas)
    frame, outline, parts = Frame(job.points.crs, job.transforms), _mask_outline(job, areas), []
    placed, names = np.flatnonzero(np.isfinite(points.xy[:, 0])), _names(areas)
    _check_count(len(names), areas.name)
    outside, job = np.isfinite(points.xy[:, 0]), _in_one_unit(job, job.unit_field) if job.unit_field else job
    for name, feature in zip(names, areas.read(())):
        if (area := as_polygon([feature.geometry()], areas.crs, frame)) is not None:
            rows = placed[area.contains(points.xy[placed])]
            outside[rows], mask = False, replace(areas, ids=(feature.id(),), count=1, outline=outline)
            if outline is None or feature.geometry().makeValid().intersection(outline).area() > 0:
                parts.append(Part(replace(_of_rows(job, name, points, rows), mask=mask), area))
    if not parts:
        message = tr("'{name}' has no polygon to fit. Check its features and its CRS, and that any mask overlaps them.")
        raise InputError(message.format(name=areas.name))
    _left_out(points, outside, tr("Points in no polygon of '{name}', which were left out", name=areas.name))
    return parts


def _check_count(count: int, name: str) -> None:
    if not 1 <= count <= MAX_PARTS:
        raise InputError(
            tr("'{name}' would make {count:,} fits, and a run makes 1 to {most}. Split by something else.").format(
                name=name, count=count, most=MAX_PARTS
            )
        )


def parts_of(job: Job) -> tuple[list[Part], Array]:
    """The parts, and the places of all their rows."""
    if job.split_by and job.split_areas:
        raise InputError(tr("A run is split by a field or by polygons, not by both. Clear one of them."))
    if job.classes or job.split_by in [response.field for response in job.responses]:
        raise InputError(
            tr("A run cannot be split by the value that it maps, nor a map of classes at all. Clear that.")
        )
    points = read_rows(job, [*filter(None, [job.split_by, (job.has_time and job.time) or None]), *depth_fields(job)])
    if job.depth and not job.map_depths:  # all parts are mapped at the same depths
        line = DepthLine.through(read_ends(points.columns, depth_fields(job)), job.upward)
        job = replace(job, map_depths=line.usual) if line else job
    if not np.isfinite(points.xy).any():
        raise InputError(
            tr("No row of '{name}' has a place. Check its filter and its coordinates.", name=job.points.name)
        )
    parts = _by_area(job, job.split_areas, points) if job.split_areas else _by_field(job, job.split_by or "", points)
    return parts, points.xy[np.isfinite(points.xy[:, 0])]
