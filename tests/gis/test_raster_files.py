"""A covariate raster is read as its file now is, whatever kind of file that is."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from every_model import TEMP, XY, parameters
from layers import ORIGIN, UTM, column, moved, points, process, raster, read
from netcdf import CELL, NORTH, WEST, netcdf
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsRasterLayer, QgsRasterRange

from knotfield.gis.layers.sampling import sample
from knotfield.gis.layers.sources import RasterSource
from knotfield.gis.writing.placement import opened_by_qgis

pytestmark = pytest.mark.usefixtures("provider", "project")
CELLS = np.random.default_rng(0).normal(size=(12, 12)).astype("f2").astype(float)
PLACE = (ORIGIN[0] - 10, ORIGIN[1] + 110, 10)
CENTRES = np.array([(PLACE[0] + 5 + 10 * i, PLACE[1] - 5) for i in range(12)])  # of the first row


def mapped(given, fit_again=True):
    inputs = parameters("univariate", COVARIATES=[], RASTERS=[given], PREDICT_AT=points(CENTRES), OUTPUT_POINTS=TEMP)
    result = process(
        "univariate", fit_again, **inputs, MEAN=TEMP, EXTENT="499990,500110,5399990,5400110", PIXEL_SIZE=10
    )
    return np.append(read(result["MEAN"])[0], column(result["OUTPUT_POINTS"], "pred_mean")), result["log"]


@pytest.mark.parametrize("by_path", [False, True])
def test_a_raster_that_changed_on_disk_gives_its_new_map(tmp_path, project, by_path):
    """First the points' cells change, and then only others, which leaves the fit in hand."""
    path, edged = tmp_path / "height.tif", CELLS.T.copy()
    layer = project.addMapLayer(raster(path, CELLS, *PLACE))
    given = str(path) if by_path else layer
    mapped(given)
    edged[0] += 1
    for index, (cells, reused) in enumerate([(CELLS.T, False), (edged, True)]):
        raster(path, cells, *PLACE)
        (copy := tmp_path / str(index)).mkdir()
        values, log = mapped(given, fit_again=False)
        assert ("its fit is used again" in log) == reused
        np.testing.assert_array_equal(values, mapped(raster(copy / path.name, cells, *PLACE), False)[0])


def test_the_report_draws_the_new_map_although_its_range_is_the_same(tmp_path):
    def pictures(cells):
        layer = raster(tmp_path / "height.tif", cells, *PLACE)
        inputs = parameters("univariate", COVARIATES=[], RASTERS=[layer], EXTENT="499990,500110,5399990,5400110")
        result = process("univariate", False, **inputs, PIXEL_SIZE=10, MEAN=TEMP, REPORT=TEMP)
        return re.findall('src="data:[^"]*', Path(result["REPORT"]).read_text("utf-8")), result["log"]

    cells = CELLS.copy()
    before = pictures(cells)[0]
    cells[0, 5] += 1
    after, log = pictures(cells)
    assert "its fit is used again" in log
    assert len(after) == len(before)
    assert after != before


def test_a_new_grid_crs_and_nodata_are_read_and_the_layers_own_settings_kept(tmp_path):
    path = tmp_path / "height.tif"
    layer = raster(path, np.ones((2, 2)), 0, 2, 1, nodata=5)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(7, 7)])
    raster(path, [[5, 6, 7]], 10, 1, 1, crs="EPSG:32633", nodata=6)
    source = RasterSource.of(layer)
    np.testing.assert_array_equal(
        sample(source, np.array([(10.5, 0.5), (11.5, 0.5), (12.5, 0.5)])), [5, np.nan, np.nan]
    )
    assert source.crs.authid() == "EPSG:32633"
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    assert RasterSource.of(layer).crs.authid() == "EPSG:25832"


def test_a_netcdf_file_that_was_replaced_is_read_anew_while_a_layer_has_it_open(tmp_path):
    path, place = tmp_path / "model.nc", np.array([(WEST + CELL / 2, NORTH - CELL / 2)])
    layer, snapshots = QgsRasterLayer(netcdf(path, np.zeros((2, 3, 3)), [0, 1])), []
    for value in (1, 2):
        os.replace(netcdf(tmp_path / "new.nc", np.full((2, 3, 3), value), [0, 1]), path)
        snapshots.append(RasterSource.of(layer))
        assert sample(snapshots[-1], place) == [value]


def test_a_netcdf_4_file_that_was_overwritten_in_place_is_read_anew(tmp_path):
    path, place, layers = tmp_path / "model.nc", np.array([(WEST + CELL / 2, NORTH - CELL / 2)]), []
    for value in (1, 2):
        classic, new = netcdf(tmp_path / "classic.nc", np.full((2, 3, 3), value), [0, 1]), str(tmp_path / "new.nc")
        gdal.Translate(new, classic, format="netCDF", creationOptions=["FORMAT=NC4"]).FlushCache()
        layers.append(QgsRasterLayer(str(shutil.copyfile(new, path))))
        assert sample(RasterSource.of(layers[0]), place) == [value]


def test_a_netcdf_path_opens_as_a_raster_in_wgs_84(tmp_path):
    cells = np.random.default_rng(0).normal(size=(1, 12, 12)).astype("f4")
    east, north = moved(XY, UTM, "EPSG:4326").T
    own = cells[0, ((NORTH - north) // CELL).astype(int), ((east - WEST) // CELL).astype(int)]
    data = points(XY, value=3.0 * own + np.random.default_rng(1).normal(0, 0.01, len(own)))
    given = {"INPUT": data, "COVARIATES": [], "PREDICT_AT": data, "OUTPUT_POINTS": TEMP, "DRAWS": TEMP}
    result = process("univariate", **parameters("univariate", RASTERS=[netcdf(tmp_path / "t.nc", cells, [0])], **given))
    assert np.genfromtxt(result["DRAWS"], delimiter=",", names=True)["t"].mean() == pytest.approx(3, abs=0.02)


def test_a_file_of_several_variables_is_explained(tmp_path):
    path = netcdf(tmp_path / "two.nc", np.ones((2, 3, 3)), [0, 1], names=("t2m", "rain"))
    with pytest.raises(QgsProcessingException, match=r"'two' .* Add the .* that you want to the project"):
        process("univariate", **parameters("univariate", RASTERS=[path]))


@pytest.mark.skipif(not hasattr(gdal, "GDT_Float16"), reason="before GDAL 3.11, 16-bit floats reach QGIS as 32-bit")
def test_16_bit_floats_are_read_rightly(tmp_path):
    cells, path = CELLS.copy(), tmp_path / "half.tif"
    for gap in (3, 4):
        cells[0, gap] = -9999
        whole = raster(tmp_path / f"whole{gap}.tif", cells, *PLACE, nodata=-9999, names=["height"])
        gdal.Translate(str(path), whole.source(), outputType=gdal.GDT_Float16).FlushCache()
        source = RasterSource.of(QgsRasterLayer(str(path)))
        np.testing.assert_array_equal(sample(source, CENTRES), np.where(cells[0] == -9999, np.nan, cells[0]))
    assert (source.band_names, source.crs.authid(), source.source) == (("height",), UTM, str(path))


def test_a_file_opened_during_a_run_outlives_the_news_that_an_earlier_one_was_closed(qgis_app, tmp_path):
    path = raster(tmp_path / "cells.tif", CELLS, *PLACE).source()

    def reopened():
        for _ in range(20):  # one of them is likely to have had the last one's address
            opened_by_qgis(path, "gdal")
        return opened_by_qgis(path, "gdal")

    with ThreadPoolExecutor(1) as worker:
        source = worker.submit(reopened).result()
    qgis_app.processEvents()
    assert source.crs().authid() == UTM
