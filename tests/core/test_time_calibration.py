"""Simulation-based calibration of the models with time, and their accuracy on netemp."""

import dense
import dense_time
import numpy as np
import pandas as pd
import pytest
from calibration import assert_uniform, rank
from real_data import table

from knotfield.core import Monitor, Sampling, fit, load, save
from knotfield.core.compute import backend
from knotfield.core.data.preparation import prepare
from knotfield.core.latent.derived import Derived
from knotfield.core.models.dynamic import preset
from knotfield.core.models.dynamic.panel import detail, marginal, model
from knotfield.core.models.dynamic.panel.states import System
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import SPACETIME, Options

PRIORS = {"sigma2": [4, 3.0], "tau2": [4, 0.9], "phi": [0.01, 0.08]}
STEPS, PLACES = 5, 11


def use_solver(monkeypatch, direct):
    if not direct:
        monkeypatch.setattr(marginal, "_MOST_FLOPS", 0)


def dynamic_ranks(seed, evolution, by_step):
    rng = np.random.default_rng([seed, 5])
    count = STEPS if by_step else 1
    sigma2, tau2, phi = (
        np.resize(v, STEPS)
        for v in (3 / rng.gamma(4, size=count), 0.9 / rng.gamma(4, size=count), rng.uniform(0.01, 0.08, count))
    )
    truth = {name + "_2" * by_step: values[2] for name, values in (("sigma2", sigma2), ("tau2", tau2), ("phi", phi))}
    truth["eta_intercept"], rho, lasting = 1.5 / rng.gamma(3), 1.0, None
    if evolution == "persistent":
        rho, lasting = rng.random(), (3 / rng.gamma(4), rng.uniform(0.01, 0.08), 0.9 / rng.gamma(4))
        truth.update(zip(("memory", "sigma2_lasting", "phi_lasting", "sigma2_site"), (rho, *lasting)))
    places, knots = rng.uniform(0, 100, (PLACES, 2)), rng.uniform(0, 100, (4, 2))
    step, place = np.indices((STEPS, PLACES)).reshape(2, -1)
    beta = np.cumsum(rng.normal(0, np.sqrt(truth["eta_intercept"]), STEPS))
    surface = beta[step] + dense.draw(
        dense_time.dynamic_covariance(places, knots, STEPS, sigma2, phi, rho, lasting), rng
    )
    y, gap, elsewhere = surface + rng.normal(0, np.sqrt(tau2[step])), 2 * PLACES + 1, 3 * PLACES
    seen = ((rng.random(len(y)) < 0.85) | (place == 2)) & (place > 0) & (np.arange(len(y)) != gap)
    posterior = fit(
        places[place[seen]],
        y[seen],
        times=step[seen],
        model="dynamic",
        evolution=evolution,
        by_step=by_step,
        approximation="modified",
        knots=knots,
        priors={**PRIORS, "eta": [6, 3.0]},
        seed=seed,
        sampling=Sampling(2, 60, 96),
        threads=1,
    )
    chances = posterior.predict(places[place[[gap, elsewhere]]], times=step[[gap, elsewhere]]).exceedance(
        surface[[gap, elsewhere]]
    )
    ranks = {name: rank(posterior.draws[name], value, rng) for name, value in {**truth, "intercept_3": beta[3]}.items()}
    return {**ranks, "gap": chances[0], "elsewhere": chances[1]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("evolution", "by_step", "direct", "cases"),
    [
        ("persistent", False, True, 120),
        ("randomwalk", False, True, 80),
        ("persistent", False, False, 120),
        ("randomwalk", False, False, 80),
        ("randomwalk", True, False, 60),
    ],
)
def test_dynamic_ranks_are_uniform(evolution, by_step, direct, cases, monkeypatch):
    use_solver(monkeypatch, direct)
    assert_uniform([dynamic_ranks(seed, evolution, by_step) for seed in range(cases)])


def space_time_ranks(seed, interaction):
    rng = np.random.default_rng([seed, 6])
    points, knots = rng.uniform(0, [100, 100, 20], (51, 3)), rng.uniform(0, 100, (4, 2))
    truth = {"sigma2": 3 / rng.gamma(4), "tau2": 0.9 / rng.gamma(4), "phi": rng.uniform(0.01, 0.08), "intercept": 0.0}
    truth["time_range"] = 0.3 * np.ptp(points[1:, 2]) * np.exp(rng.normal(0, 1.5))
    if interaction == "gneiting":
        truth["interaction"] = rng.random()
    settings = {"priors": PRIORS, "interaction": interaction, "approximation": "modified"}
    data = prepare(points[1:, :2], rng.random(50), times=points[1:, 2])
    places = preset_for(SPACETIME, data, Options(**settings)).build(knots, Derived()).knot_places
    in_time = np.column_stack([places.positions, places.times])
    process = dense_time.space_time_process(
        points, in_time, truth["phi"], truth["time_range"], truth.get("interaction")
    )
    surface = dense.draw(truth["sigma2"] * process, rng)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 51)
    posterior = fit(
        points[1:, :2],
        y[1:],
        times=points[1:, 2],
        model="spacetime",
        knots=knots,
        seed=seed,
        sampling=Sampling(4, 100, 64),
        **settings,
    )
    ranks = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**ranks, "surface": posterior.predict(points[:1, :2], times=points[0, 2]).exceedance(surface[0])[0]}


@pytest.mark.slow
@pytest.mark.parametrize("interaction", ["separable", "gneiting"])
def test_space_time_ranks_are_uniform(interaction):
    assert_uniform([space_time_ranks(seed, interaction) for seed in range(150)])


@pytest.mark.slow
@pytest.mark.parametrize("inference", ["mcmc", "laplace"])
def test_both_solvers_agree_where_the_noise_is_near_zero(inference, monkeypatch):
    xy, step, y = dense_time.records(30, 25, noise=0.003)
    seen = np.random.default_rng(0).random(len(y)) < 0.95
    records = {"coordinates": xy[seen], "response": y[seen], "times": step[seen], "model": "dynamic"}
    exact = fit(**records, anisotropy="none", inference="mcmc")
    use_solver(monkeypatch, direct=False)
    other = fit(**records, anisotropy="none", inference=inference)
    assert (other.draws.method, other.draws.converged) == (inference, True)
    if inference == "mcmc":
        assert other.draws.ess.min() > 0.15 * other.draws["tau2"].size
    for name in ("tau2", "sigma2", "range", "memory", "sigma2_lasting", "sigma2_site", "eta_intercept"):
        got, expected = (np.log(each.draws[name]) for each in (other, exact))
        allowed = 0.2 if inference == "mcmc" else 0.5
        assert got.mean() == pytest.approx(expected.mean(), abs=allowed * expected.std()), name
        assert got.std() == pytest.approx(expected.std(), rel=allowed), name


class Hurry(Monitor):
    def __init__(self, stage):
        self.stage, self.reached = stage, False

    def begin(self, stage):
        self.reached |= stage == self.stage

    def hurried(self):
        return self.reached


@pytest.mark.parametrize(("inference", "stage"), [("laplace", "tune"), ("laplace", "sample"), ("mcmc", "tune")])
def test_a_hurried_iterative_fit_ends_after_few_solves_with_a_usable_map(inference, stage, monkeypatch):
    xy, step, y = dense_time.records(20, 8)
    hurry, solve, late = Hurry(stage), System.solve, []
    use_solver(monkeypatch, direct=False)
    monkeypatch.setattr(System, "solve", lambda *args, **more: late.append(hurry.reached) or solve(*args, **more))
    posterior = fit(xy, y, times=step, model="dynamic", anisotropy="none", inference=inference, monitor=hurry)
    assert posterior.draws.stopped
    assert sum(late) < 200
    prediction = posterior.predict(xy, times=step)
    assert np.mean((prediction.obs_lower < y) & (y < prediction.obs_upper)) > 0.9
    assert np.std(prediction.mean - y) < 0.3 * np.std(y)


@pytest.mark.parametrize("direct", [False, True])
def test_the_seed_alone_decides_a_dynamic_fit(direct, monkeypatch):
    def log(values, log=np.log):
        """NumPy 1.x rounds the logarithms of a strided view in one of two ways, by the luck of addresses."""
        assert not isinstance(values, np.ndarray) or values.flags.forc
        return log(values)

    use_solver(monkeypatch, direct)
    backend.active(), backend.chains()
    monkeypatch.setattr(np, "log", log)
    rng = np.random.default_rng(0)
    step, place = np.indices((4, 8)).reshape(2, -1)
    data = rng.uniform(0, 100, (8, 2))[place], rng.normal(size=32)
    one, three = (
        fit(*data, times=step, model="dynamic", sampling=Sampling(2, 1, 16), threads=count) for count in (1, 3)
    )
    np.testing.assert_array_equal(one.draws.values, three.draws.values)
    np.testing.assert_array_equal(*(each.predict(data[0] + 1, times=step).sd for each in (one, three)))


@pytest.mark.parametrize("stretch", [1.0, 3.0])
def test_by_default_every_station_is_a_knot_and_an_ellipse_is_found_if_there_is_one(stretch):
    xy, step, y = dense_time.records(105, 20, stretch=stretch)
    posterior = fit(xy, y, times=step, model="dynamic")
    assert (len(posterior.knots), posterior.draws.method, posterior.draws.converged) == (105, "laplace", True)
    assert ("azimuth" in posterior.draws.names) == (stretch > 1)
    if stretch > 1:
        assert np.median(posterior.draws["azimuth"]) == pytest.approx(90, abs=8)
        assert np.median(posterior.draws["range_major"] / posterior.draws["range_minor"]) == pytest.approx(3, rel=0.2)


def test_detail_makes_up_for_few_knots_and_a_saved_fit_keeps_its_rules(monkeypatch, tmp_path):
    xy, step, y = dense_time.records(120, 25, stretch=3.0)
    known = np.arange(len(y)) % 120 < 85
    settings = ({}, {"knot_count": 12, "approximation": "modified"}, {"knot_count": 12})
    fits = [fit(xy[known], y[known], times=step[known], model="dynamic", **each) for each in settings]
    predictions = [each.predict(xy[~known], times=step[~known]) for each in fits]
    exact, smooth, detailed = (np.sqrt(np.mean((each.mean - y[~known]) ** 2)) for each in predictions)
    assert detailed - exact < 0.25 * (smooth - exact)
    assert 0.9 < np.mean((predictions[2].obs_lower < y[~known]) & (y[~known] < predictions[2].obs_upper)) < 0.99

    save(fits[2], tmp_path / "fit.knotfield")
    monkeypatch.setattr(model, "NEIGHBOURS", detail.NEIGHBOURS // 8)
    monkeypatch.setattr(preset, "first_guess", lambda *args: np.zeros(0))
    use_solver(monkeypatch, direct=False)
    again = load(tmp_path / "fit.knotfield").predict(xy[~known], times=step[~known])
    np.testing.assert_allclose([again.mean, again.sd], [predictions[2].mean, predictions[2].sd], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("evolution", "published_knots", "limits"),
    [
        ("persistent", False, {1: 0.37, 2: 0.909}),
        ("randomwalk", False, {1: 0.408, 2: 0.909}),
        ("randomwalk", True, {1: 0.408, 2: 1.05}),
    ],
)
def test_netemp(evolution, published_knots, limits):
    """In gaps (1) and at whole stations (2). spBayes fills the gaps with an RMSE of 0.408, on the published knots."""
    data = table("data/netemp.csv.gz")
    data["step"] = pd.factorize(data.month, sort=True)[0]
    known, knots = data[data.holdout == 0], table("reference/netemp_knots.csv") if published_knots else None
    posterior = fit(
        known[["x", "y"]], known.temp, known.elev, times=known.step, model="dynamic", evolution=evolution, knots=knots
    )
    assert posterior.draws.converged
    for holdout, limit in limits.items():
        rows = data[data.holdout == holdout]
        prediction = posterior.predict(rows[["x", "y"]], rows.elev, times=rows.step)
        assert np.sqrt(np.mean((prediction.mean - rows.temp) ** 2)) <= limit
        assert 0.90 <= np.mean((prediction.obs_lower < rows.temp) & (rows.temp < prediction.obs_upper)) <= 0.98


def test_a_covariate_that_is_constant_in_the_excerpt():
    xy, step, y = dense_time.records(30, 200)
    late = (step > 150) * np.random.default_rng(0).normal(size=len(y))
    posterior = fit(xy, y + 2 * late, late, times=step, model="dynamic", anisotropy="none")
    assert posterior.model.target().rough() is not None
    assert np.median(posterior.draws["x1_180"]) == pytest.approx(2, abs=0.2)
