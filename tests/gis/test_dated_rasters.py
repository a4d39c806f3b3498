"""A raster through time is matched to the data by the dates of its bands."""

import json
from pathlib import Path

import numpy as np
import pytest
from every_model import LOCAL, STEP, TEMP, XY
from layers import ORIGIN, UTM, column, moved, points, process, raster, read
from netcdf import CELL, NORTH, WEST, netcdf
from qgis.core import Qgis, QgsDateTimeRange, QgsProcessingException, QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, Qt

from knotfield.gis.layers.sources import RasterSource

pytestmark = pytest.mark.usefixtures("provider", "project")
RELEASED = Path(__file__).parents[1] / "fixtures" / "covariates_2"
CELLS = np.random.default_rng(0).normal(0, 3, (8, 12, 12)).astype("f4").astype(float)
DAYS = [f"2024-03-{day:02}" for day in range(1, 9)]
PLACE = (ORIGIN[0] - 10, ORIGIN[1] + 110, 10)
UNDER = CELLS[:, ((110 - LOCAL[:, 1]) // 10).astype(int), ((LOCAL[:, 0] + 10) // 10).astype(int)]  # (bands, rows)
ROWS = np.arange(len(XY))


def fitted(given, truth, times=None, model="dynamic", **more):
    """A fit of values that are `truth` and a little noise. By default the times are the 4th to the 6th of March."""
    noisy = truth + np.random.default_rng(1).normal(0, 0.05, len(truth))
    data = points(XY, value=noisy, day=np.array(times or DAYS[3:6])[STEP].tolist())
    quick = {"KNOT_COUNT": 6, "INFERENCE": "laplace", "ANISOTROPY": "none", "PIXEL_SIZE": 10, "DRAWS": TEMP}
    inputs = {"INPUT": data, "RESPONSE": "value", "TIME": "day", "RASTERS": [given], "MEAN": TEMP}
    return process(model, **inputs, **quick, EXTENT="499990,500110,5399990,5400110", **more)


def assert_maps(result, expected):
    for band, cells in enumerate(expected, 1):
        np.testing.assert_allclose(read(result["MEAN"], band)[0], cells, atol=0.3)


def test_a_netcdf_that_starts_early_is_matched_by_date(tmp_path):
    def cells_at(xy):
        east, north = moved(xy, UTM, "EPSG:4326").T
        return CELLS[:, ((NORTH - north) // CELL).astype(int), ((east - WEST) // CELL).astype(int)]

    path, targets = netcdf(tmp_path / "model.nc", CELLS, np.arange(8) + 0.5), XY[:24] * [1, 0] + XY[23::-1] * [0, 1]
    more = {"PREDICT_AT": points(targets), "OUTPUT_POINTS": TEMP, "FORECAST": 1}
    first = fitted(path, cells_at(XY)[3 + STEP, ROWS], MODEL=str(tmp_path / "fit.knotfield"), **more)
    for result in (first, process("predict", MODEL=first["MODEL"], **more)):
        found = column(result["OUTPUT_POINTS"], "pred_mean").reshape(4, -1)
        np.testing.assert_allclose(found[:3], cells_at(targets)[3:6], atol=0.3)
        assert np.corrcoef(found[3], cells_at(targets)[6])[0, 1] > 0.99
        assert "no bands for the forecast" not in result["log"]


@pytest.mark.parametrize("model", ["dynamic", "spacetime"])
def test_dates_in_descriptions_are_matched_in_any_order(tmp_path, model):
    layer = raster(tmp_path / "rain.tif", CELLS[::-1], *PLACE, names=[f"rain_{day}" for day in DAYS[::-1]])
    assert_maps(fitted(layer, UNDER[3 + STEP, ROWS], model=model, MAP_TIMES=";".join(DAYS[3:6])), CELLS[3:6])


def test_a_step_takes_the_mean_of_shorter_bands_and_the_value_of_a_longer_one(tmp_path):
    halves = [f"{day} {hour}:00" for day in DAYS[2:6] for hour in ("00", "12")]
    daily, under = CELLS.reshape(4, 2, 12, 12).mean(axis=1), UNDER.reshape(4, 2, -1).mean(axis=1)
    assert_maps(fitted(raster(tmp_path / "a.tif", CELLS, *PLACE, names=halves), under[1 + STEP, ROWS]), daily[1:])
    months = raster(tmp_path / "b.tif", CELLS[:3], *PLACE, names=["2024-01-16", "2024-02-15", "2024-03-16"])
    result = fitted(months, UNDER[1 + (STEP > 0), ROWS], ["2024-02-29", "2024-03-01", "2024-03-02"])
    assert_maps(result, CELLS[[1, 2, 2]])


@pytest.mark.parametrize("lacking", [0, 2])
def test_a_step_without_a_band_is_named_and_left_empty(tmp_path, lacking):
    bands = [band for band in range(8) if band != 3 + lacking]
    layer = raster(tmp_path / "rain.tif", CELLS[bands], *PLACE, names=[DAYS[band] for band in bands])
    result = fitted(layer, UNDER[3 + STEP, ROWS], OUTPUT_STATIONS=TEMP)
    assert f"'rain' run from 2024-03-01 to 2024-03-08. It has none for {DAYS[3 + lacking]}." in result["log"]
    assert_maps(result, [np.nan * cells if step == lacking else cells for step, cells in enumerate(CELLS[3:6])])


def test_bands_of_other_dates_are_taken_in_order_only_when_asked(tmp_path):
    layer = raster(tmp_path / "rain.tif", CELLS, *PLACE, names=[day.replace("2024", "1990") for day in DAYS])
    with pytest.raises(QgsProcessingException, match=r"run from 1990-03-01 .* BANDS=steps|\(BANDS=steps\)"):
        fitted(layer, UNDER[STEP, ROWS])
    result = fitted(layer, UNDER[STEP, ROWS], BANDS="steps")
    assert "dates were ignored" in result["log"]
    assert_maps(result, CELLS[:3])


@pytest.mark.skipif(Qgis.QGIS_VERSION_INT < 33800, reason="a layer has a time for each band from QGIS 3.38")
def test_the_temporal_ranges_of_a_layer_are_used_and_saved(tmp_path):
    layer = raster(tmp_path / "rain.tif", CELLS, *PLACE)
    starts = [QDateTime.fromString(f"{day}T00:00:00Z", Qt.DateFormat.ISODate) for day in DAYS]
    properties = layer.temporalProperties()
    properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
    properties.setFixedRangePerBand({i: QgsDateTimeRange(each, each.addDays(1)) for i, each in enumerate(starts, 1)})
    properties.setIsActive(True)
    result = fitted(layer, UNDER[3 + STEP, ROWS], MODEL=str(tmp_path / "fit.knotfield"))
    assert_maps(result, CELLS[3:6])
    grid = {"EXTENT": "499990,500110,5399990,5400110", "PIXEL_SIZE": 10}
    assert_maps(process("predict", MODEL=result["MODEL"], MEAN=TEMP, **grid), CELLS[3:6])


@pytest.mark.parametrize(
    ("units", "calendar", "times", "starts"),
    [
        ("hours since 1900-01-01 00:00:00.0", "gregorian", [1088448, 1088454], ["2024-03-03T00", "2024-03-03T06"]),
        ("seconds since 2024-03-01T06:00:00+02:00", "standard", [0, 3600], ["2024-03-01T04", "2024-03-01T05"]),
        ("hours since 1-1-1 00:00:0.0", "standard", [17067072, 17067096], ["1948-01-01", "1948-01-02"]),
        ("days since 2000-01-01", "noleap", [24 * 365 + 58, 24 * 365 + 59], ["2024-02-28", "2024-03-01"]),
        ("days since 2000-01-01", "360_day", [24 * 360 + 15, 24 * 360 + 45], ["2024-01-01", "2024-02-01"]),
        ("months since 1960-01-01", "360", [0.5, 1.5], ["1960-01-01", "1960-02-01"]),
        ("days since 2020-07-01", "standard", [0, 365], ["2020-01-01", "2021-01-01"]),
        ("metres", "standard", [0, 1], []),
    ],
)
def test_time_axes(tmp_path, units, calendar, times, starts):
    source = RasterSource.of(QgsRasterLayer(netcdf(tmp_path / "a.nc", CELLS[:2], times, units, calendar)))
    assert [np.datetime64(int(start), "s") for start, _ in source.periods] == list(map(np.datetime64, starts))


def test_a_model_saved_before_dates_and_unsampled_classes_were_read_keeps_its_map():
    expected = json.loads((RELEASED / "expected.json").read_text())
    result = process("predict", MODEL=str(RELEASED / "dynamic.knotfield"), MEAN=TEMP, **expected["grid"])
    np.testing.assert_allclose([read(result["MEAN"], band)[0] for band in (1, 2, 3)], expected["mean"], rtol=1e-6)
    assert "so nothing is predicted there" in result["log"]
