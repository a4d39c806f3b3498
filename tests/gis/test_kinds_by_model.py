"""Station records and several values take flags, errors and counts through Processing."""

import numpy as np
import pytest
from every_model import COLUMNS, TEMP, predictions, run, table
from qgis.core import QgsProcessingException

from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.reading.observations import read_observations
from knotfield.gis.reading.offers import offers

pytestmark = pytest.mark.usefixtures("provider", "project")
LIMIT = np.quantile(COLUMNS["value"], 0.3)
LOW = COLUMNS["value"] < LIMIT
MORE = {"value": np.maximum(COLUMNS["value"], LIMIT), "flag": np.where(LOW, "<", ""), "sd": np.full(72, 0.2)}


@pytest.mark.parametrize(
    ("model", "given"),
    [("dynamic", {"CENSORED": "flag", "ERROR": "sd"}), ("multivariate", {"CENSORED": "flag, ", "ERROR": ", sd"})],
)
def test_flagged_values_are_mapped_below_their_limit(model, given):
    result = run(model, INPUT=table(**MORE), **given, PREDICT_AT=table(rows=LOW), OUTPUT_POINTS=TEMP)
    assert f"{LOW.sum()} were taken as somewhere below their limit" in result["log"]
    assert np.median(predictions(result)[0]) < LIMIT - 0.3


def test_station_records_take_counts():
    result = run("dynamic", RESPONSE="count", FAMILY="poisson", PREDICT_AT=table(), OUTPUT_POINTS=TEMP)
    assert predictions(result)[0].mean() == pytest.approx(COLUMNS["count"].mean(), rel=0.2)


@pytest.mark.parametrize(("flags", "message"), [("flag", "suits one value"), ("flag, , ", "each of the 2 values")])
def test_flags_must_match_the_values(flags, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("multivariate", INPUT=table(**MORE), CENSORED=flags)


def test_a_wide_table_has_an_error_for_each_date():
    layer = table(rows=slice(24), t1=COLUMNS["value"], t2=COLUMNS["other"], sd=MORE["sd"], sd2=2 * MORE["sd"])
    job = Job(VectorSource.of(layer), (Response("t1"), Response("t2")), settings=Settings("dynamic"), error="sd, sd2")
    data = read_observations(job).data
    np.testing.assert_allclose(data.responses[0].errors, 0.2 * (1 + data.times))


@pytest.mark.parametrize(("model", "cures"), [("multivariate", [{"total": 100}]), ("dynamic", [])])
def test_only_a_model_that_takes_a_total_is_offered_one(model, cures):
    sand, silt = np.random.default_rng(0).uniform(10, 40, (2, 72))
    parts = {"sand": sand, "silt": silt, "clay": 100 - sand - silt}
    job = Job(VectorSource.of(table(**parts)), tuple(map(Response, parts)), settings=Settings(model), time="step")
    assert [each.cure for each in offers(job, read_observations(job), None)] == cures
