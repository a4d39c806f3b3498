"""With the nugget, the sill and the range held, the map is ordinary kriging's."""

import numpy as np
import pytest
from textbook import ordinary_kriging

from knotfield.core import InputError, fit, load, save


def survey(count=120):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 1000, (count, 2))
    return xy, np.exp(np.sin(xy[:, 0] / 150) + rng.normal(0, 0.3, count)), rng.uniform(-100, 1100, (30, 2))


@pytest.mark.parametrize(
    ("model", "family", "nugget", "more"),
    [
        ("auto", None, 0.3, {}),
        ("auto", "spherical", 0, {}),
        ("univariate", "gaussian", 0.1, {"inference": "mcmc"}),
        ("auto", "spherical", 0.2, {"error": np.full(120, 1e-6)}),
    ],
)
def test_it_is_ordinary_kriging(model, family, nugget, more, tmp_path):
    xy, values, new = survey()
    posterior = fit(xy, values, model=model, covariance=family, nugget=nugget, sill=2.5, range=400, **more)
    assert posterior.draws.converged
    save(posterior, tmp_path / "held.knotfield")
    expected = ordinary_kriging(xy, values, new, family or "exponential", nugget, 2.5, 400)
    for found in (each.predict(new) for each in (posterior, load(tmp_path / "held.knotfield"))):
        np.testing.assert_allclose([found.mean, found.obs_sd], expected, atol=1e-4)


@pytest.mark.parametrize("held", [{"nugget": 0.3}, {"sill": 2.5}, {"range": 400}, {"nugget": 0.3, "range": 400}])
def test_what_is_not_held_is_estimated(held):
    draws = fit(*survey()[:2], model="auto", **held).draws
    found = {"nugget": draws["tau2"], "sill": draws["tau2"] + draws["sigma2"], "range": draws["range"]}
    for name, values in found.items():
        assert values == pytest.approx(held[name], rel=1e-4) if name in held else values.std() > 0.01 * values.mean()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"nugget": 3, "sill": 2}, "sill above the nugget"),
        ({"range": -1}, "range must be above 0"),
        ({"range": np.nan}, "range must be above 0"),
        ({"sill": 1, "covariance": "exponential+matern32"}, "one covariance"),
        ({"sill": 1, "family": "poisson"}, "only for measurements"),
        ({"sill": 1, "model": "svc"}, "no option 'sill'"),
    ],
)
def test_what_cannot_be_held_is_refused(given, message):
    xy, values, _ = survey(30)
    with pytest.raises(InputError, match=message):
        fit(xy, values.round(), **given)
