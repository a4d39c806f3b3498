"""What the report says of patterns that drift."""

from __future__ import annotations

from ...core.models.dynamic.transition import Heading
from ...core.prediction.posterior import Posterior
from ...core.text import number, tr
from ..page.document import Document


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
