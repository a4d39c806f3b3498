"""A file that is written is whole, opens where the points are, and keeps the meaning of its names and texts."""

import csv
import os
import resource
import signal
from contextlib import contextmanager

import dense
import numpy as np
import pytest
from layers import ORIGIN, UTM, column, locations, moved, points, process
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from knotfield.core import InputError
from knotfield.gis.job.description import Job, Response
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.layers.tables import Table
from knotfield.gis.products.planning.sample_plan import write_plan
from knotfield.gis.project.result_layers import fresh_paths
from knotfield.gis.reading.grid import Grid
from knotfield.gis.writing.geotiff import GeoTiff

XY, VALUES, _ = dense.survey(30)
QUICK = {"RESPONSE": "value", "INFERENCE": "laplace", "KNOT_COUNT": 8, "REPORT": None, "MEAN": None, "SD": None}
BESSEL = "PROJ:+proj=tmerc +lon_0=18 +k=0.9999 +x_0=6500000 +ellps=bessel"


def fitted(layer=None, **given):
    return process("univariate", fit_again=False, INPUT=layer or points(ORIGIN + XY, value=VALUES), **QUICK | given)


def write(path, xy=ORIGIN + XY, crs=UTM, **columns):
    """As any run writes a vector layer, but with no fit."""
    table = Table.of_points(xy, QgsCoordinateReferenceSystem(crs)).with_columns(columns or {"value": xy[:, 0]})
    write_plan(table, str(path), Job(VectorSource.of(points(xy[:1], value=[1.0])), (Response("value"),)))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@contextmanager
def disk_full_at(size):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def sizes_short_of(size):
    return [size - 1, size - 9, *(size * tenths // 10 for tenths in (9, 5, 1))]


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "csv", "fgb", "gml", "kml", "xlsx", "tab"])
def test_a_disk_that_fills_spares_the_old_layer(qgis_app, tmp_path, ending):
    write(path := tmp_path / f"a.{ending}")
    old = contents(tmp_path)
    for size in sizes_short_of(max(map(len, old.values())) - 20 * (ending == "xlsx")):  # whose size varies a little
        with pytest.raises(InputError, match=r"cannot be written .* some space"), disk_full_at(size):
            write(path)
        assert contents(tmp_path) == old


def test_a_disk_that_fills_is_noticed_in_a_raster(qgis_app, tmp_path):
    def write_raster():
        grid = Grid(*ORIGIN, 1, 300, 20)
        file = GeoTiff(str(tmp_path / "a.tif"), grid, QgsCoordinateReferenceSystem(UTM), ["v"])
        try:
            file.write(next(grid.windows()), np.arange(256.0 * 20)[None])  # the other tile is left for GDAL to fill
        finally:
            file.close()

    write_raster()
    for size in sizes_short_of((tmp_path / "a.tif").stat().st_size):
        with pytest.raises(InputError, match="cannot be written"), disk_full_at(size):
            write_raster()


def test_a_disk_that_fills_is_noticed_in_a_database(provider, tmp_path):
    places = points(ORIGIN + np.tile(XY, (100, 1)))
    with pytest.raises(QgsProcessingException, match="Free some space"), disk_full_at(150_000):
        fitted(PREDICT_AT=places, OUTPUT_POINTS=f"ogr:dbname='{tmp_path / 'a.gpkg'}' table=\"points\" (geom)")


def on_earth(layer, point):
    assert layer.crs().isValid()
    world = QgsCoordinateReferenceSystem("EPSG:4326")
    return tuple(QgsCoordinateTransform(layer.crs(), world, QgsProject.instance()).transform(*point))


@pytest.mark.parametrize(
    ("crs", "degrees"),
    [
        ("EPSG:31276", (18, 44)),
        ("EPSG:7415", (5, 52)),
        (f"{BESSEL} +towgs84=577,90,463,5.1,1.4,5.2,2.4", (18, 44)),
        ("PROJ:+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +datum=WGS84", (18, 44)),
    ],
    ids=["deprecated", "compound", "bound", "rotated pole"],
)
def test_files_open_where_the_points_are(provider, tmp_path, crs, degrees):
    xy = moved(degrees + XY / 1e4, "EPSG:4326", crs)
    layer = points(xy, crs, value=VALUES)
    (left, bottom), (right, top) = xy.min(axis=0), xy.max(axis=0)
    fitted(layer, MEAN=str(tmp_path / "a.tif"), EXTENT=f"{left},{right},{bottom},{top}", PIXEL_SIZE=(right - left) / 9)
    for _ in range(2):  # QGIS rewrites the .aux.xml file as it closes the raster
        mean = QgsRasterLayer(str(tmp_path / "a.tif"))
        corner = mean.extent().xMinimum(), mean.extent().yMaximum()
        assert on_earth(mean, corner) == pytest.approx(on_earth(layer, (left, top)), abs=1e-6)
        del mean
    for ending in ("gpkg", "shp", "geojson", "csv", "fgb"):
        write(path := tmp_path / f"as_{ending}.{ending}", xy[:1], crs)
        written = QgsVectorLayer(str(path))
        assert on_earth(written, locations(written)[0]) == pytest.approx(on_earth(layer, xy[0]), abs=1e-6), ending


def test_a_csv_file_leaves_the_crs_of_a_shapefile_alone(qgis_app, tmp_path):
    write(tmp_path / "a.shp")
    old = contents(tmp_path)
    write(tmp_path / "a.csv", XY / 10, "EPSG:4326")
    assert old.items() <= contents(tmp_path).items()


@pytest.mark.parametrize("ending", ["json", "geojsonl"])
def test_the_file_has_the_name_that_was_given(qgis_app, tmp_path, ending):
    write(tmp_path / f"a.{ending}", np.vstack([ORIGIN + XY, [np.nan, np.nan]]))
    assert len(column(str(tmp_path / f"a.{ending}"), "value")) == len(XY) + 1


def test_text_stays_text_in_a_spreadsheet(qgis_app, tmp_path):
    texts = ["=1+1", "@A1", " +A1", "-2+3", "of:=1+1", "-3.5", "-1e-3", "plain"]
    for ending in ("csv", "ods", "xlsx"):
        write(tmp_path / f"a.{ending}", ORIGIN + XY[:8], **{"=note": np.array(texts), "depth": np.full(8, -2.5)})
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=note"] for row in rows] == ["'=1+1", "'@A1", "' +A1", "'-2+3", *texts[4:]]
    assert {row["depth"] for row in rows} == {"-2.5"}
    for ending, expected in (("xlsx", texts), ("ods", [*texts[:4], "'of:=1+1", *texts[5:]])):
        assert [row["=note"] for row in QgsVectorLayer(str(tmp_path / f"a.{ending}")).getFeatures()] == expected


def test_long_names_in_a_shapefile_say_which_value_and_which_figure(qgis_app, tmp_path):
    figures = {"pred_mean": "mean", "pred_sd": "sd", "obs_sd": "obssd", "obs_lower": "obslo", "above_ha_upper": "abvhi"}
    values = {"concentration_a": "cona", "concentration_b": "conb", "temperature": "temp", "železo_v_půdě": "žel"}
    names = {f"{value}_{figure}": f"{v}_{f}" for value, v in values.items() for figure, f in figures.items()}
    names |= {"description": "descriptio", "TEMP_SD": "TEMP_SD", "temperature_pred_sd": "temp2_sd"}
    write(tmp_path / "a.shp", **{name: np.full(len(XY), float(index)) for index, name in enumerate(names)})
    layer = QgsVectorLayer(str(tmp_path / "a.shp"))
    assert [column(layer, short)[0] for short in names.values()] == list(range(len(names)))


def test_the_user_is_told_what_a_format_cannot_hold(provider, tmp_path):
    places = points([ORIGIN, (np.nan, np.nan)], measurement_depth=[1, 2], measurement_time=[1, 2])
    made = fitted(PREDICT_AT=places, OUTPUT_POINTS=str(tmp_path / "a.shp"))
    assert "measurement_depth → meas_depth, measurement_time → meas_time" in made["log"]
    assert "rows with no geometry" in fitted(PREDICT_AT=places, OUTPUT_POINTS=str(tmp_path / "a.fgb"))["log"]


@pytest.mark.parametrize(("key", "ending"), [("MEAN", ".tif"), ("OUTPUT_KNOTS", ".gpkg"), ("MODEL", ".knotfield")])
def test_a_long_name_works_or_is_refused(provider, tmp_path, key, ending):
    for name in ("n" * (254 - len(ending)), "n" * 300, "é" * 130, "n" * 300 + "/a"):
        with pytest.raises(QgsProcessingException, match=r"^'.*Choose a shorter, plainer name\.$"):
            fitted(**{key: str(tmp_path / (name + ending))})
    assert not contents(tmp_path)
    longest = tmp_path / ending.rjust(247, "n")
    for _ in range(2):
        fitted(**{key: str(longest)}, PIXEL_SIZE=10)
    assert list(contents(tmp_path)) == [longest.name]


def test_other_names_that_cannot_be_written(project, tmp_path):
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    os.mkfifo(tmp_path / "pipe.csv")
    (tmp_path / "file").touch()
    of_dialog = fresh_paths(str(tmp_path / ("n" * 300)), "zinc", ["OUTPUT_KNOTS"], project)["OUTPUT_KNOTS"]
    for name in ("loop.csv", "pipe.csv", "file/a.csv", "a\0.csv", "a\udce9.csv", of_dialog):
        with pytest.raises(InputError, match=r"(Choose|choose) (a shorter|another)"):
            write(tmp_path / name)
