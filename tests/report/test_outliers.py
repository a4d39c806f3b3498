"""Which samples are said to be contradicted by their neighbours."""

import dense
import numpy as np
import pytest

from knotfield.core import fit
from knotfield.core.checks.assessment import assess
from knotfield.core.covariance.variogram import empirical_variogram, empirical_variograms, fit_variogram
from knotfield.core.data.preparation import prepare
from knotfield.report.explore.neighbours import left_out_by_neighbours
from knotfield.report.verdicts.outliers import contradicted, limit_for, outlier_findings, outliers


def at_a_first_look(xy, values):
    data = prepare(xy, values)
    (of,) = data.responses
    rough = fit_variogram(empirical_variogram(data, of), "exponential", data.diameter)
    return [each.row for each in outliers(data, of, left_out_by_neighbours(data, of, rough.parts[0][1]))]


def survey(count, seed=0, **how):
    xy, values, covariate = dense.survey(count, seed, **how)
    return xy, values - 2 * covariate


def test_clean_surveys_seldom_have_one():
    kinds = [(count, phi, noise) for count in (25, 60, 150) for phi in (0.02, 0.2) for noise in (0, 0.2, 1)]
    found = [at_a_first_look(*survey(n, seed, phi=phi, noise=noise)) for seed, (n, phi, noise) in enumerate(kinds * 2)]
    assert sum(map(len, found)) <= 2


def test_a_wrong_value_is_found_without_its_neighbours():
    xy, values = survey(200, phi=0.01, noise=0.02)
    values[[5, 90]] += 4, -3
    assert at_a_first_look(xy, values) == [5, 90]


def test_long_tails_and_many_rows_raise_the_limit():
    rng = np.random.default_rng(0)
    for scores in (rng.standard_normal(200_000), rng.laplace(0, 0.7, 30_000), rng.standard_t(5, 30_000)):
        assert np.sum(np.abs(scores) > limit_for(scores)) <= 3


@pytest.mark.parametrize(("error", "distorting"), [(5, False), (12, True)])
def test_only_one_that_distorts_the_map_fails_a_check(error, distorting):
    xy, values = survey(80)
    values[5] += error
    found = contradicted(assess(fit(xy, values, inference="laplace")))
    (finding,) = outlier_findings(found, 100 + np.arange(80))
    assert "feature 105 is" in finding.detail
    assert finding.good == finding.remark != distorting


def test_lags_of_a_given_width_lie_around_its_multiples():
    xy = 10.0 * np.indices((12, 12)).reshape(2, -1).T
    data = prepare(xy, xy[:, 0] / 10)
    east, north = empirical_variograms(data, data.responses[0], [90, 0], 2, 10)
    assert east.distances.tolist() == north.distances.tolist() == [10, 20]
    np.testing.assert_allclose([east.semivariances, north.semivariances], [[0.5, 2], [0, 0]], atol=1e-9)
