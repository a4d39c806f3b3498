"""Lines, Z and M, plain tables, stacks of bands, and what spreadsheets do to classes, numbers and dates."""

import dataclasses
import gc
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from every_model import COLUMNS, LOCAL, STEP, TEMP, XY, predictions, run, table
from layers import ORIGIN, UTM, band_names, box, column, locations, points, process, raster, read, ring, text_table
from layers import vector as vector_layer
from osgeo import gdal
from qgis.core import QgsProcessingContext, QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsGui, QgsPanelWidget, QgsPanelWidgetStack, QgsProcessingGui
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QListView, QToolButton

from knotfield.core import InputError
from knotfield.gis.job import saved_job
from knotfield.gis.job.description import Settings
from knotfield.gis.layers import values
from knotfield.gis.layers.dates import as_times
from knotfield.gis.layers.sources import RasterSource

pytestmark = pytest.mark.usefixtures("provider", "project")
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1"
KINDS = ["univariate", "svc", "multivariate", "dynamic", "spacetime", "convolution"]
SOME = slice(0, None, 9)
CELLS = np.random.default_rng(1).normal(size=(3, 12, 12))
AT_POINTS = CELLS[:, ((110 - LOCAL[:, 1]) // 10).astype(int), ((LOCAL[:, 0] + 10) // 10).astype(int)]
SOIL = np.array(["clay", "peat loam"] * 36)


def at_some(model, **changes):
    return run(model, **{"PREDICT_AT": table(rows=SOME), "OUTPUT_POINTS": TEMP, **changes})


def again(path, targets, **changes):
    return process("predict", MODEL=str(path), PREDICT_AT=targets, OUTPUT_POINTS=TEMP, **changes)


def assert_same(first, second):
    assert np.isfinite(predictions(first)).all()
    np.testing.assert_allclose(predictions(first), predictions(second), rtol=1e-6)


def coefficients(result):
    return Path(result["DRAWS"]).read_text().splitlines()[0]


def rewritten(path, change):
    """A copy of the saved model, after `change` has had its "gis" header."""
    copy = path.with_name("changed.knotfield")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w") as new:
        header = json.loads(old.read("model.json"))
        change(header["gis"])
        for member in old.namelist():
            new.writestr(member, json.dumps(header) if member == "model.json" else old.read(member))
    return copy


@pytest.fixture
def stack(tmp_path, project):
    def make(cells=CELLS[:2], names=("slope", "wetness"), name="stack"):
        path = tmp_path / f"{name}.tif"
        return project.addMapLayer(raster(path, cells, ORIGIN[0] - 10, ORIGIN[1] + 110, 10, names=names))

    return make


@pytest.mark.parametrize("model", KINDS)
def test_classes_match_in_any_case(model, tmp_path):
    untidy = np.where(np.arange(72) % 8 < 2, ["Clay", "Peat  Loam"] * 36, SOIL)
    shouted, saved = table(rows=SOME, soil=np.char.upper(SOIL)), tmp_path / "fit.knotfield"
    tidy = at_some(model, INPUT=table(soil=SOIL), COVARIATES=["soil"], PREDICT_AT=table(rows=SOME, soil=SOIL))
    result = at_some(model, INPUT=table(soil=untidy), COVARIATES=["soil"], PREDICT_AT=shouted, MODEL=str(saved))
    assert_same(result, tidy)
    assert_same(again(saved, shouted), tidy)
    assert "'clay' = 'Clay'" in result["log"]
    assert "taken as one" not in tidy["log"]


def test_regions_match_in_any_case():
    strips = [f"Polygon({ring(box(left, 0, right, 100))})" for left, right in ((0, 25), (25, 50), (50, 100))]
    regions = vector_layer("Polygon", strips, side=["west", "West", "east"])
    result = run("regions", REGIONS=regions, REGION_FIELD="side", DRAWS=TEMP)
    assert coefficients(result).count("intercept_") == 2


def test_the_classes_of_a_format_1_fit_match_exactly(tmp_path):
    saved, shouted = tmp_path / "fit.knotfield", table(rows=SOME, soil=np.char.upper(SOIL))
    run("univariate", INPUT=table(soil=SOIL), COVARIATES=["soil"], MODEL=str(saved))
    assert np.isfinite(predictions(again(saved, shouted))).all()
    old = rewritten(saved, lambda header: [header["covariates"][0].pop(key) for key in ("ignore_case", "any_class")])
    assert np.isnan(predictions(again(old, shouted))).all()


@pytest.mark.parametrize("provider_name", ["ogr", "delimitedtext"])  # as text, and already converted by QGIS
def test_a_point_between_thousands_stops_the_run(tmp_path, project, provider_name):
    written = [f"{value:,.0f}".replace(",", ".") for value in 55 * COLUMNS["value"]]
    path = text_table(tmp_path / "yield.csv", ";", east=XY[:, 0], north=XY[:, 1], value=written)
    uri = f"{path.as_uri()}?delimiter=;&xField=east&yField=north" if provider_name == "delimitedtext" else str(path)
    with pytest.raises(QgsProcessingException, match=r"holds 1\.\d{3} beside 9\d\d, so it seems to separate thousands"):
        run("univariate", INPUT=project.addMapLayer(QgsVectorLayer(uri, "yield", provider_name)), COVARIATES=[])


@pytest.mark.parametrize(
    "numbers",
    [
        [1.327, 2.5, 3.0, 987.125, 850.0, 700.0],
        [0.327, 1.101, 2.814, 987.0, 850.0],
        [1.33, 1.1, 2.81, 987.0, 850.0],
        [1.327, 1.101, 1.814, -999.0, -99.0],
        [1.327, 1.101, 1.814, 2.0, 3.0, 1.0],
    ],
)
def test_true_decimals_are_left_alone(numbers):
    assert values.as_numbers(numbers, "value").tolist() == numbers


def test_thousands_are_noticed_at_points_to_predict_at(tmp_path):
    height, saved = np.rint(1500 + 100 * COLUMNS["x"]), tmp_path / "fit.knotfield"
    run("univariate", INPUT=table(x=height), MODEL=str(saved))
    with pytest.raises(QgsProcessingException, match="seems to separate thousands"):
        again(saved, table(rows=SOME, x=height / 1000))


@pytest.mark.parametrize("model", ["dynamic", "spacetime"])
def test_a_spreadsheets_day_numbers_are_dates(model, tmp_path):
    serial, saved = 44264.0 + STEP, tmp_path / "fit.knotfield"
    written = np.array([f"2021-03-{9 + step:02}" for step in STEP])
    maps = {"TIME": "date", "MEAN": TEMP, "PIXEL_SIZE": 20, "MAP_TIMES": "44264; 2021-03-11"}
    result = at_some(
        model, INPUT=table(date=serial), PREDICT_AT=table(rows=SOME, date=serial), MODEL=str(saved), **maps
    )
    assert [name[-10:] for name in band_names(result["MEAN"])] == ["2021-03-09", "2021-03-11"]
    assert "read as dates from 2021-03-09 to 2021-03-11" in result["log"]
    for dates in (serial, written):
        assert_same(again(saved, table(rows=SOME, date=dates)), result)


def test_which_numbers_are_day_numbers():
    hours = as_times([44264.0417, 44264.0833, None], "date").values
    np.testing.assert_array_equal(hours, [*as_times(["2021-03-09 01:00", "2021-03-09 02:00"], "").values, np.nan])
    assert not as_times([44264, 44265], "time_s").dated
    assert not as_times([0, 44265], "date").dated


def circle(radius, corners):
    angles = np.linspace(0, 2 * np.pi, corners + 1)
    return ",".join(f"{x} {y}" for x, y in ORIGIN + 50 + radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def test_contours_are_the_data():
    radii = [5.0, 15.0, 25.0, 35.0, 45.0]
    rings = [f"LineString({circle(radius, 2000 if radius == 5 else 60)})" for radius in radii]
    contours = vector_layer("LineString", [*rings, None], value=[*(100 - radius for radius in radii), 1.0])
    between = points(ORIGIN + 50 + [[10, 0], [0, 20], [-30, 0], [0, -40]])
    given = {"INFERENCE": "laplace", "PREDICT_AT": between, "OUTPUT_POINTS": TEMP, "RESIDUALS": TEMP}
    result = process("univariate", INPUT=contours, RESPONSE="value", **given)
    np.testing.assert_allclose(predictions(result)[0], [90, 80, 70, 60], atol=1)
    counts = np.bincount(column(result["RESIDUALS"], "feature_id").astype(int))[1:]
    np.testing.assert_allclose(counts / counts.sum(), np.array(radii) / sum(radii), atol=0.01)  # not by vertices
    assert "were sampled at" in result["log"]
    with pytest.raises(QgsProcessingException, match="would be repeated all along it"):
        process("univariate", INPUT=contours, RESPONSE="value", FAMILY="poisson")


@pytest.mark.parametrize("model", KINDS)
def test_every_model_takes_lines_and_predicts_along_them(model, tmp_path):
    dashes = [f"MultiLineString(({x - 0.01} {y},{x + 0.01} {y}))" for x, y in XY]
    lines = vector_layer("MultiLineString", dashes, **COLUMNS)
    x, y = ORIGIN
    profile = vector_layer("LineString", [f"LineString({x} {y + 50},{x + 100} {y + 50})"], x=[0.5], step=[1.0])
    result = at_some(model, INPUT=lines, PREDICT_AT=profile, MODEL=str(tmp_path / "fit.knotfield"))
    along = locations(result["OUTPUT_POINTS"]) - ORIGIN
    np.testing.assert_allclose(along, np.column_stack([np.arange(0.25, 100, 0.5), np.full(200, 50)]), atol=1e-6)
    assert (column(result["OUTPUT_POINTS"], "x") == 0.5).all()
    assert_same(again(result["MODEL"], profile), result)


def solid(rows=slice(None)):
    """`table`, with its value as Z and its covariate as M."""
    shapes = [f"PointZM({x!r} {y!r} {z!r} {m!r})" for x, y, z, m in np.c_[XY, COLUMNS["value"], COLUMNS["x"]].tolist()]
    return vector_layer("PointZM", shapes[rows], step=COLUMNS["step"][rows], other=COLUMNS["other"][rows])


@pytest.mark.parametrize("model", [model for model in KINDS if model != "multivariate"])
def test_z_is_the_value_and_m_a_covariate(model, tmp_path):
    given = {"INPUT": solid(), "RESPONSE": None, "VALUE_FROM": "z", "COVARIATES": ["geometry_m"]}
    result = at_some(model, PREDICT_AT=solid(SOME), MODEL=str(tmp_path / "fit.knotfield"), **given)
    assert_same(result, at_some(model))
    assert_same(again(result["MODEL"], solid(SOME)), result)


def test_m_is_one_of_several_values():
    result = run("multivariate", INPUT=solid(), RESPONSE=["other"], VALUE_FROM="m", COVARIATES=[], RESIDUALS=TEMP)
    np.testing.assert_allclose(column(result["RESIDUALS"], "geometry_m_observed"), COLUMNS["x"])


def test_z_is_interpolated_along_lines():
    x, y = ORIGIN
    ramps = [f"LineStringZ({x} {y + row} {row},{x + 100} {y + row} {row + 10})" for row in (0, 40, 90)]
    result = run(
        "univariate", INPUT=vector_layer("LineStringZ", ramps), RESPONSE="geometry_z", COVARIATES=[], RESIDUALS=TEMP
    )
    np.testing.assert_allclose(
        column(result["RESIDUALS"], "observed"), (locations(result["RESIDUALS"]) - ORIGIN) @ [0.1, 1]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"RESPONSE": None, "VALUE_FROM": "z"}, "has no Z values"),
        ({"VALUE_FROM": "z"}, "Clear RESPONSE or VALUE_FROM"),
        ({"RESPONSE": None}, "Choose the value to map"),
        ({"BANDS": "2"}, "no covariate raster"),
    ],
)
def test_doubtful_choices_are_explained(given, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("univariate", **given)


@pytest.mark.parametrize("model", KINDS)
def test_a_plain_table_has_its_points_in_two_columns(model, tmp_path):
    def plain(name, rows):
        columns = {"across": XY[:, 0], "up": XY[:, 1], **COLUMNS}
        return str(text_table(tmp_path / name, **{key: each[rows] for key, each in columns.items()}))

    data, targets = plain("data.csv", slice(None)), plain("targets.csv", SOME)
    given = {"X_FIELD": "across", "Y_FIELD": "up", "TABLE_CRS": UTM, "MODEL": str(tmp_path / "fit.knotfield")}
    result = at_some(model, INPUT=data, PREDICT_AT=targets, **given)
    assert_same(result, at_some(model))
    assert_same(again(result["MODEL"], targets), result)
    assert result["OUTPUT_POINTS"].crs().authid() == UTM
    np.testing.assert_allclose(locations(result["OUTPUT_POINTS"]), XY[SOME])


def test_longitude_and_latitude_are_found_by_name(tmp_path):
    path = text_table(tmp_path / "data.csv", Lat=50 + LOCAL[:, 1] / 100, Lon=9 + LOCAL[:, 0] / 100)
    knots = process("knots", INPUT=str(path), KNOT_COUNT=5, OUTPUT_KNOTS=TEMP)["OUTPUT_KNOTS"]
    assert knots.crs().authid() == "EPSG:4326"
    np.testing.assert_allclose(locations(knots).mean(axis=0), [9.5, 50.5], atol=0.2)


@pytest.mark.parametrize(
    ("above", "names", "message"),
    [
        ("sep=;\n", "xy", "first line, 'sep=;', is a note for Excel.* discard to 1"),
        ("Soil survey;;\nMarch 2021;;\n", "xy", "title rows, and the column names are only in row 3.* discard to 2"),
        ("Soil survey\n", "ab", "title rows, and the column names are only in row 2"),
        ("", "ab", "Choose its X and Y columns.* a, b, value"),
    ],
)
def test_why_a_file_has_no_geometry_is_named(tmp_path, above, names, message):
    path = text_table(tmp_path / "data.csv", ";", above, **dict(zip(names, XY.T)), value=COLUMNS["value"])
    for role in ("INPUT", "PREDICT_AT"):
        with pytest.raises(QgsProcessingException, match=message):
            at_some("univariate", COVARIATES=[], **{role: str(path)})


@pytest.mark.parametrize("model", KINDS)
def test_every_band_is_a_covariate(model, stack, tmp_path):
    fields = {"slope": AT_POINTS[0].astype("f4"), "wetness": AT_POINTS[1].astype("f4")}
    expected = at_some(model, INPUT=table(**fields), COVARIATES=list(fields), PREDICT_AT=table(rows=SOME, **fields))
    result = at_some(model, COVARIATES=[], RASTERS=[stack()], MODEL=str(tmp_path / "fit.knotfield"))
    assert_same(result, expected)
    assert_same(again(result["MODEL"], table(rows=SOME)), expected)
    swapped = stack(CELLS[1::-1], ("wetness", "slope"), "scenario")
    assert_same(again(result["MODEL"], table(rows=SOME), RASTERS=[swapped]), expected)


@pytest.mark.parametrize("bands", ["2", "stack: wetness", [2], "stack.tif: 2-2"])
def test_bands_can_be_chosen(stack, bands):
    grid = {"MEAN": TEMP, "PIXEL_SIZE": 10}
    chosen, alone = run("univariate", RASTERS=[stack()], BANDS=bands, **grid), stack(CELLS[1], (), "alone")
    np.testing.assert_array_equal(read(chosen["MEAN"])[0], read(run("univariate", RASTERS=[alone], **grid)["MEAN"])[0])


def test_a_field_is_paired_with_the_band_of_its_name(stack):
    given = {"INPUT": table(wetness=AT_POINTS[1].astype("f4")), "PAIRED_FIELDS": ["wetness"]}
    result = at_some("univariate", PAIRED_RASTERS=[stack()], **given)
    assert_same(result, at_some("univariate", RASTERS=[stack(CELLS[1], (), "alone")]))


def test_bands_that_say_nothing_are_left_out(stack, tmp_path):
    path = stack([CELLS[0], 2 * CELLS[0], np.ones((12, 12)), CELLS[1], CELLS[2]], (), "raw").source()
    gdal.Translate(str(tmp_path / "stack.tif"), path, options="-colorinterp_5 alpha")
    result = run("univariate", RASTERS=[str(tmp_path / "stack.tif")], DRAWS=TEMP)
    assert [name for name in coefficients(result).split(",") if "stack" in name] == ["stack:1", "stack:4"]
    assert "a repeat of others: stack:2, stack:3" in result["log"]


def test_a_missing_band_is_named(stack, tmp_path):
    layer = stack()
    with pytest.raises(QgsProcessingException, match=r"no band '3'.* slope, wetness"):
        run("univariate", RASTERS=[layer], BANDS="3")
    saved = run("univariate", RASTERS=[layer], MODEL=str(tmp_path / "fit.knotfield"))["MODEL"]
    with pytest.raises(QgsProcessingException, match="reads band 2 of 'flat', which has only 1"):
        again(saved, table(), RASTERS=[stack(CELLS[0], (), "flat")])


def test_a_format_1_fit_reads_only_the_first_band(tmp_path):
    saved = shutil.copy(FORMAT_1 / "univariate.knotfield", tmp_path)
    gdal.Translate(str(tmp_path / "soil.tif"), str(FORMAT_1 / "soil.tif"), bandList=[1, 1])
    dataset = gdal.Open(str(tmp_path / "soil.tif"), gdal.GA_Update)
    dataset.GetRasterBand(2).Fill(1)
    del dataset
    assert_same(again(saved, table(rows=SOME)), again(FORMAT_1 / "univariate.knotfield", table(rows=SOME)))


def test_no_setting_of_a_saved_fit_comes_from_a_default(tmp_path):
    with zipfile.ZipFile(FORMAT_1 / "univariate.knotfield") as archive:
        stored = json.loads(archive.read("model.json"))["gis"]["settings"]
    shutil.copy(FORMAT_1 / "soil.tif", tmp_path)
    lacking = rewritten(
        Path(shutil.copy(FORMAT_1 / "univariate.knotfield", tmp_path)), lambda h: h["settings"].pop("seed")
    )
    with pytest.raises(InputError, match="damaged"):
        saved_job.saved_job(str(lacking))
    added = {field.name for field in dataclasses.fields(Settings)} - set(stored)
    meant = {"effects": "linear", "noise": "normal", "spread": "constant", "coregionalisation": "constant"}
    meant.update(transition="none", basis="process", nugget=None, sill=None, range=None)
    restored = saved_job.saved_job(str(FORMAT_1 / "univariate.knotfield")).settings
    assert {name: getattr(restored, name) for name in added} == meant


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="counts open files as Linux lists them")
def test_a_snapshot_of_a_raster_closes_its_file(tmp_path):
    def handles():
        gc.collect()
        return sum(each.resolve() == path.resolve() for each in Path("/proc/self/fd").iterdir())

    path = tmp_path / "height.tif"
    raster(path, CELLS[0], *ORIGIN, 10)
    layer = QgsRasterLayer(str(path))
    snapshots = [RasterSource.of(layer) for _ in range(5)]
    del layer
    assert all(each.provider.block(1, each.provider.extent(), 2, 2).isValid() for each in snapshots)
    assert handles()
    del snapshots
    assert not handles()


def test_a_snapshot_may_outlive_qgis(tmp_path):
    raster(tmp_path / "height.tif", CELLS[0], *ORIGIN, 10)
    script = (
        "import sys; from qgis.core import QgsApplication, QgsRasterLayer;"
        "app = QgsApplication([], False); app.initQgis(); from knotfield.gis.layers.sources import RasterSource;"
        "kept = RasterSource.of(QgsRasterLayer(sys.argv[1]));"
        "kept.provider.block(1, kept.provider.extent(), 2, 2);"
        "app.exitQgis(); del kept"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "height.tif"], env=environment, check=False)
    assert done.returncode == 0


def test_covariances_to_try_survive_the_processing_widget(provider):
    definition, context = provider.algorithm("compare").parameterDefinition("COVARIANCES"), QgsProcessingContext()
    labels = []

    def tick(chooser, accept):
        items = chooser.findChild(QListView).model()
        labels.append([items.item(row).text() for row in range(items.rowCount())])
        for name in ("gaussian", "matern32"):
            items.item(definition.options().index(name)).setCheckState(Qt.CheckState.Checked)
        accept()

    for docked in (True, False):  # as in the toolbox, and in batch mode
        wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(definition, QgsProcessingGui.Standard)
        stack, panel, widget = QgsPanelWidgetStack(), QgsPanelWidget(), wrapper.createWrappedWidget(context)
        widget.setParent(panel)
        stack.setMainPanel(panel)
        panel.setDockMode(docked)
        if not docked:
            QTimer.singleShot(0, lambda: tick(chooser := QApplication.activeModalWidget(), chooser.accept))
        widget.findChild(QToolButton).click()
        if docked:
            tick(stack.currentPanel(), stack.acceptCurrentPanel)
        assert "'gaussian'" in definition.valueAsPythonString(wrapper.parameterValue(), context)
    assert definition.options() in labels  # QGIS 3.22 mislabels the first list, and 3.44 the second
    assert not definition.checkValueIsAcceptable(["cubic"], context)
    assert definition.checkValueIsAcceptable(wrapper.parameterValue(), context)
    for given in (wrapper.parameterValue(), ["gaussian", "matern32"]):
        result = process("compare", INPUT=table(), RESPONSE="value", COVARIANCES=given, KNOT_COUNTS="5", TABLE=TEMP)
        tried = Path(result["TABLE"]).read_text()
        assert "gaussian,5" in tried and "matern32,5" in tried and "exponential" not in tried


def test_a_threshold_may_be_a_percentage_of_a_probability(tmp_path):
    present, grid = table(value=1.0 * (COLUMNS["value"] > 20)), {"EXCEEDANCE": TEMP, "PIXEL_SIZE": 20}
    saved = str(tmp_path / "fit.knotfield")
    first = run("univariate", INPUT=present, FAMILY="logit", THRESHOLD="20%", MODEL=saved, **grid)
    for threshold in (0.2, "20 %", [0.2]):
        later = process("predict", MODEL=saved, THRESHOLD=threshold, **grid)
        np.testing.assert_allclose(read(later["EXCEEDANCE"])[0], read(first["EXCEEDANCE"])[0], rtol=1e-6)
    with pytest.raises(QgsProcessingException, match=r"20 if the field holds percentages, or 0\.2 if"):
        run("univariate", THRESHOLD="20%", **grid)


@pytest.mark.parametrize("text", ["high", "1,000", "nan", "%", "2%%"])
def test_a_threshold_that_is_no_number_is_refused(text):
    with pytest.raises(InputError, match="not a plain number"):
        values.thresholds(text, probability=True)
