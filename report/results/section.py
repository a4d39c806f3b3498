"""What a cross-section holds. Importing this needs no matplotlib."""

from __future__ import annotations

from typing import NamedTuple

from ...core.arrays import Array
from ...core.text import number, tr


class Section(NamedTuple):
    name: str
    upward: bool  # whether its depths are elevations
    line: Array  # its vertices on the map
    distances: Array  # along the line
    depths: Array
    mean: Array  # (depths, distances)
    sd: Array
    samples: Array  # rows of a distance, a depth and a value
    reach: float  # how far from the line those may lie
    bounds: Array | None = None  # (2, distances) of the 95% interval, for a profile: that has one row, and no depths

    def caption(self, unit: str) -> str:
        (x, y), (to_x, to_y) = self.line[[0, -1]]
        words = tr("From {start} to {end}, with the 95% interval. Dots are the samples within {reach} of the line.")
        if self.bounds is None:
            words = tr(
                "From {start} to {end}. Dots are the samples within {reach} of the line, coloured by what was measured."
            )
        return words.format(
            start=f"{x:.7g}, {y:.7g}",
            end=f"{to_x:.7g}, {to_y:.7g}",
            reach=f"{number(self.reach, 2)} {unit}".strip(),
        )
