"""Covariates beyond those that were sampled: how far beyond, and what becomes of their effects there.

A straight effect is known only within the sampled range. Past its end the effect goes on at first, and levels off
within a quarter of that range. What the line would have added besides becomes an SD, so the interval holds both a
surface that flattens and one that does not.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import numpy as np

from ..arrays import Array
from ..data.dataset import Data, Sites

_REACH = 0.25  # of the sampled range


def levelled(data: Data, sites: Sites, unknown: Collection[int] = ()) -> Sites:
    """The sites with each covariate drawn in towards its sampled range, and with what that left out as `beyond`.

    The `unknown` columns of the design hold only placeholders.
    """
    low, high = data.design_range
    excess = sites.fixed - np.clip(sites.fixed, low, high)
    excess[:, [0, *unknown, *range(len(data.covariate_names) + 1, len(low))]] = 0
    if not excess.any():
        return sites
    reach = _REACH * np.where(high > low, high - low, 1)
    beyond = excess - reach * np.tanh(excess / reach)
    return sites._replace(fixed=sites.fixed - beyond, varying=sites.varying - beyond, beyond=beyond)


def variance_beyond(sites: Sites, mean_square: Callable[[Sites], Array]) -> Array:
    """What levelling adds to the variance. `mean_square` gives the posterior mean square of the value at sites."""
    added = np.zeros(len(sites.positions))
    if sites.beyond is not None and len(rows := np.flatnonzero(sites.beyond.any(axis=1) & (sites.fixed[:, 0] != 0))):
        added[rows] = mean_square(sites.take(rows)._replace(fixed=sites.beyond[rows], varying=sites.beyond[rows]))
    return added


class Novelty:
    """How far covariates lie from those of the data. It is 1 at the edge of what was sampled.

    It is the larger of two measures: how far any one covariate is from the middle of its range, in half ranges; and the
    Mahalanobis distance over the largest among the samples, which finds new combinations (Mesgaran and others, 2014).
    Only the covariates at the indexes `asked` count, and none that has just two values, as a class has.
    """

    def __init__(self, data: Data, asked: Sequence[int]) -> None:
        self.columns = [each for each in asked if len(np.unique(data.covariates[:, each])) > 2]
        sampled = data.areas[1][:: len(data.areas[1]) // 200_000 + 1] if data.areas else data.covariates
        known = sampled[:, self.columns]
        self._middle, self._half = known.min(axis=0) + np.ptp(known, axis=0) / 2, np.ptp(known, axis=0) / 2
        self._mean = known.mean(axis=0)
        triangle = np.linalg.qr((known - self._mean) / self._half, mode="r") if self.columns else np.zeros((0, 0))
        self._whitening, self._furthest = np.linalg.pinv(triangle) if self.columns else triangle, 1.0
        self._furthest = float(self._distances(known).max()) or 1.0

    def _distances(self, values: Array) -> Array:
        white = np.einsum("ij,jk->ik", (values - self._mean) / self._half, self._whitening)
        return np.linalg.norm(white, axis=1) / self._furthest

    def __call__(self, covariates: Array) -> Array:
        """At (n, p) covariates, as `predict` takes them."""
        values = covariates[:, self.columns]
        return np.maximum(np.abs((values - self._middle) / self._half).max(axis=1, initial=0), self._distances(values))
