"""How result layers look."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtGui import QColor

from ...core.text import tr, with_units
from ..job.outputs import CATEGORIES, output_for
from ..job.results import Remarks, View
from ..layers.colour_scale import linear_ticks, log_ticks
from ..layers.round_numbers import in_full, multiples
from ..layers.sources import crs_of
from .contour_styles import style_bands, style_contours
from .knot_styles import style_knots
from .layer_order import MOST_SAMPLES
from .legends import HEADING, OUTPUT, UNITS, literal
from .point_styles import label_by_name, style_arrows, style_rates
from .slices import slice_features
from .temporal import animate_features

# The first three are samples of the viridis and magma colour maps (Smith and van der Walt, CC0).
RAMPS = {
    "viridis": "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725",
    "magma": "#000004 #1d1147 #51127c #832681 #b73779 #e75263 #fc8961 #fec488 #fcfdbf",
    "probability": "#fcfdbf #fec488 #fc8961 #e75263 #b73779 #832681 #51127c",
    "direction": "#3c3c8c #3c8dbc #6fbf8f #f0e68c #e6842a #b5466f #3c3c8c",  # its ends meet, as 0° and 180° do
    "diverging": "#1f5c99 #5c93c4 #aecbe3 #f5f5f5 #f2bfa3 #d97b52 #a83418",
}
RAMPS["sign"] = RAMPS["diverging"]  # for a probability, with its middle at one half
RAMPS["compass"] = RAMPS["direction"]  # for a whole turn
# The first seven are those of Okabe and Ito, which stay apart for colour-blind readers.
_CLASS_COLOURS = "#e69f00 #56b4e9 #009e73 #f0e442 #0072b2 #d55e00 #cc79a7 #999999 #6b4c2a #5b3794"
SYMBOLS = {
    "hatching": (
        QgsFillSymbol,
        {"style": "b_diagonal", "color": "white", "outline_color": "white", "outline_width": "0.1"},
    ),
    "outlines": (QgsFillSymbol, {"style": "no", "outline_color": "white", "outline_width": "0.35"}),
}
_FIXED_TICKS = {
    "probability": multiples(0, 1, 0.2),
    "sign": multiples(0, 1, 0.1),
    "direction": multiples(0, 180, 30),
    "compass": multiples(0, 360, 60),
}


def colour_ramp(name: str) -> QgsGradientColorRamp:
    first, *middle, last = map(QColor, RAMPS[name].split())
    stops = [QgsGradientStop(index / (len(middle) + 1), colour) for index, colour in enumerate(middle, 1)]
    return QgsGradientColorRamp(first, last, False, stops)


def _end_labels(low: float, high: float, least: float, most: float) -> tuple[str, str]:
    """For the bottom and the top of a colour scale. An end that the values pass says how far they go.

    >>> _end_labels(120, 1451, 120, 1890.2)
    ('120', '≥ 1451 (up to 1890)')
    """
    bottom, top, lowest, highest = (float(f"{value:.{_digits(low, high)}g}") for value in (low, high, least, most))
    below = tr("≤ {end} (down to {extreme})", end=in_full(bottom), extreme=in_full(lowest))
    above = tr("≥ {end} (up to {extreme})", end=in_full(top), extreme=in_full(highest))
    return below if lowest < bottom else in_full(bottom), above if highest > top else in_full(top)


def _places(ticks: Sequence[float], ramp: str, view: View) -> list[float]:
    """Where each tick lies on the ramp, from 0 to 1. A diverging ramp has the view's middle at its own."""
    values = np.log(ticks) if view.log else np.array(ticks) - view.middle
    if ramp == "diverging":
        return list(0.5 + values / np.abs(values).max() / 2)
    return list((values - values[0]) / (values[-1] - values[0]))


def style_raster(layer: QgsRasterLayer, ramp: str, view: View) -> None:
    """The colours blend between round values. The legend lists those: a continuous bar would label only its ends."""
    ticks = _FIXED_TICKS.get(ramp) or (log_ticks if view.log else linear_ticks)(view.low, view.high)
    low, high, whole = ticks[0], ticks[-1], colour_ramp(ramp)
    bottom, top = _end_labels(low, high, view.least, view.most)
    if view.log and view.least < low:  # how far the map lies below anything measured is of no interest
        bottom = f"≤ {in_full(low)}"
    labels = [f"{tick:g}°" for tick in ticks] if ramp == "compass" else [bottom, *map(in_full, ticks[1:-1]), top]
    shades = [whole.color(place) for place in _places(ticks, ramp, view)]
    colours = QgsColorRampShader(low, high, whole)
    colours.setColorRampItemList(list(map(QgsColorRampShader.ColorRampItem, ticks, shades, labels)))
    colours.legendSettings().setUseContinuousLegend(False)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(colours)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), view.band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def class_colour(index: int) -> QColor:
    """Beyond the listed colours, hues step by the golden angle."""
    listed = _CLASS_COLOURS.split()
    return (
        QColor(listed[index]) if index < len(listed) else QColor.fromHsv(index * 137 % 360, 110, 230 - index % 3 * 45)
    )


def _categorised(layer: QgsRasterLayer, view: View) -> None:
    classes = [
        QgsPalettedRasterRenderer.Class(code, class_colour(index), name)
        for index, (code, name) in enumerate(view.classes)
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), view.band, classes))


def _digits(low: float, high: float) -> int:
    """Enough to tell the ends apart."""
    return 4 if high - low > 0.01 * max(abs(low), abs(high)) else 10


def _graduated(layer: QgsVectorLayer, ending: str, ramp: str, edges: Sequence[float] | None, units: str) -> None:
    """Colour by the first field with this ending, between `edges` or else in five quantiles."""
    field = next(name for name in layer.fields().names() if name.endswith(ending))
    if {"row_type", "time_start"} <= set(layer.fields().names()):  # a mean or a change would cover the animation
        field = f"if(row_type = 'time', {QgsExpression.quotedColumnRef(field)}, NULL)"
    if edges is None:
        values = list({value for value in QgsVectorLayerUtils.getValues(layer, field)[0] if isinstance(value, float)})
        edges = np.quantile(values or [0], np.linspace(0, 1, 6)).tolist()
    classes = []
    for index, (low, high) in enumerate(zip(edges, edges[1:])):
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(colour_ramp(ramp).color(index / (len(edges) - 2)))
        label = f"< {high:g}" if low < -1e300 else f"> {low:g}" if high > 1e300 else f"{low:.4g} – {high:.4g}"
        classes.append(QgsRendererRange(low, high, symbol, literal(f"{label} {units}".strip())))
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, classes))


def _as_halos(layer: QgsVectorLayer) -> None:
    """Make the classes of a score large enough to show around the samples' own dots, with the extremes on top."""
    renderer = layer.renderer()
    ranges, sparse = renderer.ranges(), layer.featureCount() <= MOST_SAMPLES
    for index, each in enumerate(ranges):
        symbol, steps = each.symbol().clone(), abs(index - len(ranges) // 2)
        symbol.setSize(3.6 + 0.9 * steps if sparse else 1.2 + 0.6 * steps)
        renderer.updateRangeSymbol(index, symbol)
    order = QgsFeatureRequest.OrderByClause(f"abs({QgsExpression.quotedColumnRef(renderer.classAttribute())})")
    renderer.setOrderBy(QgsFeatureRequest.OrderBy([order]))
    renderer.setOrderByEnabled(True)


def _band_colour(index: int, count: int) -> QColor:
    """It leaves out the darkest end of the ramp, on which points and contours would not show."""
    return colour_ramp("viridis").color(0.12 + 0.88 * index / (count - 1) if count > 1 else 0.5)


def style(layer: QgsMapLayer, key: str, view: View | None = None, remarks: Remarks | None = None) -> None:
    """Style the layer of the output `key`. A raster needs its `view`, and then `head_legend` once it is in the tree."""
    remarks = remarks or Remarks("", False)
    layer.setCrs(crs_of(layer))
    if isinstance(layer, QgsVectorLayer):
        animate_features(layer)
    output = output_for(key, view.family if view else remarks.family)
    units = view.units if view else remarks.units * output.in_units
    layer.setCustomProperty(OUTPUT, key)
    layer.setCustomProperty(UNITS, units if view else "")
    if view is not None:
        layer.setCustomProperty(HEADING, with_units(view.subject, units))
    if view is not None and output.ramp == CATEGORIES:
        _categorised(layer, view)
    elif view is not None:
        style_raster(layer, view.ramp or output.ramp, view)
    elif key == "OUTPUT_CONTOURS":
        style_contours(layer, remarks.first)
    elif key == "OUTPUT_BANDS" and output.ramp == CATEGORIES:
        style_bands(layer, remarks.first, lambda index, count: class_colour(index), highest_first=False)
    elif key == "OUTPUT_BANDS":
        style_bands(layer, remarks.first, _band_colour, highest_first=True)
    elif key == "OUTPUT_KNOTS":
        style_knots(layer)
    elif key == "OUTPUT_RATES":
        style_rates(layer)
    elif key == "OUTPUT_ARROWS":
        style_arrows(layer)
    elif output.symbol:
        kind, look = SYMBOLS[output.symbol]
        layer.setRenderer(QgsSingleSymbolRenderer(kind.createSimple(look)))
    elif output.colour_by and any(name.endswith(output.colour_by) for name in layer.fields().names()):
        edges = (-1e308, *output.breaks, 1e308) if output.breaks else None
        _graduated(layer, output.colour_by, output.ramp, edges, "%" if key == "OUTPUT_SPARE" else units)
        if key == "OUTPUT_SPARE":  # to show around the samples' own dots
            layer.renderer().setSymbolSizes(4.2, 4.2)
        if key == "RESIDUALS":
            _as_halos(layer)
    if isinstance(layer, QgsVectorLayer):
        slice_features(layer, key, remarks.depth)
    if key in ("OUTPUT_STATIONS", "OUTPUT_RATES", "OUTPUT_SPARE"):
        label_by_name(layer)
    layer.triggerRepaint()
