"""The quick path: integrate over a few dozen points around the mode instead of running chains."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from ..arrays import Array
from ..compute.runtime import monitor, tracked
from .draws import Draws
from .mode import Mode, find_mode
from .proposal import effective_count
from .target import Target, evaluate_all, log_densities

_DRAWS = 1000
_WIDER = 0.6


def _cloud(count: int, size: int, rng: np.random.Generator) -> Array:
    """Standard normal points in opposite pairs, with exactly zero mean and unit covariance."""
    half = rng.standard_normal((count // 2, size))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])


def laplace(target: Target, rng: np.random.Generator, plentiful: bool = False, held: Mode | None = None) -> Draws:
    """Points from the normal approximation, reweighted by the true density to recover some of its skew.

    With `plentiful` data the posterior is too narrow to matter to the map, and fewer points will do.
    A `held` mode comes from other data, so its points are taken as they are.
    """
    monitor().begin("tune")
    mode = held or find_mode(target)
    monitor().begin("sample")
    size = len(mode.theta)
    cloud = _cloud(max(32, 2 * size + 8) if plentiful else max(32, 6 * size), size, rng)
    widening = (
        1 if held else 1 + _WIDER / size
    )  # to reach into a long tail; in many dimensions that would cost too much weight
    thetas = mode.theta + widening * cloud @ np.linalg.cholesky(mode.covariance).T
    parts = np.array_split(thetas, len(thetas) // 16)
    evaluations = [each for part in tracked(parts, len(parts)) for each in evaluate_all(target, part)]
    log_weights = log_densities(evaluations) + 0.5 * (cloud**2).sum(axis=1)
    if held:
        log_weights = np.where(np.isfinite(log_weights), 0.0, -np.inf)
    fit = effective_count(softmax(log_weights)) / len(cloud)
    # Flattened where need be: a few points with all the weight would describe the posterior worse than none.
    options = (softmax(power * log_weights) for power in (1, 0.7, 0.5, 0.3, 0.15))
    weights = next((w for w in options if effective_count(w) > len(cloud) / 3), softmax(1e-3 * log_weights))
    chosen = np.searchsorted(np.cumsum(weights)[:-1], (rng.permutation(_DRAWS) + 0.5) / _DRAWS)
    values = np.array([evaluations[index].draw(rng) for index in chosen])
    return Draws(
        target.names, values[None], thetas[chosen][None], normal_fit=fit if mode.found else 0.0, plentiful=plentiful
    )


def at_mode(target: Target, rng: np.random.Generator) -> Draws:
    """One draw, at the mode: for a fit that only serves another, where the doubt about its parameters hardly counts."""
    mode = find_mode(target)
    values = target.evaluate(mode.theta).draw(rng)
    return Draws(target.names, values[None, None], mode.theta[None, None], normal_fit=float(mode.found))
