"""Maps of the covariates that are known only at the points, so that a prediction elsewhere need not hold them fixed.

Each such covariate has a quick fit of its own. A prediction uses its estimate, and adds what the error of that does to
the result: the change in the mean between one SD below and one SD above, which also serves for a curved effect.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..data.dataset import Data, Sites
from .mixture import Prediction

# From lists of sites at the same positions to (conditionals, 3, lists, n) means, variances and noise.
Moments = Callable[[Sequence[Sites]], Array]


class FieldFit(Protocol):
    @property
    def data(self) -> Data: ...

    def at(self, sites: Sites) -> Prediction: ...


class FieldEstimate(NamedTuple):
    """The estimate of one standardised covariate. `nugget` is the variance of a measured value about its surface."""

    mean: Array
    sd: Array
    nugget: Array


def _with(sites: Sites, column: int, values: Array) -> Sites:
    """The sites with one covariate set to `values`, in the trend, the spatial effect or both, as their intercept is."""
    fixed, varying = sites.fixed.copy(), sites.varying.copy()
    fixed[:, column], varying[:, column] = fixed[:, 0] * values, varying[:, 0] * values
    return sites._replace(fixed=fixed, varying=varying)


class FieldMaps:
    """Predicts through maps of covariates. `fits` is by design column; `varying` has the columns that vary in space."""

    def __init__(self, data: Data, fits: Mapping[int, FieldFit], varying: set[int]) -> None:
        self._data, self._fits, self._varying = data, fits, varying

    def _estimate(self, column: int, sites: Sites) -> FieldEstimate:
        """Estimate one covariate, within its range at the points, so that a class's share stays between 0 and 1."""
        ones, data = np.ones((len(sites.positions), 1)), self._data
        found = self._fits[column].at(Sites(sites.positions, ones, ones, times=sites.times))
        centre, scale = data.covariate_centres[column - 1], data.covariate_scales[column - 1]
        known = data.design[:, column]
        mean = np.clip((found.mean - centre) / scale, known.min(), known.max())
        return FieldEstimate(mean, found.sd / scale, np.maximum(found.obs_sd**2 - found.sd**2, 0) / scale**2)

    def estimates(self, each: Sequence[Sites]) -> dict[int, list[FieldEstimate]]:
        """Estimate each mapped covariate for each list of sites; only once if it does not change through time."""
        return {
            column: [self._estimate(column, each[0])] * len(each)
            if fit.data.times is None
            else [self._estimate(column, sites) for sites in each]
            for column, fit in self._fits.items()
        }

    def filled(self, each: Sequence[Sites], estimates: Mapping[int, list[FieldEstimate]]) -> Sequence[Sites]:
        for column, own in estimates.items():
            each = [_with(sites, column, estimate.mean) for sites, estimate in zip(each, own)]
        return each

    def estimated(self, sites: Sites) -> Sites:
        """The sites with each mapped covariate set to its estimate."""
        return self.filled([sites], self.estimates([sites]))[0]

    def slopes(self, moments: Moments, each: Sequence[Sites], column: int, own: list[FieldEstimate]) -> Array:
        """The (conditionals, lists, n) slopes of the mean in a covariate; from the trend alone unless it varies."""
        each = each if column in self._varying else [sites.trend() for sites in each]
        below, above = (
            moments([_with(sites, column, mean + sign * sd) for sites, (mean, sd, _) in zip(each, own)])[:, 0]
            for sign in (-1, 1)
        )
        return (above - below) / (2 * np.array([estimate.sd for estimate in own]))

    def moments(self, moments: Moments, each: Sequence[Sites]) -> Array:
        """`moments`, with the fields estimated in place of whatever values the sites have for them."""
        estimates = self.estimates(each)
        each = self.filled(each, estimates)
        result = moments(each)
        for column, own in estimates.items():
            squares = self.slopes(moments, each, column, own) ** 2
            result[:, 1] += squares * [estimate.sd**2 for estimate in own]
            result[:, 2] += squares * [estimate.nugget for estimate in own]
        return result
