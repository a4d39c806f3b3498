"""What the report says of patterns that drift."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.inference.draws import Draws
from ...core.prediction.posterior import Posterior
from ...core.text import number, tr
from ..page.document import Document


class Heading(NamedTuple):
    """The 2.5%, 50% and 97.5% quantiles of a drift's speed, and of where it goes in degrees clockwise from north.

    The azimuths run clockwise, so the last may be the smallest. `clear` is whether rest lies outside the 95% region.
    """

    speed: Array
    azimuth: Array
    clear: bool

    @classmethod
    def of(cls, draws: Draws) -> Heading:
        velocity = np.array([draws["drift_east"].ravel(), draws["drift_north"].ravel()])
        headings, mean, levels = velocity[1] + 1j * velocity[0], velocity.mean(axis=1), [0.025, 0.5, 0.975]
        middle = np.angle(headings.mean())
        turned = middle + np.quantile(np.angle(headings * np.exp(-1j * middle)), levels)
        clear = mean @ np.linalg.pinv(np.cov(velocity)) @ mean > -2 * math.log(0.05)
        return cls(np.quantile(np.abs(headings), levels), np.degrees(turned) % 360, bool(clear))


def compass(azimuth: float) -> str:
    """The nearest of eight points.

    >>> compass(53), compass(350)
    ('north-east', 'north')
    """
    points = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
    return tr(points[round(azimuth / 45) % 8])


def add_drift(page: Document, posterior: Posterior, unit: str) -> None:
    if posterior.recipe.options.transition != "drift":
        return
    (speed, azimuth, clear), unit = Heading.of(posterior.draws), unit or tr("layer units")
    page.heading(tr("Drift"))
    words = tr("Patterns move towards the {direction}, by about {speed} {unit} a step.")
    if not clear:
        words = tr("The records show no clear drift, so its direction means little. A fit without one may do as well.")
    page.paragraph(words.format(direction=compass(azimuth[1]), speed=number(speed[1], 2), unit=unit))
    page.table(
        ["", tr("Median"), "2.5%", "97.5%"],
        [
            [tr("Speed, in {unit} a step", unit=unit), *(number(speed[index], 3) for index in (1, 0, 2))],
            [tr("Towards, clockwise from north"), *(f"{round(azimuth[index]) % 360}°" for index in (1, 0, 2))],
        ],
    )
