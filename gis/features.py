"""The vector results of a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ..core.arrays import Array
from ..core.checks.scores import outcome_of, predictable
from ..core.data.dataset import Data
from ..core.knots.quality import spacing
from ..core.prediction.kernel_forms import kernel_forms
from ..core.prediction.mixture import Mixture
from ..core.prediction.posterior import Posterior
from .geometry import Frame
from .observations import Observations
from .tables import Table


def per_response(data: Data, columns: Callable[[int], Mapping[str, Array]]) -> dict[str, Array]:
    """The columns of every response. With several, each name starts with that of its response."""
    prefixes = [f"{of.name}_" if len(data.responses) > 1 else "" for of in data.responses]
    return {prefix + name: values for i, prefix in enumerate(prefixes) for name, values in columns(i).items()}


def numbered(knots: Array, frame: Frame) -> Table:
    return Table.of_points(knots, frame.crs).with_columns({"knot": np.arange(1, len(knots) + 1)})


def knot_table(posterior: Posterior, frame: Frame) -> Table:
    def columns(response: int) -> dict[str, Array]:
        times = posterior.data.times
        effect = posterior.effect(posterior.knots, response=response, times=None if times is None else times.max())
        return {"mean": effect.mean, "sd": effect.sd}

    return numbered(posterior.knots, frame).with_columns(per_response(posterior.data, columns))


def residual_table(held_out: Sequence[Mixture], observations: Observations) -> Table:
    """`score` is the residual in SDs, on the transformed scale; the rest is in the field's own units."""
    data = observations.data

    def columns(response: int) -> dict[str, Array]:
        of, transformed = data.responses[response], held_out[response]
        own = replace(transformed, transform=of.transform)
        known = np.where(predictable(transformed, of.transformed), 1, np.nan)
        score = (of.transformed - transformed.mean) / transformed.sd
        if of.counts:  # the normal score of the middle of the count's stretch of probability
            at_most = outcome_of(of, transformed).at_most
            score = ndtri(np.clip((at_most(of.counts.values - 1) + at_most(of.counts.values)) / 2, 1e-15, 1 - 1e-15))
        return {
            "observed": of.values,
            "predicted": known * own.mean,
            "residual": known * (of.values - own.mean),
            "score": known * score,
        }

    table, timeline = Table.of_points(data.xy, observations.frame.crs), observations.records.timeline
    if timeline is not None and data.times is not None:
        table = table.with_columns({"period": np.array(list(map(cache(timeline.label), data.times.tolist())))})
    return table.with_columns({"feature_id": observations.ids, **per_response(data, columns)})


def ellipse_table(posterior: Posterior, frame: Frame) -> Table:
    """The fields have the true semi-axes; `drawn_at` is the scale of the polygons."""
    data, chart = posterior.data, posterior.data.space.flatten(posterior.knots)
    gap = spacing(chart)
    near = cKDTree(data.space.flatten(data.xy)).query(chart)[0] <= gap
    forms = kernel_forms(posterior, posterior.knots[near])
    scale = min(0.49 * gap / forms.semi_major.max(initial=1e-300), 1.0)
    outlines = chart[near, None] + scale * forms.outlines()
    rings = data.space.unflatten(outlines.reshape(-1, 2)).reshape(outlines.shape)
    if frame.crs.isGeographic():  # or a ring on the antimeridian would span the globe
        rings[:, :, 0] = (rings[:, :, 0] - rings[:, :1, 0] + 180) % 360 - 180 + rings[:, :1, 0]
    columns = {
        "semi_major": forms.semi_major,
        "semi_minor": forms.semi_minor,
        "azimuth": forms.azimuth,
        "eccentric": forms.eccentricity,
        "power": forms.power,
        "drawn_at": np.full(len(rings), scale),
    }
    return Table.of_rings(rings, frame.crs).with_columns(columns)
