"""The direction and the steepness of a surface's fall, with their uncertainty: on a water table, the flow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

STENCIL = np.array([(1.0, 0), (-1, 0), (0, 1), (0, -1)])  # east, west, north and south of a place


class Downhill(NamedTuple):
    azimuth: Array  # degrees clockwise from up the map
    azimuth_sd: Array
    azimuth_95: Array  # the true direction lies within so many degrees to either side, with 95% probability
    gradient: Array  # the fall over one unit of distance
    gradient_sd: Array


def downhill(estimate: Array, draws: Array, lengths: Array) -> Downhill:
    """From the surface on the `STENCIL`, as (4, places), and joint realisations of it, as (draws, 4, places).

    `lengths` are the (2, places) distances from west to east, and from south to north.

    >>> plane = np.array([[0.0], [2], [1], [1]])
    >>> found = downhill(plane, plane[None], np.full((2, 1), 10))
    >>> found.azimuth.item(), found.gradient.item()
    (90.0, 0.2)
    """

    def fall(values: Array) -> tuple[Array, Array]:
        east, north = np.moveaxis((values[..., 1::2, :] - values[..., ::2, :]) / lengths, -2, 0)
        return np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)

    (azimuth, gradient), (azimuths, gradients) = fall(estimate), fall(draws)
    turns = np.abs((azimuths - azimuth + 180) % 360 - 180)
    sd, reach = np.sqrt((turns**2).mean(axis=0)), np.quantile(turns, 0.95, axis=0)
    return Downhill(azimuth, sd, reach, gradient, gradients.std(axis=0))
