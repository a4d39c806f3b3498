"""A quick look at the data before any fit: the variogram of the residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import pdist

from ..arrays import Array, Indexes
from ..data.dataset import Data, Response
from ..geometry.barrier_space import barriers_of
from .families import Correlation

_MOST_POINTS = 2000
LAGS = 18


class Variogram(NamedTuple):
    """Half the mean squared difference of pairs of residuals, by distance, on the transformed scale."""

    distances: Array
    semivariances: Array
    pairs: Array


class VariogramModel(NamedTuple):
    nugget: float
    parts: list[tuple[float, Correlation]]

    def __call__(self, distances: Array) -> Array:
        return self.nugget + np.sum([sill * (1 - correlation(distances)) for sill, correlation in self.parts], axis=0)

    def towards(self, azimuth: float) -> VariogramModel:
        """The model in one direction."""
        parts = []
        for sill, each in self.parts:
            shrink = float(np.linalg.norm(each.ellipse.matrix(-1) @ heading(azimuth))) if each.ellipse else 1.0
            parts.append((sill, Correlation(each.family, each.phi * shrink, each.nu)))
        return VariogramModel(self.nugget, parts)


def heading(azimuth: float) -> Array:
    """East and north of a unit step."""
    return np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])


def _some_rows(data: Data, response: Response) -> Indexes:
    rows = np.flatnonzero(response.observed)
    rng = np.random.default_rng(0)
    if data.times is None:
        return rng.choice(rows, min(len(rows), _MOST_POINTS), replace=False)
    _, moment = np.unique(data.times[rows], return_inverse=True)  # whole times, so that many pairs are simultaneous
    shuffled = rng.permutation(len(rows))
    return rows[shuffled[np.argsort(rng.permutation(moment.max() + 1)[moment[shuffled]], kind="stable")][:_MOST_POINTS]]


def empirical_variogram(data: Data, response: Response) -> Variogram:
    return empirical_variograms(data, response, [None])[0]


class Pairs(NamedTuple):
    """Pairs of some `rows` that lie within `reach`. `near` has their places in the order of `pdist`."""

    rows: Indexes
    near: Indexes
    distances: Array
    halves: Array  # half the squared difference of the residuals
    reach: float


def pairs_of(data: Data, response: Response, reach: float | None = None) -> Pairs:
    """Of 2,000 points at most, by default out to half their width. With times, only nearly simultaneous ones count."""
    rows = _some_rows(data, response)
    distances = pdist(data.positions[rows])
    halves = 0.5 * pdist(response.scale * response.residuals[rows, None], "sqeuclidean")
    counted = np.ones(len(distances), dtype=bool)
    if data.times is not None:
        lags = pdist(data.times[rows, None])
        counted = lags <= (0 if np.sum(lags == 0) >= len(rows) else np.quantile(lags, 0.1))
    if barriers_of(data.space):
        joined = pdist(data.positions[rows, -1:]) == 0  # pieces that do not connect have no distance
        counted = counted & joined if (counted & joined).any() else counted
    reach = reach or max(distances[counted].max() / 2, float(np.quantile(distances[counted][::7], 0.3))) * 1.0001 or 1.0
    near = np.flatnonzero(counted & (distances < reach))
    return Pairs(rows, near, distances[near], halves[near], reach)


def empirical_variograms(
    data: Data, response: Response, azimuths: Sequence[float | None], count: int = LAGS, lag: float | None = None
) -> list[Variogram]:
    """In `count` bins: around the multiples of `lag`, after one around zero, or else finer near zero.

    With an azimuth, only the pairs within 22.5° of it count.
    """
    rows, near, distances, halves, reach = pairs_of(data, response, lag and lag * (count + 0.5))
    bins = (distances / lag + 0.5 if lag else count * np.cbrt(distances / reach) ** 2).astype(np.intp)
    count += bool(lag)

    def towards(azimuth: float | None) -> Variogram:
        own = bins
        if azimuth is not None:
            along = pdist(data.positions[rows, :3] @ (heading(azimuth) @ data.space.axes[:2])[:, None], "cityblock")
            own = np.where(along[near] >= np.cos(np.pi / 8) * distances, bins, count)
        pairs, distance, half = (np.bincount(own, weights, count)[:count] for weights in (None, distances, halves))
        used = pairs >= np.clip(pairs.max(), 1, 10)
        return Variogram(distance[used] / pairs[used], half[used] / pairs[used], pairs[used].astype(float))

    return list(map(towards, azimuths))


def fit_variogram(variogram: Variogram, family: str, width: float) -> VariogramModel:
    """Weighted least squares that favours short distances. `width` is that of the data."""
    weights = np.sqrt(np.sqrt(variogram.pairs) / (variogram.distances / width + 0.02))
    top = variogram.semivariances.max() or 1.0
    fits = []
    for effective_range in width * np.geomspace(0.005, 1.5, 60):
        correlation = Correlation.with_range(family, effective_range)
        terms = np.column_stack([np.ones(len(weights)), 1 - correlation(variogram.distances)])
        (nugget, sill), misfit = nnls(weights[:, None] * terms, weights * variogram.semivariances / top)
        fits.append((misfit, VariogramModel(top * nugget, [(top * sill, correlation)])))
    return min(fits, key=lambda fit: fit[0])[1]
