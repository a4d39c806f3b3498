"""Longitudes and latitudes that are written in degrees, minutes and seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.text import tr
from .values import as_numbers, is_missing

_PART = r"\d\d?(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[-+−NSEW]?)\s*(?P<degrees>\d{{1,3}}(?:[.,]\d+)?)
    (?:(?:\s*(?:[°º˚:]|deg|d)\s*|[\s-]+)(?:(?P<minutes>{_PART})
    (?:(?:\s*(?:['′’´:]|min|m)\s*|[\s-]+)(?:(?P<seconds>{_PART})\s*(?:["″”]|['′’´]{{2}}|sec)?)?)?)?)?
    \s*(?P<after>[NSEW]?)""",
    re.IGNORECASE | re.VERBOSE,
)


def _degrees(text: str) -> float | None:
    if not (found := _ANGLE.fullmatch(text.strip())):
        return None
    whole, minutes, seconds = (float((found[n] or "0").replace(",", ".")) for n in ("degrees", "minutes", "seconds"))
    sign = -1 if set((found["before"] + found["after"]).upper()) & set("-−SW") else 1
    return sign * (whole + minutes / 60 + seconds / 3600) if whole <= 360 and max(minutes, seconds) <= 60 else None


def as_coordinates(cells: Sequence[Any], field: str) -> Array:
    """A column of coordinates, which are plain numbers or else text in degrees. NaN where one is missing.

    >>> as_coordinates(["49°30'36\\"N", "8 15 W", "-0° 30.6'", "12.5", None], "lat").tolist()
    [49.51, -8.25, -0.51, 12.5, nan]
    """
    texts = {cell for cell in cells if isinstance(cell, str) and not is_missing(cell)}
    if not any(re.search(r"[^\d.,+-]", text.strip()) and _degrees(text) is not None for text in texts):
        return as_numbers(cells, field)
    degrees = {text: _degrees(text) for text in texts}
    for text in sorted(text for text, value in degrees.items() if value is None):
        raise InputError(
            tr(
                "The field '{field}' holds '{text}', which is not in degrees like the others. Write it as 49°30'12\"N.",
                field=field,
                text=text,
            )
        )
    return np.array([np.nan if is_missing(cell) else degrees.get(cell, cell) for cell in cells], dtype=float)


def after_the_point(numbers: Array) -> Array:
    """The digits after the decimal point, with the first two as a whole number: 49.3012 gives 30.12."""
    return np.round(100 * (np.round(np.abs(numbers), 9) % 1), 7)


def from_minutes(numbers: Array, seconds: bool) -> Array:
    """Decimal degrees. The first two decimals are minutes, and the rest are a fraction of one, or else `seconds`.

    >>> from_minutes(np.array([49.30, -8.1536]), seconds=True).round(6).tolist()
    [49.5, -8.26]
    """
    minutes = after_the_point(numbers)
    if seconds:
        minutes = np.floor(minutes) + after_the_point(minutes) / 60
    return np.sign(numbers) * (np.floor(np.round(np.abs(numbers), 9)) + minutes / 60)
