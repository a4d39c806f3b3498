import dense
import dense_time
import numpy as np
import pytest
from watcher import Watcher

from knotfield.core import Sampling, fit
from knotfield.core.compute.cost import Work
from knotfield.core.inference.draws import Draws
from knotfield.core.inference.laplace import Need, laplace
from knotfield.core.inference.sampler import run_chains, sample
from knotfield.core.inference.target import Evaluation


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
    assert Work.of(3000, 400).affords_chains
    assert not Work.of(100_000, 258).affords_chains


def rich_and_noisy(count, **way):
    """An automatic fit with 11 coordinates, of which the data say little; and its prediction at new places."""
    (xy, y, x), rng = dense.survey(count + 200, phi=0.08, noise=1.5), np.random.default_rng(0)
    covariates = np.column_stack([x, rng.normal(size=(len(y), 2))])
    y, known = y + np.sin(2 * covariates[:, 1]), slice(count)
    settings = {"model": "auto", "covariance": "exponential+matern32", "anisotropy": "estimate", "effects": "curved"}
    posterior = fit(xy[known], y[known], covariates[known], **way, **settings)
    return posterior, posterior.predict(xy[count:], covariates[count:])


def assert_alike(got, expected):
    assert np.sqrt(np.mean(((got.mean - expected.mean) / expected.sd) ** 2)) < 0.1
    assert np.abs(np.log(got.sd / expected.sd)).mean() < 0.06


@pytest.mark.slow
def test_a_small_automatic_fit_agrees_with_chains():
    assert_alike(rich_and_noisy(500)[1], rich_and_noisy(500, inference="mcmc", sampling=Sampling(ess=60))[1])


@pytest.mark.slow
def test_the_smallest_automatic_fit_that_is_mapped_at_one_value_agrees_with_a_mixture(monkeypatch):
    assert not rich_and_noisy(1099)[0].draws.plentiful
    single, got = rich_and_noisy(1100)
    monkeypatch.setattr(Need, "plentiful", False)
    mixed, expected = rich_and_noisy(1100)
    assert len(single.weights) == 1 < len(mixed.weights)
    assert_alike(got, expected)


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
    assert_alike(got, expected)


class Shaped:
    """A posterior over two coordinates with this log density."""

    names = ("a", "b")

    def __init__(self, log_density):
        self._log_density = log_density

    def starts(self):
        return np.array([[-3.0, 0.5], [0.5, 0.0], [4.0, 1.0]])

    def evaluate(self, theta):
        return Evaluation(theta, self._log_density(*theta), lambda _: theta)


TWO_MODES = Shaped(lambda a, b: np.logaddexp(-8 * (a + 4) ** 2, np.log(0.25) - 8 * (a - 4.5) ** 2) - b**2 / 2)


@pytest.mark.parametrize("method", ["laplace", "mcmc"])
def test_two_modes_get_their_shares(method):
    rng = np.random.default_rng(0)
    draws = laplace(TWO_MODES, rng, Need(10, 1500)) if method == "laplace" else sample(TWO_MODES, Sampling(), rng)
    assert draws.converged
    assert np.mean(draws["a"] > 0) == pytest.approx(0.2, abs=0.05)


def test_weights_with_a_heavy_tail_do_not_pass():
    funnel = Shaped(lambda a, b: -(a**2) / 50 - (b * np.exp(-a)) ** 2 / 2 - np.log1p(a**2))
    assert not laplace(funnel, np.random.default_rng(0), Need(10, 300)).converged


def test_auto_turns_to_chains_only_when_the_weights_fail(monkeypatch):
    xy, y, x = dense.survey(80)
    assert fit(xy, y, x).draws.method == "laplace"
    monkeypatch.setattr("knotfield.core.inference.laplace._tail", lambda _: 0.9)
    draws = fit(xy, y, x, monitor=(watcher := Watcher())).draws
    assert (draws.method, draws.converged) == ("mcmc", True)
    assert any("so MCMC is used" in note for note in watcher.notes)


def test_chains_that_do_not_mix_give_way():
    class Stuck:
        length = 0

        def __len__(self):
            return self.length

        def sweep(self):
            self.length += 1

        def refit(self, draws):
            pass

        def draws(self, wanted_ess):
            values = np.random.default_rng(0).normal(np.arange(4)[:, None, None], 0.1, (4, self.length, 1))
            return Draws(("a",), values, values, wanted_ess)

    assert run_chains(Stuck(), Sampling(patient=False)).values.shape[1] < 400
    assert run_chains(Stuck(), Sampling()).values.shape[1] == 4000


def test_abundant_data_need_only_a_pass_on_each_side_of_the_mode():
    xy, y, x = dense.survey(1500, phi=0.1, noise=0.6)
    chain = fit(xy, y, x, knot_count=16, anisotropy="none", inference="mcmc", sampling=Sampling(ess=1500))
    draws = laplace(chain.model, np.random.default_rng(0), Need(1e4))
    assert draws.importance is None
    for name in draws.names:
        assert abs(np.median(draws[name]) - np.median(chain.draws[name])) < 0.35 * chain.draws[name].std()
        assert draws[name].std() == pytest.approx(chain.draws[name].std(), rel=0.35)


@pytest.mark.parametrize(
    ("stage", "settings"),
    [("choose", {"model": "auto"}), ("tune", {"model": "svc"}), ("sample", {"inference": "mcmc"})],
)
def test_a_hurried_fit_is_valid_and_says_so(stage, settings):
    class Hurried(Watcher):
        def hurried(self):
            return stage in self.stages

    (xy, y, x), watcher = dense.survey(150), Hurried()
    quick, whole = fit(xy, y, x, monitor=watcher, **settings), fit(xy, y, x, **settings)
    assert "stopped early" in quick.draws.verdict()
    assert not quick.draws.converged
    assert stage != "sample" or quick.draws.values.size < whole.draws.values.size / 2
    got, expected = (each.predict(xy + 1, x) for each in (quick, whole))
    assert np.sqrt(np.mean(((got.mean - expected.mean) / expected.sd) ** 2)) < 0.5
