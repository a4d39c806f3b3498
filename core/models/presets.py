"""The preset that builds each model."""

from __future__ import annotations

from collections.abc import Callable

from ..data.dataset import Data
from ..errors import InputError
from ..geometry.barrier_space import barriers_of
from ..geometry.line_space import lines_of
from ..text import tr
from . import specs
from .base import Preset
from .convolution.preset import ConvolutionPreset
from .coregional import Multivariate, Svc
from .dynamic.choice import dynamic_preset
from .spacetime import SpaceTimeModel
from .stacked import StackedPreset
from .univariate import Univariate

_PRESETS: dict[specs.Spec, Callable[[Data, specs.Options], Preset]] = {
    specs.AUTO: Univariate,
    specs.UNIVARIATE: Univariate,
    specs.SVC: Svc,
    specs.MULTIVARIATE: Multivariate,
    specs.DYNAMIC: dynamic_preset,
    specs.SPACETIME: SpaceTimeModel,
    specs.CONVOLUTION: ConvolutionPreset,
}


def _has_kinds(data: Data) -> bool:
    """Whether the data have non-detects, known errors, groups or compound values. Any model takes mere bounds."""
    of = data.responses[0]
    flagged = of.limits and ((of.sides != 0) & (of.values > of.limits.minimum) & (of.values < of.limits.maximum)).any()
    return bool(flagged or of.errors is not None or data.groups is not None or data.compound)


def _refuse_unsuited(spec: specs.Spec, data: Data) -> None:
    """Name the input that the model cannot take, and a model that can."""
    latent, usual = bool(data.compound and data.compound.is_latent), specs.SPACETIME if spec.time else specs.AUTO
    several, counts = len(data.mapped_names) > 1, data.responses[0].counts
    for unsuited, what, other in (
        (data.regions and not spec.regions, tr("regions"), usual),
        (data.depth and not spec.depth, tr("depths"), specs.AUTO),
        (barriers_of(data.space) and not spec.barriers, tr("barriers"), usual),
        (lines_of(data.space) and not spec.barriers, tr("lines to follow"), usual),
        (counts and not spec.counts, tr("presence, counts or classes"), specs.AUTO),
        (not spec.kinds and _has_kinds(data), tr("non-detects, known errors, groups or angles"), usual),
        (latent and (spec.several or spec.steps), tr("angles or classes"), specs.AUTO if counts else usual),
        (several and not (spec.several or spec.steps), tr("second value to map"), specs.MULTIVARIATE),
    ):
        if unsuited:
            message = tr("The model {model} takes no {what}. Choose the model {other}.")
            raise InputError(message.format(model=spec.title, what=what, other=other.title))


def preset_for(spec: specs.Spec, data: Data, options: specs.Options) -> Preset:
    """The preset that builds this model. Raises `InputError` for data that the model is not for."""
    _refuse_unsuited(spec, data)
    if not spec.bounds and any(of.limits for of in data.responses):
        data = data.as_measured(only_bounds=True)
    if not (data.compound and data.compound.is_latent):
        return _PRESETS[spec](data, options)
    return StackedPreset(data, options, _PRESETS[spec])
