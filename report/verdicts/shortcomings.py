"""What the verdict says of the survey itself: too few places or measured values, or crowding where values are high."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.stats import rankdata

from ...core.arrays import Array
from ...core.data.dataset import Data, Response
from ...core.geometry.space import distinct, distinct_rows
from ...core.text import tr
from .verdict import Finding

FEWEST_PLACES = 20  # of fewer, not even one is expected outside its 95% interval
_FEWEST_MEASURED, _MOST_AT_LIMITS = 20, 0.85
_MOST_COMPARED = 500  # places; a random part of a survey crowds where the whole does
_NEIGHBOURS, _LAGS = 5, 15
_CLOSE_LINK, _BEYOND_CHANCE, _UNEVEN = 0.4, 2.5, 1.25


class Crowding(NamedTuple):
    """How values go with the density of the samples around them."""

    correlation: float  # of their ranks
    score: float  # the same in standard errors
    unevenness: float  # the spacing in the lowest third of the values, over that in the highest

    @property
    def is_clear(self) -> bool:
        return self.correlation > _CLOSE_LINK and self.score > _BEYOND_CHANCE and self.unevenness > _UNEVEN


def too_few_measured(of: Response) -> bool:
    """Whether nearly all the values are limits, or most are and the rest are a handful."""
    limited, count = int(np.count_nonzero(of.non_detects)), int(of.observed.sum())
    return limited > _MOST_AT_LIMITS * count or count - limited < min(_FEWEST_MEASURED, limited)


def _independent_places(first: Array, second: Array, distances: Array) -> float:
    """How many unrelated places would tell as much about the correlation of two standardised patterns."""
    rows, columns = np.triu_indices(len(first), 1)
    lags = np.array_split(np.argsort(distances), _LAGS)
    shared = sum(
        len(lag) * np.mean(first[rows[lag]] * first[columns[lag]]) * np.mean(second[rows[lag]] * second[columns[lag]])
        for lag in lags
    )
    return len(first) / (1 + 2 * max(shared, 0) / len(first))


def crowding(data: Data, of: Response) -> Crowding:
    """Of the mean at each place, less what the covariates explain, since the map allows for that part."""
    first, place = distinct_rows(data.xy[of.observed])
    chosen = np.random.default_rng(0).permutation(len(first))[:_MOST_COMPARED]
    if len(chosen) < FEWEST_PLACES:
        return Crowding(0.0, 0.0, 1.0)
    values = (np.bincount(place, of.residuals[of.observed]) / np.bincount(place))[chosen]
    distances = pdist(data.positions[of.observed][first[chosen], :3])
    spacing = np.sort(squareform(distances), axis=1)[:, _NEIGHBOURS] / data.diameter
    ranks = [rankdata(each.round(9)) for each in (values, -spacing)]  # rounding errors must not break ties
    height, density = ((each - each.mean()) / (each.std() or 1) for each in ranks)
    correlation = float(np.mean(height * density))
    freedom = max(_independent_places(height, density, distances) - 2, 0)
    low, high = np.quantile(height, [1 / 3, 2 / 3])
    return Crowding(
        correlation,
        correlation * np.sqrt(freedom / max(1 - correlation**2, 1e-9)),
        float(np.median(spacing[height <= low]) / max(np.median(spacing[height >= high]), 1e-12)),
    )


def _scarcity(data: Data, of: Response, name: str) -> Iterator[Finding]:
    if (places := len(distinct(data.xy[of.observed]))) < FEWEST_PLACES:
        detail = tr(
            "'{name}' is known at only {count} places. That is too few to learn how far its pattern reaches, or to "
            "test the intervals, so take the map as a sketch. Sample more places: {fewest} at the very least.",
            name=name,
            count=places,
            fewest=FEWEST_PLACES,
        )
        yield Finding(False, tr("There are too few places."), detail)
    if too_few_measured(of):
        count = int(of.observed.sum())
        detail = tr(
            "Only {measured:,} of the {count:,} values of '{name}' were measured; the rest are non-detects or other "
            "limits. Beyond a limit the map is a guess that nothing can test, and its intervals may be too narrow. "
            "Map the chance of passing the limit as Presence, or measure more samples, with a more sensitive method.",
            measured=count - np.count_nonzero(of.non_detects),
            count=count,
            name=name,
        )
        yield Finding(False, tr("There are too few measured values."), detail)


def _crowding(data: Data, of: Response) -> Iterator[Finding]:
    if (found := crowding(data, of)).is_clear:
        detail = tr(
            "The samples lie closer together where '{name}' is high (a rank correlation of {correlation:.2f}). If "
            "places were chosen because they seemed high, the map is too high between them, so means, totals and areas "
            "above a limit may be too high. Add samples at random or on a grid where there are few, or a covariate "
            "that shows what guided the sampling. Infill around a hot spot of an even survey does less harm.",
            name=of.name,
            correlation=found.correlation,
        )
        yield Finding(False, tr("The samples crowd where values are high."), detail)


def with_shortcomings(found: list[Finding], data: Data) -> list[Finding]:
    """The findings and those on the survey. Too little data can vouch for no uncertainty, so such ticks are dropped."""
    scarce = [each for of, name in zip(data.responses, data.mapped_names) for each in _scarcity(data, of, name)]
    totalled = () if data.compound and data.compound.is_latent else data.responses  # angles and classes have no total
    crowded = [each for of in totalled for each in _crowding(data, of)]
    ticks = tr("The intervals are honest."), tr("The probabilities are honest."), tr("The chance of none is honest.")
    return [*(each for each in found if not (scarce and each.headline in ticks)), *scarce, *crowded]
