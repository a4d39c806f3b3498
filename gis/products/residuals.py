"""The layer of residuals: each point with its prediction from all the others."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Array
from ...core.checks.scores import outcome_of, predictable
from ...core.checks.validation import leave_one_out
from ...core.prediction.posterior import Posterior
from ..layers.tables import Table
from ..reading.observations import Observations
from .columns import per_response
from .product import Fit, LayerProduct


class Residuals(LayerProduct):
    """`score` is the residual in SDs, on the transformed scale; the rest is in the field's own units."""

    def table(self, fit: Fit) -> Table:
        return _residual_table(fit.posterior, self.request.observations)


def _residual_table(posterior: Posterior, observations: Observations) -> Table:
    data, held_out = posterior.data, leave_one_out(posterior)

    def columns(response: int) -> dict[str, Array]:
        of, transformed = data.responses[response], held_out[response]
        own = replace(transformed, transform=posterior.transform(response))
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
