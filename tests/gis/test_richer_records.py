"""Varying coefficients, several values, a drift and kernels in knotfield:dynamic."""

from pathlib import Path

import numpy as np
import pytest
import simulated_records
from layers import ORIGIN, band_names, column, points, process, read

from knotfield.core import load
from knotfield.core.checks.validation import validate_regression
from knotfield.core.compute.cost import Work

pytestmark = pytest.mark.usefixtures("provider", "project")
SQUARE = {"EXTENT": f"{ORIGIN[0]},{ORIGIN[0] + 100},{ORIGIN[1]},{ORIGIN[1] + 100}", "PIXEL_SIZE": 20}
CENTRES = ORIGIN + np.array([(x, y) for y in range(90, 0, -20) for x in range(10, 100, 20)])
TEMP = "TEMPORARY_OUTPUT"


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(Work, "weighed_evaluations", 0)


def bands(path):
    return [read(path, band)[0].ravel() for band in range(1, len(band_names(path)) + 1)]


def layer_of(rows, **fields):
    nullable = {name: [None if np.isnan(value) else value for value in own] for name, own in fields.items()}
    return points(ORIGIN + rows.xy, year=2001 + rows.times, **nullable)


def test_several_values_are_mapped_forecast_filled_and_saved(tmp_path):
    rows, saved = simulated_records.two_values(15, 3, np.random.default_rng(0)), str(tmp_path / "fit.knotfield")
    layer, wanted = layer_of(rows, pm10=rows.values[:, 0], pm25=rows.values[:, 1]), {"FORECAST": 1, **SQUARE}
    outputs = dict.fromkeys(["MEAN", "EXCEEDANCE", "TREND", "OUTPUT_STATIONS"], TEMP)
    result = process("dynamic", INPUT=layer, RESPONSE=["pm10", "pm25"], TIME="year", THRESHOLD="10, 26", MODEL=saved,
                     **wanted, **outputs)  # fmt: skip
    assert band_names(result["MEAN"]) == [f"{year} {name}" for name in ("pm10", "pm25") for year in range(2001, 2005)]
    posterior = load(saved)
    assert all(np.isfinite(each.leave_one_out.rmse) for each in validate_regression(posterior.data))
    each = [posterior.predict(CENTRES, response=index, times=step) for index in (0, 1) for step in range(4)]
    np.testing.assert_allclose(bands(result["MEAN"]), [own.mean for own in each], rtol=1e-5)
    chances = [own.exceedance(limit) for own, limit in zip(each, np.repeat([10, 26], 4))]
    np.testing.assert_allclose(bands(result["EXCEEDANCE"]), chances, atol=1e-5)
    assert np.isfinite(column(result["OUTPUT_STATIONS"], "pm25_observed")).sum() == 9
    assert np.isfinite(column(result["OUTPUT_STATIONS"], "pm25_filled")).sum() == 60
    np.testing.assert_array_equal(
        bands(process("predict", MODEL=saved, MEAN=TEMP, **wanted)["MEAN"]), bands(result["MEAN"])
    )


@pytest.mark.slow
def test_coefficients_are_mapped_at_each_time(tmp_path):
    rows, saved = simulated_records.varying_slope(20, 4, np.random.default_rng(0)), str(tmp_path / "fit.knotfield")
    result = process("dynamic", INPUT=layer_of(rows, ozone=rows.values, wind=rows.covariate), RESPONSE="ozone",
                     TIME="year", COVARIATES=["wind"], VARYING="wind", BASIS="kernels", KNOT_COUNT=30,
                     MAP_TIMES="2002..2003", MODEL=saved, COEF_MEAN=TEMP, COEF_SD=TEMP, REPORT=TEMP,
                     **SQUARE)  # fmt: skip
    assert band_names(result["COEF_SD"]) == ["2002 intercept", "2003 intercept", "2002 wind", "2003 wind"]
    posterior = load(saved)
    expected = [
        posterior.coefficient(CENTRES, name, times=step).mean for name in ("intercept", "wind") for step in (1, 2)
    ]
    np.testing.assert_allclose(bands(result["COEF_MEAN"]), expected, rtol=1e-5)
    report = Path(result["REPORT"]).read_text()
    assert posterior.recipe.options.basis == "kernels"
    assert (
        "Do the coefficients really vary?" in report
        and "Through time" in report
        and "Filling a gap in a record" in report
    )


@pytest.mark.slow
def test_the_report_gives_the_drift():
    rows = simulated_records.plume(40, 8, np.random.default_rng(0))
    result = process("dynamic", INPUT=layer_of(rows, smoke=rows.values), RESPONSE="smoke", TIME="year",
                     TRANSITION="drift", COVARIANCE="matern52", REPORT=TEMP, **SQUARE)  # fmt: skip
    assert "Patterns move towards the north-east" in Path(result["REPORT"]).read_text()
