"""Presence and counts, direction, regions and convolution, through Processing."""

import re
from pathlib import Path

import dense
import numpy as np
import pandas as pd
import pytest
from every_model import TEMP, halves
from layers import ORIGIN, band_names, box, column, moved, points, process, read, ring, vector
from qgis.core import QgsField, QgsProcessingException
from qgis.PyQt.QtCore import QVariant
from scipy.special import expit

pytestmark = pytest.mark.usefixtures("provider", "project")
LOCAL, Y, X = dense.survey(70, noise=0.1)
XY, ETA = ORIGIN + LOCAL, Y - 10 - 2 * X
SIZES = np.random.default_rng(0).integers(10, 60, 70).astype(float)
QUICK = {"RESPONSE": "n", "INFERENCE": "laplace", "KNOT_COUNT": 25, "PIXEL_SIZE": 5, "ANISOTROPY": "none"}


def run(algorithm="univariate", **parameters):
    return process(algorithm, **{**QUICK, **parameters})


def report(result):
    return re.sub(r'src="[^"]*"', "", Path(result["REPORT"]).read_text())


@pytest.mark.parametrize(
    ("algorithm", "family"), [("univariate", "probit"), ("univariate", "poisson"), ("svc", "logit")]
)
def test_maps_points_and_report(algorithm, family):
    poisson, rng = family == "poisson", np.random.default_rng(1)
    truth = np.exp(ETA) if poisson else expit(ETA)
    counts = 1.0 * (rng.poisson(SIZES * truth) if poisson else rng.binomial(SIZES.astype(int), truth))
    layer = points([*XY, XY[0]], n=[*counts, 0], size=[*SIZES, 0], x=[*X, 5])
    outputs = dict.fromkeys(
        ("MEAN", "LOWER", "UPPER", "EXCEEDANCE", "OUTPUT_POINTS", "RESIDUALS", "REPORT", "DRAWS"), TEMP
    )
    sized = {"EXPOSURE" if poisson else "TRIALS": "size"}
    result = run(
        algorithm, INPUT=layer, FAMILY=family, COVARIATES=["x"], PREDICT_AT=layer, THRESHOLD=0.5, **sized, **outputs
    )
    assert "1 with nothing in 'size'" in result["log"]
    mean, lower, upper, above = (read(result[key])[0] for key in ("MEAN", "LOWER", "UPPER", "EXCEEDANCE"))
    assert ((lower > 0) & (lower < mean) & (mean < upper) & (upper < (np.inf if poisson else 1))).all()
    assert (above[lower > 0.5] > 0.975).all()
    predicted, low, high = (column(result["OUTPUT_POINTS"], name) for name in ("pred_mean", "obs_lower", "obs_upper"))
    assert np.corrcoef(np.log(predicted[:70]), np.log(truth))[0, 1] > 0.8
    assert np.mean((low[:70] <= counts) & (counts <= high[:70])) > 0.9
    assert np.isnan(low[70])
    assert 0.7 < column(result["RESIDUALS"], "score").std() < 1.2
    assert all(word in report(result) for word in ("Brier score", "Log score", 'alt="Calibration"', f"{family}"))
    assert algorithm == "svc" or list(pd.read_csv(result["DRAWS"]))[2:] == [
        "intercept",
        "x",
        "sigma2",
        "tau2",
        "phi",
        "range",
    ]


def test_yes_and_no_in_any_spelling():
    present, maps = np.median(ETA) < ETA, []
    flags = points(XY)
    flags.dataProvider().addAttributes([QgsField("n", QVariant.Bool)])
    flags.dataProvider().changeAttributeValues({index: {0: bool(value)} for index, value in enumerate(present, 1)})
    flags.updateFields()
    for layer in (
        points(XY, n=1.0 * present),
        flags,
        *(points(XY, n=np.where(present, *words)) for words in (("Yes", "no "), ("TRUE", "False"))),
    ):
        result = run(INPUT=layer, FAMILY="logit", KNOT_COUNT=8, MEAN=TEMP, fit_again=False)
        assert ("its fit is used again" in result["log"]) == bool(maps)  # which takes the very same data
        maps.append(read(result["MEAN"])[0])
    np.testing.assert_array_equal(maps, [maps[0]] * 4)
    assert "only ever 0 or 1" in run(INPUT=flags)["log"]


@pytest.mark.parametrize(
    ("counts", "parameters", "message"),
    [
        ([1, 0, -2, 1], {"FAMILY": "poisson"}, "'n' is -2 at feature 3"),
        ([1, 0.25, 0, 1], {"FAMILY": "logit", "TRIALS": "size"}, "'n' is 0.25 at feature 2"),
        (
            [1, 0, 0, 99],
            {"FAMILY": "logit", "TRIALS": "size"},
            "'n' is 99 at feature 4 .*more than its trials in 'size'",
        ),
        ([0, 0, 0, 0], {"FAMILY": "probit"}, "'n' is 0 at feature 1. It never varies"),
    ],
)
def test_bad_counts_name_the_field_and_a_feature(counts, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(INPUT=points(XY, n=np.resize(np.array(counts, float), 70), size=SIZES), **parameters)


def test_counts_are_compared_by_log_score():
    layer = points(XY, n=1.0 * np.random.default_rng(0).poisson(20 * np.exp(ETA)))
    given = {"FAMILY": "poisson", "COVARIANCES": ["exponential"], "KNOT_COUNTS": "4, 40", "TABLE": TEMP, "REPORT": TEMP}
    ranking = pd.read_csv(run("compare", INPUT=layer, **given)["TABLE"])
    assert ranking.knots[0] == 40
    assert ranking.loo_log_score.is_monotonic_increasing


def test_regions_in_another_crs_with_places_outside():
    shapes = [f"Polygon({ring(moved(box(x, 0, x + 50, 80), 'EPSG:32632', 'EPSG:4326'))})" for x in (0, 50)]
    regions = vector("Polygon", shapes, "EPSG:4326", side=["<west>", "east"])
    layer, outside = points(XY, n=ETA + 30 * (LOCAL[:, 0] > 50)), np.sum(LOCAL[:, 1] > 80)
    outputs = dict.fromkeys(("MEAN", "REPORT", "DRAWS", "OUTPUT_ZONES"), TEMP)
    result = run(
        INPUT=layer,
        REGIONS=regions,
        ANISOTROPY="auto",
        EXTENT="500000,500100,5400000,5400100",
        ZONES=halves(),
        **outputs,
    )
    assert f"{outside} points lie outside all regions" in result["log"]
    assert "80 pixels lie outside all regions" in result["log"]
    mean, draws = read(result["MEAN"])[0], pd.read_csv(result["DRAWS"])
    assert mean[:, :10].max() < 5 < 25 < mean[:, 10:].min()
    assert draws.intercept_east.mean() - draws["intercept_<west>"].mean() == pytest.approx(30, abs=1.5)
    assert {"azimuth_east", "range_major_<west>"} <= set(draws)
    assert column(result["OUTPUT_ZONES"], "zone_sd").max() < 0.3
    assert "&lt;west&gt;: Values are related up to" in report(result)
    assert 'alt="The ellipse of ranges"' in report(result)


def test_polygons_with_one_name_are_one_region():
    strips = vector(
        "Polygon", [f"Polygon({ring(box(x, 0, x + 25, 100))})" for x in range(0, 100, 25)], rock=[1.0, 2, 1, 2]
    )
    result = run(INPUT=points(XY, n=Y), REGIONS=strips, REGION_FIELD="rock", DRAWS=TEMP)
    assert [name for name in pd.read_csv(result["DRAWS"]) if "intercept" in name] == ["intercept_1", "intercept_2"]


@pytest.mark.parametrize("kernel", ["circular", pytest.param("adaptive", marks=pytest.mark.slow)])
def test_convolution_writes_its_kernels_and_factors(kernel):
    keys = ("MEAN", "ECCENTRICITY", "DIRECTION", "SMOOTHNESS", "FACTORS", "OUTPUT_ELLIPSES", "REPORT")
    layer = points(moved(XY, "EPSG:32632", "EPSG:4326"), "EPSG:4326", n=ETA)
    given = {"KERNEL": kernel, "KNOT_COUNT": 64, "PIXEL_SIZE": 5e-5, "FACTOR_COUNT": 3, "SEMI_AXES": "20, 60"}
    result = run("convolution", INPUT=layer, **given, **dict.fromkeys(keys, TEMP))
    eccentricity, direction, power = (read(result[key])[0] for key in keys[1:4])
    ellipses = result["OUTPUT_ELLIPSES"]
    assert ((power > 2) & (power < 4)).all()
    if kernel == "circular":
        assert not eccentricity.any()
        assert np.isnan(direction).all()
        np.testing.assert_allclose(column(ellipses, "semi_major"), 40)
    else:
        assert 0.2 < eccentricity.min() < eccentricity.max() < 0.95
        assert 0 < direction.min() < direction.max() < 180
    shapes = [feature.geometry() for feature in ellipses.getFeatures()]
    assert len(shapes) > 20
    assert all(shape.isGeosValid() and sum(map(shape.intersects, shapes)) == 1 for shape in shapes)
    assert [name[:8] for name in band_names(result["FACTORS"])] == ["factor 1", "factor 2", "factor 3"]
    assert 'alt="Scree plot"' in report(result)


@pytest.mark.parametrize("algorithm", ["univariate", "svc"])
def test_predictive_processes_have_factors(algorithm):
    result = run(algorithm, INPUT=points(XY, n=Y, x=X), COVARIATES=["x"], KNOT_COUNT=4, FACTORS=TEMP)
    assert len(band_names(result["FACTORS"])) == 4  # no more than there are knots
    assert np.ptp(read(result["FACTORS"], 2)[0]) > 0.1
