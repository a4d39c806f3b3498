"""The textbook scores of a fit: each row left out, and 25 blocks left out. `cross_validation` has the error of a map.

Held-out predictions keep the covariance parameters of the full fit, and re-estimate everything else.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Union

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes
from ..compute.runtime import monitor, parallel_map, running, tracked
from ..data.dataset import Data, Response
from ..geometry.space import distinct
from ..knots.clusters import cluster
from ..prediction.mixture import Mixture
from ..prediction.posterior import Posterior
from .dynamic_regression import DynamicRegression
from .regression import CountRegression, Regression
from .scores import CountScores, Criterion, Scores, score

FOLDS = 5
_BLOCKS = 25
_MANY_ROWS = 10_000  # from here on one fold keeps the threads busy, and several at once would only take memory
_Baseline = Union[Regression, CountRegression, DynamicRegression]


@dataclass(frozen=True)
class Validation:
    """One response's scores. `held_out` is the leave-one-out prediction of each value, and `losses` its score."""

    response: Response
    held_out: Mixture
    leave_one_out: Scores | CountScores
    losses: Array
    blocks: Scores | CountScores
    criterion: Criterion
    held_out_blocks: Mixture  # the prediction of each observed value with its block left out

    @classmethod
    def of(cls, response: Response, held_out: Mixture, blocks: Mixture, replicates: Mixture) -> Validation:
        held_out, blocks, replicates = (each.take(response.observed) for each in (held_out, blocks, replicates))
        criterion = Criterion.of(response, replicates)
        return cls(response, held_out, *score(response, held_out), score(response, blocks)[0], criterion, blocks)


def block_folds(data: Data) -> list[Flags]:
    """The rows of each fold: 25 compact blocks of points, dealt into five folds. The same for every model."""
    rng = np.random.default_rng(0)
    places = data.space.flatten(distinct(data.xy))
    places = places[np.sort(rng.choice(len(places), min(len(places), 5000), replace=False))]
    centres = cluster(places, min(_BLOCKS, len(places)), rng)[0]
    fold: Indexes = cKDTree(centres).query(data.space.flatten(data.xy))[1] % FOLDS
    return [fold == index for index in np.unique(fold)]


def _joined(parts: Sequence[Mixture], folds: Sequence[Flags]) -> Mixture:
    """One mixture over all rows, from one over the rows of each fold."""
    means, variances = np.empty((2, len(parts[0].means), len(folds[0])))
    for part, fold in zip(parts, folds):
        means[:, fold], variances[:, fold] = part.means, part.variances
    return replace(parts[0], means=means, variances=variances)


def leave_one_out(posterior: Posterior) -> list[Mixture]:
    """For each response, the prediction of every point from the others; NaN where the response is missing."""
    with running():
        moments = np.array(list(parallel_map(lambda each: each.leave_one_out(), posterior.conditionals)))
    mixtures = []
    for index, of in enumerate(posterior.data.responses):
        means, variances = moments[:, 0, index], moments[:, 1, index]
        if posterior.spreads:
            variances[:, of.observed] *= posterior.spreads[index].left_out(posterior.data.positions[of.observed])
        if trees := posterior.trees:
            with running():
                share = trees.at(posterior.data.design[:, 1:], np.arange(len(of.values)))
            means, variances = share.kept * means + share.shift, share.factors * variances
        mixtures.append(Mixture(posterior.weights[:, None], of.centre + of.scale * means, of.scale**2 * variances))
    return mixtures


def validate(posterior: Posterior) -> list[Validation]:
    """Score a fit by leave-one-out and by spatial block cross-validation, on the transformed scale.

    Returns:
        A `Validation` for each response. Its `leave_one_out` and `blocks` each have an `rmse`, `mae`, `crps` and
        `coverage` (for counts, a `brier` and a `log_score` in the middle), and its `criterion` has G, P and D.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> validate(fit(xy, np.sin(xy[:, 0] / 2)))[0].leave_one_out.rmse < 0.3
    True
    """
    data, folds = posterior.data, block_folds(posterior.data)
    sites = [data.sites(index) for index in range(len(data.responses))]
    with running():
        monitor().begin("validate")
        held_out = leave_one_out(posterior)
        # Across a whole block the data decide the error, and the doubt about the parameters adds little.
        fewer = replace(posterior, weights=np.ones(1), thetas=(posterior.weights @ posterior.thetas)[None])

        def predicted(fold: Flags) -> list[Mixture]:
            states = (posterior.model.condition(fewer.thetas[0], ~fold),)
            spreads = tuple(each.knowing(data.positions[~fold]) for each in posterior.spreads)
            rest = replace(fewer, conditionals=states, spreads=spreads, field_maps=None, lattice=None)
            return [rest.as_mapped(each.take(fold)).observation for each in sites]

        by_fold = list(tracked((parallel_map if len(data.xy) < _MANY_ROWS else map)(predicted, folds), len(folds)))
        return [
            Validation.of(response, held_out[index], _joined(parts, folds), posterior.at(sites[index]).observation)
            for index, (response, parts) in enumerate(zip(data.responses, zip(*by_fold)))
        ]


def regression(data: Data, response: Response, dynamic: bool) -> tuple[_Baseline, Callable[..., _Baseline]]:
    """The fit to all the data, and the way to fit again to some rows. If `dynamic`, coefficients change by step."""
    if response.counts:
        counted = CountRegression(data, response)
        return counted, partial(CountRegression, noise=counted.noise)
    if dynamic:
        whole = DynamicRegression(data, response)
        return whole, partial(DynamicRegression, variances=whole.variances)
    return Regression(data, response), Regression


def validate_regression(data: Data, dynamic: bool = False) -> list[Validation]:
    """`validate`, for regression with no spatial effect. If it is `dynamic`, its coefficients change by step."""
    folds = block_folds(data)
    results = []
    for response in data.responses:
        whole, refit = regression(data, response, dynamic)
        parts = [refit(data, response, ~fold).replicates().take(fold) for fold in folds]
        results.append(Validation.of(response, whole.leave_one_out(), _joined(parts, folds), whole.replicates()))
    return results
