"""Detail between the knots."""

import dense
import numpy as np
import pytest
from calibration import assert_uniform, rank
from scipy.spatial.distance import cdist
from watcher import Watcher

from knotfield.core import InputError, Sampling, fit, validate
from knotfield.core.compute import backend, kernels_numpy
from knotfield.core.covariance import FAMILIES
from knotfield.core.data.preparation import prepare
from knotfield.core.geometry.vecchia import shuffled
from knotfield.core.models.univariate import Univariate, fullscale

PRIORS = {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.06, 0.3]}
KNOTS = 15 + 35 * np.indices((3, 3)).reshape(2, -1).T


def vecchia(residual, xy):
    """The covariance under which each point, in turn, depends on its 15 nearest earlier ones."""
    order, distances, whitener = shuffled(xy), cdist(xy, xy), np.zeros(residual.shape)
    for place, point in enumerate(order):
        near = order[np.argsort(distances[point, order[:place]])[:15]]
        weights = np.linalg.solve(residual[np.ix_(near, near)], residual[near, point])
        whitener[point, [*near, point]] = np.append(-weights, 1) / np.sqrt(
            residual[point, point] - weights @ residual[near, point]
        )
    return np.linalg.inv(whitener.T @ whitener)


class Case:
    def __init__(self, family, count):
        xy, y, x = dense.survey(count)
        self.data, rng = prepare(xy, y, x), np.random.default_rng(3)
        self.model = Univariate(self.data, KNOTS, family, "fullscale", PRIORS)
        self.state = self.model.condition(np.array([-2.0, 0.3, 0.5][: 2 + (family == "matern")]))
        (correlation, ratio, _), new = self.state.parameters, rng.uniform(-10, 110, (30, 2))
        self.sites, self.ratio, self.y = (
            self.data.sites_at(new, rng.normal(5, 2, 30)),
            ratio.value,
            self.data.responses[0].standard,
        )
        points, kernel = np.vstack([xy, new]), (family, correlation.phi, correlation.nu)
        self.whole, self.low = (dense.process(points, KNOTS, kind, *kernel) for kind in ("exact", "plain"))
        self.residual = (self.whole - self.low)[:count, :count] + self.ratio * np.eye(count)
        self.covariance = self.low[:count, :count] + vecchia(self.residual, xy)


@pytest.mark.parametrize(("family", "count"), [*((family, 70) for family in FAMILIES), ("exponential", 1100)])
def test_the_likelihood_and_leaving_out_equal_the_dense_formula(family, count, monkeypatch):
    case = Case(family, count)
    design, solution = case.data.design, case.state.solution
    expected = dense.restricted_log_likelihood(case.covariance, design, case.y)
    assert -(solution.log_det + solution.rss + (count - 2) * np.log(2 * np.pi)) / 2 == pytest.approx(expected, abs=1e-7)
    precision = np.linalg.inv(np.block([[case.covariance, design], [design.T, np.zeros((2, 2))]]))[:count, :count]
    monkeypatch.setattr(fullscale, "_NUMBERS_AT_ONCE", 4 * count)  # several passes
    means = case.state.leave_one_out()[0][0]
    np.testing.assert_allclose(means, case.y - precision @ case.y / precision.diagonal(), atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_predictions_equal_the_dense_formula(family):
    """One patch holds all of 70 points. The knots' part and β come from the likelihood, and the rest is kriged."""
    case, n = Case(family, 70), 70
    weights = np.linalg.solve(case.residual, (case.whole - case.low)[:n, n:]).T
    contrast = np.hstack([-weights, np.eye(30)])
    joint = np.block(
        [[case.covariance, case.low[:n] @ contrast.T], [contrast @ case.low[:, :n], contrast @ case.low @ contrast.T]]
    )
    design = np.vstack([case.data.design, case.sites.fixed - weights @ case.data.design])
    mean, covariance = dense.krige(joint, 0, design, case.y)
    variance = np.diag(covariance + (case.whole - case.low)[n:, n:] - weights @ case.residual @ weights.T)
    expected = [mean + weights @ case.y, case.state.sigma2.mean * variance]
    np.testing.assert_allclose(case.state.moments(case.sites), expected, rtol=0, atol=1e-8)


def test_predictions_are_close_to_exact_kriging():
    case = Case("exponential", 1100)
    mean, covariance = dense.krige(case.whole, case.ratio, np.vstack([case.data.design, case.sites.fixed]), case.y)
    got, variance = case.state.moments(case.sites)
    assert np.abs((got - mean) / np.sqrt(variance)).max() < 0.06
    np.testing.assert_allclose(variance, case.state.sigma2.mean * np.diag(covariance), rtol=0.02)


def test_the_kernels_equal_their_twins():
    rng = np.random.default_rng(0)
    points, rows = rng.random((60, 3)), rng.normal(0, 0.03, (60, 11))
    sets = np.array([rng.permutation(60)[:16] for _ in range(50)], dtype=np.int32)
    sets[0, :15], sets[1, :3] = -1, -1
    results = []
    for kernels in (backend.active(), kernels_numpy):
        pairs, weights, out = np.empty((50, 120)), np.empty((50, 16)), np.empty((50, 11))
        kernels.correlate_within(points, sets, 3.0, FAMILIES["matern32"], np.zeros((1, 1)), pairs)
        kernels.whiten_by_neighbours(pairs, rows, sets, 8, 0.2, weights, out)
        results.append(np.hstack([pairs, weights, out]))
    np.testing.assert_allclose(*results, rtol=0, atol=1e-12)


@pytest.fixture(scope="module")
def holed():
    xy, y, x = dense.survey(1200, phi=0.15, noise=0.1)
    kept = np.linalg.norm(xy - 50, axis=1) > 18
    return fit(xy[kept], (y - 2 * x)[kept], inference="laplace")


def test_it_is_the_default_and_beats_the_knots_alone(holed):
    assert holed.model.approximation == "fullscale"
    smooth = fit(
        holed.data.xy, holed.data.responses[0].values, approximation="modified", knots=holed.knots, inference="laplace"
    )
    (sharp,), (blunt,) = validate(holed), validate(smooth)
    assert sharp.leave_one_out.rmse < 0.75 * blunt.leave_one_out.rmse
    assert 0.93 < sharp.leave_one_out.coverage < 0.97
    assert sharp.blocks.coverage > 0.9


def test_the_map_has_no_steps(holed):
    """Along a line through the gap and far outside, ten times shorter strides give ten times smaller changes."""
    largest = []
    for count in (2_000, 20_000):
        prediction = holed.predict(np.linspace((-60, 20), (160, 75), count))
        largest.append(np.abs(np.diff([prediction.mean, prediction.sd])).max(axis=1))
    assert (largest[1] < 0.15 * largest[0]).all()


def test_the_map_is_the_same_in_any_pieces(holed):
    places = np.random.default_rng(0).uniform(-20, 120, (600, 2))
    pieces = [holed.predict(piece).mean for piece in np.split(places, [0, 1, 250])]
    np.testing.assert_allclose(np.concatenate(pieces), holed.predict(places).mean, rtol=1e-11)


def test_realisations_have_the_predicted_mean_and_sd(holed):
    places = np.vstack([holed.data.xy[:10] + 0.3, np.linspace((0, 0), (100, 100), 20)])
    draws, prediction = holed.realisations(1500)(places), holed.predict(places)
    assert np.abs((draws.mean(axis=0) - prediction.mean) / prediction.sd).max() < 0.12
    np.testing.assert_allclose(draws.std(axis=0), prediction.sd, rtol=0.13)


def test_repeated_measurements_are_as_good_as_in_exact_kriging():
    (places, y, x), rng = dense.survey(300, phi=0.1, noise=0), np.random.default_rng(0)
    counts, new = rng.integers(1, 15, 300), np.vstack([places[:20], rng.uniform(0, 100, (20, 2))])
    data = prepare(np.repeat(places, counts, axis=0), np.repeat(y - 2 * x, counts) + rng.normal(0, 0.2, counts.sum()))
    (mean, variance), (exact_mean, exact_variance) = (
        Univariate(data, knots, priors=PRIORS).condition(np.array([-3.0, -0.7])).moments(data.sites_at(new))
        for knots in (KNOTS, places)
    )
    assert np.abs((mean - exact_mean) / np.sqrt(exact_variance)).max() < 0.05
    np.testing.assert_allclose(variance, exact_variance, rtol=0.02)


def test_threads_do_not_matter(holed):
    again = fit(holed.data.xy, holed.data.responses[0].values, inference="laplace", threads=1)
    np.testing.assert_array_equal(again.draws.values, holed.draws.values)


@pytest.mark.parametrize("layout", ["repeats", "line", "lattice", "globe"])
def test_awkward_layouts_work(layout):
    rng = np.random.default_rng(0)
    xy = {
        "repeats": np.repeat(rng.uniform(0, 90, (30, 2)), 20, axis=0),
        "line": np.outer(rng.uniform(0, 90, 600), [1, 0]),
        "lattice": 3.7 * np.indices((25, 24)).reshape(2, -1).T,
        "globe": np.column_stack([rng.uniform(-180, 180, 600), np.degrees(np.arcsin(rng.uniform(-1, 1, 600)))]),
    }[layout]
    truth = np.sin(np.radians(4 * xy[:, 0])) * np.cos(np.radians(xy[:, 1]))
    posterior = fit(
        xy, truth + rng.normal(0, 0.05, 600), knot_count=9, geographic=layout == "globe", inference="laplace"
    )
    assert np.std(posterior.predict(xy).mean - truth) < 0.05


@pytest.mark.parametrize("rim", [0, -6])
def test_a_level_that_the_data_refute_is_not_trusted(rim):
    """Strips, whose outermost rows are too low when `rim` is set."""
    rng, watcher = np.random.default_rng(0), Watcher()
    strip, along, across = np.indices((12, 30, 7)).reshape(3, -1)
    xy = np.column_stack([along, 60 * strip + across]) + rng.uniform(0, 0.1, (len(strip), 2))
    depth = np.minimum(np.minimum(across, 6 - across), np.minimum(along, 29 - along))
    field = np.concatenate(
        [dense.draw(dense.correlation(xy[:210], xy[:210], "exponential", 0.4), rng) for _ in range(12)]
    )
    y = field + rim * np.exp(-depth / 1.5)
    posterior = fit(xy, y, inference="laplace", anisotropy="none", monitor=watcher)
    assert any("far from the mean of the points" in each for each in watcher.warnings) == bool(rim)
    far = posterior.predict([(5000, 5000)]).mean[0]
    assert far == pytest.approx(y.mean(), abs=1e-6 if rim else 0.3)
    assert posterior.draws["intercept"].mean() == pytest.approx(far, abs=0.1)


def test_other_models_say_that_they_lack_it():
    with pytest.raises(InputError, match="cannot recover detail"):
        fit(*dense.survey(40), model="svc", approximation="fullscale")


def ranks(seed):
    """The data come from the full process, which the approximation is meant to stand for."""
    rng = np.random.default_rng([seed, 13])
    truth = {name: PRIORS[name][1] / rng.gamma(3) for name in ("sigma2", "tau2")}
    truth.update(phi=rng.uniform(*PRIORS["phi"]), intercept=3.0)
    xy = rng.uniform(0, 100, (201, 2))
    surface = 3 + dense.draw(truth["sigma2"] * dense.correlation(xy, xy, "exponential", truth["phi"]), rng)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 201)
    posterior = fit(xy[1:], y[1:], knots=KNOTS, priors=PRIORS, seed=seed, sampling=Sampling(ess=100, max_draws=64))
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": posterior.predict(xy[:1]).exceedance(surface[0])[0]}


@pytest.mark.slow
def test_ranks_are_uniform():
    assert_uniform([ranks(seed) for seed in range(150)])
