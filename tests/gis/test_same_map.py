"""Data in other forms must give the map that clean data give."""

import csv

import dense
import numpy as np
import pytest
from every_model import predictions
from layers import ORIGIN, UTM, box, moved, points, process, raster, read, ring, vector
from osgeo import gdal
from qgis.analysis import QgsNativeAlgorithms
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)

pytestmark = [pytest.mark.usefixtures("provider", "project"), pytest.mark.precise]
_local, _y, _x = dense.survey(40)
XY, Y, X = ORIGIN + _local.round(2), 100 * _y.round(4), _x.round(3)
SOIL = np.array(["Löß", "argile", "sablé"])[np.arange(40) % 3]
GRID = {"EXTENT": "500000,500100,5400000,5400100", "PIXEL_SIZE": 10}


def mapped(layer, names=("value", "x", "soil"), **parameters):
    given = {"RESPONSE": names[0], "COVARIATES": list(names[1:]), "INFERENCE": "laplace", **GRID, **parameters}
    result = process("univariate", INPUT=layer, MEAN="TEMPORARY_OUTPUT", SD="TEMPORARY_OUTPUT", **given)
    return np.array([read(result[key])[0] for key in ("MEAN", "SD")])


def clean_layer(**changes):
    return points(XY, **{"value": Y, "x": X, "soil": SOIL, **changes})


@pytest.fixture(scope="module")
def clean(provider):
    return mapped(clean_layer())


def assert_same(got, clean):
    np.testing.assert_allclose(got, clean, rtol=0, atol=2e-3 * np.nanmin(clean[1]))


@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson", "xlsx", "ods"])
def test_file_formats(clean, project, tmp_path, ending):
    """A spreadsheet has no geometry, and becomes points as a user would make it."""
    path, options = tmp_path / f"données 1.{ending}", QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = QgsVectorFileWriter.driverForExtension(ending), "UTF-8"
    source = clean_layer(east=XY[:, 0], north=XY[:, 1])
    QgsVectorFileWriter.writeAsVectorFormatV3(source, str(path), project.transformContext(), options)
    layer = project.addMapLayer(QgsVectorLayer(str(path), "samples"))
    if ending in ("xlsx", "ods"):
        import processing

        if QgsApplication.processingRegistry().providerById("native") is None:
            QgsApplication.processingRegistry().addProvider(QgsNativeAlgorithms())
        given = {"INPUT": layer, "XFIELD": "east", "YFIELD": "north", "TARGET_CRS": UTM, "OUTPUT": "memory:"}
        layer = processing.run("native:createpointslayerfromtable", given)["OUTPUT"]
    assert_same(mapped(layer), clean)


@pytest.mark.parametrize(
    ("encoding", "separator", "spell"),
    [
        ("utf-8", ",", "{}".format),
        ("utf-8-sig", ";", lambda value: f"{value}".replace(".", ",")),
        ("utf-16", "\t", " {} ".format),
        ("windows-1252", ";", lambda value: f"{value:,.4f}".replace(",", "\N{NO-BREAK SPACE}").replace(".", ",")),
        ("utf-8", ",", "{:,.4f}".format),
        ("utf-8", ",", lambda value: "".join(chr(ord(sign) + 0xFEE0) for sign in str(value))),
    ],
)
def test_text_files(clean, project, tmp_path, encoding, separator, spell):
    with (tmp_path / "samples.csv").open("w", encoding=encoding, newline="") as file:
        rows = [
            [*xy, spell(round(y, 4)), spell(x), soil]
            for xy, y, x, soil in zip(XY.tolist(), Y.tolist(), X.tolist(), SOIL)
        ]
        gaps = [[*XY[0].tolist(), gap, "1", "Löß"] for gap in ("NA", "", " ", "#N/A")]
        csv.writer(file, delimiter=separator).writerows([["east", "north", "value", "x", "soil"], *rows, *gaps, []])
    query = f"encoding={encoding.removesuffix('-sig')}&delimiter={separator!r}&xField=east&yField=north&crs={UTM}"
    layer = QgsVectorLayer(f"{(tmp_path / 'samples.csv').as_uri()}?{query.replace(chr(39), '')}", "t", "delimitedtext")
    assert_same(mapped(project.addMapLayer(layer)), clean)


@pytest.mark.parametrize(
    "form", ["MultiPoint(({} {}))", "PointZ({} {} 9)", "PointM({} {} 9)", "MultiPointZM(({} {} 1 2))"]
)
def test_kinds_of_point(clean, form):
    layer = vector(form.partition("(")[0], [form.format(*xy) for xy in XY.tolist()], value=Y, x=X, soil=SOIL)
    assert_same(mapped(layer), clean)


@pytest.mark.filterwarnings("error:Glyph")
def test_field_names_in_any_script(clean):
    names = ("鉛 (mg/kg)", "высота", "تربة")
    layer = clean_layer()
    layer.dataProvider().renameAttributes(dict(enumerate(names)))
    layer.updateFields()
    assert_same(mapped(layer, names, REPORT="TEMPORARY_OUTPUT", DRAWS="TEMPORARY_OUTPUT"), clean)


def test_a_filter_a_join_and_unsaved_edits(clean, project):
    keys = [f"p{index}" for index in range(42)]
    wrong = np.vstack([XY[:39], XY[:3] + 1])
    layer = project.addMapLayer(
        points(wrong, key=[*keys[:39], "gone", "hidden", "hidden"], value=[0.0, *Y[1:39], 7, 8, 9])
    )
    lab = project.addMapLayer(points(XY, key=keys[:40], x=X, soil=SOIL))
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(lab)
    join.setJoinFieldName("key")
    join.setTargetFieldName("key")
    join.setPrefix("")
    assert layer.addJoin(join)
    assert layer.setSubsetString("key <> 'hidden'")
    added = QgsFeature(layer.fields())
    added.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*XY[39])))
    added["key"], added["value"] = "p39", float(Y[39])
    assert layer.startEditing()
    assert layer.changeAttributeValue(1, 1, float(Y[0]))
    assert layer.deleteFeature(40)
    assert layer.addFeature(added)
    assert_same(mapped(layer), clean)
    layer.rollBack()


def test_feet(clean):
    foot = 1200 / 3937
    extent = ",".join(str(float(edge) / foot) for edge in GRID["EXTENT"].split(","))
    layer = points(XY / foot, "EPSG:2263", value=Y, x=X, soil=SOIL)
    assert_same(mapped(layer, EXTENT=extent, PIXEL_SIZE=10 / foot), clean)


def test_a_tiny_field_at_coordinates_in_the_millions(clean):
    layer = points(9e6 + (XY - ORIGIN) / 2, "EPSG:3857", value=Y, x=X, soil=SOIL)
    assert_same(mapped(layer, EXTENT="9000000,9000050,9000000,9000050", PIXEL_SIZE=5), clean)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e6, 0), (1, 1e9)])
def test_tiny_and_huge_values(clean, scale, shift):
    mean, sd = mapped(clean_layer(value=scale * Y + shift, x=X / scale + shift))
    assert_same([(mean - shift) / scale, sd / scale], clean)


@pytest.mark.parametrize("centre", ["+lon_0=180 +lat_0=-17", "+lon_0=30 +lat_0=89.9999", "+lon_0=0 +lat_0=-90"])
def test_across_the_antimeridian_and_over_a_pole(clean, centre):
    local = f"PROJ:+proj=aeqd {centre} +datum=WGS84"
    pixels = 5 + 10 * np.indices((10, 10))[::-1].reshape(2, -1).T * [1, -1] + [-50, 40]
    at = points(moved(pixels, local, "EPSG:4326"), "EPSG:4326", x=np.full(100, np.median(X)), soil=["Löß"] * 100)
    layer = points(moved(XY - ORIGIN - 50, local, "EPSG:4326"), "EPSG:4326", value=Y, x=X, soil=SOIL)
    given = {"RESPONSE": "value", "COVARIATES": ["x", "soil"], "INFERENCE": "laplace", "PREDICT_AT": at}
    result = process("univariate", INPUT=layer, OUTPUT_POINTS="TEMPORARY_OUTPUT", MEAN="TEMPORARY_OUTPUT", **given)
    assert_same(predictions(result).reshape(2, 10, 10), clean)
    assert np.isfinite(read(result["MEAN"])[0]).all()


@pytest.mark.parametrize(
    ("shape", "kept"),
    [
        (f"MultiPolygon(({ring(box(0, 0, 20, 100))}),({ring(box(60, 0, 100, 50))}))", 40),
        (f"Polygon({ring(box(0, 0, 100, 100))},{ring(box(20, 20, 50, 60))})", 88),
        (
            f"MultiPolygon(({ring(box(0, 0, 60, 100))}),({ring(box(60, 0, 100, 100))}))",
            100,
        ),  # invalid: they share an edge
        (f"Polygon({ring(ORIGIN + np.array([(0, 0), (100, 101), (100, 0), (0, 101)]))})", 50),  # a bow tie
    ],
)
def test_masks(clean, shape, kept):
    got = mapped(clean_layer(), MASK=vector(shape.partition("(")[0], [shape]))
    assert np.isfinite(got[0]).sum() == kept
    assert_same(np.where(np.isnan(got), clean, got), clean)


@pytest.mark.parametrize("form", ["packed", "other CRS", "partial"])
def test_covariate_rasters(tmp_path, form):
    cells, left, top = np.random.default_rng(0).integers(0, 200, (14, 14)), ORIGIN[0] - 20, ORIGIN[1] + 120
    plain, hole = raster(tmp_path / "a.tif", 0.5 * cells + 30, left, top, 10), np.zeros((10, 10), dtype=bool)
    layer = points(XY[XY[:, 0] < ORIGIN[0] + 80], value=Y[XY[:, 0] < ORIGIN[0] + 80])
    if form == "packed":
        cells[:, 11], hole[:, 9] = 255, True
        other = raster(tmp_path / "b.tif", cells, left, top, 10, kind=gdal.GDT_Byte, nodata=255, scale=0.5, offset=30)
    elif form == "partial":
        other, hole[:, 8:] = raster(tmp_path / "b.tif", 0.5 * cells[:, :10] + 30, left, top, 10), True
    else:  # the southern UTM zone differs by its false northing alone
        other = raster(tmp_path / "b.tif", 0.5 * cells + 30, left, top + 1e7, 10, crs="EPSG:32732")
    got, expected = (mapped(layer, ["value"], RASTERS=[each]) for each in (other, plain))
    assert_same(got, np.where(hole, np.nan, expected))
