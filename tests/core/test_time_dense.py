"""The dynamic and space-time models equal the dense formula, on a small table with gaps."""

import dense
import dense_time
import numpy as np
import pytest
from scipy import stats

from knotfield.core.compute import backend, kalman_numpy
from knotfield.core.data.preparation import prepare
from knotfield.core.models import MODELS
from knotfield.core.models.dynamic.collapsed import lasting_likelihood, whole_likelihood
from knotfield.core.models.dynamic.ensemble import Ensemble
from knotfield.core.models.dynamic.given_states import GivenStates
from knotfield.core.models.dynamic.states import System

STEPS, STATIONS, AHEAD = 6, 9, 2
PRIORS = {"sigma2": [2, 1], "tau2": [3, 0.5], "phi": [0.01, 0.1]}
KINDS = [(e, by_step, "modified") for e in ("persistent", "randomwalk") for by_step in (False, True)] + [
    ("persistent", False, "plain")
]


def test_chain_kernels_equal_their_twins():
    rng, compiled = np.random.default_rng(0), backend.chains()
    assert compiled is not kalman_numpy
    values, variances, seen = rng.normal(size=(7, 11)), rng.random((7, 11)), 1.0 * (rng.random((7, 11)) < 0.7)
    gains = kalman_numpy.gains(variances, variances[:, 0].copy(), seen, 0.8)
    np.testing.assert_allclose(compiled.gains(variances, variances[:, 0].copy(), seen, 0.8), gains)
    np.testing.assert_allclose(compiled.divide(values, *gains[:2], 0.8), kalman_numpy.divide(values, *gains[:2], 0.8))
    for backwards in (False, True):
        np.testing.assert_allclose(
            compiled.accumulate(values, 0.8, backwards), kalman_numpy.accumulate(values, 0.8, backwards)
        )


class Table:
    """Step 3 is empty, a station comes late, the covariate changes with time, and two places are not stations."""

    def __init__(self, evolution, by_step, approximation, priors=PRIORS, covariance="exponential"):
        self.rng = rng = np.random.default_rng(4)
        self.places, self.knots, self.approximation = (
            rng.uniform(0, 100, (STATIONS + 2, 2)),
            rng.uniform(0, 100, (4, 2)),
            approximation,
        )
        self.step, self.place = np.indices((STEPS + AHEAD, STATIONS + 2)).reshape(2, -1)
        self.seen = (
            (rng.random(len(self.step)) < 0.8) & (self.step < STEPS) & (self.step != 3) & (self.place < STATIONS)
        )
        self.seen &= (self.place != 0) | (self.step > 2)
        self.x, y = rng.normal(3, 2, len(self.step)), rng.normal(10, 3, self.seen.sum())
        self.data = prepare(self.places[self.place[self.seen]], y, self.x[self.seen], times=self.step[self.seen])
        self.model = MODELS["dynamic"](self.data, self.knots, covariance, approximation, priors, evolution, by_step)
        self.sites = self.data.sites_at(self.places[self.place], self.x, times=self.step)
        self.y, self.eta = self.data.responses[0].standard, np.array([[0.3, 0.05], [0.05, 0.1]])

    def theta(self):
        return self.model.layout.start() + self.rng.normal(0, 0.5, self.model.layout.size)

    def system(self, theta):
        return System(self.model.setting, self.model.layout.parameters(theta), self.eta)

    def dense(self, theta):
        """The covariance of the surface at every cell, future ones included, and the noise at each."""
        p = self.model.layout.parameters(theta)
        phis = np.resize([each.phi for each in p.correlations], STEPS + AHEAD)
        sigma2, tau2 = (np.append(each, [stats.gmean(each)] * AHEAD) for each in (p.sigma2, p.tau2))
        lasting = p.lasting_correlation and (p.lasting, p.lasting_correlation.phi, p.site)
        effect = dense_time.dynamic_covariance(
            self.places, self.knots, STEPS + AHEAD, sigma2, phis, p.rho, lasting, self.approximation
        )
        return effect + dense_time.drift_covariance(self.sites.fixed, self.step, self.eta), tau2[self.step]

    def observed(self, theta):
        joint, noise = self.dense(theta)
        return (joint + np.diag(noise))[np.ix_(self.seen, self.seen)]


def posterior_covariance(system):
    return np.array([system.solve(unit, tolerance=1e-26) for unit in np.eye(system.size)])


@pytest.mark.parametrize("kind", KINDS)
def test_dynamic_predictions_at_stations_elsewhere_and_ahead(kind):
    table = Table(*kind)
    theta = table.theta()
    system, (joint, noise) = table.system(theta), table.dense(theta)
    rows = np.append(np.flatnonzero(table.seen), np.arange(len(table.seen)))
    stacked = joint[np.ix_(rows, rows)] + np.diag(np.append(noise[table.seen], np.zeros(len(noise))))
    mean, covariance = dense.krige(stacked, 0, table.sites.fixed[rows], table.y)

    # Points with exactly the posterior's mean and covariance stand in for its draws.
    spread = np.linalg.cholesky(posterior_covariance(system)).T * np.sqrt(system.size - 0.5)
    states = [system.as_states(system.mean(1e-26) + offset) for offset in (*spread, *-spread)]
    ensemble = Ensemble(table.model.setting, system.parameters, table.eta, states)
    got_mean, got_variance = ensemble.moments(table.sites)
    np.testing.assert_allclose(got_mean, mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(got_variance, np.diag(covariance), rtol=0, atol=1e-8)
    np.testing.assert_allclose(ensemble.noise(table.sites), noise)
    by_step = ensemble.series([table.sites.take(table.step == step) for step in (7, 0, 4)])
    np.testing.assert_allclose(by_step[0], mean.reshape(STEPS + AHEAD, -1)[[7, 0, 4]], atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_two_conditionals_give_the_dense_likelihood(kind):
    """p(θ | y) is p(θ, states | y) / p(states | θ, y), whatever the states are."""
    table = Table(*kind)
    states, gaps = table.system(table.theta()).draw(table.rng), []
    for theta in (table.theta() for _ in range(3)):
        system, layout = table.system(theta), table.model.layout
        normal = stats.multivariate_normal(system.mean(1e-26), posterior_covariance(system))
        to_states = [np.concatenate([part.ravel() for part in system.as_states(unit)]) for unit in np.eye(system.size)]
        conditional = normal.logpdf(system.as_vector(states)) - np.linalg.slogdet(to_states)[1]
        joint = (
            GivenStates(table.model.setting, layout, states).differentiate(theta).log_density
            - layout.log_prior(theta)[0]
        )
        gaps.append(
            joint - conditional - dense.restricted_log_likelihood(table.observed(theta), table.data.design, table.y)
        )
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("kind", KINDS[:2])
def test_draws_have_the_posterior_covariance(kind):
    table = Table(*kind)
    system = table.system(table.theta())
    targets = np.array([system.perturbation(table.rng)[1] for _ in range(6000)])
    white = targets @ np.linalg.cholesky(posterior_covariance(system))
    np.testing.assert_allclose(np.cov(white.T), np.eye(system.size), atol=0.07)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("settings", [{}, {"priors": None, "covariance": "matern"}])
def test_the_gradient_equals_differences(kind, settings):
    table = Table(*kind, **settings)
    theta = table.theta()
    target = GivenStates(table.model.setting, table.model.layout, table.system(theta).draw(table.rng))
    heights = [
        [target.differentiate(theta + s * step).log_density for s in (1, -1)] for step in 1e-5 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(
        target.differentiate(theta).gradient, -np.diff(heights)[:, 0] / 2e-5, rtol=1e-3, atol=2e-3
    )


def test_leave_one_out_is_close_to_brute_force():
    table = Table(*KINDS[0])
    theta = table.theta()
    means, variances = table.model.condition(table.model.with_drift(theta, table.eta)).leave_one_out()
    observed, expected = table.observed(theta), []
    for row in range(len(table.y)):
        order = np.roll(np.arange(len(table.y)), -row - 1)
        expected.append(
            [
                x.item()
                for x in dense.krige(observed[np.ix_(order, order)], 0, table.data.design[order], table.y[order[:-1]])
            ]
        )
    mean, variance = np.transpose(expected)
    assert np.std(np.log(variances[0] / variance)) < 0.25
    assert np.sqrt(np.mean((means[0] - table.y) ** 2)) == pytest.approx(
        np.sqrt(np.mean((mean - table.y) ** 2)), rel=0.08
    )


@pytest.mark.parametrize("interaction", ["separable", "gneiting"])
@pytest.mark.parametrize("count", [50, 700])
def test_continuous_time(interaction, count):
    rng = np.random.default_rng(0)
    points, x, y = rng.uniform(0, [100, 100, 30], (count + 10, 3)), rng.normal(size=count + 10), rng.normal(size=count)
    data = prepare(points[:count, :2], y, x[:count], times=points[:count, 2])
    model = MODELS["spacetime"](data, rng.uniform(0, 100, (8, 2)), interaction=interaction)
    design, of = np.column_stack([np.ones(count + 10), x]), data.responses[0]
    gaps = []
    for theta in rng.normal(0, 0.5, (2, model.work.coordinates)):
        state = model.condition(theta)
        correlation, ratio = state.parameters.correlation, state.parameters.ratio.value
        joint = dense_time.space_time_process(
            points, model.knot_positions, correlation.phi, correlation.time_range, correlation.interaction
        )
        likelihood = dense.restricted_log_likelihood(
            joint[:count, :count] + ratio * np.eye(count), design[:count], of.standard
        )
        gaps.append(likelihood + (state.solution.log_det + state.solution.rss) / 2)
        mean, covariance = dense.krige(joint, ratio, design, of.standard)
        got_mean, got_variance = state.moments(data.sites_at(points[count:, :2], x[count:], times=points[count:, 2]))
        np.testing.assert_allclose(got_mean, mean, rtol=0, atol=1e-8)
        np.testing.assert_allclose(got_variance / state.sigma2.mean, np.diag(covariance), rtol=0, atol=1e-8)
    assert np.ptp(gaps) < 1e-8 * count / 50


@pytest.mark.parametrize("kind", KINDS)
def test_the_kalman_filter_gives_the_dense_likelihood(kind):
    table, gaps = Table(*kind), []
    for theta in (table.theta() for _ in range(3)):
        filtered = whole_likelihood(table.model.setting, table.model.layout.parameters(theta), table.eta)
        gaps.append(filtered - dense.restricted_log_likelihood(table.observed(theta), table.data.design, table.y))
    assert np.ptp(gaps) < 1e-4  # its first coefficients are nearly flat, not flat


def test_integrating_out_the_lasting_field_equals_the_dense_formula():
    table = Table(*KINDS[0])
    theta, layout = table.theta(), table.model.layout
    system, gaps = table.system(theta), []
    states = system.draw(table.rng)
    residuals = (
        table.y - system.fitted(system.as_vector(states._replace(lasting=0 * states.lasting)))[system.panel.cells]
    )
    likelihood = lasting_likelihood(table.model.setting, system.parameters, states)
    for _ in range(3):
        layout.split(theta).lasting[:], layout.split(theta).site[:] = table.rng.normal(size=2)
        p = layout.parameters(theta)
        both = [
            dense_time.dynamic_covariance(
                table.places,
                table.knots,
                STEPS + AHEAD,
                np.resize(p.sigma2, 8),
                [p.correlations[0].phi] * 8,
                p.rho,
                *rest,
            )
            for rest in ([(p.lasting, p.lasting_correlation.phi, p.site)], [None, "plain"])
        ]
        covariance = (both[0] - both[1])[np.ix_(table.seen, table.seen)] + p.tau2[0] * np.eye(len(residuals))
        gaps.append(likelihood(p) - stats.multivariate_normal.logpdf(residuals, cov=covariance))
    assert np.ptp(gaps) < 1e-8
