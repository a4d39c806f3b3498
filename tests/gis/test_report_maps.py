"""The report's maps against the rasters and the ground, and its reuse for the same fit."""

import io
from dataclasses import replace

import numpy as np
import pytest
from every_model import COLUMNS, XY, table
from layers import UTM, moved, read
from matplotlib.image import imread
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsGeometry,
    QgsPointXY,
)

from knotfield.core.geometry.polygon import Polygon
from knotfield.gis import pipeline
from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.geometry import Frame
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.products.reports import report_maps, reporting
from knotfield.gis.products.reports.report_ground import ground_of, hull_area, shrinkage
from knotfield.report.page import figures, maps

pytestmark = pytest.mark.usefixtures("qgis_app")


def frame(crs):
    return Frame(QgsCoordinateReferenceSystem(crs), QgsCoordinateTransformContext())


def ruler(crs):
    measure = QgsDistanceArea()
    measure.setSourceCrs(QgsCoordinateReferenceSystem(crs), QgsCoordinateTransformContext())
    measure.setEllipsoid("WGS84")
    return measure


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "metres"),
    [("EPSG:4326", 10, 60, 1), ("EPSG:3857", 10, 60, 1), ("EPSG:3338", -135, 60, 1), ("EPSG:2263", -74, 41, 0.3048)],
)
def test_lengths_areas_and_north_are_those_on_the_ground(crs, lon, lat, metres):
    xy = moved([(lon - 0.1, lat - 0.1), (lon + 0.1, lat - 0.05), (lon, lat + 0.1)], "EPSG:4326", crs)
    low, high, measure = xy.min(axis=0), xy.max(axis=0), ruler(crs)
    ground, middle, step = ground_of((*low, *high), frame(crs)), (low + high) / 2, np.ptp(xy[:, 0]) / 100
    here, east, up = (QgsPointXY(*(middle + step * np.array(way))) for way in ((0, 0), (1, 0), (0, 1)))
    assert ground.across * step * metres == pytest.approx(measure.measureLine(here, east), rel=1e-3)
    assert ground.across * ground.aspect * step * metres == pytest.approx(measure.measureLine(here, up), rel=0.01)
    assert ground.north == pytest.approx(-np.degrees(measure.bearing(here, up)), abs=0.2)
    area = measure.measureArea(QgsGeometry.fromPolygonXY([[QgsPointXY(*each) for each in xy]]))
    assert hull_area(xy, frame(crs)) * metres**2 == pytest.approx(area, rel=0.01)
    assert shrinkage(xy, frame(crs)) == (pytest.approx(0.5, abs=0.01) if crs == "EPSG:3857" else None)


def test_without_a_crs_there_is_no_north_and_a_line_has_no_area():
    assert ground_of((0, 0, 4, 3), frame("")) == maps.Ground("")
    assert hull_area(np.array([[0.0, 0], [4, 0], [0, 3]]), frame("")) == pytest.approx(6)
    assert hull_area(XY[:1] + np.c_[[0, 1, 2]], frame(UTM)) is None


def test_the_drawn_map_is_the_right_way_up_and_its_scale_bar_is_true():
    pixels = np.array([[0, 1], [np.nan, 1]])
    sheet = maps.Sheet("", "", ["#ff0000", "#0000ff"], (0, 1), maps.Points(np.zeros((0, 2))), pixels)
    ground = maps.Ground("m", across=1500, aspect=2, degrees=True)
    picture = imread(io.BytesIO(maps.draw_map(maps.Atlas((0, 0, 2, 1), ground, [sheet]), sheet)))[:, :650]  # no legend
    red, blue = (np.argwhere((picture == colour).all(axis=2)) for colour in ([1, 0, 0, 1], [0, 0, 1, 1]))
    height, width = np.ptp(np.vstack([red, blue]), axis=0)
    assert height == pytest.approx(width, abs=3)
    assert (red.mean(axis=0) - red.min(axis=0)) / width == pytest.approx([0.25, 0.25], abs=0.01)
    assert red[:, 0].min() == pytest.approx(blue[:, 0].min(), abs=1)
    assert red[:, 1].max() < blue[:, 1].min()
    bar = np.flatnonzero(picture[-32, :, 3] > 0.9)
    length = np.argmax(np.diff(bar) > 1)
    assert length / width == pytest.approx(1000 / 3000, abs=0.01)


@pytest.fixture
def during_a_run(monkeypatch, tmp_path):
    """Runs a job, and calls `look` as the report is made, while the rasters can be read."""
    original, seen = reporting.checked_page, []

    def run(look, keys=("MEAN", "SD"), layer=None, **given):
        monkeypatch.setattr(reporting, "checked_page", lambda *each: seen.append(look(original, *each)) or "done")
        layer, settings = layer or table(), Settings(knot_count=6, inference="laplace")
        outputs = {"REPORT": str(tmp_path / "report.html"), **{key: str(tmp_path / f"{key}.tif") for key in keys}}
        result = pipeline.run(
            Job(VectorSource.of(layer), (Response("value"),), settings=settings, outputs=outputs, **given)
        )
        assert result.report == "done", result.report
        return seen[0]

    return run


def atlas(page, fit, *others):
    return report_maps.maps_of(fit).read()


def test_the_maps_are_the_rasters_at_a_small_size(during_a_run, tmp_path, monkeypatch):
    monkeypatch.setattr(report_maps, "_SIDE", 10)
    left, bottom = XY.min(axis=0)
    made = during_a_run(atlas, extent=(left, bottom, left + 90, bottom + 45), pixel_size=3, units="mg/kg")
    assert made.bounds == pytest.approx((left, bottom, left + 90, bottom + 45))
    assert [sheet.label for sheet in made.sheets] == ["value (mg/kg)", "SD of value (mg/kg)"]
    for sheet, key in zip(made.sheets, ("MEAN", "SD")):
        np.testing.assert_array_equal(sheet.pixels, read(tmp_path / f"{key}.tif")[0][1::3, 1::3])
        assert len(sheet.points.xy) == np.sum(([left + 90, bottom + 45] >= XY).all(axis=1))


def test_without_rasters_the_measurements_are_mapped_across_the_antimeridian(during_a_run):
    lonlat = (XY - XY.mean(axis=0)) / 50 + [180, 10]
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    made = during_a_run(atlas, keys=(), layer=table(lonlat, "EPSG:4326"))
    (sheet,) = made.sheets
    assert sheet.pixels is None
    assert made.bounds[2] - made.bounds[0] < 3
    np.testing.assert_allclose(sheet.points.values, np.sort(COLUMNS["value"]))


def test_the_same_fit_draws_again_only_what_changed(during_a_run, monkeypatch):
    drawn = []

    def picture(draw, height, width=None):
        drawn.append(height)
        return b"\0" * 16 + b"\0\0\0\1" * 2

    def look(page, fit, assessment, grid, warnings):
        def again(mask=None, **changes):
            drawn.clear()
            fit.request = replace(fit.request, job=replace(fit.request.job, **changes), mask=mask)
            return page(fit, assessment, grid, ["A new warning."]), len(drawn)

        first, count = again()
        return [
            count,
            again() == (first, 0),
            again(threshold=(9.5,)),
            again(units="ppm"),
            *(again(Polygon([XY[:3].copy()]))[1] for _ in range(2)),
        ]

    for module in (figures, maps):
        monkeypatch.setattr(module, "picture", picture)
    count, same, threshold, units, masked, masked_again = during_a_run(look, pixel_size=10)
    assert count >= 7
    assert same
    assert ">9.5<" in threshold[0]
    assert threshold[1] == 0
    assert "RMSE (ppm)" in units[0]
    assert (units[1], masked, masked_again) == (4, 2, 0)
