"""knotfield:interpolate, and the automatic choices in the other algorithms."""

import html
from pathlib import Path

import numpy as np
import pytest
import real_data
from every_model import COLUMNS, TEMP, predictions, run, table
from layers import ORIGIN, box, column, points, process, raster, read, ring, vector
from qgis.core import QgsProcessingException, QgsProcessingParameterDefinition

from knotfield.core import load

pytestmark = pytest.mark.usefixtures("provider", "project")
RNG = np.random.default_rng(3)
LOCAL = RNG.uniform(0, 100, (90, 2))
WAVE = np.sin(LOCAL[:, 0] / 14) + np.cos(LOCAL[:, 1] / 17)
SKEWED = np.exp(3 + 1.2 * WAVE + RNG.normal(0, 0.3, 90))
RAIN = 10 * np.maximum(WAVE + RNG.normal(0, 0.2, 90), 0)
GRID = {"EXTENT": "500000,500100,5400000,5400100", "PIXEL_SIZE": 5}
MAPS = dict.fromkeys(("MEAN", "SD", "LOWER", "UPPER"), TEMP)
CHOICES = ("TRANSFORM", "COVARIANCE", "EFFECTS", "SPREAD", "NOISE", "FIELD_AT_PIXELS")


def interpolate(values, **given):
    return process("interpolate", INPUT=points(ORIGIN + LOCAL, value=values), RESPONSE="value", **{**GRID, **given})


def words(path):
    return html.unescape(Path(path).read_text("utf-8"))


def test_it_is_first_and_differs_from_univariate_only_in_its_defaults(provider):
    assert min(provider.algorithms(), key=lambda each: each.displayName()).name() == "interpolate"  # as QGIS sorts
    new, old = (
        {each.name(): each.defaultValue() for each in provider.algorithm(name).parameterDefinitions()}
        for name in ("interpolate", "univariate")
    )
    assert list(new) == list(old)
    assert {name for name in new if new[name] != old[name]} == set(CHOICES)
    assert [new[name] for name in CHOICES] == [*["auto"] * 5, "interpolate"]
    assert [old[name] for name in CHOICES] == ["none", "exponential", "linear", "constant", "normal", "typical"]
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    assert all(provider.algorithm("svc").parameterDefinition(name).flags() & advanced for name in CHOICES[1:])


def assert_never_negative(result):
    for key in ("MEAN", "LOWER", "REALISATIONS"):
        assert read(result[key])[0].min() >= 0, key
    assert column(result["RESIDUALS"], "predicted").min() >= 0
    for name in ("pred_mean", "obs_lower"):
        assert column(result["OUTPUT_POINTS"], name).min() >= 0, name


ALL = {**MAPS, "REALISATIONS": TEMP, "REALISATION_COUNT": 2, "RESIDUALS": TEMP, "OUTPUT_POINTS": TEMP}


@pytest.mark.parametrize(("values", "given"), [(RAIN, {}), (RAIN, {"TRANSFORM": "none"}), (SKEWED, {})])
def test_values_that_are_never_negative_stay_so(values, given):
    assert_never_negative(interpolate(values, PREDICT_AT=points(ORIGIN + LOCAL + 2), **ALL, **given))


def test_univariate_does_go_below_zero_and_so_may_values_that_do():
    layer = points(ORIGIN + LOCAL, value=RAIN)
    assert read(process("univariate", INPUT=layer, RESPONSE="value", LOWER=TEMP, **GRID)["LOWER"])[0].min() < 0
    result = interpolate(WAVE, MEAN=TEMP, REPORT=TEMP)
    assert read(result["MEAN"])[0].min() < -1
    assert "is negative" not in words(result["REPORT"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rain", "index44"])
def test_the_cases_that_went_below_zero(name):
    rows = real_data.table(f"cases/{name}.csv")
    known, held_out = (
        points(each[["x", "y"]], value=each["value"].astype(float)) for _, each in rows.groupby("holdout")
    )
    assert_never_negative(
        process("interpolate", INPUT=known, RESPONSE="value", PREDICT_AT=held_out, PIXEL_SIZE=2000, **ALL)
    )


@pytest.mark.parametrize(
    "given", [{}, {"COVARIANCE": "matern52+exponential", "SPREAD": "local", "NOISE": "heavy", "TRANSFORM": "sqrt"}]
)
@pytest.mark.threads
def test_all_outputs_agree(given, tmp_path):
    zones = vector("Polygon", [f"Polygon({ring(box(0, 0, 50, 50))})"])
    outputs = {**MAPS, "EXCEEDANCE": TEMP, "THRESHOLD": 30, "ZONES": zones, "OUTPUT_ZONES": TEMP}
    saved = str(tmp_path / "fit.knotfield")
    first = interpolate(
        SKEWED, MODEL=saved, REALISATIONS=TEMP, REALISATION_COUNT=300, RESIDUALS=TEMP, **outputs, **given
    )
    (mean, centres), (sd, lower, upper, above) = (
        read(first["MEAN"]),
        (read(first[key])[0] for key in ("SD", "LOWER", "UPPER", "EXCEEDANCE")),
    )
    assert load(saved).settings["transform"] == given.get("TRANSFORM", "log")

    draws = np.array([read(first["REALISATIONS"], band + 1)[0] for band in range(300)])
    assert np.abs((draws.mean(axis=0) - mean) / sd).mean() < 0.1
    assert np.median(draws.std(axis=0) / sd) == pytest.approx(1, abs=0.07)
    assert np.mean((draws > lower) & (draws < upper)) == pytest.approx(0.95, abs=0.015)
    assert np.abs((draws > 30).mean(axis=0) - above).max() < 0.12
    inside = draws[:, 10:, :10].mean(axis=(1, 2))
    assert column(first["OUTPUT_ZONES"], "zone_mean")[0] == pytest.approx(mean[10:, :10].mean(), rel=0.02)
    assert column(first["OUTPUT_ZONES"], "zone_sd")[0] == pytest.approx(inside.std(), rel=0.2)
    assert np.median(column(first["RESIDUALS"], "predicted") / SKEWED) == pytest.approx(1, abs=0.15)
    assert column(first["RESIDUALS"], "score").std() == pytest.approx(1, abs=0.3)

    again = process(
        "predict", MODEL=saved, PREDICT_AT=points(centres.reshape(-1, 2)), OUTPUT_POINTS=TEMP, **GRID, **outputs
    )
    for key in (*MAPS, "EXCEEDANCE"):
        np.testing.assert_allclose(read(again[key])[0], read(first[key])[0], rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(predictions(again), [mean.ravel(), sd.ravel()], rtol=1e-4)


def test_the_report_says_what_was_chosen_and_draws_each_effect(tmp_path):
    soil = raster(tmp_path / "soil.tif", [[1, 2], [3, 1]], ORIGIN[0], ORIGIN[1] + 100, 50)
    layer = points(ORIGIN + LOCAL, value=SKEWED, depth=LOCAL[::-1, 0])
    given = {"COVARIATES": ["depth"], "RASTERS": [soil], "CATEGORICAL": "soil", "MODEL": str(tmp_path / "a.knotfield")}
    result = process("interpolate", INPUT=layer, RESPONSE="value", REPORT=TEMP, **given)
    page, errors = words(result["REPORT"]), load(result["MODEL"]).choices.errors
    top = page.partition("How well value is predicted")[0]
    assert "'value' is modelled by its logarithm." in top
    assert f"{1 - errors.chosen[0] / errors.plain[0]:.0%} smaller than with the plain model" in top
    assert "so no prediction is" in top
    assert "the mean of what would be measured" in top
    for part in (">Inverse distance<", 'alt="The effect of depth"', 'alt="The effect of soil"', "TRANSFORM=log"):
        assert page.count(part) == 1, part
    assert "knotfield:interpolate" in page
    assert "skewed" not in page
    assert "could not" not in page
    assert "Choosing the model" in result["progress"]


def test_a_saved_fit_keeps_its_way_with_fields_unless_told_otherwise(tmp_path):
    outputs = {"MEAN": TEMP, "PIXEL_SIZE": 20}
    for model, other in (("interpolate", "typical"), ("univariate", "interpolate")):
        first = run(model, MODEL=str(tmp_path / f"{model}.knotfield"), **outputs)
        same, changed = (
            read(process("predict", MODEL=first["MODEL"], **outputs, **way)["MEAN"])[0]
            for way in ({}, {"FIELD_AT_PIXELS": other})
        )
        np.testing.assert_allclose(same, read(first["MEAN"])[0], rtol=1e-6)
        assert not np.allclose(changed, same, rtol=1e-4)


@pytest.mark.parametrize(
    "model",
    ["univariate", "convolution"]
    + [pytest.param(name, marks=pytest.mark.slow) for name in ("svc", "multivariate", "dynamic", "spacetime")],
)
def test_the_other_algorithms_take_the_automatic_choices(model, tmp_path):
    given = dict.fromkeys(("TRANSFORM", "EFFECTS", "SPREAD", "NOISE", *["COVARIANCE"] * (model != "dynamic")), "auto")
    skewed = table(value=np.exp(COLUMNS["value"] - 2 * COLUMNS["x"] - 10))
    result = run(
        model, INPUT=skewed, LOWER=TEMP, REPORT=TEMP, PIXEL_SIZE=25, MODEL=str(tmp_path / "a.knotfield"), **given
    )
    assert load(result["MODEL"]).data.responses[0].transform.name != "none"
    assert read(result["LOWER"])[0].min() >= 0
    assert "What was chosen." in words(result["REPORT"])
    assert "could not" not in words(result["REPORT"])


@pytest.mark.parametrize(("model", "covariance"), [("dynamic", "auto"), ("interpolate", "exponential+cubic")])
def test_a_covariance_that_the_model_lacks_is_refused(model, covariance):
    with pytest.raises(QgsProcessingException, match="COVARIANCE"):
        run(model, COVARIANCE=covariance)


def test_candidates_are_compared_under_one_automatic_transform():
    given = {"INPUT": points(ORIGIN + LOCAL, value=SKEWED), "RESPONSE": "value", "KNOT_COUNTS": "6", "TABLE": TEMP}
    automatic, by_hand = (
        Path(process("compare", TRANSFORM=way, MODEL_TYPE="auto", COVARIANCES=["exponential"], **given)["TABLE"])
        for way in ("auto", "log")
    )
    scores = [np.loadtxt(each, delimiter=",", skiprows=1, usecols=(4, 5, 6)) for each in (automatic, by_hand)]
    np.testing.assert_allclose(*scores, rtol=1e-3)
