"""Angles and classes, against dense formulas, Gaussian orthant probabilities and simulation-based calibration."""

import dense
import numpy as np
import pytest
from calibration import assert_uniform, rank
from scipy import stats

from knotfield.core import Sampling, fit
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.prediction.compound import AnglePrediction
from knotfield.core.prediction.mixture import Mixture, Prediction

PHI = [0.02, 0.08]


def turn(degrees, origin):
    return (degrees - origin + 180) % 360 - 180


def circular_sd(radians):
    return np.degrees(np.sqrt(-2 * np.log(np.abs(np.exp(1j * radians).mean(axis=0)))))


def surfaces(xy, rng, count, sigma2, phi):
    return np.array([dense.draw(sigma2 * dense.correlation(xy, xy, "exponential", phi), rng) for _ in range(count)])


def covariances(posterior, xy):
    """For each latent surface, its covariance at `xy` and its nugget, at the parameters that it is mapped with."""
    for state, of in zip(posterior.conditionals[0]._parts, posterior.data.responses):
        (process,), nugget = state.components(0), state.noise(posterior.data.sites())[0]
        correlation = dense.correlation(xy, xy, "exponential", process.correlation.phi)
        yield of.scale**2 * process.variance * correlation, of.scale**2 * nugget


def test_a_small_map_of_angles_is_dense_kriging_of_the_sine_and_cosine():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (36, 2))
    radians = surfaces(xy, rng, 1, 0.5, 0.02)[0, :30] + rng.normal(0, 0.1, 30)
    posterior = fit(xy[:30], np.degrees(radians) % 360, family="angle", anisotropy="none")
    (sine, first), (cosine, second) = (
        dense.krige(joint, nugget, np.ones((36, 1)), of(radians))
        for (joint, nugget), of in zip(covariances(posterior, xy), (np.sin, np.cos))
    )
    angle = posterior.predict(xy[30:])
    np.testing.assert_allclose(turn(angle.mean, np.degrees(np.arctan2(sine, cosine))), 0, atol=1e-5)
    for found, covariance in zip(angle.surfaces, (first, second)):
        np.testing.assert_allclose(found.sd**2, np.diag(covariance), rtol=1e-5)


def test_a_small_map_of_classes_equals_ratios_of_orthant_probabilities():
    """Under a probit, the chance of any pattern of yes and no is that of a normal vector's signs."""
    rng = np.random.default_rng(0)
    xy, codes = rng.uniform(0, 100, (13, 2)), np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, 2])
    xy[:10] = xy[np.argsort(xy[:10, 0] + rng.normal(0, 15, 10))]
    posterior = fit(xy[:10], codes, family="classes", anisotropy="none")
    chances = []
    for code, (joint, nugget) in enumerate(covariances(posterior, xy)):
        joint, centre = joint + 25 + (1 + nugget) * np.eye(13), posterior.data.responses[code].centre
        root, scores, masses = np.linalg.cholesky(joint), np.zeros((200_000, 10)), np.ones(200_000)
        for i, side in enumerate(np.where(codes == code, 1, -1)):  # each is drawn on its side of zero in turn
            chance = stats.norm.cdf(side * (centre + scores @ root[i, :10]) / root[i, i])
            scores[:, i], masses = -side * stats.norm.ppf(chance * rng.random(200_000)), masses * chance
        means, sds = centre + scores @ root[10:, :10].T, np.linalg.norm(root[10:, 10:], axis=1)
        chances.append(np.average(stats.norm.cdf(means / sds), 0, masses))
    np.testing.assert_allclose(posterior.predict(xy[10:]).probabilities, chances / np.sum(chances, axis=0), atol=0.005)


def test_the_direction_of_a_short_normal_vector_equals_simulation():
    sharpness, rng = np.array([0.3, 1.5, 3, 8, 200]), np.random.default_rng(0)
    parts = [
        Mixture(np.ones((1, 1)), own * 1e-4 * sharpness[None], np.full((1, 5), 1e-8), TRANSFORMS["none"])
        for own in (-0.6, 0.8)
    ]
    angle = AnglePrediction(parts[0], parts[0], [Prediction(each, each) for each in parts])
    turns = np.arctan2(*(each.means + 1e-4 * rng.standard_normal((100_000, 5)) for each in parts))
    np.testing.assert_allclose(angle.mean, 323.13, atol=0.01)
    np.testing.assert_allclose(
        angle.sd, np.degrees(np.sqrt(-2 * np.log(np.abs(np.exp(1j * turns).mean(0))))), rtol=0.02
    )
    inside = (np.degrees(turns) - angle.lower) % 360 < (angle.upper - angle.lower) % 360
    np.testing.assert_allclose(inside.mean(axis=0), 0.95, atol=0.004)


def test_intervals_cover_angles_whose_noise_is_a_small_turn():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (1150, 2))
    degrees = (70 * np.sin(xy[:, 0] / 25) + 50 * np.cos(xy[:, 1] / 30) + rng.normal(0, 4, 1150)) % 360
    angle = fit(xy[:150], degrees[:150], family="angle", model="auto").predict(xy[150:])
    assert 0.92 < np.mean((degrees[150:] - angle.obs_lower) % 360 < (angle.obs_upper - angle.obs_lower) % 360) < 0.985


def rank_of_direction(mean, sd, truth, rng):
    """Among the directions of a round normal vector with that mean direction and circular SD."""
    noise, lengths = rng.standard_normal((2, 4000)), np.geomspace(300, 0.03, 40)
    sds = circular_sd(np.arctan2(noise[0, :, None], lengths + noise[1, :, None]))
    length = np.exp(np.interp(np.log(sd), np.log(sds), np.log(lengths)))
    return rank(np.degrees(np.arctan2(noise[0], length + noise[1])), turn(truth, mean), rng)


def angle_ranks(seed, spread):
    """The model has no law for angles themselves, so they come from two that it should be able to stand for."""
    rng = np.random.default_rng([seed, 360])
    xy, sigma2, tau2, phi = rng.uniform(0, 100, (81, 2)), 3 / rng.gamma(4), 0.3 / rng.gamma(4), rng.uniform(*PHI)
    true = surfaces(xy, rng, 2, sigma2, phi)
    both = np.array([true, true + rng.normal(0, np.sqrt(tau2), true.shape)])
    if spread == "projected":  # the direction of a normal vector, such as a wind
        true, measured = np.degrees(np.arctan2(both[:, 0] + rng.normal(), both[:, 1] + rng.normal())) % 360
    else:  # a normal surface, wrapped around the circle
        true, measured = (rng.uniform(0, 360) + spread * both[:, 0]) % 360
    angle = fit(xy[1:], measured[1:], family="angle", seed=seed, threads=1).predict(xy[:1])
    return {
        "surface": rank_of_direction(angle.mean[0], angle.sd[0], true[0], rng),
        "measurement": rank_of_direction(angle.mean[0], angle.obs_sd[0], measured[0], rng),
    }


@pytest.mark.slow
@pytest.mark.parametrize("spread", [10, 60, "projected"])
def test_ranks_of_angles_are_uniform(spread):
    assert_uniform([angle_ranks(seed, spread) for seed in range(100)])


def class_ranks(seed, count, **settings):
    """Those of the map, and those of the first class's parameters. That class is where its own probit surface says
    so, and other surfaces share out the rest."""
    rng, priors = np.random.default_rng([seed, 30]), {"sigma2": [4, 6.0], "tau2": [4, 0.3], "phi": PHI}
    xy, codes = rng.uniform(0, 100, (61, 2)), np.zeros(61)
    while len(set(codes[1:])) < count:  # a rule on the data alone leaves the ranks uniform
        truth = {"sigma2": 6 / rng.gamma(4), "tau2": 0.3 / rng.gamma(4), "phi": rng.uniform(*PHI)}
        truth["intercept"] = rng.normal(0, 0.5)
        eta = surfaces(xy, rng, count, truth["sigma2"], truth["phi"]) + truth["intercept"]
        drawn = eta + rng.normal(0, np.sqrt(1 + truth["tau2"]), eta.shape)
        codes = np.where(drawn[0] > 0, 0, 1 + drawn[1:].argmax(axis=0))
    posterior = fit(xy[1:], codes[1:], family="classes", priors=priors, seed=seed, threads=1, **settings)
    chances = posterior.predict(xy[:1]).probabilities[:, 0]
    own = chances[codes[0]]
    return {
        "surface": posterior.at(posterior.data.sites_at(xy[:1])).surface.exceedance(eta[0, 0])[0],
        "class by code": chances[: codes[0]].sum() + rng.random() * own,
        "class by chance": chances[chances < own].sum() + rng.random() * own,
    }, {name: rank(posterior.draws[f"{name}_0"], value, rng) for name, value in truth.items()}


@pytest.mark.slow
def test_ranks_of_classes_and_their_parameters_are_uniform_under_mcmc():
    each = [class_ranks(seed, 2, sampling=Sampling(2, 60, 96), anisotropy="none") for seed in range(60)]
    assert_uniform([{**mapped, **parameters} for mapped, parameters in each])


@pytest.mark.slow
def test_ranks_of_classes_are_uniform_on_the_laplace_path():
    """It takes too few points to reach the tails of the parameters, so only the map is judged."""
    assert_uniform([class_ranks(seed, 3, inference="laplace")[0] for seed in range(60)])


@pytest.mark.slow
def test_intervals_and_confidence_hold_with_the_default_priors():
    covered, confidence, right = [], [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        xy = rng.uniform(0, 100, (300, 2))
        fields = np.array([dense.draw(dense.correlation(xy, xy, "exponential", 0.03), rng) for _ in range(3)])
        fields += rng.normal(0, 0.3, fields.shape)
        degrees, codes = np.degrees(np.arctan2(*fields[:2])) % 360, fields.argmax(axis=0)
        angle = fit(xy[:120], degrees[:120], family="angle").predict(xy[120:])
        covered += list((degrees[120:] - angle.obs_lower) % 360 < (angle.obs_upper - angle.obs_lower) % 360)
        classes = fit(xy[:120], codes[:120], family="classes", knot_count=30).predict(xy[120:])
        confidence, right = [*confidence, *classes.confidence], [*right, *(classes.mean == codes[120:])]
    assert 0.92 < np.mean(covered) < 0.98
    for third in np.array_split(np.argsort(confidence), 3):
        assert np.take(confidence, third).mean() == pytest.approx(np.take(right, third).mean(), abs=0.07)
