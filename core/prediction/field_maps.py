"""Maps of the covariates that are known only at the points, so that a prediction elsewhere need not hold them fixed.

Each such covariate has a quick fit, and fits with the same covariance are kriged together. A prediction uses the
estimates, and adds what their errors do to the result: each one's variance times the square of the mean's slope in it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from threading import get_ident
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes
from ..data.dataset import Data, Sites
from ..geometry.space import are_among
from ..latent.model import LatentModel
from ..latent.shared_kriging import SharedKriging
from .field_slopes import FieldSlopes


class FieldFit(Protocol):
    @property
    def model(self) -> Any: ...

    @property
    def thetas(self) -> Array: ...

    @property
    def recipe(self) -> Any: ...

    def in_blocks(self, compute: Callable[[Sites], Array], sites: Sites) -> Array: ...


class FieldEstimates(NamedTuple):
    """Standardised covariates as (columns, n). `nuggets` has the variance of a measured value about each surface."""

    means: Array
    sds: Array
    nuggets: Array


class _Group(NamedTuple):
    """Covariates with one covariance. `places` are theirs among the mapped columns, and `fit` is any one's."""

    places: Indexes
    fit: FieldFit
    model: LatentModel
    theta: Array
    values: Array  # (rows, covariates), each on the standard scale of its own fit

    def kriging(self, model: LatentModel) -> SharedKriging:
        return SharedKriging(model.condition(self.theta), self.values)


def _groups(fits: Sequence[FieldFit]) -> Iterator[_Group]:
    """Fits at the same places and times, with the same options, share one model too."""
    models: dict[Hashable, LatentModel] = {}
    members: dict[tuple[Hashable, bytes], list[int]] = {}
    for place, fit in enumerate(fits):
        data = fit.model.data
        where = data.xy.tobytes(), None if data.times is None else data.times.tobytes(), repr(fit.recipe.options)
        models.setdefault(where, fit.model)
        members.setdefault((where, fit.thetas.tobytes()), []).append(place)
    for (own, _), places in members.items():
        values = np.column_stack([fits[place].model.data.responses[0].standard for place in places])
        yield _Group(np.array(places), fits[places[0]], models[own], fits[places[0]].thetas[0], values)


def _same(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(first, second)


class FieldMaps:
    """Predicts through maps of covariates. `fits` is by column of the design, in the order of the `slopes`.

    There are slopes for each conditional of the fit, with its weight. Given `known` places, it uses only the
    covariates' values there.
    """

    def __init__(
        self,
        data: Data,
        fits: Mapping[int, FieldFit],
        slopes: Sequence[tuple[float, FieldSlopes]],
        known: Array | None = None,
    ) -> None:
        self._data, self._fits, self._slopes, self.columns = data, fits, slopes, np.array(list(fits))
        groups = list(_groups(list(fits.values())))
        models = {id(group.model): group.model for group in groups}
        if known is not None:
            tree = cKDTree(known, balanced_tree=False)
            models = {key: model.keeping(are_among(model.data.xy, tree)) for key, model in models.items()}
        self._krigings = [(group.places, group.fit, group.kriging(models[id(group.model)])) for group in groups]
        self._in_time = any(model.data.times is not None for model in models.values())
        own, scales = [fit.model.data.responses[0] for fit in fits.values()], data.covariate_scales[self.columns - 1]
        self._origins = ([of.centre for of in own] - data.covariate_centres[self.columns - 1]) / scales
        self._scales = [of.scale for of in own] / scales
        self._last: dict[int, tuple[Sites, FieldEstimates]] = {}  # by thread

    def knowing(self, xy: Array) -> FieldMaps:
        """The maps from only the values at these places."""
        return FieldMaps(self._data, self._fits, self._slopes, xy)

    def _estimate(self, sites: Sites) -> FieldEstimates:
        """Within each one's range at the points, so that a class's share stays between 0 and 1.

        The last result is kept, since several responses or times are often asked for at the same places.
        """
        ones, last = np.ones((len(sites.positions), 1)), self._last.get(get_ident())
        sites = Sites(sites.positions, ones, ones, times=sites.times if self._in_time else None)
        if last and _same(last[0].positions, sites.positions) and _same(last[0].times, sites.times):
            return last[1]
        (means, sds), nuggets = np.empty((2, len(self.columns), len(ones))), np.empty(len(self.columns))
        for places, fit, kriging in self._krigings:
            found, scales = fit.in_blocks(kriging.moments, sites), self._scales[places, None]
            variances = scales**2 * kriging.variances[:, None]
            means[places] = self._origins[places, None] + scales * found[:-2]
            sds[places] = np.sqrt(variances) * np.sqrt(np.maximum(found[-2], 1e-200))
            nuggets[places] = variances[:, 0] * found[-1, :1].sum()
        low, high = (each[self.columns, None] for each in self._data.design_range)
        self._last[get_ident()] = last = sites, FieldEstimates(np.clip(means, low, high, out=means), sds, nuggets)
        return last[1]

    def estimates(self, each: Sequence[Sites]) -> list[FieldEstimates]:
        return list(map(self._estimate, each))

    def filled(self, sites: Sites, estimates: FieldEstimates) -> Sites:
        """The sites with these estimates in the trend, the spatial effect or both, as their intercept is."""

        def fill(weights: Array) -> Array:
            weights = weights.copy()
            weights[:, self.columns] = estimates.means.T * weights[:, :1]
            return weights

        fixed = fill(sites.fixed)
        return sites._replace(fixed=fixed, varying=fixed if sites.varying is sites.fixed else fill(sites.varying))

    def estimated(self, sites: Sites) -> Sites:
        """The sites with each mapped covariate set to its estimate."""
        return self.filled(sites, self._estimate(sites))

    def mean_slopes(self, sites: Sites, estimates: FieldEstimates) -> Array:
        """(columns, n): the slopes of the fit's mean in the covariates."""
        each = [weight * next(slopes([sites], [estimates.means], [estimates.sds])) for weight, slopes in self._slopes]
        return np.sum(each, axis=0)

    def added_variances(self, each: Sequence[Sites], estimates: Sequence[FieldEstimates]) -> Array:
        """(2, lists, n): what the errors of the estimates add to the variance of the surface, and to the noise."""
        added, (means, sds, nuggets) = np.zeros((2, len(each), len(each[0].positions))), zip(*estimates)
        for weight, slopes in self._slopes:
            for index, slope in enumerate(slopes(each, means, sds)):
                slope *= slope
                added[0, index] += weight * np.einsum("cn,cn,cn->n", slope, sds[index], sds[index])
                added[1, index] += weight * np.einsum("cn,c->n", slope, nuggets[index])
        return added
