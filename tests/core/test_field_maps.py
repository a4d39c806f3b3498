"""Maps of the covariates that are known only at the points."""

import json
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import pytest

from knotfield.core import InputError, fit, load, save, with_field_maps
from knotfield.core.checks.assessment import assess

KNOWN, NEW = 120, 60
KINDS = {"univariate": {}, "svc": {"model": "svc"}, "counts": {"family": "poisson"}}


def simulated(seed, kind="univariate", nugget=0.3):
    """A fit with a map of x1, and at new places: their coordinates, the surface and a measurement.

    The surface is that at the covariate's own surface, about which its measured values scatter by `nugget`.
    """
    rng = np.random.default_rng([seed, 29])
    xy = rng.uniform(0, 100, (KNOWN + NEW, 2))
    field, effect, change = (dense.draw(dense.correlation(xy, xy, "exponential", 0.05), rng) for _ in range(3))
    x, slope = field + rng.normal(0, nugget, len(xy)), 1 + 0.7 * change * (kind == "svc")
    y = 2 + slope * x + 0.4 * effect + rng.normal(0, 0.2, len(xy))
    y = rng.poisson(np.exp(y)) if kind == "counts" else y
    settings = {"knot_count": 9, "anisotropy": "none", "inference": "laplace", **KINDS[kind]}
    posterior = with_field_maps(fit(xy[:KNOWN], y[:KNOWN], 50 + 10 * x[:KNOWN], **settings), ["x1"])
    return posterior, xy[KNOWN:], (2 + slope * field + 0.4 * effect)[KNOWN:], y[KNOWN:]


@pytest.mark.parametrize("kind", ["univariate", pytest.param("svc", marks=pytest.mark.slow)])
def test_the_sds_are_calibrated_and_the_map_gains(kind):
    scores, gains = [], []
    for seed in range(20):
        posterior, xy, surface, y = simulated(seed, kind)
        found, typical = (each.predict(xy, np.full(NEW, 50)) for each in (posterior.interpolating, posterior))
        scores.append([(surface - found.mean) / found.sd, (y - found.mean) / found.obs_sd])
        gains.append(np.mean((y - found.mean) ** 2) / np.mean((y - typical.mean) ** 2))
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=(0, 2))), 1, atol=0.1)
    np.testing.assert_allclose(np.mean(np.abs(scores) < 1.96, axis=(0, 2)), 0.95, atol=0.025)
    assert np.mean(gains) < 0.75


@pytest.fixture(scope="module", params=KINDS)
def mapped(request):
    return simulated(0, request.param, nugget=0.7)[:2]


def test_realisations_agree_with_the_map(mapped):
    posterior, xy, x = mapped[0].interpolating, mapped[1][:20], np.zeros(20)
    draw, found = posterior.realisations(3000), posterior.predict(xy, x)
    values = draw(xy, x)
    linear, (weights, means) = (
        np.log(values) if posterior.data.responses[0].counts else values,
        (found.surface.weights, found.surface.means),
    )
    mean = (weights * means).sum(axis=0)  # of the log of a rate, since the rate's own moments settle too slowly
    sd = np.sqrt((weights * (found.surface.variances + (means - mean) ** 2)).sum(axis=0))
    assert np.abs((linear.mean(axis=0) - mean) / sd).max() < 0.1
    np.testing.assert_allclose(linear.std(axis=0), sd, rtol=0.13)
    np.testing.assert_allclose(draw(xy[3:5], x[3:5]), values[:, 3:5], rtol=1e-4, atol=1e-4)


def test_given_values_are_ignored_only_when_interpolating(mapped):
    posterior, xy = mapped
    low, high = np.full((2, NEW), [[40], [60]])
    np.testing.assert_array_equal(*(posterior.interpolating.predict(xy, x).mean for x in (low, high)))
    assert np.mean(posterior.predict(xy, high).mean - posterior.predict(xy, low).mean) > 0.5


def test_they_survive_saving(mapped, tmp_path):
    (posterior, xy), x = mapped, np.zeros(NEW)
    save(posterior, tmp_path / "fit.knotfield")
    found, expected = (each.interpolating.predict(xy, x) for each in (load(tmp_path / "fit.knotfield"), posterior))
    np.testing.assert_allclose(*([each.mean, each.sd, each.obs_sd] for each in (found, expected)), rtol=1e-7)


def test_a_model_that_ignores_time_needs_none_for_its_fields():
    xy, y, x = dense.survey(60)
    plain, timed = (
        with_field_maps(fit(xy, y, x, times=times, knot_count=9, inference="laplace"), ["x1"]).interpolating
        for times in (None, np.arange(60) % 5)
    )
    np.testing.assert_allclose(timed.predict(xy + 1, x).mean, plain.predict(xy + 1, x).mean)


def test_an_unknown_covariate_is_named():
    with pytest.raises(InputError, match="covariate 'depth'"):
        with_field_maps(fit(*dense.survey(30), inference="laplace"), ["depth"])


def many_fields(count, rng):
    """The first half are smooth, and the others mostly noise."""
    xy = rng.uniform(0, 100, (400, 2))
    root = np.linalg.cholesky(dense.correlation(xy, xy, "exponential", 0.03))
    x = root @ rng.normal(size=(400, count)) + rng.normal(size=(400, count)) * np.repeat([0.05, 1.5], count // 2)
    return xy, x.sum(axis=1) + rng.normal(0, 0.3, 400), x


def test_many_fields_share_a_few_covariances_and_lose_little_by_it():
    xy, y, x = many_fields(12, np.random.default_rng(0))
    posterior = fit(xy[:300], y[:300], x[:300], knot_count=9, anisotropy="none", inference="laplace")
    names = posterior.data.covariate_names
    together = with_field_maps(posterior, names).field_fits
    assert 2 <= len({each.thetas.tobytes() for each in together.values()}) <= 4
    for column, name in enumerate(names, 1):
        fits = together[column], with_field_maps(posterior, [name]).field_fits[column]
        shared, own = (np.sqrt(np.mean((each.predict(xy[300:]).mean - x[300:, column - 1]) ** 2)) for each in fits)
        assert shared < 1.08 * own


def test_fields_that_are_kriged_together_are_as_if_each_were_conditioned_alone():
    xy, y, x = many_fields(6, np.random.default_rng(1))
    posterior = fit(xy[:300], y[:300], x[:300], knot_count=9, anisotropy="none", inference="laplace")
    mapped, data = with_field_maps(posterior, posterior.data.covariate_names).interpolating, posterior.data
    (found,) = mapped.field_maps.estimates([data.sites_at(xy[300:], x[300:])])
    for index, own in enumerate(mapped.field_fits.values()):
        alone = replace(own, conditionals=(own.model.condition(own.thetas[0]),)).predict(xy[300:])
        centre, scale = data.covariate_centres[index], data.covariate_scales[index]
        np.testing.assert_allclose(centre + scale * found.means[index], alone.mean, atol=1e-8)
        np.testing.assert_allclose(scale * found.sds[index], alone.sd, rtol=1e-7)
        np.testing.assert_allclose(scale**2 * found.nuggets[index], alone.obs_sd**2 - alone.sd**2, rtol=1e-6)


@pytest.mark.parametrize("settings", [{"effects": "curved"}, {"model": "svc"}, {"model": "dynamic"}])
def test_the_slopes_are_those_of_the_predictions_one_sd_to_either_side(settings):
    rng = np.random.default_rng(2)
    xy, times = np.tile(rng.uniform(0, 100, (40, 2)), (5, 1)), np.repeat(np.arange(5), 40)
    x = np.sin(xy[:, 0] / 15) + rng.normal(0, 0.3, 200)
    y = np.sin(2 * x) + x * (times / 3 + xy[:, 1] / 80) + rng.normal(0, 0.1, 200)
    when = {"times": times} if settings.get("model") == "dynamic" else {}
    posterior = fit(xy, y, x, knot_count=9, inference="laplace", **when, **settings)
    maps, data = with_field_maps(posterior, ["x1"]).interpolating.field_maps, posterior.data
    sites = data.sites_at(xy + 2, x, **when)
    (found,) = maps.estimates([sites])
    slopes = maps.mean_slopes(sites, found)
    centre, scale = data.covariate_centres[0], data.covariate_scales[0]
    ends = (centre + scale * (found.means[0] + sign * found.sds[0]) for sign in (-1, 1))
    below, above = (posterior.predict(xy + 2, each, **when).mean for each in ends)
    expected = (above - below) / (2 * found.sds[0] * data.responses[0].scale)
    np.testing.assert_allclose(slopes[0], expected, atol=0.03 * np.abs(expected).max())


def test_the_fit_that_the_report_shows_follows_its_covariate(mapped):
    posterior, xy = mapped
    shown = assess(posterior.interpolating).posterior
    assert np.diff(shown.trend(xy[[0, 0]], [40, 60]).mean) > 0.5


@pytest.mark.parametrize(("name", "tolerance"), [("linear", 1e-6), ("svc", 1e-6), ("curved", 0.01)])
def test_maps_that_the_last_release_saved_predict_as_they_did(name, tolerance):
    """The slopes of curves are now read from a table, which moves the SD a little."""
    folder = Path(__file__).parents[1] / "fixtures/fields_2"
    expected = json.loads((folder / "expected.json").read_text())
    found = load(folder / f"{name}.knotfield").interpolating.predict(expected["xy"], np.zeros((12, 3)))
    np.testing.assert_allclose(found.mean, expected[name][0], atol=1e-7)
    np.testing.assert_allclose([found.sd, found.obs_sd], expected[name][1:], rtol=tolerance)
