"""What the detectors look at: all the values, and the other fields of a bounded number of rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ....core.arrays import Array, Flags, Indexes
from ....core.errors import InputError
from ....core.geometry.space import distinct_rows
from ....core.text import tr
from ...job.description import Job
from ...layers.dates import Times, as_times
from ...layers.spellings import folded
from ...layers.values import as_label, as_numbers
from ..records import Records

_MOST_ROWS, _MOST_AT_A_PLACE = 3000, 300
_TIME = "date|datum|fecha|data|time|timestamp|zeit|day|week|month|year|yr|jahr|hour|minute|seconds?|secs?|elapsed|clock"


def is_named(field: str, words: str) -> bool:
    """Whether one of the words of the field's name is among these, which "|" separates.

    >>> is_named("SampleDate", "date|day"), is_named("validated", "date")
    (True, False)
    """
    return any(re.fullmatch(words, word.lower()) for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", field))


def keep_one() -> str:
    """What to do about rows that no option can tell apart."""
    return tr("Keep one of them, with Leave out (EXCLUDE) or a filter on the layer.")


def numbered(*columns: Any) -> Indexes:
    """A number for each row, which the rows share that agree in all these columns."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes = np.unique(codes * len(codes) + np.unique(column, return_inverse=True)[1], return_inverse=True)[1]
    return codes


def differing(cells: Indexes, column: Any) -> Flags:
    """For each row, whether the `column` has more than one entry in the row's cell."""
    first = np.unique(numbered(cells, column), return_index=True)[1]
    return np.bincount(cells[first])[cells] > 1


class Value:
    """The measurements of one value, without gaps or limits. They have been multiplied by `factors`."""

    def __init__(self, job: Job, name: str, xy: Array, values: Array, factors: Array, has_limits: bool) -> None:
        self.job, self.name, self.xy, self.values, self.has_limits = job, name, xy, values, has_limits
        self._factors = factors

    def written(self, *values: float) -> list[float]:
        """These values as the table has them, before any change of units, which is how a cure must name them."""
        pairs = ((value, factor) for value in values for factor in np.unique(self._factors[self.values == value]))
        return list(dict.fromkeys(value if factor == 1 else float(f"{value / factor:.15g}") for value, factor in pairs))

    def around(self, asked: Flags, among: Flags) -> tuple[Array, Array]:
        """Some of the `asked` values, and the median of each one's nearest neighbours `among` the other rows."""
        rng = np.random.default_rng(0)
        rows, others = (np.flatnonzero(each) for each in (asked, among))
        rows, others = (rng.choice(each, min(len(each), most), False) for each, most in ((rows, 300), (others, 20_000)))
        near = others[cKDTree(self.xy[others]).query(self.xy[rows], range(1, min(6, len(others)) + 1))[1]]
        return self.values[rows], np.nanmedian(np.where(near == rows[:, None], np.nan, self.values[near]), axis=1)


class Sheet:
    """`rows` are those of some whole places, and every array here is for those rows. Fields are read on first use."""

    def __init__(self, job: Job, records: Records) -> None:
        self.job, self.records = job, records
        self.usable = np.isfinite(records.xy[:, 0]) & np.isfinite(records.values).any(axis=1)
        rows = np.flatnonzero(self.usable & np.isfinite(records.values[:, 0]))
        places = distinct_rows(records.xy[rows])[1]
        if len(rows) > _MOST_ROWS:
            turns = np.random.default_rng(0).permutation(places.max() + 1)[places]
            sizes = np.bincount(turns)
            chosen = np.flatnonzero(turns <= np.searchsorted(np.minimum(sizes, _MOST_AT_A_PLACE).cumsum(), _MOST_ROWS))
            chosen = chosen[np.argsort(turns[chosen], kind="stable")]
            earlier = np.arange(len(chosen)) - np.searchsorted(turns[chosen], turns[chosen])
            every = np.maximum(sizes[turns[chosen]] // _MOST_AT_A_PLACE, 1)
            chosen = np.sort(chosen[earlier // 50 % every == 0])  # in runs, which keep the rows of one visit together
            rows, places = rows[chosen], places[chosen]
        self.rows, self.xy, self.values = rows, records.xy[rows], records.values[rows, 0]
        self.name = job.title if records.values.shape[1] == 1 else job.responses[0].field
        # Rows are in one cell unless the model can tell them apart.
        told = [records.times[rows]] if records.times is not None else []
        held = (records.columns[field] for field in job.fields_at or ())
        self.cells = numbered(places, *told, *([as_label(column[row]) or "" for row in rows] for column in held))

    @property
    def is_measured(self) -> bool:
        return self.job.settings.family == "gaussian"

    @cached_property
    def shared(self) -> Flags:
        """The rows that are in one cell with another."""
        return np.bincount(self.cells)[self.cells] > 1

    def of_each_value(self) -> Iterator[Value]:
        records, sides = self.records, self.records.details.sides
        names = (
            [self.job.title] if records.values.shape[1] == 1 else [response.field for response in self.job.responses]
        )
        factors = np.ones(len(records.xy)) if records.details.factors is None else records.details.factors
        for index, (name, values) in enumerate(zip(names, records.values.T)):
            limits = np.zeros(len(values), dtype=bool) if sides is None else sides[:, index] != 0
            kept = self.usable & np.isfinite(values) & ~limits
            if kept.sum() >= 12 and self.job.settings.family != "classes":
                yield Value(self.job, name, records.xy[kept], values[kept], factors[kept], bool(limits.any()))

    @cached_property
    def fields(self) -> dict[str, list[Any]]:
        """The cells of each field that the job does not use."""
        source, ids = self.job.points, self.records.ids[self.rows].tolist()
        taken = (*self.records.fields, *(source.xy_fields or ()), *filter(None, [self.job.split_by]))
        used = {source.index(name) for name in taken if not source.in_geometry(name)}
        names = {index: name for index, name in enumerate(source.fields.names()) if index not in used}
        if not names:
            return {}
        some = source if len(self.records.ids) <= _MOST_ROWS else replace(source, ids=tuple(sorted(set(ids))))
        rows = {feature.id(): feature.attributes() for feature in some.read(list(names.values()))}
        return {name: [rows[each][index] for each in ids] for index, name in names.items()}

    def is_about_another(self, field: str) -> bool:
        """Whether its name is another measurement's with an ending, as "cd_flag" is, and does not hold the value's."""
        if self.job.responses[0].field.lower() in field.lower():
            return False
        starts = (name for name in self.fields if re.match(rf"{re.escape(name)}[\W_]", field, re.IGNORECASE))
        return any(re.match(r"[<>\s.-]*\d", label) for name in starts for label in self.labels(name))

    def labels(self, field: str) -> Any:
        """The field's entries as text, under one spelling; empty where it has none."""
        return np.array([folded(as_label(cell) or "") for cell in self.fields[field]])

    def numbers(self, field: str) -> Array | None:
        """None unless the field holds numbers, with few gaps."""
        with suppress(InputError):
            numbers = as_numbers(self.fields[field], field)
            return numbers if np.isfinite(numbers).mean() > 0.9 else None
        return None

    @cached_property
    def times(self) -> dict[str, Times]:
        """The fields that hold times, with few gaps. Any number might be a date, so one of numbers must be named so."""
        found = {}
        for field, cells in self.fields.items():
            with suppress(InputError):
                if is_named(field, _TIME) or self.numbers(field) is None:
                    times = as_times(cells, field)
                    found.update({field: times} if np.isfinite(times.values).mean() > 0.9 else {})
        return found
