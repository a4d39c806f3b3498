"""Polygons and coarse rasters as the data."""

import numpy as np
import pytest
from every_model import TEMP
from layers import ORIGIN, UTM, box, column, moved, points, process, raster, read, ring, vector
from qgis.core import QgsProcessingException

pytestmark = pytest.mark.usefixtures("provider", "project")
QUICK = {"COVARIANCE": "exponential", "ANISOTROPY": "none", "TRANSFORM": "none"}
EAST, NORTH = np.meshgrid(np.arange(5.0, 400, 10), np.arange(395.0, 0, -10))
FINE = np.sin(EAST / 25) * np.cos(NORTH / 35)
TRUTH = 20 + 3 * FINE + 4 * np.sin(NORTH / 120) + EAST / 100
PEOPLE = 1 + 5.0 * (EAST % 80 < 30)


def means(values):
    return values.reshape(5, 8, 5, 8).mean(axis=(1, 3))


def zones(crs=UTM, more=(), **columns):
    corners = [box(x, y - 80, x + 80, y) for y in range(400, 0, -80) for x in range(0, 400, 80)]
    shapes = [f"Polygon({ring(moved(each, UTM, crs).tolist())})" for each in corners]
    return vector("Polygon", [*shapes, *more], crs, "zones", **{name: np.ravel(each) for name, each in columns.items()})


def on_disk(folder, name, values):
    return raster(folder / f"{name}.tif", values, ORIGIN[0], ORIGIN[1] + 400, 400 / len(values))


@pytest.mark.parametrize("beside_points", [False, True])
def test_a_coarse_raster_is_refined_and_points_correct_its_offset(beside_points, tmp_path):
    rows, columns = np.random.default_rng(0).integers(40, size=(2, 12))
    xy = ORIGIN + np.column_stack([EAST[rows, columns], NORTH[rows, columns]])
    samples = {"INPUT": points(xy, value=TRUTH[rows, columns]), "RESPONSE": "value"} if beside_points else {}
    coarse, fine = on_disk(tmp_path, "coarse", means(TRUTH) + 5 * beside_points), on_disk(tmp_path, "fine", FINE)
    outputs = {"MEAN": TEMP, "MODEL": str(tmp_path / "fit.knotfield")}
    result = process("interpolate", COARSE=coarse, RASTERS=[fine], PIXEL_SIZE=10, **samples, **outputs, **QUICK)
    found = read(result["MEAN"])[0]
    assert np.sqrt(np.mean((found - TRUTH) ** 2)) < 0.4
    np.testing.assert_allclose(means(found), means(TRUTH), atol=0.2 if beside_points else 0.02)
    again = process("predict", MODEL=outputs["MODEL"], PIXEL_SIZE=10, MEAN=TEMP)
    np.testing.assert_allclose(read(again["MEAN"])[0], found, rtol=1e-5)


@pytest.mark.parametrize("weights", ["area", "raster", pytest.param("polygons", marks=pytest.mark.slow)])
def test_totals_move_to_other_polygons(weights, tmp_path):
    sizes = np.ones_like(PEOPLE) if weights == "area" else PEOPLE
    cases = TRUTH * sizes
    strips = [(x + a, x + b, w) for x in range(0, 400, 80) for a, b, w in ((0, 30, 6), (30, 80, 1))]
    shapes = [f"Polygon({ring(box(left, 0, right, 400).tolist())})" for left, right, _ in strips]
    given = {
        "area": {},
        "raster": {"WEIGHTS": on_disk(tmp_path, "people", PEOPLE)},
        "polygons": {
            "WEIGHTS": vector("Polygon", shapes, n=[4.0 * (b - a) * w for a, b, w in strips]),
            "WEIGHT_FIELD": "n",
        },
    }[weights]
    halves = vector(
        "Polygon", [f"Polygon({ring(box(*each).tolist())})" for each in [(0, 0, 110, 400), (0, 0, 400, 400)]]
    )
    layer = zones("EPSG:4326" if weights == "area" else UTM, cases=64 * means(cases))
    result = process(
        "interpolate", INPUT=layer, RESPONSE="cases", SUPPORT="total", ZONES=halves, OUTPUT_ZONES=TEMP, **given, **QUICK
    )
    np.testing.assert_allclose(column(result["OUTPUT_ZONES"], "total"), [cases[:, :11].sum(), cases.sum()], rtol=0.02)
    assert column(result["OUTPUT_ZONES"], "total")[1] == pytest.approx(cases.sum(), rel=0.003)
    assert "the map shows 'cases' per" in result["log"]


def test_empty_polygons_and_likely_totals_are_named_in_the_report():
    counts = np.append(np.rint(np.exp(means(TRUTH) / 3)), 7).astype(int)
    layer = zones(more=[None], people=counts)
    result = process("interpolate", INPUT=layer, RESPONSE="people", REPORT=TEMP, MEAN=TEMP, PIXEL_SIZE=20, **QUICK)
    assert "Polygons with no area were left out: 1" in result["log"] and "SUPPORT=total" in result["log"]
    assert result["TRUSTED"] is False and np.isfinite(read(result["MEAN"])[0]).all()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"FAMILY": "poisson"}, "set the support to total"),
        ({"WEIGHTS": "same"}, "WEIGHT_FIELD"),
        ({"WEIGHTS": "same", "WEIGHT_FIELD": "less"}, "below zero"),
    ],
)
def test_bad_input_is_named(more, message):
    layer = zones(value=np.arange(25), less=np.arange(25) - 1)
    with pytest.raises(QgsProcessingException, match=message):
        process(
            "interpolate",
            INPUT=layer,
            RESPONSE="value",
            MEAN=TEMP,
            **{k: layer if v == "same" else v for k, v in more.items()},
        )
