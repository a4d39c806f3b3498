"""How a survey is laid out: whether its points lie along lines, and how far the map's pixels are from them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes
from .space import distinct, distinct_rows
from .vecchia import shuffled

_PROBES = 400
_ALONG = 6  # the nearest points, which must lie in a row
_STRAIGHT = 0.25  # their spread across the row, as a share of that along it
_MOST_ON_LINES = 0.6
_SEARCHES = (32, 256, 2048)  # ever more neighbours, until one is on another line


def one_a_cell(chart: Array, size: float) -> Indexes:
    """The rows of one random point from each square cell that has any."""
    order = shuffled(chart)
    cells = np.floor((chart[order] - chart.min(axis=0)) / size)
    return np.sort(order[distinct_rows(cells)[0]])


def line_spacing(chart: Array) -> float | None:
    """The median distance between the lines, if most points lie along several lines; otherwise None.

    Along a line the values are often filtered, or share an error, so they are more alike than the ground is.
    """
    places = distinct(chart)
    if len(places) < 10 * _ALONG:
        return None
    tree = cKDTree(places, balanced_tree=False)
    probes = places[np.random.default_rng(0).choice(len(places), min(len(places), _PROBES), replace=False)]
    near = places[tree.query(probes, _ALONG + 1)[1]]
    near -= near.mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(np.einsum("pni,pnj->pij", near, near))
    straight = spreads[:, 0] <= _STRAIGHT**2 * spreads[:, 1]
    if straight.mean() < _MOST_ON_LINES:
        return None
    probes, across = probes[straight], axes[straight, :, 0]
    for count in _SEARCHES:
        distances, found = tree.query(probes, min(count, len(places)))
        beside = np.abs(np.einsum("pni,pi->pn", places[found] - probes[:, None], across)) > 0.7 * distances
        beside &= distances > distances[:, _ALONG, None]
        if (gap := float(np.median(np.where(beside, distances, np.inf).min(axis=1)))) < np.inf:
            return gap
    return None
