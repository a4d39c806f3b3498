"""Repeating knots along a third axis, of time or of depth."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array


def knot_times(positions: Array, times: Array, knots: Array, budget: int) -> Array:
    """Rows of a knot's index and a time, at most `budget` of them.

    Each knot is repeated at quantiles of the times of the points nearest to it; at all of them if they are few.
    """
    nearest = cKDTree(knots).query(positions)[1]
    own = [np.unique(times[nearest == index] if (nearest == index).any() else times) for index in range(len(knots))]
    counts = np.array(list(map(len, own)))
    most = max(limit for limit in range(1, budget + 1) if limit == 1 or np.minimum(counts, limit).sum() <= budget)
    # Neighbouring knots are staggered, which covers space and time more evenly than shared times would.
    offsets = 0.15 + 0.7 * (0.618034 * np.arange(len(own)) % 1)
    chosen = [
        t if len(t) <= most else np.quantile(t, (np.arange(most) + shift) / most) for t, shift in zip(own, offsets)
    ]
    return np.column_stack([np.repeat(np.arange(len(knots)), list(map(len, chosen))), np.concatenate(chosen)])
