"""Choosing rows by a QGIS expression, on any thread."""

from __future__ import annotations

from qgis.core import QgsExpression, QgsExpressionContext, QgsFeatureRequest

from ...core.errors import InputError
from ...core.text import tr
from .sources import VectorSource
from .values import is_missing


def matching(source: VectorSource, text: str) -> list[int]:
    """The ids of the features for which the expression is true. It sees the row alone, and not the project."""
    expression, context, ids = QgsExpression(text), QgsExpressionContext(), []
    context.setFields(source.fields)
    if not expression.hasParserError():
        columns = expression.referencedColumns()
        features = source.read(None if QgsFeatureRequest.ALL_ATTRIBUTES in columns else sorted(columns))
        expression.prepare(context)
        for feature in features:
            context.setFeature(feature)
            result = expression.evaluate(context)
            if expression.hasEvalError():
                break
            if not is_missing(result) and result:
                ids.append(feature.id())
    if problem := expression.parserErrorString() or expression.evalErrorString():
        raise InputError(
            tr(
                "The rule for the rows to leave out cannot be worked out: {problem}. Write it like \"well\" = 'W7'.",
                problem=" ".join(problem.split()),
            )
        )
    return ids
