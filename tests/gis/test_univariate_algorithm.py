"""knotfield:univariate in real QGIS, compared with the library on the same numbers."""

import dense
import numpy as np
import pandas as pd
import pytest
from layers import ORIGIN, Log, band_names, box, column, locations, moved, points, process, raster, read, ring, vector
from osgeo import gdal
from qgis.core import (
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
)

from knotfield.core import fit

pytestmark = pytest.mark.usefixtures("provider", "project")
LOCAL, Y, X = dense.survey(60)
XY = ORIGIN + LOCAL
TEMP = "TEMPORARY_OUTPUT"
SQUARE = {"EXTENT": f"{ORIGIN[0]},{ORIGIN[0] + 100},{ORIGIN[1]},{ORIGIN[1] + 100}", "PIXEL_SIZE": 5}


def run(layer=None, **parameters):
    layer = points(XY, value=Y, x=X) if layer is None else layer
    return process("univariate", **{"INPUT": layer, "RESPONSE": "value", "MEAN": TEMP, **SQUARE, **parameters})


def assert_map(path, posterior, covariates=lambda xy: None):
    values, centres = read(path)
    valid = np.isfinite(values)
    assert valid.any()
    np.testing.assert_allclose(
        values[valid], posterior.predict(centres[valid], covariates(centres[valid])).mean, rtol=1e-5
    )


@pytest.fixture(scope="module")
def plain():
    return fit(XY, Y)


def test_defaults_give_a_proper_geotiff(plain):
    result = process("univariate", INPUT=points(XY, value=Y), RESPONSE="value", MEAN=TEMP, SD=TEMP)
    assert "converged" in result["log"]
    assert QgsRasterLayer(result["SD"]).crs().authid() == "EPSG:32632"
    assert band_names(result["SD"]) == ["value"]
    assert gdal.Open(result["MEAN"]).GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    sd, centres = read(result["SD"])
    assert 300 <= max(sd.shape) <= 602
    assert (centres.min(axis=(0, 1)) < XY.min(axis=0)).all()
    assert (centres.max(axis=(0, 1)) > XY.max(axis=0)).all()
    np.testing.assert_allclose(sd[::7, ::7].ravel(), plain.predict(centres[::7, ::7].reshape(-1, 2)).sd, rtol=1e-6)
    assert_map(result["MEAN"], plain)


def test_every_setting_reaches_the_fit(tmp_path):
    priors = '{"phi": [0.01, 0.2], "sigma2": [2, 0.1]}'
    result = run(
        TRANSFORM="log",
        COVARIANCE="matern32",
        APPROXIMATION="plain",
        KNOT_DESIGN="grid",
        KNOT_COUNT=16,
        SEED=4,
        PRIORS=priors,
        COVARIATES=["x"],
        DRAWS=str(tmp_path / "draws.csv"),
        OUTPUT_KNOTS=str(tmp_path / "knots.shp"),
    )
    expected = fit(
        XY,
        Y,
        X,
        transform="log",
        covariance="matern32",
        approximation="plain",
        knot_design="grid",
        knot_count=16,
        seed=4,
        priors=priors,
    )
    assert_map(result["MEAN"], expected, lambda xy: np.full(len(xy), np.median(X)))
    assert f"hold it at a typical value: 'x' at {np.median(X):.4g}" in result["log"]
    draws = pd.read_csv(result["DRAWS"])
    assert list(draws) == ["chain", "draw", "intercept", "x", "sigma2", "tau2", "phi", "range"]
    np.testing.assert_allclose(draws.query("chain == 2")["range"], expected.draws["range"][1])
    np.testing.assert_allclose(locations(result["OUTPUT_KNOTS"]), expected.knots)
    np.testing.assert_allclose(column(result["OUTPUT_KNOTS"], "sd"), expected.effect(expected.knots).sd)


@pytest.mark.parametrize("destination", [TEMP, "memory:", "out.gpkg", "out.geojson"])
def test_predictions_at_points_in_another_crs(tmp_path, destination):
    new = np.vstack([moved(XY[:4] + 3, "EPSG:32632", "EPSG:4326"), [np.nan, np.nan]])
    targets = points(new, "EPSG:4326", x=[4.0, 5.0, None, 6.0, 1.0], fid=[1.0] * 5, pred_mean=["old"] * 5)
    destination = str(tmp_path / destination) if "." in destination else destination
    result = run(COVARIATES=["x"], PREDICT_AT=targets, OUTPUT_POINTS=destination, MEAN=None)
    expected = fit(XY, Y, X).predict(XY[[0, 1, 3]] + 3, [4, 5, 6])
    for name in ("pred_mean", "pred_sd", "obs_sd", "obs_lower", "obs_upper"):
        values = column(result["OUTPUT_POINTS"], name)
        np.testing.assert_allclose(values[[0, 1, 3]], getattr(expected, name.removeprefix("pred_")), rtol=1e-6)
        assert np.isnan(values[[2, 4]]).all()
    assert "2 of the points to predict at" in result["log"]
    assert "MEAN" not in result


def test_nulls_and_missing_geometry_are_left_out_and_counted(plain):
    layer = points([*XY, (np.nan, np.nan), XY[0], XY[1]], value=[*Y, 5.0, None, None])
    result = run(layer)
    assert "3 of 63 points were left out: 1 without geometry; 2 without a value in 'value'" in result["log"]
    assert_map(result["MEAN"], plain)


@pytest.mark.parametrize("form", ["MultiPoint(({} {}))", "PointZ({} {} 7)", "PointM({} {} 7)"])
def test_other_kinds_of_point(plain, form):
    assert_map(run(vector(form.split("(")[0], [form.format(*p) for p in XY], value=Y))["MEAN"], plain)


def test_numbers_stored_as_text(plain):
    texts = [f" {value!r}".replace(".", ",") for value in Y.tolist()]
    assert_map(run(points([*XY, XY[0]], value=[*texts, "NA"]))["MEAN"], plain)


def test_selected_features_only(project):
    layer = project.addMapLayer(points(XY, value=Y))
    layer.selectByIds(list(range(1, 41)))
    assert_map(run(QgsProcessingFeatureSourceDefinition(layer.id(), True))["MEAN"], fit(XY[:40], Y[:40]))


def cell_values(grid, xy):
    return grid[((ORIGIN[1] + 100 - xy[:, 1]) // 10).astype(int), ((xy[:, 0] - ORIGIN[0]) // 10).astype(int)]


def test_rasters_with_scale_nodata_and_classes(tmp_path):
    rng = np.random.default_rng(0)
    stored, classes = rng.integers(0, 200, (10, 10)), rng.choice([2, 5, 10], (10, 10))
    empty = np.argwhere(~np.isin(np.arange(100), cell_values(np.arange(100).reshape(10, 10), XY)).reshape(10, 10))
    stored[tuple(empty[0])], classes[tuple(empty[1])] = -1, 7
    place = (ORIGIN[0], ORIGIN[1] + 100, 10)
    height = raster(tmp_path / "height.tif", stored, *place, kind=gdal.GDT_Int16, nodata=-1, scale=0.5, offset=3)
    soil = raster(tmp_path / "soil.tif", classes, *place, kind=gdal.GDT_Byte)

    def columns(xy):
        own = cell_values(classes, xy)[:, None]
        return np.column_stack([3 + 0.5 * cell_values(stored, xy), np.where(own == 7, 1 / 3, own == [5, 10])])

    result = run(RASTERS=[height, soil], CATEGORICAL="soil", DRAWS=TEMP)
    assert list(pd.read_csv(result["DRAWS"]))[3:6] == ["height", "soil=5", "soil=10"]
    assert_map(result["MEAN"], fit(XY, Y, columns(XY)), columns)
    assert np.isnan(read(result["MEAN"])[0]).sum() == 4
    assert "No data point has class 7 of 'soil'" in result["log"]


@pytest.mark.parametrize("by_name", [True, False])
def test_a_field_paired_with_a_raster(tmp_path, by_name):
    grid = np.random.default_rng(1).normal(5, 2, (10, 10)).astype("f4")
    layer = raster(tmp_path / ("x.tif" if by_name else "other.tif"), grid, ORIGIN[0], ORIGIN[1] + 100, 10)
    pair = {"COVARIATES": ["x"], "RASTERS": [layer]} if by_name else {"PAIRED_FIELDS": ["x"], "PAIRED_RASTERS": [layer]}
    result = run(**pair)
    assert_map(result["MEAN"], fit(XY, Y, X), lambda xy: cell_values(grid, xy))
    assert "differs widely from the field 'x'" in result["log"]
    assert "typical" not in result["log"]


def test_a_text_field_holds_classes():
    kinds = np.where(X > 5.5, "=clay", "sand")
    result = run(points(XY, value=Y, soil=kinds), COVARIATES=["soil"], DRAWS=TEMP)
    assert "soil=sand" in pd.read_csv(result["DRAWS"])
    assert_map(result["MEAN"], fit(XY, Y, kinds == "sand"), lambda xy: np.ones(len(xy)))


def test_mask_knots_and_raster_each_in_their_own_crs(tmp_path):
    shapes = [moved(box(*b), "EPSG:32632", "EPSG:3857") for b in ((10, 10, 60, 90), (20, 20, 30, 30), (50, 50, 80, 70))]
    mask = vector(
        "Polygon", [f"Polygon({ring(shapes[0])},{ring(shapes[1])})", f"Polygon({ring(shapes[2])})"], "EPSG:3857"
    )
    knots = points(moved(XY[:12], "EPSG:32632", "EPSG:4326"), "EPSG:4326")
    left, top = moved([ORIGIN + np.array([-50, 150])], "EPSG:32632", "EPSG:3035")[0]
    grid = np.random.default_rng(2).normal(size=(25, 25)).astype("f4")

    def sampled(xy):
        x, y = moved(xy, "EPSG:32632", "EPSG:3035").T
        return grid[((top - y) // 9).astype(int), ((x - left) // 9).astype(int)]

    result = run(MASK=mask, KNOTS=knots, RASTERS=[raster(tmp_path / "r.tif", grid, left, top, 9, "EPSG:3035")])
    assert np.isfinite(read(result["MEAN"])[0]).sum() * 25 == 50 * 80 - 10 * 10 + 20 * 20
    assert_map(result["MEAN"], fit(XY, Y, sampled(XY), knots=XY[:12]), sampled)


@pytest.mark.parametrize("centre", [(20, 70), (180, -17)])
def test_a_layer_in_degrees_is_modelled_in_metres(centre):
    flat = f"PROJ:+proj=aeqd +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84"
    metres, y = (LOCAL - 50) * 1000, Y - 2 * X
    layer = points(moved(metres, flat, "EPSG:4326"), "EPSG:4326", value=y)
    result = run(layer, EXTENT=None, PIXEL_SIZE=0.05, DRAWS=TEMP)
    expected = fit(metres, y)
    values, centres = read(result["MEAN"])
    assert QgsRasterLayer(result["MEAN"]).crs().authid() == "EPSG:4326"
    assert values.shape[1] < 70
    prediction = expected.predict(moved(centres.reshape(-1, 2), "EPSG:4326", flat))
    assert np.abs((values.ravel() - prediction.mean) / prediction.sd).max() < 0.05
    assert pd.read_csv(result["DRAWS"])["range"].median() == pytest.approx(np.median(expected.draws["range"]), rel=0.1)


def test_small_variation_about_a_large_value_is_kept(plain):
    values, centres = read(run(points(XY, value=1e9 + Y))["MEAN"])
    np.testing.assert_allclose(values.ravel() - 1e9, plain.predict(centres.reshape(-1, 2)).mean, atol=0.02)


def test_results_of_a_background_task_load_styled(project, qgis_app, qtbot):
    from processing.gui.Postprocessing import handleAlgorithmResults

    context, log = QgsProcessingContext(), Log()
    context.setProject(project)
    algorithm = qgis_app.processingRegistry().algorithmById("knotfield:univariate")
    parameters = {
        "INPUT": points(XY, value=Y),
        "RESPONSE": "value",
        "MEAN": QgsProcessingOutputLayerDefinition(TEMP, project),
    }
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    with qtbot.waitSignal(task.executed, timeout=120_000):
        qgis_app.taskManager().addTask(task)
    assert handleAlgorithmResults(algorithm, context, log)
    (layer,) = project.mapLayers().values()
    assert layer.renderer().type() == "singlebandpseudocolor"
    assert Y.min() < layer.renderer().classificationMin() < layer.renderer().classificationMax() < Y.max()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (lambda: {"PIXEL_SIZE": 1e-4}, "0.05 would do"),
        (lambda: {"PIXEL_SIZE": -1}, "above zero"),
        (lambda: {"RESPONSE": "nope"}, "no field 'nope'"),
        (lambda: {"COVARIATES": ["value"]}, "cannot also be a covariate"),
        (lambda: {"CATEGORICAL": "soil"}, "CATEGORICAL names 'soil'"),
        (lambda: {"COVARIATES": ["x"], "CATEGORICAL": ["x"]}, "60 classes"),
        (lambda: {"MASK": vector("Polygon", [f"Polygon({ring(box(500, 500, 600, 600))})"])}, "would be empty"),
        (lambda: {"MASK": points(XY)}, "not a polygon layer"),
        (lambda: {"MEAN": "/proc/nowhere/mean.tif"}, "cannot be written"),
        (lambda: {"OUTPUT_POINTS": "memory:"}, "needs PREDICT_AT"),
        (lambda: {"COVARIATES": ["x"], "PREDICT_AT": points(XY), "OUTPUT_POINTS": TEMP}, "no field 'x'"),
        (lambda: {"INPUT": points(XY, value=["0.5?", *map(str, Y[1:])])}, r"'0.5\?', which is not a number"),
        (lambda: {"INPUT": points(XY, value=["1,234", *map(str, range(59))])}, "could mean 1234 or 1.234"),
        (lambda: {"INPUT": points(XY, value=[None] * 60)}, "None of the 60 points is usable"),
    ],
)
def test_bad_input_is_explained(parameters, message):
    with pytest.raises(QgsProcessingException, match=message) as caught:
        run(**parameters())
    assert "Traceback" not in str(caught.value)
