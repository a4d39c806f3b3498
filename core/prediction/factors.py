"""Spatial factors: the leading modes in which the spatial effect can still vary, given the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..compute.runtime import parallel_map, running
from ..errors import InputError
from ..latent.conditional import Conditional
from ..text import tr
from .posterior import Posterior


class Factors:
    """The leading principal components of the spatial effect's posterior; with several processes, of the first.

    With PΛPᵀ the posterior covariance of the values at the knots, mode j is B(s)ᵀPⱼ. Call it with (n, 2) places for
    (count, n) modes. `shares` has the share of the variance in every mode, the largest first.

    Args:
        posterior: A fit without time.
        count: How many modes to keep.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> Factors(fit(xy, np.sin(xy[:, 0] / 2)), 3)([(2, 5), (8, 5)]).shape
    (3, 2)
    """

    def __init__(self, posterior: Posterior, count: int) -> None:
        if posterior.data.depth:
            raise InputError(tr("Spatial factors are not available for samples with depths."))
        if posterior.data.times is not None or posterior.model.parts:
            raise InputError(tr("Spatial factors are not available for models with time, for angles or for classes."))
        self._posterior, self._typical = posterior, cast(Conditional, posterior.typical)
        states = cast(Sequence[Conditional], posterior.conditionals)
        mean, covariance = np.zeros(len(posterior.knots)), np.zeros((len(posterior.knots),) * 2)
        with running():
            for weight, (own, spread) in zip(posterior.weights, parallel_map(lambda each: each.knot_moments(), states)):
                mean, covariance = mean + weight * own, covariance + weight * (spread + np.outer(own, own))
        values, axes = np.linalg.eigh(covariance - np.outer(mean, mean))
        self.variances: Array = np.maximum(values[::-1], 0) * posterior.data.responses[0].scale ** 2  # Λ, all of it
        axes = axes[:, ::-1][:, :count]
        self.count = axes.shape[1]
        self._axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(self.count)])

    @property
    def shares(self) -> Array:
        return self.variances / self.variances.sum()

    def __call__(self, coordinates: ArrayLike) -> Array:
        typical, axes, sites = self._typical, self._axes, self._posterior.data.average_sites(coordinates)
        return self._posterior.in_blocks(lambda block: typical.interpolate(block, axes).T, sites)
