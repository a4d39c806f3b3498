"""Giving a model boosted trees, which are grown on the errors that it makes without them."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..compute.runtime import Silent, monitor, running
from ..data.dataset import Counts
from ..latent.boosted import Boosted
from ..latent.interface import Model
from ..latent.model import LatentModel
from ..models.specs import Options
from ..models.stacked import Stacked
from . import growing
from .held_out import UNKNOWN, first_theta, left_out
from .judge import Judge, helps
from .tree_rules import folds_of


def _working_values(counts: Counts, means: Array, variances: Array) -> tuple[Array, Array]:
    """The normal measurements of η, and their weights, that say what the counts say near these predictions."""
    eta = means.copy()
    for _ in range(12):
        slope, curvature = counts.likelihood.slopes(counts.values, counts.sizes, eta)
        eta += np.clip((slope - (eta - means) / variances) / (curvature + 1 / variances), -1, 1)
    slope, curvature = counts.likelihood.slopes(counts.values, counts.sizes, eta)
    noise = 1 / np.maximum(curvature, 1e-6)
    return eta + slope * noise, 1 / (variances + noise)


def with_boosting(model: Model, options: Options, insist: bool) -> Model:
    """The model with the trees' term, if you `insist` or if that predicts better. Each class gets its own."""
    if model.parts:
        return Stacked(model.data, [with_boosting(part, options, insist) for part in model.parts])
    if not isinstance(model, LatentModel):
        return model
    monitor().begin("tune")
    with running(Silent(monitor())):
        data, theta, judge = model.data, first_theta(model), Judge.for_map(model.data)
        (of,), x, folds = data.responses, data.design[:, 1 : 1 + len(data.covariate_names)], folds_of(judge)
        plain = left_out(model, theta)
        means, variances = plain[0, 0], np.fmin(plain[1, 0], UNKNOWN)
        values, weights = (of.nearest(of.centre + of.scale * means) - of.centre) / of.scale, np.ones(len(x))
        if of.counts:
            values, weights = _working_values(of.counts, of.centre + np.clip(means, -30, 30), variances)
            values -= of.centre
        errors = np.where(variances < UNKNOWN, values - means, 0)
        forest, importances = growing.grown(growing.boosted_trees, x, errors, folds, weights)
        unseen = forest.unseen(x, folds)
        if (slope := float(np.sum(weights * unseen * errors) / (np.sum(weights * unseen**2) + 1e-300))) > 0.1:
            boosted = model.boosted_by(Boosted(data, growing.scaled(forest, slope), folds, importances))
            if insist or helps(judge.gain_singly(plain, left_out(boosted, theta), options)):
                model = boosted
        return model.starting_at(theta)
