"""The variogram, with the choice of its view and its lags."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from qgis.PyQt.QtWidgets import QLabel, QVBoxLayout, QWidget

from ...core.covariance.variogram import LAGS, VariogramModel, empirical_variograms
from ...core.models.specs import HELD
from ...core.text import tr
from ...gis.layers.crs import distance_unit
from ...report.explore import plots
from ...report.explore.cloud import cloud_of
from ...report.explore.curves import Curve
from ..widgets import Choice, RealBox, count_box, explain, row
from .curve_chart import CurveChart
from .look import Look

_VIEWS = {"all": "All directions", "four": "Four directions", "cloud": "Cloud of pairs"}


def _in_directions(look: Look, count: int, lag: float | None, unit: str, sheet: plots.Sheet) -> plots.Plot:
    """From north; or from the long axis of a fitted ellipse, and then with the fit's curves."""
    (data, index, _), ellipse = look.detrended, max(look.model.parts, key=lambda part: part[0])[1].ellipse
    azimuths = (((ellipse.azimuth if ellipse else 0) + 45 * np.arange(4)) % 180).tolist()
    observed = empirical_variograms(data, data.responses[index], azimuths, count, lag)
    curves = [look.model.towards(azimuth) if ellipse else None for azimuth in azimuths]
    return plots.directions(list(zip(azimuths, observed, curves)), unit, sheet)


def _cloud(look: Look, count: int, lag: float | None, unit: str, sheet: plots.Sheet) -> plots.Plot:
    data, index, rows = look.detrended
    pairs = cloud_of(data, data.responses[index], lag and lag * (count + 0.5))
    return plots.cloud(pairs._replace(ends=rows[pairs.ends]), unit, sheet)


def _in_all(
    knee: Curve, held: bool, look: Look, count: int, lag: float | None, unit: str, sheet: plots.Sheet
) -> plots.Plot:
    """A held curve is painted over the plot. It replaces a rough one, and a fit that was held to it."""
    (data, index, _), observed = look.detrended, look.observed
    if lag or count != LAGS:
        observed = empirical_variograms(data, data.responses[index], [None], count, lag)[0]
    curve: tuple[str, VariogramModel] | None = tr("Fitted model") if look.is_fitted else tr("Rough curve"), look.model
    same = np.allclose(Curve.of(look.model)[:3], knee[:3], rtol=1e-3, atol=1e-4 * knee.sill)
    if held and (same or not look.is_fitted):
        curve = None
    return plots.variogram(observed, curve, look.draws if curve else [], (knee.range, knee.sill), unit, sheet)


class VariogramView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._look: Look | None = None
        self._held = self._may_hold = False
        self.curve: Curve | None = None  # that the handles are on
        self.chart = explain(
            CurveChart(140),
            tr(
                "How much pairs of points differ, by distance, once the covariates are allowed for. Drag a handle to "
                "hold the curve. In the cloud, drag a box to select the ends of those pairs."
            ),
        )
        self.view = explain(
            Choice(_VIEWS),
            tr(
                "All pairs together; those within 22.5° of four azimuths; or each pair by itself. Of a large survey, "
                "2,000 points are paired. A crowded cloud has a random part of the pairs, and the highest."
            ),
        )
        self.count = explain(count_box(3, 100, LAGS), tr("The number of lags."))
        self.lag = explain(
            RealBox(0, tr("Automatic")),
            tr("The width of a lag. Automatic lags are finer near zero, and reach half across the data."),
        )
        self.lag.setFixedWidth(self.fontMetrics().horizontalAdvance(tr("Automatic")) + 60)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.chart, 1)
        layout.addWidget(controls := row(self.view, self.count, QLabel(tr("lags of")), self.lag))
        controls.layout().setStretch(0, 1)
        self.view.currentIndexChanged.connect(self._draw)
        for box in (self.count, self.lag):
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self._draw)

    def show_look(self, look: Look | None, held: Mapping[str, float], may_hold: bool) -> None:
        self._look, self._held, self._may_hold = look, bool(held), may_hold
        self.curve = Curve.of(look.model) if look else None
        if look and self.curve and held:
            options = look.posterior.recipe.options if look.posterior else None
            if options and all(getattr(options, name) == value for name, value in held.items()):
                held = {**dict(zip(HELD, self.curve[:3])), **held}  # the fit has estimated the others
            self.curve = self.curve.holding(held, look.observed)
        if look:
            self.lag.setSingleStep(float(f"{look.data.diameter / 100:.1g}"))
        self._draw()

    def _draw(self) -> None:
        look, view = self._look, self.view.value()
        self.chart.selects = view == "cloud"
        self.chart.set_curve(self.curve if view == "all" and self._may_hold else None, self._held)
        if look is None or self.curve is None:
            self.chart.chart(None)
            return
        source: Callable[..., plots.Plot] = partial(_in_all, self.curve, self._held)
        if view != "all":
            source = _cloud if view == "cloud" else _in_directions
        unit = distance_unit(look.preview.frame.crs)
        self.chart.chart(partial(source, look, self.count.value(), self.lag.optional(), unit))
