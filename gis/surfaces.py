"""What each raster holds: the names of its bands, and their values over a tile."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.prediction.factors import Factors
from ..core.prediction.kernel_forms import KernelForms, kernel_forms
from ..core.prediction.mixture import Mixture, Prediction
from ..core.prediction.posterior import Posterior
from ..core.text import tr
from .job import Job
from .results import Frame
from .thresholds import written

MAX_REALISATIONS = 500
MAX_FACTORS = 50
_FORMS = {"ECCENTRICITY": "eccentricity", "DIRECTION": "azimuth", "SMOOTHNESS": "power"}


class Band(NamedTuple):
    name: str
    subject: str  # bands with the same subject are versions of one thing


def _varying(posterior: Posterior) -> list[tuple[int, str]]:
    """The response and the name of each coefficient that varies."""
    names = ("intercept", *posterior.data.covariate_names)
    return [(index, names[column]) for index, columns in enumerate(posterior.model.varying) for column in columns]


@dataclass(frozen=True)
class Tile:
    """The places of one window. What several rasters share is computed once, when first asked for."""

    posterior: Posterior
    xy: Array
    covariates: list[Array]  # one for each time, if there are times
    times: list[float]

    def each(self, method: Callable[..., object]) -> list:
        """The result of a method of the posterior for every response, or for every time."""
        if self.times:
            return [method(self.xy, covariates, times=time) for covariates, time in zip(self.covariates, self.times)]
        return [method(self.xy, self.covariates[0], response=i) for i in range(len(self.posterior.data.responses))]

    @cached_property
    def predictions(self) -> list[Prediction]:
        return (
            self.posterior.series(self.xy, self.times, self.covariates)
            if self.times
            else self.each(self.posterior.predict)
        )

    @cached_property
    def coefficients(self) -> list[Mixture]:
        return [self.posterior.coefficient(self.xy, name, response=index) for index, name in _varying(self.posterior)]

    @cached_property
    def forms(self) -> KernelForms:
        return kernel_forms(self.posterior, self.xy)


class Surfaces:
    def __init__(self, job: Job, posterior: Posterior, frames: Sequence[Frame]) -> None:
        self._job, self.posterior, self._frames = job, posterior, frames

    @cached_property
    def _realise(self) -> Callable[..., Array]:
        return self.posterior.realisations(self._job.realisation_count, self._job.settings.seed)

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.posterior, self._job.factor_count)

    def _exceedance_bands(self, names: Sequence[str]) -> list[Band]:
        """A probability means nothing without its threshold, so both the band and the layer name it."""
        events = [f"{name} > {written(limit)}" for name, limit in zip(names, cycle(self._job.threshold or ()))]
        if self._frames:
            return [Band(f"{frame.label} P({events[0]})", events[0]) for frame in self._frames]
        return [Band(f"P({event})", event) for event in events]

    def bands(self, key: str) -> list[Band]:
        names = [response.name for response in self.posterior.data.responses]
        if key == "EXCEEDANCE":
            return self._exceedance_bands(names)
        if self._frames:
            return [Band(frame.label, names[0]) for frame in self._frames]
        if key == "REALISATIONS":
            return [Band(f"{name} {index + 1}", name) for name in names for index in range(self._job.realisation_count)]
        if key == "FACTORS":
            shares = enumerate(self.factors.shares[: self.factors.count], 1)
            names = [tr("factor {number} ({share:.1%})", number=number, share=share) for number, share in shares]
        if key.startswith("COEF"):
            names = [name + f" ({names[index]})" * (len(names) > 1) for index, name in _varying(self.posterior)]
        return [Band(name, name) for name in names]

    def values(self, key: str, tile: Tile) -> Array:
        """(bands, places)."""
        if key == "REALISATIONS":
            return np.vstack(tile.each(self._realise))
        if key == "FACTORS":
            return self.factors(tile.xy)
        if key in _FORMS:
            return np.array([getattr(tile.forms, _FORMS[key])])
        if key in ("TREND", "EFFECT"):
            return np.array([part.mean for part in tile.each(getattr(self.posterior, key.lower()))])
        if key == "COEF_POSITIVE":
            return np.array([each.exceedance(0.0) for each in tile.coefficients])
        if key in ("COEF_MEAN", "COEF_SD"):
            return np.array([each.mean if key == "COEF_MEAN" else each.sd for each in tile.coefficients])
        if key == "EXCEEDANCE":
            thresholds = cycle(self._job.threshold or ())
            return np.array([each.exceedance(threshold) for each, threshold in zip(tile.predictions, thresholds)])
        return np.array([getattr(prediction, key.lower()) for prediction in tile.predictions])
