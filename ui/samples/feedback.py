"""What the map and the panel show of a plan. It is worked out in the background."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...core.arrays import Array
from ...core.text import number, tr
from ...gis.products.planning.sample_area import AreaOnMap
from ...gis.products.planning.sample_plan import SamplePlanning


class Prospect(NamedTuple):
    """`shade` is from 0 to 1 on the grid of `on_map`. Its scale stays that of the present map, whatever the plan."""

    on_map: AreaOnMap
    shade: Array
    legend: str
    lines: list[str]
    uncovered: int  # samples that lack a covariate

    @classmethod
    def of(
        cls,
        planning: SamplePlanning,
        xy: Array,
        settle: bool,
        crs: QgsCoordinateReferenceSystem,
        last: Prospect | None,
    ) -> Prospect:
        on_map = last.on_map if last and last.on_map.crs == crs else AreaOnMap(planning.area, crs)
        now, left = planning.now, planning.outlook(xy)
        if settle and left.wrong_side is not None:
            shade = 2 * left.wrong_side.mean(axis=0)
            legend = tr("Shading: the doubt left. The darkest is an even chance.")
        else:
            top = np.quantile(now.sd, 0.98, axis=1)[:, None] + 1e-300
            low = np.minimum(now.sd.min(axis=1, keepdims=True), 0.9 * top)
            shade = np.clip((left.sd - low) / (top - low), 0, 1).mean(axis=0)
            legend = (
                tr("Shading: the SD that would be left, averaged over the values. Each sample measures them all.")
                if len(top) > 1
                else tr("Shading: the SD left, from {low} (white) to {high} or more (darkest).")
            ).format(low=number(low[0, 0]), high=number(top[0, 0]))
        lines = planning.summary(left if len(xy) else None)
        return cls(on_map, on_map.picture(shade), legend, lines, int((~planning.covered(xy)).sum()))
