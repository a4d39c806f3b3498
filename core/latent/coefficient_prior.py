"""A normal prior on β, as rows that join the whitened data."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..covariance.priors import Given
from ..errors import InputError
from ..text import tr


def usual_prior(count: int, sd: float) -> Array:
    """The default prior of β, as rows [L, L·mean] with LᵀL the precision. An infinite `sd` is flat: no rows."""
    return np.eye(count * math.isfinite(sd), count + 1) / sd


def given_prior(given: Given, names: list[str], origin: Array, to_user: Array) -> Array:
    """Rows of the prior of β, from independent normals on the user's coefficients, which are origin + to_user·β."""
    if len(given["beta"]) not in (1, len(names)):
        raise InputError(
            tr(
                "The prior of beta needs one [mean, sd] for all, or one for each of: {names}.",
                names=", ".join(names),
            )
        )
    means, sds = np.broadcast_to(given["beta"], (len(names), 2)).T
    return np.column_stack([to_user, means - origin]) / sds[:, None]
