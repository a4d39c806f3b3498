"""Narrow priors on the variogram give the answer of ordinary and of universal kriging."""

import dense
import numpy as np
import pytest

from knotfield.core import fit

NUGGET, PARTIAL_SILL, RANGE_PARAMETER = 0.05, 0.7, 450


@pytest.mark.parametrize("covariates", [0, 1], ids=["ordinary", "universal"])
def test_narrow_priors_give_the_kriging_estimate_and_variance(covariates):
    rng = np.random.default_rng(0)
    xy, x = rng.uniform(0, 3000, (80, 2)), rng.normal(size=(80, covariates))
    y = np.sin(xy[:60, 0] / 400) + x[:60].sum(axis=1) + rng.normal(0, 0.3, 60)
    covariance = PARTIAL_SILL * dense.correlation(xy, xy, "exponential", 1 / RANGE_PARAMETER) + NUGGET * np.eye(80)
    trend = np.column_stack([np.ones(80), x])
    system = np.block([[covariance[:60, :60], trend[:60]], [trend[:60].T, np.zeros((1 + covariates,) * 2)]])
    wanted = np.vstack([covariance[:60, 60:], trend[60:].T])
    weights = np.linalg.solve(system, wanted)
    variance = PARTIAL_SILL + NUGGET - (weights * wanted).sum(axis=0)

    variances = {name: [1e6, 1e6 * value] for name, value in (("tau2", NUGGET), ("sigma2", PARTIAL_SILL))}
    priors = {**variances, "phi": [0.9999 / RANGE_PARAMETER, 1.0001 / RANGE_PARAMETER]}
    found = fit(xy[:60], y, x[:60], anisotropy="none", priors=priors).predict(xy[60:], x[60:])

    np.testing.assert_allclose(found.mean, y @ weights[:60], atol=1e-3)
    np.testing.assert_allclose([found.obs_sd**2, found.sd**2], [variance, variance - NUGGET], rtol=2e-3)
