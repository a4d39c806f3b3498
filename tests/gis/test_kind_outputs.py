"""What comes back for classes, angles, parts, zeros, non-detects and groups, through Processing."""

import html
import re
from pathlib import Path

import kind_samples as samples
import numpy as np
import pytest
from every_model import TEMP
from layers import ORIGIN, band_names, box, column, points, process, read, ring, vector
from osgeo import gdal
from qgis.core import QgsProcessingException

pytestmark = pytest.mark.usefixtures("provider", "project")
LOCAL, NEW = samples.places(90), samples.places(60, seed=5)
QUICK = {"RESPONSE": "v", "INFERENCE": "laplace", "KNOT_COUNT": 36, "PIXEL_SIZE": 50, "ANISOTROPY": "none"}


def run(values, *outputs, algorithm="univariate", fields=None, **parameters):
    layer = points(ORIGIN + LOCAL, v=values, **(fields or {}))
    given = {**QUICK, "INPUT": layer, "PREDICT_AT": points(ORIGIN + NEW), **dict.fromkeys(outputs, TEMP)}
    result = process(algorithm, **{**given, **parameters})
    assert "Please report" not in result["log"]
    return result


def words(result):
    return html.unescape(re.sub(r"<[^>]*>", " ", Path(result["REPORT"]).read_text()))


def texts(layer, name):
    return np.array([feature[name] or "" for feature in layer.getFeatures()])


def turn(first, second):
    return np.abs((first - second + 180) % 360 - 180)


def load(project, saved, *outputs):
    """The layers that Processing adds to the project from a saved fit, by name."""
    import processing

    processing.runAndLoadResults(
        "knotfield:predict", {"MODEL": saved, "PIXEL_SIZE": 50, **dict.fromkeys(outputs, TEMP)}
    )
    return {layer.name(): layer for layer in project.mapLayers().values()}


def test_classes_come_back_named_with_their_probabilities(project, tmp_path):
    renamed = dict(zip(samples.SOILS, ("<b>clay</b>", "loam & {silt}", "sand")))
    soil, truth = (np.array([renamed[each] for each in samples.soil(*given)]) for given in ((LOCAL, 0.2), (NEW,)))
    names, saved = sorted(renamed.values()), str(tmp_path / "soil.knotfield")
    outputs = ("MEAN", "SD", "CLASS_PROBABILITIES", "OUTPUT_POINTS", "RESIDUALS", "REPORT", "TREND", "OUTPUT_KNOTS")
    result = run(soil, *outputs, FAMILY="classes", MODEL=saved)

    assert band_names(result["CLASS_PROBABILITIES"]) == [f"P(v = {name})" for name in names]
    chances = np.array([read(result["CLASS_PROBABILITIES"], band)[0] for band in (1, 2, 3)])
    np.testing.assert_allclose(chances.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(read(result["SD"])[0], 1 - chances.max(axis=0), atol=1e-5)
    dataset = gdal.Open(result["MEAN"])
    legend = dataset.GetRasterBand(1).GetMetadata()
    mapped = [legend[f"CLASS_{code:.0f}"] for code in read(result["MEAN"])[0].ravel()]
    assert mapped == [names[index] for index in chances.argmax(axis=0).ravel()]
    assert len(band_names(result["TREND"])) == 3

    at_points = result["OUTPUT_POINTS"]
    assert np.mean(texts(at_points, "pred_class") == truth) > 0.75
    assert ((column(at_points, "p_sand") > 0.5) <= (texts(at_points, "pred_class") == "sand")).all()
    assert (texts(result["RESIDUALS"], "observed") == soil).all()
    right = np.mean(texts(result["RESIDUALS"], "predicted") == soil)
    stated = re.search(r"to be right on (\d+)% of the map", words(result))[1]  # by area, and not by point
    assert int(stated) == pytest.approx(100 * right, abs=5)
    assert "<b>clay</b>" in words(result)
    assert "<b>clay</b>" not in Path(result["REPORT"]).read_text()

    layers = load(project, saved, "MEAN", "CLASS_PROBABILITIES")
    assert [each.label for each in layers["v: Likeliest class"].renderer().classes()] == names
    np.testing.assert_array_equal(read(layers["v: Likeliest class"].source())[0], read(result["MEAN"])[0])
    assert layers["v = sand: Class probability"].renderer().band() == 3


def test_angles_go_round_north(project, tmp_path):
    saved, outputs = str(tmp_path / "wind.knotfield"), ("MEAN", "SD", "LOWER", "OUTPUT_POINTS", "RESIDUALS", "REPORT")
    result = run(samples.wind(LOCAL, 3), *outputs, FAMILY="angle", MODEL=saved)
    (mean, centres), predicted = read(result["MEAN"]), column(result["OUTPUT_POINTS"], "pred_mean")
    assert band_names(result["MEAN"]) == ["v"]
    assert np.median(turn(mean.ravel(), samples.wind(centres.reshape(-1, 2) - ORIGIN))) < 10
    assert ((mean - read(result["LOWER"])[0]) % 360 < 180).all()
    assert 0 <= predicted.min() < 30
    assert 330 < predicted.max() <= 360
    assert turn(predicted, samples.wind(NEW)).mean() < 12
    error = np.abs(column(result["RESIDUALS"], "residual")).mean()
    assert error < 15
    assert float(re.search(r"to be off by (\S+)° on average", words(result))[1]) == pytest.approx(error, rel=0.1)

    colour = load(project, saved, "MEAN")["v: Mean direction"].renderer().shader().shade
    assert colour(0) == colour(360) != colour(180)


@pytest.mark.parametrize(
    ("family", "wanted", "cure"),
    [
        ("angle", {"EXCEEDANCE": TEMP, "THRESHOLD": 90}, "Clear the threshold"),
        ("angle", {"REALISATIONS": TEMP}, "Skip it"),
        ("classes", {"LOWER": TEMP}, "class probabilities"),
        ("classes", {"OUTPUT_ZONES": TEMP}, "Zonal statistics"),
    ],
)
def test_an_output_without_meaning_is_refused_before_the_fit(family, wanted, cure):
    zones = vector("Polygon", [f"Polygon({ring(box(0, 0, 500, 500))})"])
    values = samples.wind(LOCAL) if family == "angle" else samples.soil(LOCAL)
    with pytest.raises(QgsProcessingException, match=f"'v' holds .* cannot be made.*{cure}"):
        run(values, FAMILY=family, ZONES=zones, **wanted)


def test_zeros_have_a_chance_of_none():
    rain = samples.rain(LOCAL, 0.15)
    result = run(rain, "MEAN", "CHANCE_OF_NONE", "OUTPUT_POINTS", "REPORT", MINIMUM=0)
    (chance, centres), at_points = read(result["CHANCE_OF_NONE"]), column(result["OUTPUT_POINTS"], "p_none")
    assert band_names(result["CHANCE_OF_NONE"]) == ["P(v = 0)"]
    assert np.mean((chance.ravel() > 0.5) == (samples.rain(centres.reshape(-1, 2) - ORIGIN) == 0)) > 0.8
    assert np.mean((at_points > 0.5) == (samples.rain(NEW) == 0)) > 0.8
    assert f"{np.sum(rain == 0)} of 90 values are exactly that" in words(result)
    assert "The chance of none is honest" in words(result)
    assert "The intervals are honest" in words(result)
    assert "Non-detects" not in words(result)


@pytest.mark.parametrize(("threshold", "cure"), [(-1, "never below 0.*higher"), (100, "never above 100.*lower")])
def test_a_threshold_must_lie_within_the_bounds(threshold, cure):
    with pytest.raises(QgsProcessingException, match=cure):
        run(samples.cover(LOCAL), "EXCEEDANCE", MINIMUM=0, MAXIMUM=100, THRESHOLD=threshold)


@pytest.mark.slow
def test_parts_sum_to_their_total_everywhere():
    first, *rest = samples.texture(LOCAL, 0.1).T
    zones = vector("Polygon", [f"Polygon({ring(box(0, 0, 500, 500))})"])
    given = {"RESPONSE": list("vab"), "TOTAL": 100, "ZONES": zones, "fields": dict(zip("ab", rest)), "KNOT_COUNT": 16}
    result = run(first, "MEAN", "OUTPUT_POINTS", "OUTPUT_ZONES", algorithm="multivariate", **given)
    np.testing.assert_allclose(sum(read(result["MEAN"], band)[0] for band in (1, 2, 3)), 100, rtol=1e-5)
    for key, ending in (("OUTPUT_POINTS", "pred_mean"), ("OUTPUT_ZONES", "zone_mean")):
        np.testing.assert_allclose(sum(column(result[key], f"{name}_{ending}") for name in "vab"), 100)


def test_non_detects_and_groups_are_reported():
    labs = np.arange(90) % 6
    measured = samples.concentration(LOCAL, 0.1) * np.exp(0.5 * (labs % 2))
    limits = np.where(labs < 3, 0.5, 1)
    below = measured < limits
    given = [f"<{limit:g}" if hidden else f"{value:.3f}" for value, limit, hidden in zip(measured, limits, below)]
    fields = {"lab": [f"lab {each}" for each in labs]}
    result = run(given, "RESIDUALS", "REPORT", TRANSFORM="log", GROUP="lab", fields=fields)
    assert f"{below.sum()} of 90 values of 'v' are below a limit (0.5, 1)" in words(result)
    assert 0.1 < float(re.search(r"6 groups.*? SD of ([\d.]+\d)", words(result))[1]) < 0.6
    residuals = result["RESIDUALS"]
    assert ((texts(residuals, "limit") == "<") == below).all()
    agrees = below & (column(residuals, "predicted") < limits)
    assert agrees.any()
    assert not column(residuals, "residual")[agrees].any()
    assert not column(residuals, "score")[agrees].any()
