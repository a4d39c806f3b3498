"""Kernel convolution, and spatial factors."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from calibration import assert_uniform, rank
from real_data import table
from scipy.ndimage import maximum_filter

from knotfield.core import Factors, InputError, Sampling, fit, kernel_forms, validate
from knotfield.core.compute import backend, bezier_numpy

KNOTS, AXES = dense.LATTICE, dense.SEMI_AXES
PRIORS = {"sigma2": [3, 2.0], "tau2": [3, 0.5]}


def test_the_chains_are_the_same_without_numba(monkeypatch):
    def chains():
        return fit(*dense.survey(30), model="convolution", knots=KNOTS, semi_axes=AXES, sampling=Sampling(2, 1, 16))

    assert backend.bezier() is not bezier_numpy
    compiled = chains()
    monkeypatch.setattr(backend, "bezier", lambda: bezier_numpy)
    np.testing.assert_allclose(chains().draws.values, compiled.draws.values, rtol=1e-7)


def test_the_reported_ellipse_is_the_kernel():
    xy, y, _ = dense.survey(30)
    posterior = fit(xy, y, model="convolution", knots=KNOTS, semi_axes=AXES, sampling=Sampling(2, 1, 16))
    theta = np.append(0.0, np.tile([0.2, 0.1, 0.9, 0.7], 25))
    one = replace(posterior, weights=np.ones(1), thetas=theta[None], conditionals=(posterior.model.condition(theta),))
    outline = kernel_forms(one, [(50, 50)]).outlines()[0]
    for scale, inside in ((0.999, True), (1.001, False)):
        assert ((dense.bezier_basis(KNOTS[12] + scale * outline, [theta[1:5]] * 48)[:, 12] > 0) == inside).all()


def test_many_points_get_the_circle_and_doubt_beyond_the_knots():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (5000, 2))
    truth = np.sin(xy[:, 0] / 9) * np.cos(xy[:, 1] / 13)
    posterior = fit(xy, truth + rng.normal(0, 0.2, 5000), model="convolution", knot_count=300)
    assert posterior.recipe.options.kernel == "circular"
    assert np.std(posterior.predict(xy).mean - truth) < 0.05
    assert 0.94 < validate(posterior)[0].leave_one_out.coverage < 0.96
    assert posterior.predict([(900, 0)]).sd[0] > 0.9 * np.sqrt(posterior.draws["sigma2"].mean())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"semi_axes": (0.5, 2)}, "do not suit knots that are"),
        ({"powers": (4, 2)}, "the least and the greatest"),
        ({"priors": {"phi": [1, 2]}}, "has no phi"),
        ({"knots": KNOTS[:2]}, "4 knots or more"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        fit(*dense.survey(30), model="convolution", **settings)


@pytest.mark.parametrize("settings", [{"approximation": "plain"}, {"model": "convolution", "kernel": "circular"}])
def test_factors_rebuild_the_uncertainty_of_the_spatial_effect(settings):
    xy, y, x = dense.survey(60)
    posterior = fit(
        xy,
        y,
        x,
        knots=KNOTS,
        inference="laplace",
        priors={"phi": [0.05, 0.0501]} if "kernel" not in settings else None,
        **settings,
    )
    factors = Factors(posterior, 25)
    assert (np.diff(factors.variances) <= 0).all()
    np.testing.assert_allclose(factors.variances @ factors(xy) ** 2, posterior.effect(xy).sd ** 2, rtol=0.01)


def ranks(seed, kernel):
    rng = np.random.default_rng([seed, 19])
    truth = {name: PRIORS[name][1] / rng.gamma(3) for name in PRIORS}
    xy, theta = rng.uniform(0, 100, (31, 2)), np.tile([0.5, 0.5, 0, 0], (31, 1))
    if kernel == "adaptive":
        theta = dense.bezier_shapes(xy, rng.random((25, 4)))
        truth.update(power=2 + 2 * theta[1:, 0].mean(), semi_minor=25 + 45 * theta[1:, 1].mean())
    rows = dense.bezier_basis(xy, theta, (0.5, 0.5, 0.5 * (kernel == "adaptive")))
    surface = 3 + rows @ rng.normal(0, np.sqrt(truth["sigma2"]), 25)
    y = surface + rng.normal(0, np.sqrt(truth["tau2"]), 31)
    settings = {"kernel": kernel, "knots": KNOTS, "semi_axes": AXES, "priors": PRIORS, "seed": seed, "threads": 1}
    posterior = fit(xy[1:], y[1:], model="convolution", sampling=Sampling(2, 60, 160), **settings)
    result = {name: rank(posterior.draws[name], value, rng) for name, value in {**truth, "intercept": 3}.items()}
    return {**result, "surface": posterior.predict(xy[:1]).exceedance(surface[0])[0]}


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["adaptive", "circular"])
def test_ranks_are_uniform(kernel):
    assert_uniform([ranks(seed, kernel) for seed in range(150)])


@pytest.mark.slow
def test_scallops_have_the_published_peaks_and_ellipses():
    data = table("data/scallops.csv")
    posterior = fit(data[["lon", "lat"]], np.log1p(data.catch), geographic=True, model="convolution")
    assert posterior.draws.converged
    grid = np.stack(np.meshgrid(np.arange(-73.3, -72.2, 0.02), np.arange(39.1, 40.3, 0.02)), axis=-1)
    mean = posterior.predict(grid.reshape(-1, 2)).mean.reshape(grid.shape[:2])
    peaks = grid[(mean == maximum_filter(mean, 7)) & (mean > mean.max() - 0.5)]
    np.testing.assert_allclose(peaks[:, 0], [-73, -72.6], atol=0.15)
    edge = kernel_forms(posterior, [(-73.3, 38.9), (-73.0, 39.2), (-72.8, 39.4)])
    assert ((edge.azimuth > 20) & (edge.azimuth < 70)).all()  # the prior's is 90
