"""Zones fill the mask in pieces that are large enough, have their area, mean and rate, and export."""

import dense
import numpy as np
import pytest
from layers import ORIGIN, UTM, box, column, moved, points, process, read, ring, vector
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsGeometry,
    QgsProcessingException,
    QgsVectorLayer,
)
from scipy.ndimage import gaussian_filter

from knotfield.core.errors import InputError
from knotfield.core.geometry.polygon import Polygon
from knotfield.gis.layers.cutting import as_geometry
from knotfield.gis.layers.geometry import Frame
from knotfield.gis.products.contouring.pieces import UNMAPPED, pieces
from knotfield.gis.products.contouring.pixels import Pixels
from knotfield.gis.reading.grid import Grid
from knotfield.gis.writing.prescription import export_zones

pytestmark = pytest.mark.usefixtures("provider", "project")
TEMP, TRANSFORMS = "TEMPORARY_OUTPUT", QgsCoordinateTransformContext()
XY, VALUES, _ = dense.survey(50)
RINGS = [ORIGIN + np.array([(1, 2), (97, 7), (60, 48), (99, 93), (4, 88)]), box(20.3, 30.3, 31.7, 41.7)]


def assert_tiling(shapes, ground, smallest):
    whole = QgsGeometry.unaryUnion(shapes)
    assert all(shape.isGeosValid() for shape in shapes)
    assert sum(shape.area() for shape in shapes) == pytest.approx(ground.area(), rel=1e-8)
    assert whole.symDifference(ground).area() < 1e-8 * ground.area()
    assert min(part.area() for shape in shapes for part in shape.asGeometryCollection()) >= smallest


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 40))])
def test_any_speckle_fills_a_ragged_mask_in_large_pieces(seed):
    rng, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 40, endpoint=False)
    star = 50 + rng.uniform(20, 49, (40, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    mask = Polygon([ORIGIN + (star.round() if seed % 2 else star), box(45, 45, 52, 52.5)])
    pixels = Pixels(Grid(ORIGIN[0], ORIGIN[1] + 100, 2.0, 50, 50), Frame(QgsCoordinateReferenceSystem(), TRANSFORMS))
    noise = gaussian_filter(rng.normal(size=pixels.shape), rng.uniform(0, 2)).ravel()
    labels = np.where(mask.contains(pixels.centres), np.digitize(noise / noise.std(), [-0.7, 0, 0.7]), UNMAPPED)
    for hectares in (0, 0.01):
        shapes = [shape.geometry for shape in pieces(pixels, labels, mask, hectares)]
        assert len(shapes) > 1
        assert_tiling(shapes, as_geometry(mask), 1e4 * hectares)
        if not hectares:
            inner = [mask.contains(pixels.centres + 1e-6 * np.array(way)) for way in ((1, 0), (0, 1), (-1, 0), (0, -1))]
            assert (pixels.owners(shapes) == labels)[np.all(inner, axis=0)].all()  # a centre may be on the edge itself


def zones(algorithm="univariate", crs=UTM, **more):
    mask = vector("Polygon", [f"Polygon({','.join(ring(each.tolist()) for each in RINGS)})"])
    layer = points(moved(ORIGIN + XY, UTM, crs), crs, crop=VALUES, clay=1000 * XY[:, 0] + 3000 * VALUES[::-1])
    given = {"RESPONSE": "crop", "INFERENCE": "laplace", "PIXEL_SIZE": 2 if crs == UTM else 2e-5, **more}
    made = process(algorithm, fit_again=False, INPUT=layer, MASK=mask, MEAN=TEMP, OUTPUT_BANDS=TEMP, **given)
    return made["OUTPUT_BANDS"], made


def test_zones_have_an_area_a_mean_and_a_rate_and_export(tmp_path):
    layer, made = zones(LEVELS="3 zones", SMALLEST_AREA=0.03, ZONE_RATES="120, 0, 180.5")
    ground, areas, means = as_geometry(Polygon(RINGS)), column(layer, "area_ha"), column(layer, "zone_mean")
    assert_tiling([each.geometry() for each in layer.getFeatures()], ground, 299)
    assert areas.sum() == pytest.approx(ground.area() / 0.9996**2 / 1e4, rel=1e-4)
    assert np.average(means, weights=areas) == pytest.approx(np.nanmean(read(made["MEAN"])[0]), abs=0.01 * VALUES.std())
    assert (np.diff(means) > 0).all()

    saved = QgsVectorLayer(export_zones(layer, str(tmp_path / "spread"), TRANSFORMS))
    assert (saved.crs().authid(), saved.fields().names()) == ("EPSG:4326", ["zone", "rate"])
    assert set(zip(column(saved, "zone"), column(saved, "rate"))) == {(1, 120), (2, 0), (3, 180.5)}
    assert saved.extent().contains(*moved(ORIGIN + np.array([[50, 50]]), UTM, "EPSG:4326")[0])
    layer.dataProvider().addFeatures(list(layer.getFeatures()))
    with pytest.raises(InputError, match="one rate"):
        export_zones(layer, str(tmp_path / "twice.shp"), TRANSFORMS)


def test_quantiles_have_equal_true_areas_in_degrees_and_need_rates_to_export(tmp_path):
    layer, _ = zones(crs="EPSG:4326", LEVELS="4 quantiles")
    assert column(layer, "area_ha") == pytest.approx([Polygon(RINGS).area / 4e4] * 4, rel=0.05)
    with pytest.raises(InputError, match="Zone 1 has no rate"):
        export_zones(layer, str(tmp_path / "spread.shp"), TRANSFORMS)
    assert not list(tmp_path.glob("spread*"))


@pytest.mark.slow
def test_several_maps_make_one_set_of_zones_whatever_their_units():
    layer, made = zones("multivariate", RESPONSE=["crop", "clay"], LEVELS="4 zones", SMALLEST_AREA=0.01)
    assert_tiling([each.geometry() for each in layer.getFeatures()], as_geometry(Polygon(RINGS)), 99)
    for band, name in enumerate(("crop", "clay"), 1):
        assert np.ptp(column(layer, f"{name}_zone_mean")) > np.nanstd(read(made["MEAN"], band)[0])


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ({"LEVELS": "1 zone"}, "2 to 20"),
        ({"LEVELS": "3 zones", "ZONE_RATES": "1, 2"}, "Give 3 rates"),
        ({"LEVELS": "2 zones", "ZONE_RATES": "-1, 2"}, "0 or more"),
        ({"ZONE_RATES": "1, 2"}, "Rates are for zones"),
    ],
)
def test_what_cannot_be_zoned_is_refused(given, cure):
    with pytest.raises(QgsProcessingException, match=cure):
        zones(**given)


@pytest.mark.slow
def test_zones_go_with_time_parts_classes_and_no_mask(tmp_path):
    given = {"INFERENCE": "laplace", "PIXEL_SIZE": 4, "OUTPUT_BANDS": TEMP, "SMALLEST_AREA": 0.02}
    three = {**given, "RESPONSE": "crop", "LEVELS": "3 zones", "ZONE_RATES": "1, 2, 3"}
    layer = points(ORIGIN + XY, crop=np.exp(2 * VALUES / VALUES.std()), soil=np.where(XY[:, 0] > 50, "clay", "sand"))
    made = process("interpolate", INPUT=layer, **three, TRANSFORM="log", ESTIMATE="median")["OUTPUT_BANDS"]
    assert np.isfinite(column(made, "zone_mean")).all()
    made = process("interpolate", INPUT=layer, **given, RESPONSE="soil", FAMILY="classes")["OUTPUT_BANDS"]
    assert len(column(made, "area_ha")) == 2 and "zone_mean" not in made.fields().names()

    halves = vector("Polygon", [f"Polygon({ring(box(x, 0, x + 50.5, 100).tolist())})" for x in (-0.5, 50)])
    made = process("univariate", INPUT=points(ORIGIN + XY, crop=VALUES), **three, SPLIT_AREAS=halves)["OUTPUT_BANDS"]
    ground = QgsGeometry.unaryUnion([each.geometry() for each in halves.getFeatures()])
    assert_tiling([each.geometry() for each in made.getFeatures()], ground, 199)
    assert (column(made, "band") == column(made, "rate")).all()
    export_zones(made, str(tmp_path / "fields.shp"), TRANSFORMS)

    twice = points(
        ORIGIN + np.tile(XY, (3, 1)), crop=np.tile(VALUES, 3) + np.arange(150) % 7 / 9, t=np.arange(150) // 50
    )
    made = process("spacetime", INPUT=twice, **three, TIME="t", MAP_TIMES="0; 2")["OUTPUT_BANDS"]
    with pytest.raises(InputError, match="one time"):
        export_zones(made, str(tmp_path / "times.shp"), TRANSFORMS)
