"""The matrices of the state-space model at fixed parameters. The state is β_t, then each process's knot values."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ....arrays import Array, end_to_end, logs
from ....compute import blas
from ....covariance.basis import Basis
from ....latent.measurements import Rows
from ....latent.terms import Term
from ..unknowns import Parameters
from .bases import Knots
from .entries import Entries, Stepwise

_Value = TypeVar("_Value")


class Link(NamedTuple):
    """How one block of the state goes from step to step: x′ = Gx + N(0, Q). It starts with the precision `first`."""

    matrix: Array  # G
    innovation: Array  # Q
    first: float
    precision: Array  # Q⁻¹
    coupling: Array  # Q⁻¹G
    carried: Array  # GᵀQ⁻¹G
    log_det: float  # of Q

    @classmethod
    def of(cls, matrix: Array, innovation: Array, first: float = 1.0) -> Link:
        root = blas.whitener(innovation.copy())
        precision = blas.product(root.T, root)
        coupling = blas.product(precision, matrix)
        log_det = -2 * float(logs(root.diagonal()).sum())
        return cls(matrix, innovation, first, precision, coupling, blas.product(matrix.T, coupling), log_det)

    @classmethod
    def fading(cls, size: int, memory: float) -> Link:
        new, one = 1 - memory**2 if memory < 1 else 1.0, np.eye(size)
        scaled = (each / new * one for each in (1, memory, memory**2))
        return cls(memory * one, new * one, 1.0, next(scaled), next(scaled), next(scaled), size * float(np.log(new)))


class Matrices:
    """The matrices. The *lasting values* are each field's at the stations, then the coefficients of other `terms`.

    `first` is the prior precision of the first step's coefficients. Those `like` others take over what they share.
    """

    def __init__(
        self,
        entries: Entries,
        knots: Knots,
        parameters: Parameters,
        terms: Sequence[Term],
        first: float,
        like: Matrices | None = None,
    ) -> None:
        self.entries, self.knots, self.parameters, self.terms = entries, knots, parameters, terms
        self._made: dict[Hashable, Any] = dict(like._made) if like else {}
        self.columns = self.term_columns(entries.sample.rows)
        self.bases = [self._once(("basis", each), knots.basis, each) for each in parameters.correlations]
        self.rows = [self._once(("rows", each.correlation), each.rows, entries.places) for each in self.bases]
        self.weights = entries.sample.rows.loadings @ parameters.mixing  # of each process at each entry
        missed = np.transpose([knots.missed(rows) for rows in self.rows])[entries.stations]
        self.missed = (self.weights**2 * missed).sum(axis=1)  # by the knots, at each entry
        self.links = [Link.of(np.eye(len(parameters.walk)), parameters.walk, first)]
        for basis, memory in zip(self.bases, parameters.memories.tolist()):
            key = "link", parameters.shift and (parameters.shift, basis.correlation), memory
            self.links.append(self._once(key, self._link, basis, memory))
        self.blocks = end_to_end(len(link.matrix) for link in self.links)
        self.size = self.blocks[-1].stop
        sizes = parameters.lasting_mixing.tobytes(), parameters.site.tobytes()
        self.lasting = self._once((*sizes, *parameters.lasting_correlations), self._lasting)

    def _once(self, key: Hashable, make: Callable[..., _Value], *arguments: Any) -> _Value:
        if key not in self._made:
            self._made[key] = make(*arguments)
        value: _Value = self._made[key]
        return value

    def _link(self, basis: Basis, memory: float) -> Link:
        if not self.parameters.shift:
            return Link.fading(basis.size, memory)
        matrix = memory * self.parameters.shift.carry(basis)
        return Link.of(matrix, np.eye(basis.size) - blas.product(matrix, matrix.T))

    def _lasting(self) -> Array:
        """The prior covariance of the lasting values."""
        parameters, places, stations = self.parameters, self.entries.places, len(self.entries.places)
        if not parameters.lasting_correlations:
            return np.eye(self.columns.shape[1])
        covariance = np.diag(np.repeat(parameters.site, stations))
        blocks = covariance.reshape(len(parameters.site), stations, -1, stations)
        for column, correlation in zip(parameters.lasting_mixing.T, parameters.lasting_correlations):
            between = self._once(("stations", correlation), correlation.between, places, places)
            for first, second in zip(*np.nonzero(np.outer(column, column))):
                blocks[first, :, second] += column[first] * column[second] * between
        return block_diag(covariance, np.eye(self.columns.shape[1]))

    def term_columns(self, rows: Rows) -> Array:
        return np.hstack([np.empty((len(rows), 0)), *(term.columns(rows) for term in self.terms)])

    @cached_property
    def border(self) -> Stepwise:
        """Takes the lasting values to the entries."""
        if not self.terms:
            return self.entries.lasting
        fields = [self.entries.lasting.matrix] * bool(self.parameters.lasting_correlations)
        return Stepwise(sparse.hstack([*fields, sparse.csr_matrix(self.columns)], format="csr"), self.entries.spans)

    def whole(self, part: str) -> Array:
        """One of the matrices of the links, for the whole state."""
        matrix = np.zeros((self.size, self.size))
        for block, link in zip(self.blocks, self.links):
            matrix[block, block] = getattr(link, part)
        return matrix

    def design(self, span: slice) -> Array:
        """Takes the state to these entries."""
        stations = self.entries.stations[span]
        parts = (weights[:, None] * rows[stations] for weights, rows in zip(self.weights[span].T, self.rows))
        return np.hstack([self.entries.sample.rows.fixed[span], *parts])
