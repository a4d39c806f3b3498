"""The unknowns of one correlation function: its range, and perhaps its smoothness and its ellipse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Optional, Protocol

import numpy as np

from ..arrays import Array
from ..data.dataset import Data
from ..errors import InputError, choose
from ..geometry.barrier_space import barriers_of
from ..geometry.line_space import lines_of
from ..text import tr
from .ellipse import Ellipse
from .families import FAMILIES, Correlation, range_factor
from .held import HeldRange
from .priors import CappedRange, Given, LogNormalRange, UniformDecay, decay_prior, smoothness
from .regional import Regional

# The (a, b) of an ellipse to estimate, as a first guess; None for a correlation that is the same in every direction.
Direction = Optional[Sequence[float]]
ELLIPSE_NAMES = ("range_major", "range_minor", "azimuth")
_ENOUGH_ODDS = 20.0  # of an ellipse against a circle
_WIDEST = 6e6  # metres
ELLIPSE_SPREAD = 0.4  # the prior SD of a and b: the major range is under 7 times the minor with 95% probability


class AnyShape(Protocol):
    @property
    def size(self) -> int:
        """The number of coordinates."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of the parameters that `values` gives."""

    def values(self, correlation: Correlation) -> list[float]: ...

    def correlation(self, coordinates: Array) -> tuple[Correlation, float]:
        """The correlation function, and the log prior density of the coordinates."""

    def starts(self) -> Array: ...

    def draw(self, rng: np.random.Generator) -> Array:
        """Coordinates from the prior."""


@dataclass(frozen=True)
class Shape:
    """The coordinates are the range's, the smoothness's for the free Matérn, and two for any ellipse."""

    family: str
    decay: LogNormalRange | CappedRange | UniformDecay | HeldRange
    ellipse: Ellipse | None = None  # where its search starts
    held: bool = False  # whether the ellipse stays there, and has no coordinates
    nu: float | None = None  # the smoothness of the Matérn, if that is not estimated

    @classmethod
    def of(cls, data: Data, family: str, given: Given, direction: Direction = None, process: int = 0) -> Shape:
        choose(FAMILIES, family, tr("covariance"))
        if family == "spherical" and (barriers_of(data.space) or lines_of(data.space)):
            raise InputError(tr("The spherical covariance is not valid with barriers or lines. Choose another."))
        nu = given["nu"][0][0] if "nu" in given and family == "matern" else None
        held = HeldRange(given["range"][0][0], family) if "range" in given else None
        return cls(family, held or decay_prior(given, data.typical_range, process), ellipse_of(data, direction), nu=nu)

    @property
    def _smooth(self) -> bool:
        return self.family == "matern" and self.nu is None

    @property
    def _free(self) -> bool:
        return bool(self.ellipse) and not self.held

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return 1 + self._smooth + 2 * self._free

    @property
    def names(self) -> tuple[str, ...]:
        return ("phi", "range", *["nu"] * self._smooth, *ELLIPSE_NAMES[: 2 + self._free] * bool(self.ellipse))

    def values(self, correlation: Correlation) -> list[float]:
        reach, ellipse = correlation.effective_range, correlation.ellipse
        axes = [reach * ellipse.stretch, reach / ellipse.stretch, ellipse.azimuth] if self.ellipse and ellipse else []
        return [correlation.phi, reach, *[correlation.nu] * self._smooth, *axes[: 2 + self._free]]

    def correlation(self, coordinates: Array) -> tuple[Correlation, float]:
        nu, log_prior = smoothness(coordinates[1]) if self._smooth else (self.nu or 0.5, 0.0)
        phi, log_phi = self.decay.decay(coordinates[0], range_factor(self.family, nu))
        ellipse = self.ellipse
        if self.ellipse and self._free:
            pair = coordinates[self.size - 2 : self.size]
            a, b = ELLIPSE_SPREAD * np.clip(pair, -10, 10)
            ellipse, log_prior = Ellipse(a, b, self.ellipse.axes), log_prior - float(pair @ pair) / 2
        return Correlation(self.family, phi, nu, ellipse), log_prior + log_phi

    def starts(self) -> Array:
        pair = [self.ellipse.a / ELLIPSE_SPREAD, self.ellipse.b / ELLIPSE_SPREAD] if self.ellipse and self._free else []
        return np.array([(start, *[-0.5] * self._smooth, *pair) for start in self.decay.starts()])

    def draw(self, rng: np.random.Generator) -> Array:
        own = [self.decay.draw_coordinate(rng), rng.logistic()][: 1 + self._smooth]
        return np.append(own, rng.standard_normal(self.size - len(own)))


class RegionalShape:
    """A range and any ellipse for each region, and one smoothness, whose coordinate comes last."""

    def __init__(self, data: Data, regions: Sequence[str], shape: Shape) -> None:
        if shape.family == "spherical":
            raise InputError(tr("The spherical covariance is not valid with regions. Choose another."))
        self._shape, self._count, self._circle = shape, len(regions), Ellipse(0.0, 0.0, data.space.axes)
        self._smooth = "nu" in shape.names
        self.size = self._count * (shape.size - self._smooth) + self._smooth
        own = [name for name in shape.names if name != "nu"]
        self.names = (*(f"{name}_{region}" for region in regions for name in own), *["nu"] * self._smooth)

    def values(self, correlation: Correlation) -> list[float]:
        assert isinstance(correlation, Regional)  # nosec B101
        each = (zip(self._shape.names, self._shape.values(part)) for part in correlation.parts)
        return [value for pairs in each for name, value in pairs if name != "nu"] + [correlation.nu] * self._smooth

    def correlation(self, coordinates: Array) -> tuple[Correlation, float]:
        rows, repeated = coordinates[: self.size - self._smooth].reshape(self._count, -1), 0.0
        if self._smooth:
            rows = np.insert(rows, 1, coordinates[self.size - 1], axis=1)
            repeated = (self._count - 1) * smoothness(coordinates[self.size - 1])[1]
        parts, log_priors = zip(*map(self._shape.correlation, rows))
        parts = tuple(replace(part, ellipse=part.ellipse or self._circle) for part in parts)
        typical = float(np.exp(np.mean(np.log([part.phi for part in parts]))))
        return Regional(parts[0].family, typical, parts[0].nu, None, parts), sum(log_priors) - repeated

    def _joined(self, rows: Array) -> Array:
        return np.append(np.delete(rows, 1, axis=1), rows[0, 1]) if self._smooth else rows.ravel()

    def starts(self) -> Array:
        return np.array([self._joined(np.tile(start, (self._count, 1))) for start in self._shape.starts()])

    def draw(self, rng: np.random.Generator) -> Array:
        return self._joined(np.array([self._shape.draw(rng) for _ in range(self._count)]))


def ellipse_of(data: Data, direction: Direction) -> Ellipse | None:
    return None if direction is None else Ellipse(direction[0], direction[1], data.space.axes)


def shape_for(
    data: Data, family: str, given: Given, direction: Direction, process: int = 0, held: bool = False
) -> AnyShape:
    shape = replace(Shape.of(data, family, given, direction, process), held=held)
    return RegionalShape(data, data.regions.names, shape) if data.regions else shape


def check_smoothness(given: Given, covariance: str) -> None:
    if "nu" in given and "matern" not in covariance.split("+"):
        raise InputError(tr("A smoothness nu is given, but only the covariance matern has one. Choose that."))


def can_test_direction(data: Data, given: Given) -> bool:
    """On much of the globe north is no one direction; and `auto` yields to a prior that is given for φ."""
    return "phi" not in given and not (data.space.geographic and data.diameter > _WIDEST)


def shows_direction(pair: Array, covariance: Array) -> bool:
    """From the normal approximation to the posterior of an ellipse's two coordinates, by the Savage-Dickey ratio."""
    return bool(pair @ np.linalg.solve(covariance, pair) + np.linalg.slogdet(covariance)[1] >= 2 * np.log(_ENOUGH_ODDS))
