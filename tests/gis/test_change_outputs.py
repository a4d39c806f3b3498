"""The change a year, the yearly cycle, flow arrows, NetCDF and the GIF, on simulated records in real QGIS."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from layers import ORIGIN, UTM, band_names, column, points, process, read
from osgeo import gdal
from PIL import Image
from qgis.core import QgsProcessingException, QgsRasterLayer

pytestmark = pytest.mark.usefixtures("provider", "project")
RNG, TEMP = np.random.default_rng(0), "TEMPORARY_OUTPUT"
WELLS = RNG.uniform(0, 100, (12, 2))
STEP, WELL = np.indices((12, 12)).reshape(2, -1)
YEARS = (STEP + 0.5) / 4
# It falls to the south, rises by 0.5 a year, and peaks on day 137.
HEAD = WELLS[WELL, 1] / 20 + 0.5 * YEARS + np.cos(2 * np.pi * (YEARS - 0.375)) + RNG.normal(0, 0.03, 144)


def run(model="dynamic", values=HEAD, xy=ORIGIN + WELLS, crs=UTM, **given):
    when, names = [f"{2001 + step // 4}-Q{step % 4 + 1}" for step in STEP], [f"MW-{well}" for well in WELL]
    layer = points(xy[WELL], crs, head=values, when=when, sample=[f"s{row}" for row in range(144)], label=names)
    return process(
        model, **{"INPUT": layer, "RESPONSE": "head", "TIME": "when", "INFERENCE": "laplace", "PIXEL_SIZE": 10, **given}
    )


def test_the_outputs_of_a_water_table(tmp_path):
    keys = ("MEAN", "RATE", "SEASON", "OUTPUT_RATES", "OUTPUT_ARROWS", "OUTPUT_SPARE", "NETCDF")
    made = run(UNITS="m", COVARIANCE="matern32", SD=str(tmp_path / "sd.nc"), **dict.fromkeys(keys, TEMP))
    assert band_names(made["RATE"])[0] == "head, rate, 2001-Q1 to 2003-Q4"
    for key, band, expected, within in [
        ("RATE", 1, 0.5, 0.03),
        ("RATE", 3, 1, 0.02),
        ("SEASON", 1, 1, 0.05),
        ("SEASON", 2, 137, 3),
    ]:
        np.testing.assert_allclose(read(made[key], band)[0], expected, atol=within)
    rates = list(made["OUTPUT_RATES"].getFeatures())
    assert [each["name"] for each in rates] == [f"MW-{well}" for well in np.argsort(WELLS[:, 0])]
    assert {(each["trend"], each["rate_units"], each["samples"]) for each in rates} == {("rising", "m a year", 12)}
    azimuth, reach = (column(made["OUTPUT_ARROWS"], name) for name in ("azimuth", "azimuth_95"))
    assert np.mean(np.abs(azimuth - 180) < reach) > 0.9
    assert np.median(reach) < 60
    assert sorted(column(made["OUTPUT_SPARE"], "drop_order")) == list(range(1, 13))
    assert np.median(column(made["OUTPUT_ARROWS"], "gradient")) == pytest.approx(0.05, rel=0.1)

    source = f'NETCDF:"{made["NETCDF"]}":head_mean'
    for found, expected in zip(read(source, 5), read(made["MEAN"], 5)):
        np.testing.assert_allclose(found, expected)
    np.testing.assert_array_equal(read(made["SD"], 3)[0], read(f'NETCDF:"{made["NETCDF"]}":head_sd', 3)[0])
    for layer in map(QgsRasterLayer, (source, made["SD"])):
        assert (layer.crs().authid(), layer.bandCount()) == (UTM, 12)
    dataset = gdal.Open(source)
    assert dataset.GetRasterBand(1).GetUnitType() == "m"
    assert dataset.GetMetadataItem("time#units") == "days since 1970-01-01 00:00:00"
    assert (
        float(dataset.GetRasterBand(5).GetMetadataItem("NETCDF_DIM_time"))
        == (datetime(2002, 1, 1) - datetime(1970, 1, 1)).days
    )


@pytest.mark.slow
def test_a_logarithm_gives_per_cent_and_every_time_is_drawn(tmp_path):
    values = np.exp(WELLS[WELL, 0] / 30 + np.log(0.7) * YEARS + RNG.normal(0, 0.03, 144))
    made = run(
        "spacetime", values, WELLS / 100 + (8, 60), "EPSG:4326", TRANSFORM="log", PIXEL_SIZE=0.1, THRESHOLD=3,
        REALISATION_COUNT=2, REALISATIONS=str(tmp_path / "draws.nc"),
        **dict.fromkeys(("MEAN", "RATE", "OUTPUT_RATES", "OUTPUT_ARROWS", "ANIMATION", "AMOUNTS", "REPORT"), TEMP),
    )  # fmt: skip
    np.testing.assert_allclose(column(made["OUTPUT_RATES"], "rate"), -30, atol=2)
    assert np.median(read(made["RATE"])[0]) == pytest.approx(-30, abs=2)
    assert np.median(column(made["OUTPUT_ARROWS"], "azimuth")) == pytest.approx(270, abs=5)
    assert Image.open(made["ANIMATION"]).n_frames == 12
    draws = QgsRasterLayer(made["REALISATIONS"])
    assert (draws.crs().authid(), draws.bandCount()) == ("EPSG:4326", 24)
    page = Path(made["REPORT"]).read_text("utf-8")
    assert "All the maps of head" in page
    assert "Centre, to the east (degrees)" in page


@pytest.mark.slow
def test_a_saved_fit_gives_the_same_change_and_a_forecast_is_left_out():
    made = run(RATE=TEMP, MODEL=TEMP)
    again = process("predict", MODEL=made["MODEL"], PIXEL_SIZE=10, FORECAST=3, RATE=TEMP, OUTPUT_RATES=TEMP)
    for band in (1, 2, 3):
        np.testing.assert_allclose(read(again["RATE"], band)[0], read(made["RATE"], band)[0], rtol=1e-4)
    np.testing.assert_allclose(column(again["OUTPUT_RATES"], "rate"), 0.5, atol=0.05)


@pytest.mark.slow
def test_each_analyte_of_a_table_has_its_own_change():
    layer = points(
        np.tile(ORIGIN + WELLS[WELL], (2, 1)), value=[*HEAD, *(20 - 2 * HEAD)], what=["up"] * 144 + ["down"] * 144,
        when=[f"{2001 + step // 4}-Q{step % 4 + 1}" for step in STEP] * 2,
    )  # fmt: skip
    keys = dict.fromkeys(("RATE", "OUTPUT_RATES", "OUTPUT_ARROWS", "OUTPUT_SPARE"), TEMP)
    made = run(INPUT=layer, RESPONSE="value", SPLIT_BY="what", **keys)
    rates = {
        name.split(",")[0]: read(made["RATE"], band)[0].mean()
        for band, name in enumerate(band_names(made["RATE"]), 1)
        if ", rate," in name
    }
    assert rates == pytest.approx({"up": 0.5, "down": -1}, abs=0.06)
    assert made["OUTPUT_RATES"].featureCount() == 24


@pytest.mark.slow
def test_the_centre_and_the_total_of_a_moving_plume_are_charted(monkeypatch):
    from knotfield.report.page import figures

    charts, draw = {}, figures.series
    monkeypatch.setattr(figures, "series", lambda *given: charts.update({given[3]: given[2]}) or draw(*given))
    values = 100 * np.exp(-(((WELLS[WELL] - np.column_stack([25 + 4 * STEP, 50 + 0 * STEP])) / 35) ** 2).sum(axis=1))
    run(values=values, THRESHOLD=50, UNITS="mm", AMOUNTS=TEMP, REPORT=TEMP)
    east, north = charts["Centre, to the east (m)"], charts["Centre, to the north (m)"]
    assert east[1, -1] == pytest.approx(44, abs=15)
    assert abs(north[1, -1]) < 20
    assert "Total (m³)" in charts


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"RATE": TEMP, "MAP_TIMES": "2001-Q1", "FORECAST": 2}, "fewer than two of those lie within the record"),
        ({"SEASON": TEMP, "TIME_STEP": "year"}, "2001 to 2003, do not show a yearly cycle"),
        ({"RATE": "rate.nc"}, "has no time axis"),
    ],
)
def test_what_the_times_cannot_give_is_refused_before_the_fit(given, message, tmp_path):
    with pytest.raises(QgsProcessingException, match=message):
        run(**{key: str(tmp_path / own) if own == "rate.nc" else own for key, own in given.items()})
