"""The variogram cloud, and which of very many dots are drawn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indexes
from ...core.covariance.variogram import pairs_of
from ...core.data.dataset import Data, Response

MOST_DOTS = 5000
_MOST_PAIRS, _CLASSES, _TOP = 15_000, 40, 25


class Cloud(NamedTuple):
    ends: Indexes  # (pairs, 2) rows
    distances: Array
    halves: Array  # half the squared difference


def some_of(count: int, most: int) -> Indexes:
    return np.arange(count) if count <= most else np.random.default_rng(0).choice(count, most, replace=False)


def cloud_of(data: Data, of: Response, reach: float | None) -> Cloud:
    """Of very many pairs it has a random part, and those that differ most at each distance."""
    rows, near, distances, halves, reach = pairs_of(data, of, reach)
    kept = [some_of(len(near), _MOST_PAIRS)]
    if len(near) > _MOST_PAIRS:
        classes = (_CLASSES * distances / reach).astype(np.intp)
        for own in (np.flatnonzero(classes == each) for each in range(_CLASSES)):
            kept.append(own[np.argpartition(-halves[own], min(_TOP, len(own) - 1))[:_TOP]] if len(own) else own)
    shown = np.unique(np.concatenate(kept))
    ends = np.column_stack([rows[each[near[shown]]] for each in np.triu_indices(len(rows), 1)])
    return Cloud(ends, distances[shown], halves[shown])
