"""The style of a knot layer."""

import numpy as np
from layers import ORIGIN, points
from qgis.core import QgsExpression, QgsExpressionContext

from knotfield.gis.project.knot_styles import style_knots


def test_each_vertex_draws_the_segments_beside_it_without_fetching_features():
    xy = ORIGIN + np.array([(0, 0), (3, 4), (3, 6), (50, 0), (50, 7)])
    layer = points(xy, follow=[1, 1, 1, 2, 2], vertex=[1, 2, 3, 1, 2])
    style_knots(layer)
    expression = QgsExpression(layer.renderer().rootRule().children()[0].symbol().symbolLayer(0).geometryExpression())
    lengths = []
    for feature in layer.getFeatures():
        context = QgsExpressionContext()
        context.setFeature(feature)
        lengths.append(expression.evaluate(context).length())
    assert lengths == [5, 7, 2, 7, 7]
