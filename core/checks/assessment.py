"""Everything that is worked out to judge a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..compute.runtime import running
from ..covariance.variogram import VariogramModel
from ..knots.quality import missed_variance
from ..prediction.posterior import Posterior
from .cross_validation import CrossValidation, validator_for
from .scores import Criterion
from .validation import regression

_PRIOR_DRAWS = 1000
MOST_SUMMED, _SAMPLED = 10_000, 2000  # rows


@dataclass(frozen=True)
class Assessment:
    """The checks on a fit, and on the regression that it is compared with. Each list has one entry a response."""

    posterior: Posterior
    validations: list[CrossValidation]
    baselines: list[CrossValidation]  # of regression with no spatial effect; for records, a dynamic one
    criteria: list[tuple[Criterion, Criterion]]  # of the fit, and of that regression
    variograms: list[VariogramModel]  # as fitted
    prior_draws: Array  # (draws, parameters)
    captured: float | None

    def of_median(self) -> Assessment:
        """The same assessment, with the errors of a map that shows the median and not the mean."""
        own, plain = ([each.of_median() for each in some] for some in (self.validations, self.baselines))
        return replace(self, validations=own, baselines=plain)


def captured_variance(posterior: Posterior) -> float | None:
    """The share of the spatial variance at the points that the knots carry; None if the map does not rest on it."""
    model, data = posterior.model, posterior.data
    if not model.approximation or model.uses_neighbours:
        return None
    positions, knots = data.sites().places[:: len(data.xy) // 2000 + 1], model.knot_places
    each = [posterior.components(index) for index in range(len(data.responses))]
    variances = np.sum([[part.variance for part in parts] for parts in each], axis=0)
    missed = [missed_variance(positions, knots, part.correlation).mean() for part in each[0]]
    return 1 - float(np.average(missed, weights=variances))


def fitted_variogram(posterior: Posterior, index: int) -> VariogramModel:
    square = posterior.data.responses[index].scale ** 2
    noise = float(posterior.typical.noise(posterior.data.sites(index)).mean())
    parts = [(square * part.variance, part.correlation) for part in posterior.components(index)]
    return VariogramModel(square * noise, parts)


def _criteria(posterior: Posterior, index: int) -> tuple[Criterion, Criterion]:
    """Of very many rows, the sums are estimated from some: all of them would cost as much as a map."""
    data, of = posterior.data, posterior.data.responses[index]
    rows = observed = np.flatnonzero(of.observed)
    if len(rows) > MOST_SUMMED:
        rows = np.sort(np.random.default_rng(0).choice(rows, _SAMPLED, replace=False))
        posterior = posterior.for_scattered_sites()
    own, plain = posterior.at(data.sites(index).take(rows)), regression(data, of, posterior.recipe.spec.steps)[0]
    sums = (Criterion.of(of.take(rows), each) for each in (own.observation, plain.replicates().take(rows)))
    fitted, baseline = (Criterion(*(len(observed) / len(rows) * value for value in each)) for each in sums)
    return fitted, baseline


def assess(
    posterior: Posterior, xy: Array | None = None, times: Array | None = None, held: Mapping[str, float] | None = None
) -> Assessment:
    """Assess a fit for a map at these places and times, which holds some covariates at the values `held`."""
    indexes, rng = range(len(posterior.data.responses)), np.random.default_rng(0)
    with running():
        validator = validator_for(posterior, xy, times, bool(held))
        return Assessment(
            replace(posterior, field_maps=None),  # or the effect of a covariate could not be shown
            validator.of_fit(posterior, held),
            validator.of_regression(list(map(posterior.transform, indexes)), posterior.recipe.spec.steps),
            [_criteria(posterior, index) for index in indexes],
            [fitted_variogram(posterior, index) for index in indexes],
            np.array([posterior.model.prior_draw(rng) for _ in range(_PRIOR_DRAWS)]),
            captured_variance(posterior),
        )
