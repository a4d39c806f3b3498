"""Running a job whole, or else part by part through the same pipeline."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint, monitor
from ...core.data.preparation import prepare
from ...core.data.support import supported_area
from ...core.errors import InputError
from ...core.geometry.space import distinct
from ...report.summary import summary_page
from ..job.description import Job
from ..job.outputs import FILE, LAYER, OUTPUTS
from ..job.progress import Progress
from ..job.results import DEPTH_FIELD, Result
from ..layers.geometry import Frame, read_mask
from ..layers.tables import Table
from ..layers.zoning import zoning
from ..pipeline import run
from ..reading.cures import CurableError, with_cure
from ..reading.grid import Grid, plan_grid
from ..reading.parts import Part, parts_of, suspect_whole
from ..separately import attempt, outcome
from ..writing.run import Run, opened
from .rasters import Piece, join_rasters
from .tables import on_one_scale, side_by_side, stacked, stacked_csv
from .targets import Targets

_MOST_REPORTS = 24  # in one page
_AT_FEATURES = {"OUTPUT_POINTS": "predict_at", "OUTPUT_ZONES": "zones"}


def _whole_grid(job: Job, xy: Array) -> Grid:
    frame, outline = Frame(job.points.crs, job.transforms), job.mask or job.split_areas
    clip = read_mask(outline, frame) if outline else None
    if clip is None and job.near_points and len(places := distinct(xy)) > 3:
        clip = supported_area(prepare(places, np.arange(len(places)), geographic=frame.crs.isGeographic()))
    return plan_grid(job, xy, clip)


def _extent(grid: Grid, part: Part) -> tuple[float, float, float, float]:
    """That of the grid's pixels which the part can reach, with one at least."""
    size = np.array([grid.columns, grid.rows])
    low, high = np.zeros(2), size
    if part.area is not None:
        corners = (np.array([part.area.low, part.area.high]) - (grid.left, grid.top)) / (grid.pixel, -grid.pixel)
        low = np.clip(np.floor(corners.min(axis=0)), 0, size - 1)
        high = np.clip(np.ceil(corners.max(axis=0)), low + 1, size)
    (left, top), (right, bottom) = (grid.left, grid.top) + np.array([low, high]) * (grid.pixel, -grid.pixel)
    return float(left), float(bottom), float(right), float(top)


def _prepared(part: Part, index: int, grid: Grid, targets: Mapping[str, Targets], out: Run) -> Job:
    """The part's job, on the common grid, with outputs that last only for the run. Every part makes any median."""
    own = {_AT_FEATURES[key]: each.of(part.job.part) for key, each in targets.items()}
    job = replace(part.job, extent=_extent(grid, part), pixel_size=grid.pixel, **own)  # type: ignore[arg-type]
    keys = [key for key in job.outputs if job.can_make(key)]
    paths = {key: "" if OUTPUTS[key].kind == LAYER else out.scratch(f"{index}_{OUTPUTS[key].ending}") for key in keys}
    return replace(job, outputs=paths, unasked=tuple(key for key in job.unasked if key != "MEDIAN"))


def _table(job: Job, key: str, results: Mapping[str, Result], targets: Mapping[str, Targets]) -> Table:
    tables = {name: result.tables[key] for name, result in results.items() if key in result.tables}
    source = getattr(job, _AT_FEATURES[key]) if key in _AT_FEATURES else None
    if key in targets:
        return targets[key].joined(tables, "part")
    by_frame = "time_start" if job.has_time else DEPTH_FIELD if job.depth else ""
    if source and not any(by_frame in each.fields.names() for each in tables.values()):
        return side_by_side(tables, source.fields.names())
    table = stacked(tables, "variable")
    return on_one_scale(table) if key == "OUTPUT_BANDS" and job.split_areas and not zoning(job.levels) else table


def _joined(job: Job, results: Mapping[str, Result], grid: Grid, targets: Mapping[str, Targets], out: Run) -> Result:
    """The files of the run, but for its report. One estimate serves all the parts, as it does several values."""
    first, views = next(iter(results.values())), {}
    estimate = "MEDIAN" if any(each.estimate == "MEDIAN" for each in results.values()) else "MEAN"
    for key, path in out.raster_paths.items():
        pieces = [
            Piece(each.job.outputs[key], each.views[key], name if job.split_by else "")
            for name, each in results.items()
            if key in each.views
        ]
        if pieces and not (key == "MEDIAN" != estimate and key in job.unasked):
            views[key] = join_rasters(pieces, path, grid, job.points.crs)
    for key in job.outputs:
        if key in targets or any(key in each.tables for each in results.values()):
            out.add_table(key, partial(_table, job, key, results, targets))
        elif OUTPUTS[key].kind == FILE and key != "REPORT":
            texts = {name: Path(each.job.outputs[key]).read_text("utf-8") for name, each in results.items()}
            out.add_text(key, partial(stacked_csv, texts, "part"))
    stopped, posterior = any(each.remarks.stopped for each in results.values()), first.posterior
    posterior = posterior and replace(posterior, choices=None, draws=replace(posterior.draws, stopped=stopped))
    amounts = {name: own for each in results.values() for name, own in each.amounts.items() if job.split_by}
    shown = replace(job, units="" if job.unit_field and job.split_by else first.job.units)
    return Result(
        shown, out.tables, views, "", posterior, first.frames, held=first.held, amounts=amounts, estimate=estimate
    )


def _expected_rmse(job: Job, results: Sequence[Result]) -> float | None:
    """That of the first value; for polygons, that of the joined map, with each part weighed by its extent."""
    errors = [each.expected_rmse for each in results]
    if job.split_by or None in errors:
        return errors[0]
    sizes = [math.prod(np.subtract(box[2:], box[:2])) for each in results if (box := each.job.extent)]
    return float(np.sqrt(np.average(np.square(np.array(errors)), weights=sizes)))


def run_job(job: Job, progress: Progress, room: int = 1) -> Result:
    """Run any job. Of a split one, a part that fails does not stop the rest."""
    if not job.is_split:
        return run(job, progress, room=room)
    with opened(job, progress) as out:
        parts, xy = parts_of(job)
        if suspicion := suspect_whole(job):
            monitor().warn(with_cure(suspicion))
        grid, made = _whole_grid(job, xy), []
        shared = {
            key: getattr(job, name) for key, name in _AT_FEATURES.items() if job.split_areas and key in job.outputs
        }
        targets = {key: Targets(source, job, parts) for key, source in shared.items()}
        jobs = [_prepared(part, index, grid, targets, out) for index, part in enumerate(parts)]
        for index, own in enumerate(jobs):
            progress.begin_part(own.part, index, len(jobs))
            made.append(attempt(own, progress, max(room, min(len(jobs), _MOST_REPORTS))))
            checkpoint()
        results = {own.part: each for own, each in zip(jobs, made) if isinstance(each, Result)}
        if not results:
            problem = f"{jobs[0].part}: {made[0]}"
            raise CurableError(problem, suspicion) if suspicion else InputError(problem)
        monitor().begin("write")
        result, each = _joined(job, results, grid, targets, out), list(results.values())
        pages = [own.report for own in each] * (len(each) <= _MOST_REPORTS)
        page = partial(summary_page, job.title, list(map(outcome, jobs, made)), out.warnings, pages)
        return replace(
            result,
            report=out.add_text("REPORT", page),
            warnings=[*out.warnings, *(warning for own in each for warning in own.warnings)],
            expected_rmse=_expected_rmse(job, each),
            trusted=not suspicion and len(each) == len(jobs) and all(own.trusted for own in each),
        )
