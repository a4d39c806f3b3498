"""Where a plume lies: the centre of mass of the part of a surface that is above a threshold."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def centre_of_mass(xy: Array, draws: Array, threshold: float) -> Array:
    """The lower 95% bound, the median and the upper bound of the centre, as (3, 2).

    `draws` are (draws, cells) realisations on equal cells at `xy`. It is NaN if most of them have no plume.

    >>> centre_of_mass(np.array([(0, 0), (4, 0), (9, 9)]), np.array([[30.0, 10, 1]]), 5)[1].tolist()
    [1.0, 0.0]
    """
    masses = np.where(draws > max(threshold, 0), draws, 0)
    masses = masses[masses.any(axis=1)]
    if 2 * len(masses) < len(draws):
        return np.full((3, 2), np.nan)
    centres = np.einsum("dn,nc->dc", masses, xy) / masses.sum(axis=1)[:, None]
    return np.quantile(centres, [0.025, 0.5, 0.975], axis=0)
