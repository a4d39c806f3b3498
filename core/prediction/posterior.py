"""A fitted model: the one interface that maps, points and reports are made from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..compute.runtime import BLOCK_ROWS, distribute, monitor, parallel_map, running, sharing_with, spans, tracked
from ..covariance import Correlation
from ..data.counting import checked_sizes
from ..data.dataset import Data, Sites
from ..data.transforms import TRANSFORMS
from ..errors import choose
from ..geometry.space import spatial_order
from ..inference.draws import Draws
from ..inference.thinning import compress, representatives
from ..latent.terms import Component
from ..models.base import AnyConditional, Model, Sequential
from ..models.specs import Options, Spec
from ..text import tr
from .mixture import Mixture, Prediction
from .outcomes import CountPrediction, Outcome

_PROBES = 256


class Recipe(NamedTuple):
    """What builds the model again from its data and knots: its spec, and its options with nothing left to choose."""

    spec: Spec
    options: Options


def _representatives(model: Model) -> int:
    """With many points the posterior is narrow, and few draws stand for it."""
    return 48 if len(model.data.xy) <= 500 else 16


def _probes(model: Model, rng: np.random.Generator) -> list[Sites]:
    """Places like those that will be asked for: at the points, between them, and over their bounding box."""
    data = model.data
    count = _PROBES if model.block_rows == BLOCK_ROWS else _PROBES // 4  # scattered places cost a local model dearly
    rows = rng.integers(len(data.xy), size=3 * count)
    at, near, anywhere = np.split(data.positions[rows], 3)
    between = near + rng.uniform(0, 0.2, (count, 1)) * (anywhere - near)
    chart = data.space.flatten(data.xy)
    box = data.space.embed(data.space.unflatten(rng.uniform(chart.min(axis=0), chart.max(axis=0), (count, 2))))
    positions = np.vstack([at, between, np.where(np.isfinite(box), box, anywhere)])
    probes = []
    for index in range(len(data.responses)):
        sites = data.sites(index).take(rows)._replace(positions=positions)
        sites.fixed[::4] = 0  # the spatial effect alone
        if len(model.varying[index]) > 1:
            sites.fixed[1::4] = sites.varying[1::4] = data.to_user[rng.choice(model.varying[index], len(rows) // 4)]
        probes.append(sites)
    return probes


@dataclass(frozen=True)
class Posterior:
    """The draws of a model, and a few weighted values of its covariance parameters that predict as they all would.

    Where a method takes `response`, that is a name or an index, and matters only when there are several.
    """

    model: Model
    draws: Draws
    weights: Array
    thetas: Array
    conditionals: tuple[AnyConditional, ...]
    recipe: Recipe

    @classmethod
    def from_draws(cls, model: Model, draws: Draws, recipe: Recipe, rng: np.random.Generator) -> Posterior:
        monitor().begin("summarise")
        size = draws.thetas.shape[2]
        thetas = representatives(
            draws.thetas.reshape(-1, size), max(_representatives(model) if draws.method == "mcmc" else 8, 2 * size)
        )
        thetas, probes = np.vstack([thetas, thetas.mean(axis=0)]), _probes(model, rng)

        def probe(theta: Array) -> Array:
            """The surfaces and measurements of them, side by side."""
            conditional = model.condition(theta)
            surfaces = np.hstack([conditional.moments(sites) for sites in probes])
            noise = np.hstack([conditional.noise(sites) for sites in probes])
            return np.hstack([surfaces, [surfaces[0], surfaces[1] + noise]])

        results = np.array(list(tracked(distribute(probe, thetas), len(thetas))))
        weights = compress(results[:, 0], results[:, 1])
        kept = weights > 0
        return cls(
            model, draws, weights[kept], thetas[kept], tuple(parallel_map(model.condition, thetas[kept])), recipe
        )

    @property
    def data(self) -> Data:
        return self.model.data

    @property
    def knots(self) -> Array:
        return self.model.knots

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

    @property
    def main_correlation(self) -> Correlation:
        """That of the process that matters most to the first response."""
        return max(self.components(), key=lambda part: part.variance).correlation

    def _prediction(self, moments: Array, response: int, centred: bool = True, averaged: bool = False) -> Prediction:
        """From (k, 3, n) means, variances and noise on the standard scale."""
        of, (means, variances, noise) = self.data.responses[response], moments.swapaxes(0, 1)
        weights, means = self.weights[:, None], centred * of.centre + of.scale * means
        shift, stretch = of.likelihood.averaged(noise) if averaged else (0.0, 1.0)
        return Prediction(
            Mixture(weights, shift + stretch * means, (stretch * of.scale) ** 2 * variances, TRANSFORMS["none"]),
            Mixture(weights, means, of.scale**2 * (variances + noise), TRANSFORMS["none"]),
        )

    def in_blocks(self, compute: Callable[[Sites], ArrayLike], sites: Sites) -> Array:
        """Join results, whose last axis is the sites, from blocks of the model's size that are computed in parallel."""
        count, size = len(sites.positions), self.model.block_rows
        if not count:
            return np.asarray(compute(self.data.sites(sites.response).take(slice(1))))[..., :0]
        order = np.arange(count)
        if size > BLOCK_ROWS:
            order, size = spatial_order(sites.positions), min(size, max(-(-count // 4), BLOCK_ROWS))
        elif sites.times is not None:
            order = np.lexsort(sites.positions.T)  # keeps a station's rows together
        with running():
            blocks = distribute(compute, (sites.take(order[span]) for span in spans(count, size)))
            joined = np.concatenate([np.asarray(block) for block in blocks], axis=-1)
        result = np.empty_like(joined)
        result[..., order] = joined
        return result

    def _moments(self, sites: Sites, states: Sequence[AnyConditional]) -> Array:
        return self.in_blocks(lambda block: [(*each.moments(block), each.noise(block)) for each in states], sites)

    def at(
        self, sites: Sites, centred: bool = True, conditionals: Sequence[AnyConditional] | None = None
    ) -> Prediction:
        """The prediction of any sites, on the transformed scale; with the response's centre added if `centred`."""
        return self._prediction(self._moments(sites, conditionals or self.conditionals), sites.response, centred)

    def predict(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        response: int | str = 0,
        times: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Prediction:
        """Predict at (n, 2) locations, with the covariates in the order of the fit, in the response's own units.

        `trials` or `exposure` are those of a new count, and by default 1.
        """
        sites = self.data.sites_at(coordinates, covariates, response, times)
        of = self.data.responses[sites.response]
        given = {"trials": trials, "exposure": exposure}
        sizes = checked_sizes(of.likelihood, given, len(sites.positions))
        moments = self._moments(sites, self.conditionals)
        both = self._prediction(moments, sites.response, averaged=True).through(of.transform)
        if of.counts is None:
            return both
        return CountPrediction(both.surface, both.observation, Outcome(both.observation, of.counts.likelihood, sizes))

    def series(
        self, coordinates: ArrayLike, times: Sequence[float], covariates: Sequence[ArrayLike] | None = None
    ) -> list[Prediction]:
        """`predict` at the same locations for each of `times`, with one array of covariates a time."""
        each = [
            self.data.sites_at(coordinates, x, times=t)
            for t, x in zip(times, [None] * len(times) if covariates is None else covariates)
        ]

        states = self.conditionals
        sequential = [state for state in states if isinstance(state, Sequential)]

        def block(parts: list[Sites]) -> Array:
            return np.array(
                [[*one.series(parts), list(map(state.noise, parts))] for one, state in zip(sequential, states)]
            )

        if sequential:
            runs = list(spans(len(each[0].positions))) or [slice(0)]
            with running():
                blocks = distribute(block, ([sites.take(span) for sites in each] for span in runs))
                moments = np.concatenate(list(blocks), axis=-1)
        else:
            moments = np.stack([self._moments(sites, states) for sites in each], axis=2)
        return [
            self._prediction(moments[:, :, i], 0).through(self.data.responses[0].transform) for i in range(len(each))
        ]

    def trend(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        response: int | str = 0,
        times: ArrayLike | None = None,
    ) -> Mixture:
        """What the covariates explain, on the transformed scale."""
        return self.at(self.data.sites_at(coordinates, covariates, response, times).trend()).surface

    def effect(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        response: int | str = 0,
        times: ArrayLike | None = None,
    ) -> Mixture:
        """What the spatial processes add to the trend, on the transformed scale; by default at average covariates."""
        sites = (
            self.data.average_sites(coordinates, response, times)
            if covariates is None
            else self.data.sites_at(coordinates, covariates, response, times)
        )
        return self.at(sites.effect(), centred=False).surface

    def coefficient(self, coordinates: ArrayLike, name: str = "intercept", *, response: int | str = 0) -> Mixture:
        """The local intercept, or the change in the transformed response for one unit of a covariate."""
        data, index = self.data, self.data.index(response)
        known = ("intercept", *data.covariate_names)
        columns = {known[c]: c for c in data.responses[index].columns if c < len(known)}
        column, sites = choose(columns, name, tr("coefficient")), data.average_sites(coordinates, index)
        weights = np.tile(data.to_user[column], (len(sites.positions), 1))
        if not column:  # each region has its own
            weights[:, len(known) :] = sites.fixed[:, len(known) :]
        return self.at(sites._replace(fixed=weights, varying=weights), centred=column == 0).surface

    def realisations(self, count: int, seed: int = 0) -> Callable[..., Array]:
        """A function with the arguments of `predict` that gives (count, n) joint draws of the surface.

        Every call samples the same surfaces, so a map can be drawn piece by piece.
        """
        rng = np.random.default_rng(seed)
        owner = np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(count) + rng.random()) / count)
        shares = np.bincount(owner, minlength=len(self.weights))
        simulators = [each.simulator(int(share), rng) for each, share in zip(self.conditionals, shares) if share]
        order, first = rng.permutation(count), self.data.sites().take(slice(1))
        noise = np.repeat([each.noise(first) for each in self.conditionals], shares, axis=0)

        def draw(coordinates: ArrayLike, covariates: ArrayLike | None = None, *, response: int | str = 0) -> Array:
            sites = self.data.sites_at(coordinates, covariates, response)
            of = self.data.responses[sites.response]
            with sharing_with(None):  # the simulators are large, and would be sent with every block
                standard = self.in_blocks(lambda block: np.vstack([simulate(block) for simulate in simulators]), sites)
            shift, stretch = of.likelihood.averaged(noise)
            with np.errstate(over="ignore"):
                return of.transform.backward((shift + stretch * (of.centre + of.scale * standard))[order])

        return draw
