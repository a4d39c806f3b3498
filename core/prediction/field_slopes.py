"""How much a fit's mean changes with each covariate, over the range that is in doubt where it is only estimated.

A slope is the covariate's coefficient, plus that of the bends which curves and trees add to its straight effect. The
bends are tabulated once. Trees are not additive, so theirs are a mean over some rows of the data.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..arrays import Array, Indexes
from ..data.dataset import Sites
from ..latent.interface import Model

_STOPS, _ROWS_FOR_TREES = 65, 8
_STRAIGHT = 1e-9  # on the standard scale, a bend that is only rounding


class FieldSlopes:
    """For some `columns` of the design. `means` takes lists of sites at the same positions to (lists, n) means.

    If `by_step`, the coefficients change with time.
    """

    def __init__(
        self, model: Model, columns: Indexes, means: Callable[[Sequence[Sites]], Array], by_step: bool
    ) -> None:
        self._model, self._columns, self._means, self._by_step = model, columns, means, by_step
        self._local = np.flatnonzero(np.isin(columns, np.concatenate(model.varying)))
        self._tables: dict[int, tuple[Array, dict[int, tuple[Array, Array]]]] = {}

    def _trend(self, response: int, weights: Array, times: Array | None = None) -> Array:
        sites = self._model.data.sites(response).take(np.zeros(len(weights), dtype=np.intp))
        sites = sites._replace(fixed=weights, varying=0 * weights, rows=None, support=None)
        return self._means([sites if times is None else sites._replace(times=times)])[0]

    def _coefficients(self, response: int, times: Array | None = None) -> Array:
        """(times, columns): the straight effects, without any part that varies in space."""
        units = np.eye(self._model.data.design.shape[1])[self._columns]
        when = None if times is None else times.repeat(len(units))
        weights = np.tile(units, (1 if times is None else len(times), 1))
        return self._trend(response, weights, when).reshape(-1, len(units))

    def _table(self, response: int) -> tuple[Array, dict[int, tuple[Array, Array]]]:
        """The coefficients; and for each covariate whose effect bends, some of its values and the bend at each."""
        if response not in self._tables:
            design, count = self._model.data.design, _ROWS_FOR_TREES if self._model.boosted else 1
            rows, straight = design[np.linspace(0, len(design) - 1, count).astype(int)], self._coefficients(response)[0]
            quantiles = np.quantile(design[:, self._columns], np.linspace(0, 1, _STOPS), axis=0)
            stops = [np.unique(each) for each in quantiles.T]
            values, owners = np.concatenate(stops), np.repeat(np.arange(len(stops)), list(map(len, stops)))
            weights = np.repeat(rows[:, None], len(values), axis=1)
            weights[:, np.arange(len(values)), self._columns[owners]] = values
            heights = self._trend(response, np.vstack(list(weights))).reshape(count, -1).mean(axis=0)
            bends = {at: (own, heights[owners == at] - straight[at] * own) for at, own in enumerate(stops)}
            self._tables[response] = straight, {at: each for at, each in bends.items() if np.ptp(each[1]) > _STRAIGHT}
        return self._tables[response]

    def _varying(self, each: Sequence[Sites], column: int) -> Array:
        unit = np.eye(each[0].fixed.shape[1])[column]
        return self._means([own._replace(fixed=0 * own.fixed, varying=own.varying[:, :1] * unit) for own in each])

    def __call__(self, each: Sequence[Sites], means: Sequence[Array], sds: Sequence[Array]) -> Iterator[Array]:
        """The (columns, n) slopes for each list of sites, from one SD below the covariates' `means` to one above."""
        local = [self._varying(each, column) for column in self._columns[self._local]]
        straight, bends = self._table(each[0].response)
        for index, (sites, mean, sd) in enumerate(zip(each, means, sds)):
            if self._by_step and sites.times is not None:
                times, which = np.unique(sites.times, return_inverse=True)
                slopes = self._coefficients(sites.response, times).T[:, which]
            else:
                slopes = np.repeat(straight[:, None], mean.shape[1], axis=1)
            for at, bend in bends.items():
                slopes[at] += (np.interp(mean[at] + sd[at], *bend) - np.interp(mean[at] - sd[at], *bend)) / (2 * sd[at])
            slopes *= sites.fixed[:, 0]
            for at, own in zip(self._local, local):
                slopes[at] += own[index]
            yield slopes
