"""How much there is over an area: the mean, the total and the area above a threshold, with intervals."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .posterior import Posterior


class Cells(NamedTuple):
    """Places that stand for an area, each for its own part of it."""

    xy: Array
    covariates: Array
    areas: Array


class Estimate(NamedTuple):
    """The posterior mean and SD, and a 95% interval."""

    mean: float
    sd: float
    lower: float
    upper: float


def recentred(draws: Array, exact: ArrayLike, rough: ArrayLike, low: float, high: float) -> Array:
    """Draws on coarse cells, along the last axis, moved by what those cells get wrong about their expectation."""
    return np.clip(draws + np.subtract(exact, rough)[..., None], low, high)


def estimates(exact: ArrayLike, draws: Array) -> Array:
    """The four numbers of an `Estimate`, in place of the last axis of the draws.

    The mean of a rare event or a long tail can lie beyond the central 95%. The interval then reaches out to it.
    """
    mean, (lower, upper) = np.asarray(exact), np.quantile(draws, [0.025, 0.975], axis=-1)
    return np.stack([mean, draws.std(axis=-1), np.minimum(lower, mean), np.maximum(upper, mean)], axis=-1)


class Amounts:
    """The mean, the total and the area above a threshold, of one response over one area.

    An estimate is a sum of predictions over the `fine` cells. Its uncertainty comes from joint realisations, which
    `realise` gives on the `coarse` ones, so it respects the correlation between places.
    """

    def __init__(
        self, posterior: Posterior, realise: Callable[..., Array], fine: Cells, coarse: Cells, response: int = 0
    ) -> None:
        self.area = float(fine.areas.sum())
        self._fine = posterior.predict(fine.xy, fine.covariates, response=response).surface
        self._coarse = posterior.predict(coarse.xy, coarse.covariates, response=response).surface
        self._fine_shares, self._coarse_shares = fine.areas / self.area, coarse.areas / coarse.areas.sum()
        draws = realise(coarse.xy, coarse.covariates, response=response)
        self._centre = np.median(draws, axis=0)
        self._departures = (draws - self._centre).astype(np.float32)  # they are kept, for any threshold

    def _share(self, fine: Array, coarse: Array, draws: Array, low: float, high: float) -> Estimate:
        """The mean over the area."""
        exact, rough = fine @ self._fine_shares, coarse @ self._coarse_shares
        return Estimate(*estimates(exact, recentred(draws, exact, rough, low, high)).tolist())

    def _times_area(self, share: Estimate) -> Estimate:
        return Estimate(*(self.area * each for each in share))

    def mean(self) -> Estimate:
        draws = (self._departures * self._coarse_shares).sum(axis=1) + self._centre @ self._coarse_shares
        transform = self._fine.transform
        return self._share(self._fine.mean, self._coarse.mean, draws, transform.lowest, transform.highest)

    def total(self) -> Estimate:
        """The mean times the area: a volume, if the response is a thickness."""
        return self._times_area(self.mean())

    def above(self, threshold: float) -> Estimate:
        """The area in which the surface is above the threshold."""
        draws = ((self._departures > threshold - self._centre) * self._coarse_shares).sum(axis=1)
        chances = self._fine.exceedance(threshold), self._coarse.exceedance(threshold)
        return self._times_area(self._share(*chances, draws, 0, 1))
