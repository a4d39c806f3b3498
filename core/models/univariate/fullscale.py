"""The univariate model at fixed covariance parameters, with the detail between the knots.

What the knots miss keeps its correlation, R − VVᵀ. The likelihood whitens each row by its nearest earlier
neighbours, and prediction krigs that residual from the points of a patch.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Array, Indexes, logs
from ...compute import backend, blas
from ...compute.runtime import checkpoint, spans
from ...covariance.basis import factor_semidefinite
from ...data.dataset import Sites
from ...geometry.vecchia import Group
from ...latent import engine
from ..base import Simulator
from .sample import NeighbourSample
from .state import State

_NUMBERS_AT_ONCE = 70_000_000
_NOISE_ROWS = 8192

# Further columns for some rows of the sample, from their indexes and rows that start with their v.
Columns = Callable[[Indexes, Array], Array]


class _Whitened(NamedTuple):
    group: Group
    weights: Array  # of the members of each set
    rows: Array


class FullScale(State):
    _sample: NeighbourSample

    def _rows(self, members: Indexes) -> Array:
        """[V, X, y]."""
        rows = self._basis.rows(self._sample.places[members], spare=self._sample.tail.shape[1])
        rows[:, self._basis.size :] = self._sample.tail[members]
        return rows

    def _whitened(self, more: Columns | None = None) -> Iterator[_Whitened]:
        size, ratio = self._basis.size, self.parameters.ratio.value
        for group in self._sample.groups:
            checkpoint()
            rows = self._rows(group.members)
            rows = np.hstack([rows, more(group.members, rows[:, :size])]) if more else rows
            pairs = self.parameters.correlation.within(self._sample.places[group.members], group.sets)
            weights, out = np.empty(group.sets.shape), np.empty((len(group.sets), rows.shape[1]))
            backend.active().whiten_by_neighbours(pairs, rows, group.sets, size, ratio, weights, out)
            yield _Whitened(group, weights, out)

    def _blocks(self) -> Iterator[engine.Block]:
        return (engine.Block(part.rows, -2 * float(logs(part.weights[:, -1]).sum())) for part in self._whitened())

    def _kriged(self, places: Array, own: Array, columns: Columns) -> tuple[Array, Array]:
        """Krige `columns` of the sample's [V, X, y] under the residual covariance, at places whose v is `own`.

        Also gives the variance that this explains.
        """
        sample, size, correlation = self._sample, self._basis.size, self.parameters.correlation
        cover = list(sample.patches.cover(sample.warp(places)))
        everyone = np.unique(np.concatenate([members for members, _, _ in cover]))
        repeats = sample.repeats.of(everyone)  # measurements at one place count as their mean
        rows = self._rows(repeats.rows)
        table, rows = repeats.means(columns(repeats.rows, rows)), rows[repeats.starts]
        known, noise = sample.places[repeats.rows[repeats.starts]], self.parameters.ratio.value / repeats.counts
        kriged, explained = np.zeros((len(places), table.shape[1])), np.zeros(len(places))
        for members, sites, weights in cover:
            local = np.searchsorted(everyone, members)
            near, carried, values = known[local], rows[local, :size].T, table[local].T.copy()
            covariance = correlation.between(near, near)
            blas.subtract_product(covariance, carried.T, carried)
            covariance.flat[:: len(near) + 1] += noise[local]
            whitener = factor_semidefinite(covariance)
            blas.invert(whitener)
            blas.multiply_rows(values, whitener)
            for span in spans(len(sites)):
                chosen = sites[span]
                cross = correlation.between(places[chosen], near)
                blas.subtract_product(cross, own[chosen], carried)
                blas.multiply_rows(cross, whitener)
                explained[chosen] += weights[span] * backend.active().square_norms(cross, len(near))
                part = blas.product(cross, values.T)
                part *= weights[span, None]
                kriged[chosen] += part
        return kriged, explained

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        return np.append(self.solution.coefficients(), -1), self.solution.inverse_factor()

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        (coefficients, inverse), size, weight = self._posterior, self._basis.size, sites.varying[:, 0]
        rows, variance = np.zeros((len(weight), len(coefficients))), np.zeros(len(weight))
        if weight.any():
            own = self._basis.rows(sites.places)
            rows, explained = self._kriged(sites.places, own, lambda members, rows: rows)
            rows[:, :size] -= own
            rows *= -weight[:, None]
            variance = weight**2 * np.maximum(1 - backend.active().square_norms(own, size) - explained, 1e-14)
        rows[:, size:-1] += sites.fixed
        mean = blas.product(rows, coefficients[:, None])[:, 0]
        blas.multiply_rows(rows[:, :-1], inverse)
        return mean, self.sigma2.mean * (variance + backend.active().square_norms(rows, len(inverse)))

    def _scores(self) -> tuple[Array, Array]:
        """With B the whitening and M the whitened [V, X], P is Bᵀ(I − M·H⁻¹·Mᵀ)B."""
        (coefficients, inverse), count = self._posterior, self._sample.count
        (scores, diagonal), absorbed = np.zeros((2, count)), np.zeros(count)
        for columns in spans(len(inverse), _NUMBERS_AT_ONCE // count + 1):
            pulled = np.zeros((count, columns.stop - columns.start))
            for (members, sets), weights, rows in self._whitened():
                starts = np.arange(0, sets.size + 1, sets.shape[1])
                shape = len(members), len(sets)
                spread = sparse.csc_matrix((weights.ravel(), np.maximum(sets, 0).ravel(), starts), shape)
                if not columns.start:
                    scores[members] -= spread @ (rows @ coefficients)
                    diagonal[members] += np.bincount(spread.indices, spread.data**2, len(members))
                pulled[members] += spread @ blas.product(rows[:, :-1], inverse[columns].T)
            absorbed += backend.active().square_norms(pulled, pulled.shape[1])
        return scores, np.maximum(diagonal - absorbed, 1e-14 * diagonal)

    def leave_one_out(self) -> tuple[Array, Array]:
        (means, variances), order = super().leave_one_out(), np.argsort(self._sample.origins)
        return means[:, order], variances[:, order]

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        """The prediction, plus the error that it would make on a simulated surface."""
        sample, size, sd = self._sample, self._basis.size, np.sqrt(self.sigma2.mean)
        remainder, width = self._basis.remainder(count, rng), size + sample.tail.shape[1]
        # Beyond so many points, distant ones share their noise, each with its own sign.
        noise = np.sqrt(self.parameters.ratio.value) * rng.standard_normal((min(sample.count, _NOISE_ROWS), count))
        signs = rng.choice([-1.0, 1.0], (sample.count, 1))

        def residuals(members: Indexes, carried: Array) -> Array:
            missed = [remainder(sample.places[members[span]], carried[span]) for span in spans(len(members))]
            return sd * (np.vstack(missed) + signs[members] * noise[members % len(noise)])

        errors = ((part.rows[:, :width], part.rows[:, width:]) for part in self._whitened(residuals))
        draws = self.solution.refitted(errors, sd * rng.standard_normal((size, count)))

        def unexplained(members: Indexes, rows: Array) -> Array:
            return rows[:, -1:] - blas.product(rows[:, :-1], draws) - residuals(members, rows[:, :size])

        def simulate(sites: Sites) -> Array:
            places = sites.places
            own = self._basis.rows(places)
            effect = blas.product(own, draws[:size]) + self._kriged(places, own, unexplained)[0]
            effect += sd * np.vstack([remainder(places[span], own[span]) for span in spans(len(own))])
            return (sites.fixed @ draws[size:] + sites.varying[:, :1] * effect).T

        return simulate
