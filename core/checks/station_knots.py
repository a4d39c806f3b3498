"""What station records lose by having fewer knots than stations.

In their fit, a station's change from step to step informs its neighbours only through the knots. Nearest stations
restore the detail between stations, but not that. The share of the variance that the knots carry is no guide to the
loss: where values are smooth and precise, the little that is missed is much more than a gap's error need be.
"""

from __future__ import annotations

import numpy as np

from ..compute import blas
from ..compute.runtime import running
from ..covariance.basis import Basis
from ..geometry.space import distinct
from ..latent.interface import Anomaly
from ..prediction.posterior import Posterior

TOLERABLE_LOSS = 0.1
_MOST_STATIONS = 400
_COSINES = np.cos(np.pi * (np.arange(4) + 0.5) / 4)  # of evenly spread frequencies in time


def _loss(posterior: Posterior, anomaly: Anomaly) -> float:
    """The share by which the knots raise the error of filling a gap, for one anomaly that walks through time.

    The frequencies of a long record are independent, so the errors of leaving out one value are sums over them.
    """
    correlation, change, memory, noise, remembered = anomaly
    model, xy = posterior.model, distinct(posterior.data.xy)
    places = posterior.data.places_of(xy)
    apart = np.linalg.norm(places.positions - np.median(places.positions, axis=0), axis=1)
    places = places[np.argsort(apart)[:_MOST_STATIONS]]  # a compact patch keeps their spacing
    rows = Basis(model.knot_places, correlation).rows(places)
    full, carried = correlation.between(places, places), blas.product(rows, rows.T)
    missed, nugget = np.diag(np.maximum(1 - carried.diagonal(), 0)), np.eye(len(places)) * (noise / change + 1e-6)
    powers = 1 / (1 + memory**2 - 2 * memory * _COSINES)
    best, precision, spread = np.zeros((3, len(places)))
    for power in powers:
        own = power if remembered else powers.mean()
        true = power * (full + 1) + nugget  # the 1 is for the level that all stations share
        assumed = blas.inverse(power * (carried + 1) + own * missed + nugget)
        best += blas.inverse(true).diagonal()
        precision += assumed.diagonal()
        spread += (blas.product(assumed, true) * assumed).sum(axis=1)
    return float(np.sqrt(np.mean(spread / precision**2) / np.mean(1 / best))) - 1


def knot_loss(posterior: Posterior) -> float:
    """By what share the error in filling a gap in a record exceeds that with a knot at every station.

    It is worked out from the fitted covariance, for the value that loses most. For other models it is 0.
    """
    if not posterior.recipe.spec.steps or not posterior.model.approximation:
        return 0.0
    anomalies = posterior.typical.anomalies()
    with running():
        return max(_loss(posterior, each) for each in anomalies)
