import os
import subprocess
import sys

import dense
import numpy as np
import pytest
from watcher import Watcher

from knotfield.core import InputError, Sampling, fit, predict
from knotfield.core.covariance import FAMILIES

XY, Y, X = dense.survey(90)
NEW = np.random.default_rng(9).uniform(0, 100, (600, 2))
AT_NEW = np.linspace(2, 8, 600)


@pytest.fixture(scope="module")
def posterior():
    return fit(XY, Y, X, knot_count=30, threads=1)


def assert_same_map(got, expected, shift=0.0, scale=1.0, error=0.05):
    assert np.abs(((got.mean - shift) / scale - expected.mean) / expected.sd).max() < error
    assert np.abs(got.sd / scale / expected.sd - 1).max() < error


@pytest.mark.parametrize("threads", [2, 5])
def test_the_seed_alone_decides_the_result(posterior, threads):
    again = fit(XY, Y, X, knot_count=30, threads=threads)
    np.testing.assert_array_equal(again.draws.values, posterior.draws.values)
    np.testing.assert_array_equal(predict(again, NEW, AT_NEW).sd, predict(posterior, NEW, AT_NEW).sd)


def test_another_seed_gives_other_draws_and_the_same_map(posterior):
    other = fit(XY, Y, X, knots=posterior.knots, seed=1)
    assert other.draws["phi"][0, 0] != posterior.draws["phi"][0, 0]
    assert_same_map(predict(other, NEW, AT_NEW), predict(posterior, NEW, AT_NEW))


@pytest.mark.parametrize(("length", "shift", "scale"), [(1e-3, 0, 1e-9), (0.5, 1e9, 1), (1e4, -5, 1e9)])
def test_units_and_row_order_do_not_matter(posterior, length, shift, scale):
    order = np.random.default_rng(0).permutation(len(Y))
    moved = fit(5e6 + length * XY[order], shift + scale * Y[order], 1e3 - 1e-2 * X[order], knot_count=30)
    prediction = predict(moved, 5e6 + length * NEW, 1e3 - 1e-2 * AT_NEW)
    assert_same_map(prediction, predict(posterior, NEW, AT_NEW), shift, scale)
    assert np.median(moved.draws["range"]) / length == pytest.approx(np.median(posterior.draws["range"]), rel=0.15)


def test_the_few_mixed_draws_predict_as_all_the_draws_do(posterior):
    data, sites = posterior.data.responses[0], posterior.data.sites_at(NEW, AT_NEW)
    each = np.array([posterior.model.condition(theta).moments(sites) for theta in np.vstack(posterior.draws.thetas)])
    sd = data.scale * np.sqrt(each[:, 1].mean(axis=0) + each[:, 0].var(axis=0))
    prediction = predict(posterior, NEW, AT_NEW)
    assert len(posterior.weights) < 20
    assert np.abs((prediction.mean - data.centre - data.scale * each[:, 0].mean(axis=0)) / sd).max() < 0.03
    assert np.abs(prediction.sd / sd - 1).max() < 0.03


@pytest.mark.parametrize("family", FAMILIES)
def test_defaults_converge_and_find_the_slope(family):
    result = fit(XY, Y, X, covariance=family)
    assert result.draws.converged
    assert len(result.knots) == len(XY)
    assert result.draws["x1"].mean() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("family", ["exponential", "matern52", "gaussian"])
def test_data_without_noise_are_honoured(family):
    smooth = np.sin(XY[:, 0] / 25) + np.cos(XY[:, 1] / 30)
    result = fit(XY, smooth, covariance=family)
    assert result.draws.converged
    assert np.abs(predict(result, XY).mean - smooth).max() < 0.02


@pytest.mark.parametrize(
    "xy",
    [XY[:5], np.column_stack([XY[:, 0], 2 * XY[:, 0]]), np.repeat(XY[:30], 3, axis=0), np.repeat(XY[:2], 9, axis=0)],
    ids=["five points", "a line", "repeats", "two places"],
)
@pytest.mark.parametrize("design", [None, "grid"])
def test_awkward_layouts_work(xy, design):
    result = fit(xy, Y[: len(xy)], knot_design=design, sampling=Sampling(ess=100))
    prediction = predict(result, NEW)
    assert result.draws.converged
    assert prediction.sd.min() > 0
    assert Y.min() < prediction.mean.min() <= prediction.mean.max() < Y.max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"response": np.ones(90)}, "same value at every point"),
        ({"response": np.append(Y[1:], 0), "transform": "log"}, r"cannot take 1 of .*\(none, log1p, sqrt\)"),
        ({"response": np.append(Y[1:], np.nan)}, "missing or infinite"),
        ({"response": Y[:5]}, "one row a location"),
        ({"covariates": np.full(90, 0.1)}, "'x1' has the same value"),
        ({"covariates": np.column_stack([X, XY[:, 0], 3 - 2 * X])}, "'x3' repeats what is already in 'x1'\\."),
        ({"covariates": 2 * Y}, "reproduce"),
        ({"coordinates": np.ones((90, 2))}, "at one place"),
        ({"coordinates": XY[:3], "response": Y[:3]}, "3 usable points"),
        ({"coordinates": XY * 1000, "geographic": True}, "off the globe"),
        ({"covariance": "cubic"}, "Choose one of: exponential"),
        ({"priors": "{oops"}, "as JSON"),
        ({"priors": {"phi": [2, 1]}}, "low < high"),
        ({"priors": {"tau2": [0, 1]}}, "above 0"),
        ({"priors": {"sigma": [1, 1]}}, "no prior 'sigma'"),
        ({"knot_count": 10_000}, "1 to 3000 knots"),
        ({"seed": -1}, "seed"),
        ({"priors": "[" * 100_000 + "]" * 100_000}, "as JSON"),
        ({"priors": '{"phi": ' * 100_000 + "1" + "}" * 100_000}, "as JSON"),
        ({"priors": '{"phi": ' + "[" * 200 + "1, 2" + "]" * 200 + "}"}, "as JSON"),
        ({"priors": {"phi": [[[1, 2], [3, 4]]]}}, "as JSON"),
        ({"model": "convolution", "covariance": "nonsense"}, "covariance 'nonsense'"),
        ({"model": "convolution", "kernel": "oval"}, "kernel 'oval'"),
        ({"model": "kriging"}, "model 'kriging'"),
        ({"covarience": "gaussian"}, "univariate model has no option 'covarience'"),
        ({"covarience": None}, "no option 'covarience'"),
        ({"kernel": "circular"}, "univariate model has no option 'kernel'"),
        ({"model": "convolution", "varying": ["x1"]}, "convolution model has no option 'varying'"),
        ({"model": "svc", "interaction": "gneiting"}, "svc model has no option 'interaction'"),
        ({"semi_axes": np.array([25.0, 70.0])}, "no option 'semi_axes'"),
        ({"anchored": True}, "no option 'anchored'"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        fit(**{"coordinates": XY, "response": Y, **changes})


def test_predicting_without_the_covariates_is_explained(posterior):
    with pytest.raises(InputError, match="fitted with 1 covariates"):
        predict(posterior, NEW)


def test_coincident_knots_and_a_short_run_are_reported():
    watcher = Watcher()
    result = fit(XY, Y, knots=np.vstack([XY[:9], XY[:2]]), sampling=Sampling(max_draws=16), monitor=watcher)
    assert len(result.knots) == 9
    assert "2 coincident knots" in watcher.notes[0]
    assert "did not converge" in watcher.warnings[0]


def test_without_numba_or_qgis_the_result_is_the_same(posterior):
    script = (
        "import sys; sys.modules.update(numba=None, qgis=None, osgeo=None); import dense, knotfield.core as k;"
        "print(k.fit(*dense.survey(90), knot_count=30).draws['range'].mean())"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert float(output.stdout) == pytest.approx(posterior.draws["range"].mean(), rel=1e-4)
