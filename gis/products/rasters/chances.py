"""The rasters of chances that only some kinds of value have: of none at all, and of each class."""

from __future__ import annotations

from itertools import cycle

import numpy as np

from ....core.arrays import Array
from ....core.data.dataset import Data
from ....core.errors import InputError
from ....core.prediction.compound import ClassPrediction
from ....core.prediction.mixture import Prediction
from ....core.text import tr
from ....report.results.limits import at_minimum, bounds_of
from ..product import Band, Fit, RasterProduct, Request, Tile
from .exceedance import written


def chance_of_none(prediction: Prediction, minimum: float) -> Array:
    return 1 - prediction.exceedance(minimum)


class ChanceOfNone(RasterProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._minima = [bounds_of(of)[0] for of in request.observations.data.responses]
        if not np.isfinite(self._minima).all():
            raise InputError(tr("The chance of none is for amounts with a MINIMUM. Set that, or skip the output."))

    @classmethod
    def is_called_for(cls, data: Data) -> bool:
        return any(at_minimum(of).any() for of in data.responses)

    def bands(self, fit: Fit) -> list[Band]:
        return self.event_bands([f"{name} = {written(low)}" for name, low in zip(self.response_names, self._minima)])

    def values(self, tile: Tile) -> Array:
        return np.array([chance_of_none(each, low) for each, low in zip(tile.predictions, cycle(self._minima))])


class ClassProbabilities(RasterProduct):
    def bands(self, fit: Fit) -> list[Band]:
        compound = fit.posterior.data.compound
        assert compound is not None  # nosec B101
        return self.event_bands([f"{compound.name} = {name}" for name in compound.classes])

    def values(self, tile: Tile) -> Array:
        (prediction,) = tile.predictions
        assert isinstance(prediction, ClassPrediction)  # nosec B101
        return prediction.probabilities
