"""A plume through time: the area above the threshold, the total, and where the centre lies, each with its band."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.text import tr, with_units
from ..page import figures
from ..page.document import Document
from .amounts import AT_A_TIME, Figures


def add_plume(page: Document, name: str, amounts: Figures, times: Array, centres: Array, units: str, unit: str) -> None:
    """`centres` are (times, 3, 2): the lower bound, the middle and the upper bound of x and y, in the CRS's `unit`."""
    rows = [row for row in amounts.rows if row.row_type == AT_A_TIME]
    area_unit, per_hectare = amounts.area_unit
    factor, total_unit = rows[0].real or (1.0, f"{units} × m²".strip())
    above, total = (
        np.array([(own.lower, own.mean, own.upper) for own in each]).T
        for each in ([row.above for row in rows], [row.total for row in rows])
    )
    charts = {
        with_units(tr("Area above {threshold:.12g}", threshold=amounts.threshold), area_unit): per_hectare * above,
        with_units(tr("Total"), total_unit): factor * total,
    }
    note = tr("Bands are 95% intervals. The total is over the whole map.")
    if len(found := np.flatnonzero(np.isfinite(centres[:, 1, 0]))):
        start = centres[found[0], 1]
        for axis, way in enumerate((tr("Centre, to the east"), tr("Centre, to the north"))):
            charts[with_units(way, unit)] = (centres[..., axis] - start[axis]).T
        note += " " + tr(
            "The centre is that of the mass above the threshold. It is measured from {x}, {y}, where it lay at {time}, "
            "and is left out when there is probably none.",
            x=f"{start[0]:.7g}",
            y=f"{start[1]:.7g}",
            time=rows[found[0]].period,
        )
    labels = [row.period for row in rows]
    page.heading(tr("Area, total and centre through time: {name}", name=name))
    page.figures((figures.series(times, labels, bands, label), label) for label, bands in charts.items())
    page.paragraph(note, small=True)
