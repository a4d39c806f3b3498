"""The values to map as their kind has them, and what else is known of each: its side of a limit, error and group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Flags, Indexes
from ...core.errors import InputError
from ...core.text import tr
from ...report.verdicts.statements import state
from ..job.description import Job
from ..layers.classes import as_codes, names_classes
from ..layers.geometry import Points
from ..layers.limit_words import ABOVE, BELOW
from ..layers.limits import as_limited, as_sides
from ..layers.spellings import respelled
from ..layers.values import as_label, as_numbers

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Details:
    """Beside the values, for each row. Each is None or empty where the job has no such thing."""

    sides: Indexes | None = None  # (rows, responses): `BELOW` or `ABOVE` where the value is only a limit
    errors: Array | None = None  # (rows, responses)
    groups: Array | None = None  # labels, empty where there is none
    class_names: Mapping[float, str] = field(default_factory=dict)  # by code
    unit: str = ""  # of the values, if a field gave it
    factors: Array | None = None  # what each row's values were multiplied by to be in it

    def take(self, rows: Indexes | Flags) -> Details:
        taken: dict[str, Any] = {name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        if "sides" in taken and not taken["sides"].any():
            taken["sides"] = None
        return replace(self, **taken)

    def present(self, job: Job) -> dict[str, Flags]:
        """Which rows have each of these, under words for what the others lack."""
        found = {}
        if self.errors is not None:
            found[tr("without an error in '{name}'", name=job.error)] = np.isfinite(self.errors.sum(axis=1))
        if self.groups is not None:
            found[tr("without a group in '{name}'", name=job.group)] = self.groups != ""
        return found

    def class_names_in(self, codes: Array) -> list[str] | None:
        return [self.class_names[code] for code in np.unique(codes).tolist()] if self.class_names else None


def _limited(cells: Sequence[Any], name: str) -> tuple[Array, Indexes]:
    try:
        return as_limited(cells, name)
    except InputError:
        if not names_classes(cells):
            raise
    raise InputError(
        tr(
            "The field '{name}' holds names, not numbers. To map them, choose the model One value (Automatic "
            "interpolation in Processing) and the kind Classes.",
            name=name,
        )
    )


def fields_for_each(job: Job, given: str | None) -> list[str]:
    """For each response, its field in text such as "cd_flag, , zn_flag"; empty where it has none."""
    if not given or len(job.responses) == 1 or given in job.points.fields.names():
        return [given or ""] * len(job.responses)
    names = [name.strip() for name in given.split(";" if ";" in given else ",")]
    if len(names) not in (1, len(job.responses)):
        raise InputError(
            tr(
                "'{given}' does not name a field for each of the {count} values. Leave a gap for one that has none, "
                "like cd_flag, , zn_flag.",
                given=given,
                count=len(job.responses),
            )
        )
    return names * (len(job.responses) // len(names))


def _flagged(flag: str, name: str, points: Points, values: Array) -> Indexes:
    sides = as_sides(points.columns[flag], flag)
    if (lacking := (sides != 0) & np.isnan(values)).any():
        raise InputError(
            tr(
                "Feature {id} is flagged in '{flag}', but has no limit in '{name}'. Put its detection limit there. Do "
                "not leave it out: the map would then miss the clean places.",
                id=points.ids[int(lacking.argmax())],
                flag=flag,
                name=name,
            )
        )
    limits, measured = values[sides == BELOW], values[(sides == 0) & np.isfinite(values)]
    if len(limits) and len(measured) and np.median(limits) > np.quantile(measured, 0.9):
        state(
            tr("The flags may be the wrong way round."),
            tr(
                "The values that '{flag}' marks as non-detects are mostly above the others. True and 1 must mean "
                "'not detected'.",
                flag=flag,
            ),
        )
    return sides


def read_values(job: Job, points: Points) -> tuple[Array, Details]:
    """The values, with a column for each response."""
    names, columns, details = [response.field for response in job.responses], points.columns, Details()
    if job.settings.family == "classes" and len(names) == 1:
        codes, class_names = as_codes(columns[names[0]], names[0])
        values, sides, details = codes[:, None], np.zeros((len(codes), 1), np.intp), Details(class_names=class_names)
    else:
        values, sides = map(np.column_stack, zip(*(_limited(columns[name], name) for name in names)))
    flags = fields_for_each(job, job.censored)
    if any(flag and flags.count(flag) > 1 for flag in flags):
        raise InputError(
            tr("A flag field suits one value. Name one for each, or write each limit in its field, like <0.5.")
        )
    for flag, name, column, own in zip(flags, names, values.T, sides.T):
        if flag:
            own[:] = np.where(own != 0, own, _flagged(flag, name, points, column))
    if job.error:
        none = np.zeros(len(values))
        errors = [as_numbers(columns[name], name) if name else none for name in fields_for_each(job, job.error)]
        details = replace(details, errors=np.where(np.isnan(values), 0.0, np.column_stack(errors)))
    if job.group:
        labels = respelled(list(map(as_label, columns[job.group])), job.group)
        details = replace(details, groups=np.array([label or "" for label in labels], dtype=str))
    return values, replace(details, sides=sides if sides.any() else None)


def state_kinds(job: Job, values: Array, details: Details) -> None:
    """Say what was made of the text in the fields."""
    if names := details.class_names_in(values):
        state(
            tr("'{name}' holds names, and was mapped as classes.", name=job.title),
            tr(
                "There are {count}: {names}.",
                count=len(names),
                names=", ".join(names[:_NAMES_SHOWN]) + "…" * (len(names) > _NAMES_SHOWN),
            ),
            warning=False,
        )
    for response, column, sides in zip(job.responses, values.T, () if details.sides is None else details.sides.T):
        if sides.any():
            state(
                tr("Some values of '{name}' are only limits.", name=response.field),
                tr(
                    "Of {total:,}, {below:,} were taken as somewhere below their limit and {above:,} as above it.",
                    total=np.isfinite(column).sum(),
                    below=np.sum(sides == BELOW),
                    above=np.sum(sides == ABOVE),
                ),
                warning=False,
            )
