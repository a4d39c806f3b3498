"""Fitting the maps of covariates that are known only at the points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .checks.direction import with_direction
from .compute.runtime import Silent, monitor, running, serially, tracked
from .data.dataset import Data
from .data.preparation import prepare_like
from .errors import choose
from .geometry.space import distinct_rows
from .inference.laplace import at_mode
from .knots.designs import design_knots
from .latent.derived import Derived
from .models.presets import preset_for
from .models.specs import SPACETIME, UNIVARIATE, Options
from .prediction.posterior import Posterior, Recipe
from .text import tr

_KNOTS = 16


def _fit_field(data: Data, index: int, in_time: bool) -> Posterior:
    """At the mode, on few knots. A field that is the same whenever a place is measured is fitted once for each."""
    values, geographic = data.covariates[:, index], data.space.geographic
    first, place = distinct_rows(data.xy)
    steady = bool((values == values[first][place]).all()) and (len(first) < len(values) or data.times is None)
    rows = first if steady and len(first) > 3 else slice(None)
    times = None if steady or not in_time or data.times is None or not np.ptp(data.times) else data.times
    own = prepare_like(data, rows, values[rows], response_name=data.covariate_names[index], times=times)
    spec = UNIVARIATE if times is None or data.depth else SPACETIME
    options = with_direction(spec, own, Options(anisotropy="none", approximation="fullscale"))
    preset = preset_for(spec, own, options)
    knots = design_knots(own.xy, count=min(_KNOTS, own.places), geographic=geographic)
    model = preset.build(knots, Derived())
    with serially(model.work.mostly_overhead):
        draws = at_mode(model.target(), np.random.default_rng(0))
    thetas = draws.thetas[0]
    return Posterior(model, draws, np.ones(1), thetas, (model.condition(thetas[0]),), Recipe(spec, preset.options))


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
    with running():
        for index in tracked(wanted, len(wanted)):
            with running(Silent(monitor())):
                fits[index + 1] = _fit_field(data, index, posterior.recipe.spec.time or bool(data.depth))
    return replace(posterior, field_fits=fits) if wanted else posterior
