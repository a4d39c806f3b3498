"""Simulated station records for the richer dynamic models. None of it uses the models' own code."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist


class Simulated(NamedTuple):
    """Rows run station by station within each step."""

    xy: np.ndarray
    times: np.ndarray
    values: np.ndarray
    covariate: np.ndarray
    truth: np.ndarray

    def take(self, rows):
        return Simulated(*(each[rows] for each in self))


def field(xy, reach, count, rng):
    """(count, places) independent exponential fields of unit variance."""
    root = np.linalg.cholesky(np.exp(-3 * cdist(xy, xy) / reach) + 1e-9 * np.eye(len(xy)))
    return rng.standard_normal((count, len(xy))) @ root.T


def fading(xy, reach, steps, memory, rng):
    fields = field(xy, reach, steps, rng)
    for step in range(1, steps):
        fields[step] = memory * fields[step - 1] + np.sqrt(1 - memory**2) * fields[step]
    return fields


def _rows(xy, values, covariate, truth):
    steps = len(values)
    flat = (each.reshape(steps * len(xy), *each.shape[2:]) for each in (values, covariate, truth))
    return Simulated(np.tile(xy, (steps, 1)), np.repeat(np.arange(steps), len(xy)), *flat)


def _surface(xy, steps, rng):
    level = 10 + np.cumsum(rng.normal(0, 0.7, (steps, 1)), axis=0)
    return level + field(xy, 50, 1, rng) + 0.7 * fading(xy, 40, steps, 0.6, rng)


def smooth_records(stations, steps, rng):
    """Broad waves that change at each step, measured precisely."""
    xy = rng.uniform(0, 100, (stations, 2))
    truth = rng.normal(size=(steps, 12)) @ np.cos(rng.normal(0, 0.03, (12, 2)) @ xy.T + rng.uniform(0, 7, (12, 1)))
    return _rows(xy, truth + rng.normal(0, 0.05, truth.shape), 0 * truth, truth)


def varying_slope(stations, steps, rng):
    """The truth is the slope."""
    xy, covariate = rng.uniform(0, 100, (stations, 2)), rng.normal(2, 1, (steps, stations))
    slope = 1 + np.cumsum(rng.normal(0, 0.1, (steps, 1)), axis=0) + 0.6 * field(xy, 60, 1, rng)
    slope = slope + 0.3 * fading(xy, 60, steps, 0.8, rng)
    values = _surface(xy, steps, rng) + slope * (covariate - 2) + rng.normal(0, 0.3, slope.shape)
    return _rows(xy, values, covariate, slope)


def two_values(stations, steps, rng):
    """The second is measured at a fifth of the stations. The truth is its surface."""
    xy = rng.uniform(0, 100, (stations, 2))
    first = _surface(xy, steps, rng)
    second = 2 * first + 0.6 * _surface(xy, steps, rng)
    values = np.stack([first, second], axis=2) + rng.normal(0, 0.2, (steps, stations, 2))
    values[:, stations // 5 :, 1] = np.nan
    return _rows(xy, values, 0 * first, second)


def plume(stations, steps, rng, velocity=(8.0, 6.0)):
    """Puffs that are released at random, and then travel, widen and fade. The truth is their sum."""
    xy, truth = rng.uniform(0, 100, (stations, 2)), np.zeros((steps, stations))
    for born in range(-12, steps):
        ages = np.arange(max(born, 0), steps) - born
        for source, mass in zip(rng.uniform(-100, 200, (25, 2)), rng.gamma(4, 1, 25)):
            squares = 64 + 6.0 * ages[:, None]
            distances = cdist(source + ages[:, None] * np.array(velocity), xy, "sqeuclidean")
            truth[born + ages] += mass * 0.9 ** ages[:, None] * 64 / squares * np.exp(-distances / (2 * squares))
    return _rows(xy, truth + rng.normal(0, 0.2, truth.shape), 0 * truth, truth)
