"""Rank-normalised split R-hat and effective sample size (Vehtari and others, 2021), and Pareto k (2024).

The functions for chains take one parameter's draws as (chains, draws).
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import rankdata

from ..arrays import Array


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    """The normal scores of the draws' ranks. Tied draws share their mean rank."""
    return ndtri((rankdata(draws).reshape(draws.shape) - 0.375) / (draws.size + 0.25))


def _variances(draws: Array) -> tuple[float, float]:
    """The variance within chains, and the pooled estimate that also counts their disagreement."""
    return draws.var(axis=1, ddof=1).mean(), draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1)


def _scale_reduction(draws: Array) -> float:
    within, pooled = _variances(draws)
    return float(np.sqrt(pooled / within)) if within > 1e-20 else np.inf


def rhat(draws: Array) -> float:
    """The rank-normalised split R-hat, which is near 1 when the chains agree in both location and spread."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(halves)), _scale_reduction(_normal_scores(folded)))


def _effective_size(draws: Array) -> float:
    length = draws.shape[1]
    within, pooled = _variances(draws)
    if within <= 1e-20:
        return 0.0
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - autocovariance) / pooled
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they stay positive, and never let a pair exceed the one before.
    pairs = correlation[: 2 * ((length - 1) // 2)].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return float(draws.size / max(time, 1 / np.log10(draws.size)))


def bulk_ess(draws: Array) -> float:
    """How many independent draws would locate the centre as well."""
    return _effective_size(_normal_scores(_split(draws)))


def pareto_k(log_weights: Array) -> float:
    """The shape of the tail of importance weights. Above 0.7 their averages cannot be trusted.

    It is that of a generalised Pareto fit to the largest (Zhang and Stephens, 2009), drawn a little towards 0.5.
    """
    count = int(np.ceil(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights)))))
    weights = np.exp(np.sort(log_weights)[-count - 1 :] - log_weights.max())
    excess = weights[1:] - weights[0]
    quartile = excess[int(count / 4 + 0.5) - 1]
    if not quartile > 1e-100:  # either the weights are all alike, or a few have everything
        return -np.inf if weights[0] > 0.5 else np.inf
    nodes = 30 + int(np.sqrt(count))
    rates = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = softmax(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float((np.log1p(-rate * excess).sum() + 5) / (count + 10))
