"""The Data page offers what each kind of input needs, and no more."""

import json
from pathlib import Path

import numpy as np
import pytest
from every_model import COLUMNS, LOCAL, XY, table
from layers import ORIGIN, UTM, points, raster, read, text_table, vector
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import Qt

from knotfield.gis.job.description import Response
from knotfield.ui.running import history
from knotfield.ui.settings import memory

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1" / "dialog.json"


@pytest.fixture
def stack(project, tmp_path):
    cells = np.random.default_rng(1).normal(size=(3, 12, 12))
    return project.addMapLayer(raster(tmp_path / "stack.tif", cells, ORIGIN[0] - 10, ORIGIN[1] + 110, 10))


def choose(dialog, project, layer):
    dialog.data.layer.setLayer(project.addMapLayer(layer))
    return layer


def shows_bands(dialog):
    listed = dialog.data.covariates.table
    return any(
        listed.headerItem().text(i) == "Bands" and not listed.isColumnHidden(i) for i in range(listed.columnCount())
    )


def assert_runs_and_repeats(dialog, project, qtbot):
    import processing

    dialog.model.inference.set_value("laplace")
    dialog.outputs.pixel_size.setValue(10)
    dialog.outputs.wanted["REPORT"].setChecked(False)
    job = dialog.job()
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
    assert dialog.bar.status.text().startswith("Done"), dialog.bar.status.text()
    repeated = eval(history.record(job, project), {"processing": processing})
    np.testing.assert_array_equal(
        read(repeated["MEAN"])[0], read(project.mapLayersByName(f"{job.title}: Mean")[0].source())[0]
    )


def test_a_table_offers_its_columns_and_chosen_bands_are_used(dialog, project, provider, stack, tmp_path, qtbot):
    data = dialog.data
    choose(dialog, project, table())
    assert not data.table.x.isVisible() and not data.table.crs.isVisible() and not shows_bands(dialog)
    path = text_table(tmp_path / "plain.csv", Easting=XY[:, 0], Northing=XY[:, 1], depth=COLUMNS["value"])
    choose(dialog, project, QgsVectorLayer(str(path), "plain"))
    assert data.table.x.isVisible() and not data.table.problem.isVisible()
    data.table.crs.set_value(UTM)
    data.covariates.add_raster(stack).bands.setItemCheckState(1, Qt.CheckState.Checked)
    job = dialog.job()
    assert (job.points.xy_fields, job.points.crs.authid(), job.title) == (("Easting", "Northing"), UTM, "depth")
    assert shows_bands(dialog) and job.covariates[0].bands == ("2",)
    before = dialog.memory.values()
    assert project.write(str(tmp_path / "work.qgz"))
    project.clear()
    assert project.read(str(tmp_path / "work.qgz"))
    assert dialog.memory.values() == before
    assert_runs_and_repeats(dialog, project, qtbot)


def test_a_guess_of_degrees_follows_the_columns(dialog, project, tmp_path):
    path = text_table(tmp_path / "plain.csv", lon=LOCAL[:, 0], lat=LOCAL[:, 1], a=XY[:, 0], b=XY[:, 1])
    choose(dialog, project, QgsVectorLayer(str(path), "plain"))
    assert dialog.job().points.crs.authid() == "EPSG:4326"
    dialog.data.table.x.setField("a")
    dialog.data.table.y.setField("b")
    assert not dialog.job().points.crs.isValid()


def test_title_rows_are_named_before_a_run(dialog, project, tmp_path):
    path = text_table(tmp_path / "plain.csv", ",", "Survey,,\n", x=XY[:, 0], y=XY[:, 1], value=COLUMNS["value"])
    choose(dialog, project, QgsVectorLayer(str(path), "plain"))
    assert dialog.data.table.problem.isVisible()
    assert "title rows" in dialog.data.table.problem.text()


def test_z_is_the_value_of_lines_with_no_other(dialog, project, provider, qtbot):
    dashes = [f"LineStringZ({x} {y} {z},{x + 1} {y} {z + 0.1})" for (x, y), z in zip(XY[:24], COLUMNS["value"])]
    choose(dialog, project, vector("LineStringZ", dashes, id=range(24)))
    assert dialog.data.response.currentText() == "Z of the geometry"
    assert_runs_and_repeats(dialog, project, qtbot)


def test_points_come_before_lines_and_tables(dialog, project, stack):
    roads = project.addMapLayer(vector("LineString", [], name="a road"))
    samples = project.addMapLayer(table())
    for active, expected in ((stack, samples), (roads, roads), (None, samples)):
        dialog.data.start_with(active)
        assert dialog.data.layer.currentLayer() is expected


def test_the_list_of_values_outlasts_a_change_of_layer(dialog, project):
    first = choose(dialog, project, table())
    dialog.data.model.set_value("multivariate")
    for field, transform in (("other", "sqrt"), ("count", "log1p")):
        dialog.data.several.add(field, transform)
    before = dialog.job().responses
    choose(dialog, project, points(XY, OTHER=COLUMNS["other"], count=COLUMNS["count"]))
    assert dialog.job().responses == (Response("OTHER", "sqrt"), Response("count", "log1p"))
    dialog.data.several.remove("count")
    choose(dialog, project, points(XY, depth=COLUMNS["value"]))
    assert not dialog.data.several.rows
    dialog.data.layer.setLayer(first)
    assert dialog.job().responses == before[:2]


def test_the_dates_and_the_exposure_outlast_a_change_of_layer(dialog, project):
    columns = dict.fromkeys(("week1", "week2", "week3", "area"), COLUMNS["value"])
    choose(dialog, project, points(XY, **columns))
    dialog.data.kind.exposure.setField("area")
    dialog.data.time.dates.setItemCheckState(0, Qt.CheckState.Unchecked)
    choose(dialog, project, points(XY, **columns))
    assert dialog.data.time.dates.checkedItems() == ["week2", "week3"]
    assert dialog.data.kind.exposure.currentField() == "area"


@pytest.mark.parametrize(("model", "bands"), [("univariate", ("1",)), ("dynamic", ("steps",))])
def test_format_1_settings_keep_their_bands(dialog, project, stack, model, bands):
    layer = choose(dialog, project, table(size=COLUMNS["value"]))
    stored = json.loads(FORMAT_1.read_text().replace("LAYER_ID", layer.id()))
    row = {"field": None, "raster": stack.id(), "classes": False, "varies": False}
    stored["controls"].update(model=model, time="step", covariates=[row])
    project.writeEntry("Knotfield", "dialog", json.dumps(stored))
    dialog.memory.recall()
    assert dialog.job().covariates[0].bands == bands


def test_every_newer_control_says_what_its_absence_meant(dialog):
    released = json.loads(FORMAT_1.read_text())["controls"]
    declared = set(map(str.lower, dialog.controls.boxes))
    assert set(dialog.memory.controls) - set(released) - declared == set(memory.BEFORE_THEY_EXISTED)
