"""How a knot layer looks: a cross at each knot, with its ellipse if it has one, and any lines that come with them."""

from __future__ import annotations

import json

import numpy as np
from qgis.core import (
    QgsGeometryGeneratorSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ...core.text import tr
from ..layers.sketches import AZIMUTH, LINE, RATIO, VERTEX

GIVEN_COLOUR = "#ff7f2a"  # of the lines and ellipses that the user gave
_METRES_A_DEGREE = 111_195
# Crosses, since dots would pass for samples.
_CROSS = {"name": "cross_fill", "color": "white", "outline_color": "#222222", "size": "2.4"}
_ELLIPSE = """make_line(array_foreach(generate_series(0, 360, 10),
with_variable('a', {radius} * sqrt({ratio}) * cos(radians(@element)),
with_variable('b', {radius} / sqrt({ratio}) * sin(radians(@element)),
with_variable('t', radians({azimuth}),
make_point($x + (@a * sin(@t) + @b * cos(@t)) / {narrowing}, $y + @a * cos(@t) - @b * sin(@t)))))))"""


def _outlined(expression: str, colour: str, width: float, cased: bool = True) -> QgsMarkerSymbol:
    """A symbol that draws the line which this expression makes of a point, by default with a dark casing."""
    line = QgsLineSymbol.createSimple({"color": "20,20,20,190", "width": str(width + 0.3), "capstyle": "round"})
    inner = QgsLineSymbol.createSimple({"color": colour, "width": str(width), "capstyle": "round"})
    line.appendSymbolLayer(inner.symbolLayer(0).clone())
    line.symbolLayer(0).setEnabled(cased)
    generator = QgsGeometryGeneratorSymbolLayer.create({"geometryModifier": expression, "SymbolType": "Line"})
    generator.setSubSymbol(line)
    symbol = QgsMarkerSymbol()
    symbol.changeSymbolLayer(0, generator)
    return symbol


def _ellipse_expressions(layer: QgsVectorLayer) -> tuple[str, str]:
    """Of the fitted ellipses and of the given ones, in the sizes that the Knots page draws them in."""
    from ...core.geometry.glyphs import LONGEST, SIZES, glyph_radius  # QGIS starts without SciPy
    from ...core.geometry.space import diameter, space_of

    knots = [each for each in layer.getFeatures() if each["knot"] and each.hasGeometry()]
    xy, geographic = np.array([tuple(each.geometry().asPoint()) for each in knots]), layer.crs().isGeographic()
    space = space_of(xy, geographic)
    radius = glyph_radius(space, xy, diameter(space.embed(xy))) / (_METRES_A_DEGREE if geographic else 1)
    narrowing, typical = "cos(radians($y))" if geographic else 1, 1.0
    if "major" in layer.fields().names():
        typical = float(np.median([np.sqrt(each["major"] * each["minor"]) for each in knots if each["major"]]))
    relative = f'clamp({SIZES[0]}, sqrt("major" * "minor") / {typical!r}, {SIZES[1]})'
    sized = f'{radius!r} * min({relative}, {LONGEST} * sqrt("minor" / "major"))'
    return (
        _ELLIPSE.format(radius=sized, ratio='"major" / "minor"', azimuth='"azimuth"', narrowing=narrowing),
        _ELLIPSE.format(radius=radius, ratio=f'"{RATIO}"', azimuth=f'"{AZIMUTH}"', narrowing=narrowing),
    )


def _line_expression(layer: QgsVectorLayer) -> str:
    """Each vertex draws the segments on both sides of it, since QGIS draws only the features that are in view.

    They are written out. An expression that fetched other features would wait for the main thread, and can freeze QGIS.
    """
    vertices = [
        (int(each[LINE]), int(each[VERTEX]), "{!r} {!r}".format(*each.geometry().asPoint()))
        for each in layer.getFeatures()
        if each.hasGeometry() and all(isinstance(each[name], (int, float)) for name in (LINE, VERTEX))
    ]
    segments: dict[str, list[str]] = {}
    for (line, vertex, start), (next_line, next_vertex, end) in zip(vertices, vertices[1:]):
        for own in (vertex, next_vertex) if (next_line, next_vertex) == (line, vertex + 1) else ():
            segments.setdefault(f"{line}:{own}", []).append(f"({start},{end})")
    shapes = json.dumps({key: f"MULTILINESTRING({','.join(own)})" for key, own in segments.items()})
    return f"""geom_from_wkt(map_get(from_json('{shapes}'), to_int("{LINE}") || ':' || to_int("{VERTEX}")))"""


def style_knots(layer: QgsVectorLayer) -> None:
    names, root = set(layer.fields().names()), QgsRuleBasedRenderer.Rule(None)
    if not names & {"major", RATIO, LINE}:
        layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(_CROSS)))
        return

    def add(label: str, condition: str, symbol: QgsMarkerSymbol) -> None:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label))

    fitted, given = _ellipse_expressions(layer) if names & {"major", RATIO} else ("", "")
    if "major" in names:
        free = '"major" IS NOT NULL' + f' AND "{RATIO}" IS NULL' * (RATIO in names)
        add(tr("Fitted ellipse"), free, _outlined(fitted, "white", 0.25))
    if RATIO in names:
        add(tr("Given ellipse"), f'"{RATIO}" IS NOT NULL', _outlined(given, GIVEN_COLOUR, 0.55))
    if {LINE, VERTEX} <= names:
        add(
            tr("Line to follow"),
            f'"{VERTEX}" IS NOT NULL',
            _outlined(_line_expression(layer), GIVEN_COLOUR, 0.7, cased=False),
        )
    add(tr("Knot"), '"knot" IS NOT NULL', QgsMarkerSymbol.createSimple({**_CROSS, "size": "1.8"}))
    layer.setRenderer(QgsRuleBasedRenderer(root))
