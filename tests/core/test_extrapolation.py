"""Beyond the sampled covariates, effects level off and the SD grows."""

from dataclasses import replace

import numpy as np
import pytest

from knotfield.core import fit
from knotfield.core.data.preparation import prepare
from knotfield.core.prediction.extrapolation import Novelty


def test_a_straight_effect_levels_off_and_the_interval_holds_both_ways():
    rng = np.random.default_rng(0)
    xy, x = rng.uniform(0, 100, (80, 2)), np.linspace(0, 1, 80)
    y = 10 + 5 * x + rng.normal(0, 0.1, 80)
    posterior, at, far = fit(xy, y, x, model="auto", transform="none"), np.tile([50.0, 50.0], (4, 1)), [0.5, 1, 1.02, 3]
    spec, options = posterior.recipe
    line = replace(posterior, recipe=posterior.recipe._replace(options=replace(options, levelled=False))).predict(
        at, far
    )
    found = posterior.predict(at, far)
    np.testing.assert_allclose([found.mean[:3], found.sd[:3]], [line.mean[:3], line.sd[:3]], atol=1e-3)
    assert (
        found.mean[3] == pytest.approx(10 + 5 * 1.25, abs=0.2) and found.lower[3] < 15 < line.mean[3] < found.upper[3]
    )
    drawn = posterior.realisations(1000)(at, far)
    np.testing.assert_allclose(drawn.std(axis=0), found.sd, rtol=0.15)
    assert spec.automatic and fit(xy, y, x).predict(at, far).mean[3] == pytest.approx(25, abs=0.5)


def test_novelty_passes_one_at_a_new_value_or_a_new_combination():
    rng = np.random.default_rng(0)
    first = rng.uniform(0, 10, 200)
    x = np.column_stack([first, first + rng.normal(0, 0.5, 200), rng.integers(0, 2, 200)])
    data = prepare(rng.random((200, 2)), rng.random(200), x)
    novelty = Novelty(data, range(3))
    assert novelty(x).max() == pytest.approx(1) and novelty.columns == [0, 1]
    assert (novelty(np.array([[5, 5, 1], [12, 12, 0], [2, 8, 0.0]])) > 1).tolist() == [False, True, True]
    assert Novelty(data, [0])(np.array([[2, 8, 0.0]])) < 1
    assert Novelty(data, [])(x[:2]).tolist() == [0, 0]
