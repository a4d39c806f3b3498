from types import SimpleNamespace

import dense
import numpy as np
import pytest
from building import build
from real_data import table
from scipy import integrate

from knotfield.core import fit, validate
from knotfield.core.checks.comparison import Candidate, compare, ties_with
from knotfield.core.checks.validation import block_folds, leave_one_out, validate_regression
from knotfield.core.covariance.variogram import empirical_variogram, fit_variogram
from knotfield.core.data.preparation import prepare
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.prediction.mixture import Mixture
from knotfield.report.verdicts.suspicions import suggest_transform

XY, Y, X = dense.survey(40)


@pytest.mark.parametrize("approximation", ["plain", "modified"])
@pytest.mark.parametrize("knots", [XY, XY[:12] + 1], ids=["exact", "few"])
def test_closed_form_leave_one_out_equals_brute_force(approximation, knots):
    settings = {"approximation": approximation, "priors": {"sigma2": [2, 1], "tau2": [2, 0.2], "phi": [0.01, 0.2]}}
    theta, data = np.array([-1.5, 0.3]), prepare(XY, Y, X)
    means, variances = build(data, knots, **settings).condition(theta).leave_one_out()
    whole = data.responses[0]
    for row in range(len(Y)):
        rest = prepare(*(np.delete(values, row, axis=0) for values in (XY, Y, X)))
        conditional, of = build(rest, knots, **settings).condition(theta), rest.responses[0]
        sites = rest.sites_at(XY[[row]], X[[row]])
        mean, variance = conditional.moments(sites)
        assert whole.centre + whole.scale * means[0, row] == pytest.approx(of.centre + of.scale * mean[0], abs=1e-8)
        expected = of.scale**2 * (variance + conditional.noise(sites))[0]
        assert whole.scale**2 * variances[0, row] == pytest.approx(expected, abs=1e-8)


def test_leave_one_out_is_close_to_refitting_everything():
    priors = {"sigma2": [2, 1], "tau2": [2, 0.2], "phi": [0.01, 0.2]}
    (held_out,) = leave_one_out(fit(XY, Y, X, priors=priors))
    for row in range(4):
        rest = fit(*(np.delete(values, row, axis=0) for values in (XY, Y, X)), knots=XY, priors=priors)
        expected = rest.predict(XY[[row]], X[[row]])
        assert held_out.mean[row] == pytest.approx(expected.mean[0], abs=0.05 * expected.obs_sd[0])
        assert held_out.sd[row] == pytest.approx(expected.obs_sd[0], rel=0.04)


def test_meuse_leave_one_out():
    meuse = table("data/meuse.csv")
    (result,) = validate(fit(meuse[["x", "y"]], meuse.zinc, meuse.dist, transform="log"))
    assert result.leave_one_out.rmse <= 0.39
    assert 0.92 <= result.leave_one_out.coverage <= 0.98
    assert result.blocks.rmse > result.leave_one_out.rmse


def test_the_regression_scores_equal_least_squares_by_hand():
    data, design = prepare(XY, Y, X), np.column_stack([np.ones(40), X])

    def errors(folds):
        return np.concatenate([Y[f] - design[f] @ np.linalg.lstsq(design[~f], Y[~f], rcond=None)[0] for f in folds])

    (result,) = validate_regression(data)
    assert np.sum(block_folds(data), axis=0).tolist() == [1] * 40
    assert result.leave_one_out.rmse == pytest.approx(np.sqrt(np.mean(errors(np.eye(40, dtype=bool)) ** 2)))
    assert result.blocks.mae == pytest.approx(np.abs(errors(block_folds(data))).mean())
    rss = np.linalg.lstsq(design, Y, rcond=None)[1][0]
    assert result.criterion == pytest.approx((rss, rss * 42 / 36, rss * 78 / 36))


def test_a_class_with_one_point_does_not_break_validation():
    (result,) = validate(fit(XY, Y, np.column_stack([X, np.arange(40) == 3])))
    assert np.isfinite([*result.leave_one_out, *result.blocks]).all()
    assert result.leave_one_out.crps < 1
    assert result.blocks.crps < 1


def test_crps_equals_its_integral():
    mixture = Mixture(np.array([[0.7], [0.3]]), np.array([[0.0], [2.0]]), np.array([[1.0], [0.2]]), TRANSFORMS["none"])
    pieces = [
        (lambda x: (1 - mixture.exceedance(x)[0]) ** 2, -12, 0.8),
        (lambda x: mixture.exceedance(x)[0] ** 2, 0.8, 12),
    ]
    assert mixture.crps(np.array([0.8]))[0] == pytest.approx(sum(integrate.quad(*piece)[0] for piece in pieces))


def test_comparison_finds_the_smoothness_and_prefers_more_knots():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (200, 2))
    y = dense.draw(dense.correlation(xy, xy, "matern52", 0.15), rng) + rng.normal(0, 0.05, 200)

    def quick(**candidate):
        return fit(xy, y, approximation="modified", inference="laplace", **candidate)

    ranked = compare(prepare(xy, y), quick, ["exponential", "matern52"], [15, 200])
    assert [(each.covariance, each.knots) for each in ranked[:2]] == [("matern52", 200), ("exponential", 200)]
    assert ranked[-1].covariance is None
    assert not ties_with(ranked[0], ranked[2])


@pytest.mark.parametrize(("errors", "tied"), [(1.9, True), (2.1, False)])
def test_a_worse_candidate_ties_up_to_two_standard_errors_of_the_paired_difference(errors, tied):
    losses = np.random.default_rng(0).exponential(5, 100)
    gaps = np.resize([1.0, -1.0], 100) + errors / 10  # their SD is 1, so their standard error is 0.1
    scored = (SimpleNamespace(losses=each, groups=np.arange(100)) for each in (losses, losses + gaps))
    best, other = (Candidate("exponential", 9, [], [SimpleNamespace(on_map=each)]) for each in scored)
    assert ties_with(best, other) == tied


def test_the_quick_variogram_finds_the_range_and_the_nugget():
    data = prepare(*dense.survey(1000, phi=0.2, noise=0.5))
    model = fit_variogram(empirical_variogram(data, data.responses[0]), "exponential", data.diameter)
    assert model.parts[0][1].effective_range == pytest.approx(15, rel=0.4)
    assert model.nugget == pytest.approx(0.25, abs=0.15)


@pytest.mark.parametrize(
    ("make", "transform", "expected"),
    [(np.exp, "none", "log"), (np.exp, "log", None), (lambda z: z, "none", None), (lambda z: -np.exp(z), "none", None),
     (lambda z: np.floor(np.exp(z + 1.5)), "none", "log1p")],
)  # fmt: skip
def test_transform_hint(make, transform, expected):
    rng = np.random.default_rng(0)
    data = prepare(rng.random((500, 2)), make(rng.standard_normal(500)), transform=transform)
    assert suggest_transform(data.responses[0]) == expected
