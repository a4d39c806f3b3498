"""How much there is over an area: the mean, the total and the area above a threshold, with intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Selection, end_to_end
from .mixture import Mixture
from .posterior import Posterior

_CELLS_AT_ONCE = 4000


class Cells(NamedTuple):
    """Places that stand for an area, each for its own part of it.

    With `weights`, a mean is taken over those and not over the ground, and a total is of the value times them.
    """

    xy: Array
    covariates: Array
    areas: Array
    weights: Array | None = None

    @classmethod
    def joined(cls, each: Sequence[Cells]) -> Cells:
        """Without any weights."""
        return cls(*(np.concatenate([cells[field] for cells in each]) for field in range(3)))

    def take(self, rows: Selection) -> Cells:
        weights = None if self.weights is None else self.weights[rows]
        return Cells(self.xy[rows], self.covariates[rows], self.areas[rows], weights)

    @property
    def counted(self) -> Array:
        return self.areas if self.weights is None else self.weights


class Estimate(NamedTuple):
    """The posterior mean and SD, and a 95% interval."""

    mean: float
    sd: float
    lower: float
    upper: float


def recentred(draws: Array, exact: ArrayLike, rough: ArrayLike, low: float, high: float) -> Array:
    """Draws on coarse cells, along the last axis, moved by what those cells get wrong about their expectation."""
    return np.clip(draws + np.subtract(exact, rough)[..., None], low, high)


def estimates(exact: ArrayLike, draws: Array) -> Array:
    """The four numbers of an `Estimate`, in place of the last axis of the draws.

    The mean of a rare event or a long tail can lie beyond the central 95%. The interval then reaches out to it.
    """
    mean, (lower, upper) = np.asarray(exact), np.quantile(draws, [0.025, 0.975], axis=-1)
    return np.stack([mean, draws.std(axis=-1), np.minimum(lower, mean), np.maximum(upper, mean)], axis=-1)


class _Surface:
    """The prediction at the cells of several areas. What it gives for the last threshold is kept for the next area."""

    def __init__(self, mixture: Mixture) -> None:
        self.mixture, self._last = mixture, (np.nan, np.zeros(0))

    def above(self, threshold: float) -> Array:
        if (last := self._last)[0] != threshold:
            self._last = last = threshold, self.mixture.exceedance(threshold)
        return last[1]


def _shares(cells: Cells, weighted: bool) -> Array:
    """Where nothing has a weight, the ground counts."""
    own = cells.counted if weighted and cells.counted.any() else cells.areas
    return own / own.sum()


class Amounts:
    """The mean, the total and the area above a threshold, of one response over one area.

    An estimate is a sum of predictions over fine cells. Its uncertainty comes from joint realisations on coarse ones,
    so it respects the correlation between places. `amounts_of` makes them.
    """

    def __init__(self, cells: tuple[Cells, Cells], surfaces: Sequence[tuple[_Surface, slice]], draws: Array) -> None:
        self.area, self._cells, self._surfaces = float(cells[0].areas.sum()), cells, surfaces
        self._centre = np.median(draws, axis=0)
        self._departures = (draws - self._centre).astype(np.float32)  # they are kept, for any threshold

    def _mean(self, at: Callable[[_Surface], Array], draws: Array, weighted: bool, low: float, high: float) -> Estimate:
        """Of what `at` gives for each cell; `draws` are of that mean on the coarse ones."""
        pairs = zip(self._surfaces, self._cells)
        exact, rough = (at(surface)[span] @ _shares(cells, weighted) for (surface, span), cells in pairs)
        return Estimate(*estimates(exact, recentred(draws, exact, rough, low, high)).tolist())

    def mean(self) -> Estimate:
        shares, transform = _shares(self._cells[1], True), self._surfaces[0][0].mixture.transform
        draws = (self._departures * shares).sum(axis=1) + self._centre @ shares
        return self._mean(lambda surface: surface.mixture.mean, draws, True, transform.lowest, transform.highest)

    def total(self) -> Estimate:
        """The mean times the area: a volume, if the response is a thickness."""
        return Estimate(*(float(self._cells[0].counted.sum()) * each for each in self.mean()))

    def above(self, threshold: float) -> Estimate:
        """The area in which the surface is above the threshold."""
        draws = ((self._departures > threshold - self._centre) * _shares(self._cells[1], False)).sum(axis=1)
        share = self._mean(lambda surface: surface.above(threshold), draws, False, 0, 1)
        return Estimate(*(self.area * each for each in share))


def amounts_of(
    posterior: Posterior, realise: Callable[..., Array], areas: Sequence[tuple[Cells, Cells]], response: int = 0
) -> Iterator[Amounts]:
    """For areas that each have fine and coarse cells. Several are predicted at once, which shares much of the work."""
    batches = np.cumsum([len(coarse.xy) for _, coarse in areas]) // _CELLS_AT_ONCE
    for batch in np.unique(batches):
        some = [areas[index] for index in np.flatnonzero(batches == batch)]
        joined = [Cells.joined(each) for each in zip(*some)]
        surfaces = [_Surface(posterior.predict(each.xy, each.covariates, response=response).surface) for each in joined]
        draws = realise(joined[1].xy, joined[1].covariates, response=response)
        for cells, *own in zip(some, *(end_to_end(len(cells.xy) for cells in each) for each in zip(*some))):
            yield Amounts(cells, list(zip(surfaces, own)), draws[:, own[1]])
