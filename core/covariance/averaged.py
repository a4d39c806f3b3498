"""Correlations of places that may be means over a support: the weighted means of those of their nodes.

Two nodes at a distance d, with radii r and r′, count as √(d² + r² + r′²) apart, and so does a node with itself. That is
still a valid covariance, for any family that is valid in every dimension. With it a few nodes do for a whole polygon,
and they leave no dimples in the map.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, Sets, runs
from ..compute.runtime import spans
from ..geometry.places import Places, Where
from .families import Correlation

_PAIRS_AT_ONCE = 20_000


def _nodes(places: Places, side: int, widen: bool) -> Places:
    """Each side of a pair has its radii in a coordinate of its own."""
    support = places.supported
    extra = np.outer(support.radii, np.eye(2)[side]) if widen else support.positions[:, :0]
    return replace(places.nodes, positions=np.hstack([support.positions, extra]))


def _are_points(*each: Where) -> bool:
    return not any(isinstance(places, Places) and places.support for places in each)


def between(correlation: Correlation, places: Where, others: Where, spare: int = 0) -> Array:
    """As `Correlation.between`."""
    if _are_points(places, others):
        return correlation.between(places, others, spare)
    places, others = Places.of(places), Places.of(others)
    widen = bool(places.supported.radii.any() or others.supported.radii.any())
    own, theirs = _nodes(places, 0, widen), _nodes(others, 1, widen)
    out = np.empty((len(places), len(others) + spare))
    out[:, : len(others)] = places.supported.matrix @ correlation.between(own, theirs) @ others.supported.matrix.T
    return out


def paired(correlation: Correlation, places: Places, ends: Sets) -> Array:
    """As `Correlation.paired`."""
    if (support := places.support) is None:
        return correlation.paired(places, ends)
    widen, out = bool(support.radii.any()), np.empty(len(ends))
    both = _nodes(places, 0, widen).joined(_nodes(places, 1, widen))
    for span in spans(len(ends), _PAIRS_AT_ONCE):
        (firsts, seconds), (heights, widths) = support.starts[ends[span].T], support.counts[ends[span].T]
        pair, rank = runs(heights * widths)
        first, second = np.divmod(rank, widths[pair]) + np.array([firsts[pair], seconds[pair]])
        each = correlation.paired(both, np.column_stack([first, second + len(support.radii)]).astype(np.int32))
        out[span] = np.bincount(pair, each * support.weights[first] * support.weights[second], len(firsts))
    return out


def variances(correlation: Correlation, places: Where) -> Array | float:
    """As `Correlation.variances`. That of a mean is smaller than that of a point."""
    if _are_points(places):
        return correlation.variances(places)
    return paired(correlation, Places.of(places), np.arange(len(places), dtype=np.int32).repeat(2).reshape(-1, 2))
