"""Scores of predictions against what was observed. Lower is better, and `coverage` should be near 0.95."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Flags
from ..data.dataset import Response
from ..prediction.mixture import Mixture
from ..prediction.outcomes import Outcome


def predictable(predicted: Mixture, values: Array) -> Flags:
    """Which values to score: not those that the rest of the data say nothing of, such as a class's only point."""
    return predicted.sd <= max(30 * np.nanstd(values), np.nanmin(predicted.sd))


class Scores(NamedTuple):
    """The scores of predicted measurements, on the transformed scale."""

    rmse: float
    mae: float
    crps: float
    coverage: float

    @property
    def error(self) -> float:
        return self.rmse


class CountScores(NamedTuple):
    """The scores of predicted counts. `rmse` is of the proportion or rate; `brier` of a success, or a count above 0."""

    rmse: float
    brier: float
    log_score: float
    coverage: float

    @property
    def error(self) -> float:
        return self.log_score


def outcome_of(response: Response, predicted: Mixture) -> Outcome:
    """The counts at the data's own points, from a prediction of their η."""
    assert response.counts is not None  # nosec B101
    return Outcome(replace(predicted, transform=response.transform), response.counts.likelihood, response.counts.sizes)


def _covered(below: Array, upto: Array) -> Array:
    """The share of each stretch of probability, which a count or a limit fills, that is inside the 95% interval."""
    upto = upto + 1e-12
    return np.clip((np.minimum(upto, 0.975) - np.maximum(below, 0.025)) / np.maximum(upto - below, 1e-12), 0, 1)


def _of_counts(response: Response, predicted: Mixture) -> tuple[CountScores, Array]:
    assert response.counts is not None  # nosec B101
    outcome, (likelihood, counts, sizes) = outcome_of(response, predicted), response.counts
    losses, expected = -outcome.log_probability(counts), outcome.latent.mean
    if likelihood.size_name == "trials":
        brier = (counts * (1 - expected) ** 2 + (sizes - counts) * expected**2).sum() / sizes.sum()
    else:
        brier = np.mean((outcome.at_most(0 * counts) - (counts == 0)) ** 2)
    covered = _covered(outcome.at_most(counts - 1), outcome.at_most(counts))
    rmse = np.sqrt(np.mean((expected - response.values) ** 2))
    return CountScores(float(rmse), float(brier), float(losses.mean()), float(covered.mean())), losses


def score(response: Response, predicted: Mixture) -> tuple[Scores | CountScores, Array]:
    """Score the predictions of the observed values. Also gives each one's log score, or its CRPS in residual SDs."""
    if response.counts:
        return _of_counts(response, predicted)
    values = response.nearest(predicted.mean)
    known, crps = predictable(predicted, values), predicted.crps(values)
    errors = (predicted.mean - values)[known]
    sides, above = response.sides[response.observed], predicted.exceedance(response.transformed[response.observed])
    covered = _covered(np.where(sides < 0, 0, 1 - above), np.where(sides > 0, 1, 1 - above))[known]
    rmse, mae = float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).mean())
    return Scores(rmse, mae, float(crps[known].mean()), float(covered.mean())), known * crps / response.scale


class Criterion(NamedTuple):
    """Gelfand and Ghosh (1998): misfit G, predictive variance P, and their sum D."""

    G: float
    P: float
    D: float

    @classmethod
    def of(cls, response: Response, replicates: Mixture) -> Criterion:
        new = outcome_of(response, replicates) if response.counts else replicates
        values = response.counts.values if response.counts else response.nearest(new.mean)
        misfit, spread = float(((new.mean - values) ** 2).sum()), float((new.sd**2).sum())
        return cls(misfit, spread, misfit + spread)
