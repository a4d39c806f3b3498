"""The mean, the total and the area above the threshold over the whole map."""

from __future__ import annotations

from typing import IO

from ....core.compute.runtime import monitor
from ....core.text import tr
from ....report.csv_files import as_csv, as_text
from ....report.results.amounts import Figures
from ....report.verdicts.statements import state
from ...job.results import DEPTH_FIELD
from ...layers.cutting import rectangle
from ..product import FileProduct, Fit, Request
from .parcels import figures_over, read_parcels


def _when(figures: Figures) -> dict[str, str]:
    column = "period" if figures.thickness is None else DEPTH_FIELD
    return {column: as_text(figures.period), "row_type": figures.row_type} if figures.period else {}


class MapAmounts(FileProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        grid, clip = request.grid, request.clip
        left, right = grid.left, grid.left + grid.columns * grid.pixel
        bottom, top = grid.top - grid.rows * grid.pixel, grid.top
        geographic = request.observations.data.space.geographic
        box = rectangle(left, bottom, right, top, geographic)
        whole = clip is not None and request.job.extent is None
        self._parcels = read_parcels([clip if whole else box], request, None if whole else clip)
        if not self._parcels[0].share:
            monitor().warn(
                tr(
                    "The areas and totals are empty: no part of the extent was found inside the mask with a value in "
                    "every covariate raster. Check the extent, the mask and the CRS of each layer."
                )
            )
        if not request.observations.frame.crs.isValid():
            state(
                tr("The layer has no CRS, so areas take its coordinates for metres."),
                tr("If they are in other units, the areas and totals are wrong. Set the layer's CRS."),
            )

    def write(self, fit: Fit, stream: IO[bytes]) -> None:
        each = figures_over(self._parcels, fit, "map")
        fit.amounts = {name: own for name, (own,) in zip(fit.posterior.data.mapped_names, each)}
        rows = [
            {"value": as_text(name), **_when(row), **row.all_columns()}
            for name, figures in fit.amounts.items()
            for row in figures.rows or [figures]
        ]
        names = list(dict.fromkeys(name for row in rows for name in row))  # a value may have no threshold
        stream.write(as_csv(names, ([row.get(name, "") for name in names] for row in rows)).encode("utf-8"))
