"""Detail between the knots: what they miss at a place, kriged from what they miss at the nearest stations.

The fit takes those remainders to be independent, and gives each a mean and a variance at every step. Here they get
their true correlation back, which is that of the process less the knots' share. At a station this changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ....arrays import Array, Indexes
from ....compute import blas
from ....compute.runtime import checkpoint, spans
from ....geometry.places import Places
from ....geometry.space import spatial_order
from .field import Field

NEIGHBOURS = 16
_PLACES_AT_ONCE = 256
_JITTER = 1e-8


class Remainders(NamedTuple):
    """The posterior of what the knots miss at the stations: the anomaly's at each step, and the lasting field's."""

    anomaly: Array  # (steps, stations)
    anomaly_variance: Array
    lasting: Array  # (stations,)
    lasting_variance: Array
    covariance: Array  # (steps, stations), between the two


class Kriging(NamedTuple):
    weights: sparse.csr_matrix  # (places, stations)
    explained: Array  # the share of the process's variance at each place that its neighbours' remainders account for

    @classmethod
    def of(cls, at_stations: Field, at_places: Field, index: int, neighbours: int) -> Kriging:
        """Krige from the stations that are nearest to each place, under the ellipse of the basis with this index."""
        correlation, stations, places = at_stations.bases[index].correlation, at_stations.places, at_places.places
        count = min(neighbours, len(stations))
        tree = cKDTree(correlation.warp(stations.positions))
        near: Indexes = tree.query(correlation.warp(places.positions), count)[1].reshape(len(places), count)
        weights, explained, order = np.empty(near.shape), np.empty(len(places)), spatial_order(places.positions)

        def missed(these: Places, rows: Array, used: Indexes) -> Array:
            result = correlation.between(these, stations[used])
            blas.subtract_product(result, rows, at_stations.rows[index][used].T)
            return result

        for chosen in (order[span] for span in spans(len(places), _PLACES_AT_ONCE)):
            checkpoint()
            used, local = np.unique(near[chosen], return_inverse=True)
            local = local.reshape(-1, count)
            among = missed(stations[used], at_stations.rows[index][used], used)[local[:, :, None], local[:, None]]
            cross = np.take_along_axis(missed(places[chosen], at_places.rows[index][chosen], used), local, axis=1)
            weights[chosen] = np.linalg.solve(among + _JITTER * np.eye(count), cross[..., None])[..., 0]
            explained[chosen] = (weights[chosen] * cross).sum(axis=1)
        starts = count * np.arange(len(places) + 1)
        matrix = sparse.csr_matrix((weights.ravel(), near.ravel(), starts), shape=(len(places), len(stations)))
        return cls(matrix, np.clip(explained, 0, at_places.missed[index]))


def kriged(remainders: Remainders, anomaly: Kriging, lasting: Kriging | None) -> tuple[Array, Array]:
    """The (steps, places) mean of the detail, and the variance that it owes to doubt about the stations' remainders."""
    mean = anomaly.weights @ remainders.anomaly.T
    variance = anomaly.weights.multiply(anomaly.weights) @ remainders.anomaly_variance.T
    if lasting:
        mean += (lasting.weights @ remainders.lasting)[:, None]
        variance += (lasting.weights.multiply(lasting.weights) @ remainders.lasting_variance)[:, None]
        variance += 2 * (anomaly.weights.multiply(lasting.weights) @ remainders.covariance.T)
    return mean.T, np.maximum(variance.T, 0)
