"""Presence, proportions and counts."""

import dense
import numpy as np
import pytest
from building import build
from calibration import assert_uniform, rank
from real_data import table
from scipy import special, stats
from watcher import Watcher

from knotfield.core import InputError, Sampling, fit, validate
from knotfield.core.checks.validation import validate_regression
from knotfield.core.data.likelihoods import likelihood_named
from knotfield.core.data.preparation import prepare
from knotfield.core.latent.propagation import tilted
from knotfield.core.prediction.mixture import Mixture
from knotfield.core.prediction.outcomes import Outcome

INVERSE = {"logit": special.expit, "probit": special.ndtr, "poisson": np.exp}
CASES = [("logit", 1), ("logit", 12), ("probit", 1), ("probit", 5), ("poisson", 1), ("poisson", 300)]
PRIORS = {"sigma2": [4, 3.0], "tau2": [4, 0.3], "phi": [0.02, 0.12]}


def law(family, sizes, eta):
    return stats.poisson(sizes * np.exp(eta)) if family == "poisson" else stats.binom(sizes, INVERSE[family](eta))


def sized(family, sizes):
    return {"family": family, "exposure" if family == "poisson" else "trials": sizes}


def simulated(family, size, count, seed=0):
    xy, y, x = dense.survey(count, seed, noise=0.1)
    eta = y - 10 - 2 * x + 0.3 * (x - 5)
    return xy, law(family, size, eta).rvs(random_state=seed), x, eta


@pytest.mark.parametrize(("family", "size"), CASES)
def test_evidence_and_predictions_equal_importance_sampling(family, size):
    """Over every η at once, under the dense prior."""
    xy, counts, x, _ = simulated(family, size, 24)
    data, rng, gaps = prepare(xy, counts, x, **sized(family, size)), np.random.default_rng(0), []
    model, centre = build(data, xy[:9], approximation="modified", priors=PRIORS), data.responses[0].centre
    for theta in ([2.0, -1.0, 0.0], [9.0, 1.0, -1.0]):
        state = model.condition(np.array(theta))
        (process,), noise = state.parameters.terms, state.parameters.noise
        mixing, correlation, sites = process.loading, process.correlation, data.sites_at([(40, 60)], [6])
        design, points = np.vstack([data.design, sites.fixed]), np.vstack([xy, (40, 60)])
        joint = (
            mixing**2 * dense.process(points, xy[:9], "modified", "exponential", correlation.phi)
            + 25 * design @ design.T
        )
        prior, (values, variances) = joint[:24, :24] + noise * np.eye(24), np.squeeze(state.observed.by_origin(1, 24))
        spread = np.linalg.inv(np.linalg.inv(prior) + np.diag(1 / variances))
        steps, root = rng.standard_t(30, (40_000, 24)), np.linalg.cholesky(spread)
        etas = spread @ (values / variances) + steps @ root.T
        proposal = stats.t.logpdf(steps, 30).sum(axis=1) - np.log(root.diagonal()).sum()
        logs = law(family, size, centre + etas).logpmf(counts).sum(axis=1) - proposal
        logs += stats.multivariate_normal(cov=prior).logpdf(etas)
        gaps.append(special.logsumexp(logs) - state.observed.offset + (state.solution.log_det + state.solution.rss) / 2)
        weights, pull = special.softmax(logs), np.linalg.solve(prior, joint[:24, 24])
        mean = weights @ etas @ pull
        variance = joint[24, 24] - pull @ joint[:24, 24] + weights @ (etas @ pull - mean) ** 2
        (got_mean,), (got_variance,) = state.moments(sites)
        assert abs(got_mean - mean) < 0.02 * np.sqrt(variance)
        assert got_variance == pytest.approx(variance, rel=0.02)
    assert np.ptp(gaps) < 0.03


@pytest.mark.parametrize(("family", "size"), CASES)
def test_a_new_count_equals_brute_force(family, size):
    means, variances = np.array([[-2.0, 0.3, 1.5]]), np.array([[0.01, 0.5, 2.0]])
    likelihood = likelihood_named(family)
    outcome = Outcome(Mixture(np.ones((1, 1)), means, variances, likelihood.link), likelihood, np.full(3, size))
    grid = np.linspace(-9, 9, 20_001)[:, None]
    weights, etas = special.softmax(-(grid**2) / 2), means + np.sqrt(variances) * grid
    each = law(family, size, etas)
    mean = (weights * each.mean()).sum(axis=0)
    np.testing.assert_allclose(outcome.mean, mean, rtol=1e-4)
    np.testing.assert_allclose(
        outcome.sd**2, (weights * (each.var() + (each.mean() - mean) ** 2)).sum(axis=0), rtol=1e-3
    )
    counts = np.rint(mean)
    np.testing.assert_allclose(
        outcome.log_probability(counts), np.log((weights * each.pmf(counts)).sum(axis=0)), atol=1e-3
    )
    for chance in (0.025, 0.975):
        bound = outcome.quantile(chance)
        below, upto = ((weights * each.cdf(k)).sum(axis=0) for k in (bound - 1, bound))
        assert (below < chance + 1e-3).all()
        assert (upto > chance - 1e-3).all()


@pytest.mark.parametrize(("family", "size"), [("logit", 30), ("poisson", 10)])
def test_maps_and_validation(family, size):
    xy, counts, x, eta = simulated(family, size, 100)
    posterior = fit(xy, counts, x, inference="laplace", **sized(family, size))
    prediction, truth = posterior.predict(xy, x), INVERSE[family](eta)
    assert np.corrcoef(prediction.mean, truth)[0, 1] > 0.8
    assert np.mean((prediction.lower < truth) & (truth < prediction.upper)) > 0.88
    # The surface is the mean of new counts, overdispersion and all.
    np.testing.assert_allclose(prediction.mean, prediction.count.mean, rtol=0.03)
    assert np.median(np.abs(posterior.realisations(2000)(xy, x).mean(axis=0) / prediction.mean - 1)) < 0.03
    (spatial,), (plain,) = validate(posterior), validate_regression(posterior.data)
    assert spatial.leave_one_out.log_score < plain.leave_one_out.log_score - 0.05
    assert spatial.leave_one_out.brier < plain.leave_one_out.brier
    assert 0.9 < spatial.leave_one_out.coverage < 0.99


@pytest.mark.parametrize("zeros", [False, True])
def test_means_that_many_zeros_inflate_are_named(zeros):
    (xy, counts, _, _), watcher = simulated("poisson", 100, 60), Watcher()
    absent = zeros & (np.random.default_rng(0).random(60) < 0.6)
    fit(xy, np.where(absent, 0, counts), family="poisson", knot_count=16, inference="laplace", monitor=watcher)
    assert any("so do not trust it" in each for each in watcher.warnings) == zeros


def test_a_fixed_count_over_a_varying_exposure_has_a_rate():
    (xy, _, _, eta), watcher = simulated("poisson", 1, 40), Watcher()
    posterior = fit(
        xy, np.full(40, 50), family="poisson", exposure=50 / np.exp(eta), inference="laplace", monitor=watcher
    )
    assert np.corrcoef(np.log(posterior.predict(xy).mean), eta)[0, 1] > 0.8
    assert "never varies" in watcher.warnings[0]


def test_a_covariate_that_separates_the_outcomes_does_no_harm():
    xy, _, x = dense.survey(60)
    posterior = fit(xy, x > 5, x, family="logit", knot_count=12, inference="laplace")
    assert posterior.predict(xy[:2], [1, 9]).mean == pytest.approx([0, 1], abs=0.02)


def test_realisations_keep_the_doubt_about_a_coefficient_that_only_its_prior_bounds():
    xy, _, x = dense.survey(60)
    model = build(prepare(xy, x > 5, x, family="logit"), xy[:9] + 1)
    state, sites = model.condition(model.starts()[2]), model.data.sites_at(xy[:2] + 2, [1, 9])
    values = state.simulator(4000, np.random.default_rng(0))(sites)
    np.testing.assert_allclose(values.var(axis=0), state.moments(sites)[1], rtol=0.1)


@pytest.mark.parametrize(
    ("first", "settings", "message"),
    [
        (-1, {"family": "poisson"}, "'response' is -1 at row 0. A count cannot be negative"),
        (0.5, {"family": "poisson"}, "is 0.5 at row 0. A count must be a whole number"),
        (2, {"family": "logit"}, "Presence must be 0 or 1"),
        (4, {"family": "probit", "trials": 3}, "more than its trials"),
        (1, {"family": "logit", "trials": 2.5}, "Trials must be whole"),
        (1, {"family": "poisson", "exposure": 0}, "must be above zero"),
        (1, {"family": "poisson", "trials": 3}, "Trials go with presence"),
        (1, {"exposure": 3}, "An exposure goes with counts"),
        (1, {"family": "poisson", "transform": "log1p"}, "take no transform"),
        (
            1,
            {"family": "logit", "model": "convolution"},
            "takes no presence, counts or classes. Choose the model 'One value'",
        ),
    ],
)
def test_bad_counts_are_explained(first, settings, message):
    with pytest.raises(InputError, match=message):
        fit(dense.survey(20)[0], [first, *np.arange(19) % 2], **settings)


def ranks(seed, family, size, model, approximation):
    """Under `fullscale` the data come from the full process."""
    rng, kind = np.random.default_rng([seed, 17]), "exact" if approximation == "fullscale" else approximation
    ends = ("_intercept", "_x1") if model == "svc" else ("",)
    truth = {"tau2": 0.3 / rng.gamma(4), "intercept": rng.normal(0, 0.5), "x1": rng.normal(0, 0.5)}
    xy, x, knots = rng.uniform(0, 100, (61, 2)), rng.normal(size=61), rng.uniform(0, 100, (10, 2))
    x[1:] -= x[1:].mean()  # independent processes are so at the covariate's mean
    eta = truth["intercept"] + truth["x1"] * x
    for end, weight in zip(ends, (1, x)):
        truth.update({f"sigma2{end}": 3 / rng.gamma(4), f"phi{end}": rng.uniform(*PRIORS["phi"])})
        process = dense.process(xy, knots, kind, "exponential", truth[f"phi{end}"])
        eta = eta + weight * dense.draw(truth[f"sigma2{end}"] * process, rng)
    eta = eta + rng.normal(0, np.sqrt(truth["tau2"]), 61)
    counts, options = law(family, size, eta).rvs(random_state=rng), {"independent": True} if model == "svc" else {}
    options.update(knots=knots, priors=PRIORS, sampling=Sampling(2, 60, 96), seed=seed, **sized(family, size))
    posterior = fit(xy[1:], counts[1:], x[1:], model=model, approximation=approximation, threads=1, **options)
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "eta": posterior.at(posterior.data.sites_at(xy[:1], x[:1])).observation.exceedance(eta[0])[0]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "size", "model"),
    [("logit", 1, "univariate"), ("probit", 6, "univariate"), ("poisson", 2, "univariate"), ("logit", 8, "svc")],
)
def test_ranks_are_uniform(family, size, model):
    assert_uniform([ranks(seed, family, size, model, "modified") for seed in range(100)])


@pytest.mark.slow
@pytest.mark.parametrize(("family", "size"), [("logit", 1), ("poisson", 2)])
def test_ranks_are_uniform_under_fullscale(family, size):
    assert_uniform([ranks(seed, family, size, "univariate", "fullscale") for seed in range(40)])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["loaloa", "rongelap"])
def test_real_counts_converge_to_the_same_map_by_default_and_by_mcmc(name):
    data = table(f"data/{name}.csv")
    if name == "loaloa":
        xy, y, x = data[["lon", "lat"]], data.infected, data[["elev", "ndvi_max"]]
        settings = {"geographic": True, "family": "logit", "trials": data.examined}
    else:
        xy, y, x, settings = data[["x", "y"]], data.counts, None, {"family": "poisson", "exposure": data.seconds}
    default, chain = fit(xy, y, x, **settings), fit(xy, y, x, inference="mcmc", **settings)
    assert chain.draws.method == "mcmc"
    assert default.draws.converged
    assert chain.draws.converged
    got, expected = (each.predict(xy + 0.01 * xy.std(), x) for each in (default, chain))
    assert np.sqrt(np.mean(((got.mean - expected.mean) / expected.sd) ** 2)) < 0.1
    assert np.abs(np.log(got.sd / expected.sd)).mean() < 0.06


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_moments_under_a_wide_normal_do_not_depend_on_their_start(family):
    """Or expectation propagation never settles on classes that the covariates nearly separate."""
    rng = np.random.default_rng(0)
    counts = prepare(rng.random((30, 2)), rng.integers(2, size=30), family=family).responses[0].counts
    mean, variance = rng.normal(0, 10, 30), np.full(30, 100.0)
    np.testing.assert_allclose(*(tilted(counts, mean, variance, mean + shift) for shift in (0, 3)), atol=1e-4)
