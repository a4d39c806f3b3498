import arviz
import numpy as np
import pytest
from scipy import signal, special, stats

from knotfield.core.inference.diagnostics import bulk_ess, pareto_k, rhat
from knotfield.core.inference.sampler import Sampling, sample
from knotfield.core.inference.target import Evaluation


@pytest.mark.parametrize("spread", [0.1, 1.0, 4.0])
@pytest.mark.parametrize("count", [48, 1000])
def test_pareto_k_equals_arviz(spread, count):
    log_weights = np.random.default_rng(count).normal(0, spread, count)
    assert pareto_k(log_weights) == pytest.approx(float(arviz.psislw(log_weights.copy())[1]), abs=1e-6)


@pytest.mark.parametrize("memory", [-0.4, 0.0, 0.6, 0.97])
@pytest.mark.parametrize("length", [101, 800])
@pytest.mark.parametrize("fault", ["none", "shifted", "wider", "ties", "heavy"])
def test_diagnostics_equal_arviz(memory, length, fault):
    draws = signal.lfilter([1], [1, -memory], np.random.default_rng(length).standard_normal((4, length)))
    draws[0] = {"shifted": draws[0] + 1, "wider": 3 * draws[0]}.get(fault, draws[0])
    draws = {"ties": draws.round(1), "heavy": draws**5}.get(fault, draws)
    assert rhat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-9)
    assert bulk_ess(draws) == pytest.approx(arviz.ess(draws, method="bulk"), rel=1e-3)


def test_stuck_chains_do_not_pass():
    stuck = np.ones((4, 100))
    assert rhat(stuck) == np.inf
    assert bulk_ess(stuck) == 0


class Banana:
    """A skewed, bent target whose margins are known: exp(a) is Gamma(2), and `b` is normal."""

    names = ("a", "b")

    def starts(self):
        return np.array([[3.0, -4.0]])

    def evaluate(self, theta):
        a, b = theta[0], (theta[1] - 0.3 * theta[0] ** 2) / 0.5
        return Evaluation(theta, 2 * a - np.exp(a) - b**2 / 2, lambda rng: np.array([a, b]))


def test_a_known_distribution_is_recovered():
    draws = sample(Banana(), Sampling(ess=10_000, max_draws=20_000), np.random.default_rng(0))
    assert draws.converged
    assert stats.kstest(special.gammainc(2, np.exp(draws["a"].ravel())), "uniform").statistic < 0.018
    assert stats.kstest(draws["b"].ravel(), "norm").statistic < 0.018


def test_it_stops_once_converged():
    draws = sample(Banana(), Sampling(), np.random.default_rng(1))
    assert draws.rhat.max() < 1.01
    assert 400 <= draws.ess.min() < 1500


def test_it_says_when_it_did_not_converge():
    draws = sample(Banana(), Sampling(max_draws=16), np.random.default_rng(0))
    assert not draws.converged
    assert "did not converge for a, b" in draws.verdict()


class Skewed:
    """Twenty correlated coordinates with a gradient; each named parameter is the log of a Gamma(3)."""

    names, by_gradients = tuple(f"p{index}" for index in range(20)), True
    unmix = np.linalg.inv(np.eye(20) + 0.4 * np.tri(20, k=-1) * np.random.default_rng(0).normal(size=(20, 20)))

    def starts(self):
        return np.zeros((1, 20))

    def differentiate(self, theta):
        z = self.unmix @ theta
        return Evaluation(theta, np.sum(3 * z - np.exp(z)), lambda rng: z, (3 - np.exp(z)) @ self.unmix)

    evaluate = differentiate


def test_hamiltonian_steps_recover_many_coordinates():
    draws = sample(Skewed(), Sampling(ess=1000), np.random.default_rng(0))
    assert draws.converged
    assert draws.values.shape[1] < 1000
    assert stats.kstest(special.gammainc(3, np.exp(draws.values.ravel())), "uniform").statistic < 0.012
