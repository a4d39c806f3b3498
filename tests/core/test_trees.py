"""Trees beside the process: they help where effects have thresholds and interactions, and all results still agree."""

import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit
from watcher import Watcher

from knotfield.core import InputError, cross_validate, fit, load, save
from knotfield.core.checks import growing
from knotfield.core.compute import backend, branches_numpy
from knotfield.core.latent.forest import Forest

ensemble = pytest.importorskip("sklearn.ensemble")
PLAIN = {"model": "auto", "transform": "none", "covariance": "exponential", "anisotropy": "none", "noise": "normal"}


def survey(seed, tangled=True, count=900, columns=5):
    """Places, covariates, the true surface and the measurements. Tangled effects need two covariates at once."""
    rng = np.random.default_rng(seed)
    xy, x = rng.uniform(0, 100, (count, 2)), rng.uniform(-1, 1, (count, columns))
    truth = 0.5 * np.linalg.cholesky(np.exp(-cdist(xy, xy) / 20)) @ rng.normal(size=count) + x[:, 0]
    truth += 3 * tangled * (np.abs(x[:, 1] + x[:, 2]) + np.maximum(x[:, 3], x[:, 0]))
    return xy, x, truth, truth + rng.normal(0, 0.3 + 0.5 * tangled * (x[:, 4] > 0), count)


@pytest.fixture(scope="module")
def tangled():
    xy, x, truth, y = survey(0)
    return fit(xy[:500], y[:500], x[:500], effects="trees", **PLAIN), xy[500:], x[500:], truth[500:], y[500:]


def _known(posterior):
    return posterior.data.xy, posterior.data.responses[0].values, posterior.data.covariates


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_the_arrays_predict_as_the_library_does(monkeypatch):
    _, x, _, y = survey(1, count=200)
    x, folds = x.astype(np.float32).astype(float), np.arange(200) % growing.MEMBERS
    rows = np.random.default_rng(2).permutation(np.flatnonzero(folds != 2))
    own = ensemble.ExtraTreesRegressor(8, min_samples_leaf=4, max_features=3, random_state=2).fit(x[rows], y[rows])
    forest = growing.grown(growing.extra_trees(8, 4), x, y, folds)[0]
    np.testing.assert_allclose(forest(x)[2], own.predict(x))
    boosted = growing.grown(growing.boosted_trees, x, y, folds)[0]
    compiled = boosted(x)
    assert rmse(compiled[2, rows] - y[rows]) < 0.4 * y.std()
    monkeypatch.setattr(backend, "branches", lambda: branches_numpy)
    np.testing.assert_allclose(boosted(x), compiled)


def test_they_lower_the_error_and_the_stated_error_is_honest(tangled):
    posterior, xy, x, truth, y = tangled
    found, without = posterior.predict(xy, x), fit(*_known(posterior), effects="curved", **PLAIN).predict(xy, x)
    assert rmse(found.mean - truth) < 0.9 * rmse(without.mean - truth)
    assert 0.92 < np.mean((found.obs_lower < y) & (y < found.obs_upper)) < 0.98
    assert np.mean((found.lower < truth) & (truth < found.upper)) > 0.85
    assert cross_validate(posterior)[0].rmse == pytest.approx(rmse(found.mean - y), rel=0.12)
    assert posterior.settings["effects"] == "trees" and posterior.trees.importances.argmin() == 4


def test_realisations_the_trend_and_a_saved_fit_agree_with_the_prediction(tangled, tmp_path, monkeypatch):
    posterior, xy, x = tangled[0], tangled[1][:30], 1.3 * tangled[2][:30]
    found, drawn = posterior.predict(xy, x), posterior.realisations(1500)(xy, x)
    np.testing.assert_allclose((drawn.mean(axis=0) - found.mean) / found.sd, 0, atol=0.1)
    np.testing.assert_allclose(drawn.std(axis=0), found.sd, rtol=0.12)
    np.testing.assert_allclose(posterior.trend(xy, x).mean + posterior.effect(xy, x).mean, found.mean, atol=1e-8)
    np.testing.assert_allclose(posterior.effect(xy).mean, posterior.effect(xy, x).mean, atol=1e-8)
    save(posterior, tmp_path / "trees.knotfield")
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    again = load(tmp_path / "trees.knotfield").predict(xy, x)
    np.testing.assert_allclose([again.mean, again.obs_sd], [found.mean, found.obs_sd])


@pytest.mark.parametrize("family", ["logit", "poisson", "classes"])
def test_they_help_with_presence_counts_and_classes(family, tmp_path):
    xy, x, _, _ = survey(4, count=800, columns=5)
    x, rng = x[:, :2], np.random.default_rng(0)
    eta = 2.0 * np.sign(x[:, 0] * x[:, 1])
    truth = np.exp(eta / 2) if family == "poisson" else expit(eta)
    y = rng.poisson(truth) if family == "poisson" else 1.0 * (rng.random(800) < truth)
    more = {"family": family, "covariance": "exponential", "anisotropy": "none", "knot_count": 8}
    posterior = fit(xy[:300], y[:300], x[:300], model="auto", **more)
    save(posterior, tmp_path / "fit")
    found, again, without = (
        each.predictions(xy[300:], x[300:])[-1].mean
        for each in (posterior, load(tmp_path / "fit"), fit(xy[:300], y[:300], x[:300], inference="laplace", **more))
    )
    assert rmse(found - truth[300:]) < 0.7 * rmse(without - truth[300:])
    np.testing.assert_allclose(again, found, rtol=1e-6)


def test_damaged_trees_are_refused(tangled):
    arrays = {name: each.copy() for name, each in tangled[0].trees.means.arrays("own").items()}
    arrays["own/nodes"][arrays["own/nodes"][:, 0].argmax(), 1] = 0
    with pytest.raises(ValueError, match="damaged"):
        Forest.from_arrays(arrays, "own", 5)


def test_the_automatic_model_leaves_them_out_where_effects_are_straight():
    xy, x, _, y = survey(3, tangled=False, count=250)
    assert fit(xy, y, x, **PLAIN).settings["effects"] == "linear"


def test_without_the_library_the_run_says_what_it_left_out(monkeypatch):
    xy, x, _, y = survey(0, count=60)
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    posterior = fit(xy, y, x[:, :1], effects="trees", monitor=(watcher := Watcher()), **PLAIN)
    assert not posterior.trees and any("Trees were left out" in each for each in watcher.warnings)


@pytest.mark.parametrize(
    ("columns", "more", "message"),
    [(0, {}, "a covariate"), (2, {"family": "angle"}, "one value, or classes"), (2, {"model": "svc"}, "do not vary")],
)
def test_what_they_cannot_do_is_refused(columns, more, message):
    xy, x, _, y = survey(0, count=60)
    with pytest.raises(InputError, match=message):
        fit(xy, np.abs(y).round(), x[:, :columns], effects="trees", **more)


@pytest.mark.slow
@pytest.mark.parametrize("useless", [0, 30])
def test_on_the_plain_model_choosing_costs_little(useless):
    ratios = []
    for seed in range(4):
        xy, x, _, y = survey(seed, tangled=False, columns=5 + useless)
        x = np.delete(x, range(1, 5), axis=1)
        each = (
            fit(xy[:400], y[:400], x[:400], model=model).predict(xy[400:], x[400:]) for model in ("auto", "univariate")
        )
        ratios.append(np.divide(*(rmse(found.mean - y[400:]) for found in each)))
    assert np.mean(ratios) < 1.015


@pytest.mark.slow
def test_intervals_for_totals_cover():
    covered = []
    for seed in range(25):
        xy, x, truth, y = survey(seed, count=1100)
        drawn = fit(xy[:300], y[:300], x[:300], effects="trees", **PLAIN).realisations(300)(xy[300:], x[300:])
        for part in ((xy[300:] // 50 @ [1, 2]) == quarter for quarter in range(4)):
            low, high = np.quantile(drawn[:, part].sum(axis=1), [0.025, 0.975])
            covered.append(low < truth[300:][part].sum() < high)
    assert 0.9 <= np.mean(covered) <= 0.98
