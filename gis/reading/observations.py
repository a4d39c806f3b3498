"""From a job's layers to the arrays that are fitted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array, Flags, Indexes
from ...core.compute.runtime import checkpoint, monitor
from ...core.data.copies import without_copies
from ...core.data.dataset import Data
from ...core.data.preparation import prepare
from ...core.errors import InputError, choose
from ...core.geometry.polygon import Polygon
from ...core.models.base import Preset
from ...core.models.presets import preset_for
from ...core.models.specs import Options
from ...core.text import Aside, tr
from ...report.verdicts.statements import state
from ...report.verdicts.suspicions import Suspicion
from ..job.description import Covariate, Job, Settings
from ..layers.geometry import Frame
from ..layers.values import as_numbers
from .barriers import read_barriers
from .covariates import Term
from .cures import CurableError
from .depth_line import DepthLine
from .detectors import repeats, suspect_table
from .followed import read_followed
from .kinds import state_kinds
from .oddities import warn_of_degrees, warn_of_strays
from .passes import with_passes
from .records import Records, read_records
from .regions import read_regions
from .supports import OFFSET, Supports, at_places, read_supports, state_support, suspect_totals


@dataclass(frozen=True)
class Observations:
    """The usable rows of the point layer."""

    frame: Frame
    data: Data
    ids: Indexes  # of the features
    terms: list[Term]
    records: Records  # the unusable rows too
    suspicion: Suspicion | None = None  # of the table
    outline: Polygon | None = None  # of the areas, if the rows are those

    def model_options(self, settings: Settings) -> Options:
        """The settings that go to the model itself. A covariate with classes or bands varies in all its columns."""
        spec, timeline = settings.spec, self.records.timeline
        options: dict[str, Any] = {name: value for name, value in asdict(settings).items() if spec.takes(name)}
        if options.get("varying") is not None:
            options["varying"] = _columns(self.terms, options["varying"])
        if spec.steps and timeline:
            options["step_names"] = [timeline.label(step) for step in range(int(timeline.last) + 1)]
        automatic = spec.automatic or self.data.undecided
        # As the fit will set them: the usual number of knots depends on it.
        return replace(spec.checked(options), thrifty=automatic)

    def preset(self, settings: Settings) -> Preset:
        """The model of these settings, before it has knots. Raises `InputError` if it is not for these data."""
        return preset_for(settings.spec, self.data, self.model_options(settings))

    def outside_regions(self, xy: Array) -> int:
        return int(np.sum(self.data.regions.inside(xy[np.isfinite(xy[:, 0])]) < 0)) if self.data.regions else 0

    def warn_outside_regions(self, count: int, what: str) -> None:
        if count:
            monitor().warn(
                tr(
                    "{count:,} {what} lie outside all regions, and count as part of the nearest.",
                    count=count,
                    what=what,
                )
            )


def _columns(terms: Sequence[Term], names: Iterable[str]) -> list[str]:
    columns: dict[str, list[str]] = {}
    for term in terms:
        columns.setdefault(term.covariate.name, []).extend(term.names)
    return [column for name in names for column in choose(columns, name, tr("covariate"))]


def _usable(job: Job, present: dict[str, Flags]) -> Flags:
    """The rows that pass every test in `present`, whose keys say what the others lack."""
    used = np.logical_and.reduce(list(present.values()))
    reasons = "; ".join(f"{np.sum(~flags)} {reason}" for reason, flags in present.items() if not flags.all())
    if not len(used):
        raise InputError(tr("The layer '{name}' has no features. Check its filter.", name=job.points.name))
    if not used.any():
        raise InputError(
            tr(
                "None of the {total} points is usable: {reasons}. Check the fields, and that every layer has the right "
                "CRS.",
                total=len(used),
                reasons=reasons,
            )
        )
    if not used.all():
        monitor().warn(
            Aside(
                tr(
                    "{count} of {total} points were left out: {reasons}.",
                    count=np.sum(~used),
                    total=len(used),
                    reasons=reasons,
                )
            )
        )
    return used


def _check_raster(term: Term, xy: Array, times: Array | None, values: Array) -> None:
    """Warn if a paired raster disagrees with its field at the points, as it does when their units differ."""
    raster = term.covariate.raster
    if raster is None:
        return
    if term.covariate.field is not None and not term.categorical:
        gaps = np.abs(term.at(xy, {}, times)[:, 0] - values)
        if np.isfinite(gaps).any() and np.nanmedian(gaps) > 0.5 * values.std():
            monitor().warn(
                tr(
                    "The raster '{raster}' differs widely from the field '{field}' at the points. Check that both hold "
                    "the same quantity in the same units.",
                    raster=raster.name,
                    field=term.name,
                )
            )


def _with_usable_depths(job: Job, records: Records, used: Flags) -> Records:
    """The depths to map are those of the rows that are fitted. With only one, the map is an ordinary one."""
    assert records.ends is not None  # nosec B101
    if line := DepthLine.through(records.ends[used], job.upward):
        return replace(records, timeline=line)
    if job.map_depths or "PASSING_DEPTH" in job.outputs:
        raise InputError(tr("All samples are from one depth, so no other can be mapped. Check the depth field."))
    state(tr("All samples are from one depth."), tr("The map is of that depth."), warning=False)
    return replace(records, timeline=None, times=None)


def read_observations(job: Job) -> Observations:
    """Raises `CurableError` if the rows cannot be fitted, and something is suspected that may be why."""
    records = read_records(job)
    records = with_passes(job, records) if job.passes else records
    suspicion = suspect_table(job, records) or suspect_totals(job, records.values)
    try:
        observations = _prepared(job, records)
    except InputError as error:
        raise (CurableError(str(error), suspicion) if suspicion else error) from None
    warn_of_strays(observations.data, observations.ids)
    return replace(observations, suspicion=suspicion or repeats.find(job, observations.data))


def _prepared(job: Job, records: Records) -> Observations:
    names = Counter(covariate.name for covariate in job.covariates)
    for name, count in names.items():
        if count > 1:
            raise InputError(tr("Two covariates are called '{name}'. Remove or rename one.", name=name))
    frame, held = Frame(job.points.crs, job.transforms), job.fields_at or {}
    records, areas = read_supports(job, records, frame)
    supports, sampled = areas or Supports.of_points(records.xy), at_places(job, records, areas) if areas else records
    terms = [
        term for each in job.all_covariates for term in Term.read(each, frame, sampled, held.get(each.field or ""))
    ]
    terms += Term.read(Covariate(OFFSET), frame, sampled, 0.0) if areas and OFFSET in sampled.columns else []

    placed, valued = np.isfinite(records.xy[:, 0]), np.isfinite(records.values).any(axis=1)
    gaps = ~valued & job.settings.spec.steps & valued.any()  # expected there, and no cause for a warning
    present: dict[str, Any] = {
        tr("without geometry"): placed,
        tr("without a value in '{name}'", name=job.title): valued,
    }
    if records.ends is not None:
        present[tr("without a depth")] = np.isfinite(records.ends).all(axis=1)
    elif records.times is not None:
        present[tr("without a time")] = np.isfinite(records.times)
    sizes = {
        kind: as_numbers(records.columns[name], name)
        for kind, name in (("trials", job.trials), ("exposure", job.exposure))
        if name
    }
    for each in sizes.values():  # none out of none says nothing
        empty = np.isnan(each) | ((each == 0) & (records.values[:, 0] == 0))
        present[tr("with nothing in '{name}'", name=job.size_field)] = ~empty
    present.update(records.details.present(job))
    for term in terms:
        lack = tr("without a value in '{name}'") if term.covariate.field else tr("outside '{name}' or on its NoData")
        present[lack.format(name=term.name)] = supports.anywhere(np.isfinite(term.at_data)) | ~placed
    known = np.logical_and.reduce([supports.weights > 0, *(np.isfinite(term.at_data) for term in terms)])
    if areas:
        present[tr("with no weight where the covariates are known")] = supports.anywhere(known) | ~placed
    used = _usable(job, {reason: flags | gaps for reason, flags in present.items()}) & ~gaps
    places = used[supports.owners] & known

    xy, times = records.xy[used], None if records.times is None else records.times[used]
    warn_of_degrees(job.points, xy)
    for term in terms:
        term.settle(places)
        _check_raster(term, supports.xy[places], times, term.at_data[places])
    covariates = np.hstack([np.empty((places.sum(), 0)), *(term.expand(term.at_data[places]) for term in terms)])
    responses = [replace(job.responses[0], field=job.title)] if records.values.shape[1] == 1 else job.responses
    values, details = records.values[used], records.details.take(used)
    checkpoint()
    data = prepare(
        areas.areas(places) if areas else xy,
        values,
        covariates,
        covariate_names=[name for term in terms for name in term.names],
        response_name=[response.field for response in responses],
        transform=[response.transform for response in responses],
        response_covariates={r.field: _columns(terms, r.covariates) for r in responses if r.covariates is not None},
        geographic=frame.crs.isGeographic(),
        times=times if records.ends is None else None,
        depths=None if records.ends is None else records.ends[used],
        upward=job.upward,
        family=job.settings.family,
        trials=sizes["trials"][used] if job.trials else None,
        exposure=sizes["exposure"][used] if job.exposure else None,
        regions=read_regions(job.regions, job.region_field, frame) if job.regions else None,
        censored=details.sides,
        minimum=job.minimum,
        maximum=job.maximum,
        error=details.errors,
        groups=details.groups,
        total=job.total,
        class_names=details.class_names_in(values),
        barriers=read_barriers(job, frame),
        follow=read_followed(job, frame, xy),
        ids=records.ids[used],
        size_name=job.size_field,
        error_name=job.error,
    )
    if records.ends is not None:
        records = _with_usable_depths(job, records, used)
    state_kinds(job, values, details)
    if areas:
        state_support(job)
    if job.settings.spec.automatic or data.undecided:
        data, used[used.copy()] = without_copies(data, partial(state, tr("Copied rows count once."), warning=False))
    return Observations(frame, data, records.ids[used], terms, records, outline=supports.outline)
