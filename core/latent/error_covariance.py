"""The posterior covariance of the surface between any places, at fixed parameters.

The error at a place has two parts. That of the coefficients is shared by all places, and the conditional gives it. That
of the residual has the variance that the conditional gives, and the correlation that is left in the residual once the
measurements are known. Of very many measurements, those nearest to the places of interest stand in for the others.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes
from ..compute import blas
from ..compute.runtime import checkpoint, parallel_map, spans
from ..covariance.basis import JITTERS
from .conditional import Conditional
from .measurements import Rows

MOST_MEASUREMENTS = 3000
_NEAREST = 32  # measurements to each place that may be kept
_ROUNDING = 1e-8  # of the whole variance: a residual's variance below this is not to be trusted


class Errors(NamedTuple):
    """The errors of the surface at some rows, on the standard scale, in the parts that give their covariance."""

    rows: Rows
    means: Array
    variances: Array
    shared: Array  # weights of the standard normals of the coefficients
    known: Array  # weights whose products are the covariance that the knots and the measurements account for
    scales: Array  # take what is left of the covariance to the conditional's variance
    alone: Array  # the part of `variances` that is correlated with no other place

    def take(self, chosen: Indexes) -> Errors:
        return Errors(self.rows[chosen], *(each[chosen] for each in self[1:]))

    def joined(self, other: Errors) -> Errors:
        return Errors(self.rows.joined(other.rows), *map(np.concatenate, zip(self[1:], other[1:])))


def _squares(table: Array) -> Array:
    return np.einsum("ij,ij->i", table, table)


def _stand_ins(rows: Rows, noise: Array, positions: Array, most: int) -> tuple[Indexes, Array]:
    """Choose up to `most` measurements near `positions`, and give each the pooled noise of those it stands for."""
    if len(rows) <= most:
        return np.arange(len(rows)), noise
    kept, noises, responses = [], [], np.unique(rows.responses)
    for response in responses:
        own = np.flatnonzero(rows.responses == response)
        at = rows.places.positions[own]
        distinct = np.unique(at, axis=0, return_index=True)[1]
        ranks = np.arange(min(_NEAREST, len(distinct))) + 1
        near = cKDTree(at[distinct], balanced_tree=False).query(np.random.default_rng(0).permutation(positions), ranks)
        found, first = np.unique(near[1].T, return_index=True)
        chosen = distinct[found[np.argsort(first)[: most // len(responses)]]]
        distances, owners = cKDTree(at[chosen]).query(at)
        # One that is far from all those kept says little of the place of any.
        reach = 2 * np.median(cKDTree(at[chosen]).query(at[chosen], [2])[0])
        kept.append(own[chosen])
        noises.append(1 / np.bincount(owners, (distances <= reach) / noise[own], len(chosen)))
    return np.concatenate(kept), np.concatenate(noises)


class ErrorCovariance:
    """The covariance of the map's errors, at and around `positions`.

    Unless the model `recovers` the detail between the knots, it takes that detail to be independent from place to
    place, and no new measurement lessens it.
    """

    def __init__(
        self, conditional: Conditional, positions: Array, recovers: bool, most: int = MOST_MEASUREMENTS
    ) -> None:
        system = conditional.observed.system
        self._terms, self._unit = system.terms, conditional.sigma2.mean
        self._recovers = recovers and self._terms.carried > 0
        self._measured: Rows | None = None
        if self._recovers and system.residual.krigs:
            rows = system.residual.sample.rows
            kept, noise = _stand_ins(rows, system.noise, positions, most)
            self._measured, self._columns = rows[kept], self._carried(rows[kept])
            self._whitener = self._inverse_factor(self._missed(self._measured, self._columns), noise)

    def _carried(self, rows: Rows) -> Array:
        return self._terms.table(rows)[:, : self._terms.carried]

    def _missed(self, rows: Rows, columns: Array) -> Array:
        """The covariance that the knots miss, of these rows with the measurements."""
        assert self._measured is not None  # nosec B101
        missed = self._terms.between(rows, self._measured)
        blas.subtract_product(missed, columns, self._columns.T)
        return missed

    @staticmethod
    def _inverse_factor(covariance: Array, noise: Array) -> Array:
        for jitter in JITTERS:
            checkpoint()
            factor = covariance.copy()
            factor.flat[:: len(noise) + 1] += noise + jitter
            with suppress(np.linalg.LinAlgError):
                blas.cholesky(factor)
                checkpoint()
                blas.invert(factor)
                return factor
        raise np.linalg.LinAlgError("the residual is far from positive definite")

    def _known(self, rows: Rows) -> Array:
        columns = self._carried(rows)
        if self._measured is None:
            return columns
        whitened = self._missed(rows, columns)
        blas.multiply_rows(whitened, self._whitener)
        return np.hstack([columns, whitened])

    def errors(self, rows: Rows, parts: Array) -> Errors:
        """The `Errors` at these rows, from the conditional's `error_parts` of the same rows."""
        means, residual, shared = parts[0], self._unit * parts[1], np.sqrt(self._unit) * parts[2:].T.copy()
        alone = residual + self._unit * self._terms.lost(rows)
        variances, known, scales = alone + _squares(shared), np.empty((len(rows), 0)), np.zeros(len(rows))
        if self._recovers:
            known = np.vstack(list(parallel_map(self._known, (rows[span] for span in spans(len(rows))))))
            whole = sum(term.variance(rows) for term in self._terms.each if term.detailed)
            left = np.maximum(whole - _squares(known), 0)
            scales = np.sqrt(residual / np.maximum(left, _ROUNDING * whole + 1e-300))
            alone = np.maximum(alone - scales**2 * left, 0)
        return Errors(rows, means, np.maximum(variances, 1e-300), shared, known, scales, alone)

    def between(self, some: Errors, others: Errors) -> Array:
        """The covariance of each of `some` with each of `others`, without the part that either has `alone`."""

        def block(span: slice) -> Array:
            covariance = blas.product(some.shared[span], others.shared.T)
            if self._recovers:
                left = self._terms.between(some.rows[span], others.rows)
                blas.subtract_product(left, some.known[span], others.known.T)
                left *= some.scales[span, None]
                left *= others.scales
                covariance += left
            return covariance

        return np.vstack(list(parallel_map(block, spans(len(some.rows), 256))))
