"""Which stations could be left out of the next round of sampling at the least loss to its map."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..compute import blas
from ..compute.runtime import checkpoint


class Dropping(NamedTuple):
    order: Indexes  # of the stations, the least needed first
    sd_rise: Array  # of the map, as a share, once that station and those before it are left out


def dropping(at_stations: Array, noise: Array, at_places: Array) -> Dropping:
    """Leave out one station after another, each time the one without which the map's mean variance rises least.

    `at_stations` and `at_places` are joint (draws, n) realisations of the surface at the time of the round, and `noise`
    is the variance of a measurement at each station.

    >>> a, b = np.random.default_rng(0).normal(size=(2, 2000))
    >>> twins = dropping(np.column_stack([a, a, b]), np.array([0.01, 0.02, 0.01]), np.column_stack([a, b]))
    >>> twins.order[0].item()
    1
    """
    stations, places = ((each - each.mean(axis=0)) / np.sqrt(len(each) - 1) for each in (at_stations, at_places))
    among, reach = blas.product(stations.T, stations), blas.product(stations.T, places)
    precision = np.linalg.inv(among + np.diag(np.maximum(noise, 1e-6 * among.diagonal().max())))
    weights = blas.product(precision, reach)
    full = max(float((places**2).sum() - (weights * reach).sum()), 1e-300)
    left, order, losses = np.arange(len(noise)), [], []
    while len(left):
        checkpoint()
        each = (weights**2).sum(axis=1) / precision.diagonal()
        least = int(each.argmin())
        order.append(left[least])
        losses.append(each[least])
        shares, kept = precision[:, least] / precision[least, least], np.arange(len(left)) != least
        weights = (weights - np.outer(shares, weights[least]))[kept]
        precision, left = (precision - np.outer(shares, precision[least]))[np.ix_(kept, kept)], left[kept]
    return Dropping(np.array(order), np.sqrt(1 + np.cumsum(losses) / full) - 1)
