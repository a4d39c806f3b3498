"""The non-spatial dynamic model, and the correlations of Σ_η."""

import dense
import dense_time
import numpy as np
import pytest
from scipy.optimize import minimize

from knotfield.core import Sampling, fit, load, save
from knotfield.core.checks.assessment import assess
from knotfield.core.checks.comparison import compare
from knotfield.core.checks.dynamic_regression import DynamicRegression, Variances
from knotfield.core.checks.validation import validate_regression
from knotfield.core.compute.runtime import running
from knotfield.core.data.preparation import prepare

ETA = np.array([[1.0, -0.4], [-0.4, 0.25]])


def walking(stations, steps, seed=0):
    """Rows of places, values, a covariate and steps. The changes of the two coefficients have a correlation of −0.8."""
    rng = np.random.default_rng(seed)
    step, station = np.indices((steps, stations)).reshape(2, -1)
    beta, x = np.cumsum(rng.multivariate_normal([0, 0], ETA, steps), axis=0), rng.normal(3, 2, len(step))
    y = beta[step, 0] + beta[step, 1] * x + rng.normal(0, 0.5, len(step))
    return rng.uniform(0, 100, (stations, 2))[station], y, x, step


def table(steps):
    """The second step is empty, if there are others to follow."""
    xy, y, x, step = walking(6, steps)
    seen = (step != 1) | (steps == 2)
    return prepare(xy[seen], y[seen], x[seen], times=step[seen])


def covariance(data, noise, walk):
    return dense_time.walk_covariance(data.design, data.times, walk) + noise * np.eye(len(data.xy))


@pytest.mark.parametrize("steps", [2, 3, 6, 11])
def test_it_predicts_what_is_left_out_as_the_dense_formula(steps):
    data, variances = table(steps), Variances(0.3, ETA)
    of, whole = data.responses[0], covariance(data, *variances)
    rows = np.arange(len(whole))

    def kriged(out):
        order = np.append(rows[~out], rows[out])
        mean, spread = dense.krige(whole[np.ix_(order, order)], 0, data.design[order], of.standard[~out])
        return of.centre + of.scale * mean, of.scale**2 * np.diag(spread)

    found = DynamicRegression(data, of, variances=variances).leave_one_out()
    expected = np.hstack([kriged(rows == row) for row in rows])
    np.testing.assert_allclose([found.means[0], found.variances[0]], expected, rtol=1e-5)
    fold = rows % 3 == 0
    found = DynamicRegression(data, of, ~fold, variances).replicates().take(fold)
    np.testing.assert_allclose([found.means[0], found.variances[0]], kriged(fold), rtol=1e-5)


def test_its_variances_are_the_likeliest():
    data = table(25)
    found = DynamicRegression(data, data.responses[0]).variances

    def loss(theta):
        root = np.array([[theta[1], 0], theta[2:]])
        whole = covariance(data, np.exp(theta[0]), root @ root.T)
        return -dense.restricted_log_likelihood(whole, data.design, data.responses[0].standard)

    start = np.append(np.log(found.noise), np.linalg.cholesky(found.walk)[np.tril_indices(2)])
    with running(threads=1):
        assert loss(start) - minimize(loss, start, tol=1e-3).fun < 0.1


@pytest.fixture(scope="module")
def fitted():
    xy, y, x, step = walking(12, 60)
    return fit(xy, y, x, times=step, model="dynamic", inference="laplace")


@pytest.mark.slow
def test_it_is_the_baseline_of_station_records(fitted):
    """There is no spatial effect, so it does as well as the fit, and far better than least squares."""
    found, (plain,) = assess(fitted), validate_regression(fitted.data)
    assert found.baselines[0].singly.scores.rmse == pytest.approx(found.validations[0].singly.scores.rmse, rel=0.03)
    assert found.baselines[0].singly.scores.rmse < 0.5 * plain.leave_one_out.rmse
    assert found.prior_draws.shape[1] == len(fitted.draws.names)


@pytest.mark.slow
def test_a_comparison_of_station_records_ranks_it(fitted):
    plain = next(each for each in compare(fitted.data, lambda **_: fitted, ["exponential"], [12]) if not each.knots)
    assert plain.validations[0].blocks == validate_regression(fitted.data, dynamic=True)[0].blocks


@pytest.mark.slow
def test_the_draws_hold_the_correlation_of_the_coefficients_changes(fitted):
    lower, upper = np.quantile(fitted.draws["eta_correlation_intercept_x1"], [0.005, 0.995])
    assert -0.97 < lower < -0.8 < upper < -0.5


@pytest.mark.slow
def test_the_correlation_has_no_say_in_the_verdict_on_chains(tmp_path):
    xy, y, x, step = walking(6, 5)
    posterior = fit(xy, y, x, times=step, model="dynamic", inference="mcmc", sampling=Sampling(2, 5, 40))
    save(posterior, tmp_path / "fit.knotfield")
    loaded, verdict = load(tmp_path / "fit.knotfield").draws, posterior.draws.verdict()
    loaded["eta_correlation_intercept_x1"][:] = np.arange(2)[:, None] + 0.01 * loaded["tau2"]
    assert loaded.rhat.argmax() == len(loaded.names) - 1
    assert loaded.verdict() == verdict
