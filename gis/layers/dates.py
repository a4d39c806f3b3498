"""Reading times: dates, date-times, numbers and text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QDate, QDateTime, QLocale, Qt, QTime

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.text import tr
from .values import as_label, as_numbers

EPOCH = datetime(1970, 1, 1)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"[T ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?\s*([ap]m)?\s*(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?$", re.IGNORECASE
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/._](\d\d?)(?:[-/._](\d\d?))?|(\d{4})(\d\d)(\d\d)?(\d\d)?")
_YEAR_LAST = re.compile(r"(?:(\d\d?)[-/._])?(\d\d?)[-/._](\d{4})")
_QUARTER = re.compile(r"(\d{4})[-/._ ]?Q([1-4])|Q([1-4])[-/._ ]*(\d{4})", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+(?:[eE][+-]?\d+)?")
_DATE_CODE = re.compile(r"[12]\d*")
_MONTH_CODE = re.compile(r"[12]\d*|\d{4}\.\d\d|\d\d\.\d{4}")  # as text; as numbers these are fractions
_SERIAL_EPOCH = 25569  # a spreadsheet's number for 1970-01-01
_SERIAL_DAYS = (21916, 54789)  # from 1960 until 2050
_OTHER_UNIT = re.compile(
    r"(?<![a-z])(?:s|ms|secs?|seconds?|mins?|minutes?|hours?|steps?|index|elapsed|mjd|age|years?)(?![a-z])",
    re.IGNORECASE,
)


class Times(NamedTuple):
    """If `dated`, seconds since 1970 on the clock of the data; else plain numbers. NaN is missing."""

    values: Array
    dated: bool
    serial: bool = False  # whether the dates were given as a spreadsheet's day numbers


def _seconds(year: int, month: int = 1, day: int = 1, hour: int = 0) -> float | None:
    try:
        return (datetime(year, month, day, hour) - EPOCH).total_seconds()
    except ValueError:
        return None


def _readings(text: str, zoned: bool) -> tuple[float | None, float | None]:
    """The time that `text` is if days come before months, and if months do."""
    offset = 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups()
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
        offset = (
            timedelta(hours=hours, minutes=int(minute), seconds=float(second or 0)) - zone * zoned
        ).total_seconds()
        text = text[: clock.start()]
    words, digits = re.findall("[a-z]{3,}", text.lower()), sorted(re.findall(r"\d+", text), key=len, reverse=True)
    days: list[float | None] = [None, None]
    if match := _QUARTER.fullmatch(text):
        days = [_seconds(int(match[1] or match[4]), 3 * int(match[2] or match[3]) - 2)] * 2
    elif match := _YEAR_FIRST.fullmatch(text):
        days = [_seconds(*(int(part) for part in match.groups() if part))] * 2
    elif match := _YEAR_LAST.fullmatch(text):
        first, middle, year = (int(part or 1) for part in match.groups())
        days = [_seconds(year, middle, first), _seconds(year, first, middle) if match[1] else _seconds(year, middle)]
    elif len(words) == 1 and words[0][:3] in _MONTHS and len(digits) in (1, 2) and len(digits[0]) == 4:
        days = [_seconds(int(digits[0]), _MONTHS.index(words[0][:3]) + 1, *map(int, digits[1:]))] * 2
    elif re.fullmatch(r"[12]\d{3}", text):
        days = [_seconds(int(text))] * 2
    day_first, month_first = (None if day is None else day + offset for day in days)
    return day_first, month_first


def _text(value: Any) -> str | None:
    if isinstance(value, (QDate, QDateTime)):
        return str(value.toString(Qt.DateFormat.ISODate)) if value.isValid() else None
    return as_label(value)


def _from_numbers(numbers: Array, field: str) -> Times:
    """Dates if all could be a spreadsheet's day numbers, and the name of the field suggests no other unit."""
    known = numbers[np.isfinite(numbers)]
    if _OTHER_UNIT.search(field) or not ((known >= _SERIAL_DAYS[0]) & (known < _SERIAL_DAYS[1])).all():
        return Times(numbers, dated=False)
    seconds = (numbers - _SERIAL_EPOCH) * 86400
    minutes = np.rint(seconds / 60) * 60  # four decimals of a day can miss the minute by over 4 s
    return Times(np.rint(seconds) if (np.abs(seconds - minutes) > 4.5).any() else minutes, dated=True, serial=True)


def as_times(values: Sequence[Any], field: str) -> Times:
    """Whole numbers that are all years, or all like 200103, 20010315 or 2001031506, count as dates.

    So do a spreadsheet's day numbers, where 44264 is 2021-03-09.

    >>> (as_times(["2/1/1970", "13/1/1970"], "day").values / 86400).tolist()
    [1.0, 12.0]
    """
    texts = list(map(_text, values))
    different = [text for text in dict.fromkeys(texts) if text is not None]
    # Stamps that all have one time of day are dates, which a change of zone would only shift.
    zoned = len({clock and clock.groups()[:4] for clock in map(_CLOCK.search, different)}) > 1
    readings = {text: _readings(text, zoned) for text in different}
    if all(map(_NUMBER.fullmatch, readings)):
        code = _MONTH_CODE if all(isinstance(v, str) for v, text in zip(values, texts) if text) else _DATE_CODE
        if not all(code.fullmatch(text) and reading[0] is not None for text, reading in readings.items()):
            return _from_numbers(as_numbers(values, field), field)
    orders = [order for order in (0, 1) if all(reading[order] is not None for reading in readings.values())]
    if not orders:
        odd = min(readings, key=lambda text: [each is not None for each in readings[text]])
        raise InputError(
            tr(
                "'{field}' holds '{text}', which is not a date like the others. Write dates as 2001-03-15.",
                field=field,
                text=odd,
            )
        )
    for text, (day_first, month_first) in readings.items():
        if len(orders) == 2 and day_first != month_first:
            raise InputError(
                tr(
                    "'{field}' holds '{text}', which could be day-first or month-first. Convert the field to dates, as "
                    "with to_date(\"{field}\", 'd/M/yyyy') in the Field Calculator.",
                    field=field,
                    text=text,
                )
            )
    return Times(
        np.array([np.nan if text is None else readings[text][orders[0]] for text in texts], dtype=float), dated=True
    )


def time_in_name(name: str) -> str | None:
    """The part of a field's name that says when it is for.

    >>> time_in_name("t2000_01"), time_in_name("no2_Mar2001"), time_in_name("week 7"), time_in_name("elev")
    ('2000_01', 'Mar2001', '7', None)
    """
    month = f"(?:{'|'.join(_MONTHS)})[a-z]*"
    patterns = (
        r"\d{4}[-_ .]?Q[1-4](?!\d)|(?<![a-z])Q[1-4][-_ .]*\d{4}",
        rf"(?:(?<![\da-z])\d\d?[-_ .]?)?{month}[-_ .]*\d{{4}}|\d{{4}}[-_ .]*{month}",
        r"\d{4}(?:[-/._]\d\d?){1,2}(?!\d)|(?:\d\d?[-/._]){1,2}\d{4}",
        r"\d+(?=\D*$)",
    )
    return next((match[0] for pattern in patterns if (match := re.search(pattern, name, re.IGNORECASE))), None)


def names_a_time(name: str) -> bool:
    """Whether a name could say when something is for, if only by a count or a month.

    >>> names_a_time("t3"), names_a_time("rain_March"), names_a_time("marsh")
    (True, True, False)
    """
    months = {*_MONTHS, *(QLocale.c().monthName(month).lower() for month in range(1, 13))}
    return time_in_name(name) is not None or not months.isdisjoint(re.findall("[a-z]+", name.lower()))


def times_in_names(names: Sequence[str]) -> list[str | None]:
    """The times that these field names hold. A shared start such as 'no2_' is not part of the time.

    >>> times_in_names(["no2_01_2001", "no2_02_2001"]), times_in_names(["01Jan2001", "t_02Jan2001"])
    (['01_2001', '02_2001'], ['01Jan2001', '02Jan2001'])
    """
    start = re.match(r"[^\W\d_]+\d\d?[-_ .](?=.*\d{4})", names[0]) if names else None
    shared = start[0] if start and all(name.startswith(start[0]) for name in names) else ""
    return [time_in_name(name.removeprefix(shared)) for name in names]


def dated_fields(names: Sequence[str]) -> list[str]:
    """The largest family of names that differ only in their time.

    >>> dated_fields(["dem30", "week9", "week10", "ISO3", "x"])
    ['week9', 'week10']
    """
    families: dict[str, list[str]] = {}
    for name in names:
        if when := time_in_name(name):
            families.setdefault("*".join(name.rsplit(when, 1)), []).append(name)
    return max((family for family in families.values() if len(family) > 1), key=len, default=[])


def end_of(text: str, start: float) -> float:
    """The last second of the year, quarter, month or day that `text` names; `start` if it has a time of day."""
    if re.fullmatch(r"\d{5}(?:\.\d*)?", text):  # a spreadsheet's day number
        return start + 86399 * text.isdecimal()
    parts = len(re.findall(r"\d+|[a-z]{3,}", text.lower())) if not text.isdecimal() else len(text) // 2 - 1
    if _CLOCK.search(text) or parts > 3:
        return start
    unit: Any = "YMD"[parts - 1]
    length = np.timedelta64(3 if _QUARTER.fullmatch(text) else 1, unit)
    following = np.datetime64(int(start), "s").astype(f"datetime64[{unit}]") + length
    return float(following.astype("datetime64[s]").astype(np.int64)) - 1


def as_qt(moment: datetime) -> QDateTime:
    """The same clock time as a Qt value, marked as UTC so that no time zone shifts it."""
    clock = QTime(moment.hour, moment.minute, moment.second)
    return QDateTime(QDate(moment.year, moment.month, moment.day), clock, Qt.TimeSpec.UTC)
