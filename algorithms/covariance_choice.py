"""The parameter for a covariance, which takes more sums than its list could show."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterEnum

from ..core.models.specs import COVARIANCES


class CovarianceChoice(QgsProcessingParameterEnum):
    """If any of its options is a sum, then a script may give any sum of two covariances."""

    def __init__(self, name: str, title: str, options: Iterable[str], default: str) -> None:
        super().__init__(name, title, list(options), defaultValue=default, usesStaticStrings=True)

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        if isinstance(value, str) and "+" in value and any("+" in option for option in self.options()):
            return all(part in COVARIANCES for part in value.split("+", 1))
        return bool(super().checkValueIsAcceptable(value, context))

    def clone(self) -> CovarianceChoice:
        copy = CovarianceChoice(self.name(), self.description(), self.options(), self.defaultValue())
        copy.fromVariantMap(self.toVariantMap())
        return copy
