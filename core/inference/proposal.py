"""The independence proposal: a mixture of Student-t distributions, fitted to the posterior in warm-up."""

from __future__ import annotations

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

    def guarded(self, centre: Array, covariance: Array, share: float = _WIDE_SHARE) -> Proposal:
        """With the wide component added."""
        return Proposal(
            np.append((1 - share) * self.shares, share),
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
    """Weighted EM, from slices across the longest axis."""
    order = np.argsort(thetas @ np.linalg.eigh(covariance)[1][:, -1])
    member = np.full((count, len(thetas)), 1e-6)
    member[np.minimum(np.cumsum(weights[order]) * count, count - 1).astype(int), order] = 1
    for _ in range(15):
        owned = member * weights + 1e-100
        centres, spreads = zip(*(_moments(thetas, row, covariance / count) for row in owned))
        mixture = Proposal(
            owned.sum(axis=1) / owned.sum(), np.array(centres), np.linalg.cholesky(0.85 * np.array(spreads))
        )
        member = softmax(mixture.log_components(thetas), axis=0)
    return mixture


def fitted_to(thetas: Array) -> Proposal:
    """A proposal shaped like these draws, which may have found tails and modes that warm-up did not."""
    weights, covariance = np.full(len(thetas), 1 / len(thetas)), np.atleast_2d(np.cov(thetas, rowvar=False))
    covariance = covariance + 1e-9 * np.eye(len(covariance))
    count = int(np.clip(len(thetas) // (25 * len(covariance)), 1, 6))
    return _fit_mixture(thetas, weights, covariance, count).guarded(thetas.mean(axis=0), covariance)


def warm_up(target: Target, mode: Mode, chains: int, rng: np.random.Generator, rounds: int = _MAX_ROUNDS) -> WarmUp:
    """Start at the mode and refit by importance sampling until the weights are even.

    Each round reweights the points of all rounds against the mean of all proposals so far.
    """
    batch = max(32 * len(mode.theta), 4 * chains)
    covariance = mode.covariance
    proposal = Proposal(np.ones(1), mode.theta[None], np.array([np.linalg.cholesky(covariance)]))
    proposal = proposal.guarded(mode.theta, covariance)
    used: list[Proposal] = []
    evaluations: list[Evaluation] = []
    for done in range(1, rounds + 1):
        used.append(proposal)
        for part in np.array_split(proposal.draw(batch, rng), 2):
            evaluations += evaluate_all(target, part)
            monitor().advance(1 - 0.6 * 0.4 ** (len(evaluations) / batch))
        thetas = np.array([evaluation.theta for evaluation in evaluations])
        heights = log_densities(evaluations)
        weights = softmax(heights - logsumexp([each.log_density(thetas) for each in used], axis=0))
        efficiency = effective_count(softmax(heights[-batch:] - proposal.log_density(thetas[-batch:])))
        efficiency /= batch
        if efficiency > 0.8 - 0.05 * done:
            break
        centre, covariance = _moments(thetas, weights, covariance)
        count = int(np.clip(effective_count(weights) // (20 * len(centre)), 1, 4))
        proposal = _fit_mixture(thetas, weights, covariance, count).guarded(centre, covariance)
    # Flattened weights spread the chains more widely than the posterior, so that R-hat has something to find.
    chosen = np.argsort(0.5 * np.log(weights + 1e-300) + rng.gumbel(size=len(weights)))[-chains:]
    return WarmUp(
        Tilted(proposal, thetas, heights, covariance), covariance, efficiency, [evaluations[index] for index in chosen]
    )
