"""The depths of samples: one for each, or the top and the bottom of an interval that it is the mean over."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from ..arrays import Array, Indexes, runs
from ..errors import InputError
from ..geometry.depth import DepthAxis
from ..geometry.support import Support
from ..text import tr

_THIN, _MOST_NODES = 0.1, 8  # the share of the bent axis that one node stands for
_RULES = np.array([np.pad(leggauss(n), [(0, 0), (0, _MOST_NODES - n)]) for n in range(1, _MOST_NODES + 1)])


class Depths(NamedTuple):
    """All are None for samples that are at one depth, or at none."""

    axis: DepthAxis | None = None
    middles: Array | None = None
    thicknesses: Array | None = None  # if any sample is an interval


def as_intervals(depths: ArrayLike, count: int) -> Array:
    """(count, 2) tops and bottoms, from one depth for all rows, a depth for each, or rows of a top and a bottom."""
    given = np.array(depths, dtype=float)
    given = given.reshape(-1, 1) if given.ndim < 2 else given
    if given.ndim > 2 or len(given) not in (1, count) or given.shape[1] not in (1, 2):
        raise InputError(
            tr(
                "There are {count} locations, but the depths have the shape {shape}. Give a depth for each, or a top "
                "and a bottom.",
                count=count,
                shape=np.shape(depths),
            )
        )
    if not np.isfinite(given).all():
        raise InputError(tr("Some depths are missing or infinite. Leave those rows out."))
    return np.broadcast_to(given, (count, 2)).copy()


def interval_support(axis: DepthAxis, positions: Array, ends: Array) -> Support | None:
    """The nodes of Gauss's rule over each interval. A thin one has only its middle; None if they all are thin."""
    counts = np.clip(np.ceil(np.ptp(axis.bent(ends), axis=1) / _THIN), 1, _MOST_NODES).astype(np.intp)
    if not (counts > 1).any():
        return None
    row, rank = runs(counts)
    offsets, weights = _RULES[counts[row] - 1, :, rank].T
    depths = ends.mean(axis=1)[row] + offsets * np.diff(ends)[row, 0] / 2
    return Support(counts, positions[row], weights / 2, np.zeros(len(row)), depths)


def checked_depths(depths: ArrayLike | None, count: int, upward: bool, ids: Indexes | None = None) -> Depths:
    """Messages call rows by their `ids`."""
    if depths is None:
        return Depths()
    tops, bottoms = (ends := as_intervals(depths, count)).T
    names = np.arange(count) if ids is None else ids
    if not upward and ends.min() < 0:
        mixed = tr(
            "The depths have mixed signs: {below:,} of {count:,} are negative, such as {value:g} in row {row}. Give "
            "them all one sign; or if they are heights above a datum, say that they are elevations."
        )
        negative = tr(
            "No depth is above 0, and row {row} has {value:g}. Depths count downward, so say that these are elevations."
        )
        rows = np.flatnonzero(ends.min(axis=1) < 0)
        figures = {"below": len(rows), "count": count, "value": ends[rows[0]].min(), "row": names[rows[0]]}
        raise InputError((mixed if ends.max() > 0 else negative).format(**figures))
    thicknesses = tops - bottoms if upward else bottoms - tops
    if len(rows := np.flatnonzero(thicknesses < 0)):
        raise InputError(
            tr(
                "In {count:,} of the rows the top is below the bottom, such as {top:g} to {bottom:g} in row {row}. "
                "Correct those; or if it is all of them, swap the two fields.",
                count=len(rows),
                top=tops[rows[0]],
                bottom=bottoms[rows[0]],
                row=names[rows[0]],
            )
        )
    if not np.ptp(middles := ends.mean(axis=1)):
        return Depths()
    least, most = float(ends.min()), float(ends.max())
    axis = DepthAxis(most, least) if upward else DepthAxis(least, most)
    return Depths(axis, middles, thicknesses if thicknesses.any() else None)


def ends_of(axis: DepthAxis, middles: Array, thicknesses: Array | None) -> Array:
    """(n, 2): the tops and the bottoms."""
    halves = np.zeros(len(middles)) if thicknesses is None else thicknesses / (-2 if axis.upward else 2)
    return np.column_stack([np.maximum(middles - halves, -np.inf if axis.upward else 0), middles + halves])
