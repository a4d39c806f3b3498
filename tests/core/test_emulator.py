import dense
import numpy as np
import pytest
from building import build

from knotfield.core.data.preparation import prepare
from knotfield.core.inference.emulator import Emulated, emulate
from knotfield.core.inference.mode import find_mode
from knotfield.core.inference.target import evaluate_all, log_densities


@pytest.fixture(scope="module")
def data():
    return prepare(*dense.survey(1000, phi=0.2, noise=0.7))


@pytest.mark.parametrize("direction", [None, (0, 0)])
def test_it_stands_in_for_the_model_near_the_mode_and_not_beyond(data, direction):
    model, rng = build(data, data.xy[:20], direction=direction), np.random.default_rng(0)
    mode = find_mode(model)
    emulated = emulate(model, mode, rng)
    assert isinstance(emulated, Emulated)
    thetas = np.vstack([rng.multivariate_normal(mode.theta, mode.covariance, 40), mode.theta + 5])
    got, exact = evaluate_all(emulated, thetas), evaluate_all(model, thetas)
    assert np.sqrt(np.mean((log_densities(got) - log_densities(exact)) ** 2)) < 0.01
    assert got[-1].log_density == exact[-1].log_density
    np.testing.assert_allclose(*(each[0].draw(np.random.default_rng(1)) for each in (got, exact)), rtol=1e-3)


def test_a_likelihood_that_is_not_smooth_is_left_alone(data):
    smooth, model = build(data, data.xy[:20]), build(data, data.xy[:20])

    def rippled(theta):
        summary = smooth.summarise(theta)
        summary[0] += 0.1 * np.sin(300 * theta[0])
        return summary

    mode, model.summarise = find_mode(smooth), rippled
    assert emulate(model, mode, np.random.default_rng(0)) is model
