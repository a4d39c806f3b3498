"""The values at which contours are drawn: those that the user gave, a spacing, zones, or round numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.compute.runtime import monitor
from ....core.errors import InputError
from ....core.geometry.zoning import cluster
from ....core.text import Aside, number, tr
from ...job.results import View
from ...layers.round_numbers import in_full, ladder, multiples
from ...layers.values import thresholds
from ...layers.zoning import Zoning, zoning
from ...reading.grid import round_up

MAX_LEVELS, MAX_ZONES = 500, 20
_FEWEST, _USUAL, _MOST = 6, 8, 10
_LADDERS = ((1, 2, 5), (1, 3), (1,), (1, 2, 3, 5), (1, 1.5, 2, 3, 5, 7), (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8))
_SPLIT_THOUSANDS = re.compile(r"\d\s+0\d\d")  # 1 000 would be the levels 1 and 0


def round_levels(low: float, median: float, high: float) -> list[float]:
    """About eight. They are evenly spaced, unless most of the map would then lie in the lowest bands.

    >>> round_levels(3, 40, 78)
    [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0]
    >>> round_levels(0.8, 9, 300)
    [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0]
    """
    span = high - low
    options = [multiples(low, high, step) for step in ladder(span / 30, span, (1, 2, 5))]
    options += [multiples(low, high, step) for step in ladder(span / 30, span, (2.5,))]
    if 0 <= low < high / 5 and median - low < span / 4:
        start = max(low, median / 20, high / 1e9)
        options = [ladder(start, high, rungs) for rungs in _LADDERS] + options
    fitting = (levels for levels in options if _FEWEST <= len(levels) <= _MOST)
    return next(fitting, min(options, key=lambda levels: abs(len(levels) - _USUAL)))


def zone_levels(wanted: Zoning, sample: Array) -> list[float]:
    """The values between the zones of a map, from a sample of its pixels. They are rounded to about 1% of a zone.

    >>> zone_levels(Zoning(4, False), np.linspace(100, 201, 1000))
    [125.2, 150.5, 175.8]
    """
    if wanted.clustered:
        centres = cluster(sample[:, None], wanted.zones).centres.ravel()
        cuts = (centres[1:] + centres[:-1]) / 2
    else:
        cuts = np.quantile(sample, np.arange(1, wanted.zones) / wanted.zones).astype(np.float64)
    gaps = np.diff([sample.min(), *cuts, sample.max()])
    widths = np.minimum(gaps[1:], gaps[:-1]).tolist()
    return [round(cut, 2 - math.floor(math.log10(width))) for cut, width in zip(cuts.tolist(), widths) if width > 0]


class Levels(NamedTuple):
    """What the user asked for. With no values, spacing or zones, the levels are round numbers."""

    values: tuple[float, ...] = ()
    spacing: float = 0
    zoning: Zoning | None = None

    @classmethod
    def read(cls, text: str, probability: bool) -> Levels:
        """Numbers are written as thresholds are.

        >>> Levels.read("500, 200", False).values, Levels.read("Every 10%", True).spacing
        ((200.0, 500.0), 0.1)
        """
        if wanted := zoning(text):
            if not 2 <= wanted.zones <= MAX_ZONES:
                raise InputError(tr("Ask for 2 to {most} zones, not '{text}'.", most=MAX_ZONES, text=text))
            return cls(zoning=wanted)
        numbers, spaced = re.subn(rf"^\s*(every|{re.escape(tr('every'))})", "", text, flags=re.IGNORECASE)
        try:
            values = thresholds(numbers, probability) or ()
        except InputError:
            values = None
        if values is None or _SPLIT_THOUSANDS.search(numbers) or (spaced and (len(values) != 1 or values[0] <= 0)):
            raise InputError(
                tr(
                    "The contour levels '{text}' cannot be read. Write plain numbers with a space after each comma, "
                    "like 0.5, 20, 1000; one spacing above zero, like every 10; or 3 zones, or 5 quantiles.",
                    text=text,
                )
            )
        if len(set(values)) > MAX_LEVELS:
            raise InputError(tr("There are over {most} contour levels. Give fewer.", most=MAX_LEVELS))
        return cls(spacing=values[0]) if spaced else cls(tuple(sorted(set(values))))

    def check(self, name: str, span: float) -> None:
        """Before the fit, refuse a spacing that is far too fine for values that range over `span`."""
        if self.spacing and span > MAX_LEVELS * self.spacing:
            raise InputError(
                tr(
                    "A contour every {spacing} makes about {count} levels of '{name}', and the limit is {most}. "
                    "Try every {better:g}.",
                    spacing=in_full(self.spacing),
                    count=number(span / self.spacing),
                    name=name,
                    most=MAX_LEVELS,
                    better=round_up(span / 20),
                )
            )

    def _spaced(self, view: View) -> list[float]:
        """The map can range further than the data, so the spacing may yet prove too fine."""
        spacing, span = self.spacing, view.most - view.least
        if span > MAX_LEVELS * spacing:
            spacing = round_up(span / MAX_LEVELS)
            monitor().warn(
                Aside(
                    tr(
                        "A contour every {asked} would make over {most} levels of '{name}', so they are every "
                        "{spacing}.",
                        asked=in_full(self.spacing),
                        most=MAX_LEVELS,
                        name=view.subject,
                        spacing=in_full(spacing),
                    )
                )
            )
        return multiples(view.least, view.most, spacing)

    def crossing(self, view: View, median: float, sample: Sequence[float] | Array = ()) -> list[float]:
        """The levels that cross this map, in order. It warns if there are none. Zones need a `sample` of its pixels."""
        if self.zoning:
            levels = zone_levels(self.zoning, np.asarray(sample)) if len(sample) else []
        elif self.spacing:
            levels = self._spaced(view)
        elif self.values:
            levels = list(self.values)
        else:
            varied = view.high - view.low > 1e-9 * (view.most - view.least)  # or nearly all of it is one value
            low, high = (view.low, view.high) if varied else (view.least, view.most)
            levels = round_levels(low, low if view.log else median, high)
        levels = [level for level in dict.fromkeys(levels) if view.least < level < view.most]
        if not levels:
            monitor().warn(
                Aside(
                    tr(
                        "No contour level crosses the map of '{name}', which runs from {least} to {most}. Give levels "
                        "between those, or clear them to get round ones.",
                        name=view.subject,
                        least=f"{view.least:.6g}",
                        most=f"{view.most:.6g}",
                    )
                )
            )
        return levels
