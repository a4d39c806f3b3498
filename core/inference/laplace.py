"""The quick path: weighted points around the mode instead of chains. The fewer the data, the more points it takes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..arrays import Array
from ..compute.runtime import distribute, monitor, tracked
from .diagnostics import pareto_k
from .draws import MAX_PARETO_K, Draws
from .emulator import Summarised, summary_at
from .mode import Mode, find_modes
from .proposal import Importance, effective_count
from .target import Evaluation, Target, evaluate_all, log_densities

PLENTIFUL = 250  # measurements for each coordinate
_DRAWS, _LINEAR_DRAWS = 1000, 400
_WIDER = 0.6  # over the number of coordinates: points reach this much further, into any long tail
_MOST_WEIGHED = 12  # coordinates; with more, a few dozen weighted points are no better than the normal approximation
_EVEN = 4.0  # weights that stay within this many times their mean have no tail to fear


class Need(NamedTuple):
    """How closely the posterior must be followed, for the map's sake.

    Doubt about the parameters adds a share to a prediction's variance that is about their number over that of the
    measurements. Each effective draw then cuts the error that this causes.
    """

    rows_a_coordinate: float = 0.0
    evaluations: float = 0.0  # that can be afforded beyond the first few dozen
    least: float = 10.0  # effective draws

    @property
    def plentiful(self) -> bool:
        """Whether the mean of the parameters predicts as all their draws would."""
        return self.rows_a_coordinate >= PLENTIFUL

    @property
    def abundant(self) -> bool:
        """Whether the posterior is so narrow that all else is linear in the parameters across it."""
        return self.rows_a_coordinate >= 10 * PLENTIFUL

    @property
    def ess(self) -> float:
        return float(np.clip(6000 / max(self.rows_a_coordinate, 1), self.least, 400)) if self.evaluations else 5.0


def _cloud(count: int, size: int, rng: np.random.Generator) -> Array:
    """Standard normal points in opposite pairs, with exactly zero mean and unit covariance."""
    half = rng.standard_normal((count // 2, size))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])


def _linear(target: Summarised, mode: Mode, rng: np.random.Generator) -> Draws | None:
    """Normal draws, from one pass over the data at the mode and one beside it along each axis. None if a pass fails."""
    size, axes = len(mode.theta), np.linalg.cholesky(mode.covariance).T
    thetas = mode.theta + np.vstack([np.zeros(size), axes])
    summaries = list(tracked(distribute(partial(summary_at, target), thetas), len(thetas)))
    if any(each is None for each in summaries):
        return None
    (here, *ahead), cloud = np.array(summaries), _cloud(_LINEAR_DRAWS, size, rng)
    thetas, linear = mode.theta + cloud @ axes, here + cloud @ (ahead - here)
    values = np.array([target.from_summary(theta, summary).draw(rng) for theta, summary in zip(thetas, linear)])
    return Draws(target.names, values[None], thetas[None], normal_fit=float(mode.found), plentiful=True, held=mode.held)


def _tail(log_weights: Array) -> float:
    """The Pareto k of the weights, but at most 0 if they are nearly even: k has no scale, and would find a tail."""
    shape = pareto_k(log_weights)
    return min(shape, 0.0) if softmax(log_weights).max() * len(log_weights) < _EVEN else shape


def _suffice(log_weights: Array, ess: float) -> bool:
    return effective_count(softmax(log_weights)) >= ess and _tail(log_weights) <= MAX_PARETO_K


def _around_mode(target: Target, mode: Mode, count: int, rng: np.random.Generator) -> tuple[list[Evaluation], Array]:
    """Evaluate points from the normal approximation, and give the logs of their importance weights."""
    size = len(mode.theta)
    cloud = _cloud(count, size, rng)
    thetas = mode.theta + (1 + _WIDER / size) * cloud @ np.linalg.cholesky(mode.covariance).T
    parts = np.array_split(thetas, count // 16)
    evaluations = [each for part in tracked(parts, len(parts)) for each in evaluate_all(target, part)]
    return evaluations, log_densities(evaluations) + 0.5 * (cloud**2).sum(axis=1)


def _adapted(importance: Importance, batch: int, ess: float, most: float) -> tuple[list[Evaluation], Array]:
    """Points and their log weights by adaptive importance sampling, in rounds until they suffice or number `most`."""
    while True:
        importance.draw(batch)
        monitor().advance(min(effective_count(importance.weights) / ess, 0.99))
        if _suffice(importance.log_weights, ess) or len(importance.evaluations) >= most or monitor().hurried():
            return importance.evaluations, importance.log_weights
        importance.adapt()


def _resampled(evaluations: Sequence[Evaluation], log_weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Resample the points' values and coordinates. Weights are flattened if a few points would stand for all."""
    options = (softmax(power * log_weights) for power in (1, 0.7, 0.5, 0.3, 0.15))
    least = min(len(evaluations) / 3, 10 + len(evaluations[0].theta))
    weights = next((w for w in options if effective_count(w) > least), softmax(1e-3 * log_weights))
    chosen = np.searchsorted(np.cumsum(weights)[:-1], (rng.permutation(_DRAWS) + 0.5) / _DRAWS)
    values = np.array([evaluations[index].draw(rng) for index in chosen])
    return values[None], np.array([evaluations[index].theta for index in chosen])[None]


def laplace(
    target: Target, rng: np.random.Generator, need: Need | None = None, modes: Sequence[Mode] | None = None
) -> Draws:
    """Points from the normal approximation, reweighted by the true density.

    If their weights are too uneven for the `need`, more are drawn from a proposal that adapts to them.
    """
    need = need or Need()
    if modes is None:
        monitor().begin("tune")
        modes = find_modes(target)
    monitor().begin("sample")
    mode, size, alone = modes[0], len(modes[0].theta), len(modes) == 1
    narrow = alone and (need.abundant or mode.held or (need.plentiful and size > _MOST_WEIGHED))
    if narrow and isinstance(target, Summarised) and (draws := _linear(target, mode, rng)):
        return draws
    plentiful, ess = alone and need.plentiful, need.ess if alone else max(need.ess, 100)
    count = max(32, 2 * size + 8, 0 if plentiful else min(6 * size, 2 * int(need.evaluations)))
    may_adapt = need.evaluations > 4 * size and not plentiful
    weighted = _around_mode(target, mode, count, rng) if alone and (count >= ess or not may_adapt) else None
    if weighted is None or (may_adapt and not _suffice(weighted[1], ess)):
        weighted = _adapted(Importance(target, modes, rng), max(int(0.65 * ess), 16 * size), ess, need.evaluations)
    evaluations, log_weights = weighted
    return Draws(
        target.names,
        *_resampled(evaluations, log_weights, rng),
        wanted_ess=min(ess / 4, 40),
        normal_fit=mode.found * effective_count(softmax(log_weights)) / len(log_weights),
        plentiful=plentiful,
        importance=(effective_count(softmax(log_weights)), float(np.clip(_tail(log_weights), -9, 9))),
    )
