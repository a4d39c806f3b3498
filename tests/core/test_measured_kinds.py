"""Limits, bounds, known errors, groups, angles, classes and parts, against dense formulas and simulation."""

import dense
import numpy as np
import pytest
from building import build
from calibration import assert_uniform, rank
from scipy import stats

from knotfield.core import InputError, Sampling, fit, load, save, validate
from knotfield.core.data.bounds import bounded
from knotfield.core.data.preparation import prepare
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.latent.derived import Derived
from knotfield.core.latent.system import System
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import MULTIVARIATE, UNIVARIATE, Options

PRIORS = {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.02, 0.15]}


def simulated(count, rng, phi=0.05, sigma2=1.0):
    xy = rng.uniform(0, 100, (count, 2))
    return xy, dense.draw(sigma2 * dense.correlation(xy, xy, "exponential", phi), rng)


def small_model(xy, y, knots, spec=UNIVARIATE, **kinds):
    return preset_for(spec, prepare(xy, y, **kinds), Options()).build(knots, Derived())


def told(model, theta):
    return dict(zip(model.names, model.evaluate(theta).draw(np.random.default_rng(0))))


def predicted(model, theta, xy):
    of, state, sites = model.data.responses[0], model.condition(theta), model.data.sites_at(xy)
    mean, variance = state.moments(sites)
    return of.centre + of.scale * mean, of.scale**2 * variance, of.scale**2 * state.noise(sites)


def likelihood(model, theta):
    return model.evaluate(theta).log_density - model.parameters(theta).log_prior


@pytest.mark.parametrize("knots", [15, 4])
def test_known_errors_and_groups_equal_the_dense_formula(knots):
    rng = np.random.default_rng(0)
    (xy, y), error, groups = simulated(20, rng), rng.uniform(0, 0.6, 15), np.arange(15) % 4
    model, heights = small_model(xy[:15], y[:15], xy[:knots], error=error, groups=groups), []
    for theta in np.array([[-1, 0.3, 0.2, 0.5], [-2, 1, -0.3, 0]]):
        own = told(model, theta)
        joint = own["sigma2"] * dense.correlation(xy, xy, "exponential", own["phi"])
        joint[:15, :15] += np.diag(own["tau2"] + error**2) + own["group_sd"] ** 2 * (groups[:, None] == groups)
        weights = dense.kriging_weights(joint, np.ones((20, 1)), 15)
        mean, variance, noise = predicted(model, theta, xy[15:])
        np.testing.assert_allclose(mean, weights @ y[:15], atol=1e-7)
        np.testing.assert_allclose(variance, np.diag(dense.error_covariance(joint, weights)), rtol=1e-6)
        np.testing.assert_allclose(noise, own["tau2"] + own["group_sd"] ** 2 + np.median(error**2))
        heights.append(
            likelihood(model, theta) - dense.restricted_log_likelihood(joint[:15, :15], np.ones((15, 1)), y[:15])
        )
    assert heights[0] == pytest.approx(heights[1], abs=1e-7)


@pytest.mark.parametrize("knots", [15, 4])
def test_limits_agree_with_importance_sampling(knots):
    rng = np.random.default_rng(1)
    xy, y = simulated(20, rng)
    order, sides, heights = np.argsort(y[:15]), np.zeros(15), []
    sides[order[:4]], sides[order[-2:]] = -1, 1
    given = y[:15] - sides * rng.uniform(0.1, 0.5, 15)
    model, known, hidden = (
        small_model(xy[:15], given, xy[:knots], censored=sides),
        np.flatnonzero(sides == 0),
        sides != 0,
    )
    others = np.setdiff1d(np.arange(20), known)
    for theta in np.array([[-1, 0.3, 0.2], [-2.5, 1, 0.6]]):
        own, order = told(model, theta), np.append(known, others)
        joint = own["sigma2"] * dense.correlation(xy, xy, "exponential", own["phi"]) + np.diag(
            own["tau2"] * (np.arange(20) < 15)
        )
        joint = joint[np.ix_(order, order)]
        weights = dense.kriging_weights(joint, np.ones((20, 1)), 9)
        root, centre = np.linalg.cholesky(dense.error_covariance(joint, weights)), weights @ y[known]
        scores, masses = rng.standard_normal((100_000, 11)), np.ones(100_000)
        for i, (side, limit) in enumerate(zip(sides[hidden], given[hidden])):  # each is drawn beyond its limit in turn
            chance = stats.norm.cdf(side * (centre[i] + scores[:, :i] @ root[i, :i] - limit) / root[i, i])
            scores[:, i], masses = -side * stats.norm.ppf(chance * rng.random(100_000)), masses * chance
        draws, (mean, variance, _) = (centre + scores @ root.T)[:, 6:], predicted(model, theta, xy[15:])
        assert np.abs((mean - np.average(draws, 0, masses)) / np.sqrt(variance)).max() < 0.02
        np.testing.assert_allclose(variance, np.diag(np.cov(draws.T, aweights=masses)), rtol=0.03)
        exact = dense.restricted_log_likelihood(joint[:9, :9], np.ones((9, 1)), y[known]) + np.log(masses.mean())
        heights.append(likelihood(model, theta) - exact)
    assert heights[0] == pytest.approx(heights[1], abs=0.02)


@pytest.mark.parametrize("spec", [UNIVARIATE, MULTIVARIATE])
def test_the_gradient_equals_differences_with_every_kind_at_once(spec):
    rng = np.random.default_rng(2)
    xy, y = simulated(40, rng)
    y = np.maximum(np.column_stack([y, y + rng.normal(0, 0.5, 40)])[:, : 1 + spec.several], -0.4)
    model = small_model(xy, y, xy, spec, minimum=-0.4, error=rng.uniform(0, 0.3, 40), groups=np.arange(40) % 5)
    theta = model.starts()[2]
    steps = 1e-3 * np.eye(len(theta))
    slopes = [
        (model.differentiate(theta + h).log_density - model.differentiate(theta - h).log_density) / 2e-3 for h in steps
    ]
    np.testing.assert_allclose(model.differentiate(theta).gradient, slopes, atol=0.01)


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (0.5, 3), (-np.inf, 2)])
def test_bounded_moments_equal_quadrature(name, low, high):
    transform, z = bounded(TRANSFORMS[name], low, high), stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    mean, variance = np.array([-3, 0, 0.7, 1, 9.0]), np.array([0.1, 0.3, 0.2, 1e-4, 0.1])
    values = np.clip(TRANSFORMS[name].backward(mean + np.sqrt(variance) * z[:, None]), low, high)
    for got, expected in zip(transform.moments(mean, variance), (values.mean(axis=0), values.var(axis=0))):
        np.testing.assert_allclose(got, expected, rtol=2e-3, atol=1e-6)


def of_kind(kind, seed=3, count=90):
    """Locations, values, the settings for them, and the truth."""
    rng = np.random.default_rng(seed)
    xy, (z, other) = (xy := rng.uniform(0, 100, (count, 2))), np.sin(xy.T / 18 + seed)
    noise, lines, sds = rng.normal(0, 0.1, count), xy[:, 0] // 10, rng.choice([0.05, 2.0], count)
    shares = np.exp([z, other, noise]).T
    shares *= 100 / shares.sum(axis=1, keepdims=True)
    return xy, *{
        "limits": (np.maximum(np.exp(z + noise), 1), {"censored": -1 * (z + noise < 0), "transform": "log"}, np.exp(z)),
        "bounds": (
            np.clip(50 + 80 * (z + noise), 0, 100),
            {"minimum": 0, "maximum": 100},
            np.clip(50 + 80 * z, 0, 100),
        ),
        "errors": (z + sds * rng.standard_normal(count), {"error": sds}, z),
        "groups": (other + noise + 2 * (-1) ** lines, {"groups": lines.astype(str)}, other),
        "exact": (z + noise, {"noise": "none"}, z + noise),
        "angle": (60 * (z + noise) % 360, {"family": "angle"}, 60 * z % 360),
        "classes": (np.where(z > 0, 7, 2), {"family": "classes", "class_names": ["wet", "dry"]}, np.where(z > 0, 7, 2)),
        "parts": (shares, {"model": "multivariate", "total": 100}, shares[:, 0]),
    }[kind]


# The mean error at the points.
KINDS = {
    "limits": 0.2,
    "bounds": 5,
    "errors": 0.15,
    "groups": 0.5,
    "exact": 1e-4,
    "angle": 5,
    "classes": 0.2,
    "parts": 2,
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_mapped_checked_and_saved(kind, tmp_path):
    xy, y, settings, truth = of_kind(kind)
    posterior = fit(xy, y, **{"model": "auto", "covariance": "exponential", **settings})
    each = posterior.predictions(xy)
    errors = (each[0].mean - truth + 180) % 360 - 180
    assert np.abs(errors).mean() < KINDS[kind]
    assert all(0.8 < own.leave_one_out.coverage <= 1 for own in validate(posterior))
    if kind == "bounds":
        assert each[0].obs_lower.min() == 0
        assert each[0].obs_upper.max() == 100
    if kind == "classes":
        np.testing.assert_allclose(each[0].probabilities.sum(axis=0), 1)
    if kind == "parts":
        draw = posterior.realisations(3)
        np.testing.assert_allclose(sum(own.mean for own in each), 100)
        np.testing.assert_allclose(sum(draw(xy, response=index) for index in range(3)), 100)
    save(posterior, tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    assert loaded.data.mapped_names == posterior.data.mapped_names
    for name in ("mean", "sd", "obs_sd"):
        np.testing.assert_allclose(
            getattr(loaded.predict(xy + 1), name), getattr(posterior.predict(xy + 1), name), 1e-7
        )


@pytest.mark.parametrize("kind", ["limits", "groups", "angle"])
def test_kinds_work_in_time_or_say_which_model_takes_them(kind):
    xy, y, settings, truth = of_kind(kind)
    times = np.arange(len(y)) % 3
    (frame,) = fit(xy, y, times=times, model="spacetime", anisotropy="none", **settings).series(xy, [1])
    assert np.abs((frame.mean - truth + 180) % 360 - 180).mean() < 1.5 * KINDS[kind]
    if kind == "angle":
        with pytest.raises(InputError, match="Places and times that never repeat"):
            fit(xy, y, times=times, model="dynamic", **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"minimum": 0}, "beyond the bound of 0"),
        ({"minimum": 9, "maximum": 9}, "minimum must be below"),
        ({"censored": -np.ones(90)}, "only 0 values that are not at a limit"),
        ({"censored": np.full(90, 2)}, "−1 for below"),
        ({"censored": np.ones(7)}, "one censoring flag for each"),
        ({"error": -1}, "zero or more"),
        ({"groups": np.arange(90)}, "90 groups"),
        ({"groups": np.zeros(90)}, "one group"),
        ({"family": "classes"}, "whole number"),
        ({"family": "angle", "transform": "log"}, "no transform"),
        ({"family": "angle", "minimum": -9}, "go with a measurement"),
        ({"total": 100}, "two or more values"),
        ({"noise": "none", "approximation": "modified"}, "Allow noise"),
    ],
)
def test_bad_input_is_explained(settings, message):
    xy, y, _, _ = of_kind("exact")
    with pytest.raises(InputError, match=message):
        fit(xy, y, **settings)


def test_no_map_passes_through_two_values_at_one_place():
    xy, y, settings, _ = of_kind("exact")
    with pytest.raises(InputError, match=r"1 values .* same place"):
        fit(np.vstack([xy, xy[:2]]), np.append(y, [y[0], 5]), **settings)


def ranks(seed, kind):
    rng = np.random.default_rng([seed, 15])
    truth = {name: PRIORS[name][1] / rng.gamma(PRIORS[name][0]) for name in ("sigma2", "tau2")}
    truth.update(phi=rng.uniform(*PRIORS["phi"]), intercept=0.0)
    xy, surface = simulated(51, rng, truth["phi"], truth["sigma2"])
    y, limits, error = surface[1:] + rng.normal(0, np.sqrt(truth["tau2"]), 50), rng.uniform(-1.5, 0, 50), rng.random(50)
    y, settings = {
        "limits": (np.maximum(y, limits), {"censored": -1 * (y < limits)}),
        "bounds": (np.clip(y, -0.8, 1.2), {"minimum": -0.8, "maximum": 1.2}),
        "errors": (y + error * rng.standard_normal(50), {"error": error}),
    }[kind]
    posterior = fit(
        xy[1:], y, priors=PRIORS, seed=seed, sampling=Sampling(ess=100, max_draws=64), threads=1, **settings
    )
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": posterior.at(posterior.data.sites_at(xy[:1])).surface.exceedance(surface[0])[0]}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["limits", "bounds", "errors"])
def test_ranks_are_uniform(kind):
    assert_uniform([ranks(seed, kind) for seed in range(60)])


@pytest.mark.slow
def test_group_offsets_are_calibrated():
    def one(rng):
        (xy, surface), groups, sd = simulated(81, rng), np.arange(80) % 16, 0.4 * np.exp(rng.normal(0, 1))
        posterior = fit(xy[1:], surface[1:] + rng.normal(0, 0.5, 80) + rng.normal(0, sd, 16)[groups], groups=groups)
        return {
            "group_sd": rank(posterior.draws["group_sd"], sd, rng),
            "surface": posterior.predict(xy[:1]).exceedance(surface[0])[0],
        }

    assert_uniform([one(np.random.default_rng(seed)) for seed in range(60)])


def test_limits_whose_cavities_never_rest_are_not_refused(monkeypatch):
    """Real cavities drift only among tens of thousands of rows."""
    (xy, y, _), rng, exact = dense.survey(1000), np.random.default_rng(0), System.leave_one_out
    limit = np.median(y)
    model = build(prepare(xy, np.maximum(y, limit), censored=-1 * (y < limit)), xy[:9])
    expected = model.differentiate(model.starts()[0]).log_density

    def rounded(*arguments, **options):
        left_out = exact(*arguments, **options)
        return left_out._replace(errors=left_out.errors + rng.normal(0, 2e-4, 1000))

    monkeypatch.setattr(System, "leave_one_out", rounded)
    assert model.differentiate(model.starts()[0]).log_density == pytest.approx(expected, abs=0.02)
