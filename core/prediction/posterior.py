"""A fitted model: the one interface that maps, points and reports are made from."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..compute.runtime import BLOCK_ROWS, distribute, monitor, parallel_map, running, sharing_with, spans
from ..covariance import Correlation
from ..data.bounds import bounded
from ..data.counting import checked_sizes
from ..data.dataset import Data, Sites
from ..data.transforms import Transform
from ..errors import InputError, choose
from ..geometry.space import is_straight, spatial_order
from ..inference.draws import Draws
from ..latent.interface import AnyConditional, Model
from ..latent.terms import Component
from ..models.specs import Options, Spec
from ..text import tr
from .choices import Choices
from .compound import closed_draws, combined
from .ellipses import KnotEllipses, knot_ellipses
from .error_shape import ErrorShape
from .extrapolation import levelled, variance_beyond
from .field_maps import FieldMaps
from .field_slopes import FieldSlopes
from .kept_draws import kept_draws
from .lattice import Lattice
from .mixture import Mixture, Prediction
from .outcomes import CountPrediction, Outcome
from .spread import Spread
from .trees import Share, Trees
from .unsampled_effects import UnsampledEffects

_SIMULATED_AT_ONCE = 3_000_000  # rows × realisations


class Recipe(NamedTuple):
    """What builds the model again from its data and knots: its spec, and its options with nothing left to choose."""

    spec: Spec
    options: Options


@dataclass(frozen=True)
class Posterior:
    """A fitted model, as `fit` and `load` give it. Its methods take their shared arguments as `core.predict` does.

    `draws` has the posterior draws of the parameters, and `settings` the choices that were made. Predictions are mixed
    over a few weighted values of the covariance parameters, `thetas`, which predict as all the draws would.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> posterior = fit(xy, np.sin(xy[:, 0] / 2) + 3 * xy[:, 1], xy[:, 1], covariate_names=["north"])
    >>> posterior.coefficient([(2, 5)], "north").mean.round().tolist()
    [3.0]
    >>> parts = posterior.trend([(2, 5)], [5]).mean + posterior.effect([(2, 5)]).mean
    >>> np.allclose(parts, posterior.predict([(2, 5)], [5]).mean)
    True
    >>> posterior.realisations(100)([(2, 5), (8, 5)], [5, 5]).shape
    (100, 2)
    """

    model: Model
    draws: Draws
    weights: Array
    thetas: Array
    conditionals: tuple[AnyConditional, ...]
    recipe: Recipe
    field_fits: Mapping[int, Posterior] = field(default_factory=dict)  # maps of covariates, by column of the design
    field_maps: FieldMaps | None = None  # if those are in use
    spreads: tuple[Spread, ...] = ()  # one for each response, unless the spread is constant
    choices: Choices | None = None
    lattice: Lattice | None = None  # if it is about to be asked for exactly these pixels
    trees: Trees | None = None
    shapes: Mapping[int, ErrorShape] = field(default_factory=dict)  # by response, where errors are not normal

    @classmethod
    def from_draws(
        cls, model: Model, draws: Draws, recipe: Recipe, rng: np.random.Generator, exact: bool = True
    ) -> Posterior:
        monitor().begin("summarise")
        weights, thetas = kept_draws(model, draws, rng, exact, recipe.spec)
        return cls(model, draws, weights, thetas, tuple(parallel_map(model.condition, thetas)), recipe)

    @property
    def data(self) -> Data:
        return self.model.data

    @property
    def knots(self) -> Array:
        return self.model.knots

    @property
    def interpolating(self) -> Posterior:
        """The same fit, predicting with its own estimates of the covariates that it has maps of.

        The values that are given for those are ignored, and the error of the estimates is part of every SD.
        """
        if not self.field_fits:
            return self

        def slopes_of(state: AnyConditional) -> FieldSlopes:
            moments, columns = replace(self, conditionals=(state,))._series_moments, np.array(list(self.field_fits))
            return FieldSlopes(self.model, columns, lambda each: moments(each)[0, 0], self.recipe.spec.steps)

        slopes = list(zip(self.weights, map(slopes_of, self.conditionals)))
        with running():
            return replace(self, field_maps=FieldMaps(self.data, self.field_fits, slopes))

    def for_scattered_sites(self) -> Posterior:
        """The same fit, quicker at a few sites that lie far apart. It may then differ from the map by a hundredth."""
        return replace(self, conditionals=tuple(each.for_scattered_sites() for each in self.conditionals))

    @property
    def settings(self) -> dict[str, str]:
        """The value of each setting that can be `auto`. Giving these makes the same kind of model with no trials."""
        options, responses = self.recipe.options, self.data.responses
        values = {name: getattr(options, name) for name in ("covariance", "effects", "noise", "spread")}
        has_ellipse = any(name.startswith("range_major") for name in self.draws.names)
        values["anisotropy"] = "local" if self.model.structure else "estimate" if has_ellipse else "none"
        values.update({"effects": "trees"} if self.trees or self.model.boosted else {})
        transforms = ", ".join("none" if of.counts else of.transform.name for of in responses)
        taken = {name: value for name, value in values.items() if self.recipe.spec.takes(name)}
        return {"transform": transforms, **taken}

    def transform(self, response: int = 0) -> Transform:
        """The way back to the response's own units, for a measurement."""
        of = self.data.responses[response]
        floored = self.recipe.options.nonnegative and np.nanmin(of.values) >= 0
        if of.limits and of.limits.has_bounds:
            minimum = 0 if floored and of.limits.minimum == -np.inf else of.limits.minimum
            return bounded(of.transform, minimum, of.limits.maximum)
        transform = of.transform.floored() if floored else of.transform
        return transform.tempered(np.nanmax(of.values)) if self.recipe.options.tempered and not of.counts else transform

    def _surface_transform(self, response: int, noise: Array) -> Transform:
        """The way back to the response's own units for the surface, from each conditional's noise at each place."""
        of, transform = self.data.responses[response], self.transform(response)
        averaged = (self.recipe.options.unbiased or transform.has_bounds) and not of.counts
        return transform.averaged(of.scale**2 * (self.weights @ noise)) if averaged else transform

    def _in_own_units(self, moments: Array, response: int) -> Prediction:
        both = self._prediction(moments, response, averaged=True)
        return Prediction(
            replace(both.surface, transform=self._surface_transform(response, moments[:, 2])),
            replace(both.observation, transform=self.transform(response), shape=self.shapes.get(response)),
        )

    @cached_property
    def typical(self) -> AnyConditional:
        """The model at the posterior median. The mixed values predict well together, but none need be typical."""
        with running():
            if not self.draws.thetas.size:  # they were too many to keep
                return self.model.condition(self.weights @ self.thetas)
            return self.model.condition(np.median(self.draws.thetas, axis=(0, 1)))

    def components(self, response: int | str = 0) -> list[Component]:
        """The spatial processes at the posterior median, with variances on the standard scale."""
        return self.typical.components(self.data.index(response))

    def ellipses(self, xy: Array | None = None) -> KnotEllipses | None:
        """The ranges, direction and SD at each knot, or else at `xy`, if they change over the map."""
        return knot_ellipses(self.data, self.components(), xy) if self.model.structure else None

    @property
    def optimism(self) -> float:
        """The factor by which the squared errors of held-out rows fall short of those at new places."""
        return self.model.structure.optimism if self.model.structure else 1.0

    @property
    def main_correlation(self) -> Correlation:
        """The correlation function of the process that matters most to the first response."""
        return max(self.components(), key=lambda part: part.variance).correlation

    def _prediction(self, moments: Array, response: int, centred: bool = True, averaged: bool = False) -> Prediction:
        """A `Prediction` on the transformed scale, from (k, 3, n) means, variances and noise on the standard one."""
        of, (means, variances, noise) = self.data.responses[response], moments.swapaxes(0, 1)
        weights, means = self.weights[:, None], centred * of.centre + of.scale * means
        shift, stretch = of.likelihood.averaged(noise) if averaged else (0.0, 1.0)
        return Prediction(
            Mixture(weights, shift + stretch * means, (stretch * of.scale) ** 2 * variances),
            Mixture(weights, means, of.scale**2 * (variances + noise)),
        )

    def in_blocks(self, compute: Callable[[Sites], ArrayLike], sites: Sites, longest: int = 0) -> Array:
        """Join results, whose last axis is the sites, from blocks of the model's size that are computed in parallel.

        For station records that size counts places, not rows, as long as a block has no more rows than `longest`.
        """
        count, size = len(sites.positions), self.model.block_rows
        if not count:
            return np.asarray(compute(self.data.sites(sites.response).take(slice(1))))[..., :0]
        order = np.arange(count)
        if longest > size and self.recipe.spec.steps:
            places, place = np.unique(sites.positions, axis=0, return_inverse=True)
            order = np.argsort(np.argsort(spatial_order(places))[place.ravel()], kind="stable")
            size = min(size * count // len(places), longest)
        elif size > BLOCK_ROWS:
            order, size = spatial_order(sites.positions), min(size, max(-(-count // 4), BLOCK_ROWS))
        elif sites.times is not None:
            order = np.lexsort(sites.positions.T)  # keeps a station's rows together
        with running():
            blocks = distribute(compute, (sites.take(order[span]) for span in spans(count, size)))
            joined = np.concatenate([np.asarray(block) for block in blocks], axis=-1)
        result = np.empty_like(joined)
        result[..., order] = joined
        return result

    def _moments(self, sites: Sites, longest: int = 0) -> Array:
        states = self.conditionals
        return self.in_blocks(lambda rows: [(*each.moments(rows), each.noise(rows)) for each in states], sites, longest)

    def _series_moments(self, each: Sequence[Sites]) -> Array:
        """Means, variances and noise as (conditionals, 3, len(each), n), for lists of sites at the same positions."""
        states = self.conditionals
        if not self.recipe.spec.steps or len(each) == 1:
            return np.stack([self._moments(sites) for sites in each], axis=2)

        def block(parts: list[Sites]) -> Array:
            noises = ([state.noise(part) for part in parts] for state in states)
            return np.array([[*state.series(parts), noise] for state, noise in zip(states, noises)])

        runs = list(spans(len(each[0].positions))) or [slice(0)]
        with running():
            blocks = distribute(block, ([sites.take(run) for sites in each] for run in runs))
            return np.concatenate(list(blocks), axis=-1)

    def _sites_at(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None,
        response: int | str = 0,
        times: ArrayLike | None = None,
    ) -> Sites:
        sites, estimated = (
            self.data.sites_at(coordinates, covariates, response, times),
            self.field_maps and self.field_fits,
        )
        return levelled(self.data, sites, estimated or ()) if self.recipe.options.levelled else sites

    def _level(self, times: ArrayLike | None, depths: ArrayLike | None) -> ArrayLike | None:
        if depths is not None and not self.data.depth:
            raise InputError(tr("This fit has no depths, or only one, so it predicts at none. Leave them out."))
        return times if depths is None else depths

    def _share(self, trees: Trees, sites: Sites) -> Share:
        """What the trees give. It is part of the trend, so the spatial effect alone gets only its scale."""
        with running():
            in_trend = sites.fixed[:, 0]
            design = sites.fixed if in_trend.any() else sites.varying
            share = trees.at(design[:, 1 : 1 + len(self.data.covariate_names)], sites.rows, self.model.boosted)
        factors = share.factors if sites.varying.any() else np.full(len(in_trend), share.kept**2)
        return share._replace(shift=in_trend * share.shift, doubts=in_trend * share.doubts, factors=factors)

    def _with_covariates(self, each: Sequence[Sites]) -> Array:
        """`_series_moments`, through any maps of covariates and any trees. The trend alone gets no local spread."""
        maps, estimates = self.field_maps, self.field_maps.estimates(each) if self.field_maps else []
        each = list(map(maps.filled, each, estimates)) if maps else each
        smooth = not self.data.regions and is_straight(self.data.positions)
        if self.lattice and smooth and all((sites.fixed == sites.fixed[:1]).all() for sites in each):
            result = self.lattice.moments(lambda rows: self._series_moments([sites.take(rows) for sites in each]))
        else:
            result = self._series_moments(each)
        if self.spreads and each[0].varying.any():
            result[:, 1:] *= self._factors(self.spreads[each[0].response], each[0])
        if maps:
            result[:, 1:] += maps.added_variances(each, estimates)
        for index, sites in enumerate(each):
            if self.trees:
                result[:, :, index] = self._share(self.trees, sites).applied(result[:, :, index])
            result[:, 1, index] += variance_beyond(sites, self._mean_square)
        result[:, 1] += UnsampledEffects(self.data, self._mean_square).variances(each)
        return result

    def _mean_square(self, sites: Sites) -> Array:
        means, variances, _ = self._moments(sites).swapaxes(0, 1)
        return self.weights @ (means**2 + variances)

    def _factors(self, spread: Spread, sites: Sites) -> Array:
        with running():
            parts = parallel_map(lambda span: spread(sites.positions[span]), spans(len(sites.positions), 4096))
            return np.concatenate([np.zeros(0), *parts])

    def at(self, sites: Sites, centred: bool = True) -> Prediction:
        """The prediction of any sites, on the transformed scale; with the response's centre added if `centred`."""
        return self._prediction(self._moments(sites), sites.response, centred)

    def as_mapped(self, sites: Sites) -> Prediction:
        """`at`, with all that a map has: the local spread, and any maps of covariates."""
        return self._prediction(self._with_covariates([sites])[:, :, 0], sites.response)

    def predict(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        response: int | str = 0,
        times: ArrayLike | None = None,
        depths: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Prediction:
        """The `Prediction` at (n, 2) places, in the response's own units. `core.predict` explains the arguments."""
        times = self._level(times, depths)
        if self.data.compound:
            names = {name: index for index, name in enumerate(self.data.mapped_names)}
            index = choose(names, response, tr("response")) if isinstance(response, str) else response
            return self.predictions(coordinates, covariates, times=times)[index]
        return self._of(self._sites_at(coordinates, covariates, response, times), trials=trials, exposure=exposure)

    def predictions(
        self, coordinates: ArrayLike, covariates: ArrayLike | None = None, *, times: ArrayLike | None = None
    ) -> list[Prediction]:
        """A `Prediction` for each mapped value. For parts of a whole that is faster than `predict` for each."""
        sites = self._sites_at(coordinates, covariates, times=times)
        each = [self._of(sites._replace(response=index)) for index in range(len(self.data.responses))]
        return combined(self.data.compound, each) if self.data.compound else each

    def _of(self, sites: Sites, **given: ArrayLike | None) -> Prediction:
        of = self.data.responses[sites.response]
        sizes = checked_sizes(of.likelihood, given, len(sites.positions))
        moments = self._with_covariates([sites])[:, :, 0]
        both = self._in_own_units(moments, sites.response)
        if of.counts is None:
            return both
        return CountPrediction(both.surface, both.observation, Outcome(both.observation, of.counts.likelihood, sizes))

    def series(
        self,
        coordinates: ArrayLike,
        times: Sequence[ArrayLike],
        covariates: Sequence[ArrayLike] | None = None,
        *,
        response: int | str = 0,
    ) -> list[Prediction]:
        """A `Prediction` at the same places for each of `times`, with one (n, p) array of `covariates` for each time.

        >>> from knotfield.core import fit
        >>> xy, when = np.random.default_rng(0).uniform(0, 10, (30, 2)), np.arange(30) % 3
        >>> posterior = fit(xy, when + np.sin(xy[:, 0]) / 9, times=when, model="spacetime", inference="laplace")
        >>> [round(each.mean.item()) for each in posterior.series([(5, 5)], [0, 1, 2])]
        [0, 1, 2]
        """
        pairs = list(zip(times, [None] * len(times) if covariates is None else covariates))
        if self.data.compound:
            return [self.predict(coordinates, x, response=response, times=time) for time, x in pairs]
        each = [self._sites_at(coordinates, x, response, time) for time, x in pairs]
        moments = self._with_covariates(each)
        return list(parallel_map(partial(self._in_own_units, response=each[0].response), np.moveaxis(moments, 2, 0)))

    def trend(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        response: int | str = 0,
        times: ArrayLike | None = None,
    ) -> Mixture:
        """The part of the surface that the covariates explain, with its `mean` and `sd` on the transformed scale."""
        sites = self._sites_at(coordinates, covariates, response, times).trend()
        return self.as_mapped(sites).surface

    def effect(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        response: int | str = 0,
        times: ArrayLike | None = None,
    ) -> Mixture:
        """The spatial effect, which adds to the `trend`; by default at average covariates. It has a `mean` and `sd`."""
        if covariates is None:
            sites = self.data.average_sites(coordinates, response, times).effect()
            own = replace(self, spreads=(), field_maps=None, lattice=None)._with_covariates([sites])
            return self._prediction(own[:, :, 0], sites.response, centred=False).surface
        sites = self._sites_at(coordinates, covariates, response, times).effect()
        return self._prediction(self._with_covariates([sites])[:, :, 0], sites.response, centred=False).surface

    def coefficient(
        self,
        coordinates: ArrayLike,
        name: str = "intercept",
        *,
        response: int | str = 0,
        times: ArrayLike | None = None,
    ) -> Mixture:
        """The local intercept, or the local slope of the covariate `name`, on the transformed scale like `trend`."""
        sites = self._of_coefficient(coordinates, name, response, times)
        return self.at(sites, centred=self._is_intercept(name)).surface

    def coefficient_series(
        self, coordinates: ArrayLike, name: str, times: Sequence[ArrayLike], *, response: int | str = 0
    ) -> list[Mixture]:
        """`coefficient` at the same locations for each of `times`."""
        each = [self._of_coefficient(coordinates, name, response, time) for time in times]
        moments = replace(self, spreads=(), field_maps=None, trees=None)._with_covariates(each).transpose(2, 0, 1, 3)
        return [self._prediction(own, each[0].response, self._is_intercept(name)).surface for own in moments]

    def _is_intercept(self, name: str) -> bool:
        return name == "intercept" and name not in self.data.covariate_names

    def _of_coefficient(self, coordinates: ArrayLike, name: str, response: int | str, times: ArrayLike | None) -> Sites:
        data, index = self.data, self.data.index(response)
        known = ("intercept", *data.covariate_names)
        columns = {known[c]: c for c in data.responses[index].columns if c < len(known)}
        column, sites = choose(columns, name, tr("coefficient")), data.average_sites(coordinates, index, times)
        weights = np.tile(data.to_user[column], (len(sites.positions), 1))
        if not column:  # each region has its own
            weights[:, len(known) :] = sites.fixed[:, len(known) :]
        return sites._replace(fixed=weights, varying=weights)

    def realisations(self, count: int, seed: int = 0) -> Callable[..., Array]:
        """Simulate `count` surfaces from the posterior, the same ones for the same `seed`.

        Returns:
            A function with the arguments of `predict` that gives (count, n) values. Every call samples the same
            surfaces, so a map can be drawn piece by piece. With `times` the draws are joint over those too; it is
            quickest to ask for all the times of a place in one call.
        """
        rng = np.random.default_rng(seed)
        owner = np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(count) + rng.random()) / count)
        shares = np.bincount(owner, minlength=len(self.weights))
        simulators = [each.simulator(int(share), rng) for each, share in zip(self.conditionals, shares) if share]
        order, first = rng.permutation(count), self.data.sites().take(slice(1))
        noise = np.repeat([each.noise(first) for each in self.conditionals], shares, axis=0)
        maps, fits = self.field_maps, self.field_fits if self.field_maps else {}
        fields = {column: fit.realisations(count, seed + 1000 * column) for column, fit in fits.items()}

        def through_fields(coordinates: ArrayLike, sites: Sites) -> tuple[Sites, Array | float, Array | float]:
            """The sites with the covariates' estimates, what a draw of their errors adds, and what their nuggets do."""
            if maps is None:
                return sites, 0.0, 0.0
            (found,), added = maps.estimates([sites]), np.zeros((count, len(sites.positions)))
            slopes = maps.mean_slopes(sites, found)
            for column, own in zip(fits, slopes):
                when = None if fits[column].data.times is None else sites.times
                errors = fields[column](coordinates, times=when) - fits[column].predict(coordinates, times=when).mean
                added += own * errors / self.data.covariate_scales[column - 1]
            return maps.filled(sites, found), added, found.nuggets @ slopes**2

        def draw(
            coordinates: ArrayLike,
            covariates: ArrayLike | None = None,
            *,
            response: int | str = 0,
            times: ArrayLike | None = None,
            depths: ArrayLike | None = None,
        ) -> Array:
            given = self._sites_at(coordinates, covariates, response, self._level(times, depths))
            sites, added, scatter = through_fields(coordinates, given)
            of, longest = self.data.responses[sites.response], _SIMULATED_AT_ONCE // max(count, 100)
            with sharing_with(None):  # the simulators are large, and would be sent with every block
                standard = self.in_blocks(lambda block: np.vstack([each(block) for each in simulators]), sites, longest)
            transform = self.transform(sites.response)
            if self.spreads or self.trees or self.recipe.options.unbiased or transform.has_bounds:
                means, _, own_noise = self._moments(sites, longest).swapaxes(0, 1)
                factors = self._factors(self.spreads[sites.response], sites) if self.spreads else 1.0
                standard = means[owner] + np.sqrt(factors) * (standard - means[owner])
                own_noise = factors * own_noise + scatter
                if self.trees:
                    share, members = self._share(self.trees, sites), np.random.default_rng([seed, 1])
                    standard = (
                        share.kept * means[owner] + share.shift + np.sqrt(share.factors) * (standard - means[owner])
                    )
                    doubts = np.einsum("ck,kn->cn", members.standard_normal((count, len(share.doubts))), share.doubts)
                    standard, added = (
                        standard + doubts * share.doubt_scale(own_noise)[owner],
                        added * np.sqrt(share.factors),
                    )
                    own_noise = share.applied(np.stack([means, means, own_noise], axis=1))[:, 2]
                transform = self._surface_transform(sites.response, own_noise)
            shift, stretch = of.likelihood.averaged(noise + scatter)
            standard += added  # in place, as the draws through time are many
            standard += UnsampledEffects(self.data, self._mean_square).draws(sites, count, seed)
            if given.beyond is not None:  # all of one surface flattens, or does not
                sds = np.sqrt(variance_beyond(given, self._mean_square))
                standard += sds * np.random.default_rng([seed, 2]).standard_normal((count, 1))
            standard *= stretch * of.scale
            standard += shift + stretch * of.centre
            with np.errstate(over="ignore"):
                return transform.backward(standard[order])

        return closed_draws(draw, self.data)
