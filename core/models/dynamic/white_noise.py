"""Noise that belongs to a place, such as a site's own offset: any tile of a map draws the same there."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, Column


def _scrambled(keys: Column) -> Column:
    """The output function of SplitMix64, under which neighbouring integers give unrelated ones."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def white_noise(positions: Array, resolution: float, seeds: Column) -> Array:
    """(positions, seeds) independent standard normals, which depend on the position and the seed alone."""
    keys: Column = np.zeros(len(positions), dtype=np.uint64)
    for column in np.rint(positions.T / resolution).astype(np.int64):
        keys = _scrambled(keys + column.astype(np.uint64))
    return ndtri(((_scrambled(keys[:, None] + seeds) >> np.uint64(12)).astype(float) + 0.5) / 2.0**52)
