"""What must hold for every model: the map does not depend on units or order, and odd data work or are explained."""

import re
from pathlib import Path

import numpy as np
import pytest
from every_model import COLUMNS, LOCAL, MODELS, ORIGIN, STEP, TEMP, XY, halves, predictions, run, table
from layers import box, raster, read, ring, vector
from qgis.core import QgsProcessingException

pytestmark = pytest.mark.usefixtures("provider", "project")
VALUE = COLUMNS["value"]


def each(quick):
    """Every model; those not named only in the slow tests."""
    return [name if name in quick else pytest.param(name, marks=pytest.mark.slow) for name in MODELS]


@pytest.mark.parametrize("model", each(set(MODELS) - {"dynamic"}))
@pytest.mark.precise
def test_shifting_rescaling_and_reordering_leave_the_map_alone(model):
    rng, results = np.random.default_rng(list(model.encode())), []
    for length, unit, shift, rows in ((1, 1, 0, slice(None)), (*10 ** rng.uniform(-2, 4, 2), 1e3, rng.permutation(72))):
        unit, shift = (1, 0) if model == "counts" else (unit, shift)
        changes = {"value": unit * (VALUE + shift), "x": COLUMNS["x"] * length - 7 * shift}
        origin = ORIGIN + shift * 1e3
        halves = [f"Polygon({ring(origin + length * (box(x, 0, x + 50, 100) - ORIGIN))})" for x in (0, 50)]
        result = run(
            model,
            INPUT=table(origin + length * LOCAL, rows=rows, **changes),
            PREDICT_AT=table(origin + length * (LOCAL + 3), **changes),
            OUTPUT_POINTS=TEMP,
            **({"REGIONS": vector("Polygon", halves)} if model == "regions" else {}),
        )
        results.append(predictions(result) / unit - [[shift], [0]])
    (mean, sd), (other_mean, other_sd) = results
    assert np.abs((other_mean - mean) / sd).max() < (0.25 if model == "dynamic" else 0.1)
    np.testing.assert_allclose(other_sd, sd, rtol=0.2 if model == "dynamic" else 0.08)


def text(first):
    return np.array([first, *(f"{value:.0f}" for value in VALUE[1:])])


REFUSED = {
    "one place": (lambda: {"INPUT": table(0 * XY + ORIGIN)}, "All points are at one place"),
    "constant response": (lambda: {"INPUT": table(value=np.ones(72), count=np.ones(72))}, "same (value|outcome)"),
    "constant covariate": (lambda: {"INPUT": table(x=np.ones(72))}, "'x' has the same value at every point. Remove"),
    "duplicated covariate": (
        lambda: {"INPUT": table(copy=2 * COLUMNS["x"]), "COVARIATES": ["x", "copy"]},
        "'copy' repeats what is already in 'x'",
    ),
    "zeros under log": (
        lambda: {"INPUT": table(value=VALUE * (STEP > 0)), "TRANSFORM": "log"},
        r"log transform cannot take 24 .*log1p|take no transform",
    ),
    "not detected, with no limit": (
        lambda: {"INPUT": table(value=text("ND"), count=text("ND"))},
        "'ND'.* limit",
    ),
    "two readings": (lambda: {"INPUT": table(value=text("1,234"), count=text("1,234"))}, "could mean 1234 or 1.234"),
    "metres labelled as degrees": (lambda: {"INPUT": table(crs="EPSG:4326")}, "off the globe. Assign the CRS"),
    "a trillion cells": (lambda: {"PIXEL_SIZE": 1e-4, "MEAN": TEMP}, "the limit is a billion.* 0.1 would do"),
    "too many knots": (lambda: {"KNOT_COUNT": 10**6}, "1 to 3000 knots"),
    "a mask beside the extent": (
        lambda: {
            "MASK": vector("Polygon", [f"Polygon({ring(box(900, 0, 990, 90))})"]),
            "EXTENT": "0,9,0,9",
            "MEAN": TEMP,
        },
        "The map would be empty",
    ),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("case", REFUSED)
def test_unusable_data_are_explained(model, case):
    changes, message = REFUSED[case]
    with pytest.raises(QgsProcessingException, match=message):
        run(model, **changes())


@pytest.mark.parametrize("model", MODELS)
def test_a_raster_that_misses_the_points_is_explained(model, tmp_path, project):
    far = project.addMapLayer(raster(tmp_path / "far.tif", np.eye(3), 0, 30, 10))
    with pytest.raises(QgsProcessingException, match=r"72 outside 'far' .* CRS"):
        run(model, RASTERS=[far])


def globe():
    lonlat = np.column_stack([3.6 * LOCAL[:, 0] - 180, np.degrees(np.arcsin(LOCAL[:, 1] / 50 - 1))])
    sides = [f"Polygon({ring([(x, -90), (x + 180, -90), (x + 180, 90), (x, 90)])})" for x in (-180, 0)]
    return {"INPUT": table(lonlat, "EPSG:4326"), "PIXEL_SIZE": 15, "REGIONS": vector("Polygon", sides, "EPSG:4326")}


def unseen_class(folder):
    classes = raster(folder / "soil.tif", [[1, 1, 3], [2, 2, 3]], ORIGIN[0] - 10, ORIGIN[1] + 110, 60)
    return {"RASTERS": [classes], "CATEGORICAL": "soil", "VARYING": "x", "EXTENT": "500000,500160,5400000,5400100"}


WORKING = {
    "five points": (lambda _: {"INPUT": table(rows=[0, 25, 2, 27, 4]), "KNOT_COUNT": None}, ""),
    "on a line": (lambda _: {"INPUT": table(XY * [1, 0] + ORIGIN * [0, 1] + [0, 50])}, ""),
    "more knots than points": (lambda _: {"KNOT_COUNT": 40}, "only 24 distinct places"),
    "a lone -9999": (lambda _: {"INPUT": table(x=np.append(-9999, COLUMNS["x"][1:]))}, "'x' is -9,999 at feature 1"),
    "no CRS": (lambda _: {"INPUT": table(crs="")}, ""),
    "degrees labelled as metres": (
        lambda _: {"INPUT": table(LOCAL / 2), "REGIONS": None, "PIXEL_SIZE": 5},
        "coordinates look like degrees",
    ),
    "a mask that misses the points": (
        lambda _: {"MASK": vector("Polygon", [f"Polygon({ring(box(900, 0, 990, 90))})"])},
        "No point lies within the map",
    ),
    "a class only in the raster": (unseen_class, "No data point has class 3 of 'soil'"),
    "the whole globe": (lambda _: globe(), ""),
}


@pytest.mark.parametrize("model", each({"fullscale", "convolution"}))
@pytest.mark.parametrize("case", WORKING)
def test_odd_data_give_a_map(model, case, tmp_path, request):
    changes, message = WORKING[case]
    given = {"PIXEL_SIZE": 10, **changes(tmp_path), "MEAN": TEMP, "SD": TEMP}
    if model != "regions":
        given.pop("REGIONS", None)
    if request.node.get_closest_marker("slow") or case == "five points":
        given["REPORT"] = TEMP
    if (model, case) == ("regions", "five points"):
        with pytest.raises(QgsProcessingException, match="3 points or more"):
            run(model, **given)
        return
    result = run(model, **given)
    mean, sd = (read(result[key])[0] for key in ("MEAN", "SD"))
    assert np.isfinite(mean).mean() > 0.6
    assert np.nanmin(sd) > 0
    assert re.search(message, result["log"]) or (model, case) == ("convolution", "more knots than points")


def test_a_mean_that_runs_away_under_a_log_is_named(project):
    wild = table(value=np.exp(6 * (VALUE - 2 * COLUMNS["x"])))
    assert (
        "great uncertainty inflates the mean"
        in run("fullscale", INPUT=wild, TRANSFORM="log", EXTENT="5e5,501000,54e5,5401000", PIXEL_SIZE=50, MEAN=TEMP)[
            "log"
        ]
    )
    assert "inflates" not in run("fullscale", TRANSFORM="log", PIXEL_SIZE=10, MEAN=TEMP)["log"]


@pytest.mark.parametrize("model", ["svc", "multivariate", "spacetime"])
def test_regions_and_recovered_detail_in_the_richer_models(model):
    result = run(
        model,
        REGIONS=halves(),
        REGION_FIELD="side",
        ANISOTROPY="none",
        DRAWS=TEMP,
        REPORT=TEMP,
        MEAN=TEMP,
        PIXEL_SIZE=10,
    )
    assert "intercept_east" in Path(result["DRAWS"]).read_text("utf-8").partition("\n")[0]
    page = Path(result["REPORT"]).read_text("utf-8")
    assert "Detail between the knots is recovered" in page
    assert "could not" not in page + result["log"]
    assert np.isfinite(read(result["MEAN"])[0]).all()
