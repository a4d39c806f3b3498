"""The 95% interval at a class that no sample has, where all the classes' effects come from one normal."""

import numpy as np
import pytest

from knotfield.core import fit
from knotfield.core.data.unsampled import marker


def coverage(classes, spread, repeats):
    rng, held = np.random.default_rng(classes), []
    for _ in range(repeats):
        xy, own = rng.uniform(0, 100, (80, 2)), np.arange(60) % classes
        surface = np.linalg.cholesky(np.exp(-np.linalg.norm(xy - xy[:, None], axis=2) / 20)) @ rng.normal(size=80)
        values = surface[:60] + rng.normal(0, spread, classes)[own] + rng.normal(0, 0.3, 60)
        indicators = own[:, None] == np.arange(1, classes)
        posterior = fit(xy[:60], values, indicators, inference="laplace", knot_count=8, anisotropy="none")
        found = posterior.predict(xy[60:], np.full((20, classes - 1), marker("soil", "peat")))
        truth = surface[60:] + rng.normal(0, spread, (50, 20))
        held.append(np.mean((found.lower < truth) & (truth < found.upper)))
    return np.mean(held)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("classes", "spread", "least"), [(2, 3, 0.8), (3, 0.3, 0.92), (3, 3, 0.9), (5, 0.3, 0.92), (5, 3, 0.92)]
)
def test_intervals_hold_an_unsampled_class(classes, spread, least):
    assert least < coverage(classes, spread, 100) < 0.99
