"""Values at a minimum, such as days without rain, and how well their chance is predicted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks.predicted import HeldOut
from ...core.text import number, tr
from ..page.document import Document
from ..verdicts.verdict import Finding
from .limits import at_minimum, bounds_of

_EDGES = (0.05, 0.25, 0.5, 0.75, 0.95)
_FEWEST = 5  # points at the minimum, for a check to mean anything


class Group(NamedTuple):
    """The points whose chance of none, each predicted from the others, lies in one range."""

    low: float
    high: float
    points: int
    expected: float  # how many of them should have none
    observed: int
    sd: float  # of that number

    @property
    def is_off(self) -> bool:
        """By more than chance would explain, and by enough to matter."""
        return abs(self.observed - self.expected) > max(3 * self.sd + 1, 0.05 * self.points)


def calibration(held_out: HeldOut) -> list[Group]:
    """Empty if too few values are at the minimum. A non-detect may or may not be, and is left out."""
    of = held_out.of
    none = at_minimum(of)
    if none.sum() < _FEWEST:
        return []
    known = of.non_detects >= 0
    chances = 1 - held_out.predicted.exceedance(of.transformed[none][0])
    owners, groups = np.searchsorted(_EDGES, chances), []
    for index, (low, high) in enumerate(zip((0.0, *_EDGES), (*_EDGES, 1.0))):
        if (rows := known & (owners == index)).any():
            own = chances[rows]
            sd = float(np.sqrt(own @ (1 - own)))
            groups.append(Group(low, high, len(own), float(own.sum()), int(none[rows].sum()), sd))
    return groups


def zero_findings(held_out: HeldOut) -> list[Finding]:
    if not (groups := calibration(held_out)):
        return []
    seen = tr(
        "'{name}' is {minimum} at {observed:,} of the held-out points, where the model expects {expected:,.0f}.",
        expected=sum(each.expected for each in groups),
        observed=sum(each.observed for each in groups),
        name=held_out.of.name,
        minimum=number(bounds_of(held_out.of)[0], 6),
    )
    if not (off := [each for each in groups if each.is_off]):
        return [Finding(True, tr("The chance of none is honest."), seen)]
    worst = max(off, key=lambda each: abs(each.observed - each.expected))
    advice = tr(
        "Where it is given as about {given:.0%}, {share:.0%} of the points have none. For that chance alone, map "
        "presence.",
        given=worst.expected / worst.points,
        share=worst.observed / worst.points,
    )
    return [Finding(False, tr("The chance of none is off."), f"{seen} {advice}")]


def add_zero_calibration(page: Document, held_out: HeldOut) -> None:
    if groups := calibration(held_out):
        page.table(
            [tr("Chance of none, left out"), tr("Points"), tr("Expected with none"), tr("Had none")],
            (
                [f"{each.low:.0%} – {each.high:.0%}", f"{each.points:,}", f"{each.expected:,.0f}", f"{each.observed:,}"]
                for each in groups
            ),
        )
