"""The layer of residuals: each point with its prediction from all the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from ....core.arrays import Column
from ....core.checks.scores import outcome_of, predictable
from ....core.checks.validation import leave_one_out
from ....core.data.dataset import Data
from ....core.prediction.mixture import Mixture
from ....core.prediction.posterior import Posterior
from ....report.results.compounds import HeldOutAngles, has_latent_surfaces, held_out_compound
from ...layers.tables import Table
from ...reading.observations import Observations
from ..product import Fit, LayerProduct
from .columns import per_response


class Residuals(LayerProduct):
    """`score` is the residual in SDs, on the transformed scale; the rest is in the field's own units."""

    def table(self, fit: Fit) -> Table:
        return _residual_table(fit.posterior, self.request.observations)


def _of_compound(data: Data, latent: Sequence[Mixture]) -> dict[str, Column]:
    """A class has no residual. Its score is how far out a normal value is when it is as rare as the observed class."""
    held_out = held_out_compound(data, latent)
    if isinstance(held_out, HeldOutAngles):
        return {
            "observed": held_out.observed,
            "predicted": held_out.predicted.mean,
            "residual": held_out.errors,
            "score": held_out.errors / held_out.predicted.obs_sd,
        }
    names, predicted = np.array(held_out.names), held_out.predicted
    chance = predicted.probabilities[held_out.observed, np.arange(len(held_out.observed))]
    return {
        "observed": names[held_out.observed],
        "predicted": names[predicted.likeliest],
        "p_observed": chance,
        "score": np.abs(ndtri(np.maximum(chance, 1e-15) / 2)),
    }


def _residual_table(posterior: Posterior, observations: Observations) -> Table:
    data, held_out = posterior.data, leave_one_out(posterior)

    def columns(response: int) -> dict[str, Column]:
        of, transformed = data.responses[response], held_out[response]
        own = replace(transformed, transform=posterior.transform(response))
        known = np.where(predictable(transformed, of.transformed), 1, np.nan)
        nearest = of.transformed
        nearest[of.observed] = of.nearest(transformed.mean[of.observed])
        score = (nearest - transformed.mean) / transformed.sd
        if of.counts:  # the normal score of the middle of the count's stretch of probability
            at_most = outcome_of(of, transformed).at_most
            score = ndtri(np.clip((at_most(of.counts.values - 1) + at_most(of.counts.values)) / 2, 1e-15, 1 - 1e-15))
        sides = of.non_detects
        residual = np.where(sides * (of.values - own.mean) < 0, 0, of.values - own.mean)
        return {
            "observed": of.values,
            **({"limit": np.array(["<", "", ">"])[sides + 1]} if sides.any() else {}),
            "predicted": known * own.mean,
            "residual": known * residual,
            "score": known * score,
        }

    table, timeline = Table.of_points(data.xy, observations.frame.crs), observations.records.timeline
    if data.depth and data.times is not None:
        table = table.with_columns({"elevation" if data.depth.upward else "depth": data.times})
    elif timeline is not None and data.times is not None:
        table = table.with_columns({"period": np.array(list(map(cache(timeline.label), data.times.tolist())))})
    own = _of_compound(data, held_out) if has_latent_surfaces(data) else per_response(data, columns)
    return table.with_columns({"feature_id": observations.ids, **own})
