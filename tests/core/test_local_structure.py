"""A covariance that changes over the map: against the dense formula, and on simulated fields that call for it."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from calibration import assert_uniform, rank
from scipy.linalg import expm

from knotfield.core import Barriers, InputError, Sampling, cross_validate, fit, load, save
from knotfield.core.compute import backend, local_numpy
from knotfield.core.compute.runtime import running
from knotfield.core.covariance import Correlation
from knotfield.core.covariance.ellipse import Ellipse
from knotfield.core.covariance.local import under
from knotfield.core.covariance.spectrum import Waves
from knotfield.core.covariance.structure import Blend, Structure
from knotfield.core.data.preparation import prepare
from knotfield.core.geometry.places import Places
from knotfield.core.geometry.space import Plane
from knotfield.core.inferring import infer
from knotfield.core.latent.derived import Derived
from knotfield.core.latent.structure_search import SDS
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import SPECS, Options
from knotfield.core.prediction.posterior import Recipe

PLAIN = {"model": "auto", "transform": "none", "covariance": "matern32", "noise": "normal"}
embed = Plane().embed


def covariance(xy, surfaces, family, phi):
    """Paciorek and Schervish's formula, from each place's log SD, log range factor and (a, b)."""
    kernels = np.array([np.exp(2 * reach) * expm(2 * np.array([[a, b], [b, -a]])) for _, reach, a, b in surfaces])
    means, steps = (kernels[:, None] + kernels) / 2, xy[:, None] - xy
    distances = np.sqrt(np.einsum("ijk,ijkl,ijl->ij", steps, np.linalg.inv(means), steps))
    scales = np.exp(surfaces[:, 0]) * np.linalg.det(kernels) ** 0.25
    x = phi * distances
    return np.outer(scales, scales) / np.sqrt(np.linalg.det(means)) * (1 + x * (family == "matern32")) * np.exp(-x)


def from_the_prior(rng, count=6):
    values = np.vstack([rng.normal(0, SDS, (count, 4)), np.zeros(4)])
    return Structure(Blend.of(rng.uniform(0, 100, (count, 2)), Plane(), 40), values)


def field(kind, seed, count=1400):
    """Ridges that run in circles, a calm half beside a rough one, or neither. Gives places, truth and measurements."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (count, 2))
    radii, surfaces = np.hypot(*(xy - 50).T), np.zeros((count, 4))
    if kind == "circles":
        truth = np.sin(radii / 1.6 + rng.uniform(0, 6)) + 0.5 * np.sin(radii / 2.7)
    else:
        rough = np.tanh((xy[:, 0] - 50) / 4) * (kind == "halves")
        surfaces[:, 0], surfaces[:, 1] = 0.3 * rough - 0.5, -0.9 * rough
        truth = dense.draw(covariance(xy, surfaces, "matern32", 0.1), rng)
    return xy, truth, truth + rng.normal(0, 0.3 if kind == "halves" else 0.1, count)


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def against_stationary(kind, seed, known=600, **options):
    xy, truth, y = field(kind, seed)
    fits = [fit(xy[:known], y[:known], **options, anisotropy=each) for each in ("auto", "none")]
    return fits[0], np.divide(*(rmse(each.predict(xy[known:]).mean - truth[known:]) for each in fits))


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("family", ["exponential", "matern32"])
def test_the_covariance_equals_the_dense_formula(family, compiled, monkeypatch):
    if not compiled:
        monkeypatch.setattr(backend, "local", lambda: local_numpy)
    rng = np.random.default_rng(0)
    structure, xy, ends = from_the_prior(rng), rng.uniform(0, 100, (30, 2)), rng.integers(30, size=(50, 2), dtype="i4")
    own = under(Correlation(family, 0.05, ellipse=Ellipse(0.2, -0.1, np.eye(3))), structure)
    expected = covariance(xy, structure(embed(xy)) + np.array([0, 0, 0.2, -0.1]), family, 0.05)
    np.testing.assert_allclose(own.between(embed(xy), embed(xy)), expected, atol=1e-7)
    np.testing.assert_allclose(own.paired(Places(embed(xy)), ends), expected[tuple(ends.T)], atol=1e-7)
    np.testing.assert_allclose(own.variances(embed(xy)), expected.diagonal())
    assert np.linalg.eigvalsh(expected).min() > 0


@pytest.mark.parametrize(
    ("name", "options", "compiled"),
    [
        ("univariate", {"covariance": "exponential+matern32", "direction": (0.0, 0.0)}, True),
        ("univariate", {"approximation": "modified"}, False),
        ("svc", {}, True),
        ("spacetime", {"speed": 10.0}, True),
    ],
)
def test_the_gradient_equals_finite_differences(name, options, compiled, monkeypatch):
    if not compiled:
        monkeypatch.setattr(backend, "local", lambda: local_numpy)
    rng = np.random.default_rng(1)
    xy, structure, times = rng.uniform(0, 100, (80, 2)), from_the_prior(rng), rng.uniform(0, 5, 80)
    with running():
        data = prepare(xy, np.sin(xy[:, 0] / 9), rng.normal(size=80), times=times if name == "spacetime" else None)
        model = preset_for(SPECS[name], data, Options(**options)).build(xy[:6] + 1, Derived())
        theta, step = model.starts()[0], 1e-5 * rng.normal(size=structure.values.shape)
        up, down = (model.under(replace(structure, values=structure.values + s)).evaluate(theta) for s in (step, -step))
        slopes = model.under(structure).structure_gradient(theta)[1]
    assert np.sum(slopes * step) == pytest.approx((up.log_density - down.log_density) / 2, rel=2e-3)


def test_waves_have_the_local_covariance():
    rng = np.random.default_rng(2)
    structure, xy = from_the_prior(rng), rng.uniform(20, 80, (25, 2))
    own = under(Correlation("matern32", 0.08), structure)
    drawn = np.hstack([Waves(own, np.zeros(3), 1000, rng)(embed(xy)) for _ in range(12)])
    expected = covariance(xy, structure(embed(xy)), "matern32", 0.08)
    assert np.abs((np.cov(drawn) - expected) / np.sqrt(np.outer(*[expected.diagonal()] * 2))).max() < 0.06


@pytest.fixture(scope="module")
def circles():
    return against_stationary("circles", 0, **PLAIN)


def test_ridges_that_run_in_circles_are_followed(circles):
    posterior, ratio = circles
    assert posterior.settings["anisotropy"] == "local" and ratio < 0.6
    found = posterior.ellipses()
    east, north = (found.xy - 50).T
    off = np.abs(np.cos(np.radians(found.azimuth) - np.arctan2(east, north)))  # 0 along a ridge
    assert np.median(off) < 0.2 and np.median(found.major / found.minor) > 2


def test_the_stated_error_the_realisations_and_a_saved_fit_agree_with_the_map(circles, tmp_path):
    posterior, (xy, _, y) = circles[0], (each[600:] for each in field("circles", 0))
    found = posterior.predict(xy)
    assert cross_validate(posterior)[0].rmse == pytest.approx(rmse(found.mean - y), rel=0.15)
    assert 0.92 < np.mean((found.obs_lower < y) & (y < found.obs_upper)) < 0.98
    assert np.median(posterior.realisations(300)(xy[:100]).std(axis=0) / found.sd[:100]) == pytest.approx(1, abs=0.1)
    save(posterior, tmp_path / "fit")
    again = load(tmp_path / "fit")
    np.testing.assert_allclose([again.predict(xy).mean, again.predict(xy).sd], [found.mean, found.sd], atol=1e-7)
    np.testing.assert_allclose(again.ellipses().azimuth, posterior.ellipses().azimuth)


def test_an_ellipse_that_is_given_becomes_the_prior_of_its_knot():
    xy, _, y = field("plain", 0, 80)
    knots, given = [(x, y) for x in (15, 50, 85) for y in (15, 50, 85)], np.full((9, 2), np.nan)
    given[0] = 4, 30
    found = fit(xy, y, knots=knots, ellipses=given, inference="laplace").ellipses()
    assert found.given.tolist() == [True] + [False] * 8
    assert (found.major[0] / found.minor[0], found.azimuth[0]) == (pytest.approx(4, rel=0.15), pytest.approx(30, abs=4))


@pytest.mark.parametrize("kind", ["counts", "limits", "time", "barriers", "several", "globe"])
def test_it_works_beside_the_other_parts(kind, tmp_path):
    xy, truth, y = field("halves", 1, 130)
    rng, x = np.random.default_rng(0), xy[:, :1] / 100
    more = {
        "counts": {"response": rng.poisson(np.exp(2 + truth)), "family": "poisson"},
        "limits": {"response": np.maximum(y, np.quantile(y, 0.2)), "censored": -1 * (y < np.quantile(y, 0.2))},
        "time": {"model": "spacetime", "times": rng.uniform(0, 5, 130)},
        "barriers": {"barriers": Barriers(lines=[[(50, -10), (50, 40)]])},
        "several": {"response": np.column_stack([y, y + rng.normal(0, 0.1, 130)]), "model": "multivariate"},
        "globe": {"coordinates": xy / 50, "geographic": True},
    }[kind]
    given = {"coordinates": xy, "response": y, "covariates": x, "knot_count": 8, "inference": "laplace", **more}
    posterior = fit(**given, anisotropy="local")
    save(posterior, tmp_path / "fit")
    found, again = (
        each.predict(given["coordinates"], x, times=given.get("times")) for each in (posterior, load(tmp_path / "fit"))
    )
    assert np.corrcoef(found.surface.untransformed.mean, truth)[0, 1] > 0.85 and len(posterior.ellipses().xy) == 8
    np.testing.assert_allclose(again.mean, found.mean, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"covariance": "spherical"}, "other than spherical"),
        ({"model": "dynamic", "times": np.arange(40) % 2}, "another model"),
        ({"ellipses": [(2, 0)]}, "need knots"),
        ({"ellipses": [(0.5, 0)], "knots": [(1, 1)]}, "from 1 to 100"),
    ],
)
def test_what_it_cannot_do_is_refused(more, message):
    xy, _, y = field("plain", 0, 40)
    with pytest.raises(InputError, match=message):
        fit(xy, y, anisotropy="local", **more)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "most"), [("circles", 0.6), ("halves", 0.96), ("plain", 1.01)])
def test_the_default_against_the_stationary_model(kind, most):
    """For the halves, kriging with the true covariance has 0.88."""
    ratios = [against_stationary(kind, seed, model="auto")[1] for seed in range(1, 7)]
    assert np.mean(ratios) < most


def ranks(seed):
    """The structure and the parameters come from their priors. The sampler is given the structure."""
    rng, priors = np.random.default_rng([seed, 3]), {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.02, 0.15]}
    truth = {name: priors[name][1] / rng.gamma(priors[name][0]) for name in ("sigma2", "tau2")}
    truth.update(phi=rng.uniform(*priors["phi"]), intercept=3.0)
    xy, structure = rng.uniform(0, 100, (41, 2)), from_the_prior(rng)
    surface = 3 + dense.draw(truth["sigma2"] * covariance(xy, structure(embed(xy)), "exponential", truth["phi"]), rng)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 41)
    with running(threads=1):
        preset = preset_for(SPECS["univariate"], prepare(xy[1:], y[1:]), Options(priors=priors))
        model, recipe = preset.build(xy[1:], Derived(structure.arrays())), Recipe(SPECS["univariate"], preset.options)
        posterior = infer(model, recipe, "mcmc", Sampling(ess=100, max_draws=64), rng, None)
    found = posterior.predict(xy[:1])
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": found.exceedance(surface[0])[0], "measurement": found.observation.exceedance(y[0])[0]}


@pytest.mark.slow
def test_ranks_are_uniform():
    assert_uniform([ranks(seed) for seed in range(150)])


@pytest.mark.slow
def test_intervals_cover_when_the_structure_is_estimated():
    covered = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        xy, structure = rng.uniform(0, 100, (700, 2)), from_the_prior(rng, 16)
        y = dense.draw(covariance(xy, structure(embed(xy)), "matern32", 0.15), rng) + rng.normal(0, 0.1, 700)
        found = fit(xy[:400], y[:400], anisotropy="local", **PLAIN).predict(xy[400:])
        covered.append(np.mean((found.obs_lower < y[400:]) & (y[400:] < found.obs_upper)))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)
