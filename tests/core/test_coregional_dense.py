"""The SVC and multivariate models equal the dense formula, missing values included."""

import dense
import numpy as np
import pytest
from scipy import stats

from knotfield.core.data.preparation import prepare
from knotfield.core.models import MODELS

CASES = {
    "svc": {"model": "svc", "responses": 1, "varying": None, "processes": [[0, 1, 2]]},
    "one varies": {"model": "svc", "responses": 1, "varying": ["x2"], "processes": [[0, 2]]},
    "multivariate": {"model": "multivariate", "responses": 3, "varying": None, "processes": [[0], [0], [0]]},
    "both": {"model": "multivariate", "responses": 2, "varying": ["x1"], "processes": [[0, 1], [0]]},
}


class Case:
    def __init__(self, name, approximation, covariance="exponential", count=40, priors=None, **options):
        spec, rng = CASES[name], np.random.default_rng(3)
        self.processes, self.approximation, self.covariance, q = (
            spec["processes"],
            approximation,
            covariance,
            spec["responses"],
        )
        self.xy, self.x = rng.uniform(0, 100, (count, 2)), rng.normal([5, -1], [2, 0.5], (count, 2))
        self.y = rng.normal(3, 2, (count, q)) * [1, 10, 0.1][:q]
        self.y[(rng.random((count, q)) < 0.3) & (np.arange(count)[:, None] % q != np.arange(q))] = np.nan
        self.knots = rng.uniform(0, 100, (9, 2))
        self.columns = [[0, 1, 2], [0, 2], [0, 1, 2]][:q]
        own = {"response2": ["x2"]} if q > 1 else None
        self.data = prepare(self.xy, self.y, self.x, response_covariates=own)
        self.model = MODELS[spec["model"]](
            self.data, self.knots, covariance, approximation, priors, spec["varying"], **options
        )

    def theta(self, seed):
        return self.model.starts()[2] + np.random.default_rng(seed).normal(0.5, 0.7, self.model.work.coordinates)

    def dense(self, theta, new=()):
        """In the user's units, the covariance and design of the data and then of `new` (place, x, response)."""
        parameters, scales = self.model.parameters(theta), [response.scale for response in self.data.responses]
        cells = [(self.xy[row], self.x[row], i) for row, i in np.argwhere(np.isfinite(self.y))]
        noise = [parameters.noise[i] * scales[i] ** 2 for _, _, i in cells]
        cells += list(new)
        standard = (np.array([x for _, x, _ in cells]) - self.x.mean(axis=0)) / self.x.std(axis=0)

        def weights(rows, columns):
            blocks = [np.column_stack([np.ones(len(cells)), rows])[:, own] for own in columns]
            return np.hstack(
                [block * np.array([[i == index] for _, _, i in cells]) for index, block in enumerate(blocks)]
            )

        loadings = weights(standard, self.processes) * np.array([[scales[i]] for _, _, i in cells]) @ parameters.mixing
        places, site = np.unique([place for place, _, _ in cells], axis=0, return_inverse=True)
        joint = sum(
            np.outer(b, b)
            * dense.process(places, self.knots, self.approximation, c.family, c.phi, c.nu)[
                np.ix_(site.ravel(), site.ravel())
            ]
            for b, c in zip(loadings.T, parameters.correlations)
        )
        joint[: len(noise), : len(noise)] += np.diag(noise)
        return joint, weights([x for _, x, _ in cells], self.columns), self.y[np.isfinite(self.y)]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("approximation", ["plain", "modified"])
def test_posterior_density_under_the_published_priors(name, approximation):
    case = Case(name, approximation, priors={"K": [5, 0.7], "tau2": [2, 0.5], "phi": [0.01, 0.2]})

    def natural(theta):
        """K, the noise variances and the decays, in the user's units."""
        drawn = dict(zip(case.model.names, case.model.evaluate(theta).draw(np.random.default_rng(0))))
        sds, corrs, noise, phis = (
            np.array([v for n, v in drawn.items() if n.startswith(s)]) for s in ("sigma2", "corr", "tau2", "phi")
        )
        upper = np.zeros((len(sds), len(sds)))
        upper[np.triu_indices(len(sds), 1)] = corrs
        return (upper + upper.T + np.eye(len(sds))) * np.sqrt(np.outer(sds, sds)), noise, phis

    def flat(theta):
        covariance, noise, phis = natural(theta)
        return np.concatenate([covariance[np.tril_indices(len(covariance))], noise, phis])

    def expected(theta):
        covariance, noise, _ = natural(theta)
        steps = 1e-3 * np.eye(len(theta))
        jacobian = [8 * (flat(theta + s) - flat(theta - s)) - flat(theta + 2 * s) + flat(theta - 2 * s) for s in steps]
        prior = (
            stats.invwishart.logpdf(covariance, 5, 0.7 * np.eye(len(covariance)))
            + stats.invgamma.logpdf(noise, 2, scale=0.5).sum()
        )
        return dense.restricted_log_likelihood(*case.dense(theta)) + prior + np.linalg.slogdet(jacobian)[1]

    assert (
        np.ptp([case.model.evaluate(theta).log_density - expected(theta) for theta in map(case.theta, range(3))]) < 1e-8
    )


@pytest.mark.parametrize(("name", "count"), [*((name, 40) for name in CASES), ("both", 600)])
@pytest.mark.parametrize(("approximation", "covariance"), [("plain", "matern32"), ("modified", "matern")])
def test_predictions(name, count, approximation, covariance):
    case, rng = Case(name, approximation, covariance, count), np.random.default_rng(0)
    theta, xy, x = case.theta(0), rng.uniform(0, 100, (12, 2)), rng.normal(2, 2, (12, 2))
    if len(case.columns) > 1:
        xy[:8] = case.xy[:8]  # where the other responses were measured
    state = case.model.condition(theta)
    for index, of in enumerate(case.data.responses):
        joint, design, y = case.dense(theta, [(place, row, index) for place, row in zip(xy, x)])
        mean, covariance = dense.krige(joint, 0, design, y)
        got_mean, got_variance = state.moments(case.data.sites_at(xy, x, index))
        np.testing.assert_allclose(got_mean, (mean - of.centre) / of.scale, rtol=0, atol=1e-8)
        np.testing.assert_allclose(got_variance, np.diag(covariance) / of.scale**2, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_leaving_a_site_out_equals_brute_force(name):
    case = Case(name, "modified")
    theta = case.theta(1)
    (joint, design, y), cells = case.dense(theta), np.argwhere(np.isfinite(case.y))
    means, variances = case.model.condition(theta).leave_one_out()
    for row in range(10):
        order = np.argsort(cells[:, 0] == row, kind="stable")
        kept = np.sum(cells[:, 0] != row)
        mean, covariance = dense.krige(joint[np.ix_(order, order)], 0, design[order], y[order][:kept])
        for (_, index), value, variance in zip(cells[order][kept:], mean, np.diag(covariance)):
            of = case.data.responses[index]
            assert means[index, row] == pytest.approx((value - of.centre) / of.scale, abs=1e-8)
            assert variances[index, row] == pytest.approx(variance / of.scale**2, abs=1e-8)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "settings",
    [
        {"approximation": "modified", "covariance": "matern", "count": 300},
        {"approximation": "plain", "priors": {"K": [5, 0.7], "tau2": [2, 0.5], "phi": [0.01, 0.2]}},
        {"approximation": "modified", "independent": True, "priors": {"sigma2": [2, 1]}},
    ],
)
def test_the_gradient_equals_differences(name, settings):
    case = Case(name, **settings)
    theta = case.theta(2)
    heights = [
        [case.model.evaluate(theta + s * step).log_density for s in (1, -1)] for step in 1e-5 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(
        case.model.differentiate(theta).gradient, -np.diff(heights)[:, 0] / 2e-5, rtol=1e-3, atol=2e-3
    )


def test_responses_in_separate_rows_at_one_place_are_one_site():
    case = Case("multivariate", "modified")
    rows, responses = np.nonzero(np.isfinite(case.y))
    long = np.where(responses[:, None] == np.arange(3), case.y[rows], np.nan)
    wide_model, long_model = (
        MODELS["multivariate"](prepare(*data), case.knots) for data in ((case.xy, case.y), (case.xy[rows], long))
    )
    assert len(long_model.table.slots.rows) == len(case.xy)
    np.testing.assert_allclose(long_model.table.slots.tail, wide_model.table.slots.tail)


@pytest.mark.parametrize("name", ["svc", "both"])
def test_realisations_have_the_predicted_mean_and_variance(name):
    case, rng = Case(name, "modified"), np.random.default_rng(0)
    case.model = type(case.model)(case.data, case.xy, varying=CASES[name]["varying"])  # exact, so that all agree
    state = case.model.condition(case.theta(0))
    sites = case.data.sites_at(rng.uniform(0, 100, (10, 2)), case.x[:10], len(case.columns) - 1)
    values, (mean, variance) = state.simulator(5000, rng)(sites), state.moments(sites)
    assert np.abs((values.mean(axis=0) - mean) / np.sqrt(variance)).max() < 0.06
    np.testing.assert_allclose(values.var(axis=0), variance, rtol=0.15)
