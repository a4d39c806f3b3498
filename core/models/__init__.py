"""The models, one file each. A new one is registered here."""

from __future__ import annotations

from ..data.dataset import Data
from ..errors import InputError, choose
from ..text import tr
from .base import ModelType
from .convolution import KERNELS, Adaptive
from .coregional import Multivariate, Svc
from .counts import SvcCounts, UnivariateCounts
from .dynamic import Dynamic
from .spacetime import SpaceTimeModel
from .univariate import Univariate

MODELS: dict[str, ModelType] = {
    "univariate": Univariate,
    "svc": Svc,
    "multivariate": Multivariate,
    "dynamic": Dynamic,
    "spacetime": SpaceTimeModel,
    "convolution": Adaptive,
}
_FOR_COUNTS: dict[str, ModelType] = {"univariate": UnivariateCounts, "svc": SvcCounts}


def model_type(name: str, data: Data, kernel: str = "auto", **unused: object) -> ModelType:
    """The class of the named model that suits these data."""
    usual = choose(MODELS, name, tr("model"))
    if data.regions and name != "univariate":
        raise InputError(tr("Only the model for one value takes regions. Choose that, or do without them."))
    if data.responses[0].counts:
        if name not in _FOR_COUNTS:
            raise InputError(tr("Presence and counts need the model for one value, or that with varying coefficients."))
        return _FOR_COUNTS[name]
    return choose(KERNELS, kernel, tr("kernel"))(data) if name == "convolution" else usual
