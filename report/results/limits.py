"""Telling a response's bounds from its detection limits. The model treats a value at either alike."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Flags
from ...core.data.dataset import Response


def bounds_of(of: Response) -> tuple[float, float]:
    """The minimum and the maximum, infinite where there is none."""
    return (of.limits.minimum, of.limits.maximum) if of.limits else (-np.inf, np.inf)


def at_minimum(of: Response) -> Flags:
    """None is, in a model that takes such values for plain measurements and so knows no chance of them."""
    return (of.values == bounds_of(of)[0]) & (of.sides < 0)
