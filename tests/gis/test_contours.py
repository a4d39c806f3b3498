"""Contours and the bands between them, held to the raster's own values."""

import os
import subprocess
import sys

import numpy as np
import pytest
from every_model import COLUMNS, LOCAL, TEMP, XY, run, table
from layers import box, column, read, ring, vector
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY, QgsProcessingException
from qgis.PyQt.QtCore import QLocale
from scipy.ndimage import gaussian_filter, map_coordinates

from knotfield.core.compute.runtime import Monitor, running
from knotfield.core.errors import Cancelled, InputError
from knotfield.gis.job.results import View
from knotfield.gis.products.contouring import contours, tracing
from knotfield.gis.products.contouring.levels import MAX_LEVELS, Levels, round_levels
from knotfield.gis.products.product import Written
from knotfield.gis.reading.grid import Grid, Window
from knotfield.gis.writing.geotiff import GeoTiff

pytestmark = pytest.mark.usefixtures("provider", "project")
BOTH = {"PIXEL_SIZE": 4, "MEAN": TEMP, "OUTPUT_CONTOURS": TEMP, "OUTPUT_BANDS": TEMP}


def written(folder, values, pixel=1.0, precise=False):
    grid, path = Grid(0.0, len(values) * pixel, pixel, *values.shape[::-1]), str(folder / "a & <b>.tif")
    file = GeoTiff(path, grid, QgsCoordinateReferenceSystem(), ["v"], precise)
    file.write(Window(0, 0, grid.columns, grid.rows), values.reshape(1, -1))
    file.close()
    return Written(path, grid, [], [])


def under(path, line, band=1):
    """The raster at the line's vertices, by bilinear interpolation; NaN beside NoData and the edge."""
    values, centres = read(path, band)
    offsets = np.array([(point.x(), point.y()) for point in line.vertices()]) - centres[0, 0]
    cells = (offsets / (centres[1, 1] - centres[0, 0]))[:, ::-1].T
    return map_coordinates(values, cells, order=1, cval=np.nan)


def holders(polygons, place):
    point = QgsGeometry.fromPointXY(QgsPointXY(*place))
    return [name for name, polygon in polygons if polygon.intersects(point)]


@pytest.mark.parametrize(("unit", "pixel", "roughness"), [(1, 1, 2), (1e-9, 1e-4, 1), (1e7, 30, 0.3)])
def test_shapes_follow_the_values_in_any_units_around_holes(tmp_path, unit, pixel, roughness):
    rng = np.random.default_rng(1)
    values = gaussian_filter(rng.normal(size=(14, 18)), roughness)
    values *= unit / values.std()
    values[gaussian_filter(rng.normal(size=values.shape), 1.5) > 0.2] = np.nan
    raster, levels = written(tmp_path, values, pixel), [-unit, 0, 0.5 * unit]
    given = (raster, 1, levels, np.nanmin(values), np.nanmax(values))

    errors = np.concatenate([under(raster.path, line) - levels[rank] for rank, line in tracing.lines(*given)])
    assert np.isfinite(errors).mean() > 0.5  # so no line follows an edge
    assert np.nanmax(np.abs(errors)) < 1e-5 * unit

    polygons, centres = tracing.bands(*given), read(raster.path)[1].reshape(-1, 2)
    assert all(polygon.isGeosValid() for _, polygon in polygons)
    assert sum(polygon.area() for _, polygon in polygons) == pytest.approx(np.isfinite(values).sum() * pixel**2)
    expected = [[] if np.isnan(value) else [np.searchsorted(levels, value)] for value in values.ravel()]
    assert [holders(polygons, place) for place in centres] == expected


def test_small_changes_in_a_large_value_keep_their_contours(tmp_path):
    values = 1e9 + 1e-3 * np.indices((6, 6))[1]
    values[0] = np.nan
    ((_, line),) = tracing.lines(written(tmp_path, values, precise=True), 1, [1e9 + 2.25e-3], 1e9, 1e9 + 5e-3)
    assert [point.x() for point in line.vertices()] == pytest.approx([2.75] * 7, abs=1e-3)


def test_one_runaway_pixel_does_not_move_a_contour(tmp_path):
    values = 100.0 * np.indices((6, 6))[1]
    values[0, 5] = 1e12
    ((_, line),) = tracing.lines(written(tmp_path, values), 1, [225], 0, 1e12)
    assert [point.x() for point in line.vertices()] == pytest.approx([2.75] * 8)


def test_a_frame_may_reach_only_some_of_the_levels(tmp_path):
    raster = written(tmp_path, np.indices((4, 4))[0] + 10.0)
    for levels, ranks in (([1, 2, 11.5, 20, 30], [2, 3]), ([1, 2], [2]), ([20, 30], [0]), ([1, 2, 20, 30], [2])):
        assert [rank for rank, _ in tracing.bands(raster, 1, levels, 0, 40)] == ranks
    assert [rank for rank, _ in tracing.lines(raster, 1, [1, 2, 11.5, 20], 0, 40)] == [2]


def test_a_plateau_beside_nodata_has_no_contour(tmp_path):
    values = np.full((9, 9), 5.0)
    values[3:5, 3:6] = np.nan
    assert tracing.lines(written(tmp_path, values), 1, [-1, 0, 4], -2, 6) == []


def test_tracing_can_be_cancelled(tmp_path):
    class Impatient(Monitor):
        asked = 0

        def cancelled(self):
            self.asked += 1
            return self.asked > 5

    raster, watcher = written(tmp_path, np.indices((300, 9))[0].astype(float)), Impatient()
    with running(watcher), pytest.raises(Cancelled):
        tracing.bands(raster, 1, [100], 0, 299)
    assert watcher.asked < 10


def test_a_program_that_keeps_the_error_of_a_tracing_ends_cleanly(tmp_path):
    script = """
from qgis.core import QgsApplication
from knotfield.core.errors import WriteError
from knotfield.gis.products import product
from knotfield.gis.products.contouring import tracing
from knotfield.gis.reading.grid import Grid

application = QgsApplication([], False)
application.initQgis()
try:
    tracing.lines(product.Written("absent.tif", Grid(0.0, 9.0, 1.0, 9, 9), [], []), 1, [1], 0, 2)
except WriteError as error:
    kept = error
application.exitQgis()
del kept
"""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=tmp_path, check=True)


def test_levels_can_be_numpy_numbers(tmp_path):
    raster = written(tmp_path, np.indices((4, 4))[0].astype(float))
    ((_, line),) = tracing.lines(raster, 1, [np.float64(1.25)], np.float64(0), np.float64(3))
    assert [point.y() for point in line.vertices()] == pytest.approx([2.25] * 6)


@pytest.mark.parametrize("degrees", [False, True])
def test_contours_lie_on_the_mean_inside_a_mask(degrees):
    outline = np.array([*box(5, 5, 95, 95)[:3], XY.mean(axis=0)])
    crs, move = ("EPSG:4326", lambda xy: (xy - XY[0]) / 1e3 + (9, 50)) if degrees else ("EPSG:32632", np.asarray)
    given = {**BOTH, "PIXEL_SIZE": 4e-3 if degrees else 4, "UNITS": "m³", "INPUT": table(move(XY), crs)}
    result = run("univariate", MASK=vector("Polygon", [f"Polygon({ring(move(outline))})"], crs), **given)
    lines, bands = result["OUTPUT_CONTOURS"], result["OUTPUT_BANDS"]
    errors = np.concatenate([under(result["MEAN"], f.geometry()) - f["level"] for f in lines.getFeatures()])
    assert np.nanmax(np.abs(errors)) < 1e-5
    levels = np.unique(column(lines, "level"))
    assert 5 <= len(levels) <= 10
    assert lines.crs().authid() == bands.crs().authid() == crs
    values, centres = read(result["MEAN"])
    assert np.unique(column(bands, "lower")) == pytest.approx([np.nanmin(values), *levels])
    polygons = [((f["lower"], f["upper"]), f.geometry()) for f in bands.getFeatures()]
    for value, place in zip(values[np.isfinite(values)], centres[np.isfinite(values)]):
        ((lower, upper),) = holders(polygons, place)
        assert lower - 1e-5 <= value <= upper + 1e-5
    assert f"{levels[0]:g} – {levels[1]:g} m³" in [f["label"] for f in bands.getFeatures()]


@pytest.mark.slow
def test_each_value_and_each_time_has_its_own_lines():
    several = run("multivariate", **BOTH)
    for feature in several["OUTPUT_CONTOURS"].getFeatures():
        band = 1 + ["value", "other"].index(feature["variable"])
        assert not (np.abs(under(several["MEAN"], feature.geometry(), band) - feature["level"]) > 1e-5).any()
    assert {f["variable"] for f in several["OUTPUT_BANDS"].getFeatures()} == {"value", "other"}

    timed = run("spacetime", LEVELS="every 0.5", MAP_TIMES="0, 1, 2", **BOTH)
    features = list(timed["OUTPUT_CONTOURS"].getFeatures())
    starts = sorted({feature["time_start"] for feature in features})
    assert len(starts) == 3
    for feature in features:
        found = under(timed["MEAN"], feature.geometry(), 1 + starts.index(feature["time_start"]))
        assert feature["level"] % 0.5 == 0
        assert not (np.abs(found - feature["level"]) > 1e-5).any()


def test_levels_that_miss_the_map_and_a_flat_map_are_reported():
    result = run("univariate", LEVELS="1000, 2000", PIXEL_SIZE=10, OUTPUT_CONTOURS=TEMP, OUTPUT_BANDS=TEMP)
    assert result["log"].count("No contour level crosses the map of 'value'") == 1
    assert (result["OUTPUT_CONTOURS"].featureCount(), result["OUTPUT_BANDS"].featureCount()) == (0, 1)
    assert "MEAN" not in result
    flat = run("univariate", EXTENT="9e5,900100,54e5,5400100", **{**BOTH, "PIXEL_SIZE": 50})
    assert "The map of 'value' is flat" in flat["log"]
    assert [feature.geometry().area() for feature in flat["OUTPUT_BANDS"].getFeatures()] == [pytest.approx(1e4)]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        *((text, "cannot be read") for text in ("low", "every", "every 0", "every 1, 2", "1,5", "1 000", "nan", "5%")),
        ("every 1e-5", r"limit is 500\. Try every"),
        pytest.param(" ".join(map(str, range(600))), "over 500 contour levels", id="600"),
    ],
)
def test_bad_levels_are_refused_before_the_fit(levels, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("univariate", LEVELS=levels, KNOT_COUNT=10**6, **BOTH)  # the fit would refuse so many knots


def test_a_decimal_comma_follows_the_locale():
    with pytest.raises(InputError):
        Levels.read("every 0,5", False)
    before = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        assert Levels.read("every 0,5", False).spacing == 0.5
        assert Levels.read("2,5; 0,5, 10", False).values == (0.5, 2.5, 10)
    finally:
        QLocale.setDefault(before)


def test_a_spacing_is_widened_for_a_map_that_runs_away():
    levels = Levels(spacing=1).crossing(View(1, "v", 0, 50, 0, 1e9), 20)
    assert MAX_LEVELS / 3 < len(levels) <= MAX_LEVELS


def test_round_levels_suit_any_range():
    rng = np.random.default_rng(0)
    for low, span, middle in zip(rng.normal(0, 50, 300), 10 ** rng.uniform(-6, 8, 300), rng.uniform(0, 1, 300) ** 2):
        levels = round_levels(low, low + middle * span, low + span)
        assert 5 <= len(levels) <= 11
        assert low <= levels[0] < levels[-1] <= low + span
    assert round_levels(120, 300, 1450) == [150, 200, 300, 500, 700, 1000]
    assert round_levels(-0.31, 0, 0.42) == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4]


def test_too_many_vertices_stop_the_run(monkeypatch):
    monkeypatch.setattr(contours, "MAX_VERTICES", 50)
    with pytest.raises(QgsProcessingException, match="over 50 vertices"):
        run("univariate", **BOTH)
    run("univariate", MEAN=TEMP, PIXEL_SIZE=20)  # uses up the fit that was kept


@pytest.mark.slow
def test_classes_give_their_polygons_and_angles_nothing():
    soil = table(value=np.where(LOCAL[:, 0] < 50, "clay", "sand"))
    result = run("univariate", INPUT=soil, FAMILY="classes", APPROXIMATION=None, **{**BOTH, "OUTPUT_CONTOURS": None})
    values, dataset = read(result["MEAN"])[0], gdal.Open(result["MEAN"])
    names = dataset.GetRasterBand(1).GetMetadata()
    areas = {names[f"CLASS_{code:.0f}"]: 16 * np.sum(values == code) for code in np.unique(values)}
    assert {f["label"]: f.geometry().area() for f in result["OUTPUT_BANDS"].getFeatures()} == areas
    with pytest.raises(QgsProcessingException, match=r"holds classes.*'Contours'"):
        run("univariate", INPUT=soil, FAMILY="classes", APPROXIMATION=None, **BOTH)
    with pytest.raises(QgsProcessingException, match=r"holds angles.*'Classed map'"):
        run("univariate", INPUT=table(value=5 * COLUMNS["value"]), FAMILY="angle", OUTPUT_BANDS=TEMP)
