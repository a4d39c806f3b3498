"""Detail between the knots."""

import dense
import numpy as np
import pytest
from building import build
from calibration import assert_uniform, rank
from watcher import Watcher

from knotfield.core import Sampling, fit, validate
from knotfield.core.data.preparation import prepare

PRIORS = {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.06, 0.3]}
KNOTS = 15 + 35 * np.indices((3, 3)).reshape(2, -1).T


def test_predictions_are_close_to_exact_kriging():
    (xy, y, x), rng = dense.survey(1100), np.random.default_rng(3)
    data, new = prepare(xy, y, x), rng.uniform(-10, 110, (30, 2))
    state = build(data, KNOTS, priors=PRIORS).condition(np.array([-2.0, 0.3]))
    sites, points = data.sites_at(new, rng.normal(5, 2, 30)), np.vstack([xy, new])
    whole = dense.correlation(points, points, "exponential", state.parameters.terms[0].correlation.phi)
    design = np.vstack([data.design, sites.fixed])
    mean, covariance = dense.krige(whole, state.parameters.noise[0], design, data.responses[0].standard)
    got, variance = state.moments(sites)
    assert np.abs((got - mean) / np.sqrt(variance)).max() < 0.06
    np.testing.assert_allclose(variance, state.sigma2.mean * np.diag(covariance), rtol=0.02)


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_fold_predicts_close_to_exact_kriging_from_its_rows(repeats):
    (xy, y, _), rng = dense.survey(1200 // repeats), np.random.default_rng(3)
    data = prepare(np.tile(xy, (repeats, 1)), np.tile(y, repeats) + rng.normal(0, 0.2, 1200))
    hidden = np.tile((rng.random(len(xy)) < 0.1) | (np.linalg.norm(xy - 50, axis=1) < 12), repeats)
    state = build(data, KNOTS, priors=PRIORS).condition(np.array([-2.0, 0.3]), ~hidden)
    points = np.vstack([data.xy[~hidden], data.xy[hidden]])
    whole = dense.correlation(points, points, "exponential", state.parameters.terms[0].correlation.phi)
    known = data.responses[0].standard[~hidden]
    mean, covariance = dense.krige(whole, state.parameters.noise[0], np.ones((1200, 1)), known)
    got, variance = state.moments(data.sites().take(np.flatnonzero(hidden)))
    assert np.sqrt(np.mean((got - mean) ** 2 / variance)) < 0.1  # which adds half a percent to the RMSE
    np.testing.assert_allclose(variance, state.sigma2.mean * np.diag(covariance), rtol=0.05)


@pytest.fixture(scope="module")
def holed():
    xy, y, x = dense.survey(1200, phi=0.15, noise=0.1)
    kept = np.linalg.norm(xy - 50, axis=1) > 18
    return fit(xy[kept], (y - 2 * x)[kept], inference="laplace", threads=1)


def test_it_is_the_default_and_beats_the_knots_alone(holed):
    assert holed.model.approximation == "fullscale"
    smooth = fit(
        holed.data.xy, holed.data.responses[0].values, approximation="modified", knots=holed.knots, inference="laplace"
    )
    (sharp,), (blunt,) = validate(holed), validate(smooth)
    assert sharp.leave_one_out.rmse < 0.75 * blunt.leave_one_out.rmse
    assert 0.93 < sharp.leave_one_out.coverage < 0.97
    assert sharp.blocks.coverage > 0.9


def test_the_map_has_no_steps(holed):
    """Along a line through the gap and far outside, ten times shorter strides give ten times smaller changes."""
    largest = []
    for count in (2_000, 20_000):
        prediction = holed.predict(np.linspace((-60, 20), (160, 75), count))
        largest.append(np.abs(np.diff([prediction.mean, prediction.sd])).max(axis=1))
    assert (largest[1] < 0.15 * largest[0]).all()


def test_the_map_is_the_same_in_any_pieces(holed):
    places = np.random.default_rng(0).uniform(-20, 120, (600, 2))
    pieces = [holed.predict(piece).mean for piece in np.split(places, [0, 1, 250])]
    np.testing.assert_allclose(np.concatenate(pieces), holed.predict(places).mean, rtol=1e-11)


def test_realisations_have_the_predicted_mean_and_sd(holed):
    places = np.vstack([holed.data.xy[:10] + 0.3, np.linspace((0, 0), (100, 100), 20)])
    draws, prediction = holed.realisations(1500)(places), holed.predict(places)
    assert np.abs((draws.mean(axis=0) - prediction.mean) / prediction.sd).max() < 0.12
    np.testing.assert_allclose(draws.std(axis=0), prediction.sd, rtol=0.13)


def test_repeated_measurements_are_as_good_as_in_exact_kriging():
    (places, y, x), rng = dense.survey(300, phi=0.1, noise=0), np.random.default_rng(0)
    counts, new = rng.integers(1, 15, 300), np.vstack([places[:20], rng.uniform(0, 100, (20, 2))])
    data = prepare(np.repeat(places, counts, axis=0), np.repeat(y - 2 * x, counts) + rng.normal(0, 0.2, counts.sum()))
    (mean, variance), (exact_mean, exact_variance) = (
        build(data, knots, priors=PRIORS).condition(np.array([-3.0, -0.7])).moments(data.sites_at(new))
        for knots in (KNOTS, places)
    )
    assert np.abs((mean - exact_mean) / np.sqrt(exact_variance)).max() < 0.05
    np.testing.assert_allclose(variance, exact_variance, rtol=0.02)


def test_repeated_measurements_tell_a_varying_slope_as_in_exact_kriging():
    """Each station is measured under many values of the covariate, which fixes its own slope."""
    rng = np.random.default_rng(0)
    places, x = rng.uniform(0, 100, (60, 2)), rng.normal(size=(60, 8))
    level, slope = (dense.draw(dense.correlation(places, places, "exponential", 0.1), rng)[:, None] for _ in range(2))
    data = prepare(np.repeat(places, 8, axis=0), (level + slope * x + rng.normal(0, 0.2, x.shape)).ravel(), x.ravel())
    theta, sites = np.array([6.0, 6.0, 0.0, -1.3, -0.7, -0.7]), data.sites_at(places, np.full(60, 1.5))
    (mean, variance), (exact_mean, exact_variance) = (
        build(data, knots, "svc", {"typical_distance": 10.0}, priors={"phi": PRIORS["phi"]})
        .condition(theta)
        .moments(sites)
        for knots in (KNOTS, places)
    )
    assert np.abs((mean - exact_mean) / np.sqrt(exact_variance)).max() < 0.25
    np.testing.assert_allclose(variance, exact_variance, rtol=0.1)


def test_threads_do_not_matter(holed):
    again = fit(holed.data.xy, holed.data.responses[0].values, inference="laplace", threads=3)
    np.testing.assert_array_equal(again.draws.values, holed.draws.values)


@pytest.mark.parametrize("layout", ["repeats", "line", "lattice", "globe"])
def test_awkward_layouts_work(layout):
    rng = np.random.default_rng(0)
    xy = {
        "repeats": np.repeat(rng.uniform(0, 90, (30, 2)), 20, axis=0),
        "line": np.outer(rng.uniform(0, 90, 600), [1, 0]),
        "lattice": 3.7 * np.indices((25, 24)).reshape(2, -1).T,
        "globe": np.column_stack([rng.uniform(-180, 180, 600), np.degrees(np.arcsin(rng.uniform(-1, 1, 600)))]),
    }[layout]
    truth = np.sin(np.radians(4 * xy[:, 0])) * np.cos(np.radians(xy[:, 1]))
    posterior = fit(
        xy, truth + rng.normal(0, 0.05, 600), knot_count=9, geographic=layout == "globe", inference="laplace"
    )
    assert np.std(posterior.predict(xy).mean - truth) < 0.05


@pytest.mark.parametrize("rim", [0, -6])
def test_a_level_that_the_data_refute_is_not_trusted(rim):
    """Strips, whose outermost rows are too low when `rim` is set."""
    rng, watcher = np.random.default_rng(0), Watcher()
    strip, along, across = np.indices((12, 30, 7)).reshape(3, -1)
    xy = np.column_stack([along, 60 * strip + across]) + rng.uniform(0, 0.1, (len(strip), 2))
    depth = np.minimum(np.minimum(across, 6 - across), np.minimum(along, 29 - along))
    field = np.concatenate(
        [dense.draw(dense.correlation(xy[:210], xy[:210], "exponential", 0.4), rng) for _ in range(12)]
    )
    y = field + rim * np.exp(-depth / 1.5)
    posterior = fit(xy, y, inference="laplace", anisotropy="none", monitor=watcher)
    assert posterior.recipe.options.anchored == bool(rim)
    assert not watcher.warnings
    far = posterior.predict([(5000, 5000)]).mean[0]
    assert far == pytest.approx(y.mean(), abs=1e-6 if rim else 0.3)
    assert posterior.draws["intercept"].mean() == pytest.approx(far, abs=0.1)


def ranks(seed):
    """The data come from the full process, which the approximation is meant to stand for."""
    rng = np.random.default_rng([seed, 13])
    truth = {name: PRIORS[name][1] / rng.gamma(3) for name in ("sigma2", "tau2")}
    truth.update(phi=rng.uniform(*PRIORS["phi"]), intercept=3.0)
    xy = rng.uniform(0, 100, (201, 2))
    surface = 3 + dense.draw(truth["sigma2"] * dense.correlation(xy, xy, "exponential", truth["phi"]), rng)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 201)
    posterior = fit(xy[1:], y[1:], knots=KNOTS, priors=PRIORS, seed=seed, sampling=Sampling(ess=100, max_draws=64))
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": posterior.predict(xy[:1]).exceedance(surface[0])[0]}


@pytest.mark.slow
def test_ranks_are_uniform():
    assert_uniform([ranks(seed) for seed in range(150)])


def space_time_ranks(seed, interaction, priors):
    """The default prior of the total variance follows the data, so under it any total serves as the truth."""
    rng = np.random.default_rng([seed, 23])
    xy, times = rng.uniform(0, 100, (151, 2)), rng.uniform(0, 10, 151)
    if priors:
        truth = {name: priors[name][1] / rng.gamma(3) for name in ("sigma2", "tau2")}
        truth["phi"] = rng.uniform(*priors["phi"])
    else:
        share, reach = (
            rng.random(),
            0.6 * np.linalg.norm(xy[1:] - xy[1:].mean(axis=0), axis=1).max() * rng.lognormal(0, 1.25),
        )
        truth = {"sigma2": 1 - share, "tau2": share, "phi": np.log(20) / reach}
    truth.update(intercept=3.0, time_range=0.3 * np.ptp(times[1:]) * rng.lognormal(0, 1.5))
    if interaction == "gneiting":
        truth["interaction"] = rng.random()
    shrink, fade = dense.in_time(times, truth["time_range"], truth.get("interaction"))
    whole = fade * dense.correlation(xy, xy, "exponential", truth["phi"] * shrink)
    surface = 3 + dense.draw(truth["sigma2"] * whole, rng)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 151)
    settings = {"model": "spacetime", "interaction": interaction, "anisotropy": "none", "priors": priors, "threads": 1}
    posterior = fit(
        xy[1:], y[1:], times=times[1:], knots=KNOTS[::2], seed=seed, sampling=Sampling(2, 60, 96), **settings
    )
    assert posterior.model.residual.local
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": posterior.predict(xy[:1], times=times[:1]).exceedance(surface[0])[0]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "priors"), [("gneiting", PRIORS), ("separable", None)], ids=["given", "default"]
)
def test_ranks_are_uniform_in_space_and_time(interaction, priors):
    assert_uniform([space_time_ranks(seed, interaction, priors) for seed in range(50)])
