"""Input that would give a wrong map, or wrong advice, is named for what it is."""

import numpy as np
import pytest
from every_model import COLUMNS, LOCAL, STEP, TEMP, run, table
from layers import ORIGIN, raster, read
from qgis.core import QgsProcessingException

pytestmark = pytest.mark.usefixtures("provider", "project")
ROW, COLUMN = ((110 - LOCAL[:, 1]) // 10).astype(int), ((LOCAL[:, 0] + 10) // 10).astype(int)


@pytest.mark.parametrize(
    ("model", "inputs", "message"),
    [
        ("interpolate", {"GROUP": "step", "COVARIATES": ["step"]}, "'step' is both the group and a covariate"),
        ("interpolate", {"ERROR": "spread"}, r"'spread' is -1 at feature 1 .* zero or more"),
        ("interpolate", {"RESPONSE": "step", "MINIMUM": 0, "TRANSFORM": "log"}, r"log1p, sqrt\)\. Keep those values"),
        ("svc", {"COVARIATES": []}, "'One value, with varying coefficients' needs a covariate.* 'One value'"),
        ("multivariate", {"RESPONSE": ["value"]}, "'Several values together' maps 2 to 6"),
    ],
)
def test_the_cause_and_the_cure_are_named(model, inputs, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(model, INPUT=table(spread=STEP - 1.0), **inputs)


def test_a_model_that_takes_no_limits_is_called_as_in_the_dialog():
    limited = [f"<{value:.2f}" if step else f"{value:.2f}" for value, step in zip(COLUMNS["value"], STEP == 1)]
    with pytest.raises(
        QgsProcessingException, match=r"'One value, with a pattern that changes shape' takes no non.* 'One value'"
    ):
        run("convolution", INPUT=table(value=limited))


def with_odd_cell(tmp_path, cell, code):
    cells = np.random.default_rng(0).normal(size=(12, 12))
    data = table(value=np.exp(0.1 * COLUMNS["value"] - cells[ROW, COLUMN]))
    cells[cell] = code
    height = raster(tmp_path / "height.tif", cells, ORIGIN[0] - 10, ORIGIN[1] + 110, 10)
    grid = {"EXTENT": "499990,500110,5399990,5400110", "PIXEL_SIZE": 10, "MEAN": TEMP, "OUTPUT_CONTOURS": TEMP}
    return run("univariate", INPUT=data, RASTERS=[height], TRANSFORM="log", **grid)


def test_a_map_that_overflows_is_not_called_flat(tmp_path):
    log = with_odd_cell(tmp_path, (0, 0), -5000)["log"]
    assert "'height' reaches -5,000" in log
    assert "overflows in places, so it has no contours" in log


@pytest.mark.parametrize(("cell", "code"), [((0, 0), -9999), ((ROW[0], COLUMN[0]), -9999), ((0, 0), -3.4e38)])
def test_an_undeclared_code_in_a_raster_is_nodata(tmp_path, cell, code):
    result = with_odd_cell(tmp_path, cell, code)
    mean = read(result["MEAN"])[0]
    assert np.argwhere(np.isnan(mean)).tolist() == [list(cell)]
    assert np.nanmax(mean) < 100
    assert "were taken as NoData" in result["log"]
    assert "flat" not in result["log"]
