"""Anisotropy and regions."""

import dense
import numpy as np
import pytest
import scipy.linalg
from building import build
from calibration import assert_uniform, rank
from watcher import Watcher

from knotfield.core import InputError, Polygon, Sampling, fit
from knotfield.core.covariance import range_factor
from knotfield.core.covariance.spectrum import Waves
from knotfield.core.data.preparation import prepare

HALVES = {
    "west": Polygon([[(0, 0), (50, 0), (50, 100), (0, 100)]]),
    "east": Polygon([[(50, 0), (100, 0), (100, 100), (50, 100)]]),
}
PRIORS = {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.03, 0.15]}


def kernels_of(model, theta, xy, family):
    """Each point's Σ, from the ranges and azimuths that the user is told."""
    told = dict(zip(model.names, model.evaluate(theta).draw(np.random.default_rng(0))))
    factor, each = range_factor(family, told.get("nu", 0.5)), []
    for end in ("_west", "_east") if model.data.regions else ("", ""):
        axes = told[f"range_major{end}"] / factor, told[f"range_minor{end}"] / factor
        each.append(dense.kernel_matrix(*axes, told[f"azimuth{end}"]))
    return np.array(each)[1 * (xy[:, 0] >= 50)], told.get("nu")


@pytest.mark.parametrize(("family", "regions"), [("gaussian", None), ("gaussian", HALVES), ("matern32", HALVES)])
def test_realisations_have_the_correlation(family, regions):
    xy, y, _ = dense.survey(30)
    data, near = prepare(xy, y, regions=regions), 50 + np.random.default_rng(2).uniform(-9, 9, (14, 2))
    model = build(data, xy[:5], covariance=family, approximation="modified", priors=PRIORS, direction=(0, 0))
    theta = np.array([0, -1.5, 1.2, -1, 1, -1.5, 0.5][: model.starts().shape[1]])
    correlation, places, rng = (
        model.parameters(theta).terms[0].correlation,
        data.places_of(near),
        np.random.default_rng(0),
    )
    values = np.hstack([Waves(correlation, places.positions[0], 250, rng)(places) for _ in range(24)])
    expected = dense.nonstationary(near, kernels_of(model, theta, near, family)[0], family)
    np.testing.assert_allclose(values @ values.T / values.shape[1], expected, atol=0.07)


def streaks(count, azimuth, stretch, seed=0):
    rng = np.random.default_rng(seed)
    xy, kernel = rng.uniform(0, 100, (count, 2)), dense.kernel_matrix(10 * stretch, 10 / stretch, azimuth)
    field = dense.draw(dense.nonstationary(xy, np.tile(kernel, (count, 1, 1)), "exponential"), rng)
    return xy, field + rng.normal(0, 0.1, count)


@pytest.mark.parametrize("geographic", [False, True])
def test_auto_finds_a_direction(geographic):
    xy, y = streaks(250, 120, 2.5)
    if geographic:  # at 60° north, where a degree of longitude is half as long
        xy = [179.9, 60] + xy / [500, 1000]
    draws = fit(xy, y, geographic=geographic, inference="laplace").draws
    assert abs(np.median(draws["azimuth"]) - 120) < 8
    assert 3 < np.median(draws["range_major"] / draws["range_minor"]) < 12  # the truth is 6.25


def test_auto_leaves_round_patterns_round_and_yields_to_a_prior():
    assert all("azimuth" not in fit(*streaks(100, 0, 1, s), inference="laplace").draws.names for s in range(3))
    assert "azimuth" not in fit(*streaks(150, 120, 3), priors=PRIORS, inference="laplace").draws.names


@pytest.mark.parametrize("name", ["svc", "spacetime", "dynamic"])
def test_the_other_models_take_an_ellipse(name):
    """Each is the round model on stretched coordinates."""
    xy, y, x = dense.survey(12)
    xy, y, x = np.tile(xy, (3, 1)), np.concatenate([y, y[::-1], y + x]), np.tile(x, 3)
    times, (a, b) = None if name == "svc" else np.repeat([0, 1, 2], 12), np.array([0.3, -0.2])
    means = []
    for direction, warp in (((a, b), np.eye(2)), (None, np.linalg.inv(scipy.linalg.expm([[a, b], [b, -a]])))):
        data = prepare(xy @ warp, y, x, times=times)
        derived = {"typical_distance": 10.0}  # it would set the scale of svc's coordinates from the spacing
        model = build(data, xy[:12] @ warp, name, derived, priors={"phi": [0.03, 0.15]}, direction=direction)
        if name == "dynamic":
            state = model.condition(model.with_walk(model.layout.start(), np.eye(2)))
            means.append(state.moments(data.sites())[0])
            continue
        means.append(model.condition(model.starts()[2]).leave_one_out()[0])
    np.testing.assert_allclose(*means, atol=0.02 if name == "dynamic" else 1e-7)


def test_regions_have_their_own_intercepts_and_strays_go_to_the_nearest():
    xy, y, x = dense.survey(120, phi=0.3)
    xy[:2], watcher = [(-5, 50), (120, 10)], Watcher()
    empty = {"sea": Polygon([[(200, 0), (300, 0), (300, 50)]])}
    posterior = fit(
        xy,
        y + 20 * (xy[:, 0] > 50),
        x,
        regions={**HALVES, **empty},
        anisotropy="none",
        inference="laplace",
        monitor=watcher,
    )
    assert [posterior.draws[f"intercept_{name}"].mean() for name in HALVES] == pytest.approx([10, 30], abs=1)
    assert posterior.predict([(-300, 0), (250, 10)], [0, 0]).mean == pytest.approx([10, 30], abs=1)
    assert posterior.coefficient([(-300, 0), (250, 10)]).mean == pytest.approx([10, 30], abs=1)
    assert "1 regions hold fewer than 3 points" in watcher.warnings[0]
    assert "2 points lie outside all regions" in watcher.warnings[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"regions": {"west": HALVES["west"]}}, "takes 2 to 8"),
        ({"regions": HALVES, "covariance": "spherical"}, "not valid with regions"),
        ({"regions": HALVES, "model": "convolution"}, "takes no regions"),
        ({"anisotropy": "yes"}, "auto, none, estimate"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        fit(*dense.survey(40), **settings)


def ranks(seed, regions):
    rng = np.random.default_rng([seed, 11])
    truth, kernels = {name: PRIORS[name][1] / rng.gamma(3) for name in ("sigma2", "tau2")}, []
    for end in ("_west", "_east") if regions else ("",):
        phi, (a, b) = rng.uniform(*PRIORS["phi"]), rng.normal(0, 0.4, 2)
        stretch, azimuth = np.exp(np.hypot(a, b)), (90 - np.degrees(np.arctan2(b, a)) / 2) % 180
        kernels.append(dense.kernel_matrix(stretch / phi, 1 / stretch / phi, azimuth))
        truth.update({f"phi{end}": phi, f"range_minor{end}": np.log(20) / stretch / phi, f"azimuth{end}": azimuth})
        truth[f"intercept{end}"] = 3.0 * len(kernels)
    xy = rng.uniform(0, 100, (41 + 15, 2))
    region = (xy[:, 0] >= 50) * (len(kernels) - 1)
    process = dense.carried(dense.nonstationary(xy, np.array(kernels)[region], "exponential"), 15, "modified")
    surface = 3 + 3 * region[:41] + dense.draw(truth["sigma2"] * process, rng)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 41)
    settings = {"approximation": "modified", "anisotropy": "estimate", "regions": regions, "priors": PRIORS}
    posterior = fit(xy[1:41], y[1:], knots=xy[41:], seed=seed, sampling=Sampling(ess=100, max_draws=200), **settings)
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": posterior.predict(xy[:1]).exceedance(surface[0])[0]}


@pytest.mark.slow
@pytest.mark.parametrize("regions", [None, HALVES])
def test_ranks_are_uniform(regions):
    assert_uniform([ranks(seed, regions) for seed in range(100 if regions else 200)])
