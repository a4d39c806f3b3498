"""Click the map to plot that place through time, or down through the depths."""

from __future__ import annotations

from functools import partial

import numpy as np
from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapToolEmitPoint

from ...core.arrays import Array
from ...core.geometry.depth import DepthAxis
from ...core.text import tr, with_units
from ...gis.job.results import Result, Series
from ...gis.layers.geometry import Frame
from ...report.page import depth_figures, figures
from ..knots.canvas_items import nearest_on_screen, to_pixels
from .plot_view import PlotView

_REACH = 8  # pixels within which a click lands on a station
_IN_TIME = "Click the map to plot that place through time, with its 95% band."
_IN_DEPTH = "Click the map to plot the profile there, with its 95% band."


def _plot(series: Series, name: str, middle: str, axis: DepthAxis | None, ink: str) -> bytes:
    """Through time the axis is logarithmic if the fit was, and the band spans more than a power of ten."""
    bands = np.array([series.values(part)[:, 0] for part in ("lower", middle, "upper")])
    times, labels = np.array([frame.time for frame in series.frames]), [frame.label for frame in series.frames]
    if axis:
        down = np.argsort(axis.fractions(times))
        return depth_figures.profile(times[down], bands[:, down], series.observed[down, 0], name, axis.upward, ink)
    sides, log = None if series.sides is None else series.sides[:, 0], 0 < 10 * np.nanmin(bands) < np.nanmax(bands)
    return figures.series(times, labels, bands, name, series.observed[:, 0], ink, sides, series.log and log)


class SeriesView(PlotView):
    """The series or the profile of a place that is clicked on the map."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas, QgsMapToolEmitPoint(canvas), tr("Plot a place"), tr(_IN_TIME), height=170)
        self.series: Series | None = None
        self._axis: DepthAxis | None = None
        self._tool.canvasClicked.connect(self._look_up)
        self._reader.done.connect(self._show)

    def set_result(self, result: Result | None) -> None:
        super().set_result(result)
        self._axis = result.posterior.data.depth if result and result.posterior else None
        self.button.setText(tr("Profile") if self._axis else tr("Plot a place"))
        self.button.setToolTip(tr(_IN_DEPTH if self._axis else _IN_TIME))
        self.button.setVisible(bool(result and result.series))

    @property
    def _place(self) -> str:
        return tr("hole") if self._axis else tr("station")

    def _prompt(self) -> str:
        return tr("Click a {place}, or anywhere on the map.", place=self._place)

    def _look_up(self, point: QgsPointXY) -> None:
        result, crs = self._result, self._canvas.mapSettings().destinationCrs()
        if result is None or result.series is None or result.posterior is None:
            return
        frame, clicked, stations = (
            Frame(result.job.points.crs, result.job.transforms),
            np.array([tuple(point)]),
            result.posterior.data.xy,
        )
        pixel = to_pixels(self._canvas, clicked)
        station = nearest_on_screen(self._canvas, frame.give_out(stations, crs), pixel, _REACH)
        xy: Array = frame.take_in(clicked, crs)[0] if station is None else stations[station]
        where = (
            tr("The {place} at {x:.7g}, {y:.7g}; dots are its measurements.")
            if station is not None
            else tr("At {x:.7g}, {y:.7g}.")
        )
        self.caption.setText(where.format(place=self._place, x=xy[0], y=xy[1]))
        self._reader.request(partial(result.series, xy))

    def _show(self, series: Series) -> None:
        assert self._result is not None  # nosec B101
        self.series = series
        if series.name:
            self.caption.setText(tr("{name}; dots are its measurements.", name=series.name))
        if not self._axis and series.sides is not None and np.nan_to_num(series.sides).any():
            self.caption.setText(f"{self.caption.text()} {tr('Triangles are non-detects, at their limit.')}")
        name = with_units(self._result.job.title, self._result.remarks.units)
        self.picture.plot(partial(_plot, series, name, self._result.estimate.lower(), self._axis))

    def remove(self) -> None:
        self.leave()
        self._tool.deleteLater()
