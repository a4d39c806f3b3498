"""Rows that are means over areas: against the dense formula, and on simulated surfaces."""

import dense
import numpy as np
import pytest
from calibration import assert_uniform, rank
from scipy.spatial.distance import cdist

from knotfield.core import Areas, InputError, Polygon, Sampling, fit, load, save
from knotfield.core.compute.runtime import running
from knotfield.core.data.preparation import prepare
from knotfield.core.latent.derived import Derived
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import UNIVARIATE, Options

QUICK = {"model": "auto", "covariance": "exponential", "anisotropy": "none"}


def square(x, y, side):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side)]


def scattered(rng, count):
    """Squares that overlap and differ a thousandfold in area."""
    sides = np.geomspace(1.5, 50, count)
    return Areas.of([Polygon([square(*rng.uniform(0, 100 - side, 2), side)]) for side in sides])


def tiles(count=6):
    side = 100 / count
    return Areas.of([Polygon([square(x * side, y * side, side)]) for x in range(count) for y in range(count)])


def correlations(nodes, xy, phi):
    """Of the areas, followed by the places `xy`."""
    places, radii = np.vstack([nodes.xy, xy]), np.pad(nodes.radii, (0, len(xy)))
    weights = np.zeros((len(nodes) + len(xy), len(places)))
    weights[nodes.owners, np.arange(len(nodes.xy))] = nodes.shares
    weights[len(nodes) :, len(nodes.xy) :] = np.eye(len(xy))
    squares = cdist(places, places, "sqeuclidean") + radii[:, None] ** 2 + radii**2
    return weights @ np.exp(-phi * np.sqrt(squares)) @ weights.T


def test_the_model_equals_the_dense_formula_and_its_gradient_finite_differences():
    rng = np.random.default_rng(0)
    areas, y, xy = scattered(rng, 14), rng.normal(size=14), rng.uniform(0, 100, (5, 2))
    with running():
        data = prepare(areas, y)
        model = preset_for(UNIVARIATE, data, Options()).build(xy[:3] + 1, Derived())
        theta, step = model.starts()[1], 1e-5 * rng.normal(size=2)
        parameters, state = model.parameters(theta), model.condition(theta)
        (process,), (mean, variance) = parameters.terms, state.moments(data.sites_at(xy))
        rise = (model.evaluate(theta + step).log_density - model.evaluate(theta - step).log_density) / 2
        assert model.differentiate(theta).gradient @ step == pytest.approx(rise, rel=1e-3)
    whole = process.loading[0] ** 2 * correlations(data.nodes, xy, process.correlation.phi)
    system = np.block([[whole[:14, :14] + parameters.noise[0] * np.eye(14), np.ones((14, 1))], [np.ones(14), 0]])
    weights = np.linalg.solve(system, right := np.vstack([whole[:14, 14:], np.ones(5)]))
    np.testing.assert_allclose(mean, data.responses[0].standard @ weights[:14], atol=1e-6)
    np.testing.assert_allclose(variance / state.sigma2.mean, whole[-1, -1] - (weights * right).sum(axis=0), atol=1e-6)


def test_a_few_nodes_stand_for_a_whole_area():
    areas = Areas.of([Polygon([square(0, 0, 30), square(10, 10, 8)]), Polygon([square(20, 20, 12)])], 900)
    means = np.equal.outer(np.arange(2), areas.owners) * areas.shares
    exact = means @ np.exp(-0.08 * cdist(areas.xy, areas.xy)) @ means.T
    np.testing.assert_allclose(correlations(areas.nodes(False), np.empty((0, 2)), 0.08), exact, atol=0.02)


def test_tiny_polygons_give_the_map_of_points():
    rng = np.random.default_rng(1)
    xy, at = rng.uniform(0, 100, (2, 40, 2))
    y, held = np.sin(xy[:, 0] / 15) + rng.normal(0, 0.1, 40), {"nugget": 0.01, "sill": 0.6, "range": 80}
    areas = Areas.of([Polygon([square(x - 0.005, y - 0.005, 0.01)]) for x, y in xy])
    one, other = (fit(each, y, inference="laplace", **held).predict(at) for each in (areas, xy))
    np.testing.assert_allclose([one.mean, one.sd], [other.mean, other.sd], atol=2e-3)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_the_map_adds_up_follows_fine_covariates_and_is_saved(transform, tmp_path):
    areas = tiles()
    areas = Areas(areas.xy, areas.counts, 1 + areas.xy[:, 0] % 7)
    x = np.sin(areas.xy[:, 0] / 5) * np.cos(areas.xy[:, 1] / 7)
    truth = 3 + x + np.sin(areas.xy[:, 1] / 25)
    truth = np.exp(truth) if transform == "log" else truth
    posterior = fit(areas, means := areas.mean(truth), x, transform=transform, **QUICK)
    found = posterior.predict(areas.xy, x).mean
    np.testing.assert_allclose(areas.mean(found), means, rtol=0.002)
    assert np.std(found - truth) < 0.3 * np.std(means[areas.owners] - truth)
    save(posterior, tmp_path / "fit")
    np.testing.assert_allclose(load(tmp_path / "fit").predict(areas.xy, x).mean, found, rtol=1e-6)


def test_realisations_have_the_sd_of_the_map_and_nearly_keep_the_means():
    areas = tiles(4)
    posterior = fit(areas, np.random.default_rng(0).normal(size=16), transform="none", **QUICK)
    drawn, sds = posterior.realisations(300)(areas.xy), posterior.predict(areas.xy).sd
    assert np.median(drawn.std(axis=0) / sds) == pytest.approx(1, abs=0.1)
    assert areas.mean(drawn.T).std(axis=1).max() < 0.3 * sds.mean()


@pytest.mark.parametrize(
    ("more", "message"),
    [({"model": "svc"}, "One value"), ({"effects": "curved"}, "straight effects"), ({"family": "poisson"}, "a rate")],
)
def test_what_areas_rule_out_is_refused(more, message):
    with pytest.raises(InputError, match=message):
        fit(tiles(3), np.arange(9.0), np.arange(9.0) % 2, **more)


def ranks(seed):
    """The truth is simulated at dozens of places in each area, so this tests the nodes too."""
    rng, priors = np.random.default_rng([seed, 5]), {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.02, 0.15]}
    truth = {name: priors[name][1] / rng.gamma(priors[name][0]) for name in ("sigma2", "tau2")}
    truth.update(phi=rng.uniform(*priors["phi"]), intercept=3.0)
    areas, at = scattered(rng, 16), rng.uniform(0, 100, (1, 2))
    xy = np.vstack([areas.xy, at])
    surface = 3 + dense.draw(truth["sigma2"] * np.exp(-truth["phi"] * cdist(xy, xy)), rng)
    y = areas.mean(surface[:-1]) + rng.normal(0, np.sqrt(truth["tau2"]), 16)
    posterior = fit(areas, y, priors=priors, seed=seed, sampling=Sampling(ess=100, max_draws=64), threads=1)
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": posterior.predict(at).exceedance(surface[-1])[0]}


@pytest.mark.slow
def test_ranks_are_uniform():
    assert_uniform([ranks(seed) for seed in range(80)])
