"""Choosing the solver of the dynamic model by what it can do."""

from __future__ import annotations

from ...data.dataset import Data
from ...errors import InputError
from ...text import tr
from ..base import Preset
from ..specs import DYNAMIC, Options
from .panel.preset import PanelPreset
from .preset import has_several_fields, rows_are_alike
from .statespace.preset import StateSpacePreset


def dynamic_preset(data: Data, options: Options) -> Preset:
    """The preset of the solver that suits the data. Saved fits rely on this choice, so it must never change."""
    if options.noise in ("none", "correlated"):
        raise InputError(tr("The model {model} takes normal noise or heavy tails. Choose one.", model=DYNAMIC.title))
    plain = rows_are_alike(data, options) and not has_several_fields(data, options)
    return (PanelPreset if plain else StateSpacePreset)(data, options)
