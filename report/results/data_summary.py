"""The data in a few lines."""

from __future__ import annotations

import numpy as np

from ...core.data.compound import ANGLE, CLASSES, Compound
from ...core.data.dataset import Data, Response
from ...core.text import number, tr
from ..context import Context
from ..page.document import Document
from ..page.labels import quantity, units_of

_FEET_AN_ACRE = 43_560


def area_text(area: float, unit: str) -> str:
    """To two digits.

    >>> area_text(5.42e6, "m"), area_text(3.1e9, "m"), area_text(870, "m"), area_text(1e6, "ft")
    ('540 ha', '3,100 km²', '870 m²', '23 acres')
    """
    name = f"{unit}²" if unit else tr("square layer units")
    if unit == "m" and area >= 1e4:
        area, name = (area / 1e4, "ha") if area < 1e7 else (area / 1e6, "km²")
    elif unit == "ft" and area >= _FEET_AN_ACRE:
        area, name = area / _FEET_AN_ACRE, tr("acres")
    return f"{number(float(f'{area:.2g}'))} {name}"


def _values(of: Response, units: str) -> str:
    """A non-detect ranks at its limit, and is shown as one."""
    values, sides = of.values[of.observed], of.non_detects[of.observed]
    order = np.lexsort((sides, values))
    digits = int(np.clip(np.log10(np.abs(values).max() / (np.ptp(values) or 1) + 1e-300) + 4, 4, 12))

    def ranked(*ranks: int) -> str:
        side = int(np.sign(sides[order[list(ranks)]].sum()))
        return ("< ", "", "> ")[side + 1] + number(values[order[list(ranks)]].mean(), digits)

    words = tr(
        "{low} to {high}; median {median}",
        low=ranked(0),
        high=f"{ranked(-1)} {units}".strip(),
        median=ranked((len(values) - 1) // 2, len(values) // 2),
    )
    if of.counts:
        kind = tr("Proportions") if of.counts.likelihood.size_name == "trials" else tr("Rates")
        totals = {"count": number(of.counts.values.sum()), "size": number(of.counts.sizes.sum())}
        return f"{kind}: {words}; " + tr("{count} in {size} overall", **totals)
    if sides.any():
        return f"{words}; " + tr(
            "non-detects: {count:,} ({share:.0%})", count=np.sum(sides != 0), share=np.mean(sides != 0)
        )
    return f"{words}; " + tr("mean {mean}", mean=number(values.mean(), digits))


def _compound(compound: Compound) -> str:
    if compound.family == CLASSES:
        counts = (compound.values[:, None] == compound.codes).sum(axis=0)
        return ", ".join(f"{name} ({count:,})" for name, count in zip(compound.classes, counts))
    mean = np.degrees(np.angle(np.exp(1j * np.radians(compound.values)).mean()))
    return tr("Directions, with a circular mean of {mean}", mean=quantity(round(mean) % 360, "°"))


def add_summary(page: Document, data: Data, context: Context) -> None:
    survey, count = context.survey, f"{len(data.xy):,}"
    if data.places < len(data.xy):
        count = tr("{count} at {places:,} places", count=count, places=data.places)
    if survey.layer:
        count = tr("{count}, from the layer '{layer}'", count=count, layer=survey.layer)
    rows = [(tr("Samples"), count)]
    if data.compound and data.compound.family in (ANGLE, CLASSES):
        rows.append((data.compound.name, _compound(data.compound)))
    else:
        for of in data.responses:
            own = "" if of.observed.all() else tr("{count:,} values", count=of.observed.sum()) + "; "
            rows.append((of.name, own + _values(of, units_of(data, context.units, of.name))))
    area = survey.area and tr("About {area} (convex hull of the samples)", area=area_text(survey.area, context.unit))
    crs = survey.crs
    if survey.shrink:
        crs += ". " + tr(
            "Its distances, ranges included, are {stretch:.2f} times those on the ground.", stretch=1 / survey.shrink
        )
    axis = tr("Period") if not data.depth else tr("Elevations") if data.depth.upward else tr("Depths")
    rows += [(axis, survey.period), (tr("Area"), area or ""), (tr("CRS"), crs)]
    page.table((), [row for row in rows if row[1]], numeric=False)
