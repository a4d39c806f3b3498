"""The covariance K of the whole table of steps by stations, as products with tables. It is never formed.

The first step's coefficients are no part of it: their prior is flat, or else adds a term that no parameter changes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Array, Indexes
from ....compute.runtime import checkpoint
from ..one_field import NUDGE, FieldParameters
from .field import Field
from .own_terms import accumulate
from .states import Setting


class Covariance(NamedTuple):
    setting: Setting
    parameters: FieldParameters
    walk: Array
    anomaly: Field
    lasting: Field | None

    def moved(self, parameters: FieldParameters, walk: Array) -> Covariance:
        """The covariance at other parameters. It reuses any field whose correlations stay as they are."""
        anomaly, lasting = self.anomaly, self.lasting
        if parameters.correlations != self.parameters.correlations:
            anomaly = self.setting.field(parameters.correlations)
        if parameters.lasting_correlation and parameters.lasting_correlation != self.parameters.lasting_correlation:
            lasting = self.setting.field([parameters.lasting_correlation])
        return Covariance(self.setting, parameters, walk, anomaly, lasting)


class Nudge(NamedTuple):
    """The covariance after a nudge to some coordinates: one, or one of each step, whose effects can be told apart."""

    coordinates: Indexes
    covariance: Covariance


class _Change(NamedTuple):
    """A change in K times a table: the part that passes through the anomaly's memory, and the rest. None is zero."""

    innovations: Array | None
    rest: Array | None


def _correlated(field: Field, rows: Array) -> Array:
    return field.spread(field.gather(rows)) + field.missed * rows


class Product:
    """K times one table v, with its slopes K′v in the coordinates."""

    def __init__(self, covariance: Covariance, table: Array) -> None:
        self._covariance, self._table, self._rho = covariance, table, covariance.parameters.rho
        self._summed = accumulate(table, self._rho, backwards=True)
        self._correlated = _correlated(covariance.anomaly, self._summed)
        self._innovations = covariance.parameters.innovations[:, None] * self._correlated
        self._totals = table.sum(axis=0)[None]
        self._constant = self._lasting(covariance)
        pulls = np.einsum("tsp,ts->tp", covariance.setting.panel.design, table)
        self._pulls = accumulate(pulls, 1.0, backwards=True)
        self._pulls[0] = 0

    def _lasting(self, of: Covariance) -> Array:
        if of.lasting is None:
            return np.zeros(self._totals.shape)
        return of.parameters.lasting * _correlated(of.lasting, self._totals) + of.parameters.site * self._totals

    def form(self) -> float:
        """vᵀKv."""
        here, table = self._covariance, self._table
        noise = here.parameters.tau2 @ np.einsum("ts,ts->t", table, table)
        rest = (self._constant * self._totals).sum() + ((self._pulls @ here.walk) * self._pulls).sum()
        return float(np.einsum("ts,ts->", self._summed, self._innovations) + noise + rest)

    def _change(self, to: Covariance) -> _Change:
        checkpoint()
        here, before, after = self._covariance, self._covariance.parameters, to.parameters
        if to.walk is not here.walk:
            return _Change(None, here.setting.panel.trend(accumulate(self._pulls @ (to.walk - here.walk), 1.0)))
        if after.rho != before.rho:
            correlated = _correlated(here.anomaly, accumulate(self._table, after.rho, backwards=True))
            longer = accumulate(after.innovations[:, None] * correlated, after.rho)
            return _Change(None, longer - accumulate(self._innovations, before.rho))
        if after.tau2[0] != before.tau2[0]:
            return _Change(None, (after.tau2 - before.tau2)[:, None] * self._table)
        innovations, rest = None, None
        if to.anomaly is not here.anomaly or after.sigma2[0] != before.sigma2[0]:
            correlated = self._correlated if to.anomaly is here.anomaly else _correlated(to.anomaly, self._summed)
            innovations = after.innovations[:, None] * correlated - self._innovations
        if to.lasting is not here.lasting or (after.lasting, after.site) != (before.lasting, before.site):
            rest = np.broadcast_to(self._lasting(to) - self._constant, self._table.shape)
        return _Change(innovations, rest)

    def slopes(self, nudges: Sequence[Nudge], other: Array | None = None) -> Array:
        """wᵀK′v for each coordinate, where w is the `other` table or else v."""
        table = self._table if other is None else other
        summed = self._summed if other is None else accumulate(other, self._rho, backwards=True)
        result = np.empty(sum(len(nudge.coordinates) for nudge in nudges))
        for coordinates, covariance in nudges:
            by_step = np.zeros(len(table))
            for part, weights in zip(self._change(covariance), (summed, table)):
                by_step += 0 if part is None else np.einsum("ts,ts->t", part, weights)
            result[coordinates] = by_step if len(coordinates) > 1 else by_step.sum()
        return result / NUDGE

    def slope_tables(self, nudges: Sequence[Nudge]) -> Iterator[Array]:
        """K′v, in the order of the nudges' coordinates."""
        for coordinates, covariance in nudges:
            innovations, rest = (0 * self._table if part is None else part for part in self._change(covariance))
            for steps in np.eye(len(coordinates))[:, :, None]:
                yield (accumulate(steps * innovations, self._rho) + steps * rest) / NUDGE
