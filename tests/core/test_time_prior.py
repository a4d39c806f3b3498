"""A normal prior on the first step's coefficients, against the dense formula in the user's units."""

import dense_time
import numpy as np
import pytest
from scipy import stats
from test_time_calibration import use_solver
from test_time_dense import KINDS, PRIORS, Table, differences, exact_solves, posterior_covariance  # noqa: F401

from knotfield.core import InputError, fit
from knotfield.core.models.dynamic.panel.ensemble import Ensemble

MEANS, SDS = np.array([14.0, -0.5]), np.array([1.5, 0.2])


class WithPrior(Table):
    def __init__(self, kind):
        super().__init__(*kind, priors={**PRIORS, "beta": np.column_stack([MEANS, SDS]).tolist()})
        of, design = self.data.responses[0], np.column_stack([np.ones(len(self.x)), self.x])
        self.level, self.spread = (design @ MEANS - of.centre) / of.scale, design * SDS / of.scale

    def normal(self, coordinates):
        """Of the data, at the coordinates of a solver."""
        spread = self.spread[self.seen]
        return stats.multivariate_normal(self.level[self.seen], self.observed_at(coordinates) + spread @ spread.T)

    def expected(self, theta):
        joint, noise = self.dense(theta)
        joint, seen = joint + self.spread @ self.spread.T, self.seen
        gain = np.linalg.solve(joint[np.ix_(seen, seen)] + np.diag(noise[seen]), joint[seen]).T
        return self.level + gain @ (self.y - self.level[seen]), np.diag(joint - gain @ joint[seen])


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[2]])
def test_the_direct_solver(kind):
    table = WithPrior(kind)
    theta, target = table.theta(), table.model.target()
    np.testing.assert_allclose(table.exact_ensemble(theta).moments(table.sites), table.expected(theta), atol=1e-8)
    points = [table.point().theta for _ in range(3)]
    assert np.ptp([target.marginal(at).log_likelihood - table.normal(at).logpdf(table.y) for at in points]) < 1e-8
    expected = differences(lambda at: target.evaluate(at).log_density, points[0])
    np.testing.assert_allclose(target.differentiate(points[0]).gradient, expected, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[3]])
@pytest.mark.usefixtures("exact_solves")
def test_the_iterative_solver(kind):
    table, gaps = WithPrior(kind), []
    theta = table.theta()
    system = table.system(theta)
    root, mean = np.linalg.cholesky(posterior_covariance(system)), system.mean()
    spread = root.T * np.sqrt(system.size - 0.5)
    states = [system.as_states(mean + offset) for offset in (*spread, *-spread)]
    found = Ensemble(table.model.setting, system.parameters, table.eta, states).moments(table.sites)
    np.testing.assert_allclose(found, table.expected(theta), atol=1e-8)
    white = np.array([system.perturbation(table.rng)[1] for _ in range(1500)]) @ root
    np.testing.assert_allclose(np.cov(white.T), np.eye(system.size), atol=0.14)

    probe = system.probe(table.rng)[1]
    for point in (table.point() for _ in range(3)):
        normal = table.normal(point.theta)
        of_probe = stats.multivariate_normal(cov=np.linalg.inv(normal.cov)).logpdf(probe[system.panel.cells])
        gaps.append(point.given(probe).log_density - point.prior.log_density - of_probe - normal.logpdf(table.y))
    assert np.ptp(gaps) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("direct", [True, False])
def test_a_firm_prior_holds_the_first_step_only(direct, monkeypatch):
    use_solver(monkeypatch, direct)
    xy, step, y = dense_time.records(15, 8)
    x = np.random.default_rng(0).normal(500, 100, len(y))
    options = {"times": step, "model": "dynamic", "inference": "laplace"}
    draws = fit(xy, y + 0.05 * x, x, priors={"beta": [[0, 1e4], [0.04, 1e-7]]}, **options).draws
    assert draws["x1_0"].mean() == pytest.approx(0.04, abs=1e-7)
    assert draws["x1_0"].std() == pytest.approx(1e-7, rel=0.25)
    assert draws["x1_7"].mean() == pytest.approx(0.05, abs=0.003)
    with pytest.raises(InputError, match="one for each of: intercept, x1"):
        fit(xy, y, x, priors={"beta": [[0, 1]] * 3}, **options)
