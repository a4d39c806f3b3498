"""Predicting the cases of a cross-validation design, with any model, and by inverse distance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..compute.runtime import parallel_map, spans
from ..data.dataset import Data, Sites
from ..geometry.places import Metric, Places
from ..inference.mode import find_mode
from ..latent.interface import AnyConditional
from ..latent.model import LatentModel
from .design import Design, Fold

UNKNOWN = 900.0  # a standardised variance that shows only that no kept row is of the same class
_IDW_NEAREST = 12


def measured(state: AnyConditional, sites: Sites) -> Array:
    """(2, n): the mean and the variance of a new measurement."""
    parts = [sites.take(span) for span in spans(len(sites.positions))]
    return np.hstack([np.array(state.moments(part)) + np.outer([0, 1], state.noise(part)) for part in parts])


def first_theta(model: LatentModel) -> Array:
    """Coordinates near the mode: those of the chosen trial, if the model starts from one."""
    return model.starts()[0] if len(model.starts()) == 1 else find_mode(model.target(quick=True)).theta


def left_out(model: LatentModel, theta: Array) -> Array:
    """(2, responses, rows): the moments of each row given all the others."""
    return np.array(model.condition(theta).leave_one_out())


def fold_moments(data: Data, fold: Fold, state: AnyConditional) -> Array:
    """(2, responses, cases): the moments of the fold's scored rows on the standard scale, given its kept ones."""
    if fold.singly:
        return np.array(state.leave_one_out())[:, :, fold.scored]
    each = [measured(state, data.sites(index).take(fold.scored)) for index in range(len(data.responses))]
    return with_known_errors(data, fold, np.stack(each, axis=1))


def with_known_errors(data: Data, fold: Fold, moments: Array) -> Array:
    """A new measurement is given the median of any known errors, but a row that is held out has its own."""
    for index, of in enumerate(data.responses):
        if of.errors is not None:
            moments[1, index] += of.known_noise[fold.scored] - np.median(of.known_noise[of.observed])
    return moments


def over_folds(design: Design, predict: Callable[[Fold], Array]) -> Array:
    """Join what `predict` gives for each fold, along its last axis."""
    return np.concatenate(list(parallel_map(predict, design.folds)), axis=-1)


def inverse_distance(design: Design, response: int, speed: float) -> Array:
    """The estimate of each case from the nearest kept rows, weighted by inverse squared distance.

    One unit of time, or the whole depth, counts as the distance `speed`.
    """
    data, of = design.data, design.data.responses[response]
    positions = Metric(data.space, None, speed, data.depth)(Places(data.positions, data.times))

    def predict(fold: Fold) -> Array:
        rows = np.flatnonzero(fold.kept & of.observed)
        if len(rows) < 2:
            return np.full(len(fold.scored), np.nanmean(of.values))
        count = min(_IDW_NEAREST + fold.singly, len(rows))
        distances, near = cKDTree(positions[rows], balanced_tree=False).query(positions[fold.scored], count)
        weights = (rows[near] != fold.scored[:, None]) / np.maximum(distances, 1e-9 * data.diameter) ** 2
        return (weights * of.values[rows[near]]).sum(axis=1) / weights.sum(axis=1)

    return over_folds(design, predict)
