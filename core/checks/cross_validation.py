"""The error to expect on a map: cross-validation on a design that mirrors it, for a fit and for two simpler methods.

Each fold is predicted as the map is, but from its kept rows alone. So are the local spread, the weights of outliers and
the maps of any covariate fields. Only the covariance and the shape of the errors are those of the whole fit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes
from ..compute.runtime import running
from ..data.dataset import Data, Sites, as_coordinates
from ..data.transforms import Transform
from ..latent.heavy_tails import weighed_afresh
from ..latent.parts import PartsModel
from ..prediction.error_shape import ErrorShape
from ..prediction.field_maps import FieldMaps
from ..prediction.mixture import Mixture
from ..prediction.posterior import Posterior
from .design import CASES, PIXELS, Design, Fold, supported_pixels
from .held_out import UNKNOWN, inverse_distance, over_folds, with_known_errors
from .predicted import HeldOut
from .validation import leave_one_out, regression

_DRAWN = 6000  # cases, in proportion to the share of the map that each stands for
_PROBES = 300  # pixels at which the model's own variance is worked out


@dataclass(frozen=True)
class CrossValidation:
    """The cross-validation of one response: its held-out predictions, and the errors to expect on the map."""

    on_map: HeldOut  # cases that mirror the map, some of them several times
    among_points: HeldOut  # the nearest ones, each once: for plots and counts
    singly: HeldOut  # rows left out one at a time, which for records is the filling of a gap
    inverse_distance: Array | None = None  # its estimate of each case on the map
    scale: float = 1.0  # an error at the pixels over one at those cases, by the model's own variances
    left_out: Mixture | None = None  # every row of a fit from all the others, without any local spread

    def errors(self, estimates: Array | None = None) -> Array:
        """The RMSE, MAE and bias to expect at the pixels, against a new measurement, in the response's own units."""
        return self.scale * self.on_map.errors(estimates)

    @property
    def rmse(self) -> float:
        return float(self.errors()[0])

    def of_median(self) -> CrossValidation:
        """The same cross-validation, for a map that shows the median and not the mean."""
        on_map, among, singly = (replace(each, median=True) for each in (self.on_map, self.among_points, self.singly))
        return replace(self, on_map=on_map, among_points=among, singly=singly)


def _has_weights(posterior: Posterior) -> bool:
    unweighted = posterior.data.responses[0].counts or posterior.model.parts
    return posterior.recipe.options.noise == "heavy" and not unweighted


def _knowing(posterior: Posterior, rows: Flags) -> Posterior:
    """The fit as if it had only these rows. Across a gap, the doubt about the parameters adds little."""
    model, data, theta = posterior.model, posterior.data, posterior.weights @ posterior.thetas
    if _has_weights(posterior):
        state = weighed_afresh(cast(PartsModel, model).keeping(rows), theta).condition(theta)
    else:
        state = model.condition(theta, rows)
    spreads = tuple(each.knowing(data.positions[rows]) for each in posterior.spreads)
    maps = posterior.field_maps and posterior.field_maps.knowing(data.xy[rows])
    one = replace(posterior, weights=np.ones(1), thetas=theta[None], conditionals=(state,))
    return replace(one, spreads=spreads, field_maps=maps, lattice=None)


def _standard(data: Data, predicted: Sequence[Mixture]) -> Array:
    """(2, responses, n) means and variances on the standard scale."""
    pairs = list(zip(data.responses, predicted))
    means = [(own.mean - of.centre) / of.scale for of, own in pairs]
    return np.array([means, [(own.sd / of.scale) ** 2 for of, own in pairs]])


class CrossValidator:
    """Cross-validates fits for a map of `data` at some pixels, by default over the area that the points support.

    With `whole_places`, no row is predicted from its own place, or with its own covariates, but to fill a gap.
    """

    def __init__(
        self,
        data: Data,
        coordinates: ArrayLike | None = None,
        times: ArrayLike | None = None,
        whole_places: bool = False,
    ) -> None:
        rng = np.random.default_rng(0)
        if coordinates is None:
            self._pixels = supported_pixels(data)
        else:
            xy = as_coordinates(coordinates, data.space.geographic)
            self._pixels = data.space.embed(xy[rng.permutation(len(xy))[:PIXELS]])
        self.data, self.design = data, Design.of(data, self._pixels, CASES, whole_places)
        times = data.times if times is None or data.times is None else np.ravel(times).astype(float)
        self._times = None if times is None else rng.choice(np.sort(times), len(self._pixels))
        self._designs: dict[bytes, Array] = {}  # by a fold's scored rows, the covariates that pixels would have there

    @cached_property
    def _drawn(self) -> list[Indexes]:
        """For each response, the cases that stand for the map."""
        levels, each = (np.arange(_DRAWN) + 0.5) / _DRAWN, []
        for of in self.data.responses:
            usable = of.observed[self.design.rows]
            totals = np.cumsum(self.design.weights(self._pixels, usable)[usable])
            each.append(np.flatnonzero(usable)[np.searchsorted(totals[:-1], levels)])
        return each

    def _result(
        self, index: int, moments: Array, transform: Transform, shape: ErrorShape | None = None
    ) -> CrossValidation:
        design, of = self.design, self.data.responses[index]
        predicted = replace(Mixture.normal(of, *moments[:, index]), shape=shape)
        cases = HeldOut(of.take(design.rows), predicted, transform, design.rows, design.groups)
        near, singly = (np.flatnonzero(cases.of.observed & (design.rungs == rung)) for rung in (design.nearest, 0))
        among_points = cases.take(near if len(near) else singly)
        return CrossValidation(cases.take(self._drawn[index]), among_points, cases.take(singly))

    def _scale(self, posterior: Posterior, index: int, at_cases: Array) -> float:
        """The model's SD at the pixels over that at the held-out cases, whose distances never match exactly."""
        if posterior.data.responses[index].counts or (self.data.compound and self.data.compound.is_latent):
            return 1.0
        some = np.random.default_rng(0).permutation(len(self._pixels))[:_PROBES]
        nearest = cKDTree(self.data.positions, balanced_tree=False).query(self._pixels[some])[1]
        times = None if self._times is None else self._times[some]
        sites = self.data.sites(index).take(nearest)._replace(positions=self._pixels[some], times=times, support=None)
        at_pixels = replace(posterior, spreads=()).for_scattered_sites().as_mapped(sites).observation.sd ** 2
        known = at_cases < UNKNOWN * posterior.data.responses[index].scale ** 2
        at_cases = at_cases[known] if known.any() else at_pixels
        return float(np.sqrt(at_pixels.mean() / np.minimum(at_cases, 3 * np.quantile(at_cases, 0.95)).mean()))

    def _sites(self, fold: Fold, held: Mapping[str, float], maps: FieldMaps | None) -> Sites:
        data, sites = self.data, self.data.sites().take(fold.scored)
        for name, value in held.items():
            column = data.covariate_names.index(name)
            sites.fixed[:, column + 1] = (value - data.covariate_centres[column]) / data.covariate_scales[column]
        sites = sites._replace(varying=sites.fixed)
        self._designs[fold.scored.tobytes()] = (maps.estimated(sites) if maps else sites).fixed
        return sites

    def of_fit(self, posterior: Posterior, held: Mapping[str, float] | None = None) -> list[CrossValidation]:
        """Cross-validate each response of a fit. `held` has the value of each covariate that the map holds fixed."""
        data, indexes, bare = self.data, range(len(self.data.responses)), replace(posterior, spreads=())
        singly = _standard(data, left_out := leave_one_out(bare))

        def predict(fold: Fold) -> Array:
            """The means, the model's own variances, and those with the local spread."""
            positions = data.positions[fold.scored]
            if fold.singly:
                moments, spreads = singly[:, :, fold.scored], [each.left_out(positions) for each in posterior.spreads]
            else:
                known = _knowing(posterior, fold.kept)
                sites, own = self._sites(fold, held or {}, known.field_maps), replace(known, spreads=())
                predicted = [own.as_mapped(sites._replace(response=index)).observation for index in indexes]
                moments = with_known_errors(data, fold, _standard(data, predicted))
                spreads = [each(positions) for each in known.spreads]
            return np.array([*moments, moments[1] * np.array(spreads or 1.0) / posterior.optimism])

        moments, results = over_folds(self.design, predict), []
        speed = 1e3 * data.diameter if posterior.recipe.spec.steps else posterior.recipe.options.speed or 0.0
        for index, (of, drawn) in enumerate(zip(data.responses, self._drawn)):
            result = self._result(index, moments[::2], posterior.transform(index), posterior.shapes.get(index))
            scale = self._scale(posterior, index, of.scale**2 * moments[1, index, drawn])
            scale *= 1.0 if of.counts else float(np.sqrt(posterior.optimism))
            simple = inverse_distance(self.design, index, speed)[drawn]
            results.append(replace(result, inverse_distance=simple, scale=scale, left_out=left_out[index]))
        return results

    def of_regression(self, transforms: Sequence[Transform], dynamic: bool = False) -> list[CrossValidation]:
        """Cross-validate regression with no spatial effect, on the covariates that `of_fit` last used."""
        data, fits = self.data, [regression(self.data, of, dynamic) for of in self.data.responses]

        def predict(fold: Fold) -> Array:
            if fold.singly:
                return _standard(data, [whole.leave_one_out().take(fold.scored) for whole, _ in fits])
            own = replace(data, design=data.design.copy())
            own.design[fold.scored] = self._designs.get(fold.scored.tobytes(), data.design[fold.scored])
            refits = (refit(own, of, fold.kept) for of, (_, refit) in zip(data.responses, fits))
            return _standard(data, [each.replicates().take(fold.scored) for each in refits])

        moments = over_folds(self.design, predict)
        return [self._result(index, moments, transform) for index, transform in enumerate(transforms)]


def validator_for(
    posterior: Posterior, coordinates: ArrayLike | None = None, times: ArrayLike | None = None, held: bool = False
) -> CrossValidator:
    """A `CrossValidator` whose design suits this fit. `held` says whether the map holds any covariate fixed."""
    whole_places = held or bool(posterior.field_maps) or _has_weights(posterior)
    return CrossValidator(posterior.data, coordinates, times, whole_places)


def cross_validate(
    posterior: Posterior, coordinates: ArrayLike | None = None, *, times: ArrayLike | None = None
) -> list[CrossValidation]:
    """Estimate the error of a map, from points that are held out as far from the rest as its pixels are.

    Args:
        posterior: The fit.
        coordinates: (n, 2) places of the map; by default the area that the points support.
        times: The times of the map; by default those of the data.

    Returns:
        A `CrossValidation` for each response, whose `rmse` is the error to expect, in the response's own units.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> posterior = fit(xy, np.sin(xy[:, 0] / 2))
    >>> cross_validate(posterior)[0].rmse < cross_validate(posterior, [(15, 5)])[0].rmse
    True
    """
    with running():
        return validator_for(posterior, coordinates, times).of_fit(posterior)
