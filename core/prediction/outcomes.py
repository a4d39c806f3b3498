"""Predictions of counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from ..arrays import Array, Flags
from ..data.dataset import Counts
from ..data.likelihoods.base import CountLikelihood
from ..data.transforms import normal_nodes
from ..latent.propagation import tilted
from .mixture import Distribution, Mixture, Prediction

_NODES, _WEIGHTS = (each[:, None] for each in normal_nodes(12))


@dataclass(frozen=True)
class Outcome:
    """A new count at each of n places. `latent` is its η, with the link as the transform."""

    latent: Mixture
    likelihood: CountLikelihood
    sizes: Array

    @property
    def mean(self) -> Array:
        return self.sizes * self.latent.mean

    @property
    def sd(self) -> Array:
        return np.sqrt(self.likelihood.variance(self.sizes, self.latent.mean, self.latent.sd**2))

    def log_probability(self, counts: Array) -> Array:
        given, latent = Counts(self.likelihood, counts, self.sizes), self.latent
        start = self.likelihood.empirical(counts, self.sizes)
        each = [tilted(given, mean, variance, start)[0] for mean, variance in zip(latent.means, latent.variances)]
        return logsumexp(each, axis=0, b=latent.weights) + self.likelihood.log_constant(counts, self.sizes)

    def at_most(self, counts: Array, places: Flags | None = None) -> Array:
        """The probability of no more than `counts`, which are for these `places`. η is taken as normal.

        That is the chance that η lies below a random threshold. The quadrature is over the narrower of the two.
        """
        eta = self.latent.untransformed
        mean, sd, sizes = (each if places is None else each[places] for each in (eta.mean, eta.sd, self.sizes))
        certain = (counts >= sizes) & (self.likelihood.size_name == "trials")
        result, open_ = certain.astype(np.float64), ~certain & (counts >= 0)
        middle = self.likelihood.empirical(np.maximum(counts, 0) * open_, sizes)
        sharp = open_ & (self.likelihood.slopes(counts * open_, sizes, middle)[1] * sd**2 > 1)
        if (rows := open_ & ~sharp).any():
            etas = mean[rows] + sd[rows] * _NODES
            result[rows] = (_WEIGHTS * self.likelihood.at_most(counts[rows], sizes[rows], etas)).sum(axis=0)
        if sharp.any():
            thresholds = self.likelihood.crossing(counts[sharp], sizes[sharp], ndtr(_NODES))
            result[sharp] = (_WEIGHTS * ndtr((thresholds - mean[sharp]) / sd[sharp])).sum(axis=0)
        return result

    def quantile(self, probability: float) -> Array:
        """The least count that reaches the probability; by bisection within Cantelli's bounds, to a part in 10,000."""
        mean, sd = np.minimum(self.mean, 1e15), np.minimum(np.nan_to_num(self.sd, nan=1e15), 1e15)
        low = np.maximum(np.floor(mean - sd * np.sqrt(1 / probability - 1)), 0) - 1
        high = np.ceil(mean + sd * np.sqrt(probability / (1 - probability)))
        while (places := high - low > np.maximum(1, 1e-4 * high)).any():
            middle = np.floor((low + high)[places] / 2)
            reached = self.at_most(middle, places) >= probability
            low[places], high[places] = np.where(reached, low[places], middle), np.where(reached, middle, high[places])
        return high


@dataclass(frozen=True)
class CountPrediction(Prediction):
    """Predicted presence or counts. The surface is a probability or a rate, and a new measurement is a `count`.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (30, 2))
    >>> prediction = fit(xy, xy[:, 0].round(), family="poisson", inference="laplace").predict([(5, 5)], exposure=100)
    >>> bool(prediction.count.quantile(0.05) < 500 < prediction.count.quantile(0.95))
    True
    """

    count: Outcome

    @property
    def _shown(self) -> tuple[Distribution, Distribution]:
        return self.surface, self.count
