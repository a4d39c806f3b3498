from pathlib import Path

import dense
import numpy as np
import pytest
from layers import ORIGIN, box, points, process, raster, read, ring, vector
from qgis.core import QgsProcessingUtils, QgsRectangle
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox, QPushButton

from knotfield.gis.job.description import Response

LOCAL, Y, X = dense.survey(50)
XY = ORIGIN + LOCAL


@pytest.fixture
def layer(dialog, project):
    return project.addMapLayer(points(XY, id=np.arange(50.0), value=Y, x=X))


def finish(dialog, qtbot):
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)


def test_run_alone_gives_a_styled_group(dialog, layer, project, qtbot):
    for earlier in Path(QgsProcessingUtils.tempFolder()).glob("value_*"):
        earlier.unlink()  # or this run would be numbered after those of other tests
    assert not dialog.isModal()
    dialog.bar.run_button.click()
    assert not dialog.bar.run_button.isEnabled()
    finish(dialog, qtbot)
    group = project.layerTreeRoot().findGroups()[0]
    assert group.name() == "Knotfield: value"
    shown = {node.name(): node.isVisible() for node in group.findLayers()}
    assert shown == {"value: Knots": False, "value: Mean": True, "value: Standard deviation": False}
    assert group.findLayers()[1].layer().renderer().type() == "singlebandpseudocolor"


def test_the_dialog_and_the_algorithm_agree(dialog, layer, project, qtbot, provider, tmp_path):
    grid = raster(tmp_path / "g.tif", np.arange(100).reshape(10, 10) % 3, ORIGIN[0], ORIGIN[1] + 100, 10)
    mask = vector("Polygon", [f"Polygon({ring(box(0, 0, 50, 80))})"])
    project.addMapLayers([grid, mask])
    dialog.data.transform.set_value("sqrt")
    dialog.data.covariates.add_field("x")
    dialog.data.covariates.add_raster(grid).classes.setChecked(True)
    dialog.model.covariance.set_value("matern52")
    dialog.model.seed.setValue(3)
    dialog.knots.placing.count.setValue(12)
    dialog.outputs.mask.setLayer(mask)
    dialog.outputs.extent.setOutputExtentFromUser(QgsRectangle(*ORIGIN, *(ORIGIN + 90)), layer.crs())
    dialog.outputs.pixel_size.setValue(2.5)
    dialog.outputs.folder.setFilePath(str(tmp_path))
    for _ in range(2):
        dialog.bar.run_button.click()
        finish(dialog, qtbot)
    assert "interpolated from the points" in dialog.bar.log.toPlainText()
    expected = process(
        "interpolate",
        INPUT=layer,
        RESPONSE="value",
        TRANSFORM="sqrt",
        COVARIATES=["x"],
        RASTERS=[grid],
        MASK=mask,
        CATEGORICAL="g",
        COVARIANCE="matern52",
        SEED=3,
        KNOT_COUNT=12,
        EXTENT=QgsRectangle(*ORIGIN, *(ORIGIN + 90)),
        PIXEL_SIZE=2.5,
        MEAN="TEMPORARY_OUTPUT",
    )
    for name in ("value_mean.tif", "value_2_mean.tif"):
        np.testing.assert_array_equal(read(tmp_path / name)[0], read(expected["MEAN"])[0])


@pytest.mark.threads
def test_cancel_adds_and_writes_nothing(dialog, layer, project, qtbot, tmp_path):
    dialog.outputs.folder.setFilePath(str(tmp_path))
    dialog.bar.run_button.click()
    dialog.bar.cancel_button.click()
    finish(dialog, qtbot)
    assert dialog.bar.status.text() == "Cancelled."
    assert len(project.mapLayers()) == 1
    assert not list(tmp_path.iterdir())


def test_problems_are_explained_in_the_dialog(dialog, project, qtbot):
    dialog.bar.run_button.click()
    assert "Add a point layer" in dialog.bar.status.text()
    project.addMapLayer(points(XY, value=Y - Y.mean()))
    dialog.data.selected.setChecked(True)
    dialog.bar.run_button.click()
    assert "No features of 'points' are selected" in dialog.bar.status.text()
    dialog.data.selected.setChecked(False)
    dialog.data.transform.set_value("log")
    dialog.bar.run_button.click()
    finish(dialog, qtbot)
    assert "The log transform cannot take" in dialog.bar.status.text()
    assert dialog.bar.run_button.isEnabled()


def test_a_removed_mask_does_not_slip_to_another_layer(dialog, project):
    masks = project.addMapLayers([vector("Polygon", [], name=name) for name in "abc"])
    dialog.outputs.mask.setLayer(masks[1])
    project.removeMapLayer(masks[0])
    assert dialog.outputs.mask.currentLayer() is masks[1]
    project.removeMapLayer(masks[1])
    assert dialog.outputs.mask.currentLayer() is None


def test_a_new_project_gets_no_results_from_the_old_one(dialog, layer, project, qtbot):
    dialog.bar.run_button.click()
    project.clear()
    finish(dialog, qtbot)
    assert not project.mapLayers()


def test_every_control_has_a_tooltip(dialog):
    controls = dialog.findChildren((QComboBox, QCheckBox, QAbstractSpinBox, QPushButton))
    ours = [control for control in controls if not dialog.outputs.extent.isAncestorOf(control)]
    assert len(ours) > 15
    assert [control for control in ours if not control.toolTip()] == []


def test_skewed_data_get_a_hint_that_can_be_taken(dialog, project, qtbot):
    project.addMapLayer(points(XY, value=np.exp(X)))
    dialog.data.transform.set_value("none")
    dialog.show_page(dialog.explore)
    qtbot.waitUntil(lambda: not dialog.explore.variogram.image.isNull(), timeout=30_000)
    assert "log transform" in dialog.explore.hint.label.text()
    dialog.explore.hint.apply.click()
    assert dialog.data.transform.value() == "log"
    qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=30_000)
    assert not dialog.explore.hint.isVisible()


def test_traces_show_during_the_fit_and_the_report_after(dialog, layer, qtbot):
    dialog.model.inference.set_value("mcmc")
    with qtbot.waitSignal(dialog.bar.traced, timeout=60_000):
        dialog.bar.run_button.click()
    assert dialog.results.traces.isVisible()
    assert dialog.results.traces.draws.values.shape[0] == 4
    finish(dialog, qtbot)
    assert dialog.results.page.isVisible()
    assert "The fit is complete." in dialog.results.page.toPlainText()


def test_the_winner_of_a_comparison_can_be_applied(dialog, layer, qtbot):
    dialog.data.covariates.add_field("x")
    dialog.model.detail.setChecked(False)  # with detail between them, the number of knots is a toss-up
    dialog.model.compare.covariances.deselectAllOptions()
    dialog.model.compare.covariances.setCheckedItems(["matern32"])
    dialog.model.compare.counts.setText("2, 40")
    dialog.model.compare.button.click()
    finish(dialog, qtbot)
    assert "Best: matern32, 40 knots." in dialog.results.page.toPlainText()
    dialog.results.apply_button.click()
    assert (dialog.settings().covariance, dialog.settings().knot_count) == ("matern32", 40)


def test_each_of_several_values_gets_its_own_layers(dialog, layer, project, qtbot):
    dialog.data.model.set_value("multivariate")
    dialog.data.several.add("x", "sqrt")
    dialog.data.covariates.add_field("id")
    dialog.data.several.rows["x"].covariates.deselectAllOptions()
    assert dialog.job().responses == (Response("value", "auto"), Response("x", "sqrt", ()))
    dialog.knots.placing.count.setValue(10)
    dialog.model.inference.set_value("laplace")
    dialog.outputs.pixel_size.setValue(5)
    dialog.bar.run_button.click()
    finish(dialog, qtbot)
    means = [project.mapLayersByName(f"{name}: Mean")[0].renderer() for name in ("value", "x")]
    assert [renderer.usesBands() for renderer in means] == [[1], [2]]
    assert means[1].classificationMax() < means[0].classificationMin()
    assert project.mapLayersByName("x: Standard deviation")


def test_the_chosen_field_survives_changes_to_the_others(dialog, layer):
    dialog.data.response.setField("x")
    dialog.data.covariates.add_field("value")
    layer.startEditing()
    layer.renameAttribute(1, "renamed")
    assert dialog.data.response.currentField() == "x"
    assert not dialog.data.covariates.rows
    layer.deleteAttribute(0)
    assert dialog.data.response.currentField() == "x"
    layer.deleteAttribute(1)
    assert dialog.data.response.currentField() == ""
    layer.rollBack()


def test_a_removed_input_does_not_slip_to_another_layer(dialog, layer, project):
    project.addMapLayer(points(XY, name="z", knot=Y))
    project.removeMapLayer(layer)
    assert dialog.data.layer.currentLayer() is None
