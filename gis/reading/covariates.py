"""Covariates as columns of numbers: at the data, at other points, and at pixels."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array, Flags
from ...core.compute.runtime import monitor
from ...core.data.unsampled import marker
from ...core.errors import InputError
from ...core.text import Aside, number, tr
from ...report.verdicts.statements import state
from ..job.description import Covariate
from ..layers.dates import as_times
from ..layers.geometry import Frame
from ..layers.sampling import sample
from ..layers.sources import RasterSource
from ..layers.spellings import class_order, respelled
from ..layers.thousands import check_thousands_against
from ..layers.values import as_label, as_numbers, holds_classes
from .bands import band_label, band_named, bands_to_read, informative
from .dated_bands import DatedBands
from .missing_codes import plausible_range, undeclared
from .records import Records
from .timeline import Timeline

MAX_CLASSES = 50
BLANK = "(blank)"  # the class of a point with nothing in its field. Saved models hold it, so it is not translated
# What a saved covariate means by leaving a key out, as those of earlier releases do. These never change.
_LEFT_OUT = {
    "band": 1,
    "band_name": "",
    "ignore_case": False,
    "by_date": False,
    "any_class": False,
    "held": None,
    "clock": False,
}


def _is_moment(text: str) -> bool:
    with suppress(InputError):
        return not text.strip().isdecimal() and as_times([text], "").dated
    return False


class Term:
    """A covariate, or one band of it. It is read at the data; `settle` then fixes its classes and typical value."""

    def __init__(self, covariate: Covariate, frame: Frame, categorical: bool, changes_with_time: bool) -> None:
        self.covariate, self._frame, self.name = covariate, frame, covariate.name
        self.categorical, self.changes_with_time = categorical, changes_with_time
        self.at_data: Array = np.zeros(0)
        self.held: float | str | None = None  # the value that the user has a field take wherever it is not known
        self._clock = False  # whether the field holds dates, which count as hours
        self._band, self._ignore_case = 1, True
        self._any_class = True  # whether a blank is a class, and one that no point has is predicted
        self._dated: DatedBands | None = None
        self._labels: list[str] = []
        self._classes: list[int] = []
        self._typical = np.nan
        self._plausible = -np.inf, np.inf
        self._outrun = False
        self._unknown: set[str] = set()
        self._far_out: float | None = None
        self._missing_code: float | None = None

    @classmethod
    def read(cls, covariate: Covariate, frame: Frame, records: Records, held: float | str | None = None) -> list[Term]:
        """Read a covariate at the data: one term, or one for each band that is used, named like `stack:slope`."""
        field, raster = covariate.field, covariate.raster
        if held is not None and raster is not None:
            raise InputError(
                tr("'{name}' has a raster, so it cannot be held at a value. Do one of the two.", name=field)
            )
        clock = isinstance(held, str) and not covariate.categorical and _is_moment(held)
        categorical = covariate.categorical or bool(
            field in records.columns and not clock and holds_classes(records.columns[field or ""])
        )
        steps = records.timeline.last + 1 if records.timeline and records.timeline.stepped else None
        dated, terms = DatedBands.matching(covariate, records.timeline, records.times), []
        bands = None if dated else bands_to_read(covariate, steps, len(records.xy))
        for band in bands or [1]:
            term = cls(covariate, frame, categorical, changes_with_time=bands is None)
            term._band, term._dated, term.held, term._clock = band, dated, held, clock
            if raster is not None and len(bands or ()) > 1:
                term.name = f"{covariate.name}:{band_label(raster, band)}"
            term.at_data = term._read(records.xy, records.columns, records.times)
            terms.append(term)
        if dated:
            monitor().inform(tr("The bands of '{name}' were matched to the times by date.", name=covariate.name))
            dated.warn_of_gaps(tr("Measurements at those times are left out."))
        if len(terms) == 1 or covariate.bands:
            return terms
        kept = [terms[index] for index in informative([term.at_data for term in terms])]
        monitor().inform(tr("Bands used as covariates: {names}.", names=", ".join(term.name for term in kept)))
        if idle := [term.name for term in terms if term not in kept]:
            monitor().warn(
                Aside(
                    tr(
                        "These bands were left out, since at the points they are empty, constant or a repeat of "
                        "others: {names}.",
                        names=", ".join(idle),
                    )
                )
            )
        return kept

    def settled(self) -> dict[str, Any]:
        """What `settle` fixed, for a saved model."""
        raster = self.covariate.raster
        return {
            "changes_with_time": self.changes_with_time,
            "by_date": self._dated is not None,
            "band": self._band,
            "band_name": raster.band_names[self._band - 1] if raster else "",
            "ignore_case": self._ignore_case,
            "any_class": self._any_class,
            "held": self.held,
            "clock": self._clock,
            "labels": self._labels,
            "classes": self._classes,
            "typical": self._typical,
            "plausible": None if self.categorical else self._plausible,
        }

    @classmethod
    def restored(
        cls, covariate: Covariate, frame: Frame, settled: Mapping[str, Any], at_data: Array, timeline: Timeline | None
    ) -> Term:
        """The term of a saved model. A replacement raster is read at the band of the same name, or else number."""
        settled, raster = {**_LEFT_OUT, **settled}, covariate.raster
        term = cls(covariate, frame, covariate.categorical, settled["changes_with_time"])
        term._band, term._ignore_case, term._any_class = settled["band"], settled["ignore_case"], settled["any_class"]
        term.held, term._clock = settled["held"], settled["clock"]
        if raster is not None and timeline is not None and settled["by_date"]:
            term._dated = DatedBands(raster, timeline)
        if raster is not None and not term.changes_with_time:
            term._band = band_named(raster, settled["band_name"]) or term._band
            if not 1 <= term._band <= raster.bands:
                raise InputError(
                    tr(
                        "The model reads band {band} of '{name}', which has only {count}. Give a raster with the bands "
                        "of the fit.",
                        band=term._band,
                        name=raster.name,
                        count=raster.bands,
                    )
                )
        term._labels, term._classes, term._typical = list(settled["labels"]), settled["classes"], settled["typical"]
        term._plausible, term.at_data = settled["plausible"] or term._plausible, at_data
        return term

    def apart(self) -> Term:
        """A copy, so that the values met while reading with it leave no trace in this one."""
        term = copy.copy(self)
        term._labels, term._unknown = list(self._labels), set()
        term._dated = self._dated and self._dated.apart()
        return term

    def _codes(self, labels: Sequence[str | None]) -> Array:
        """Each class as its place in the list of all the classes seen so far."""
        if self._ignore_case:
            labels = respelled(labels, self.name, self._labels)
        new = {label for label in labels if label is not None} - set(self._labels)
        self._labels += sorted(new, key=lambda label: (label == BLANK, class_order(label)))
        code = {label: float(index) for index, label in enumerate(self._labels)}
        return np.array([np.nan if label is None else code[label] for label in labels])

    def _cells(self, raster: RasterSource, xy: Array, band: int) -> Array:
        """One band at `xy`, in the raster's CRS. A code such as −9999, far from the data's values, is NoData."""
        cells = sample(raster, xy, band)
        if not self.categorical:
            coded = undeclared(cells, self._plausible if np.isfinite(self._plausible[0]) else None)
            if coded.any():
                self._missing_code, cells[coded] = float(cells[coded][0]), np.nan
        return cells

    def _warn_of_missing_code(self) -> None:
        if self._missing_code is not None:
            monitor().warn(
                tr(
                    "Some cells of '{name}' hold {value}, far beyond its other values, and were taken as NoData. "
                    "Declare that value as NoData in the layer's Transparency properties.",
                    name=self.name,
                    value=number(self._missing_code, 4),
                )
            )

    def _sample(self, raster: RasterSource, xy: Array, times: Array | None) -> Array:
        """The raster's values at `xy`. If it has a band a step but no dates, each step reads its own or the last."""
        xy = self._frame.give_out(xy, raster.crs)
        if not self.changes_with_time or times is None:
            return self._cells(raster, xy, self._band)
        if self._dated:
            return self._dated.sample(partial(self._cells, raster), xy, times, self.categorical)
        self._outrun |= bool((times >= raster.bands).any())
        bands, cells = np.minimum(times + 1, raster.bands), np.full(len(xy), np.nan)
        for band in np.unique(bands[bands >= 1]):
            cells[bands == band] = self._cells(raster, xy[bands == band], int(band))
        return cells

    def _read(self, xy: Array, columns: Mapping[str, Sequence[Any]], times: Array | None) -> Array:
        """One number a place: the value, or the code of the class."""
        field, raster = self.covariate.field, self.covariate.raster
        if field is not None and field in columns:
            if self.categorical:
                blank = BLANK if self._any_class else None
                return self._codes([as_label(value) or blank for value in columns[field]])
            if self._clock:
                return as_times(columns[field], field).values / 3600
            numbers, (low, high) = as_numbers(columns[field], field), self._plausible
            if np.isfinite(low):  # settled: the range of the data is the middle seventh of what is plausible
                check_thousands_against(numbers, field, low + 3 * (high - low) / 7, high - 3 * (high - low) / 7)
            return numbers
        if raster is None:
            return np.full(len(xy), self._typical)
        cells = self._sample(raster, xy, times)
        if not self.categorical:
            return cells
        classes, position = np.unique(np.nan_to_num(cells, nan=np.inf), return_inverse=True)
        return self._codes([as_label(float(value)) for value in classes])[position]

    def settle(self, used: Flags) -> None:
        """Fix the classes, and the value for places where the field is not known, from these rows."""
        self._settle(used)
        if self.held is None:
            return
        values, self._typical = (
            self.at_data[used],
            float(self._read(np.zeros((1, 2)), {self.name: [self.held]}, None)[0]),
        )
        reach = 0 if self.categorical else 0.1 * np.ptp(values)
        if not values.min() - reach <= self._typical <= values.max() + reach:
            state(
                tr("The map is for '{name}' at {held}, beyond all the points.", name=self.name, held=self.typical),
                tr("It is an extrapolation. Give a value that the points have (FIELDS_AT)."),
            )

    def _settle(self, used: Flags) -> None:
        values = self.at_data[used]
        if not self.categorical:
            self._typical = float(np.median(values))
            self._plausible = plausible_range(values)
            return
        counts = Counter(values.astype(int).tolist())
        self._classes = sorted(counts)
        self._typical = max(self._classes, key=counts.__getitem__)
        if len(counts) == 1:
            raise InputError(tr("The covariate '{name}' has the same class at every point. Remove it.", name=self.name))
        if len(counts) > min(MAX_CLASSES, len(values) / 2):
            raise InputError(
                tr(
                    "The covariate '{name}' has {count} classes, too many for {points} points (the limit is {most}, "
                    "and half the points). Group them, use it as a number, or remove it.",
                    name=self.name,
                    count=len(counts),
                    points=len(values),
                    most=MAX_CLASSES,
                )
            )
        if BLANK in self._labels:
            blank = self.at_data == self._labels.index(BLANK)
            self.at_data = np.where(blank & ~used, np.nan, self.at_data)  # a gap in a station's record has no class
            if count := (blank & used).sum():
                state(
                    tr("Points with nothing in '{name}' form a class of their own.", name=self.name),
                    tr("There are {count:,}, in the class {label}.", count=count, label=BLANK),
                    warning=False,
                )
        if lone := [self._labels[code] for code in self._classes if counts[code] == 1]:
            monitor().warn(
                tr(
                    "Only one point has class {classes} of '{name}', so its effect is a guess. Check its spelling, or "
                    "merge it into another class.",
                    classes=", ".join(lone[:10]),
                    name=self.name,
                )
            )

    @property
    def typical(self) -> str:
        """The value that it is held at; or else the median, or the commonest class."""
        if self.held is not None:
            return as_label(self.held) or ""
        return self._labels[int(self._typical)] if self.categorical else number(self._typical, 4)

    @property
    def classes(self) -> list[str]:
        """The labels of the classes that the points have, the baseline first; none for a number."""
        return [self._labels[code] for code in self._classes]

    @property
    def names(self) -> list[str]:
        """The names of its columns in the design. The first class is the baseline and has no column."""
        return [f"{self.name}={label}" for label in self.classes[1:]] if self.categorical else [self.name]

    def expand(self, values: Array) -> Array:
        """The design's columns for these values; NaN for one that is missing, and a marker for an unsampled class."""
        if not self.categorical:
            far = values[(values < self._plausible[0]) | (values > self._plausible[1])]
            self._far_out = float(far[np.abs(far).argmax()]) if len(far) else self._far_out
            return values[:, None]
        known = np.isin(values, self._classes)
        columns = np.where(known[:, None], values[:, None] == self._classes[1:], np.nan)
        for code in np.unique(values[~known & np.isfinite(values)]):
            self._unknown.add(label := self._labels[int(code)])
            columns[values == code] = marker(self.name, label) if self._any_class else np.nan
        return columns

    def warn_of_unseen_values(self) -> None:
        """After predicting, warn of classes and extreme values that were met but that no data point has."""
        if self._unknown:
            message = tr(
                "No data point has class {classes} of '{name}', so it is predicted as the average class, with an SD "
                "that allows for how much the classes differ. Sample it, or merge it into a class that is like it."
            )
            if not self._any_class:
                message = tr(
                    "No data point has class {classes} of '{name}', so nothing is predicted there. Fit the model again "
                    "to fill the gap."
                )
            labels = sorted(self._unknown, key=class_order)
            monitor().warn(message.format(name=self.name, classes=", ".join(labels[:10]) + "…" * (len(labels) > 10)))
        self._warn_of_missing_code()
        if self._dated:
            self._dated.warn_of_gaps(tr("Nothing is predicted from it then. Extend the raster to fill the gap."))
        if self._outrun or (self._dated and self._dated.outrun):
            monitor().warn(tr("'{name}' has no bands for the forecast, so its last one was used.", name=self.name))
        if self._far_out is not None:
            monitor().warn(
                tr(
                    "'{name}' reaches {value}, far beyond its values at the points, and predictions there are "
                    "unreliable. If that means 'missing', declare it as NoData.",
                    name=self.name,
                    value=number(self._far_out, 4),
                )
            )

    def at(self, xy: Array, columns: Mapping[str, Sequence[Any]], times: Array | None = None) -> Array:
        """Its columns at `xy`: from its field if that is in `columns`, else its raster, else its typical value."""
        return self.expand(self._read(xy, columns, times))


def columns_at(
    terms: Sequence[Term], xy: Array, columns: Mapping[str, Sequence[Any]] | None = None, times: Array | None = None
) -> Array:
    return np.hstack([np.empty((len(xy), 0)), *(term.at(xy, columns or {}, times) for term in terms)])
