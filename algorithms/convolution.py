"""knotfield:convolution"""

from __future__ import annotations

from ..core.models.specs import CONVOLUTION
from ..gis.job.options import inputs_of
from ..gis.job.outputs import outputs_of
from .base import Algorithm


class ConvolutionAlgorithm(Algorithm):
    key = CONVOLUTION.name
    title = "Interpolate with adaptive kernels"
    about = (
        "Maps one value whose pattern changes shape: drawn out along a coast, say, and round elsewhere.\n\n"
        "Each knot of a lattice spreads its value over an ellipse, whose size, direction and smoothness are estimated "
        "for every place. Those are mapped too. For many points it uses one fixed circle, which is far quicker."
    )
    spec = CONVOLUTION
    inputs, outputs = inputs_of(CONVOLUTION), outputs_of(CONVOLUTION)
