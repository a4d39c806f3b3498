"""Noticing numbers whose thousands separator was taken for a decimal point, as when 1.327 stands beside 987.

QGIS often converts such a column before Knotfield sees it, so the test is on the numbers and not on their text.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.compute.runtime import monitor
from ...core.errors import InputError
from ...core.text import tr

_MISSING_CODES = (99, 999)


def _split(numbers: Array) -> tuple[Array, Array]:
    """The different sizes that could be thousands, and the whole ones. Both are empty if a number rules that out."""
    sizes, nothing = np.abs(numbers[np.isfinite(numbers)]), np.zeros(0)
    if not len(sizes) or sizes.max() >= 1000 or np.abs(1000 * sizes - np.rint(1000 * sizes)).max() > 1e-6:
        return nothing, nothing
    sizes = np.unique(sizes[(sizes > 0) & ~np.isin(sizes, _MISSING_CODES)])
    dotted, whole = sizes[sizes % 1 > 0], sizes[sizes % 1 == 0]
    return (dotted, whole) if (np.rint(1000 * dotted) % 10).any() and dotted[0] > 1 else (nothing, nothing)


def _doubt(field: str, dotted: float, other: float) -> str:
    return tr(
        "The field '{field}' holds {dotted:.3f} beside {other:g}, so it seems to separate thousands: {dotted:.3f} "
        "would mean {meant:.0f}. Remove the separators from the file. If they are decimals, multiply the field by 1000 "
        "to say so.",
        field=field,
        dotted=dotted,
        other=other,
        meant=1000 * dotted,
    )


def check_thousands(numbers: Array, field: str) -> None:
    """Stop if the large numbers are all whole and the small ones all have three decimals; warn if it is less clear."""
    dotted, whole = _split(numbers)
    if not len(whole) or len(dotted) + len(whole) < 4:
        return
    far_above = int(np.sum(whole > 10 * dotted[-1]))
    if far_above > 1:
        raise InputError(_doubt(field, dotted[0], whole[-1]))
    if far_above or (len(whole) >= max(5, len(dotted) / 10) and np.median(whole) > 3 * np.median(dotted)):
        monitor().warn(_doubt(field, dotted[0], whole[-1]))


def check_thousands_against(numbers: Array, field: str, low: float, high: float) -> None:
    """Stop if a covariate is far below the range `low` to `high` that was fitted, but inside it read as thousands."""
    dotted = _split(numbers)[0]
    if len(dotted) and 10 * dotted[-1] < low <= 1000 * np.median(dotted) <= high:
        raise InputError(_doubt(field, dotted[0], low))
