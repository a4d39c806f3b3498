"""Choosing the measurements that lower a loss most: one at a time, and then by exchanges.

Taking a measurement, or giving it up, is one sweep of a table of covariances, which is an update of rank one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..compute import blas
from ..compute.runtime import checkpoint, tracked
from .losses import Loss

_SHORTLIST = 96  # candidates whose loss is worked out in full, of those that a linear guess puts first
_MOST_EXCHANGES = 60


class Candidates:
    """Candidate measurements of one value.

    `among` is their covariance, noise included. `reach` is that with the surface at each place, over its SD there.
    `weights` turn the `loss` at the places into one figure.
    """

    def __init__(self, among: Array, reach: Array, loss: Loss, weights: Array) -> None:
        self._table, self._count = np.hstack([among, reach]), len(among)
        self._floors = 1e-9 * among.diagonal()
        self._loss, self._weights = loss, weights
        self.shares: Array = np.zeros(reach.shape[1])  # of the variance at each place, that those taken explain

    def sweep(self, index: int, taking: bool) -> None:
        """Take a candidate, or give up one that was taken."""
        table, sign = self._table, 1 if taking else -1
        pivot = max(table[index, index], self._floors[index]) if taking else table[index, index]
        row, column = table[index] / pivot, table[:, index].copy()
        self.shares = self.shares + pivot * row[self._count :] ** 2
        blas.subtract_product(table, column[:, None], row[None])
        table[index], table[:, index] = sign * row, sign * column / pivot
        table[index, index] = -1 / pivot

    def _variances(self) -> Array:
        return np.maximum(self._table.diagonal(), self._floors)

    def guessed_gains(self) -> Array:
        reach, rates = self._table[:, self._count :], self._weights * self._loss.rates(self.shares)
        return np.einsum("ij,ij,j->i", reach, reach, rates) / self._variances()

    def losses(self, indexes: np.ndarray) -> Array:
        """The total loss that would be left if each of these candidates were taken too."""
        gains = self._table[indexes, self._count :] ** 2 / self._variances()[indexes, None]
        return np.einsum("ij,j->i", self._loss(self.shares + gains), self._weights)


class Selection:
    """Chooses among `count` candidate places. One that is taken is measured for all the `values`."""

    def __init__(self, values: Sequence[Candidates], count: int) -> None:
        self._values, self._free = values, np.ones(count, dtype=bool)

    def take(self, index: int, taking: bool = True) -> int:
        checkpoint()
        self._free[index] = not taking
        for value in self._values:
            value.sweep(index, taking)
        return index

    def best(self, *favourites: int) -> int:
        """The free candidate that leaves the least loss. The favourites are always tried, and win a tie."""
        tried = np.flatnonzero(self._free)
        if len(tried) > _SHORTLIST:
            gains = np.sum([value.guessed_gains() for value in self._values], axis=0)
            tried = tried[np.argsort(-gains[tried], kind="stable")[:_SHORTLIST]]
        tried = np.append(np.array(favourites, dtype=np.intp), tried)
        return int(tried[np.argmin(np.sum([value.losses(tried) for value in self._values], axis=0))])

    def choose(self, count: int) -> list[int]:
        """Choose `count` one by one. Early choices knew nothing of later ones, so each is then chosen again."""
        chosen: list[int] = []
        steps, unchanged = count + min(2 * count, _MOST_EXCHANGES) * (count > 1), 0
        for step in tracked(range(steps), steps):
            if step < count:
                chosen.append(self.take(self.best()))
            elif unchanged < count:
                before = self.take(chosen[step % count], taking=False)
                chosen[step % count] = self.take(self.best(before))
                unchanged = unchanged + 1 if chosen[step % count] == before else 0
        return chosen
