"""Bayesian spatial interpolation on arrays. Needs NumPy and SciPy, and no QGIS.

Names load on first use, so that QGIS starts without SciPy or numba being imported.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .checks.cross_validation import cross_validate
    from .checks.validation import validate
    from .compute.runtime import Monitor
    from .data.areas import Areas
    from .errors import Cancelled, InputError
    from .field_fitting import with_field_maps
    from .fitting import fit, predict
    from .geometry.barriers import Barriers
    from .geometry.centre_line import centre_lines
    from .geometry.polygon import Polygon
    from .inference.sampler import Sampling
    from .knots import design_knots
    from .prediction.factors import Factors
    from .prediction.kernel_forms import kernel_forms
    from .prediction.local_correlations import LocalCorrelations
    from .prediction.mixture import Prediction
    from .prediction.planner import Planner, plan_samples
    from .prediction.posterior import Posterior
    from .prediction.storage import load, save

_HOMES = {
    "Areas": "data.areas",
    "Barriers": "geometry.barriers",
    "centre_lines": "geometry.centre_line",
    "Cancelled": "errors",
    "Factors": "prediction.factors",
    "InputError": "errors",
    "LocalCorrelations": "prediction.local_correlations",
    "Monitor": "compute.runtime",
    "Planner": "prediction.planner",
    "Polygon": "geometry.polygon",
    "Posterior": "prediction.posterior",
    "Prediction": "prediction.mixture",
    "Sampling": "inference.sampler",
    "cross_validate": "checks.cross_validation",
    "design_knots": "knots",
    "fit": "fitting",
    "kernel_forms": "prediction.kernel_forms",
    "load": "prediction.storage",
    "plan_samples": "prediction.planner",
    "predict": "fitting",
    "save": "prediction.storage",
    "validate": "checks.validation",
    "with_field_maps": "field_fitting",
}
__all__ = [
    "Areas", "Barriers", "Cancelled", "Factors", "InputError", "LocalCorrelations", "Monitor",
    "Planner", "Polygon", "Posterior", "Prediction",
    "Sampling", "centre_lines", "cross_validate", "design_knots", "fit", "kernel_forms", "load", "plan_samples",
    "predict", "save", "validate", "with_field_maps",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
