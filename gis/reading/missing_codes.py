"""Numbers that stand for "no value" in rasters that do not declare them as NoData."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, Flags

_CODES = (-999999, -99999, -32768, -32767, -10000, -9999, -9999.9, -999.9, -999, 9999, 32767, 65535, 99999)
_HUGE = 1e20  # and beyond: the ends of a float's range, and NetCDF's fill values


def plausible_range(values: Array) -> tuple[float, float]:
    """That of `values`, with three times as much on each side."""
    return values.min() - 3 * np.ptp(values), values.max() + 3 * np.ptp(values)


def undeclared(cells: Array, plausible: tuple[float, float] | None = None) -> Flags:
    """Which cells hold such a code, outside the `plausible` range: by default, that of the other cells.

    >>> undeclared(np.array([3, 5, -9999.0])).tolist(), undeclared(np.array([-8000, -2000, -9999.0])).tolist()
    ([False, False, True], [False, False, False])
    """
    coded = np.isin(np.round(np.clip(cells, -_HUGE, _HUGE), 2), _CODES) | (np.abs(cells) >= _HUGE)
    if plausible is None:
        others = cells[~coded & np.isfinite(cells)]
        plausible = plausible_range(others) if len(others) else (-np.inf, np.inf)
    return coded & ((cells < plausible[0]) | (cells > plausible[1]))
