"""A fit for each value of a field, or for each polygon: each part is as it would be alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import untidy_tables
from layers import band_names, box, column, points, process, read, ring, vector
from osgeo import gdal
from qgis.core import QgsProcessingException

from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.job.progress import Progress
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.splitting.running import run_job

pytestmark = pytest.mark.usefixtures("provider", "project")
TEMP = "TEMPORARY_OUTPUT"
QUICK = {"RESPONSE": "value", "INFERENCE": "laplace", "PIXEL_SIZE": 100, "MEAN": TEMP, "OUTPUT_POINTS": TEMP}


def polygons(*boxes, **columns):
    return vector("Polygon", [f"Polygon({ring(box(*each))})" for each in boxes], **columns)


def test_each_class_has_its_own_bands_columns_and_units_and_one_that_fails_stops_no_other():
    xy, _, columns, _ = untidy_tables.faulty("analytes")
    names = np.array([*columns["analyte"][:80], *["Nitrate "] * 2, *["zinc"] * 3, ""])
    xy, values, units = xy[:86], columns["value"][:86], np.where(names == "chloride", "mg/l", "ug/l")
    layer, at = points(xy, value=values, analyte=names, unit=units), points(xy[:5] + 9, name="at", id=range(5))
    given = {**QUICK, "INPUT": layer, "PREDICT_AT": at, "EXTENT": "500000,503000,5400000,5403000"}
    more = dict.fromkeys(("REPORT", "OUTPUT_CONTOURS", "AMOUNTS"), TEMP)
    made = process("univariate", **given, **more, SPLIT_BY="analyte", UNIT_FIELD="unit")
    assert band_names(made["MEAN"]) == ["chloride", "nitrate"] and not made["TRUSTED"]
    dataset = gdal.Open(made["MEAN"])
    assert [dataset.GetRasterBand(band).GetUnitType() for band in (1, 2)] == ["mg/l", "ug/l"]
    for band, name in enumerate(["chloride", "nitrate"], 1):
        alone = process("univariate", **given, EXCLUDE=f"lower(trim(coalesce(analyte, ''))) != '{name}'")
        np.testing.assert_allclose(read(made["MEAN"], band)[0], read(alone["MEAN"])[0])
        own = column(made["OUTPUT_POINTS"], f"{name}_pred_mean")
        np.testing.assert_allclose(own, column(alone["OUTPUT_POINTS"], "pred_mean"))
    assert column(made["OUTPUT_POINTS"], "id").tolist() == [0, 1, 2, 3, 4]
    assert {each["variable"] for each in made["OUTPUT_CONTOURS"].getFeatures()} == {"nitrate", "chloride"}
    assert len(Path(made["AMOUNTS"]).read_text("utf-8").splitlines()) == 3
    report = Path(made["REPORT"]).read_text("utf-8")
    assert "&#x27;zinc&#x27; was not mapped" in report and "Feature ids: 86." in report
    assert report.count("<h1>") == 3 and report.count("<body>") == 1


def test_classes_through_time_have_a_band_for_each_time():
    xy, _, columns, _ = untidy_tables.faulty("months")
    layer = points(xy, value=columns["value"], sampled=columns["sampled"], sort=["a", "b"] * 120)
    at = points(xy[:2], name="at")
    made = process("dynamic", **QUICK, INPUT=layer, PREDICT_AT=at, TIME="sampled", SPLIT_BY="sort")
    assert band_names(made["MEAN"]) == [f"2021-0{month} {kind}" for kind in "ab" for month in range(1, 7)]
    assert [each["variable"] for each in made["OUTPUT_POINTS"].getFeatures()] == ["a"] * 12 + ["b"] * 12


def test_each_polygon_is_fitted_on_its_own_points_and_the_maps_are_joined():
    xy, _, _, truth = untidy_tables.faulty("-99")
    layer = points(xy + 0.5, value=truth + 100 * (xy[:, 0] >= 501_500))
    fields = polygons((0, 0, 1500, 3000), (1500, 0, 3000, 2500), (4000, 0, 4500, 900), farm=["west", "east", "empty"])
    at = points(box(1000, 1000, 2000, 2800), name="at", id=range(4))
    mask, zones = polygons((0, 500, 4500, 3000)), polygons((1600, 600, 2000, 1000), (100, 600, 900, 1000))
    given = {**QUICK, "INPUT": layer, "PREDICT_AT": at, "ZONES": zones, "OUTPUT_ZONES": TEMP, "MASK": mask}
    made = process("univariate", **given, SPLIT_AREAS=fields, REPORT=TEMP, OUTPUT_BANDS=TEMP)
    assert "The fit for &#x27;east&#x27;" in Path(made["REPORT"]).read_text("utf-8")
    by_level = np.argsort(column(made["OUTPUT_BANDS"], "lower"))
    assert (np.diff(column(made["OUTPUT_BANDS"], "band")[by_level]) > 0).all()
    joined, centres = read(made["MEAN"])
    x, y = np.moveaxis(centres - box(0, 0, 1, 1)[0], 2, 0)
    assert (np.isfinite(joined) == ((x < 1500) | ((x < 3000) & (y < 2500)))).all() and y.min() > 500
    alone = process("univariate", **given, EXCLUDE="$x <= 501500 or $y > 5402500")
    np.testing.assert_allclose(
        joined[(x > 1500) & np.isfinite(joined)], read(alone["MEAN"])[0][(x > 1500) & np.isfinite(joined)], rtol=1e-6
    )
    found = column(made["OUTPUT_POINTS"], "pred_mean")
    assert found[1] == pytest.approx(column(alone["OUTPUT_POINTS"], "pred_mean")[1]) and np.isnan(found[2])
    assert found[[0, 3]].max() < 90 and column(made["OUTPUT_POINTS"], "id").tolist() == [0, 1, 2, 3]
    assert (column(made["OUTPUT_ZONES"], "zone_mean") > 100).tolist() == [True, False]
    assert "'empty' was not mapped. No point lies in it" in made["log"] and "Points in no polygon" in made["log"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"SPLIT_BY": "nothing"}, "no field 'nothing'"),
        ({"SPLIT_BY": "value"}, "split by the value that it maps"),
        ({"SPLIT_BY": "id"}, "0: All points are at one place"),
        ({"SPLIT_BY": "analyte", "MODEL": "fit.knotfield"}, "does not give the output 'Saved model'"),
    ],
)
def test_what_cannot_be_split_is_refused_and_writes_nothing(more, message, tmp_path, monkeypatch):
    xy, _, columns, _ = untidy_tables.faulty("analytes")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(QgsProcessingException, match=message):
        process("univariate", INPUT=points(xy, id=range(120), **columns), RESPONSE="value", MEAN="mean.tif", **more)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("field", "entries"), [("unit", ("g/kg", "mg/kg")), ("lab", ("B", "A"))])
def test_polygons_in_different_units_are_joined_in_one(field, entries):
    xy, _, _, truth = untidy_tables.faulty("-99", count=50)
    east, fields = xy[:, 0] >= 501_800, polygons((0, 0, 1800, 3001), (1800, 0, 3001, 3001))
    layer = points(xy + 0.5, value=np.where(east, truth / 1000, truth), **{field: np.where(east, *entries)})
    given = {**QUICK, "INPUT": layer, "SPLIT_AREAS": fields, "PIXEL_SIZE": 300}
    assert f"set UNIT_FIELD={field}." in process("univariate", **given)["log"]
    made = process("univariate", **given, UNIT_FIELD=field)
    assert np.nanmin(read(made["MEAN"])[0]) > 30 and "In Processing" not in made["log"]


def test_polygons_show_swapped_places_and_those_beyond_the_mask_are_no_failure():
    xy, _, _, truth = untidy_tables.faulty("-99", count=40)
    given = {**QUICK, "SPLIT_AREAS": polygons((0, 0, 1500, 3000), (1500, 0, 3000, 3000))}
    with pytest.raises(QgsProcessingException, match="set COORDINATES=swapped"):
        process("univariate", **given, INPUT=points(xy[:, ::-1], value=truth))
    made = process("univariate", **given, INPUT=points(xy, value=truth), MASK=polygons((0, 0, 1500, 2000)))
    assert "was not mapped" not in made["log"]


def test_parts_whose_names_lie_within_a_value_s_name_keep_their_own_bands():
    xy, _, _, truth = untidy_tables.faulty("-99", count=30)
    layer = points(xy, pb206=truth, zn=truth + np.sin(truth), depth=[0, 20] * 15)
    made = process("multivariate", **{**QUICK, "RESPONSE": ["pb206", "zn"]}, INPUT=layer, SPLIT_BY="depth")
    assert band_names(made["MEAN"]) == ["pb206 0", "zn 0", "pb206 20", "zn 20"]


def test_a_run_that_is_stopped_early_says_so_and_names_the_parts_that_it_did_not_reach(tmp_path):
    class Impatient(Progress):
        said = ""

        def inform(self, message):
            self.said += message

        warn = inform

        def show(self, *progress):
            pass

        def hurried(self):
            return "for 'nitrate'" in self.said

    xy, _, columns, _ = untidy_tables.faulty("analytes")
    job = Job(VectorSource.of(points(xy, **columns)), (Response("value"),), (), Settings(inference="laplace"))
    job = replace(job, split_by="analyte", pixel_size=300, outputs={"MEAN": str(tmp_path / "mean.tif")})
    assert run_job(job, progress := Impatient()).remarks.stopped
    assert "'zinc' was not mapped. The run was stopped before it." in progress.said


def test_processing_loads_a_layer_for_each_part(project):
    import processing

    xy, _, columns, _ = untidy_tables.faulty("analytes")
    given = {"RESPONSE": "value", "INFERENCE": "laplace", "PIXEL_SIZE": 300, "MEAN": TEMP, "SPLIT_BY": "analyte"}
    layer = points(xy, **columns)
    processing.runAndLoadResults("knotfield:univariate", {**given, "INPUT": layer, "EXCLUDE": "analyte = 'zinc'"})
    assert [node.name() for node in project.layerTreeRoot().findGroup("Mean").children()] == ["nitrate: Mean"]
