"""Input that would otherwise give a silently wrong map, or cost the user data."""

import dense
import numpy as np
import pytest
from layers import ORIGIN, UTM, column, points, process, raster
from qgis.core import QgsProcessingException, QgsVectorFileWriter, QgsVectorLayer, QgsVectorLayerJoinInfo

pytestmark = pytest.mark.usefixtures("provider", "project")
LOCAL, Y, X = dense.survey(40)
XY = ORIGIN + LOCAL
TEMP = "TEMPORARY_OUTPUT"


def run(layer=None, **parameters):
    given = {"INPUT": layer or points(XY, value=Y), "RESPONSE": "value", "INFERENCE": "laplace", "PIXEL_SIZE": 10}
    return process("univariate", **{**given, **parameters})


def saved(layer, path, name):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.layerName, options.driverName = name, QgsVectorFileWriter.driverForExtension(path.suffix)
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), layer.transformContext(), options)
    return QgsVectorLayer(f"{path}|layername={name}" if path.suffix == ".gpkg" else str(path), name)


def test_tidy_data_raise_no_alarm():
    assert "far from" not in run(points(XY, value=np.exp(Y / 3), x=X), COVARIATES=["x"], TRANSFORM="log")["log"]


def test_a_missing_value_code_is_named():
    assert "'value' is -9,999 at feature 3" in run(points(XY, value=[*Y[:2], -9999.0, *Y[3:]]))["log"]
    assert "'x' is 999 at feature 1" in run(points(XY, value=Y, x=[999.0, *X[1:]]), COVARIATES=["x"])["log"]


def test_a_misspelt_class_is_named():
    layer = points(XY, value=Y, soil=["clya", *["clay", "sand", "silt"] * 13])
    assert "Only one point has class clya of 'soil'" in run(layer, COVARIATES=["soil"])["log"]


def test_a_point_at_the_origin_is_named():
    assert "Feature 1 lies far from all the others, at (0, 0)" in run(points([(0, 0), *XY[1:]], value=Y))["log"]


def test_undeclared_nodata_in_a_raster_is_named(tmp_path):
    cells = np.random.default_rng(0).normal(size=(12, 12))
    cells[0] = -9999
    layer = raster(tmp_path / "height.tif", cells, ORIGIN[0] - 10, ORIGIN[1] + 110, 10)
    assert "Some cells of 'height' hold -9,999" in run(RASTERS=[layer], MEAN=TEMP)["log"]


@pytest.mark.parametrize("form", ["{path}", "ogr:dbname='{path}' table=\"out\" (geom)"])
def test_repeated_fids_reach_a_geopackage(tmp_path, form):
    targets = points(XY[:5], fid=[1.0] * 5, **({} if "ogr" in form else {"geom": list("abcde")}))
    result = run(PREDICT_AT=targets, OUTPUT_POINTS=form.format(path=tmp_path / "out.gpkg"))
    assert np.isfinite(column(result["OUTPUT_POINTS"], "pred_mean")).sum() == 5


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("ogr:dbname='{folder}/in.gpkg' table=\"Samples\" (geom)", "would replace an input"),
        ("{folder}/other.gpkg", r"holds other data \(roads\)"),
        ("{folder}/new.gpkg|layername=k", "format of .* is not known"),
        ("{folder}/new.dbf", "format of .* is not known"),
    ],
)
def test_the_users_layers_are_not_overwritten(tmp_path, project, target, message):
    # The project must own the layer: QGIS leaks the frames of a failed run, and a file left open crashes Python's exit.
    layer = project.addMapLayer(saved(points(XY, value=Y), tmp_path / "in.gpkg", "samples"))
    saved(points(XY[:3]), tmp_path / "other.gpkg", "roads")
    with pytest.raises(QgsProcessingException, match=message):
        run(layer, OUTPUT_KNOTS=target.format(folder=tmp_path))
    assert len(column(layer.source(), "value")) == 40


def test_a_joined_table_is_read_and_not_overwritten(tmp_path, project):
    keys = [f"p{index}" for index in range(40)]
    table = project.addMapLayer(saved(points(XY, key=keys, value=Y), tmp_path / "lab.csv", "lab"))
    layer, join = project.addMapLayer(points(XY, key=keys)), QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("key")
    join.setTargetFieldName("key")
    join.setPrefix("")
    layer.addJoin(join)
    np.testing.assert_allclose(
        column(run(layer, RESIDUALS=TEMP)["RESIDUALS"], "observed"), Y, atol=1e-5
    )  # the CSV is rounded
    with pytest.raises(QgsProcessingException, match="would replace an input"):
        run(layer, DRAWS=str(tmp_path / "lab.csv"))


def test_no_crs_in_gives_no_crs_out(tmp_path):
    bare = points(XY, "", value=Y)
    assert not run(bare, OUTPUT_KNOTS=TEMP)["OUTPUT_KNOTS"].crs().isValid()
    knots = run(bare, KNOT_COUNT=9, OUTPUT_KNOTS=str(tmp_path / "knots.gpkg"))["OUTPUT_KNOTS"]
    assert len(column(run(points(XY, UTM, value=Y), KNOTS=knots, OUTPUT_KNOTS=TEMP)["OUTPUT_KNOTS"], "mean")) == 9


def test_a_pixel_size_in_the_wrong_unit_is_refused():
    with pytest.raises(QgsProcessingException, match="larger than the whole map"):
        run(points(LOCAL / 100, "EPSG:4326", value=Y), MEAN=TEMP)
