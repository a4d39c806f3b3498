"""Fits to the means of areas: the choices that those allow, and making the map add up to them.

The model takes a row for the mean of the transformed surface, at a few nodes. The data are means in the user's own
units, over the whole area. So each row's value is moved by the difference of the two on the fitted map, and the map is
made again until they agree. That is the model made linear about its own map, and it leaves no step at a border.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ..compute.runtime import monitor, parallel_map
from ..data.dataset import Data
from ..errors import InputError
from ..latent.model import LatentModel
from ..models.specs import Options, Spec
from ..prediction.posterior import Posterior
from ..text import tr

_MOST_ROUNDS, _MOST_PLACES = 12, 2_000_000  # the latter over all rounds
_CLOSE = 2e-3  # in residual SDs


def options_for_areas(data: Data, spec: Spec, options: Options) -> Options:
    """The options with each open choice settled that areas cannot tell, or a refusal of what they rule out.

    Their means say nothing of curves or of noise at a point, so they are taken as exact, and effects as straight.
    """
    if data.nodes is None:
        return options
    of, *others = data.responses
    reasons = {
        tr("the model 'One value'"): others or not spec.areas,
        tr("a measurement or a rate"): of.counts or data.compound,
        tr("straight effects of the covariates"): options.effects not in ("auto", "linear"),
        tr("one direction for the whole map"): options.anisotropy == "local",
        tr("a covariance other than spherical"): "spherical" in options.covariance,
        tr("the detail between the knots"): options.approximation not in (None, "fullscale"),
        tr("a map without regions"): data.regions,
    }
    if lacking := next((words for words, applies in reasons.items() if applies), ""):
        raise InputError(tr("Values of areas need {what}. Choose that, or use points.", what=lacking))
    noise = options.noise.replace("auto", "normal" if data.are_points.any() else "none")
    return replace(options, effects="linear", noise=noise, spread=options.spread.replace("auto", "constant"))


def adding_up(posterior: Posterior) -> Posterior:
    """The same fit, with a map whose mean over each area is the area's value, within any noise."""
    data, model = posterior.data, cast(LatentModel, posterior.model)
    if data.areas is None:
        return posterior
    (areas, covariates), (of,) = data.areas, data.responses
    standard, least = of.standard, 1e-9 * np.abs(of.values).max()
    for _ in range(min(_MOST_ROUNDS, _MOST_PLACES // len(areas.xy))):
        if monitor().hurried():
            break
        means = areas.mean(posterior.predict(areas.xy, np.nan_to_num(covariates)).mean)
        mapped = of.transform.forward(means if of.transform.name == "none" else np.maximum(means, least))
        gaps = (mapped - posterior.at(data.sites()).surface.mean) / of.scale * ~data.are_points
        standard, before = of.standard - np.clip(gaps, -5, 5), standard
        if np.abs(standard - before).max() < _CLOSE:
            break
        model = model.with_values(standard)
        posterior = replace(posterior, model=model, conditionals=tuple(parallel_map(model.condition, posterior.thetas)))
    return posterior
