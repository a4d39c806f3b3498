"""A simulated survey of a valley: bands of sediment wind along its river, and the rocks beyond strike north-east."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit

SIZE = np.array([6000.0, 5000.0])


def river(count=4000, margin=600):
    """The vertices of its course."""
    x = np.linspace(-margin, SIZE[0] + margin, count)
    return np.column_stack([x, 1900 + 700 * np.sin(x / 560)])


def _bands(along, across, seed):
    """A smooth random field, with these coordinates in units of its range."""
    rng = np.random.default_rng(seed)
    phases = np.column_stack([along, across]) @ rng.normal(size=(2, 300)) + rng.uniform(0, 2 * np.pi, 300)
    return np.cos(phases).sum(axis=1) / np.sqrt(150)


def grade(xy):
    (x, y), (distances, nearest) = xy.T, cKDTree(course := river()).query(xy)
    sediment = _bands(x / 2000, np.sign(y - course[nearest, 1]) * distances / 70, 1)
    rock, beyond = _bands((x + y) / 2500, (y - x) / 330, 2), expit((distances - 800) / 80)
    return 40 + 8 * (np.sqrt(1 - beyond) * sediment + np.sqrt(beyond) * rock)


def survey(count=2000):
    """The north is sampled more thinly."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, SIZE, (2 * count, 2))
    xy = xy[(xy[:, 1] < 3400) | (rng.random(len(xy)) < 0.25)][:count]
    return xy, grade(xy) + rng.normal(0, 1, count)
