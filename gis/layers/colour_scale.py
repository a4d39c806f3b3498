"""The round values that a colour scale is labelled at. The first and the last are its ends."""

from __future__ import annotations

import math

from .round_numbers import ladder, multiple, multiples, round_down

_MOST_LOG_TICKS = 11


def linear_ticks(low: float, high: float) -> list[float]:
    """Each end moves by at most a fortieth of the scale. Zero is a tick if it lies inside.

    >>> linear_ticks(113.2, 1451.7)
    [100.0, 200.0, 400.0, 600.0, 800.0, 1000.0, 1200.0, 1450.0]
    """
    if high - low <= 1e-13 * abs(low):  # flat, but for rounding
        return [low, low + (abs(low) or 1) * 1e-6]
    fine, step = round_down((high - low) / 20), round_down((high - low) / 4)
    low, high = (multiple(round(end / fine), fine) for end in (low, high))
    inside = multiples(low + 0.4 * step, high - 0.4 * step, step)
    return sorted({low, *inside, *[0.0] * (low < 0 < high), high})


def log_ticks(low: float, high: float) -> list[float]:
    """Each end, which must be above zero, moves to the nearest tick.

    >>> log_ticks(0.9, 130)
    [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0]
    >>> log_ticks(1, 8e6)[-3:]
    [100000.0, 1000000.0, 10000000.0]
    """
    for rungs in ((1, 2, 5), (1, 3), (1,)):
        slack = 10 ** (0.5 / len(rungs))
        ticks = ladder(low / slack, high * slack, rungs)
        if len(ticks) <= _MOST_LOG_TICKS:
            break
    return ticks[:: -math.ceil(len(ticks) / _MOST_LOG_TICKS)][::-1]
