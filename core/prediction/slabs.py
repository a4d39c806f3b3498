"""Cutting the ground into thin slabs, from which means over intervals of depth and first crossings are worked out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

_SLABS = 16  # over all the intervals together, at least


def slabs(ends: Sequence[tuple[float, float]]) -> tuple[Array, Array]:
    """Some depths, and weights over them that give the mean from each top to its bottom. An interval may be one depth.

    >>> depths, weights = slabs([(0, 1), (1, 4), (2, 2)])
    >>> (weights @ depths).round(9).tolist()
    [0.5, 2.5, 2.0]
    """
    lows, highs = np.sort(ends, axis=1).T[:, :, None]
    thick = (highs > lows).ravel()
    edges = np.unique([lows[thick], highs[thick]])
    counts = np.maximum(np.ceil(_SLABS * np.diff(edges) / np.diff(edges).sum() - 1e-9), 2).astype(np.intp)
    cuts = np.unique([cut for pair in zip(edges, edges[1:], counts + 1) for cut in np.linspace(*pair)])
    middles, levels = (cuts[:-1] + cuts[1:]) / 2, np.unique(lows[~thick])
    weights = np.hstack([np.diff(cuts) * (lows < middles) * (middles < highs), (lows == levels) & (highs == levels)])
    used = weights.any(axis=0)
    return np.append(middles, levels)[used], weights[:, used] / weights.sum(axis=1, keepdims=True)


def first_crossing(depths: Array, excess: Array) -> Array:
    """For (depths, places) values less a threshold, the first depth at which each place's sign changes, or NaN.

    >>> first_crossing(np.array([0, 10, 20]), np.array([[-1, 3], [1, 2], [-1, 1]])).tolist()
    [5.0, nan]
    """
    crossed = (excess > 0) != (excess[0] > 0)
    below, places = crossed.argmax(axis=0), np.arange(excess.shape[1])
    before, after = excess[below - 1, places], excess[below, places]
    share = before / np.where(below > 0, before - after, np.nan)
    return depths[below - 1] + share * (depths[below] - depths[below - 1])
