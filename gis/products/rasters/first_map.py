"""The first look: a rough map on a coarse grid, made before the fit and held in memory."""

from __future__ import annotations

import traceback
import uuid
from dataclasses import replace

import numpy as np
from qgis.core import Qgis, QgsMessageLog

from ....core.arrays import Array
from ....core.compute.runtime import Silent, monitor, running, sharing_with
from ....core.errors import Cancelled, InputError
from ....core.first_look import first_look
from ....report.results.compounds import has_latent_surfaces
from ....report.results.limits import bounds_of
from ...job.memo import Memo
from ...job.results import FirstMap
from ...reading.covariates import Term
from ..bare_fields import BareFields
from ..estimate import choose_estimate
from ..product import Fit, Request, Tile
from .maps import Canvas, write_maps
from .surfaces import Mean

_PIXELS = 20_000  # at most


class _Rough(Mean):
    """The mean or the median of the plain model. That knows nothing of bounds, so its map is cut off at them."""

    def __init__(self, request: Request, bounds: tuple[float, float]) -> None:
        super().__init__(request)
        self._bounds = bounds

    def values(self, tile: Tile) -> Array:
        return np.clip([getattr(each, tile.fit.estimate.lower()) for each in tile.predictions], *self._bounds)


def _terms(request: Request) -> list[Term]:
    """The first response's covariates. An interpolated field is left out: the points alone give much the same map."""
    data = request.observations.data
    own = {name for column, name in enumerate(data.covariate_names, 1) if column in data.responses[0].columns}
    terms = request.observations.terms
    return [term.apart() for term in terms if term not in request.fields.interpolated and own.issuperset(term.names)]


def _draw(request: Request, path: str) -> FirstMap:
    grid, clip = request.grid.coarsened(request.grid.columns * request.grid.rows / _PIXELS), request.clip
    data, terms, frames = request.observations.data, _terms(request), request.frames[:1]
    time = frames[0].time if frames else None
    try:
        posterior = first_look(data, [name for term in terms for name in term.names], time)
    except InputError:  # a rare class may be missing from the points that it takes
        posterior, terms = first_look(data, (), time), []
    observations = replace(request.observations, data=posterior.data, terms=terms)
    request = replace(request, observations=observations, frames=frames, fields=BareFields(request.job, terms))
    canvas = Canvas(grid, clip, observations, frames)
    fit, rough = Fit(request, posterior, Memo()), _Rough(request, bounds_of(data.responses[0]))
    fit.estimate = choose_estimate(fit, canvas)
    (view,) = write_maps({"MEAN": rough}, fit, canvas, {"MEAN": path})["MEAN"].views
    subject = f"{frames[0].label} {view.subject}" if frames else view.subject
    return FirstMap(
        path,
        view._replace(subject=subject, frames=()),
        request.job.points.layer_id * bool(data.are_points.any()),
        data.places,
    )


def first_map(request: Request) -> FirstMap | None:
    """Of the first response, at the first time to map. None if it cannot be made, which is no matter to the run."""
    if has_latent_surfaces(request.observations.data):  # a sine, or one class, would pass for the map
        return None
    path = f"/vsimem/knotfield-first-look-{uuid.uuid4().hex}.tif"
    try:
        with running(Silent(monitor())), sharing_with(None):
            return _draw(request, path)
    except Exception as error:
        FirstMap.free(path)
        if isinstance(error, Cancelled):
            raise
        QgsMessageLog.logMessage(traceback.format_exc(), "Knotfield", Qgis.MessageLevel.Info, False)
        return None
