"""The dates that the bands of a raster carry: on a NetCDF time axis, or in their descriptions.

Times are seconds since 1970. A band's period is its start and its end, which is not part of it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .dates import as_times, dated_fields, times_in_names

Periods = tuple[tuple[float, float], ...]  # one for each band; empty for a raster without dates
_DAY = 86400.0
_UNITS = re.compile(
    r"\s*(?P<unit>[a-z]+?)s? since (?P<date>\d{1,4}-\d\d?(?:-\d\d?)?)(?:[ t]+(?P<clock>\d\d?(?::\d\d?){0,2})[.\d]*)?"
    r"\s*(?:z|utc|(?P<sign>[+-])(?P<zone>\d\d?):?(?P<minutes>\d\d)?)?\s*"
)
_SECONDS = {"second": 1, "sec": 1, "minute": 60, "min": 60, "hour": 3600, "hr": 3600, "day": _DAY}
_MONTHS = {"month": 1, "year": 12}
_COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP_YEAR = (31, 29, *_COMMON_YEAR[2:])
# The days of each month, in the calendars of climate models whose years are all alike.
_MODEL_CALENDARS = {
    "noleap": _COMMON_YEAR, "365_day": _COMMON_YEAR, "all_leap": _LEAP_YEAR, "366_day": _LEAP_YEAR,
    "360_day": (30,) * 12,
}  # fmt: skip


def _month_starts(months: Array) -> Array:
    """From months since January 1970."""
    return np.floor(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[s]").astype(float)


def _decoded(values: Array, units: str, calendar: str) -> Array | None:
    """The times of a CF axis; None if `units` are not like "days since 2024-03-01". NaN for a day that never was.

    >>> (_decoded(np.array([0.0, 36.0]), "hours since 1970-01-02", "standard") / 86400).tolist()
    [1.0, 2.5]
    """
    match = _UNITS.fullmatch(units.lower())
    if not match or match["unit"] not in {*_SECONDS, *_MONTHS}:
        return None
    year, month, day = (*map(int, match["date"].split("-")), 1)[:3]
    first = 12 * (year - 1970) + month - 1
    if match["unit"] in _MONTHS:
        return _month_starts(first + values * _MONTHS[match["unit"]])
    clock = sum(int(part) * size for part, size in zip((match["clock"] or "0").split(":"), (3600, 60, 1)))
    zone = (3600 * int(match["zone"] or 0) + 60 * int(match["minutes"] or 0)) * (-1 if match["sign"] == "-" else 1)
    elapsed = np.rint(values * _SECONDS[match["unit"]]) + (day - 1) * _DAY + clock - zone  # since that month began
    if calendar in _MODEL_CALENDARS:
        edges = _DAY * np.cumsum([0, *_MODEL_CALENDARS[calendar]])
        years, within = np.divmod(elapsed + edges[month - 1], edges[-1])
        own = np.searchsorted(edges, within, side="right") - 1
        months = 12 * (year - 1970 + years) + own
        times = _month_starts(months) + within - edges[own]
        return np.where(times < _month_starts(months + 1), times, np.nan)
    if calendar == "julian" or (calendar != "proleptic_gregorian" and (year, month, day) < (1582, 10, 15)):
        before = year - (month < 3)
        elapsed += _DAY * (before // 100 - before // 400 - 2)  # from a Julian date to the Gregorian one
    return _month_starts(np.array(first)) + elapsed


def _periods(times: Array) -> Periods:
    """Each band lasts for the usual gap between bands, or until the next if that comes about then.

    Yearly, monthly and daily bands start with their year, month or day, wherever in it they are stamped.
    """
    known = np.isfinite(times)
    stamps, place = np.unique(times[known], return_inverse=True)
    if len(stamps) < 2:
        return ()
    months = stamps.astype("datetime64[s]").astype("datetime64[M]").astype(float)
    monthly = np.diff(stamps).min() >= 27 * _DAY and np.diff(months).min() > 0
    starts = months if monthly else stamps
    usual = np.sort(np.diff(starts))[(len(starts) - 2) // 2]
    unit = 12 if monthly else _DAY
    if usual >= unit and np.diff(starts // unit).all():
        starts = starts // unit * unit
    gaps = np.append(np.diff(starts), usual)
    spans = np.column_stack([starts, starts + np.where(gaps < 1.5 * usual, gaps, usual)])
    periods = np.zeros((len(times), 2))  # a day that never was lasts no time
    periods[known] = (_month_starts(spans) if monthly else spans)[place]
    return tuple((start, end) for start, end in periods.tolist())


def periods_on_axis(file: Mapping[str, str], bands: Sequence[Mapping[str, str]]) -> Periods:
    """From GDAL's metadata of a NetCDF variable and of each band, which a GeoTIFF made from one keeps."""
    for key in (key for key in bands[0] if key.startswith("NETCDF_DIM_")):
        axis = key.removeprefix("NETCDF_DIM_")
        with suppress(KeyError, ValueError):
            values, calendar = np.array([float(band[key]) for band in bands]), file.get(f"{axis}#calendar", "")
            if (times := _decoded(values, file[f"{axis}#units"], calendar.lower())) is not None:
                return _periods(times)
    return ()


def periods_in_names(names: Sequence[str]) -> Periods:
    """From descriptions that are different dates, or that differ only in a date, such as rain_2024_03."""
    for texts in (names, times_in_names(names) if len(dated_fields(names)) == len(names) else [None]):
        with suppress(InputError):
            times = as_times(texts, "")
            if times.dated and not times.serial and len(set(times.values[np.isfinite(times.values)])) == len(names):
                return _periods(times.values)
    return ()
