"""knotfield:interpolate"""

from __future__ import annotations

from ..core.models.specs import AUTO
from ..gis.job.options import inputs_of
from ..gis.job.outputs import outputs_of
from .base import Algorithm


class InterpolateAlgorithm(Algorithm):
    key = AUTO.algorithm
    title = "Automatic interpolation"  # the toolbox sorts by title, and this one belongs first
    about = (
        "Makes a map of a field measured at points, and a map of how uncertain that is. Start here.\n\n"
        "Only the points and the value are required. The transform, the smoothness, the direction, the shape of each "
        "covariate's effect, the spread and the noise are chosen from the data, unless you set them. Values that are "
        "never negative get a map that is never negative.\n\n"
        "The report says what was chosen, and what that gained."
    )
    spec = AUTO
    inputs, outputs = inputs_of(AUTO), outputs_of(AUTO)
