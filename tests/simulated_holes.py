"""Simulated boreholes through a lens that dips to the east, in a box 1,000 m wide and 20 m deep."""

import numpy as np


def truth(xy, depths):
    x, y = np.asarray(xy, dtype=float).T
    lens = np.exp(-(((depths - 4 - x / 100) / 4) ** 2))
    return 10 + 0.5 * depths + 8 * lens + 2 * np.sin(y / 200)


def holes(count=25, levels=6, seed=0, lean=0.0):
    """The place, the depth, the value and the hole of each sample. Holes go `lean` metres sideways for one down."""
    rng = np.random.default_rng(seed)
    hole, depths = np.repeat(np.arange(count), levels), np.tile(np.linspace(0, 20, levels), count)
    xy = rng.uniform(0, 1000, (count, 2))[hole] + lean * depths[:, None] * [0.6, 0.8]
    return xy, depths, truth(xy, depths) + rng.normal(0, 0.2, len(hole)), hole
