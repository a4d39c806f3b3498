"""Areas and totals do not depend on how small the mapped part is beside the extent or the polygon around it."""

import dense
import numpy as np
import pandas as pd
import pytest
from layers import ORIGIN, UTM, box, column, moved, points, process, raster, ring, vector

XY, VALUES, _ = dense.survey(30)
QUICK = {"RESPONSE": "value", "INFERENCE": "laplace", "KNOT_COUNT": 8, "REPORT": None, "MEAN": None, "SD": None}
WIDE = box(-20_000, -20_000, 20_000, 20_000)
HECTARE = 1e4 * 0.9996**2  # in the square metres of UTM, on its central meridian


@pytest.fixture(autouse=True)
def few_cells(monkeypatch):
    """For speed. The areas are exact with any number."""
    monkeypatch.setattr("knotfield.gis.products.areas.parcels._MOST", 300)


def polygons(*shapes, crs=UTM):
    """Each shape is a list of rings."""
    texts = [",".join(ring(each.tolist()) for each in shape) for shape in shapes]
    return vector("Polygon", [f"Polygon({text})" for text in texts], crs)


def amounts(tmp_path, crs=UTM, **given):
    (left, bottom), _, (right, top), _ = moved(WIDE, UTM, crs)
    made = process(
        "univariate", fit_again=False, INPUT=points(moved(ORIGIN + XY, UTM, crs), crs, value=VALUES), **QUICK,
        **{"EXTENT": f"{left},{right},{bottom},{top} [{crs}]", **given}, AMOUNTS=str(tmp_path / "a.csv"),
    )  # fmt: skip
    return pd.read_csv(made["AMOUNTS"]).iloc[0], made


@pytest.mark.parametrize(
    ("shapes", "area", "crs"),
    [
        ([[box(0, 0, 100, 100)]], 1e4, UTM),
        ([[box(0, 0, 100, 100), box(20, 20, 80, 80)], [box(40, 40, 60, 60)]], 6800, "EPSG:4326"),
        ([[box(50, 50, 50.1, 50.1)]], 0.01, UTM),
    ],
    ids=["a hectare", "an island in a hole", "tiny"],
)
def test_a_small_mask_in_a_wide_extent_or_zone(provider, tmp_path, shapes, area, crs):
    whole, made = amounts(
        tmp_path, crs, MASK=polygons(*shapes), ZONES=polygons([WIDE]), OUTPUT_ZONES="TEMPORARY_OUTPUT"
    )
    alone, _ = amounts(tmp_path, crs, MASK=polygons(*shapes), EXTENT=None)
    assert whole.area_ha == pytest.approx(area / HECTARE, rel=1e-3)
    assert column(made["OUTPUT_ZONES"], "area_ha") == pytest.approx([area / HECTARE], rel=1e-3)
    assert [whole["mean"], whole.mean_sd] == pytest.approx([alone["mean"], alone.mean_sd], rel=0.02)
    assert "reach beyond the mask" in made["log"]


def test_tiny_plots_far_apart_count_by_their_areas(provider, tmp_path):
    plots = [box(10, 10, 10.02, 10.02)], [box(90, 70, 90.02, 70.06)]
    first, second = (amounts(tmp_path, MASK=polygons(plot), EXTENT=None)[0] for plot in plots)
    both, _ = amounts(tmp_path, MASK=polygons(*plots), EXTENT=None)
    assert both.total == pytest.approx(first.total + second.total, rel=1e-3)


def test_a_small_covariate_raster_in_a_wide_extent(provider, tmp_path):
    height = raster(tmp_path / "h.tif", np.arange(100).reshape(10, 10), ORIGIN[0], ORIGIN[1] + 100, 10)
    assert amounts(tmp_path, RASTERS=[height])[0].area_ha == pytest.approx(1e4 / HECTARE, rel=1e-3)


def test_a_mask_outside_the_extent_is_named(provider, tmp_path):
    assert "areas and totals are empty" in amounts(tmp_path, MASK=polygons([box(30_000, 0, 30_100, 100)]))[1]["log"]
