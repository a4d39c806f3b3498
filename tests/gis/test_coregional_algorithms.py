"""knotfield:svc and knotfield:multivariate in real QGIS."""

from pathlib import Path

import dense
import numpy as np
import pandas as pd
import pytest
from layers import ORIGIN, band_names, column, points, process, read
from qgis.core import QgsProcessingException

from knotfield.core import fit

pytestmark = pytest.mark.usefixtures("provider", "project")
RNG = np.random.default_rng(1)
LOCAL = RNG.uniform(0, 100, (250, 2))
XY, (A, B) = ORIGIN + LOCAL, RNG.normal([[10], [0]], [[2], [1]], (2, 250))
FIELD = dense.draw(dense.correlation(LOCAL, LOCAL, "exponential", 0.04), RNG)
SLOPE = (LOCAL[:, 0] - 50) / 40
Y = 5 + FIELD + SLOPE * (A - 10) + 0.7 * B + RNG.normal(0, 0.2, 250)
DENSE = 20 + 3 * FIELD + B + RNG.normal(0, 0.3, 250)
SPARSE = np.where(np.arange(250) < 40, np.exp(FIELD / 2 + RNG.normal(0, 0.05, 250)), np.nan)
TEMP = "TEMPORARY_OUTPUT"
QUICK = {"INFERENCE": "laplace", "KNOT_COUNT": 30, "PIXEL_SIZE": 10}


def layer():
    return points(XY, y=Y, a=A, b=B, dense=DENSE, sparse=[None if np.isnan(v) else v for v in SPARSE], twice=2 * DENSE)


def test_svc_maps_its_coefficients_and_says_which_vary():
    outputs = dict.fromkeys(["MEAN", "COEF_MEAN", "COEF_SD", "COEF_POSITIVE", "REPORT", "DRAWS", "REALISATIONS"], TEMP)
    result = process("svc", INPUT=layer(), RESPONSE="y", COVARIATES=["a", "b"], **QUICK, **outputs)
    assert band_names(result["COEF_MEAN"]) == ["intercept", "a", "b"]
    (slope, centres), sd, positive = (
        read(result["COEF_MEAN"], 2),
        read(result["COEF_SD"], 2)[0],
        read(result["COEF_POSITIVE"], 2)[0],
    )
    truth = (centres[..., 0] - ORIGIN[0] - 50) / 40
    assert np.corrcoef(slope.ravel(), truth.ravel())[0, 1] > 0.95
    assert np.mean(np.abs(slope - truth) < 2 * sd) > 0.85
    assert positive[:, 1].mean() < 0.05 < 0.95 < positive[:, -2].mean()
    held = read(result["COEF_MEAN"], 1)[0] + slope * np.median(A) + read(result["COEF_MEAN"], 3)[0] * np.median(B)
    np.testing.assert_allclose(read(result["MEAN"])[0], held, rtol=1e-4)
    report = Path(result["REPORT"]).read_text(encoding="utf-8")
    assert ">a</td><td align=right>Yes<" in report
    assert ">b</td><td align=right>Hardly<" in report
    assert {"sigma2_a", "corr_intercept_a", "tau2", "range_b"} < set(pd.read_csv(result["DRAWS"]))


def test_only_the_named_coefficients_vary():
    given = {"INPUT": layer(), "RESPONSE": "y", "COVARIATES": ["a", "b"], "COEF_MEAN": TEMP, "DRAWS": TEMP, **QUICK}
    result = process("svc", VARYING=["a"], INDEPENDENT=True, **given)
    assert band_names(result["COEF_MEAN"]) == ["intercept", "a"]
    assert not any(name.startswith("corr") for name in pd.read_csv(result["DRAWS"]))


@pytest.mark.slow
def test_a_dense_value_sharpens_the_map_of_a_sparse_one():
    outputs = dict.fromkeys(["MEAN", "EXCEEDANCE", "OUTPUT_POINTS", "OUTPUT_KNOTS", "RESIDUALS", "REPORT"], TEMP)
    result = process(
        "multivariate",
        INPUT=layer(),
        RESPONSE=["sparse", "dense"],
        TRANSFORM=["log", "none"],
        COVARIATES=["b"],
        RESPONSE_COVARIATES='{"sparse": []}',
        THRESHOLD="1, 21",
        PREDICT_AT=layer(),
        **QUICK,
        **outputs,
    )
    expected = fit(
        XY,
        np.column_stack([SPARSE, DENSE]),
        B,
        model="multivariate",
        transform=["log", "none"],
        knot_count=30,
        response_covariates={"response1": []},
        inference="laplace",
    )
    assert band_names(result["MEAN"]) == ["sparse", "dense"]
    values, centres = read(result["EXCEEDANCE"], 2)
    prediction = expected.predict(centres.reshape(-1, 2), np.full(values.size, np.median(B)), response=1)
    np.testing.assert_allclose(values.ravel(), prediction.exceedance(21), atol=1e-6)

    alone = fit(XY[:40], SPARSE[:40], transform="log").predict(XY).mean
    together = column(result["OUTPUT_POINTS"], "sparse_pred_mean")
    assert np.std((together - np.exp(FIELD / 2))[40:]) < 0.4 * np.std((alone - np.exp(FIELD / 2))[40:])
    assert np.isfinite(column(result["RESIDUALS"], "sparse_score")).sum() == 40
    assert len(column(result["OUTPUT_KNOTS"], "dense_sd")) == 30
    assert ">sparse and dense</td><td align=right>" in Path(result["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "given", [{"RESPONSE": ["y", "dense"]}, {"RESPONSE": "y", "MODEL_TYPE": "svc", "COVARIATES": ["a"]}]
)
def test_both_can_be_compared(given):
    given = {**given, "APPROXIMATION": "modified"}  # with the detail recovered, three knots do as well as 25
    result = process("compare", INPUT=layer(), COVARIANCES=["exponential"], KNOT_COUNTS="3, 25", TABLE=TEMP, **given)
    assert pd.read_csv(result["TABLE"]).knots.unique().tolist() == [25, 3, 0]


@pytest.mark.parametrize(
    ("algorithm", "given", "message"),
    [
        ("svc", {"RESPONSE": "y"}, "with varying coefficients' needs a covariate"),
        ("svc", {"RESPONSE": "y", "COVARIATES": ["a"], "VARYING": "b"}, "VARYING names 'b'"),
        ("svc", {"RESPONSE": "y", "COVARIATES": ["dense", "a", "twice"]}, "'twice' repeats what is already in 'dense'"),
        ("svc", {"RESPONSE": "y", "COVARIATES": ["a"], "PRIORS": '{"K": [0.5, 1]}'}, "degrees of freedom"),
        ("multivariate", {"RESPONSE": ["y"]}, "2 to 6 values"),
        ("multivariate", {"RESPONSE": ["dense", "twice"]}, "'twice' is a copy of 'dense'"),
        ("multivariate", {"RESPONSE": ["y", "dense"], "TRANSFORM": "log,log,log"}, "one for each"),
        ("multivariate", {"RESPONSE": ["y", "dense"], "RESPONSE_COVARIATES": "a"}, "as JSON"),
    ],
)
def test_bad_input_is_explained(algorithm, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        process(algorithm, INPUT=layer(), **given)


def test_a_response_with_almost_no_values_is_named():
    with pytest.raises(QgsProcessingException, match="'rare' has 2 usable points"):
        process("multivariate", INPUT=points(XY, y=Y, rare=[1.0, 2.0, *[None] * 248]), RESPONSE=["y", "rare"])
