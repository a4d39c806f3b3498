"""The layer of knots."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array
from ...layers.geometry import Frame
from ...layers.tables import Table
from ..product import Fit, LayerProduct
from .columns import per_response


def numbered(knots: Array, frame: Frame) -> Table:
    return Table.of_points(knots, frame.crs).with_columns({"knot": np.arange(1, len(knots) + 1)})


class Knots(LayerProduct):
    """Each knot has the mean and SD of the spatial effect there; for a model with time, at the last time."""

    def table(self, fit: Fit) -> Table:
        posterior, frame = fit.posterior, self.request.observations.frame

        def columns(response: int) -> dict[str, Array]:
            times = posterior.data.times
            effect = posterior.effect(posterior.knots, response=response, times=None if times is None else times.max())
            return {"mean": effect.mean, "sd": effect.sd}

        return numbered(posterior.knots, frame).with_columns(per_response(posterior.data, columns))
