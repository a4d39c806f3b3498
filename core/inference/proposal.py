"""The independence proposal: a mixture of Student-t distributions, fitted to the posterior in warm-up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..arrays import Array, logs
from ..compute.runtime import monitor
from .mode import Mode
from .target import Evaluation, Target, evaluate_all, log_densities
from .tilt import Tilted

_FREEDOM = 6.0
_MAX_ROUNDS = 8
# A small, wide component keeps the chains from sticking in a tail that warm-up did not see.
_WIDE_SHARE = 0.04
_WIDE_FACTOR = 2.5


@dataclass(frozen=True)
class Proposal:
    shares: Array  # (k,)
    centres: Array  # (k, d)
    factors: Array  # (k, d, d), Cholesky factors of the scale matrices

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        component = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((count, self.centres.shape[1]))
        noise /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return self.centres[component] + np.einsum("nij,nj->ni", self.factors[component], noise)

    def log_components(self, thetas: Array) -> Array:
        """(k, n) log densities, weighted by the shares, up to one constant."""
        white = np.linalg.solve(self.factors, (thetas - self.centres[:, None]).transpose(0, 2, 1))
        volume = logs(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        power = (_FREEDOM + thetas.shape[1]) / 2
        return (np.log(self.shares) - volume)[:, None] - power * np.log1p((white**2).sum(axis=1) / _FREEDOM)

    def log_density(self, thetas: Array) -> Array:
        return logsumexp(self.log_components(thetas), axis=0)

    def guarded(self, centre: Array, covariance: Array) -> Proposal:
        """The proposal with a small, wide component added, which covers any tail that it misses."""
        return Proposal(
            np.append((1 - _WIDE_SHARE) * self.shares, _WIDE_SHARE),
            np.vstack([self.centres, centre]),
            np.vstack([self.factors, [_WIDE_FACTOR * np.linalg.cholesky(covariance)]]),
        )


class WarmUp(NamedTuple):
    proposal: Tilted
    covariance: Array  # of the posterior
    efficiency: float  # effective draws an evaluation, as importance sampling
    starts: list[Evaluation]


def effective_count(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _moments(thetas: Array, weights: Array, fallback: Array) -> tuple[Array, Array]:
    """The weighted mean and covariance, leaning on `fallback` where few points carry the weight."""
    centre = weights @ thetas / weights.sum()
    spread = (weights * (thetas - centre).T) @ (thetas - centre) / weights.sum()
    count, pull = effective_count(weights), len(centre) + 1
    return centre, (count * spread + pull * fallback) / (count + pull)


def _fit_mixture(thetas: Array, weights: Array, covariance: Array, count: int) -> Proposal:
    """Fit `count` components to weighted points by EM, starting from slices across the longest axis."""
    order = np.argsort(thetas @ np.linalg.eigh(covariance)[1][:, -1])
    member = np.full((count, len(thetas)), 1e-6)
    member[np.minimum(np.cumsum(weights[order]) * count, count - 1).astype(int), order] = 1
    for _ in range(15):
        owned = member * weights + 1e-100
        centres, spreads = zip(*(_moments(thetas, row, covariance / count) for row in owned))
        factors = np.linalg.cholesky(0.85 * np.array(spreads))
        mixture = Proposal(owned.sum(axis=1) / owned.sum(), np.array(centres), factors)
        member = softmax(mixture.log_components(thetas), axis=0)
    return mixture


def fitted_to(thetas: Array) -> Proposal:
    """A proposal shaped like these draws, which may have found tails and modes that warm-up did not."""
    weights, covariance = np.full(len(thetas), 1 / len(thetas)), np.atleast_2d(np.cov(thetas, rowvar=False))
    covariance = covariance + 1e-9 * np.eye(len(covariance))
    count = int(np.clip(len(thetas) // (25 * len(covariance)), 1, 6))
    return _fit_mixture(thetas, weights, covariance, count).guarded(thetas.mean(axis=0), covariance)


def _around(modes: Sequence[Mode]) -> tuple[Proposal, Array]:
    """A component at each mode, none of them rare; and the covariance of the highest."""
    shares = np.maximum(softmax([mode.log_mass for mode in modes]), 0.2)
    factors = np.array([np.linalg.cholesky(mode.covariance) for mode in modes])
    proposal = Proposal(shares / shares.sum(), np.array([mode.theta for mode in modes]), factors)
    return proposal.guarded(modes[0].theta, modes[0].covariance), modes[0].covariance


class Importance:
    """Adaptive importance sampling (Cornuet and others, 2012): all points are weighted against all proposals so far."""

    def __init__(self, target: Target, modes: Sequence[Mode], rng: np.random.Generator) -> None:
        self._target, self._modes, self._rng = target, modes, rng
        self.proposal, self.covariance = _around(modes)
        self._used: list[Proposal] = []
        self.evaluations: list[Evaluation] = []

    def draw(self, count: int) -> float:
        """Add points, the same number each time. Gives the share of the new ones that is effective."""
        self._used.append(self.proposal)
        self.evaluations += evaluate_all(self._target, self.proposal.draw(count, self._rng))
        self.thetas, self.heights = np.array([each.theta for each in self.evaluations]), log_densities(self.evaluations)
        self.log_weights = self.heights - logsumexp([each.log_density(self.thetas) for each in self._used], axis=0)
        self.weights = softmax(self.log_weights)
        return effective_count(softmax(self.heights[-count:] - self.proposal.log_density(self.thetas[-count:]))) / count

    def adapt(self) -> None:
        """Fit the proposal to the weighted points; around each mode, to those that are nearest to it."""
        owners = _around(self._modes)[0].log_components(self.thetas)[:-1].argmax(axis=0)
        mixtures, shares = [], []
        for index, mode in enumerate(self._modes):
            weights = self.weights * (owners == index) + 1e-30
            shares.append(max(weights.sum(), 0.1))
            weights /= weights.sum()
            centre, covariance = _moments(self.thetas, weights, mode.covariance if index else self.covariance)
            count = int(np.clip(effective_count(weights) // (20 * len(centre)), 1, 4))
            mixtures.append(_fit_mixture(self.thetas, weights, covariance, count).guarded(centre, covariance))
            self.covariance = self.covariance if index else covariance
        self.proposal = Proposal(
            np.concatenate([share / sum(shares) * each.shares for share, each in zip(shares, mixtures)]),
            np.vstack([each.centres for each in mixtures]),
            np.vstack([each.factors for each in mixtures]),
        )


def warm_up(
    target: Target, modes: Sequence[Mode], chains: int, rng: np.random.Generator, rounds: int = _MAX_ROUNDS
) -> WarmUp:
    """Start at the modes and refit by importance sampling until the weights are even."""
    importance, batch = Importance(target, modes, rng), max(32 * len(modes[0].theta), 4 * chains)
    for done in range(1, rounds + 1):
        efficiency = importance.draw(batch)
        monitor().advance(1 - 0.6 * 0.4**done)
        if efficiency > 0.8 - 0.05 * done or monitor().hurried():
            break
        importance.adapt()
    # Flattened weights spread the chains more widely than the posterior, so that R-hat has something to find.
    chosen = np.argsort(0.5 * np.log(importance.weights + 1e-300) + rng.gumbel(size=len(importance.weights)))[-chains:]
    tilted = Tilted(importance.proposal, importance.thetas, importance.heights, importance.covariance)
    return WarmUp(tilted, importance.covariance, efficiency, [importance.evaluations[index] for index in chosen])
