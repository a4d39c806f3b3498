"""Intervals for the rate, the yearly cycle, the mass and the direction of flow, on simulated truth."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from knotfield.core import fit
from knotfield.core.prediction.change import YEAR, Changes, Curve
from knotfield.core.prediction.downhill import STENCIL, downhill
from knotfield.core.prediction.redundancy import dropping

STATIONS, PLACES, STEPS = 16, 30, 32
YEARS = 2000 + (np.arange(STEPS) + 0.5) / 4


def field(rng, xy, count=1, reach=0.6):
    scaled = 3**0.5 * cdist(xy, xy) / reach
    root = np.linalg.cholesky((1 + scaled) * np.exp(-scaled) + 1e-9 * np.eye(len(xy)))
    return rng.normal(size=(count, len(xy))) @ root.T


def record(seed, changing, weather):
    """The estimated change of simulated quarterly records, away from the stations, and its truth."""
    rng = np.random.default_rng(seed)
    xy = rng.random((STATIONS + PLACES, 2))
    level, rate, size, peak = field(rng, xy, 4)
    rate, size, peak = changing * (0.1 + 0.1 * rate), 2 + 0.3 * size, 200 + 8 * peak
    swings = weather * field(rng, xy, STEPS)
    for step in range(1, STEPS):
        swings[step] = 0.4 * swings[step - 1] + 0.84**0.5 * swings[step]
    truth = level + rate * (YEARS[:, None] - 2004) + size * np.cos(2 * np.pi * (YEARS[:, None] - peak / YEAR)) + swings
    values = truth[:, :STATIONS].ravel() + rng.normal(0, 0.3, STEPS * STATIONS)
    places, times = np.tile(xy[:STATIONS], (STEPS, 1)), np.repeat(np.arange(STEPS), STATIONS)
    posterior = fit(places, values, times=times, model="dynamic", inference="laplace")
    changes, new = Changes(posterior, range(STEPS), Curve(YEARS)), xy[STATIONS:]
    found = changes.of(posterior.series(new, range(STEPS)), changes.doubts(new, np.empty((STEPS, PLACES, 0))))
    return found, rate[STATIONS:], size[STATIONS:], peak[STATIONS:]


def test_swings_alone_are_seldom_called_a_change():
    rng, years = np.random.default_rng(0), 2000 + np.arange(120) / 12
    swings, curve = rng.normal(size=(120, 4000)), Curve(years)
    for step in range(1, 120):
        swings[step] = 0.5 * swings[step - 1] + 0.75**0.5 * swings[step]
    scores = curve.weights @ swings / np.sqrt(np.einsum("ncc->cn", curve.swings(swings)))
    assert np.abs((np.abs(scores) > 1.96).mean(axis=1) - 0.05).max() < 0.02


def test_the_loss_from_dropping_stations_is_that_of_kriging_without_them():
    rng = np.random.default_rng(0)
    draws, noise = field(rng, rng.random((20, 2)), 500), rng.uniform(0.01, 0.1, 8)
    covariance, found = np.cov(draws.T), dropping(draws[:, :8], noise, draws[:, 8:])

    def sd(kept):
        among, reach = covariance[np.ix_(kept, kept)] + np.diag(noise[kept]), covariance[kept, 8:]
        return np.sqrt(np.trace(covariance[8:, 8:] - reach.T @ np.linalg.solve(among, reach)))

    expected = [sd(found.order[count:]) / sd(found.order) - 1 for count in range(1, 8)]
    np.testing.assert_allclose(found.sd_rise[:7], expected)
    assert found.order[0] == np.argmin([sd(np.delete(np.arange(8), each)) for each in range(8)])


@pytest.mark.slow
def test_intervals_of_the_rate_and_the_cycle_cover():
    covered = [
        [
            (found.rate_lower < rate) & (rate < found.rate_upper),
            np.abs(found.amplitude - size) < 1.96 * found.amplitude_sd,
            np.abs(found.peak_day - peak) < 1.96 * found.peak_day_sd,
        ]
        for found, rate, size, peak in (record(seed, True, 0.5) for seed in range(30))
    ]
    shares = np.mean(covered, axis=(0, 2))
    print("rate, amplitude, peak", shares)
    assert ((shares >= 0.9) & (shares <= 0.98)).all()


@pytest.mark.slow
@pytest.mark.parametrize("weather", [0, 0.5])
def test_no_change_is_seldom_called_one(weather):
    chances = np.array([record(seed, False, weather)[0].chance_of_rise for seed in range(100, 120)])
    print("called", share := np.mean(np.abs(chances - 0.5) > 0.475))
    assert share <= 0.06


@pytest.mark.slow
def test_intervals_of_the_direction_of_flow_cover():
    covered = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        around = (rng.uniform(0.1, 0.9, (PLACES, 2)) + 0.03 * STENCIL[:, None]).reshape(-1, 2)
        xy = np.vstack([around, rng.random((40, 2))])
        truth, lengths = 3 * xy[:, 0] + field(rng, xy)[0], np.full((2, PLACES), 0.06)
        posterior = fit(xy[-40:], truth[-40:] + rng.normal(0, 0.05, 40), covariance="matern32", inference="laplace")
        draws = posterior.realisations(300)(around).reshape(300, 4, -1)
        found = downhill(posterior.predict(around).mean.reshape(4, -1), draws, lengths)
        true = downhill(truth[:-40].reshape(4, -1), draws, lengths).azimuth
        covered.append(np.abs((true - found.azimuth + 180) % 360 - 180) < found.azimuth_95)
    print("direction", np.mean(covered))
    assert 0.9 <= np.mean(covered) <= 0.98
