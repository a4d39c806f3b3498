"""Several fields as separate maps, from one press of Run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

from ..core.errors import Cancelled, InputError
from ..core.text import own_units, tr
from ..report.summary import Outcome, summary_csv, summary_page
from .job.description import Job
from .job.progress import Progress
from .job.results import Result
from .layers.units import check_units
from .pipeline import run
from .writing.staging import Staging


class Batch(NamedTuple):
    results: list[Result]
    page: str  # the summary
    files: Sequence[str]  # of the summary, the page first; none if they could not be written


def jobs_for(job: Job, fields: Sequence[str]) -> list[Job]:
    """The job for each of these fields in place of its own, with that field's threshold and units."""
    if job.is_split:
        raise InputError(
            tr("A run maps several fields, or else has a fit for each value or polygon. Clear one of them.")
        )
    if own := job.censored or job.error or job.unit_field:
        raise InputError(
            tr(
                "The field '{field}' describes one value only. Map the others in runs of their own, or write their "
                "non-detects as text such as <0.5.",
                field=own,
            )
        )
    if job.threshold and len(job.threshold) not in (1, len(fields)):
        raise InputError(tr("Give one threshold, or one for each of {names}, in that order.", names=", ".join(fields)))
    limits = [(each,) for each in job.threshold] if job.threshold else [None]
    check_units(job.units, fields)
    units = own_units(job.units, fields)
    return [
        replace(job, responses=(replace(job.responses[0], field=field),), threshold=limit, units=units[field])
        for field, limit in zip(fields, cycle(limits))
    ]


def attempt(job: Job, progress: Progress, room: int) -> Result | str:
    """The result, or why there is none."""
    try:
        if progress.hurried() or progress.cancelled():
            raise InputError(tr("The run was stopped before it."))
        if job.part:
            progress.inform(tr("The fit for '{name}':", name=job.part))
        if job.points.ids == ():
            raise InputError(tr("No point lies in it."))
        return run(job, progress, room=room)
    except Cancelled:
        return tr("The run was cancelled.")
    except InputError as error:
        problem = str(error)
    except Exception as error:  # the other fields may still do
        problem = tr("Knotfield failed unexpectedly ({error}). Run it alone for the details.", error=repr(error))
    progress.warn(tr("'{name}' was not mapped. {problem}", name=job.part or job.title, problem=problem))
    return problem


def outcome(job: Job, made: Result | str) -> Outcome:
    if isinstance(made, str):
        return Outcome(job.part or job.title, problem=made)
    amounts = made.amounts.get(job.title)
    return Outcome(
        job.part or job.title, made.posterior, made.assessment, amounts, made.warnings, "", made.job.map_units
    )


def run_separately(jobs: Sequence[Job], page_path: str, table_path: str, progress: Progress) -> Batch:
    """A field that fails does not stop the rest, and Cancel keeps those that are finished."""
    made = []
    for index, job in enumerate(jobs):
        progress.begin_part(job.title, index, len(jobs))
        made.append(attempt(job, progress, len(jobs)))
    results = [each for each in made if isinstance(each, Result)]
    if not results:
        raise Cancelled if progress.cancelled() else InputError(f"{jobs[0].title}: {made[0]}")
    outcomes = list(map(outcome, jobs, made))
    texts = {
        page_path: summary_page(jobs[0].points.name, outcomes),
        table_path: summary_csv(outcomes),
    }
    try:
        with Staging(texts) as staging:
            for path, text in texts.items():
                staging.write(path, lambda stream, text=text: stream.write(text.encode("utf-8")))  # type: ignore[misc]
            staging.commit()
    except InputError as error:
        progress.warn(str(error))
        return Batch(results, texts[page_path], ())
    return Batch(results, texts[page_path], list(texts))
