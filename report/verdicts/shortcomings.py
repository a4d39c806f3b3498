"""What the verdict says of the survey itself. A survey that is sound gets no line."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.checks.shortcomings import FEWEST_PLACES, crowding, too_few_measured
from ...core.data.dataset import Data, Response
from ...core.geometry.space import distinct
from ...core.text import tr
from .verdict import Finding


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
