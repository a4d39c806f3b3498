"""A simulated survey of folded rocks: bands that wind along a fold in the west, and strike north-east beyond it."""

import numpy as np
from scipy.special import expit

SIZE = np.array([6000.0, 5000.0])


def fold(x):
    """The northing of the fold's axis."""
    return 1500 + 750 * np.sin(x / 800)


def _bands(along, across, seed):
    """A smooth random field that is many times as long as wide."""
    rng = np.random.default_rng(seed)
    waves = rng.normal(size=(2, 300)) / [[1500], [75]]
    return np.cos(np.column_stack([along, across]) @ waves + rng.uniform(0, 2 * np.pi, 300)).sum(axis=1) / np.sqrt(150)


def grade(xy):
    x, y = xy.T
    beyond = expit((y - 3200 - 0.4 * (fold(x) - 1500)) / 120)
    return 40 + 8 * (
        np.sqrt(1 - beyond) * _bands(x, y - fold(x), 1) + np.sqrt(beyond) * _bands(0.7 * (x + y), 0.7 * (y - x), 2)
    )


def survey(count=2000):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, SIZE, (count, 2))
    return xy, grade(xy) + rng.normal(0, 1, count)
