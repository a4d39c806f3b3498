"""The effect of a class that no sample has, taken as one more draw from the population of the K sampled classes.

Its mean is theirs, which the sites already hold. About that it has the variance τ²(1 + 1/K), where τ² is the posterior
mean of the variance between the K effects. Since τ² rests on K − 1 degrees of freedom, the normal is widened to have
the 95% interval of Student's t. All places of one class share one effect, so it does not average out of a total.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from ..arrays import Array, Flags, Indexes
from ..data.dataset import Data, Sites
from ..data.unsampled import marked_classes

_PLACES = 32  # at which the classes are compared, since their effects may vary in space or time
_LEAST_FREEDOM = 3  # with less, Student's t has no variance


class UnsampledEffects:
    """Those effects, on the standard scale. `mean_square` gives the posterior mean square of the value at sites."""

    def __init__(self, data: Data, mean_square: Callable[[Sites], Array]) -> None:
        self._data, self._mean_square = data, mean_square

    def _variance(self, columns: Indexes, response: int) -> float:
        data, count = self._data, len(columns) + 1
        rows = np.unique(np.linspace(0, len(data.xy) - 1, _PLACES).astype(np.intp))
        contrasts = np.zeros((count, data.design.shape[1]))  # each class less the mean of all
        contrasts[:, columns + 1] = (np.eye(count)[:, 1:] - 1 / count) / data.covariate_scales[columns]
        weights = np.repeat(contrasts, len(rows), axis=0)
        sites = data.sites(response).take(np.tile(rows, count))._replace(fixed=weights, varying=weights)
        between = float(self._mean_square(sites).mean()) * count / (count - 1)
        widening = stdtrit(max(count - 1, _LEAST_FREEDOM), 0.975) / ndtri(0.975)
        return float(between * (1 + 1 / count) * widening**2)

    def _classes(self, sites: Sites, known: dict[bytes, float]) -> Iterator[tuple[int, Flags, float]]:
        for number, rows, columns in marked_classes(sites.markers):
            if (key := columns.tobytes()) not in known:
                known[key] = self._variance(columns, sites.response)
            yield number, rows, known[key]

    def variances(self, each: Sequence[Sites]) -> Array:
        """The (len(each), n) variances to add, for lists of sites of one response. Sites with no trend get none."""
        added = np.zeros((len(each), len(each[0].positions)))
        known: dict[bytes, float] = {}
        for own, sites in zip(added, each):
            for _, rows, variance in self._classes(sites, known):
                own[rows] += variance * sites.fixed[rows, 0] ** 2
        return added

    def draws(self, sites: Sites, count: int, seed: int) -> Array | float:
        """The (count, n) effects to add to realisations. With one seed, a class has the same ones in every call."""
        if sites.markers is None:
            return 0.0
        added = np.zeros((count, len(sites.positions)))
        for number, rows, variance in self._classes(sites, {}):
            rng = np.random.default_rng([seed, number, sites.response])
            added[:, rows] += np.sqrt(variance) * rng.standard_normal((count, 1))
        return added
