"""Averaging a fit with trees: how much weight they get, and whether they earn their place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array
from ..latent.forest import Forest
from ..prediction.posterior import Posterior
from ..prediction.trees import Trees
from . import growing
from .design import Fold
from .held_out import fold_moments, over_folds
from .judge import Judge, Losses, accepts, helps
from .tree_rules import folds_of
from .validation import leave_one_out

_FEWEST_BOOSTED = 4  # covariates; with fewer, extra trees find all that boosted ones would
_MOST_WEIGHT = 0.9  # the process always keeps a say, since only it knows the neighbours
_WIDEST = 4.0  # an error of more SDs counts as this many, so that no outlier widens a whole leaf


class _Grower:
    """It holds the fit's held-out moments on the standard scale, both of the judge's cases and of every single row."""

    def __init__(self, posterior: Posterior) -> None:
        data, main = posterior.data, int(posterior.weights.argmax())
        (of,), (singly,) = data.responses, leave_one_out(posterior)
        self.judge, self._options = Judge.for_map(data), posterior.recipe.options
        self._x, self._folds = data.design[:, 1 : 1 + len(data.covariate_names)], folds_of(self.judge)

        def predict(fold: Fold) -> Array:
            whole, theta = posterior.conditionals[main], posterior.thetas[main]
            return fold_moments(data, fold, whole if fold.singly else posterior.model.condition(theta, fold.kept))

        self._cases, self._rows = over_folds(self.judge.design, predict)[:, 0], self.judge.design.rows
        self._of, self._y = of, (of.nearest(singly.mean) - of.centre) / of.scale
        self._means, self._sds = self._within_reach((singly.mean - of.centre) / of.scale), singly.sd / of.scale
        self.none = Trees(0.0, growing.constant(0), growing.constant(1), self._folds, np.zeros(self._x.shape[1]))

    def _within_reach(self, means: Array) -> Array:
        """The only point of a class cannot be predicted."""
        return np.clip(means, self._y.min() - np.ptp(self._y), self._y.max() + np.ptp(self._y))

    def _unseen(self, forest: Forest) -> Array:
        return forest.unseen(self._x, self._folds)

    def losses(self, trees: Trees) -> Losses:
        (means, variances), share = self._cases, trees.at(self._x[self._rows], self._rows)
        moments = np.array([share.kept * means + share.shift, share.factors * variances])
        return self.judge.losses(self._of, moments, self._options)

    def _calibrated(self, trees: Trees) -> Trees:
        """With its factors scaled so that the rows' errors are as many SDs as they were without trees."""
        before = np.minimum(((self._y - self._means) / self._sds) ** 2, _WIDEST**2).mean()
        errors = (self._y - (1 - trees.weight) * self._means - self._unseen(trees.means)) / self._sds
        squares, factor = (errors / self._unseen(trees.sds)) ** 2, 1.0
        for _ in range(5):
            factor *= np.minimum(squares / factor, _WIDEST**2).mean() / before
        return replace(trees, sds=growing.scaled(trees.sds, float(np.sqrt(factor))))

    def for_the_mean(self) -> Trees:
        """Each kind of tree gets the weight, none negative, under which the held-out cases are predicted best."""
        learners = [growing.extra_trees(16, 4), *[growing.boosted_trees] * (self._x.shape[1] >= _FEWEST_BOOSTED)]
        forests, importances = zip(*(growing.grown(each, self._x, self._y, self._folds) for each in learners))
        own, roots = self._within_reach(self._cases[0]), np.sqrt(self.judge.weights)
        gaps = np.column_stack([self._unseen(forest)[self._rows] - own for forest in forests])
        if not (weights := nnls(gaps * roots[:, None], (self._y[self._rows] - own) * roots)[0]).any():
            return self.none
        weights /= max(weights.sum() / _MOST_WEIGHT, 1)
        means = growing.summed([growing.scaled(forest, weight) for forest, weight in zip(forests, weights) if weight])
        shares = np.average(importances, axis=0, weights=weights)
        return self._calibrated(replace(self.none, weight=float(weights.sum()), means=means, importances=shares))

    def with_spread(self, trees: Trees) -> Trees:
        """With trees for the size of the errors too."""
        errors = np.abs(self._y - (1 - trees.weight) * self._means - self._unseen(trees.means)) / self._sds
        sizes = np.minimum(errors, _WIDEST) + 0.1 * np.median(errors) + 1e-6
        sds = growing.grown(growing.extra_trees(10, 20), self._x, sizes, self._folds)[0]
        return self._calibrated(replace(trees, sds=sds))


def with_trees(posterior: Posterior, insist: bool, may_spread: bool) -> Posterior:
    """The same fit, averaged with trees if you `insist` or if they predict the held-out cases better.

    If they `may_spread`, the size of the errors may follow the covariates too. Counts have only the boosted trees.
    """
    if posterior.data.responses[0].counts:
        return posterior
    grower = _Grower(posterior)
    best, plain, judge = grower.none, grower.for_the_mean(), grower.judge
    so_far, averaged = grower.losses(best), grower.losses(plain)
    if insist or helps(judge.gain(so_far, averaged)):
        best, so_far = plain, averaged
    if may_spread and accepts(judge.gain(so_far, grower.losses(own := grower.with_spread(plain)))):
        best = own
    return replace(posterior, trees=best if insist or best is not grower.none or posterior.model.boosted else None)
