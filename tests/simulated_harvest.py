"""A simulated harvester's log, with an offset for each pass and slow starts."""

import numpy as np
from layers import ORIGIN


def truth(xy):
    x, y = (xy - ORIGIN).T
    return 10 + np.sin(x / 70 + y / 90) + 0.7 * np.cos(y / 45)


def harvest(seed=0, passes=20, rows=50, offset=0.6, slow=3, angle=0.3, order="to and fro"):
    """The places, the values, and each row's pass and number within it, in the order of driving."""
    rng = np.random.default_rng(seed)
    line, step = (each.ravel() for each in np.indices((passes, rows)))
    along = step if order == "one way" else np.where(line % 2, rows - 1 - step, step)
    across = np.where(line % 2, passes // 2 + line // 2, line // 2) if order == "in lands" else line
    places = (9 * across + 4j * (along + rng.uniform(0, 1, passes)[line])) * np.exp(1j * angle)
    xy = ORIGIN + np.column_stack([places.real, places.imag]) + rng.normal(0, 0.3, (len(line), 2))
    values = truth(xy) + rng.normal(0, offset, passes)[line] + rng.normal(0, 0.25, len(line))
    return xy, values * np.minimum((step + 1) / (slow + 1), 1), line, step
