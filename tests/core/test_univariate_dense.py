"""The likelihood and the predictions equal the dense formula to 1e-8."""

import dense
import numpy as np
import pytest
from building import build
from scipy import integrate, stats

from knotfield.core.covariance import FAMILIES
from knotfield.core.data.preparation import prepare

trapezoid = getattr(integrate, "trapezoid", None) or integrate.trapz  # its name in SciPy 1.5
PRIORS = {"sigma2": [2.5, 3.0], "tau2": [2.0, 0.4], "phi": [0.06, 0.3]}
CASES = [(family, kind) for family in FAMILIES for kind in ("plain", "modified")]
CASES += [("exponential", "exact"), ("spherical", "exact")]


class Case:
    def __init__(self, family, kind, count=60):
        xy, self.y, covariate = dense.survey(count)
        if kind != "exact":
            xy[1] = xy[0]
        rng = np.random.default_rng(5)
        lattice = 10 + 20 * np.indices((5, 5)).reshape(2, -1).T + rng.uniform(-3, 3, (25, 2))
        self.knots = xy if kind == "exact" else lattice
        self.new = np.vstack([rng.uniform(-20, 120, (20, 2)), self.knots[:2]]), rng.normal(5, 3, 22)
        self.family, self.kind, self.points = family, kind, np.vstack([xy, self.new[0]])
        self.design = np.column_stack([np.ones(count + 22), np.append(covariate, self.new[1])])
        self.data = prepare(xy, self.y, covariate)
        self.model = build(
            self.data,
            self.knots,
            covariance=family,
            approximation="modified" if kind == "exact" else kind,
            priors=PRIORS,
        )

    def theta(self, decay, ratio, smoothness):
        return np.array([ratio, decay, smoothness][: 3 if self.family == "matern" else 2])

    def natural(self, theta):
        parameters = self.model.parameters(theta)
        correlation = parameters.terms[0].correlation
        return np.array([correlation.phi, parameters.noise[0], correlation.nu])

    def dense(self, theta):
        """The joint correlation, the log posterior density of theta, and the posterior mean of sigma2."""
        phi, ratio, nu = self.natural(theta)
        joint = dense.process(self.points, self.knots, self.kind, self.family, phi, nu)
        n = len(self.y)
        observed = joint[:n, :n] + ratio * np.eye(n)
        # The likelihood is a - b log(sigma2) - c / sigma2, so two values of it give all the others.
        one, two = (dense.restricted_log_likelihood(s * observed, self.design[:n], self.y) for s in (1, 2))
        c = 2 * (two - one + (n - 2) / 2 * np.log(2))
        log_s = np.linspace(-8, 8, 8001)
        s = np.exp(log_s)
        height = one + c - (n - 2) / 2 * log_s - c / s
        for name, value in (("sigma2", s), ("tau2", ratio * s)):
            height += stats.invgamma.logpdf(value, PRIORS[name][0], scale=PRIORS[name][1]) + np.log(value)
        mass = np.exp(height - height.max())
        # phi and nu are uniform, so their coordinates' densities are the slopes of the maps to them.
        slopes = np.abs(self.natural(theta + 1e-4) - self.natural(theta - 1e-4))[[0, 2][: len(theta) - 1]]
        density = height.max() + np.log(trapezoid(mass)) + np.log(slopes).sum()
        return joint, density, trapezoid(mass * s) / trapezoid(mass)


@pytest.mark.parametrize(("family", "kind"), CASES)
def test_posterior_density(family, kind):
    case = Case(family, kind)
    thetas = [case.theta(0.3, -1.0, 0.2), case.theta(-1.0, -2.0, -1.0), case.theta(1.5, 0.5, 1.0)]
    gaps = [case.model.evaluate(theta).log_density - case.dense(theta)[1] for theta in thetas]
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize(
    ("family", "kind", "count"), [(*case, 60) for case in CASES] + [("matern32", "modified", 1100)]
)
def test_predictions(family, kind, count):
    case = Case(family, kind, count)
    theta = case.theta(-0.4, -1.5, 0.6)
    joint, _, sigma2 = case.dense(theta)
    ratio = case.natural(theta)[1]
    mean, covariance = dense.krige(sigma2 * joint, sigma2 * ratio, case.design, case.y)

    conditional, of, sites = case.model.condition(theta), case.data.responses[0], case.data.sites_at(*case.new)
    got_mean, got_variance = conditional.moments(sites)
    np.testing.assert_allclose(of.centre + of.scale * got_mean, mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(of.scale**2 * got_variance, np.diag(covariance), rtol=0, atol=1e-8)
    np.testing.assert_allclose(of.scale**2 * conditional.noise(sites), sigma2 * ratio, rtol=0, atol=1e-8)
