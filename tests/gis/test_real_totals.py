"""Totals in real units, against calculations by hand."""

from pathlib import Path

import dense
import pandas as pd
import pytest
from layers import ORIGIN, box, column, points, process, ring, vector
from osgeo import gdal
from qgis.core import QgsProcessingException

from knotfield.core.errors import InputError
from knotfield.gis.layers.totals import real_total

XY, VALUES, _ = dense.survey(40)


@pytest.mark.parametrize(
    ("units", "layer", "by_hand", "unit"),
    [  # a value of 5 over two hectares
        ("t/ha", {}, 10, "t"),
        ("Mg ha-1", {}, 10, "Mg"),
        ("bu/ac", {}, 5 * 4.942108, "bu"),
        ("lb per acre", {}, 5 * 4.942108, "lb"),
        ("g/m²", {}, 100_000, "g"),
        ("m3/km2", {}, 0.1, "m³"),
        ("mm", {}, 100, "m³"),
        ("ft", {}, 30_480, "m³"),
        ("µg/l", {"thickness": 4, "porosity": 0.25}, 0.1, "kg"),  # 20 million litres
        ("mg/m³", {"thickness": 4, "porosity": 1}, 0.4, "kg"),
        ("mg/kg", {"thickness": 0.3, "density": 1.5}, 45, "kg"),  # 9,000 t of soil
        ("%", {"thickness": 0.3, "density": 1.5}, 450_000, "kg"),
        ("ppb", {"thickness": 4, "porosity": 0.25}, 0.1, "kg"),
    ],
)
def test_each_unit_gives_what_a_hand_does(units, layer, by_hand, unit):
    factor, found = real_total(units, **layer)
    assert (5 * 20_000 * factor, found) == (pytest.approx(by_hand), unit)


def test_nothing_is_guessed():
    assert [real_total(each, 1, 0.3) for each in ("", "°C", "mmol/l", "t/ha/yr", "m/s", "mS/m")] == [None] * 6
    for units, layer in (("µg/l", (1, None, 1.3)), ("mg/kg", (1, 0.3, None)), ("ppm", (1, 0.3, 1.3))):
        with pytest.raises(InputError, match="For a mass"):
            real_total(units, *layer)


@pytest.mark.slow
def test_each_value_has_its_own_units(provider, tmp_path):
    field = vector("Polygon", [f"Polygon({ring(box(0, 0, 100, 100).tolist())})"])
    given = {
        "INPUT": points(ORIGIN + XY, crop=VALUES + 20, zinc=VALUES[::-1] + 50), "RESPONSE": ["crop", "zinc"],
        "INFERENCE": "laplace", "MASK": field, "ZONES": field, "PIXEL_SIZE": 10, "UNITS": "t/ha; mg/kg",
        "THICKNESS": 0.2, "DENSITY": 1.5, "AMOUNTS": str(tmp_path / "a.csv"),
        **dict.fromkeys(("MEAN", "OUTPUT_ZONES", "REPORT"), "TEMPORARY_OUTPUT"),
    }  # fmt: skip
    made = process("multivariate", **given)
    (_, crop), (_, zinc) = pd.read_csv(made["AMOUNTS"]).iterrows()
    assert crop.total_t == pytest.approx(crop["mean"] * crop.area_ha, rel=1e-4)
    assert crop.total == pytest.approx(1e4 * crop.total_t, rel=1e-4)
    assert zinc.total_kg_upper == pytest.approx(zinc.mean_upper * zinc.area_ha * 3, rel=1e-4)  # 3,000 t a hectare
    assert column(made["OUTPUT_ZONES"], "zinc_total_kg") == pytest.approx(zinc.total_kg, rel=1e-3)
    raster = gdal.Open(made["MEAN"])
    assert [raster.GetRasterBand(band).GetUnitType() for band in (1, 2)] == ["t/ha", "mg/kg"]
    page = Path(made["REPORT"]).read_text("utf-8")
    assert "RMSE (t/ha)" in page and "RMSE (mg/kg)" in page and "× m²" not in page
    for wrong, cure in (({"UNITS": "a; b; c"}, "one for each"), ({"DENSITY": 1300}, "give 1.3")):
        with pytest.raises(QgsProcessingException, match=cure):
            process("multivariate", **{**given, **wrong})
