"""knotfield:svc and knotfield:multivariate"""

from __future__ import annotations

from ..core.models.specs import MULTIVARIATE, SVC
from ..gis.job.options import inputs_of
from ..gis.job.outputs import outputs_of
from .base import Algorithm


class SvcAlgorithm(Algorithm):
    key = SVC.name
    title = "Interpolate with varying coefficients"
    about = (
        "Like Interpolate one value, but the effect of each covariate may change from place to place.\n\n"
        "Besides the prediction it maps each coefficient, its SD and the probability that it is positive. The report "
        "says whether each one really varies."
    )
    spec = SVC
    inputs, outputs = inputs_of(SVC), outputs_of(SVC)


class MultivariateAlgorithm(Algorithm):
    key = MULTIVARIATE.name
    title = "Interpolate several values together"
    about = (
        "Maps two to six related fields at once, one band for each.\n\n"
        "Any of them may be NULL at any point, so one that is cheap and dense sharpens the map of one that is costly "
        "and sparse. The report gives their cross-correlations."
    )
    spec = MULTIVARIATE
    inputs, outputs = inputs_of(MULTIVARIATE), outputs_of(MULTIVARIATE)
    several = ("RESPONSE", "TRANSFORM", "THRESHOLD", "CENSORED", "ERROR")
