"""The dynamic and space-time models equal the dense formula, on a small table with gaps."""

import dense
import dense_time
import numpy as np
import pytest
from scipy import linalg, stats

from knotfield.core.compute import backend, kalman_numpy
from knotfield.core.data.preparation import prepare
from knotfield.core.geometry.polygon import Polygon
from knotfield.core.latent.derived import Derived
from knotfield.core.models.dynamic.panel.ensemble import Ensemble
from knotfield.core.models.dynamic.panel.filled import Filled
from knotfield.core.models.dynamic.panel.iterative import Point
from knotfield.core.models.dynamic.panel.marginal import Marginal
from knotfield.core.models.dynamic.panel.nuggets import Softening
from knotfield.core.models.dynamic.panel.quick import AroundMode
from knotfield.core.models.dynamic.panel.states import System
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import DYNAMIC, SPACETIME, Options

STEPS, STATIONS, AHEAD = 6, 9, 2
PRIORS = {"sigma2": [2, 1], "tau2": [3, 0.5], "phi": [0.01, 0.1]}
KINDS = [(e, by_step, "modified") for e in ("persistent", "randomwalk") for by_step in (False, True)] + [
    ("persistent", False, "plain")
]
SHARED = [kind for kind in KINDS if not kind[1]]
HALVES = {name: Polygon([[(x, 0), (x + 50, 0), (x + 50, 100), (x, 100)]]) for name, x in (("west", 0), ("east", 50))}
SETTINGS = [
    {},
    {"priors": None, "covariance": "matern"},
    {"priors": None, "anisotropy": "estimate"},
    {"priors": None, "covariance": "matern", "anisotropy": "estimate", "regions": HALVES},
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

    def __init__(self, evolution, by_step, approximation, priors=PRIORS, regions=None, saturated=False, **options):
        self.rng = rng = np.random.default_rng(4)
        self.places, self.knots, self.approximation = (
            rng.uniform(0, 100, (STATIONS + 2, 2)),
            rng.uniform(0, 100, (4, 2)),
            approximation,
        )
        if saturated:
            self.knots = self.places[:STATIONS]
        self.step, self.place = np.indices((STEPS + AHEAD, STATIONS + 2)).reshape(2, -1)
        self.seen = (
            (rng.random(len(self.step)) < 0.8) & (self.step < STEPS) & (self.step != 3) & (self.place < STATIONS)
        )
        self.seen &= (self.place != 0) | (self.step > 2)
        self.x, y = rng.normal(3, 2, len(self.step)), rng.normal(10, 3, self.seen.sum())
        self.data = prepare(
            self.places[self.place[self.seen]], y, self.x[self.seen], times=self.step[self.seen], regions=regions
        )
        options = Options(approximation=approximation, priors=priors, evolution=evolution, by_step=by_step, **options)
        self.model = preset_for(DYNAMIC, self.data, options).build(self.knots, Derived())
        self.sites = self.data.sites_at(self.places[self.place], self.x, times=self.step)
        self.y, self.eta = self.data.responses[0].standard, np.array([[0.3, 0.05], [0.05, 0.1]])
        if regions:
            self.eta = linalg.block_diag(self.eta, 0.2)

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
        return effect + dense_time.walk_covariance(self.sites.fixed, self.step, self.eta), tau2[self.step]

    def observed(self, theta):
        joint, noise = self.dense(theta)
        return (joint + np.diag(noise))[np.ix_(self.seen, self.seen)]

    def kriged(self, joint, noise):
        """The mean and covariance of the surface at every cell."""
        rows = np.append(np.flatnonzero(self.seen), np.arange(len(self.seen)))
        stacked = joint[np.ix_(rows, rows)] + np.diag(np.append(noise[self.seen], np.zeros(len(noise))))
        return dense.krige(stacked, 0, self.sites.fixed[rows], self.y)

    def point(self):
        """Of the iterative solver."""
        return Point(
            self.model.iterative(),
            np.append(self.theta(), self.rng.normal(-0.5, 0.5, len(self.eta) * (len(self.eta) + 1) // 2)),
        )

    def observed_at(self, coordinates):
        """K, at the coordinates of a solver."""
        self.eta = self.model.iterative().walk(coordinates)
        return self.observed(coordinates[: self.model.layout.size])

    def precision_at(self, coordinates):
        """P, with the first step's coefficients flat."""
        contrasts = linalg.null_space(self.data.design.T)
        return contrasts @ np.linalg.solve(contrasts.T @ self.observed_at(coordinates) @ contrasts, contrasts.T)

    def exact_ensemble(self, theta):
        """Of the direct solver's states, from "normals" with exactly zero mean and unit covariance."""
        size, parameters = 300, self.model.layout.parameters(theta)
        left = np.sqrt(size - 0.5) * np.vstack([np.eye(size), -np.eye(size)])

        def normals(shape):
            nonlocal left
            taken, left = np.hsplit(left, [np.prod(shape[1:])])
            return taken.reshape(shape)

        states = Marginal(self.model.setting, parameters, self.eta).states(2 * size, normals)
        return Ensemble(self.model.setting, parameters, self.eta, states)


@pytest.fixture
def exact_solves(monkeypatch):
    solve = System.solve
    monkeypatch.setattr(System, "solve", lambda self, target, start=None, **_: solve(self, target, start, 1e-24))


def differences(function, theta, nudge=1e-5):
    changes = [function(theta + step) - function(theta - step) for step in nudge * np.eye(len(theta))]
    return np.array(changes) / (2 * nudge)


def posterior_covariance(system):
    return np.array([system.solve(unit, tolerance=1e-26) for unit in np.eye(system.size)])


@pytest.mark.parametrize("kind", KINDS)
def test_dynamic_predictions_at_stations_elsewhere_and_ahead(kind):
    table = Table(*kind)
    theta = table.theta()
    system, (joint, noise) = table.system(theta), table.dense(theta)
    mean, covariance = table.kriged(joint, noise)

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
@pytest.mark.usefixtures("exact_solves")
def test_the_joint_density_with_a_probe_gives_the_dense_likelihood(kind):
    """p(θ | y) is p(θ, probe | y) / p(probe | θ), whatever the probe is."""
    table, gaps = Table(*kind), []
    probe, contrasts = table.point().system.probe(table.rng)[1], linalg.null_space(table.data.design.T)
    for point in (table.point() for _ in range(3)):
        normal = stats.multivariate_normal(cov=contrasts.T @ table.precision_at(point.theta) @ contrasts)
        conditional = normal.logpdf(probe[point.system.panel.cells] @ contrasts)
        likelihood = dense.restricted_log_likelihood(table.observed_at(point.theta), table.data.design, table.y)
        gaps.append(point.given(probe).log_density - point.prior.log_density - conditional - likelihood)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("noise", [-2.0, -12.0])
def test_the_usual_tolerance_gives_the_joint_density_however_small_the_noise(noise, request):
    table = Table(*KINDS[0], saturated=True)
    target, theta = table.model.iterative(), table.point().theta
    table.model.layout.split(theta).tau2[:] = noise

    def evaluation():
        point = Point(target, theta)
        return point.given(point.system.probe(np.random.default_rng(0))[1])

    usual = evaluation()
    request.getfixturevalue("exact_solves")
    assert usual.log_density == pytest.approx(evaluation().log_density, abs=0.05)
    np.testing.assert_allclose(usual.gradient, evaluation().gradient, rtol=1e-3, atol=0.05)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_probes_have_the_precision_as_their_covariance(kind):
    table = Table(*kind)
    point, contrasts = table.point(), linalg.null_space(table.data.design.T)
    probes = np.array([point.system.probe(table.rng)[1][point.system.panel.cells] for _ in range(600)])
    white = probes @ contrasts @ np.linalg.cholesky(contrasts.T @ table.observed_at(point.theta) @ contrasts)
    np.testing.assert_allclose(np.cov(white.T), np.eye(white.shape[1]), atol=0.2)
    assert white.var() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("exact_solves")
def test_the_average_information_equals_the_dense_formula(kind):
    table = Table(*kind)
    point = table.point()
    precision = table.precision_at(point.theta)
    pulled = differences(table.observed_at, point.theta) @ precision @ table.y
    np.testing.assert_allclose(point.information(), pulled @ precision @ pulled.T / 2, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS[:4])
@pytest.mark.usefixtures("exact_solves")
def test_softened_nuggets_keep_the_density(kind):
    table = Table(*kind)
    start, target = table.point(), table.model.iterative()
    probe, size = start.system.probe(table.rng)[1], len(start.theta)
    softening, centre = Softening.about(target.layout, target.setting.panel, start.theta, np.eye(size))
    np.testing.assert_allclose(softening.plain(centre), start.theta)
    point = Point(target, centre + table.rng.normal(0, 0.5, size), softening=softening)
    jacobian = differences(softening.plain, point.theta)
    np.testing.assert_allclose(softening.jacobian(point.theta), jacobian, atol=1e-8)
    expected = Point(target, point.plain).given(probe).log_density + np.linalg.slogdet(jacobian)[1]
    assert point.given(probe).log_density == pytest.approx(expected, abs=1e-6)
    expected = differences(lambda theta: point.moved(theta).given(probe, gradient=False).log_density, point.theta)
    np.testing.assert_allclose(point.given(probe).gradient, expected, rtol=1e-3, atol=2e-3)


def test_gradients_from_probes_integrate_to_the_exact_density():
    table = Table(*KINDS[0])
    point, direct, seeds = table.point(), table.model.target(), list(range(100))
    centre, gradients = direct.differentiate(point.theta), point.gradients(seeds)
    assert (np.abs(gradients.mean(axis=0) - centre.gradient) < 0.35 * gradients.std(axis=0)).all()
    curvature = differences(lambda theta: direct.differentiate(theta).gradient, point.theta, 1e-3)
    target = AroundMode(point, -curvature, seeds)
    for offset in table.rng.normal(0, 0.3, (2, len(point.theta))):
        expected = direct.evaluate(point.theta + offset).log_density - centre.log_density - offset @ centre.gradient
        assert target.evaluate(point.theta + offset).log_density == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_draws_have_the_posterior_covariance(kind):
    table = Table(*kind)
    system = table.system(table.theta())
    targets = np.array([system.perturbation(table.rng)[1] for _ in range(6000)])
    white = targets @ np.linalg.cholesky(posterior_covariance(system))
    np.testing.assert_allclose(np.cov(white.T), np.eye(system.size), atol=0.07)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.usefixtures("exact_solves")
def test_the_gradient_equals_differences(kind, settings):
    table = Table(*kind, **settings)
    point = table.point()
    probe = point.system.probe(table.rng)[1]
    expected = differences(lambda theta: point.moved(theta).given(probe, gradient=False).log_density, point.theta)
    np.testing.assert_allclose(point.given(probe).gradient, expected, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("direct", [False, True])
def test_leave_one_out_is_close_to_brute_force(direct):
    table = Table(*KINDS[0])
    theta, setting = table.theta(), table.model.setting._replace(direct=direct)
    means, variances = Ensemble(setting, table.model.layout.parameters(theta), table.eta).leave_one_out()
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
    if direct:
        np.testing.assert_allclose([means[0], variances[0]], [mean, variance], rtol=0, atol=1e-8)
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
    preset = preset_for(SPACETIME, data, Options(approximation="modified", interaction=interaction))
    model = preset.build(rng.uniform(0, 100, (8, 2)), Derived())
    knots = np.column_stack([model.knot_places.positions, model.knot_places.times])
    design, of = np.column_stack([np.ones(count + 10), x]), data.responses[0]
    gaps = []
    for theta in rng.normal(0, 0.5, (2, model.work.coordinates)):
        state = model.condition(theta)
        correlation = model.parameters(theta).terms[0].correlation
        ratio = state.noise(data.sites())[0] / state.sigma2.mean
        joint = dense_time.space_time_process(
            points, knots, correlation.phi, correlation.time_range, correlation.interaction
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


@pytest.mark.parametrize("kind", SHARED)
@pytest.mark.parametrize("saturated", [False, True])
def test_the_direct_solver_gives_the_dense_posterior(kind, saturated):
    """The prior of Σ_η is SciPy's, with the Jacobian of its coordinates taken by differences."""
    table = Table(*kind, priors={**PRIORS, "eta": [4, 0.3]}, saturated=saturated)
    model, target, gaps = table.model, table.model.target(), []
    assert model.setting.saturated == saturated
    to_user = table.data.coefficient_map(table.data.responses[0])
    scale = 0.3 * np.linalg.inv(to_user.T @ to_user)
    for _ in range(3):
        own, rest = table.theta(), table.rng.normal(-0.5, 0.5, 3)
        table.eta = target.walk(np.append(own, rest))
        slopes = [
            (model.unknowns.walk_prior.covariance(rest + step) - model.unknowns.walk_prior.covariance(rest - step))[
                np.tril_indices(2)
            ]
            for step in 1e-5 * np.eye(3)
        ]
        prior = model.layout.log_prior(own)[0] + stats.invwishart.logpdf(table.eta, 4, scale)
        likelihood = dense.restricted_log_likelihood(table.observed(own), table.data.design, table.y)
        gaps.append(
            target.evaluate(np.append(own, rest)).log_density - prior - np.linalg.slogdet(slopes)[1] - likelihood
        )
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize("kind", SHARED)
@pytest.mark.parametrize("saturated", [False, True])
def test_the_direct_solver_predicts_as_the_dense_formula(kind, saturated):
    table = Table(*kind, saturated=saturated)
    theta = table.theta()
    mean, covariance = table.kriged(*table.dense(theta))
    got = table.exact_ensemble(theta).moments(table.sites)
    np.testing.assert_allclose(got, [mean, np.diag(covariance)], rtol=0, atol=1e-8)


def test_a_few_direct_draws_have_the_exact_mean_and_no_bias_in_their_variance():
    table = Table(*KINDS[0], saturated=True)
    theta, setting = table.theta(), table.model.setting
    mean, covariance = table.kriged(*table.dense(theta))
    marginal = Marginal(setting, table.model.layout.parameters(theta), table.eta)
    states = [each for _ in range(1000) for each in marginal.draw(2, table.rng)]
    few, many = (
        Ensemble(setting, marginal.parameters, table.eta, some).moments(table.sites) for some in (states[:2], states)
    )
    np.testing.assert_allclose(few[0], mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(many[1], np.diag(covariance), rtol=0.2)
    betas, draw = np.array([each.beta for each in states]), marginal.coefficients()
    alone = np.array([draw(table.rng) for _ in range(2000)])
    assert np.abs((alone.mean(axis=0) - betas.mean(axis=0)) / betas.std(axis=0)).max() < 0.1
    np.testing.assert_allclose(alone.std(axis=0), betas.std(axis=0), rtol=0.1)


@pytest.mark.parametrize("kind", SHARED)
@pytest.mark.parametrize("settings", [*SETTINGS, {**SETTINGS[2], "saturated": True}])
def test_the_direct_gradient_equals_differences(kind, settings):
    table = Table(*kind, **settings)
    target = table.model.target()
    theta = target.starts()[0] + table.rng.normal(0, 0.5, target.starts().size)
    heights = [[target.evaluate(theta + s * step).log_density for s in (1, -1)] for step in 1e-5 * np.eye(len(theta))]
    np.testing.assert_allclose(
        target.differentiate(theta).gradient, -np.diff(heights)[:, 0] / 2e-5, rtol=1e-3, atol=2e-3
    )


def test_a_left_out_block_equals_the_dense_formula():
    table = Table(*KINDS[0], saturated=True)
    theta, kept = table.theta(), table.place[table.seen] > 2
    got = table.model.condition(table.model.with_walk(theta, table.eta), kept).moments(table.sites)[0]
    table.seen, table.y = table.seen & (table.place > 2), table.y[kept]
    np.testing.assert_allclose(got, table.kriged(*table.dense(theta))[0], rtol=0, atol=1e-4)  # β is only nearly flat


@pytest.mark.parametrize("regions", [None, HALVES])
@pytest.mark.parametrize("saturated", [False, True])
def test_ellipses_and_regions_equal_the_dense_formula(regions, saturated):
    table = Table(*KINDS[0], regions=regions, saturated=saturated, anisotropy="estimate")
    theta, everywhere = table.theta(), np.vstack([table.places, table.knots])
    unknowns = table.model.unknowns
    named = dict(zip(unknowns.names, unknowns.values(np.append(theta, unknowns.walk_prior.start))))
    endings = np.where(everywhere[:, 0] < 50, "_west", "_east") if regions else [""] * len(everywhere)

    def correlations(field):
        """The lasting field has its own range, and the direction and elongation of the anomaly."""
        kernels = []
        for end in endings:
            unit = named[f"range{end}"] * named[f"phi{end}{field}"]
            axes = named[f"range_major{end}"] / unit, named[f"range_minor{end}"] / unit
            kernels.append(dense.kernel_matrix(*axes, named[f"azimuth{end}"]))
        whole = dense.nonstationary(everywhere, np.array(kernels), "exponential")
        return dense.carried(whole, len(table.knots), "modified")

    p = table.model.layout.parameters(theta)
    lasting = p.lasting * correlations("_lasting") + p.site * np.eye(len(table.places))
    joint = dense_time.carried_covariance(correlations(""), lasting, STEPS + AHEAD, p.sigma2[0], p.rho)
    joint += dense_time.walk_covariance(table.sites.fixed, table.step, table.eta)
    mean, covariance = table.kriged(joint, np.full(len(joint), p.tau2[0]))
    got = table.exact_ensemble(theta).moments(table.sites)
    np.testing.assert_allclose(got, [mean, np.diag(covariance)], rtol=0, atol=1e-7)


@pytest.mark.parametrize("evolution", ["persistent", "randomwalk"])
@pytest.mark.parametrize("by_step", [False, True])
@pytest.mark.parametrize("neighbours", [3, 16])
def test_detail_is_the_kriging_of_the_stations_remainders(evolution, by_step, neighbours):
    """Given the states, with the remainders at the stations independent, as they are in the fit."""
    table = Table(evolution, by_step, "fullscale")
    theta = table.theta()
    table.model.layout.split(theta).shapes[:] = 0.3
    system, size, steps = table.system(theta), len(table.places), STEPS + AHEAD
    p, states = system.parameters, system.as_states(system.mean() + system.probe(table.rng)[0])
    smooth, detailed = (
        np.array(Ensemble(table.model.setting._replace(neighbours=count), p, table.eta, [states]).moments(table.sites))
        for count in (0, neighbours)
    )
    memory = np.tril(p.rho ** np.abs(np.subtract.outer(np.arange(steps), np.arange(steps))))[:, :STEPS]
    parts = [((memory * p.innovations) @ memory.T, p.correlations[0].phi)]
    if p.lasting_correlation:
        parts.append((np.full((steps, steps), p.lasting), p.lasting_correlation.phi))
    own, cross, prior, explained = p.site * np.kron(np.ones((steps, steps)), np.eye(size)), [], [], 0
    for in_time, phi in parts:
        exact, plain = (
            dense.process(table.places, table.knots, each, "exponential", phi) for each in ("exact", "plain")
        )
        missed, weights = exact - plain, np.zeros((size, size))
        for place in range(STATIONS, size):
            near = np.argsort(-exact[place, :STATIONS])[:neighbours]
            weights[place, near] = np.linalg.solve(missed[np.ix_(near, near)], missed[near, place])
        prior.append(np.kron(in_time, np.diag(np.diag(missed))))
        cross.append(np.kron(np.eye(steps), weights))
        explained = explained + np.kron(np.diag(in_time), (weights * missed).sum(axis=1))
    observed = (own + sum(prior))[np.ix_(table.seen, table.seen)] + np.diag(p.tau2[table.step[table.seen]])
    residuals = table.y - system.fitted(system.as_vector(states))[system.panel.cells]
    shared = sum(weights @ each for weights, each in zip(cross, prior))[:, table.seen]
    gain = np.linalg.solve(observed, shared.T).T
    # The doubt about each neighbour's remainder counts by itself, which the stations' independence makes exact.
    doubt = sum(np.diag(weights @ each @ weights.T) for weights, each in zip(cross, prior)) - (gain * shared).sum(
        axis=1
    )
    assert np.abs(gain @ residuals).max() > 0.05
    np.testing.assert_allclose(detailed - smooth, [gain @ residuals, doubt - explained], rtol=0, atol=1e-6)


def test_the_trend_alone_skips_the_spatial_effect(monkeypatch):
    table = Table(*KINDS[0])
    ensemble, trend = table.exact_ensemble(table.theta()), table.sites.trend()
    one_weighted = trend._replace(varying=trend.varying.copy())
    one_weighted.varying[0] = 1
    expected = np.array(ensemble.moments(one_weighted))
    monkeypatch.delattr(Ensemble, "_effects")
    np.testing.assert_allclose(np.array(ensemble.moments(trend))[:, 1:], expected[:, 1:], rtol=1e-12)


@pytest.mark.parametrize("priors", [PRIORS, {"beta": [1, 2]}])
@pytest.mark.parametrize("kind", SHARED)
def test_the_filled_cells_alone_give_the_same_likelihood_and_coefficients(kind, priors):
    table = Table(*kind, priors=priors)
    layout = table.model.layout
    parameters = layout.parameters(layout.start() + table.rng.normal(0, 0.5, layout.size), STEPS)
    filled, whole = (solver(table.model.setting, parameters, table.eta) for solver in (Filled, Marginal))
    assert filled.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-8)
    np.testing.assert_allclose(*(each.coefficients()(np.random.default_rng(0)) for each in (filled, whole)), atol=1e-8)
