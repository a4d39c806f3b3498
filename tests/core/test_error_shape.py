"""The shape of the errors: intervals follow tails that differ on the two sides, and normal errors are left alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from knotfield.core import fit, load, save
from knotfield.core.prediction.error_shape import ErrorShape

PLAIN = {"model": "auto", "transform": "none", "covariance": "exponential", "anisotropy": "none"}


def survey(errors):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (4000, 2))
    y = np.sin(xy[:, 0] / 20) + errors(rng, 4000)
    return fit(xy[:1000], y[:1000], **PLAIN), xy[1000:], y[1000:]


def test_skewed_errors_miss_the_interval_as_often_on_each_side(tmp_path):
    posterior, xy, y = survey(lambda rng, count: rng.gamma(2, size=count))
    found, normal = posterior.predict(xy), replace(posterior, shapes={}).predict(xy)
    assert np.mean(y > normal.obs_upper) > 0.045 and np.mean(y < normal.obs_lower) < 0.003
    assert np.mean(y > found.obs_upper) < 0.04 and np.mean(y < found.obs_lower) > 0.005
    np.testing.assert_allclose(found.observation.exceedance(found.obs_upper), 0.025, atol=1e-6)
    save(posterior, tmp_path / "fit")
    np.testing.assert_allclose(load(tmp_path / "fit").predict(xy).obs_lower, found.obs_lower, atol=1e-8)


def test_normal_errors_get_no_shape():
    assert not survey(lambda rng, count: rng.normal(size=count))[0].shapes


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-5, 5), st.floats(0.01, 5))
def test_a_warp_always_rises_and_can_be_undone(shift, power):
    rng = np.random.default_rng(0)
    shape = ErrorShape.fitted(rng.normal(size=2000), shift + rng.exponential(size=2000) ** power)
    levels, scores = np.full(41, shift / 2), np.linspace(-4, 4, 41)
    assert (np.diff(shape.warped(levels, scores)) > 0).all()
    assert shape.unwarped(levels, shape.warped(levels, scores)) == pytest.approx(scores, abs=1e-6)
