"""The preset that builds each model."""

from __future__ import annotations

from ..data.dataset import Data
from ..errors import InputError
from ..text import tr
from . import specs
from .base import Preset
from .convolution.preset import ConvolutionPreset
from .coregional import Multivariate, Svc
from .dynamic.preset import DynamicPreset
from .spacetime import SpaceTimeModel
from .univariate import Univariate

_PRESETS: dict[specs.Spec, type[Preset]] = {
    specs.AUTO: Univariate,
    specs.UNIVARIATE: Univariate,
    specs.SVC: Svc,
    specs.MULTIVARIATE: Multivariate,
    specs.DYNAMIC: DynamicPreset,
    specs.SPACETIME: SpaceTimeModel,
    specs.CONVOLUTION: ConvolutionPreset,
}


def preset_for(spec: specs.Spec, data: Data, options: specs.Options) -> Preset:
    """Refuses data that the model is not for."""
    if data.regions and not spec.regions:
        raise InputError(tr("This model takes no regions. Choose another, or do without them."))
    if data.responses[0].counts and not spec.counts:
        raise InputError(tr("Presence and counts need the model for one value, or that with varying coefficients."))
    return _PRESETS[spec](data, options)
