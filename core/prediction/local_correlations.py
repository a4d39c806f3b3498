"""The correlation of each pair of processes from place to place, where the coregionalisation varies."""

from __future__ import annotations

from itertools import combinations
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..compute.runtime import spans
from ..errors import InputError
from ..latent.model import LatentModel
from ..latent.varying_loadings import VaryingProcess
from ..text import tr
from .posterior import Posterior

_DRAWS = 64


class LocalCorrelations:
    """The correlation of each pair of spatial patterns from place to place, without noise, on the transformed scale.

    Call it with (n, 2) places for the posterior mean and SD, both (pairs, n). `pairs` has the names of the pairs.

    Args:
        posterior: A fit with `coregionalisation="varying"`.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (20, 2))
    >>> posterior = fit(xy, np.sin(xy), model="multivariate", coregionalisation="varying", inference="laplace")
    >>> LocalCorrelations(posterior)([(2, 5), (8, 5)])[0].shape
    (1, 2)
    """

    def __init__(self, posterior: Posterior) -> None:
        model, thetas = cast(LatentModel, posterior.model), posterior.draws.thetas
        if model.parts or posterior.recipe.options.coregionalisation != "varying":
            raise InputError(tr("This fit has the same correlations everywhere. Fit with varying coregionalisation."))
        thetas = thetas.reshape(-1, thetas.shape[2])
        chosen = thetas[np.unique(np.linspace(0, len(thetas) - 1, _DRAWS).astype(int))]
        self._draws = [[t for t in model.parameters(theta).terms if isinstance(t, VaryingProcess)] for theta in chosen]
        self._data, self._to_user = posterior.data, model.layout.processes_to_user()
        self.pairs = list(combinations(model.layout.process_names(("intercept", *self._data.covariate_names)), 2))

    def _moments(self, positions: Array) -> Array:
        patterns, each = self._draws[0][0].patterns(positions), []
        for processes in self._draws:
            mixing = np.einsum("ab,jib->aji", self._to_user, [process.loadings(patterns) for process in processes])
            mixing /= np.sqrt(np.einsum("aji,aji->ai", mixing, mixing))[:, None]
            each.append([np.einsum("ji,ji->i", a, b) for a, b in combinations(mixing, 2)])
        return np.array([np.mean(each, axis=0), np.std(each, axis=0)])

    def __call__(self, coordinates: ArrayLike) -> tuple[Array, Array]:
        positions = self._data.average_sites(coordinates).positions
        mean, sd = np.dstack([self._moments(positions[span]) for span in spans(len(positions), 4096)])
        return mean, sd
