"""A covariate field with no raster is interpolated or held at a typical value, and the result says which."""

from pathlib import Path

import numpy as np
import pytest
import real_data
from every_model import COLUMNS, LOCAL, MODELS, TEMP, XY, halves, predictions, run, table
from layers import ORIGIN, box, column, points, process, raster, read, ring, vector
from qgis.core import QgsProcessingException

from knotfield.gis import pipeline
from knotfield.gis.job.description import Covariate, Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource

pytestmark = pytest.mark.usefixtures("provider", "project")
INTERPOLATE = {"FIELD_AT_PIXELS": "interpolate"}
GRID = {"EXTENT": f"{ORIGIN[0]},{ORIGIN[0] + 100},{ORIGIN[1]},{ORIGIN[1] + 100}", "PIXEL_SIZE": 5}


def wetness(xy):
    return np.sin((xy[..., 0] - ORIGIN[0]) / 15) + np.cos((xy[..., 1] - ORIGIN[1]) / 20)


def survey(classes=False):
    """A value that its field explains almost wholly, and the true surface."""
    rng = np.random.default_rng(1)
    xy = ORIGIN + rng.uniform(0, 100, (120, 2))

    def truth(places):
        return 10 + 5 * (wetness(places) > 0 if classes else wetness(places))

    field = np.where(wetness(xy) > 0, "wet", "dry") if classes else wetness(xy)
    layer = points(xy, value=truth(xy) + rng.normal(0, 0.2, 120), wetness=field)
    return {"INPUT": layer, "RESPONSE": "value", "COVARIATES": ["wetness"], "INFERENCE": "laplace"}, truth


@pytest.mark.parametrize("classes", [False, True])
def test_the_map_keeps_what_the_field_explains_and_its_sd_is_honest(classes):
    given, truth = survey(classes)
    result = process("univariate", **given, **GRID, **INTERPOLATE, MEAN=TEMP, SD=TEMP, REPORT=TEMP)
    (mean, centres), sd = read(result["MEAN"]), read(result["SD"])[0]
    errors = mean - truth(centres)
    assert np.sqrt(np.mean(errors**2)) < (0.6 if classes else 0.2) * truth(centres).std()
    assert np.mean(np.abs(errors) < 2 * sd) > 0.88
    page = Path(result["REPORT"]).read_text("utf-8")
    assert page.index("interpolated from the points") < page.index("The fit is")


def test_typical_is_the_default_and_layers_are_named_for_it(project):
    import processing

    given = {**survey()[0], **GRID, "ZONES": halves(), **dict.fromkeys(("MEAN", "OUTPUT_ZONES", "OUTPUT_KNOTS"), TEMP)}
    processing.runAndLoadResults("knotfield:univariate", given)
    held = f"(wetness at {np.median(column(given['INPUT'], 'wetness')):.4g})"
    names = {layer.name() for layer in project.mapLayers().values()}
    assert names == {f"value: Mean {held}", f"value: Polygon means {held}", "value: Knots"}


def test_polygon_means_follow_the_field():
    given, truth = survey()
    zones = vector("Polygon", [f"Polygon({ring(box(15, 0, 35, 20))})"])
    layer = process("univariate", **given, **INTERPOLATE, ZONES=zones, OUTPUT_ZONES=TEMP)["OUTPUT_ZONES"]
    expected = truth(ORIGIN + np.random.default_rng(0).uniform((15, 0), (35, 20), (4000, 2))).mean()
    assert column(layer, "zone_lower")[0] < expected < column(layer, "zone_upper")[0] < expected + 1.5


def test_points_use_their_own_values_where_they_have_them():
    given, truth = survey()
    places = ORIGIN + np.array([(25.0, 20), (25, 20)])

    def at(**fields):
        layer = points(places, **fields)
        return predictions(process("univariate", **given, **INTERPOLATE, PREDICT_AT=layer, OUTPUT_POINTS=TEMP))

    (own, filled), (own_sd, filled_sd) = at(wetness=[-1.0, None])
    assert own == pytest.approx(5, abs=0.3)
    assert filled == pytest.approx(truth(places)[1], abs=1)
    assert filled_sd > own_sd
    assert at(other=[1.0, 2.0])[0] == pytest.approx([filled, filled])
    with pytest.raises(QgsProcessingException, match=r"has no field 'wetness'.*FIELD_AT_PIXELS"):
        process("univariate", **given, PREDICT_AT=points(places), OUTPUT_POINTS=TEMP)


@pytest.mark.parametrize("saved_under", ["typical", "interpolate"])
def test_a_saved_fit_maps_either_way_and_a_raster_wins(tmp_path, saved_under):
    given, path = survey()[0], str(tmp_path / "fit.knotfield")
    first = process("univariate", **given, **GRID, FIELD_AT_PIXELS=saved_under, MEAN=TEMP, MODEL=path)
    maps = {
        way: read(process("predict", MODEL=path, **GRID, FIELD_AT_PIXELS=way, MEAN=TEMP)["MEAN"])[0]
        for way in ("typical", "interpolate")
    }
    np.testing.assert_array_equal(maps[saved_under], read(first["MEAN"])[0])
    assert maps["interpolate"].std() > 10 * maps["typical"].std()
    dry = raster(tmp_path / "wetness.tif", np.full((2, 2), -1.0), ORIGIN[0], ORIGIN[1] + 100, 50)
    scenario = process("predict", MODEL=path, RASTERS=[dry], **GRID, **INTERPOLATE, MEAN=TEMP)
    np.testing.assert_allclose(read(scenario["MEAN"])[0], 5, atol=0.5)


def test_a_fit_saved_by_the_first_release_is_given_maps():
    path = str(Path(__file__).parents[1] / "fixtures" / "format_1" / "svc.knotfield")
    held, mapped = (
        process("predict", MODEL=path, PIXEL_SIZE=10, FIELD_AT_PIXELS=way, SD=TEMP)
        for way in ("typical", "interpolate")
    )
    assert np.nanmean(read(mapped["SD"])[0]) > np.nanmean(read(held["SD"])[0])


@pytest.mark.parametrize("model", MODELS)
def test_every_model_interpolates(model):
    field = wetness(XY)
    counts = np.random.default_rng(0).poisson(10 * np.exp(field)).astype(float)
    layer = table(x=field, value=COLUMNS["value"] + 20 * field, count=counts)
    result = run(model, INPUT=layer, **GRID, **INTERPOLATE, MEAN=TEMP, TREND=TEMP)
    for key in ("MEAN", "TREND"):
        values, centres = read(result[key])
        assert np.corrcoef(values.ravel(), wetness(centres).ravel())[0, 1] > 0.6


def test_a_clicked_series_follows_the_field():
    field = wetness(XY)
    job = Job(
        VectorSource.of(table(x=field, value=COLUMNS["value"] + 20 * field)),
        (Response("value"),),
        (Covariate("x"),),
        Settings(model="spacetime", knot_count=6, inference="laplace"),
        time="step",
        field_at_pixels="interpolate",
    )
    series, station = pipeline.run(job).series, ORIGIN + LOCAL[field.argmax()]
    at, beside = series(station), series(station + 0.1)
    assert beside.values("mean")[0] == pytest.approx(at.values("mean")[0], abs=2)
    assert beside.values("sd")[0] > at.values("sd")[0]


def test_meuse_keeps_its_polluted_river_bank():
    meuse = real_data.table("data/meuse.csv")
    xy = meuse[["x", "y"]].to_numpy(float)
    layer = points(xy, "EPSG:28992", **{name: meuse[name].to_numpy(float) for name in ("zinc", "dist", "elev")})
    given = {"INPUT": layer, "RESPONSE": "zinc", "TRANSFORM": "log", "COVARIATES": ["dist", "elev"], "MEAN": TEMP}
    above = {}
    for way in ("typical", "interpolate"):
        values, centres = read(process("univariate", **given, FIELD_AT_PIXELS=way)["MEAN"])
        nearest = [np.linalg.norm(centres - place, axis=2).argmin() for place in xy[meuse["zinc"] > 500]]
        above[way] = int(np.sum(values.ravel()[nearest] > 500))
    print("Of", len(nearest), "samples above 500, the map is above at", above)
    assert above["typical"] < 30 < 50 < above["interpolate"]
