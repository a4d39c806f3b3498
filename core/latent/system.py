"""The linear Gaussian system of a model at fixed parameters: values = columns·γ + Xβ + residual.

With B the residual's whitening, M the whitened [columns, X] and H the posterior precision of (γ, β), the precision of
the values with those integrated out is P = Bᵀ(I − M·H⁻¹·Mᵀ)B.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes, logs
from ..compute import backend, blas
from ..compute.runtime import parallel_map, spans
from ..geometry.vecchia import Group, Links, member_totals, renumbered
from . import engine
from .local_kriging import Known
from .measurements import Rows
from .propagation import LeftOut
from .residuals import Residual
from .terms import Terms

_KEPT_NUMBERS = 3e7  # up to this size, a system that is passed over again keeps its blocks
_NUMBERS_AT_ONCE = 20_000_000
_NO_TARGETS = np.empty((0, 0))


class GroupTable(NamedTuple):
    """What the terms give to one group of conditioning sets. It does not depend on the noise."""

    group: Group
    rows: Rows
    links: Links
    table: Array  # [columns, X, values] of the members
    variances: Array  # that the columns miss
    pairs: Array  # the covariances that they miss


class Whitened(NamedTuple):
    block: GroupTable
    weights: Array  # of the members of each set
    rows: Array  # the table under those weights


class System:
    """The system to solve. `noise` has a variance for each measurement; with `keep`, blocks are built only once.

    `prior` holds the rows of `coefficient_prior`; without it, that of β is flat.
    """

    def __init__(
        self, terms: Terms, residual: Residual, noise: Array, prior: Array | None = None, keep: bool = False
    ) -> None:
        self.terms, self.residual, self.noise, self.values = terms, residual, noise, residual.sample.values
        self.sample, self.freedom = residual.sample, max(residual.count - residual.sample.rows.fixed.shape[1], 1)
        self.prior = np.empty((0, residual.sample.rows.fixed.shape[1] + 1)) if prior is None else prior
        numbers = sum(len(members) * terms.size + sets.size * sets.shape[1] / 4 for members, sets in residual.groups)
        self._blocks: dict[int, GroupTable] | None = {} if keep and numbers < _KEPT_NUMBERS else None
        self._whitened: dict[int, Whitened] = {}

    def observing(self, values: Array, noise: Array) -> System:
        """The same system with other values and noise. It takes over the blocks, so this one must not be used again."""
        other = copy.copy(self)
        other.values, other.noise, other._whitened = values, noise, {}
        return other

    def release(self) -> None:
        """Keep no blocks from now on."""
        self._blocks, self._whitened = None, {}

    def table(self, members: Indexes) -> Array:
        return self.terms.table(self.sample.rows[members], self.values[members])

    def known(self, values: Callable[[Indexes, Array], Array]) -> Known:
        return Known(self.terms, self.noise, self.table, values)

    def _block(self, index: int) -> GroupTable:
        group = self.residual.groups[index]
        if self._blocks and index in self._blocks:
            self._blocks[index].table[:, -1] = self.values[group.members]
            return self._blocks[index]
        rows, links = self.residual.gathered(index)
        table = self.terms.table(rows, self.values[group.members])
        variances = self.terms.missed(rows, table)
        return GroupTable(group, rows, links, table, variances, self.terms.missed_paired(rows, table, links.ends))

    def weights(self, block: GroupTable, targets: Array = _NO_TARGETS) -> Array:
        """The whitening weights of each set. Each row of any `targets` is divided by its set's covariance in place."""
        (members, sets), slots = block.group, block.links.slots
        noise = self.noise[members]
        return backend.sets().whiten(block.pairs, slots, block.variances + noise, noise, sets, targets)

    def whitened(self, index: int, needs_table: bool = False) -> Whitened:
        """Whiten the residual's group with this index. Unless the block's table is needed, it may be overwritten."""
        if index in self._whitened:
            return self._whitened[index]
        block = self._block(index)
        weights = self.weights(block)
        if weights.shape[1] == 1 and self._blocks is None and not needs_table:
            backend.sets().scale(weights, block.table)
            return Whitened(block, weights, block.table)
        part = Whitened(block, weights, backend.sets().combine(weights, block.table, block.group.sets))
        if self._blocks is not None:
            self._blocks[index], self._whitened[index] = block, part
        return part

    def all_whitened(self, indexes: Sequence[int] | None = None) -> Iterator[Whitened]:
        indexes = range(len(self.residual.groups)) if indexes is None else indexes
        return parallel_map(self.whitened, indexes)

    def solve(self) -> engine.Solution:
        size, sample = self.terms.size, self.sample
        fixed = sample.rows.fixed.shape[1]
        prior = engine.WhitenedRows(np.hstack([np.zeros((len(self.prior), size)), self.prior]), 0.0)
        blocks = (
            engine.WhitenedRows(part.rows, -2 * float(logs(part.weights[:, -1]).sum())) for part in self.all_whitened()
        )
        guarded = sample.partial or self.residual.count < len(sample)
        return engine.solve(chain([prior] * bool(len(self.prior)), blocks), size, fixed, guarded)

    def _pulled(self, table: Indexes, width: int) -> tuple[Array, Array]:
        """For a run of sites: their rows of Bᵀ[M, By] and then one of zeros, and each site's block of BᵀB."""
        sample, first, stop = self.sample, int(table[table >= 0].min()), int(table.max()) + 1
        pulled, squares = np.zeros((stop - first + 1, width)), np.zeros(stop - first + 1)
        blocks = np.zeros((*table.shape, table.shape[1]))
        groups = enumerate(self.residual.groups)
        reaching = [index for index, (members, _) in groups if np.ptp(np.searchsorted(members, (first, stop)))]
        for block, weights, rows in self.all_whitened(reaching):
            members, sets = block.group
            sets = renumbered(sets, np.where((members >= first) & (members < stop), members - first, -1))
            weights = weights * (sets >= 0)
            backend.sets().scatter(weights, rows, sets, pulled)
            squares += member_totals(weights**2, sets, len(squares))
            if table.shape[1] > 1:
                sites = np.where(sets >= 0, sample.sites[first + sets] - sample.sites[first], -1)
                each, a, b = np.nonzero((sites[:, :, None] == sites[:, None]) & (sites >= 0)[:, None])
                responses = sample.rows.responses[first + sets]
                cells = sites[each, a], responses[each, a], responses[each, b]
                np.add.at(blocks, cells, weights[each, a] * weights[each, b])
        np.einsum("sii->si", blocks)[...] = np.where(table >= 0, squares[np.maximum(table - first, -1)], 1)
        return pulled, blocks

    def leave_one_out(self, solution: engine.Solution, singly: bool = False) -> LeftOut:
        """The error of each measurement with its whole site left out, or if `singly` with only itself left out.

        With Pₛ its block of P, its errors are Pₛ⁻¹(Py)ₛ, and their covariance is Pₛ⁻¹.
        """
        coefficients, inverse = np.append(-solution.coefficients(), 1), solution.inverse_factor()
        sample, parts = self.sample, []
        by_site = np.arange(len(sample))[:, None] if singly else sample.by_site
        for run in spans(len(by_site), _NUMBERS_AT_ONCE // (by_site.shape[1] * len(coefficients)) + 1):
            table = by_site[run]
            filled, (pulled, precisions) = table >= 0, self._pulled(table, len(coefficients))
            local = np.where(filled, table - table[filled].min(), -1)
            scores, floors = np.einsum("ij,j->i", pulled, coefficients)[local], 1e-14 * np.einsum("sii->si", precisions)
            for span in spans(len(pulled), 4096):
                blas.multiply_rows(pulled[span, :-1], inverse)
            if table.shape[1] == 1:
                absorbed = backend.active().square_norms(pulled, len(inverse))[local]
                covariances = 1 / np.maximum(precisions[:, 0] - absorbed, floors)[:, None]
            else:
                precisions -= np.einsum("siw,sjw->sij", pulled[local, :-1], pulled[local, :-1])
                covariances = np.linalg.inv(precisions + 100 * floors[:, None] * np.eye(table.shape[1]))
            errors, counts = (covariances * scores[:, None]).sum(axis=2), filled.sum(axis=1)
            variances, squares = np.abs(np.einsum("sii->si", covariances)), (errors * scores).sum(axis=1)
            parts.append((errors[filled], variances[filled], np.repeat(squares, counts), np.repeat(counts, counts)))
        return LeftOut(*map(np.concatenate, zip(*parts)))
