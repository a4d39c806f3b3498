"""Boosted trees as a term: one column, which follows the thresholds and interactions that other effects miss.

Its coefficient is estimated with all the others, so the process is kriged from what the trees leave over. A row of the
data has the value of the member that never saw it, or the noise would look smaller than it is.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, Indexes
from ..data.dataset import Data
from .derived import Derived
from .forest import Forest
from .measurements import Rows
from .parameters import Parameters
from .terms import Term

_SD = 10.0  # of the prior of its coefficient, in units of the common SD: nearly flat


class Boosted(Term):
    """`folds` has the member that did not see each row, and `importances` each covariate's share of the gains."""

    size = 1

    def __init__(self, data: Data, forest: Forest, folds: Indexes, importances: Array) -> None:
        self.forest, self.folds, self.importances = forest, folds, importances
        self._x = data.design[:, 1 : 1 + len(data.covariate_names)]
        self._known = forest.unseen(self._x, folds)

    def _values(self, x: Array, origins: Indexes | None) -> Array:
        if origins is None:
            return self.forest(x).mean(axis=0)
        values = self._known[origins]
        if (changed := (x != self._x[origins]).any(axis=1)).any():  # as where a covariate is held, or estimated
            values[changed] = self.forest.unseen(x[changed], self.folds[origins[changed]])
        return values

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        columns, in_trend = np.zeros((len(rows), 1 + spare)), rows.design[:, 0]
        if in_trend.any():
            columns[:, 0] = _SD * in_trend * self._values(rows.design[:, 1 : 1 + self._x.shape[1]], rows.origins)
        return columns

    def arrays(self) -> dict[str, Any]:
        return {**self.forest.arrays("boosted"), "boosted/folds": self.folds, "boosted/importances": self.importances}


class BoostedEffects:
    """The block of that term. It has no coordinates."""

    size = 0
    names: tuple[str, ...] = ()

    def __init__(self, term: Boosted) -> None:
        self.term = term

    @classmethod
    def of(cls, data: Data, derived: Derived) -> BoostedEffects | None:
        if "boosted/folds" not in (arrays := derived.arrays):
            return None
        forest = Forest.from_arrays(arrays, "boosted", len(data.covariate_names))
        return cls(Boosted(data, forest, np.array(arrays["boosted/folds"], np.intp), arrays["boosted/importances"]))

    def starts(self) -> Array:
        return np.zeros((1, 0))

    def at(self, coordinates: Array) -> Parameters:
        return Parameters([self.term], 0.0)

    def values(self, parameters: Parameters, variance: float) -> list[float]:
        return []

    def draw(self, rng: np.random.Generator) -> Parameters:
        return self.at(np.zeros(0))
