"""Simulation-based calibration: parameters from the prior, data from the dense model, ranks from the fit."""

import dense
import numpy as np
import pytest
from calibration import assert_uniform, rank

from knotfield.core import Sampling, fit

PRIORS = {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.02, 0.15]}


def ranks(seed, family, kind, priors=PRIORS):
    rng = np.random.default_rng([seed, 7])
    truth = {name: PRIORS[name][1] / rng.gamma(PRIORS[name][0]) for name in ("sigma2", "tau2")}
    # Under a flat prior the ranks are uniform whatever the true coefficients are.
    truth.update(phi=rng.uniform(*PRIORS["phi"]), intercept=3.0, x1=-1.0)
    if family == "matern":
        truth["nu"] = rng.uniform(0.01, 2)
    xy, covariate, knots = rng.uniform(0, 100, (41, 2)), rng.normal(2, 1, 41), rng.uniform(0, 100, (12, 2))
    process = dense.process(xy, knots, kind, family, truth["phi"], truth.get("nu"))
    surface = 3 - covariate + dense.draw(truth["sigma2"] * process, rng)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 41)
    posterior = fit(
        xy[1:],
        y[1:],
        covariate[1:],
        knots=knots,
        covariance=family,
        approximation=kind,
        priors=priors,
        seed=seed,
        sampling=Sampling(ess=100, max_draws=64),
        threads=1,
    )
    prediction = posterior.predict(xy[:1], covariate[:1])
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    result["surface"] = prediction.surface.exceedance(surface[0])[0]
    result["measurement"] = prediction.observation.exceedance(y[0])[0]
    return result


@pytest.mark.slow
def test_ranks_are_uniform():
    assert_uniform([ranks(seed, "exponential", "modified") for seed in range(80)])


def test_a_wrong_prior_is_caught():
    with pytest.raises(AssertionError):
        assert_uniform([ranks(seed, "exponential", "modified", {**PRIORS, "tau2": [3, 2.0]}) for seed in range(20)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "kind"),
    [("exponential", "plain"), ("exponential", "modified"), ("matern", "modified"), ("spherical", "plain"),
     ("gaussian", "modified")],
)  # fmt: skip
def test_ranks_are_uniform_in_long_runs(family, kind):
    assert_uniform([ranks(seed, family, kind) for seed in range(1000, 1400)])
