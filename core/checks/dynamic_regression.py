"""Regression whose coefficients take a random walk, with no spatial effect: the baseline for station records.

It is the non-spatial model of Finley, Banerjee and Gelfand (2012), with one variance of the noise for all steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, Flags
from ..compute.runtime import checkpoint, spans
from ..data.dataset import Data, Response
from ..prediction.mixture import Mixture

_GUARD = 1e-8  # the prior precision of the first step's coefficients, of which a fold may say nothing
_MOST_STEPS, _SETTLED = 200, 1e-3  # of the search, and the relative change of the variances at which it ends


class Variances(NamedTuple):
    noise: float
    walk: Array  # Σ_η


def _turned(blocks: Array) -> Array:
    return blocks.swapaxes(1, 2)


def chain_moments(diagonal: Array, upper: Array, pulls: Array) -> tuple[Array, Array, Array]:
    """Each block's mean, covariance, and covariance with the next, for a normal with block tridiagonal precision.

    `pulls` is the precision times the mean, as columns. Every other block is eliminated at once (cyclic reduction).
    """
    count, size, _ = diagonal.shape
    if count == 1:
        return np.linalg.inv(diagonal) @ pulls, np.linalg.inv(diagonal).astype(float), upper
    odd, linked = count // 2, (count - 1) // 2  # how many are eliminated, and how many of those have a successor
    none = np.zeros((1, size, size))
    inverse, before, after = np.linalg.inv(diagonal[1::2]), upper[::2], np.vstack([upper[1::2], none])[:odd]
    left, right = -inverse @ _turned(before), -inverse @ after
    kept, kept_pulls = diagonal[::2].copy(), pulls[::2].copy()
    kept[:odd] += before @ left
    kept[1:] += (_turned(after) @ right)[:linked]
    kept_pulls[:odd] += _turned(left) @ pulls[1::2]
    kept_pulls[1:] += (_turned(right) @ pulls[1::2])[:linked]
    means, covariances, links = np.empty(pulls.shape), np.empty(diagonal.shape), np.empty(upper.shape)
    means[::2], covariances[::2], _ = reduced = chain_moments(kept, (before @ right)[:linked], kept_pulls)
    mean, covariance, across = (np.vstack([each, np.zeros((1, *each.shape[1:]))]) for each in reduced)
    with_before = left @ covariance[:odd] + right @ _turned(across[:odd])
    with_after = left @ across[:odd] + right @ covariance[1 : odd + 1]
    means[1::2] = inverse @ pulls[1::2] + left @ mean[:odd] + right @ mean[1 : odd + 1]
    covariances[1::2] = inverse + with_before @ _turned(left) + with_after @ _turned(right)
    links[::2], links[1::2] = _turned(with_before), with_after[:linked]
    return means, covariances, links


class DynamicRegression:
    """The regression of one transformed response. Without `variances` it finds the likeliest, by the EM algorithm."""

    def __init__(
        self, data: Data, response: Response, rows: Flags | None = None, variances: Variances | None = None
    ) -> None:
        assert data.times is not None  # nosec B101
        self._response, self._design, self._step = response, data.design[:, response.columns], data.times.astype(int)
        used = np.flatnonzero(response.observed if rows is None else response.observed & rows)
        design, values, shape = self._design[used], response.standard[used], (self._step.max() + 1, len(used))
        by_step = sparse.csr_matrix((np.ones(len(used)), (self._step[used], np.arange(len(used)))), shape=shape)
        self._grams = np.stack([by_step @ (design * column[:, None]) for column in design.T], axis=1)
        self._pulls = (by_step @ (design * values[:, None]))[:, :, None]
        self.variances = variances or self._likeliest(float(values @ values), len(used))
        self._means, self._covariances, _ = self._coefficients(self.variances)

    def _coefficients(self, variances: Variances) -> tuple[Array, Array, Array]:
        diagonal, precision = self._grams / variances.noise, np.linalg.inv(variances.walk)
        diagonal[0] += _GUARD * np.eye(len(precision))
        diagonal[1:] += precision
        diagonal[:-1] += precision
        return chain_moments(diagonal, np.tile(-precision, (len(diagonal) - 1, 1, 1)), self._pulls / variances.noise)

    def _likeliest(self, squares: float, count: int) -> Variances:
        """Estimate the variances by EM. One imagined change, a tenth of the noise, keeps Σ_η invertible."""
        steps, size, _ = self._grams.shape
        found = Variances(1.0, np.eye(size))
        for _ in range(_MOST_STEPS):
            checkpoint()
            means, covariances, links = self._coefficients(found)
            fitted = (self._grams * (covariances + means @ _turned(means))).sum() - 2 * (means * self._pulls).sum()
            noise, changes = max(float(squares + fitted) / count, 1e-8), np.diff(means, axis=0)
            products = changes @ _turned(changes) + covariances[1:] + covariances[:-1] - links - _turned(links)
            before, found = found, Variances(noise, (products.sum(axis=0) + 0.01 * noise * np.eye(size)) / steps)
            ratios = np.append(found.walk.diagonal() / before.walk.diagonal(), noise / before.noise)
            if np.abs(ratios - 1).max() < _SETTLED:
                break
        return found

    def _moments(self) -> tuple[Array, Array]:
        """The mean and the variance of the trend at each row."""
        variances = np.empty(len(self._design))
        for span in spans(len(variances), 8192):
            design = self._design[span]
            variances[span] = np.einsum("np,npq,nq->n", design, self._covariances[self._step[span]], design)
        return (self._design * self._means[self._step, :, 0]).sum(axis=1), variances

    def replicates(self) -> Mixture:
        mean, variance = self._moments()
        return Mixture.normal(self._response, mean, variance + self.variances.noise)

    def leave_one_out(self) -> Mixture:
        (mean, variance), values, noise = self._moments(), self._response.standard, self.variances.noise
        kept = np.maximum(1 - variance / noise, 1e-12)
        return Mixture.normal(self._response, values - (values - mean) / kept, noise / kept)
