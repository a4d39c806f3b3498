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

    If the direction changes over the map, each has its ellipse too. The ellipses and lines that the fit was given come
    with them, so that the layer can be given to another run.
    """

    def table(self, fit: Fit) -> Table:
        posterior, frame = fit.posterior, self.request.observations.frame
        # While detail is recovered, the knots that shape the map are those that hold the ellipses.
        found = posterior.ellipses(None if self.request.job.settings.recovers_detail else posterior.knots)
        knots, followed = found.xy if found else posterior.knots, lines_of(posterior.data.space)

        def columns(response: int) -> dict[str, Array]:
            times = posterior.data.times
            when = posterior.data.depth.top if posterior.data.depth else None if times is None else times.max()
            effect = posterior.effect(knots, response=response, times=when)
            return {"mean": effect.mean, "sd": effect.sd}

        own, lines = per_response(posterior.data, columns), followed.lines if followed else ()
        if found is None:
            return sketch_table(Sketch(lines=lines).with_knots(knots), frame, own)
        shapes = {"major": found.major, "minor": found.minor, "azimuth": found.azimuth, "local_sd": found.sd}
        return sketch_table(Sketch(knots, found.priors, lines), frame, {**own, **shapes})
