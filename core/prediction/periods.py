"""How much there is over areas through time: at each time, on average, and as the change from the first to the last."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..compute.runtime import spans
from ..geometry.space import spatial_order
from .amounts import Cells, estimates, recentred
from .posterior import Posterior

_ROWS_AT_ONCE = 16_000  # cells × times


def period_weights(count: int) -> Array:
    """Weights over `count` times: a row for each and, if there are several, for their mean and for last minus first."""
    each = np.eye(count)
    return np.vstack([each, each.mean(axis=0), each[-1] - each[0]]) if count > 1 else each


class Periods(NamedTuple):
    """One area's figures through time: the four numbers of an `Estimate`, for each row of `period_weights`."""

    mean: Array
    above: Array  # the share of the area in which the surface is above the threshold; NaN without one


def _joined(each: Sequence[Cells]) -> tuple[Cells, sparse.csc_matrix]:
    """The cells of all the areas, near ones together, and the (areas, cells) weights that average over each."""
    cells = Cells.joined(each)
    owners = np.repeat(np.arange(len(each)), [len(own.xy) for own in each])
    shares = cells.areas / np.bincount(owners, cells.areas)[owners]
    order = spatial_order(cells.xy)
    weights = sparse.csc_matrix((shares[order], (owners[order], np.arange(len(order)))))
    return cells.take(order), weights


class ThroughTime:
    """One response's amounts through time. Estimates are sums of predictions, and intervals come from realisations.

    The covariates of the cells are (cells, times, columns), or (cells, 1, columns) if they never change. Any
    `weights` over the times take the place of `period_weights`; with depths for times, they give means over layers.
    """

    def __init__(
        self,
        posterior: Posterior,
        realise: Callable[..., Array],
        times: Sequence[float],
        threshold: float | None = None,
        response: int = 0,
        weights: Array | None = None,
    ) -> None:
        self._posterior, self._realise, self._times = posterior, realise, list(times)
        self._threshold, self._response = threshold, response
        self._weights = period_weights(len(self._times)) if weights is None else weights
        self._at_once = _ROWS_AT_ONCE // len(self._times) + 1

    def _covariates(self, cells: Cells, span: slice) -> Array:
        own = cells.covariates[span]
        return np.broadcast_to(own, (len(own), len(self._times), own.shape[2]))

    def _predicted(self, xy: Array, covariates: Array) -> Array:
        """The mean, and the chance of exceeding any threshold, as (cells, figures, times)."""
        each = self._posterior.series(xy, self._times, list(covariates.swapaxes(0, 1)), response=self._response)
        figures = [[own.mean for own in each]]
        if self._threshold is not None:
            figures.append([own.surface.exceedance(self._threshold) for own in each])
        return np.array(figures).transpose(2, 0, 1)

    def _drawn(self, xy: Array, covariates: Array) -> Array:
        """Realisations, and whether they exceed any threshold, as (cells, figures, times, draws)."""
        count, times, columns = covariates.shape
        rows = np.repeat(xy, times, axis=0), covariates.reshape(count * times, columns)
        draws = self._realise(*rows, response=self._response, times=np.tile(self._times, count))
        draws = draws.T.reshape(count, 1, times, -1)
        return draws if self._threshold is None else np.hstack([draws, draws > self._threshold])

    def _averaged(self, each: Sequence[Cells], compute: Callable[[Array, Array], Array], size: int) -> Array:
        """What `compute` gives for each cell, as a mean over each area."""
        (cells, weights), total = _joined(each), np.zeros(1)
        for span in spans(len(cells.xy), size):
            values = compute(cells.xy[span], self._covariates(cells, span))
            total = total + (weights[:, span] @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        return total

    def _weighted(self, figures: Array) -> Array:
        """From (areas, figures, times, draws) to a row of the weights in place of each time."""
        rows = (np.flatnonzero(row) for row in self._weights)
        each = [np.einsum("t,aftd->afd", row[own], figures[:, :, own]) for row, own in zip(self._weights, rows)]
        return np.stack(each, axis=2)

    def _together(self, fine: Sequence[Cells], coarse: Sequence[Cells]) -> Iterator[Periods]:
        exact, rough = (self._averaged(each, self._predicted, 16 * self._at_once) for each in (fine, coarse))
        draws = self._averaged(coarse, self._drawn, self._at_once)
        transform = self._posterior.transform(self._response)
        for figure, bounds in enumerate([(transform.lowest, transform.highest), (0, 1)][: draws.shape[1]]):
            draws[:, figure] = recentred(draws[:, figure], exact[:, figure], rough[:, figure], *bounds)
        exact, draws = (self._weighted(each) for each in (exact[..., None], draws))
        figures = estimates(exact[..., 0], draws)
        return (Periods(own[0], own[1] if len(own) > 1 else np.nan * own[0]) for own in figures)

    def over(self, fine: Sequence[Cells], coarse: Sequence[Cells]) -> Iterator[Periods]:
        """The `Periods` of each area, from its fine and its coarse cells. Small areas are worked out together."""
        step = max(self._at_once // max((len(each.xy) for each in coarse), default=1), 1)
        for span in spans(len(fine), step):
            yield from self._together(fine[span], coarse[span])
