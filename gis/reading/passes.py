"""A machine's log without a field of passes: finding them, offering to take out their faults, and doing so."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indexes
from ...core.compute.runtime import Silent, monitor, running
from ...core.data.qualifiers import MAX_GROUPS
from ...core.errors import InputError
from ...core.geometry.passes import at_ends, find_passes, offset_groups, unsettled_ends
from ...core.geometry.space import space_of
from ...core.text import tr
from ...report.verdicts.statements import features, state
from ...report.verdicts.stripes import find_stripes
from ...report.verdicts.suspicions import Suspicion
from ..job.description import Job
from ..layers.dates import as_times
from ..layers.geometry import read_cells
from .detectors.sheet import is_named
from .records import Records

_ORDERS = "time|timestamp|datetime|date|utc|clock|elapsed|seconds?|secs?|zeit|seq|sequence|order"


class Track(NamedTuple):
    rows: Indexes  # of the records that have a place and a value, in the order of driving
    passes: Indexes  # of each of those
    first: int  # how many rows are unsettled at the start of a pass
    last: int


def _is_a_log(job: Job) -> bool:
    return job.settings.spec.kinds and not (job.has_time or job.depth or job.has_areas or job.points.is_lines)


def _track(job: Job, records: Records, order: str | None) -> Track | None:
    """By the field `order`, or else as the rows come. The first value shows which ends are unsettled."""
    rows = np.flatnonzero(np.isfinite(records.xy[:, 0]) & np.isfinite(records.values).any(axis=1))
    if order:
        with running(Silent(monitor())):  # only their order matters, and not how they were read as dates
            times = as_times(read_cells(job.points, order, records.ids[rows]), order).values
        if np.isnan(times).any():
            raise InputError(
                tr(
                    "Feature {id} has no time in '{field}', so its pass is unknown. Give it one, or leave it out.",
                    id=records.ids[rows][np.isnan(times)][0],
                    field=order,
                )
            )
        rows = rows[np.argsort(times, kind="stable")]
    xy, values = records.xy[rows], records.values[rows, 0]
    if not len(rows) or (passes := find_passes(space_of(xy, job.points.crs.isGeographic()).flatten(xy))) is None:
        return None
    known = np.isfinite(values)
    return Track(rows, passes, *unsettled_ends(passes[known], values[known]))


def _tracks(job: Job, records: Records) -> Iterator[tuple[str | None, Track]]:
    """Each order that makes a track, the table's own first."""
    for order in (None, *(name for name in job.points.fields.names() if is_named(name, _ORDERS))):
        with suppress(InputError):
            if track := _track(job, records, order):
                yield order, track


def _ends(track: Track) -> str:
    first, last = tr("the first {count}", count=track.first), tr("the last {count}", count=track.last)
    if track.first and track.last:
        return tr("{first} and {second}", first=first, second=last)
    return first if track.first else last


def offer_passes(job: Job, records: Records, stripes: Suspicion | None) -> Suspicion | None:
    """The offer to clean the passes, if no field would cure their faults; or else what was said of `stripes`."""
    if not _is_a_log(job) or job.settings.family != "gaussian":
        return stripes
    order, track = next(_tracks(job, records), (None, None))
    if track is None:
        return stripes
    count, ends, offsets = int(track.passes[-1]) + 1, bool(track.first or track.last), False
    if stripes and (ends or not stripes.cure):
        xy = records.xy[track.rows]
        found = find_stripes(space_of(xy, job.points.crs.isGeographic()).flatten(xy), records.values[track.rows, 0])
        offsets = found is not None and found.explained_by({"passes": track.passes}) is not None
    if not (ends or offsets):
        return stripes
    message = tr("The rows make {count} passes.", count=count)
    if ends:
        message += " " + tr("In {ends} rows of each, '{name}' is out of line.", ends=_ends(track), name=job.title)
    if offsets:
        message += " " + tr("Each seems to have an offset of its own, which stripes the map.")
    both = not job.group and 0 < offset_groups(track.passes)[-1] < MAX_GROUPS // records.values.shape[1]
    if not (both or ends):
        return stripes
    cure = {"passes": "both" if both else "ends", **({"pass_order": order} if order else {})}
    return Suspicion(message, cure, tr("Clean the passes"))


def with_passes(job: Job, records: Records) -> Records:
    """With each pass as a group, or without the unsettled ends, or both, as the job asks."""
    if not _is_a_log(job):
        raise InputError(tr("Passes are found among points without time or depth. Clear Passes (PASSES)."))
    if job.group and job.offsets_by_pass:
        raise InputError(
            tr(
                "Offsets go either by '{field}' or by the passes. Clear the group, or set Passes to ends.",
                field=job.group,
            )
        )
    if (track := _track(job, records, job.pass_order)) is None:
        raise InputError(
            tr(
                "In this order the points make no passes. Name the field with each row's time (PASS_ORDER), or clear "
                "Passes (PASSES)."
            )
        )
    kept, said, details = np.ones(len(records.xy), dtype=bool), [], records.details
    if job.offsets_by_pass:
        groups = np.zeros(len(kept), dtype=np.intp)
        groups[track.rows] = offset_groups(track.passes)
        details = replace(details, groups=groups.astype(str))
        said.append(tr("Their offsets are left out of the map."))
    if job.passes != "offsets":
        kept[track.rows] = ~at_ends(track.passes, track.first, track.last)
        words = tr("Rows left out of each: {ends}; {count:,} in all.", ends=_ends(track), count=np.sum(~kept))
        said.append(tr("Their ends read like the rest, and were kept.") if kept.all() else words)
        said.append(features(records.ids[~kept].tolist()))
    state(tr("{count} passes were found.", count=track.passes[-1] + 1), " ".join(said).strip(), warning=False)
    rows = np.flatnonzero(kept).tolist()
    columns = {name: [cells[row] for row in rows] for name, cells in records.columns.items()}
    taken = {name: getattr(records, name)[kept] for name in ("xy", "ids", "values")}
    return replace(records, **taken, columns=columns, details=details.take(kept))
