"""A blank is a class of its own, and a class that no point has is predicted with a wider spread."""

import numpy as np
import pytest
from every_model import COLUMNS, LOCAL, STEP, TEMP, XY, predictions, run, table
from layers import ORIGIN, box, column, points, process, raster, read, ring, vector
from scipy.special import ndtr

pytestmark = pytest.mark.usefixtures("provider", "project")
SOILS, EFFECTS = np.array(["clay", "loam", "sand", ""]), np.array([0.0, 4, 8, 12])
CLASS = np.arange(len(XY)) % 4
HERE = np.tile(ORIGIN + 50, (6, 1))


def run_at(model, soils, **more):
    data = table(soil=SOILS[CLASS], value=COLUMNS["value"] - 2 * COLUMNS["x"] + EFFECTS[CLASS])
    targets = points(HERE[: len(soils)], soil=soils, step=[1] * len(soils))
    return run(model, INPUT=data, COVARIATES=["soil"], PREDICT_AT=targets, OUTPUT_POINTS=TEMP, **more)


SLOWER = [
    pytest.param(name, marks=pytest.mark.slow)
    for name in ("svc", "multivariate", "spacetime", "convolution", "regions")
]


@pytest.mark.parametrize("model", ["interpolate", "dynamic", *SLOWER])
def test_blanks_and_unsampled_classes_in_every_model(model):
    result = run_at(model, [*SOILS, "peat"])
    mean, sd = predictions(result)
    assert "left out" not in result["log"]
    assert "Points with nothing in 'soil' form a class of their own" in result["log"]
    assert mean[3] - mean[0] == pytest.approx(12, abs=2)
    assert "No data point has class peat of 'soil', so it is predicted as the average class" in result["log"]
    assert mean[4] == pytest.approx(mean[:4].mean(), abs=0.5)
    assert sd[4] == pytest.approx(3.18 / 1.96 * np.sqrt(1.25) * mean[:4].std(ddof=1), rel=0.3)


@pytest.mark.slow
def test_an_unsampled_class_of_counts_is_predicted():
    mean, sd = predictions(run_at("counts", [*SOILS, "peat"]))
    assert mean[:4].min() < mean[4] < 2 * mean[:4].max()
    assert sd[4] > sd[:4].min()


def test_a_gap_in_a_stations_record_is_no_blank_class():
    gap = (STEP == 1) & (CLASS == 0)
    data = table(soil=np.where(gap, "", SOILS[CLASS % 3]), value=np.where(gap, np.nan, COLUMNS["value"]))
    result = run("dynamic", INPUT=data, COVARIATES=["soil"], OUTPUT_STATIONS=TEMP)
    assert "(blank)" not in result["log"]
    assert np.isfinite(column(result["OUTPUT_STATIONS"], "filled")).all()


def test_all_outputs_agree_about_an_unsampled_class_and_a_saved_model_repeats_them(tmp_path):
    """Classes 5 and 6 each fill one half of a strip east of the points."""
    soil = raster(tmp_path / "soil.tif", [[1, 2, 5], [3, 4, 6]], ORIGIN[0], ORIGIN[1] + 100, 50)
    own = (LOCAL[:, 0] > 50) + 2 * (LOCAL[:, 1] < 50)
    zones = vector("Polygon", [f"Polygon({ring(box(100, 50, 150, 100))})", f"Polygon({ring(box(100, 0, 150, 100))})"])
    maps = {"EXTENT": "500100,500150,5400000,5400100", "PIXEL_SIZE": 50, "THRESHOLD": "100", "ZONES": zones}
    maps.update(dict.fromkeys(["MEAN", "SD", "UPPER", "EXCEEDANCE", "REALISATIONS", "OUTPUT_ZONES"], TEMP))
    inputs = {"INPUT": table(value=COLUMNS["value"] + 5 * EFFECTS[own] - 10), "RASTERS": [soil], "CATEGORICAL": "soil"}
    inputs.update(COVARIATES=[], REALISATION_COUNT=500)
    result = run("univariate", **inputs, **maps, MODEL=str(tmp_path / "fit.knotfield"))
    mean, sd, upper, above = (read(result[key])[0].ravel() for key in ("MEAN", "SD", "UPPER", "EXCEEDANCE"))
    assert (sd > 40).all()
    np.testing.assert_allclose(upper, mean + 1.96 * sd, rtol=0.01)
    np.testing.assert_allclose(above, ndtr((mean - 100) / sd), atol=0.005)
    draws = np.array([read(result["REALISATIONS"], band)[0].ravel() for band in range(1, 501)])
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.1)
    assert abs(np.corrcoef(draws.T)[0, 1]) < 0.15
    np.testing.assert_allclose(column(result["OUTPUT_ZONES"], "zone_sd"), sd[0] / np.sqrt([1, 2]), rtol=0.1)
    again = process("predict", MODEL=result["MODEL"], **maps)
    np.testing.assert_allclose(read(again["SD"])[0].ravel(), sd, rtol=1e-6)
