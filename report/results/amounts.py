"""Areas and totals over the map, in words and as a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...core.prediction.amounts import Estimate
from ...core.text import number, own_units, tr
from ..page.document import Document

HECTARE = 1e4
AT_A_TIME, MEAN, CHANGE = "time", "mean", "change"  # the kinds of row through time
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

    def columns(self) -> dict[str, float]:
        kinds = {"total": self.total, **({} if self.threshold is None else {"above_ha": self.above})}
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
            what, (value, interval) = _event(name, figures, units), with_interval(figures.above, *figures.area_unit)
        words = tr("{what}: {value} (95% interval {interval}), in {whole} mapped.")
        lines.append(words.format(what=what + when, value=value, interval=interval, whole=figures.whole))
    return lines


def _add_times(page: Document, name: str, figures: Figures, units: str) -> None:
    times = [row for row in figures.rows if row.row_type == AT_A_TIME]
    if len(times) > _MOST_TIMES:
        page.paragraph(tr("The file of areas and totals has a row for each of the {count} times.", count=len(times)))
    elif len(times) > 1:
        header = [tr("Time"), tr("Mean of {name}", name=name), tr("95% interval")]
        rows = [[row.period, *with_interval(row.mean, units)] for row in times]
        if figures.threshold is not None:
            header += [_event(name, figures, units), tr("95% interval")]
            rows = [[*cells, *with_interval(row.above, *row.area_unit)] for cells, row in zip(rows, times)]
        page.table(header, rows)


def add_amounts(page: Document, amounts: Mapping[str, Figures], given: str) -> None:
    rows = []
    for name, figures, when, units in _summaries(amounts, given):
        factor, total_unit = figures.real or (1.0, "" if figures.counted else f"{units} × m²".strip())
        if figures.threshold is not None:
            rows.append((_event(name, figures, units) + when, *with_interval(figures.above, *figures.area_unit)))
        rows.append((tr("Mean of {name}", name=name) + when, *with_interval(figures.mean, units)))
        rows.append((tr("Total of {name}", name=name) + when, *with_interval(figures.total, total_unit, factor)))
    page.heading(tr("How much"))
    page.table(
        (tr("In the {area} mapped", area=next(iter(amounts.values())).whole), tr("Estimate"), tr("95% interval")), rows
    )
    for name, units in own_units(given, list(amounts)).items():
        _add_times(page, name, amounts[name], units)
    page.paragraph(
        tr(
            "Areas are true areas on the ground. The intervals come from simulated surfaces that all fit the "
            "measurements. A total is the value times the area. Units such as t/ha or mm make it a real amount, as "
            "does a concentration with the thickness of its layer."
        ),
        small=True,
    )
