"""knotfield:univariate"""

from __future__ import annotations

from ..core.models.specs import UNIVARIATE
from ..gis.job.options import inputs_of
from ..gis.job.outputs import outputs_of
from .base import Algorithm


class UnivariateAlgorithm(Algorithm):
    key = UNIVARIATE.name
    title = "Interpolate one value"
    about = (
        "Makes a map of a field measured at points, and a map of how uncertain that is. Unlike Automatic "
        "interpolation, it keeps to a plain model unless you ask for more.\n\n"
        "Only the points and the value are required. The model is a Bayesian predictive process: kriging that also "
        "allows for not knowing the variogram. It tunes itself, and warns in the log if the fit did not converge.\n\n"
        "The field may also hold presence and absence, successes out of trials, or counts: set the kind of value."
    )
    spec = UNIVARIATE
    inputs, outputs = inputs_of(UNIVARIATE), outputs_of(UNIVARIATE)
