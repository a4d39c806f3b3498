"""The time axis of a run: from the user's times to the model's, and back to labels and periods."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from ...core.arrays import Array
from ...core.compute.runtime import monitor
from ...core.errors import InputError, choose
from ...core.models.dynamic.records import MAX_STEPS
from ...core.models.specs import AUTO, SPACETIME
from ...core.text import tr
from ..job.results import Frame
from ..layers.dates import EPOCH, Times, as_times, end_of
from ..layers.values import as_numbers

DAY = 86400.0
MAX_FRAMES = 500
_STEPS = {
    "hour": (False, 3600.0), "day": (False, DAY), "week": (False, 7 * DAY), "month": (True, 1.0),
    "quarter": (True, 3.0), "year": (True, 12.0),
}  # fmt: skip
_MONDAY = 4 * DAY  # the first of 1970
_USUAL_FRAMES = 12
_UNDATED_START = datetime(2000, 1, 1)  # the Temporal Controller needs dates, so undated frames are a day each from here


def _months(seconds: Array) -> Array:
    months = np.floor(np.nan_to_num(seconds)).astype("datetime64[s]").astype("datetime64[M]").astype(float)
    return np.where(np.isnan(seconds), np.nan, months)


def _common_gap(values: Array) -> float:
    return float(np.gcd.reduce(np.rint(np.diff(values)).astype(np.int64))) or 1.0


def _detected(times: Array, dated: bool) -> tuple[bool, float]:
    """Whether steps are counted in months, and their size."""
    if not dated:
        gap = float(np.diff(times).min())
        whole = bool((times == np.rint(times)).all())
        size = _common_gap(times) if whole else float(np.ptp(times) / np.rint(np.ptp(times) / gap))
        counts = (times - times[0]) / size
        if np.abs(counts - np.rint(counts)).max() > 0.05:
            raise InputError(
                tr(
                    "The times are not evenly spaced. Round them to steps, or choose the model {other}.",
                    other=SPACETIME.title,
                )
            )
        return False, size
    if np.diff(times).min() >= 27 * DAY and np.median(np.diff(times)) > 28 * DAY and np.diff(_months(times)).min() > 0:
        return True, _common_gap(_months(times))
    return False, _common_gap(times)


@dataclass(frozen=True)
class Timeline:
    """Model time is (time − origin) / size, in months if `monthly`; rounded down to whole steps if `stepped`."""

    dated: bool
    stepped: bool
    monthly: bool
    origin: float
    size: float
    last: float = 0.0  # the model time of the latest data

    @classmethod
    def of(cls, times: Times, stepped: bool, step: str | None = None) -> Timeline:
        """`step` is a key of `_STEPS`; by default the longest that fits the times."""
        values = np.unique(times.values[np.isfinite(times.values)])
        if len(values) < 2:
            raise InputError(
                tr(
                    "All measurements are from one time. Check the time field, or choose the model {other}.",
                    other=AUTO.title,
                )
            )
        if not stepped:
            line = cls(
                times.dated,
                False,
                False,
                values[0] // DAY * DAY if times.dated else values[0],
                DAY if times.dated else 1.0,
            )
        elif step is None:
            monthly, size = _detected(values, times.dated)
            first = (_months(values) if monthly else values)[0]
            # A step starts where its label says: in January, at midnight, or on the hour.
            units = [unit for unit in ((12,) if monthly else (DAY, 3600)) if times.dated and size % unit == 0]
            line = cls(times.dated, True, monthly, first // units[0] * units[0] if units else first, size)
        elif times.dated:
            monthly, size = choose(_STEPS, step, tr("time step"))
            first, start = (_months(values) if monthly else values)[0], _MONDAY * (step == "week")
            line = cls(True, True, monthly, (first - start) // size * size + start, size)
        else:
            raise InputError(tr("The times are plain numbers, not dates, so leave the time step on Automatic."))
        used = np.unique(line.model_times(values))
        line = replace(line, last=float(used[-1]))
        if stepped:
            line._check_steps(len(used))
        return line

    def _check_steps(self, used: int) -> None:
        counts = {"steps": int(self.last) + 1, "first": self.label(0), "second": self.label(1)}
        if self.last >= MAX_STEPS:
            raise InputError(
                tr(
                    "The times make {steps:,} steps ({first}, {second}…), and the limit is {most:,}. Choose a longer "
                    "time step, or the model {other}.",
                    other=SPACETIME.title,
                    most=MAX_STEPS,
                    **counts,
                )
            )
        if used < (self.last + 1) / 3:
            monitor().warn(
                tr(
                    "Only {used} of the {steps} steps ({first}, {second}…) have data. Check the times, or choose "
                    "a longer time step.",
                    used=used,
                    **counts,
                )
            )

    def model_times(self, values: Array) -> Array:
        times = ((_months(values) if self.monthly else values) - self.origin) / self.size
        return np.floor(times + (1e-9 if self.dated else 0.5)) if self.stepped else times

    def _parsed(self, values: list, name: str) -> Array:
        times = as_times(values, name) if self.dated else Times(as_numbers(values, name), dated=False)
        if times.dated != self.dated:
            raise InputError(tr("The data have dates, so '{name}' needs dates too, such as 2001-03-15.", name=name))
        return times.values

    def read(self, values: list, name: str) -> Array:
        """Model times from raw values, which must be of the same kind as the data's."""
        return self.model_times(self._parsed(values, name))

    def moment(self, time: float) -> datetime:
        if not self.dated:
            return _UNDATED_START + timedelta(days=time if self.stepped else 100 * time / self.last)
        if self.monthly:
            year, month = divmod(round(self.origin + time * self.size), 12)
            return datetime(EPOCH.year + year, month + 1, 1)
        return EPOCH + timedelta(seconds=round(self.origin + time * self.size))

    def label(self, time: float) -> str:
        if not self.dated:
            return f"{self.origin + time * self.size:.10g}"
        text = self.moment(time).isoformat(" ")
        if self.monthly and self.size == 3 and self.origin % 3 == 0:
            return f"{text[:4]}-Q{int(text[5:7]) // 3 + 1}"
        if self.monthly:
            return text[: 4 if self.size % 12 == 0 else 7]
        by_day = self.size % DAY == 0 if self.stepped else text.endswith("00:00:00")
        return text[:10] if by_day else text.removesuffix(":00")

    def frame(self, time: float, length: float = 1.0) -> Frame:
        return Frame(time, self.label(time), self.moment(time), self.moment(time + length))

    def _spread(self, first: float, last: float) -> Array:
        """Times spread evenly over a range. Dates move to the start of a month, or else a day, an hour or a minute."""
        ends = np.array([self.moment(first), self.moment(last)], "datetime64[s]")
        for unit in "MDhm" * self.dated:
            low, high = (ends - np.array([1, 0], "timedelta64[s]")).astype(f"datetime64[{unit}]").astype(np.int64)
            if high - low >= _USUAL_FRAMES:
                counts = np.linspace(low + 1, high, _USUAL_FRAMES).round().astype(np.int64)
                return self.model_times(counts.astype(f"datetime64[{unit}]").astype("datetime64[s]").astype(float))
        return np.linspace(first, last, _USUAL_FRAMES)

    def _asked(self, item: str) -> Array:
        """The times of 'a' or 'a..b'. With steps, a year or a month stands for all the steps in it."""
        texts = [text.strip() for text in item.split("..")]
        first, last = self._parsed(texts, tr("Times to map"))[[0, -1]]
        if self.stepped and self.dated and np.isfinite(last):
            last = end_of(texts[-1], last)
        first, last = self.model_times(np.array([first, last]))
        first = max(first, 0) if self.stepped and last >= 0 else first
        if len(texts) > 2 or not first <= last or (self.stepped and not 0 <= first <= last < self.last + MAX_STEPS):
            raise InputError(
                tr(
                    "'{text}' is not a time or a range to map. The data run {first}..{last}.",
                    text=item.strip(),
                    first=self.label(0),
                    last=self.label(self.last),
                )
            )
        return first + np.arange(int(last - first) + 1) if self.stepped else self._spread(first, last)

    def frames(self, asked: str | None, forecast: int = 0) -> list[Frame]:
        """Those in `asked`, such as '2001-01..2001-06; 2003-07', or else all steps; then `forecast` steps more."""
        times = np.concatenate([np.zeros(0), *map(self._asked, filter(str.strip, re.split("[;,]", asked or "")))])
        if not len(times) and self.stepped:
            times = np.linspace(0, self.last, int(self.last) + 1).round()
        elif not len(times):
            times = self._spread(0, self.last)
            times = np.rint(times) if self.last > 2 * _USUAL_FRAMES else times
        times = np.unique(np.append(times, self.last + 1 + np.arange(forecast * self.stepped)))
        if self.stepped:
            return list(map(self.frame, times.tolist()))
        gaps = np.diff(times).tolist() or [self.last / _USUAL_FRAMES]
        return list(map(self.frame, times.tolist(), [*gaps, gaps[-1]]))
