"""Areas and totals over the map, in words and as a table."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...core.prediction.amounts import Estimate
from ...core.text import number, own_units, tr
from ..page.document import Document

HECTARE = 1e4
AT_A_TIME, MEAN, CHANGE = "time", "mean", "change"  # the kinds of row through time
AT_A_DEPTH, WHOLE = "depth", "whole"  # and through depth
_MOST_TIMES = 24  # in the report's table


def _column_for(unit: str) -> str:
    """
    >>> _column_for("m³"), _column_for("kg N"), _column_for("$")
    ('total_m3', 'total_kg_N', 'total_amount')
    """
    return "total_" + ("_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", unit))) or "amount")


class Figures(NamedTuple):
    """Of one value over one area. Areas are in hectares, and the total is the value times square metres.

    Through time they are for a `period`. Those for the mean of the mapped times, or the only one, hold all `rows`.
    With depths the period names one, or a layer; the figures of a layer are means over its `thickness`.
    """

    area: float
    mean: Estimate
    total: Estimate
    threshold: float | None
    above: Estimate
    period: str = ""
    row_type: str = ""
    rows: tuple[Figures, ...] = ()  # each time, then any mean and change
    counted: bool = False  # whether the value is a density of totals, so that its total is in their own units
    real: tuple[float, str] | None = None  # the factor that brings the total to real units, such as tonnes, and those
    thickness: float | None = None  # 0 at one depth

    @property
    def stock(self) -> Estimate:
        """The value times cubic metres, if depths are in metres. NaN unless it is of a layer."""
        return Estimate(*(each * (self.thickness or math.nan) for each in self.total))

    @property
    def volume(self) -> Estimate:
        """The cubic metres that are above the threshold."""
        return Estimate(*(each * HECTARE * (self.thickness or math.nan) for each in self.above))

    def in_real_units(self, real: tuple[float, str] | None) -> Figures:
        """With this as its `real`, and that of its rows. With depths, the factor that is given is for one metre."""
        own = real and (real[0] * (1 if self.thickness is None else self.thickness or math.nan), real[1])
        return self._replace(real=own, rows=tuple(row.in_real_units(real) for row in self.rows))

    def columns(self) -> dict[str, float]:
        kinds = {"total": self.total, **({} if self.threshold is None else {"above_ha": self.above})}
        if self.thickness is not None:
            kinds.update({"stock": self.stock, **({} if self.threshold is None else {"above_m3": self.volume})})
        if self.real:
            kinds[_column_for(self.real[1])] = Estimate(*(self.real[0] * each for each in self.total))
        endings = ("", "_sd", "_lower", "_upper")
        return {
            "area_ha": self.area,
            **{name + ending: value for name, own in kinds.items() for ending, value in zip(endings, own)},
        }

    def all_columns(self) -> dict[str, float]:
        return {
            **dict(zip(("mean", "mean_sd", "mean_lower", "mean_upper"), self.mean)),
            **({} if self.threshold is None else {"threshold": self.threshold}),
            **self.columns(),
        }

    @property
    def area_unit(self) -> tuple[str, float]:
        """The one that suits the whole area, and how many of it make a hectare."""
        return ("m²", HECTARE) if self.area < 1 else ("ha", 1.0) if self.area < 1e5 else ("km²", 0.01)

    @property
    def whole(self) -> str:
        unit, factor = self.area_unit
        return f"{number(factor * self.area)} {unit}"


def _rounded(value: float, digits: int) -> str:
    """
    >>> _rounded(2_034_567_890.0, 3)
    '2,030,000,000'
    """
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1e9 <= abs(rounded) < 1e15 else number(rounded, digits)


def with_interval(estimate: Estimate, unit: str, factor: float = 1.0) -> tuple[str, str]:
    """The estimate and its interval, with digits enough to tell the ends apart.

    >>> with_interval(Estimate(1.0512, 0.001, 1.0493, 1.0531), "m")
    ('1.051 m', '1.049 to 1.053')
    """
    mean, _, lower, upper = (factor * each for each in estimate)
    digits = next((each for each in range(3, 9) if upper - lower > abs(mean) * 10.0 ** (1 - each)), 3)
    middle, low, high = (_rounded(each, digits) for each in (mean, lower, upper))
    return f"{middle} {unit}".strip(), tr("{lower} to {upper}", lower=low, upper=high)


def _event(name: str, figures: Figures, units: str) -> str:
    return tr("Area with {name} above {threshold}", name=name, threshold=f"{figures.threshold:.12g} {units}".strip())


def _above(name: str, figures: Figures, units: str) -> tuple[str, str, str]:
    """What is above the threshold, its size and the interval of that: an area, or in a layer a volume."""
    figures = figures._replace(
        above=Estimate(*(each * (abs(each) > 1e-9 * figures.area) + 0.0 for each in figures.above))
    )
    if not figures.thickness:
        return _event(name, figures, units), *with_interval(figures.above, *figures.area_unit)
    threshold, huge = f"{figures.threshold:.12g} {units}".strip(), figures.area * HECTARE * figures.thickness > 1e10
    what = tr("Volume with {name} above {threshold}", name=name, threshold=threshold)
    return what, *with_interval(figures.volume, *(("km³", 1e-9) if huge else ("m³", 1.0)))


def _summaries(amounts: Mapping[str, Figures], units: str) -> Iterator[tuple[str, Figures, str, str]]:
    """The figures of each value, then any change through time; each with the words that say when, and its units."""
    for (name, figures), own in zip(amounts.items(), own_units(units, list(amounts)).values()):
        for each in (figures, *(row for row in figures.rows if row.row_type == CHANGE)):
            yield name, each, f" ({each.period})" if each.period else "", own


def headlines(amounts: Mapping[str, Figures], given: str) -> list[str]:
    """A sentence for each value: its area above the threshold, or else its mean."""
    lines = []
    for name, figures, when, units in _summaries(amounts, given):
        if figures.threshold is None:
            what, (value, interval) = tr("Mean of {name}", name=name), with_interval(figures.mean, units)
        else:
            what, value, interval = _above(name, figures, units)
        words = tr("{what}: {value} (95% interval {interval}), in {whole} mapped.")
        lines.append(words.format(what=what + when, value=value, interval=interval, whole=figures.whole))
    return lines


def _add_times(page: Document, name: str, figures: Figures, units: str) -> None:
    times = [row for row in figures.rows if row.row_type in (AT_A_TIME, AT_A_DEPTH)]
    deep = figures.thickness is not None
    if len(times) > _MOST_TIMES:
        words = tr("The file of areas and totals has a row for each of the {count} {what}.")
        page.paragraph(words.format(count=len(times), what=tr("depths") if deep else tr("times")))
    elif len(times) > 1:
        header = ["" if deep else tr("Time"), tr("Mean of {name}", name=name), tr("95% interval")]
        rows = [[row.period, *with_interval(row.mean, units)] for row in times]
        if figures.threshold is not None:
            header += [tr("Above the threshold") if deep else _event(name, figures, units), tr("95% interval")]
            rows = [[*cells, *_above(name, row, units)[1:]] for cells, row in zip(rows, times)]
        page.table(header, rows)


def add_amounts(page: Document, amounts: Mapping[str, Figures], given: str) -> None:
    rows = []
    for name, figures, when, units in _summaries(amounts, given):
        factor, total_unit = figures.real or (1.0, "" if figures.counted else f"{units} × m²".strip())
        if figures.threshold is not None:
            what, *size = _above(name, figures, units)
            rows.append((what + when, *size))
        rows.append((tr("Mean of {name}", name=name) + when, *with_interval(figures.mean, units)))
        if figures.thickness == 0 and figures.real:  # a level has no mass
            continue
        if figures.thickness and not figures.real:
            stock = with_interval(figures.stock, f"{units} × m³".strip())
            rows.append((tr("Stock of {name}", name=name) + when, *stock))
        else:
            rows.append((tr("Total of {name}", name=name) + when, *with_interval(figures.total, total_unit, factor)))
    page.heading(tr("How much"))
    page.table(
        (tr("In the {area} mapped", area=next(iter(amounts.values())).whole), tr("Estimate"), tr("95% interval")), rows
    )
    for name, units in own_units(given, list(amounts)).items():
        _add_times(page, name, amounts[name], units)
    if any(figures.thickness for figures in amounts.values()):
        page.paragraph(tr("Volumes take the depths for metres. A stock is the value times the volume."), small=True)
    page.paragraph(
        tr(
            "Areas are true areas on the ground. The intervals come from simulated surfaces that all fit the "
            "measurements. A total is the value times the area. Units such as t/ha or mm make it a real amount, as "
            "does a concentration with the thickness of its layer."
        ),
        small=True,
    )
