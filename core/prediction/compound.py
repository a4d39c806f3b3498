"""From the predictions of several surfaces to that of an angle, of a class, or of the parts of a whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e, ndtr

from ..arrays import Array, Indexes
from ..data.compound import ANGLE, CLASSES, Compound
from ..data.dataset import Data
from ..errors import InputError
from ..text import tr
from .mixture import Distribution, Mixture, Prediction

_TURNS = np.radians(np.arange(0.5, 180))  # from the mean direction


@dataclass(frozen=True)
class _OfSurfaces(Prediction):
    """A prediction made from several latent `surfaces`. `surface` and `observation` are those of the first."""

    surfaces: Sequence[Prediction]

    def exceedance(self, threshold: float) -> Array:
        raise InputError(tr("Angles and classes have no order, so they cannot exceed a threshold."))


@dataclass(frozen=True)
class _Direction:
    """The direction of a normal vector, whose error is taken as round, with the variance it has across its mean."""

    sine: Mixture
    cosine: Mixture

    @property
    def mean(self) -> Array:
        return np.degrees(np.arctan2(self.sine.mean, self.cosine.mean)) % 360 % 360  # −0 first rounds to 360

    @cached_property
    def _sharpness(self) -> Array:
        """The vector's length in SDs. The nearer it is to the unit circle, the more of its error lies along that."""
        square, variance = self.sine.mean**2 + self.cosine.mean**2, self.sine.sd**2 + self.cosine.sd**2
        return np.sqrt(square / (variance * (1 + np.minimum(square, 1)) / 2 + 1e-300))

    @property
    def sd(self) -> Array:
        """√(−2 log R), with R the mean resultant length."""
        sharpness = np.clip(self._sharpness, 1e-3, 1e4)
        resultant = np.sqrt(np.pi / 8) * sharpness * (i0e(sharpness**2 / 4) + i1e(sharpness**2 / 4))
        return np.minimum(np.degrees(np.sqrt(-2 * np.log(resultant))), 180)

    def quantile(self, probability: float) -> Array:
        """Only the two ends of the 95% interval are defined."""
        return (self.mean + {0.025: -1, 0.975: 1}[probability] * self.reach) % 360

    @cached_property
    def reach(self) -> Array:
        """Half the width of the 95% interval, in degrees. Below four SDs the density is summed."""
        known = np.linspace(0, 4, 41)[:, None]
        along, across = known * np.cos(_TURNS), known * np.sin(_TURNS)
        density = np.exp(-(known**2) / 2) + np.sqrt(2 * np.pi) * along * ndtr(along) * np.exp(-(across**2) / 2)
        table = [np.interp(0.95, row.cumsum() / row.sum(), np.arange(1, 181)) for row in density]
        sharp = np.degrees(np.arcsin(1.959964 / np.maximum(self._sharpness, 4)))
        return np.where(self._sharpness < 4, np.interp(self._sharpness, known[:, 0], table), sharp)


@dataclass(frozen=True)
class AnglePrediction(_OfSurfaces):
    """A predicted angle, from 0° to 360°. An SD is circular, and an interval runs clockwise from `lower` to `upper`."""

    @cached_property
    def _shown(self) -> tuple[Distribution, Distribution]:
        surface = _Direction(*(each.surface.untransformed for each in self.surfaces))
        return surface, _Direction(*(each.observation.untransformed for each in self.surfaces))


@dataclass(frozen=True)
class ClassPrediction(_OfSurfaces):
    """Predicted classes. `mean` is the likeliest one's code, and `sd` the chance that it is wrong; no intervals.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (30, 2))
    >>> fit(xy, xy[:, 0] > 5, family="classes", inference="laplace").predict([(1, 5), (9, 5)]).likeliest.tolist()
    [0, 1]
    """

    codes: tuple[float, ...]

    @cached_property
    def probabilities(self) -> Array:
        """The (classes, n) chance of each class at each place. They sum to one."""
        own = np.array([each.mean for each in self.surfaces]) + 1e-300
        return own / own.sum(axis=0)

    @property
    def likeliest(self) -> Indexes:
        """The index of the likeliest class at each place."""
        return self.probabilities.argmax(axis=0)

    @property
    def confidence(self) -> Array:
        return self.probabilities.max(axis=0)

    @property
    def mean(self) -> Array:
        return np.array(self.codes)[self.likeliest]

    @property
    def sd(self) -> Array:
        return 1 - self.confidence

    @property
    def lower(self) -> Array:
        return np.full(len(self.confidence), np.nan)

    upper = obs_lower = obs_upper = lower
    obs_sd = sd


def closed(parts: Sequence[Prediction], total: float) -> list[Prediction]:
    """The predictions of the parts of a whole, rescaled so that their means sum to the total.

    Validation checks each part before it is rescaled.
    """
    factor = total / np.maximum(np.sum([each.mean for each in parts], axis=0), 1e-300)

    def scaled(mixture: Mixture) -> Mixture:
        return replace(mixture, transform=mixture.transform.scaled(factor))

    return [Prediction(scaled(each.surface), scaled(each.observation)) for each in parts]


def closed_draws(draw: Callable[..., Array], data: Data) -> Callable[..., Array]:
    """Realisations of parts, each closed to the total; any others as they are."""
    if data.compound is None or (total := data.compound.total) is None:
        return draw
    last: dict[bytes, Array] = {}

    def parts(
        coordinates: ArrayLike, covariates: ArrayLike | None = None, *, response: int | str = 0, **level: ArrayLike
    ) -> Array:
        """Realisations of one part. It needs those of all the parts, so the last places' are kept for the next."""
        key = b"".join(np.asarray(given, dtype=float).tobytes() for given in (coordinates, covariates, *level.values()))
        if (each := last.get(key)) is None:
            indexes = range(len(data.responses))
            each = np.array([draw(coordinates, covariates, response=i, **level) for i in indexes]) + 1e-300
            last.clear()
            last[key] = each
        return total * each[data.index(response)] / each.sum(axis=0)

    return parts


def combined(compound: Compound, surfaces: Sequence[Prediction]) -> list[Prediction]:
    """One prediction for each mapped value. For classes, the mean of each surface must be a probability."""
    first = surfaces[0]
    if compound.family == ANGLE:
        return [AnglePrediction(first.surface, first.observation, surfaces)]
    if compound.family == CLASSES:
        return [ClassPrediction(first.surface, first.observation, surfaces, compound.codes)]
    return closed(surfaces, compound.total or 1.0)
