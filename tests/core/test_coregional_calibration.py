"""Simulation-based calibration of the SVC and multivariate models, and real data."""

import dense
import numpy as np
import pytest
from calibration import assert_uniform, rank
from real_data import table
from reference import assert_same_posterior
from scipy import stats

from knotfield.core import Sampling, fit
from knotfield.core.inference import sampler

PRIORS = {"K": [7, 4.0], "tau2": [4, 0.6], "phi": [0.02, 0.12]}


def ranks(seed, model, approximation):
    """Under `fullscale` the data come from the full process, which the approximation is meant to stand for."""
    rng, (count, kind) = (
        np.random.default_rng([seed, 11]),
        {"modified": (41, "modified"), "fullscale": (81, "exact")}[approximation],
    )
    names = ["intercept", "x1"] if model == "svc" else ["response1", "response2"]
    covariance, phis = stats.invwishart.rvs(7, 4 * np.eye(2), random_state=rng), rng.uniform(*PRIORS["phi"], 2)
    noise = 0.6 / rng.gamma(4, size=2)
    xy, x, knots = rng.uniform(0, 100, (count, 2)), rng.normal(size=count), rng.uniform(0, 100, (8, 2))
    x = (x - x[1:].mean()) * 1.5  # centred, so that the model's order of processes is the simulation's
    fields = np.linalg.cholesky(covariance) @ [
        dense.draw(dense.process(xy, knots, kind, "exponential", phi), rng) for phi in phis
    ]
    truth = {f"sigma2_{name}": covariance[i, i] for i, name in enumerate(names)}
    truth.update({f"phi_{name}": phi for name, phi in zip(names, phis)})
    truth[f"corr_{names[0]}_{names[1]}"] = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    settings = {"model": model, "knots": knots, "priors": PRIORS, "seed": seed, "sampling": Sampling(2, 60, 64)}
    settings.update(approximation=approximation, threads=1)
    if model == "svc":
        y = 1 + fields[0] + (2 + fields[1]) * x + rng.normal(0, np.sqrt(noise[0]), count)
        posterior = fit(xy[1:], y[1:], x[1:], **settings)
        truth.update(tau2=noise[0], intercept=1, x1=2)
        result = {"slope": posterior.coefficient(xy[:1], "x1").exceedance(2 + fields[1, 0])[0]}
    else:
        y = fields.T + np.array([1, 2]) + rng.normal(0, np.sqrt(noise), (count, 2))
        y[:10, 0] = y[10:15, 1] = np.nan
        posterior = fit(xy, y, **settings)
        truth.update(tau2_response1=noise[0], tau2_response2=noise[1], intercept_response2=2)
        result = {"hidden": posterior.predict(xy[:1]).exceedance(1 + fields[0, 0])[0]}
    return {**result, **{name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["svc", "multivariate"])
@pytest.mark.parametrize(("approximation", "cases"), [("modified", 120), ("fullscale", 40)])
def test_ranks_are_uniform(model, approximation, cases):
    assert_uniform([ranks(seed, model, approximation) for seed in range(cases)])


@pytest.mark.parametrize("jumps", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["default", "hamiltonian"])
def test_jura_agrees_with_spbayes(jumps, monkeypatch):
    if not jumps:
        monkeypatch.setattr(sampler, "_MOST_FOR_JUMPS", 0)
    data = table("data/jura.csv").query("holdout == 0")
    draws = fit(
        data[["x", "y"]],
        np.log(data[["Cd", "Zn"]]),
        model="multivariate",
        approximation="modified",
        response_name=["logCd", "logZn"],
        knots=table("reference/jura_knots.csv"),
        priors={"K": [3, 0.1], "tau2": [[2, 0.1], [2, 0.03]], "phi": [0.0005, 0.01]},
    ).draws
    covariance = draws["corr_logCd_logZn"] * np.sqrt(draws["sigma2_logCd"] * draws["sigma2_logZn"])
    names = {"K11": "sigma2_logCd", "K22": "sigma2_logZn", "phi1": "phi_logCd", "phi2": "phi_logZn"}
    assert_same_posterior(
        draws, table("reference/jura_modified_posterior.csv"), lambda name: names.get(name, name), K21=covariance
    )


@pytest.mark.slow
def test_nickel_and_zinc_sharpen_cadmium():
    data = table("data/jura.csv")
    hidden = data.holdout > 0
    values = data[["Cd", "Ni", "Zn"]].assign(Cd=data.Cd.mask(hidden))
    posterior = fit(data[["x", "y"]], values, model="multivariate")
    assert posterior.draws.converged
    assert np.sqrt(np.mean((posterior.predict(data[hidden][["x", "y"]]).mean - data.Cd[hidden]) ** 2)) <= 0.68


@pytest.mark.slow
def test_six_responses_converge_unattended():
    data = table("data/jura.csv")
    assert fit(
        data[["x", "y"]], data[["Cd", "Co", "Cr", "Ni", "Pb", "Zn"]], model="multivariate", transform="log"
    ).draws.converged
