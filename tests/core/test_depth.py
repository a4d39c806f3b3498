"""Samples with depths: the dense formula, gradients, realisations, whole holes, saving and calibration."""

import dense_depth
import numpy as np
import pytest
from building import build
from calibration import assert_uniform, rank
from simulated_holes import holes, truth

from knotfield.core import InputError, fit, load, predict, save
from knotfield.core.checks.design import Design, supported_pixels
from knotfield.core.checks.rehearsal import Rehearsal
from knotfield.core.data.holes import hole_spacing, holes_of
from knotfield.core.data.preparation import prepare
from knotfield.core.geometry.sketch import Sketch
from knotfield.core.models.specs import AUTO

XY, DEPTHS, VALUES, HOLE = holes(10, 5)
RNG = np.random.default_rng(1)
NEW, NEW_DEPTHS = np.vstack([XY[:1], RNG.uniform(0, 1000, (7, 2))]), RNG.uniform(0, 20, 8)
QUICK = {"covariance": "matern32", "anisotropy": "none", "inference": "laplace"}


def some_theta(model):
    return np.random.default_rng(2).normal(0, 0.6, model.starts().shape[1])


@pytest.mark.parametrize("family", ["exponential", "matern32"])
@pytest.mark.parametrize("upward", [False, True])
def test_it_equals_the_dense_formula(family, upward):
    covariate, turned = np.cos(np.arange(58)), (lambda depths: 7 - depths) if upward else np.asarray
    data = prepare(XY, VALUES, covariate[:50], depths=turned(DEPTHS), upward=upward)
    model = build(data, XY[::5], covariance=family)
    parameters = model.parameters(theta := some_theta(model))
    phi, close = parameters.terms[0].correlation.phi, 0.2 * hole_spacing(data)
    places = np.vstack([XY, NEW]), np.append(DEPTHS, NEW_DEPTHS) / 20
    whole = dense_depth.covariance(*places, family, phi, close, theta[2:-1], np.exp(theta[-1]))
    design = np.column_stack([np.ones(58), covariate])
    means, variances, rss = dense_depth.kriged(whole, parameters.noise[0], design, data.responses[0].standard)
    found = model.condition(theta).moments(data.sites_at(NEW, covariate[50:], times=turned(NEW_DEPTHS)))
    np.testing.assert_allclose(found[0], means, atol=1e-6)
    np.testing.assert_allclose(found[1], variances * parameters.common.updated(48, rss).mean, rtol=1e-5)


def test_intervals_equal_the_dense_formula_averaged_over_thin_slabs():
    """Four holes of two samples each, of which some share their middle, and a last interval to predict."""
    xy, values = np.vstack([XY[:20:5].repeat(2, axis=0), NEW[1]]), VALUES[:8]
    ends = np.array([(0, 8), (8, 20), (0, 20), (9, 11), (2, 2), (5, 15), (0, 3), (12, 20), (1, 14)], dtype=float)
    data = prepare(xy[:8], values, depths=ends[:8])
    model = build(data, xy[:8:2], covariance="matern32")
    parameters = model.parameters(theta := 0.3 * some_theta(model))
    slabs = (ends[:, :1] + np.diff(ends) * (np.arange(60) + 0.5) / 60).ravel() / 20
    given = parameters.terms[0].correlation.phi, 0.2 * hole_spacing(data), theta[2:-1], np.exp(theta[-1])
    whole = dense_depth.covariance(xy.repeat(60, axis=0), slabs, "matern32", *given).reshape(9, 60, 9, 60).mean((1, 3))
    mean, variance, rss = dense_depth.kriged(whole, parameters.noise[0], np.ones((9, 1)), data.responses[0].standard)
    found = model.condition(theta).moments(data.sites_at(xy[8:], times=ends[8:]))
    variance = variance * parameters.common.updated(7, rss).mean
    assert abs(found[0] - mean) < 0.02 * np.sqrt(variance) and found[1] == pytest.approx(variance, rel=0.02)


@pytest.mark.parametrize(("model", "thickness"), [("univariate", 0), ("multivariate", 0), ("univariate", 3)])
def test_the_gradient_is_that_of_the_density(model, thickness):
    xy, depths, values, _ = holes(42, 5)
    depths = np.column_stack([depths, depths + thickness])
    values = np.column_stack([values, values + np.sin(np.arange(210))]) if model == "multivariate" else values
    model = build(prepare(xy, values, depths=depths), xy[:20:5], model, covariance="matern32")
    theta = some_theta(model)
    steps = 1e-5 * np.random.default_rng(0).normal(size=(3, len(theta)))
    rises = [
        (model.evaluate(theta + step).log_density - model.evaluate(theta - step).log_density) / 2 for step in steps
    ]
    np.testing.assert_allclose(steps @ model.differentiate(theta).gradient, rises, rtol=2e-3)


def test_one_depth_gives_the_ordinary_map():
    level = DEPTHS == 5
    deep, flat = (fit(XY[level], VALUES[level], **QUICK, **more) for more in ({"depths": 5}, {}))
    np.testing.assert_array_equal(predict(deep, NEW).mean, predict(flat, NEW).mean)
    with pytest.raises(InputError, match="only one"):
        predict(deep, NEW, depths=9)


@pytest.mark.parametrize("lean", [0, 0.5])
def test_holes_are_held_out_whole_even_if_they_lean(lean):
    xy, depths, values, hole = holes(30, 8, lean=lean)
    data = prepare(xy, values, depths=depths)
    assert len(holes_of(data)[0]) == 30
    design = Design.of(data, supported_pixels(data), 1000)
    assert design.nearest == 1
    assert not any(np.isin(hole[fold.scored], hole[fold.kept]).any() for fold in design.folds if not fold.singly)


def test_what_cannot_take_depths_says_so():
    for given, message in (
        ({"model": "convolution"}, "takes no depths"),
        ({"model": "spacetime", "times": DEPTHS}, "times or depths, not both"),
        ({"anisotropy": "local"}, "samples without depths"),
    ):
        with pytest.raises(InputError, match=message):
            fit(XY, VALUES, depths=DEPTHS, **given)
    with pytest.raises(InputError, match="a top and a bottom"):
        fit(XY, VALUES, depths=DEPTHS[1:])


@pytest.mark.slow
@pytest.mark.parametrize("family", ["exponential", "matern32"])
def test_realisations_have_the_predicted_moments_and_a_saved_fit_the_same_map(family, tmp_path):
    xy, depths, values, _ = holes(40, 8)
    posterior = fit(xy, values, depths=np.column_stack([depths, depths + 2]), **{**QUICK, "covariance": family})
    rng = np.random.default_rng(3)
    new, down = rng.uniform(0, 1000, (60, 2)), np.sort(rng.uniform(0, 20, (60, 2)))
    down[::2, 1] = down[::2, 0]
    expected, draws = predict(posterior, new, depths=down), posterior.realisations(500)(new, depths=down)
    assert np.abs((draws.mean(axis=0) - expected.mean) / expected.sd).max() < 0.25
    assert np.mean(draws.std(axis=0) / expected.sd) == pytest.approx(1, abs=0.1)
    save(posterior, tmp_path / "fit")
    np.testing.assert_allclose(predict(load(tmp_path / "fit"), new, depths=down).mean, expected.mean)
    with pytest.raises(InputError, match="predicts at a depth"):
        predict(posterior, new)


@pytest.mark.slow
def test_leaning_holes_give_the_simulated_lens():
    xy, depths, values, _ = holes(40, 11, lean=0.7)
    posterior, rng = fit(xy, values, depths=depths, model="auto"), np.random.default_rng(3)
    new, down = rng.uniform(0, 1000, (400, 2)), rng.uniform(0, 20, 400)
    found, real = predict(posterior, new, depths=down), truth(new, down)
    assert np.sqrt(np.mean((found.mean - real) ** 2)) < 0.5
    assert np.mean((found.lower < real) & (real < found.upper)) > 0.9


@pytest.mark.slow
def test_the_preview_of_knots_and_lines_knows_the_depths():
    xy, depths, values, _ = holes(60, 6)
    rehearsal = Rehearsal(prepare(xy, values, depths=depths), AUTO, AUTO.checked({}), NEW)
    assert rehearsal.blank < 0.3 * values.std()
    assert rehearsal(Sketch(lines=(np.array([(0.0, 0), (900, 500)]),))).rmse <= 1.05 * rehearsal.blank


PRIORS = {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.002, 0.015]}


def ranks(seed):
    """Parameters from the prior, data from the dense formula, and ranks from the fit. The last row is in no hole."""
    rng = np.random.default_rng([seed, 11])
    real = {name: PRIORS[name][1] / rng.gamma(PRIORS[name][0]) for name in ("sigma2", "tau2")}
    real["phi"], own, curve_sd = rng.uniform(*PRIORS["phi"]), rng.standard_normal(11), np.exp(rng.normal(0, 1.5))
    xy = np.vstack([np.repeat(rng.uniform(0, 1000, (10, 2)), 4, axis=0), rng.uniform(0, 1000, 2)])
    depths = np.append([0, 20], rng.uniform(0, 20, 39))
    close = 0.2 * hole_spacing(prepare(xy[:-1], rng.random(40), depths=depths[:-1]))
    whole = real["sigma2"] * dense_depth.covariance(xy, depths / 20, "exponential", real["phi"], close, own, curve_sd)
    surface = 3 + np.linalg.cholesky(whole + 1e-10 * np.eye(41)) @ rng.standard_normal(41)
    y = surface + rng.normal(0, np.sqrt(real["tau2"]), 41)
    given = {"priors": PRIORS, "anisotropy": "none", "inference": "laplace", "seed": seed, "threads": 1}
    posterior = fit(xy[:-1], y[:-1], depths=depths[:-1], **given)
    odds = dense_depth.MEDIANS[5:] * np.exp(dense_depth.SPREADS[5:7] * own[5:7])
    real.update(zip(("common_share", "hole_share"), odds / (1 + odds.sum())), intercept=3.0)
    real["profile_sd"] = curve_sd * np.sqrt(real["sigma2"])
    found = predict(posterior, xy[-1:], depths=depths[-1])
    return {
        **{name: rank(posterior.draws[name], value, rng) for name, value in real.items()},
        "surface": found.surface.exceedance(surface[-1])[0],
        "measurement": found.observation.exceedance(y[-1])[0],
    }


@pytest.mark.slow
def test_ranks_are_uniform():
    assert_uniform([ranks(seed) for seed in range(60)])
