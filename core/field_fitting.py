"""Fitting the maps of covariates that are known only at the points.

A map costs nearly the same for many covariates as for one if they have one covariance. So they share as few as serve
them all about as well as their own would.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .arrays import Array, Indexes
from .checks.direction import with_direction
from .compute.runtime import Silent, monitor, parallel_map, running, serially
from .data.dataset import Data
from .data.preparation import prepare_like
from .errors import choose
from .geometry.space import distinct_rows
from .inference.draws import Draws
from .inference.mode import find_mode
from .knots.designs import design_knots
from .latent.derived import Derived
from .latent.model import LatentModel
from .latent.shared_kriging import SharedKriging
from .models.presets import preset_for
from .models.specs import SPACETIME, UNIVARIATE, Options
from .prediction.posterior import Posterior, Recipe
from .text import tr

_KNOTS, _ENOUGH_ROWS = 16, 3000
_CANDIDATES, _MOST_SHARED = 6, 4  # covariances
_TOLERANCE = 0.1  # the share by which sharing may raise the variance of a field's error
_NEGLIGIBLE = 0.02  # a variance of that error, as a share of the field's own


def _field(data: Data, index: int, in_time: bool) -> Data:
    """One covariate as a response. If it is the same whenever a place is measured, it has one row for each."""
    values, (first, place) = data.covariates[:, index], distinct_rows(data.xy)
    steady = bool((values == values[first][place]).all()) and (len(first) < len(values) or data.times is None)
    rows = first if steady and len(first) > 3 else slice(None)
    times = None if steady or not in_time or data.times is None or not np.ptp(data.times) else data.times
    return prepare_like(data, rows, values[rows], response_name=data.covariate_names[index], times=times)


def _fewest(errors: Array) -> Indexes:
    """From the errors of each field (a column) under each candidate covariance (a row), the one that each takes."""
    losses = np.log((errors + _NEGLIGIBLE) / (errors.min(axis=0) + _NEGLIGIBLE))
    chosen: list[int] = []
    least = np.full(losses.shape[1], np.inf)
    while len(chosen) < _MOST_SHARED and least.max() > _TOLERANCE:
        chosen.append(int((np.minimum(losses, least) ** 2).sum(axis=1).argmin()))
        least = losses[chosen].min(axis=0)
    return np.array(chosen)[losses[chosen].argmin(axis=0)]


def _covariances(model: LatentModel, values: Array) -> tuple[Array, Indexes]:
    """The modes of some fields, from the smoothest to the noisiest, and which of them each field takes."""
    some = model.thinned(_ENOUGH_ROWS)

    def errors(theta: Array) -> Array:
        return SharedKriging(some.condition(theta), values).unexplained

    def mode(field: int) -> Array:
        return find_mode(some.with_values(values[:, field])).theta

    ranks = np.unique(np.linspace(0, values.shape[1] - 1, _CANDIDATES).round().astype(np.intp))
    with serially(model.work.mostly_overhead):
        thetas = np.array(list(parallel_map(mode, np.argsort(errors(model.starts().mean(axis=0)))[ranks])))
    return thetas, _fewest(np.array(list(map(errors, thetas))))


def _fit_together(fields: Sequence[Data]) -> Iterator[tuple[int, Posterior]]:
    """Fit fields that have the same places and times, at the mode and on few knots. Gives each with its index."""
    first, rng = fields[0], np.random.default_rng(0)
    spec = UNIVARIATE if first.times is None or first.depth else SPACETIME
    preset = preset_for(spec, first, with_direction(spec, first, Options(anisotropy="none", approximation="fullscale")))
    knots = design_knots(first.xy, count=min(_KNOTS, first.places), geographic=first.space.geographic)
    model, recipe = cast(LatentModel, preset.build(knots, Derived())), Recipe(spec, preset.options)
    values = np.column_stack([each.responses[0].standard for each in fields])
    thetas, taken = _covariances(model, values)
    for candidate in np.unique(taken):
        theta, members = thetas[candidate], np.flatnonzero(taken == candidate)
        kriging = SharedKriging(model.condition(theta), values[:, members])
        for place, index in enumerate(members.tolist()):
            own, state = model.with_response(fields[index]), kriging.conditional(place)
            draw = own.from_summary(theta, state.solution.fixed_effects().packed()).draw(rng)
            draws = Draws(own.names, draw[None, None], theta[None, None], normal_fit=1.0)
            yield index, Posterior(own, draws, np.ones(1), theta[None], (state,), recipe)


def with_field_maps(posterior: Posterior, names: Sequence[str]) -> Posterior:
    """Map covariates that are known only at the points, so that a fit can predict where they were not measured.

    Args:
        posterior: A fit with covariates.
        names: The covariates to map.

    Returns:
        The same fit with those maps. Its `interpolating` uses them in place of the values that you give.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> mapped = with_field_maps(fit(xy, np.sin(xy[:, 0] / 2) + xy[:, 1], xy[:, 1]), ["x1"]).interpolating
    >>> mapped.predict([(3, 5)], [np.pi]).mean.round().tolist()  # x1 is taken as about 5 there
    [6.0]
    """
    data, fits = posterior.data, dict(posterior.field_fits)
    places = {name: index for index, name in enumerate(data.covariate_names)}
    wanted = [index for name in names if (index := choose(places, name, tr("covariate"))) + 1 not in fits]
    alike: dict[tuple[int, bool], dict[int, Data]] = {}
    with running(), running(Silent(outer := monitor())):
        for index in wanted:
            own = _field(data, index, posterior.recipe.spec.time or bool(data.depth))
            alike.setdefault((len(own.xy), own.times is None), {})[index + 1] = own
        for done, fields in enumerate(alike.values(), 1):
            fits.update({list(fields)[index]: fit for index, fit in _fit_together(list(fields.values()))})
            outer.advance(done / len(alike))
    return replace(posterior, field_fits=fits) if wanted else posterior
