"""What a map must not depend on: the order of the rows, the units, and whether the fit was saved in between."""

from functools import lru_cache
from typing import NamedTuple

import dense
import numpy as np
import pytest
from building import build
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from knotfield.core import fit, load, predict, save
from knotfield.core.data.preparation import prepare

_rng = np.random.default_rng(5)
XY, Y, X = dense.survey(60)
STEP, _station = np.indices((3, 20)).reshape(2, -1)
RECORDS = (Y - 2 * X)[_station] + 2 * X + 0.5 * STEP + _rng.normal(0, 0.3, 60)
LIMIT = np.quantile(Y, 0.2)
KNOTS = np.array([(x, y) for x in (15, 50, 85) for y in (15, 50, 85)], dtype=float)
NEW, AT_NEW = _rng.uniform(0, 100, (30, 2)), _rng.normal(5, 2, 30)

# The places, the values, the other arguments that have a value a row, and the options.
CASES = {
    "plain": (XY, Y, {}, {}),
    "non-detects": (XY, np.maximum(Y, LIMIT), {"censored": -1 * (Y < LIMIT)}, {}),
    "errors and groups": (XY, Y, {"error": _rng.uniform(0.1, 0.4, 60), "groups": np.arange(60) % 4}, {}),
    "varying slope": (XY, Y, {}, {"model": "svc"}),
    "space and time": (XY, Y, {"times": STEP}, {"model": "spacetime"}),
    "station records": (XY[_station], RECORDS, {"times": STEP}, {"model": "dynamic"}),
}


class Units(NamedTuple):
    """Another unit, counted from another origin."""

    factor: float = 1.0
    offset: float = 0.0

    def of(self, values):
        return self.factor * (values + self.offset)


class Survey(NamedTuple):
    """One case, as it might have been written down."""

    case: str
    rows: object = slice(None)
    place: Units = Units()
    value: Units = Units()
    covariate: Units = Units()

    def table(self):
        xy, y, columns, _ = CASES[self.case]
        columns = {"coordinates": self.place.of(xy), "response": self.value.of(y), **columns}
        if "error" in columns:
            columns["error"] = self.value.factor * columns["error"]
        return {name: each[self.rows] for name, each in {**columns, "covariates": self.covariate.of(X)}.items()}

    def new(self):
        return self.place.of(NEW), self.covariate.of(AT_NEW)

    @property
    def time(self):
        return 1 if "times" in CASES[self.case][2] else None

    def in_old_units(self, mean, sd):
        return np.array([mean / self.value.factor - self.value.offset, sd / self.value.factor])

    def map_at_given_parameters(self, seed):
        """With no Monte Carlo error, and no neighbours whose order could matter."""
        data = prepare(**self.table())
        model = build(data, self.place.of(KNOTS), approximation="modified", anisotropy="none", **CASES[self.case][3])
        start = model.target().starts()[0]
        state = model.condition(start + np.random.default_rng(seed).normal(0, 0.5, len(start)))
        mean, variance = state.moments(data.sites_at(*self.new(), times=self.time))
        (of,) = data.responses
        return self.in_old_units(of.centre + of.scale * mean, of.scale * np.sqrt(variance))

    def fitted(self):
        return fit(**self.table(), knots=self.place.of(KNOTS), inference="laplace", **CASES[self.case][3])

    def map_of(self, posterior):
        found = predict(posterior, *self.new(), times=self.time)
        return self.in_old_units(found.mean, found.sd)


ORDERS, SEEDS = st.permutations(range(60)), st.integers(0, 999)
UNITS = st.builds(Units, st.floats(-6, 6).map(lambda power: 10**power), st.floats(-1e4, 1e4))
every_case = pytest.mark.parametrize("case", CASES)
# Shrinking a failure would take hundreds of fits.
whole_fits = settings(max_examples=4, phases=[Phase.generate])


@lru_cache
def original(case):
    return Survey(case).fitted()


def assert_same_map(found, expected, sds):
    assert np.abs((found - expected) / expected[1]).max() < sds


@every_case
@settings(max_examples=10)
@given(rows=ORDERS, seed=SEEDS)
def test_at_given_parameters_the_order_of_the_rows_does_not_matter(case, rows, seed):
    assert_same_map(Survey(case, rows).map_at_given_parameters(seed), Survey(case).map_at_given_parameters(seed), 1e-6)


@every_case
@settings(max_examples=10)
@given(place=UNITS, value=UNITS, covariate=UNITS, seed=SEEDS)
def test_at_given_parameters_units_and_origins_do_not_matter(case, place, value, covariate, seed):
    moved = Survey(case, place=place, value=value, covariate=covariate)
    assert_same_map(moved.map_at_given_parameters(seed), Survey(case).map_at_given_parameters(seed), 1e-6)


@whole_fits
@given(st.builds(Survey, st.just("plain"), ORDERS, UNITS, UNITS, UNITS))
def test_a_whole_fit_differs_by_no_more_than_its_monte_carlo_error(survey):
    assert_same_map(survey.map_of(survey.fitted()), Survey("plain").map_of(original("plain")), 0.05)


@pytest.mark.parametrize("case", ["plain", "errors and groups", "space and time"])
@settings(max_examples=5)
@given(place=st.builds(Units, st.floats(0.1, 10), st.floats(-100, 100)), covariate=UNITS, copies=st.integers(1, 2))
def test_a_saved_fit_predicts_the_same_anywhere_and_so_does_a_copy(case, tmp_path_factory, place, covariate, copies):
    posterior, path = original(case), tmp_path_factory.mktemp("saved") / "fit.knotfield"
    for _ in range(copies):
        save(posterior, path)
        posterior = load(path)
    elsewhere = Survey(case, place=place, covariate=covariate)
    assert posterior.settings == original(case).settings
    assert_same_map(elsewhere.map_of(posterior), elsewhere.map_of(original(case)), 1e-8)
