"""Degrees and minutes that look like decimal degrees, as when 49.30 stands for 49° 30′."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array
from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from ...layers.degrees import after_the_point
from .sheet import Sheet

_BY_CHANCE = 1e-5


def _chance_of_no_high_fraction(xy: Array) -> float:
    """If the places were spread over their degrees. Near ones count once, since they come in clusters.

    A stretch from .60 to 1 is suspiciously empty only if there are places close on both sides of it.
    """
    chance = 1.0
    for axis in np.abs(xy).T:
        whole, fraction = np.divmod(axis, 1)
        gaps = np.intersect1d(whole[fraction >= 0.48] + 1, whole[fraction < 0.12]).size
        chance *= 1 - 0.4 * gaps / (0.6 * len(np.unique(whole)) + 0.4 * gaps)
    return float(chance ** len(np.unique(np.floor(xy * 10), axis=0)))


def find(sheet: Sheet) -> Suspicion | None:
    if sheet.job.coordinates != "decimal" or not sheet.job.points.crs.isGeographic():
        return None
    minutes = after_the_point(sheet.xy)
    if minutes.max() >= 60 or len(np.unique(minutes)) < 12:  # a grid of half degrees has few fractions
        return None
    if (
        _chance_of_no_high_fraction(sheet.xy) > _BY_CHANCE
        or after_the_point(sheet.records.xy[sheet.usable]).max() >= 60
    ):
        return None
    rest = np.unique(after_the_point(minutes))
    message = tr(
        "No longitude or latitude has a fraction of .60 or more, so they seem to be degrees and minutes: 49.30 would "
        "be 49° 30′. Read as decimals, points are up to 44 km from their places."
    )
    kind = "seconds" if len(rest) > 20 and rest.max() < 60 else "minutes"
    return Suspicion(message, {"coordinates": kind}, tr("Convert them"))
