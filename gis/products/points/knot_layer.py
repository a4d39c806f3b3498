"""The layer of knots."""

from __future__ import annotations

from ....core.arrays import Array
from ....core.geometry.line_space import lines_of
from ....core.geometry.sketch import Sketch
from ...layers.sketches import sketch_table
from ...layers.tables import Table
from ..product import Fit, LayerProduct
from .columns import per_response


class Knots(LayerProduct):
    """Each knot has the mean and SD of the spatial effect there; for a model with time, at the last time.

    The lines that the fit was given come with them, so that the layer can be given to another run.
    """

    def table(self, fit: Fit) -> Table:
        posterior, frame = fit.posterior, self.request.observations.frame

        def columns(response: int) -> dict[str, Array]:
            times = posterior.data.times
            effect = posterior.effect(posterior.knots, response=response, times=None if times is None else times.max())
            return {"mean": effect.mean, "sd": effect.sd}

        followed = lines_of(posterior.data.space)
        sketch = Sketch(lines=followed.lines if followed else ()).with_knots(posterior.knots)
        return sketch_table(sketch, frame, per_response(posterior.data, columns))
