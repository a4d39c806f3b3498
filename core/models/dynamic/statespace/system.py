"""The matrices of the state-space model at fixed parameters. The state is β_t, then each process's knot values."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ....arrays import Array, logs
from ....compute import blas
from ....covariance import Correlation
from ....covariance.basis import Basis
from ..several_fields import Parameters
from .bases import Knots
from .entries import Entries

FIRST_PRECISION = 1e-6  # of the first step's coefficients: flat, but safe if some of the data say nothing of one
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
        root = innovation.copy()
        blas.cholesky(root)
        blas.invert(root)
        root = np.tril(root)
        precision = blas.product(root.T, root)
        coupling = blas.product(precision, matrix)
        log_det = -2 * float(logs(root.diagonal()).sum())
        return cls(matrix, innovation, first, precision, coupling, blas.product(matrix.T, coupling), log_det)

    @classmethod
    def fading(cls, size: int, memory: float) -> Link:
        new, one = 1 - memory**2 if memory < 1 else 1.0, np.eye(size)
        scaled = (each / new * one for each in (1, memory, memory**2))
        return cls(memory * one, new * one, 1.0, next(scaled), next(scaled), next(scaled), size * float(np.log(new)))


class Slopes(NamedTuple):
    """Those of the log likelihood, in the parts of a `System`."""

    rows: list[Array]
    weights: Array
    noise: Array
    lasting: Array
    before: Array  # the second moments of the states: of all but the last step,
    after: Array  # of all but the first,
    across: Array  # and of each with the one before


class System:
    """One that is `like` another takes over whatever they have in common."""

    def __init__(self, records: Entries, knots: Knots, parameters: Parameters, like: System | None = None) -> None:
        self.records, self.knots, self.parameters = records, knots, parameters
        self._made: dict[Hashable, Any] = dict(like._made) if like else {}
        self.bases = [self._once(("basis", each), knots.basis, each) for each in parameters.correlations]
        self.rows = [self._once(("rows", each.correlation), each.rows, records.places) for each in self.bases]
        self.weights = records.loadings @ parameters.mixing  # of each process at each entry
        missed = np.transpose([knots.missed(rows) for rows in self.rows])[records.stations]
        self.noise = parameters.noise[records.responses] + (self.weights**2 * missed).sum(axis=1)
        self.links = [Link.of(np.eye(len(parameters.changes)), parameters.changes, FIRST_PRECISION)]
        for basis, memory in zip(self.bases, parameters.memories.tolist()):
            key = "link", parameters.shift and (parameters.shift, basis.correlation), memory
            self.links.append(self._once(key, self._link, basis, memory))
        edges = np.cumsum([0, *(len(link.matrix) for link in self.links)]).tolist()
        self.blocks, self.size = list(map(slice, edges, edges[1:])), edges[-1]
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

    def _between_stations(self, correlation: Correlation) -> Array:
        return self._once(("stations", correlation), correlation.between, self.records.places, self.records.places)

    def _lasting(self) -> Array:
        """The covariance of the lasting values, field by field at all stations."""
        parameters, stations = self.parameters, len(self.records.places)
        if not parameters.lasting_correlations:
            return np.zeros((0, 0))
        covariance = np.diag(np.repeat(parameters.site, stations))
        blocks = covariance.reshape(len(parameters.site), stations, -1, stations)
        for column, correlation in zip(parameters.lasting_mixing.T, parameters.lasting_correlations):
            for first, second in zip(*np.nonzero(np.outer(column, column))):
                blocks[first, :, second] += column[first] * column[second] * self._between_stations(correlation)
        return covariance

    def whole(self, part: str) -> Array:
        """One of the matrices of the links, for the whole state."""
        matrix = np.zeros((self.size, self.size))
        for block, link in zip(self.blocks, self.links):
            matrix[block, block] = getattr(link, part)
        return matrix

    def design(self, span: slice) -> Array:
        """Takes the state to these entries."""
        stations = self.records.stations[span]
        parts = (weights[:, None] * rows[stations] for weights, rows in zip(self.weights[span].T, self.rows))
        return np.hstack([self.records.fixed[span], *parts])

    def gain(self, other: System, slopes: Slopes) -> float:
        """To first order, how much likelier the data are under the other, by Fisher's identity."""

        def change(weights: Array, before: Array, after: Array) -> float:
            return 0.0 if after is before else float((weights * (after - before)).sum())

        total = sum(map(change, slopes.rows, self.rows, other.rows))
        total += change(slopes.weights, self.weights, other.weights) + change(slopes.noise, self.noise, other.noise)
        total += change(slopes.lasting, self.lasting, other.lasting)
        for block, here, there in zip(self.blocks, self.links, other.links):
            total += change(slopes.across[block, block], here.coupling, there.coupling)
            total -= change(slopes.after[block, block], here.precision, there.precision) / 2
            total -= change(slopes.before[block, block], here.carried, there.carried) / 2
            total -= (self.records.length - 1) * (there.log_det - here.log_det) / 2
        return total
