"""The block for a term whose only unknowns are SDs: group offsets, curves, jumps, and the slopes beside barriers."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from ..arrays import Array
from .parameters import Parameters
from .terms import Term

_LOG_SPREAD = 1.5  # the prior SD of the log of an SD


class TermWithSds(Term):
    sds: Array  # in units of the common SD


class SdBlock:
    """Each named SD has a log-normal prior with the median `typical`, and its coordinate is the log of their ratio.

    `term` makes the term from the SDs, and `units` takes them to the user's units.
    """

    def __init__(
        self, term: Callable[[Array], TermWithSds], names: tuple[str, ...], typical: float, units: Array | float
    ) -> None:
        self._term, self.names, self.size, self._typical, self._units = term, names, len(names), typical, units

    def starts(self) -> Array:
        return np.zeros((1, self.size))

    def at(self, coordinates: Array) -> Parameters:
        term = self._term(self._typical * np.exp(coordinates))
        return Parameters([term], -0.5 * float(coordinates @ coordinates) / _LOG_SPREAD**2)

    def values(self, parameters: Parameters, variance: float) -> list[float]:
        return list(cast(TermWithSds, parameters.terms[0]).sds * self._units * np.sqrt(variance))

    def draw(self, rng: np.random.Generator) -> Parameters:
        return self.at(rng.normal(0, _LOG_SPREAD, self.size))
