"""Realisations through time have the joint distribution of the dense formula."""

import dense
import dense_time
import numpy as np
import pytest
from scipy import stats
from test_time_dense import AHEAD, KINDS, STATIONS, STEPS, Table, posterior_covariance

from knotfield.core import InputError, fit
from knotfield.core.compute.runtime import running
from knotfield.core.covariance import Correlation
from knotfield.core.covariance.space_time import SpaceTime
from knotfield.core.covariance.spectrum import Waves
from knotfield.core.geometry.places import Places
from knotfield.core.models.dynamic.panel.ensemble import Ensemble
from knotfield.core.models.dynamic.white_noise import white_noise
from knotfield.core.prediction.amounts import Cells
from knotfield.core.prediction.periods import ThroughTime, period_weights


def slowly(values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.fixture(autouse=True)
def one_thread():
    with running(threads=1):
        yield


def simulated(table, theta):
    """From states with exactly the posterior's mean and covariance. Each simulator has its own waves."""
    system = table.system(theta)
    spread = np.linalg.cholesky(posterior_covariance(system)).T * np.sqrt(system.size - 0.5)
    mean = system.mean(1e-26)
    states = [system.as_states(mean + offset) for offset in (*spread, *-spread)]
    ensemble = Ensemble(table.model.setting, system.parameters, table.eta, states)
    return np.vstack([ensemble.simulator(1000, table.rng)(table.sites) for _ in range(4)])


def with_close_places(table):
    table.places[-1] = table.places[-2] + 4
    table.sites = table.data.sites_at(table.places[table.place], table.x, times=table.step)
    return table


def assert_moments(draws, mean, covariance, contrasts, compared=True):
    """`contrasts` are rows of weights. Sums and differences show errors that single cells would hide."""
    sds = np.sqrt(np.diag(covariance))
    assert np.abs((draws.mean(axis=0) - mean) / sds).max() < 4.5 / np.sqrt(len(draws))
    assert np.abs(compared * (np.cov(draws.T) - covariance) / np.outer(sds, sds)).max() < 0.1
    expected = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    np.testing.assert_allclose((draws @ contrasts.T).std(axis=0), expected, rtol=0.06)


def through_time(in_space):
    """The mean over all steps, and the change at each step, of each row of weights over the places."""
    return np.kron(np.vstack([np.ones(STEPS + AHEAD), np.diff(np.eye(STEPS + AHEAD), axis=0)]), in_space)


@pytest.mark.parametrize("kind", [KINDS[0], *slowly(KINDS[1:])])
def test_with_a_knot_at_every_station_they_are_those_of_the_exact_process(kind):
    table = with_close_places(Table(*kind, saturated=True))
    theta, each = table.theta(), np.eye(STATIONS + 2)
    shapes = table.model.layout.split(theta).shapes
    shapes[:] = shapes[0] + 0.2 * (shapes - shapes[0])
    draws = simulated(table, theta)
    table.approximation = "plain" if kind[2] == "plain" else "exact"
    contrasts = through_time(np.vstack([each, each.sum(axis=0), each[-1] - each[-2]]))
    assert_moments(draws, *table.kriged(*table.dense(theta)), contrasts)


@pytest.mark.parametrize("kind", [KINDS[2], *slowly([KINDS[0], KINDS[1], KINDS[3]])])
def test_with_few_knots_each_place_has_the_series_of_the_dense_formula(kind):
    table = Table(*kind)
    theta = table.theta()
    same_place = table.place[:, None] == table.place
    contrasts = through_time(np.eye(STATIONS + 2))
    assert_moments(simulated(table, theta), *table.kriged(*table.dense(theta)), contrasts, same_place)


def test_white_noise_is_normal_and_independent_on_a_grid():
    grid = np.column_stack([np.indices((60, 60)).reshape(2, -1).T - 30.0, np.zeros(3600)])
    values = white_noise(grid, 1.0, np.arange(20, dtype=np.uint64)).reshape(60, 60, 20)
    assert stats.kstest(values.ravel(), "norm").pvalue > 0.001
    for other in (*(np.roll(values, 1, axis) for axis in range(3)), values.swapaxes(0, 1)[::-1]):
        assert abs(np.mean(values * other)) < 0.02


@pytest.mark.parametrize("interaction", [0.6, *slowly([None, 0.05, 1.0])])
@pytest.mark.parametrize("family", ["exponential", *slowly(["matern52", "gaussian"])])
def test_waves_fade_with_time_as_asked(family, interaction):
    rng, space = np.random.default_rng(0), Correlation.with_range(family, 50)
    correlation = SpaceTime(family, space.phi, spatial=space, time_range=10.0, interaction=interaction)
    distances, lags = (each.ravel() for each in np.meshgrid([0, 8, 25], [0, 0.1, 1, 4]))
    places = Places(np.outer(distances, [0.6, 0.8, 0]), 1e4 + lags)
    values = np.hstack([Waves(space, np.zeros(3), 300, rng, correlation)(places) for _ in range(20)])
    expected = 1 - correlation.between(places[:1], places[1:])[0]
    np.testing.assert_allclose(0.5 * np.mean((values[1:] - values[0]) ** 2, axis=1), expected, rtol=0.08)


@pytest.mark.parametrize("interaction", ["separable", *slowly(["gneiting"])])
def test_continuous_time_has_the_joint_distribution_of_exact_kriging(interaction):
    rng = np.random.default_rng(0)
    known, y = rng.uniform(0, [100, 100, 20], (40, 3)), rng.normal(size=40)
    new = np.array([(x, 50, time) for time in (5, 6, 9, 21) for x in (40, 43, 50, 70)], dtype=float)
    posterior = fit(known[:, :2], y, times=known[:, 2], model="spacetime", interaction=interaction, anisotropy="none")
    theta = np.zeros(posterior.thetas.shape[1])
    state, sites = posterior.model.condition(theta), posterior.data.sites_at(new[:, :2], times=new[:, 2])
    own, everywhere = posterior.model.parameters(theta).terms[0].correlation, np.vstack([known, new])
    joint = dense_time.space_time_correlation(everywhere, everywhere, own.phi, own.time_range, own.interaction)
    values = posterior.data.responses[0].standard
    mean, covariance = dense.krige(state.sigma2.mean * joint, state.noise(sites)[0], np.ones((56, 1)), values)
    draws = np.vstack([state.simulator(500, rng)(sites) for _ in range(8)])
    contrasts = np.kron([[1, 1, 1, 1], [-1, 1, 0, 0], [-1, 0, 0, 1]], [[1, 1, 1, 1], [1, -1, 0, 0]])
    assert_moments(draws, mean, covariance, contrasts)


@pytest.fixture(scope="module")
def few_knots():
    xy, step, y = dense_time.records(70, 8)
    seen = np.random.default_rng(0).random(len(y)) < 0.9
    return fit(
        xy[seen], y[seen], times=step[seen], model="dynamic", knot_count=15, anisotropy="none", inference="laplace"
    )


@pytest.mark.slow
def test_with_detail_an_areas_mean_and_change_are_nearly_as_certain_as_under_the_exact_process(few_knots):
    area = 30 + 5.0 * np.indices((6, 6)).reshape(2, -1).T
    data, state = few_knots.data, few_knots.typical
    p, stations = state.parameters, np.unique(data.xy, axis=0)
    places = np.vstack([stations, area])
    lasting = p.lasting, p.lasting_correlation.phi, p.site
    joint = dense_time.dynamic_covariance(
        places, None, 8, p.sigma2, [p.correlations[0].phi] * 8, p.rho, lasting, "exact"
    )
    step, place = np.indices((8, len(places))).reshape(2, -1)
    joint += dense_time.walk_covariance(np.ones((len(step), 1)), step, state._walk)
    measured = data.times.astype(int) * len(places) + np.unique(data.xy, axis=0, return_inverse=True)[1].ravel()
    rows = np.append(measured, np.flatnonzero(place >= len(stations)))
    covariance = dense.krige(joint[np.ix_(rows, rows)], p.tau2[0], np.ones((len(rows), 1)), np.zeros(len(measured)))[1]
    contrasts = np.kron([np.ones(8), np.eye(8)[3], np.eye(8)[7] - np.eye(8)[0]], np.ones(36))
    draws = few_knots.realisations(2000)(np.tile(area, (8, 1)), times=np.repeat(np.arange(8), 36))
    expected = data.responses[0].scale * np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    np.testing.assert_allclose((draws @ contrasts.T).std(axis=0), expected, rtol=0.2)


def test_every_call_samples_the_same_surfaces(few_knots):
    rng, draw = np.random.default_rng(0), few_knots.realisations(5, seed=3)
    places = np.vstack([rng.uniform(0, 100, (600, 2)), few_knots.data.xy[:20]])
    xy, times = np.tile(places, (3, 1)), np.repeat([0, 5, 11], len(places))
    whole, some = draw(xy, times=times), np.append(rng.choice(len(xy), 30), [610, -1])
    np.testing.assert_allclose(draw(xy[some], times=times[some]), whole[:, some], atol=1e-4)
    np.testing.assert_allclose(draw(places, times=11), whole[:, -len(places) :], atol=1e-4)
    assert draw(np.empty((0, 2)), times=1).shape == (5, 0)
    for times, words in ((None, "needs a time"), (0.5, "whole steps"), (1e6, "steps ahead at most")):
        with pytest.raises(InputError, match=words):
            draw(places, times=times)


def cells(xy):
    return Cells(xy, np.empty((len(xy), 1, 0)), np.linspace(1, 2, len(xy)))


def test_the_figures_of_areas_are_those_of_their_realisations(few_knots, monkeypatch):
    monkeypatch.setattr("knotfield.core.prediction.periods._ROWS_AT_ONCE", 60)
    rng, times, draw = np.random.default_rng(0), [1, 4, 9], few_knots.realisations(200)
    level = float(np.median(few_knots.data.responses[0].values))
    for sizes in ((5, 9, 3), (50,)):  # several in one batch, and one in several
        areas = [cells(rng.uniform(0, 100, (size, 2))) for size in sizes]
        for area, found in zip(areas, ThroughTime(few_knots, draw, times, level).over(areas, areas)):
            draws, shares = np.array([draw(area.xy, times=time) for time in times]), area.areas / area.areas.sum()
            each = [few_knots.predict(area.xy, times=time) for time in times]
            expected = [own.mean for own in each], [own.exceedance(level) for own in each]
            for figures, values, exact in zip(found, (draws, draws > level), expected):
                means, exact = values @ shares, np.array(exact) @ shares
                rows = np.vstack([means, means.mean(axis=0), means[2] - means[0]])
                np.testing.assert_allclose(figures[:, 0], [*exact, exact.mean(), exact[2] - exact[0]], atol=1e-9)
                ends = np.sort([*np.quantile(rows, [0.025, 0.975], axis=1), figures[:, 0]], axis=0)[::2]
                spread = np.column_stack([rows.std(axis=1), *ends])  # an interval reaches out to its estimate
                np.testing.assert_allclose(figures[:, 1:], spread, atol=1e-4)


def covered(seed, model):
    """Whether the intervals hold a simulated catchment's true mean, and its true share above a level."""
    stations, side, steps = 40, 8, 8
    rng = np.random.default_rng([seed, 7])
    area = cells(rng.uniform(0, 60, 2) + 5.0 * np.indices((side, side)).reshape(2, -1).T)
    xy = np.vstack([rng.uniform(0, 100, (stations, 2)), area.xy])
    factor = np.linalg.cholesky(dense.correlation(xy, xy, "exponential", 1 / 20))
    fading = 0.6 ** np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    truth = np.linalg.cholesky(fading) @ rng.normal(size=(steps, len(xy))) @ factor.T
    if model == "dynamic":
        truth += factor @ rng.normal(size=len(xy)) + rng.normal(0, 0.3, len(xy))
        truth += np.cumsum(rng.normal(0, 0.3, (steps, 1)), axis=0)
    step, station = np.nonzero(rng.random((steps, stations)) < (0.9 if model == "dynamic" else 0.4))
    values = truth[step, station] + rng.normal(0, 0.3, len(step))
    posterior = fit(xy[station], values, times=step, model=model, anisotropy="none", inference="laplace", seed=seed)
    times, level = [2, 3, 4, 5], float(np.median(values))
    (found,) = ThroughTime(posterior, posterior.realisations(300, seed), times, level).over([area], [area])
    surface, shares = truth[times, stations:], area.areas / area.areas.sum()
    true = np.array([surface @ shares, (surface > level) @ shares]) @ period_weights(len(times)).T
    found = np.array(found)
    return ((found[..., 2] - 1e-9 <= true) & (true <= found[..., 3] + 1e-9))[:, [0, -2, -1]]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["dynamic", "spacetime"])
def test_intervals_for_a_time_a_season_and_a_change_cover_the_truth(model):
    shares = np.mean([covered(seed, model) for seed in range(100)], axis=0)
    assert (shares >= 0.88).all()  # three standard errors below 0.95
    assert 0.91 <= shares.mean() <= 0.98
