"""Samples with depths, through the algorithms in real QGIS."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from layers import ORIGIN, band_names, box, column, lines, points, process, raster, read, ring, vector
from qgis.core import QgsProcessingException, QgsVectorLayer
from simulated_holes import holes, truth

pytestmark = pytest.mark.usefixtures("provider", "project")
XY, DEPTHS, VALUES, HOLE = holes(25, 6)
TEMP = "TEMPORARY_OUTPUT"
SQUARE = {"EXTENT": f"{ORIGIN[0]},{ORIGIN[0] + 1000},{ORIGIN[1]},{ORIGIN[1] + 1000}", "PIXEL_SIZE": 100}
PLAIN = {"TRANSFORM": "none", "COVARIANCE": "matern32", "ANISOTROPY": "none", "NOISE": "normal", "SPREAD": "constant"}
QUICK = {"RESPONSE": "value", "DEPTH": "depth", "INFERENCE": "laplace", "EFFECTS": "linear", **PLAIN, **SQUARE}


def layer(**columns):
    return points(ORIGIN + XY, **{"value": VALUES, "depth": DEPTHS, **columns})


def run(**parameters):
    return process("interpolate", **{"INPUT": layer(), **QUICK, **parameters})


def without_time(text):
    text = re.sub(r"<img[^>]*>|<style.*?</style>", "", text, flags=re.DOTALL)
    return not re.search(r"(?i)\b(?:period|(?:in|through|mapped|a) times?)\b", text)


def test_a_band_for_each_depth_and_the_same_from_the_saved_fit(tmp_path):
    wanted = points(ORIGIN + np.array([(500, 500), (200, 300), (1, 1)]), depth=[8.0, 16.0, None])
    made = run(MEAN=TEMP, MODEL=str(tmp_path / "fit.knotfield"), PREDICT_AT=wanted, OUTPUT_POINTS=TEMP, RESIDUALS=TEMP)
    assert band_names(made["MEAN"]) == [f"Depth {depth}" for depth in range(0, 21, 4)]
    for band, depth in enumerate(range(0, 21, 4), 1):
        values, xy = read(made["MEAN"], band)
        assert np.sqrt(np.mean((values.ravel() - truth(xy.reshape(-1, 2) - ORIGIN, depth)) ** 2)) < 1
    found = column(made["OUTPUT_POINTS"], "pred_mean")
    np.testing.assert_allclose(found, [*truth([(500, 500), (200, 300)], np.array([8, 16])), np.nan], atol=1)
    np.testing.assert_array_equal(column(made["RESIDUALS"], "depth"), DEPTHS)
    assert "In Processing" not in made["log"] and without_time(made["log"])

    again = process("predict", MODEL=made["MODEL"], MEAN=TEMP, MAP_DEPTHS="30; 8", **SQUARE)
    assert band_names(again["MEAN"]) == ["Depth 8", "Depth 30"] and "beyond the samples, such as 30" in again["log"]
    np.testing.assert_allclose(read(again["MEAN"])[0], read(made["MEAN"], 3)[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ({"to": DEPTHS + np.where(HOLE == 3, -1, 1) * (DEPTHS > 0)}, {"DEPTH_TO": "to"}, "top is below the bottom"),
        ({"depth": np.where(HOLE == 3, -DEPTHS, DEPTHS)}, {}, "mixed signs: 5 of 150 .* such as -4 in row 20"),
        ({"depth": -DEPTHS}, {}, "say that these are elevations"),
        ({"depth": ["0-15 cm", "1-2 m"] * 75}, {}, "several units: cm, m"),
        ({}, {"MAP_DEPTHS": "5 cm"}, "not a depth or an interval"),
        ({}, {"MAP_DEPTHS": "-5"}, "above the surface"),
        ({}, {"MAP_DEPTHS": "5", "DEPTH": None}, "the samples have none"),
        ({}, {"DEPTH_TO": "depth", "DEPTH": None}, "none for its top"),
        ({}, {"DEPTH": "value"}, "is the depth"),
        ({"depth": 0 * DEPTHS}, {"MAP_DEPTHS": "5"}, "from one depth"),
        ({}, {"THICKNESS": 2, "AMOUNTS": TEMP}, "its own thickness"),
        ({}, {"FACTORS": TEMP}, "samples with depths"),
        ({}, {"PASSING_DEPTH": "passing.tif"}, "DEPTH and THRESHOLD"),
    ],
)
def test_bad_input_is_named(columns, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(INPUT=layer(**columns), MEAN=TEMP, **given)


@pytest.mark.slow
def test_volume_stock_and_first_passing_match_the_simulated_truth():
    zones = vector("Polygon", [f"Polygon({ring(box(0, 0, 500, 1000))})"], name="west")
    outputs = dict.fromkeys(["MEAN", "AMOUNTS", "PASSING_DEPTH", "OUTPUT_ZONES", "OUTPUT_CONTOURS", "REPORT"], TEMP)
    xy, depths, values, _ = holes(50, 11)
    dense = points(ORIGIN + xy, value=values, depth=depths)
    made = run(
        INPUT=dense, THRESHOLD="18", MAP_DEPTHS="0..5; 5..20; 10", ZONES=zones, UNITS="mg/kg", DENSITY=2, **outputs
    )
    rows = pd.read_csv(made["AMOUNTS"]).set_index("map_depth")
    assert list(rows.index) == ["Depth 0 to 5", "Depth 5 to 20", "Depth 10", "Depth 0 to 20"]
    assert rows.loc["Depth 10", ["stock", "above_m3", "total_kg"]].isna().all()
    np.testing.assert_allclose(rows.total_kg, 0.002 * rows.stock, rtol=1e-6)
    cells = np.random.default_rng(0).uniform(0, 1, (200_000, 3))
    for label, (top, bottom) in {"Depth 0 to 5": (0, 5), "Depth 5 to 20": (5, 20), "Depth 0 to 20": (0, 20)}.items():
        real, row = truth(1000 * cells[:, :2], top + (bottom - top) * cells[:, 2]), rows.loc[label]
        volume = 1e4 * row.area_ha * (bottom - top)
        assert row.stock_lower < volume * real.mean() < row.stock_upper < 1.05 * row.stock
        assert row.above_m3 == pytest.approx(volume * np.mean(real > 18), abs=0.02 * volume)
        assert row.above_m3_lower < row.above_m3 < row.above_m3_upper
    assert column(made["OUTPUT_ZONES"], "map_bottom").tolist() == [5, 20, 10, 20]

    found, centres = read(made["PASSING_DEPTH"])
    fine = np.linspace(0, 20, 401)
    above = np.array([truth(centres.reshape(-1, 2) - ORIGIN, depth) > 18 for depth in fine])
    assert np.nanmedian(np.abs(found.ravel() - fine[(above != above[0]).argmax(axis=0)])) < 0.3
    page = Path(made["REPORT"]).read_text()
    assert all(words in page for words in ("Cross-section", "Volume with value above 18", "Total of value"))
    assert without_time(page) and "could not" not in page
    for depth, row in zip(("0..5", "5..20"), rows.itertuples()):
        assert read(made["MEAN"], 1 + (depth != "0..5"))[0].mean() == pytest.approx(row.mean, rel=0.01)


@pytest.mark.slow
def test_the_z_of_the_geometry_is_offered_and_gives_the_map_of_the_depths():
    shapes = [f"PointZ({x} {y} {50 - depth})" for (x, y), depth in zip(ORIGIN + XY, DEPTHS)]
    solid = vector("PointZ", shapes, value=VALUES)
    assert "set DEPTH=geometry_z, UPWARD=True" in run(INPUT=solid, DEPTH=None, MEAN=TEMP)["log"]
    upward, downward = run(INPUT=solid, DEPTH="geometry_z", UPWARD=True, MEAN=TEMP), run(MEAN=TEMP)
    assert band_names(upward["MEAN"])[:2] == ["Elevation 50", "Elevation 46"]
    np.testing.assert_allclose(read(upward["MEAN"], 2)[0], read(downward["MEAN"], 2)[0], atol=0.1)


@pytest.mark.slow
def test_one_depth_gives_the_ordinary_map():
    level = points(ORIGIN + XY[2::6], value=VALUES[2::6], depth=DEPTHS[2::6])
    deep, flat = run(INPUT=level, MEAN=TEMP), run(INPUT=level, DEPTH=None, MEAN=TEMP)
    np.testing.assert_array_equal(read(deep["MEAN"])[0], read(flat["MEAN"])[0])
    assert band_names(deep["MEAN"]) == ["value"]


@pytest.mark.slow
def test_covariances_are_compared_in_degrees():
    source = points(XY / 1e4 + [9, 48], "EPSG:4326", value=VALUES, depth=DEPTHS)
    given = {"RESPONSE": "value", "DEPTH": "depth", "COVARIANCES": "exponential,matern32", "REPORT": TEMP}
    assert process("compare", INPUT=source, **given)["BEST_COVARIANCE"] == "matern32"


def test_polygons_take_no_depths():
    zones = vector(
        "Polygon", [f"Polygon({ring(box(x, 0, x + 9, 9))})" for x in range(8)], value=range(8), depth=range(8)
    )
    with pytest.raises(QgsProcessingException, match="take no depths"):
        run(INPUT=zones, MEAN=TEMP)


EVERY = dict.fromkeys(["MEAN", "SD", "TREND", "EFFECT", "OUTPUT_KNOTS", "RESIDUALS", "REPORT", "OUTPUT_POINTS"], TEMP)
KINDS = {
    "automatic": ("interpolate", {"REALISATIONS": TEMP, "OUTPUT_BANDS": TEMP, "QUANTILES": TEMP}),
    "intervals": ("interpolate", {"DEPTH_TO": "to", "REALISATIONS": TEMP, "AMOUNTS": TEMP}),
    "non-detects": ("interpolate", {"RESPONSE": "limited", "TRANSFORM": "log", "THRESHOLD": "15", "EXCEEDANCE": TEMP}),
    "covariates": ("interpolate", {"COVARIATES": ["other"], "RASTERS": "east"}),
    "presence": ("interpolate", {"RESPONSE": "found", "FAMILY": "logit"}),
    "classes": ("interpolate", {"RESPONSE": "rock", "FAMILY": "classes"}),
    "barriers": ("interpolate", {"BARRIERS": "line"}),
    "lines": ("interpolate", {"FOLLOW": "line"}),
    "regions": ("interpolate", {"REGIONS": "halves"}),
    "polygons": ("interpolate", {"SPLIT_AREAS": "halves"}),
    "groups": ("interpolate", {"GROUP": "half", "NOISE": "heavy"}),
    "split": ("interpolate", {"SPLIT_BY": "half"}),
    "several": ("multivariate", {"RESPONSE": ["value", "other"]}),
    "parts": ("multivariate", {"RESPONSE": ["value", "rest"], "TOTAL": 100, "AMOUNTS": TEMP}),
    "varying": ("svc", {"RASTERS": "east", "COEF_MEAN": TEMP}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_it_works_with_each_kind_of_input(kind, tmp_path):
    algorithm, given = KINDS[kind]
    source = layer(
        to=DEPTHS + 1 + HOLE % 3,
        limited=[f"{value}" if value > 13 else "<13" for value in VALUES],
        other=VALUES + np.random.default_rng(0).normal(0, 1, len(VALUES)),
        rest=100 - VALUES,
        found=1.0 * (VALUES > 17),
        rock=np.where(VALUES > 19, "clay", np.where(VALUES > 15, "silt", "sand")),
        half=np.where(HOLE % 2, "odd", "even"),
    )
    if "RASTERS" in given:
        east = raster(tmp_path / "east.tif", np.tile(np.arange(12.0), (12, 1)), ORIGIN[0] - 100, ORIGIN[1] + 1100, 100)
        given = {**given, "RASTERS": [east]}
    halves = vector("Polygon", [f"Polygon({ring(box(x, -50, x + 600, 1050))})" for x in (-50, 550)])
    shapes = {"line": lines([ORIGIN + np.array([(300, 0), (400, 700)])]), "halves": halves}
    given = {name: shapes.get(str(value), value) for name, value in given.items()}
    saved = {} if kind in ("split", "polygons") else {"MODEL": str(tmp_path / "fit.knotfield")}
    maps = {"MAP_DEPTHS": "0..8; 12", **SQUARE}
    usual = {"INPUT": source, "RESPONSE": "value", "DEPTH": "depth", "PREDICT_AT": points([ORIGIN + 500])}
    made = process(algorithm, **{**usual, **EVERY, **saved, **maps, **given, "INFERENCE": "laplace"})
    assert band_names(made["MEAN"])[1].startswith("Depth 12") and np.isfinite(read(made["SD"], 2)[0]).all()
    at_points = made["OUTPUT_POINTS"]
    at_points = QgsVectorLayer(at_points) if isinstance(at_points, str) else at_points
    assert {each["map_depth"] for each in at_points.getFeatures()} == {"Depth 0 to 8", "Depth 12"}
    page = Path(made["REPORT"]).read_text()
    assert without_time(page + made["log"]) and "could not" not in page
    if saved:
        again = process("predict", **saved, **maps, MEAN=TEMP)
        np.testing.assert_allclose(read(again["MEAN"])[0], read(made["MEAN"])[0], rtol=1e-5)
