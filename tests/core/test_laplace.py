import dense
import dense_time
import numpy as np
import pytest
from watcher import Watcher

from knotfield.core import Sampling, fit
from knotfield.core.compute.cost import Work


@pytest.mark.parametrize("family", ["exponential", "matern52"])
def test_laplace_agrees_with_mcmc(family):
    xy, y, x = dense.survey(800, phi=0.1, noise=0.6)
    chain = fit(xy, y, x, covariance=family, knot_count=60, inference="mcmc", sampling=Sampling(ess=1500))
    watcher = Watcher()
    quick = fit(xy, y, x, covariance=family, knot_count=60, inference="laplace", monitor=watcher)
    assert "Laplace" in watcher.notes[-1]
    for name in chain.draws.names:
        assert abs(quick.draws[name].mean() - chain.draws[name].mean()) < 0.25 * chain.draws[name].std()
        assert quick.draws[name].std() == pytest.approx(chain.draws[name].std(), rel=0.3)
    got, expected = (each.predict(xy + 2, x) for each in (quick, chain))
    assert np.abs((got.mean - expected.mean) / expected.sd).max() < 0.05
    np.testing.assert_allclose(got.sd, expected.sd, rtol=0.04)


def test_auto_keeps_chains_for_what_they_can_do_soon():
    assert Work.of(3000, 400).choose_inference() == "mcmc"
    assert Work.of(100_000, 258).choose_inference() == "laplace"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["counts", "svc", "direction", "dynamic"])
def test_it_agrees_for_the_other_models(model):
    (xy, y, x), rng, times = dense.survey(500, phi=0.08, noise=0.5), np.random.default_rng(0), None
    settings = {"svc": {"model": "svc"}, "direction": {"anisotropy": "estimate"}}.get(model)
    if model == "counts":
        y, settings = rng.poisson(3 * np.exp(y - 10 - 2 * x)), {"family": "poisson"}
    if model == "dynamic":
        times, place = np.indices((12, 140)).reshape(2, -1)
        covariance = dense_time.dynamic_covariance(
            xy[:140], xy[:25], 12, np.ones(12), np.full(12, 0.04), 0.5, (1, 0.03, 0.3)
        )
        xy, x, settings = xy[place], x[place], {"model": "dynamic", "times": times}
        y = x + np.sin(times) + dense.draw(covariance, rng) + rng.normal(0, 0.7, len(x))
    chain, quick = (fit(xy, y, x, knots=xy[:25], inference=each, **settings) for each in ("mcmc", "laplace"))
    assert quick.draws.method == "laplace"
    assert quick.draws.converged
    for name in (name for name in chain.draws.names if not name.startswith("azimuth")):
        low, high = np.quantile(chain.draws[name], [0.1, 0.9])
        assert low < np.median(quick.draws[name]) < high, name
    got, expected = (each.predict(xy + 2, x, times=times) for each in (quick, chain))
    assert np.sqrt(np.mean(((got.mean - expected.mean) / expected.sd) ** 2)) < 0.1
    assert np.abs(np.log(got.sd / expected.sd)).mean() < 0.06
