"""The terms of η = Xβ + Σ terms, at fixed parameters.

A term is a sum of columns, whose coefficients are standard normal a priori, plus whatever those columns miss.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes, Sets, end_to_end
from ..compute import backend
from ..covariance import Correlation
from ..covariance.structure import Structure
from ..geometry.places import Places
from .engine import Solution
from .measurements import Rows

# Means and variances of rows, the latter in units of the common variance.
Predictor = Callable[[Rows], tuple[Array, Array]]
# The same (rows, draws) realisations whenever it is called.
Remainder = Callable[[Rows], Array]


class Component(NamedTuple):
    """One independent spatial structure, and the variance that it gives a response."""

    variance: float
    correlation: Correlation


class Slopes(NamedTuple):
    """The slopes of the log likelihood in what a term gives to some rows."""

    columns: Array
    variances: Array  # of each row
    ends: Sets  # pairs of rows
    pairs: Array  # in the covariance of each of those


class Term(ABC):
    """One addend of η. A subclass needs only `size` and `columns`; a `detailed` one also gives its covariance."""

    size: int  # the number of columns
    detailed = False  # whether the residual carries what the columns miss

    @abstractmethod
    def columns(self, rows: Rows, spare: int = 0) -> Array:
        """Its (rows, size) columns at these rows, followed by `spare` columns that are left unset."""

    def under(self, structure: Structure) -> Term:
        """The same term with a covariance that changes over the map, if it has one."""
        return self

    def lost(self, rows: Rows) -> Array | float:
        """Variance that the columns miss, and that only widens predictions: the residual knows nothing of it."""
        return 0.0

    def scatter(self, response: int) -> float:
        """Variance that it gives a new measurement, and not the surface."""
        return 0.0

    def variance(self, rows: Rows) -> Array:
        """The whole variance at each row."""
        raise NotImplementedError

    def between(self, rows: Rows, others: Rows) -> Array:
        """The whole covariance of some rows with others."""
        raise NotImplementedError

    def add_between(self, total: Array, rows: Rows, others: Rows, runs: tuple[Places, Indexes]) -> None:
        """Add `between` to `total`. `runs` are those of the rows' places."""
        total += self.between(rows, others)

    def paired(self, rows: Rows, ends: Sets) -> Array:
        """The whole covariance of each pair of rows, whose two indexes are a row of `ends`."""
        raise NotImplementedError

    def remainder(self, count: int, rng: np.random.Generator) -> Remainder | None:
        """Realisations of what the columns miss, if they miss anything."""
        return None

    def components(self, rows: Rows) -> list[Component]:
        """Its spatial structures, with their mean variance over the rows."""
        return []

    def predictor(self, solution: Solution) -> Predictor | None:
        """A quicker way to predict, for when this is the only term and the residual is diagonal."""
        return None

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        """The first-order change in the log likelihood if each of `nudged` took this term's place."""
        return np.array([np.einsum("ij,ij->", slopes.columns, other.columns(rows) - columns) for other in nudged])


class Terms:
    """All the terms of a model, side by side. The detailed ones come first, and have the first `carried` columns."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.each = sorted(terms, key=lambda term: not term.detailed)
        self._detailed = [term for term in self.each if term.detailed]
        self.spans = end_to_end(term.size for term in self.each)
        self.size, self.carried = (sum(term.size for term in some) for some in (self.each, self._detailed))

    def table(self, rows: Rows, values: Array | float = 0.0) -> Array:
        """The columns of every term, then those of β, then `values`."""
        width = self.size + rows.fixed.shape[1] + 1
        table = self.each[0].columns(rows, width - self.each[0].size) if self.each else np.empty((len(rows), width))
        for term, span in zip(self.each[1:], self.spans[1:]):
            table[:, span] = term.columns(rows)
        table[:, self.size : -1], table[:, -1] = rows.fixed, values
        return table

    def missed(self, rows: Rows, table: Array) -> Array:
        """The variance that the columns of the detailed terms miss."""
        whole = sum((term.variance(rows) for term in self._detailed), np.zeros(len(rows)))
        return np.maximum(whole - backend.active().square_norms(table, self.carried), 0)

    def lost(self, rows: Rows) -> Array | float:
        return sum((term.lost(rows) for term in self.each), 0.0)

    def between(self, rows: Rows, others: Rows) -> Array:
        """The whole covariance of the detailed terms."""
        if len(self._detailed) == 1:
            return self._detailed[0].between(rows, others)
        total, runs = np.zeros((len(rows), len(others))), rows.places.runs()
        for term in self._detailed:
            term.add_between(total, rows, others, runs)
        return total

    def missed_paired(self, rows: Rows, table: Array, ends: Sets) -> Array:
        """The covariance that the columns miss, for each pair of rows."""
        if not len(ends):
            return np.empty(0)
        pairs = self._detailed[0].paired(rows, ends)
        for term in self._detailed[1:]:
            pairs += term.paired(rows, ends)
        backend.sets().subtract_products(pairs, table, ends, self.carried)
        return pairs

    def remainder(self, count: int, rng: np.random.Generator) -> Remainder:
        parts = [part for term in self.each if (part := term.remainder(count, rng))]
        return lambda rows: sum((part(rows) for part in parts), np.zeros((len(rows), count)))
