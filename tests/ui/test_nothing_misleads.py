"""What the dialog and the Layers panel show belongs to this run and these data, and the pages agree."""

import re
from pathlib import Path

import dense
import numpy as np
import pytest
from layers import ORIGIN, band_names, box, points, raster, read, ring, vector
from matplotlib.figure import Figure
from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsRectangle
from qgis.PyQt.QtCore import QUrl, QVariant
from qgis.PyQt.QtGui import QTextDocument

from knotfield.ui.dialog import Dialog

LOCAL, Y, X = dense.survey(50)
XY = ORIGIN + LOCAL
VALUE = Y - 2 * X


@pytest.fixture
def layer(dialog, project):
    layer = project.addMapLayer(points(XY, value=VALUE, x=X, present=1.0 * (np.median(VALUE) < VALUE)))
    dialog.model.inference.set_value("laplace")
    dialog.knots.placing.count.setValue(10)
    dialog.outputs.pixel_size.setValue(2)
    return layer


@pytest.fixture
def run(dialog, qtbot):
    def press(cancel=False):
        dialog.bar.run_button.click()
        if cancel:
            dialog.bar.cancel_button.click()
        qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
        return dialog.results.page.toPlainText()

    return press


def square(name="outline"):
    return vector("Polygon", [f"Polygon({ring(box(0, 0, 100, 100))})"], name=name)


def showing(project):
    return [node.name() for node in project.layerTreeRoot().findLayers() if node.isVisible()]


def legend(layer):
    entries = layer.renderer().legendSymbologyItems()
    return entries[0][0], entries[-1][0]


def test_a_clipped_colour_scale_gives_the_true_extremes(dialog, layer, project, run):
    dialog.outputs.pixel_size.setValue(0.2)  # several tiles, and more pixels than are sampled for the scale
    dialog.outputs.threshold.setText("10")
    run()
    for name in ("Mean", "Standard deviation"):
        (result,) = project.mapLayersByName(f"value: {name}")
        values, scale = read(result.source())[0], result.renderer()
        assert legend(result) == (
            f"≤ {scale.classificationMin():.4g} (down to {np.nanmin(values):.4g})",
            f"≥ {scale.classificationMax():.4g} (up to {np.nanmax(values):.4g})",
        )
    assert legend(project.mapLayersByName("value > 10: Exceedance probability")[0]) == ("0", "1")


def test_a_probability_takes_a_percentage(dialog, layer, project, run):
    dialog.data.response.setField("present")
    dialog.outputs.threshold.setText("20%")
    dialog.data.kind.family.set_value("logit")
    run()
    (result,) = project.mapLayersByName("present > 0.2: Exceedance probability")
    assert band_names(result.source()) == ["P(present > 0.2)"]
    dialog.data.kind.family.set_value("gaussian")
    assert "is a percentage, but the map is not of a probability" in run()


@pytest.mark.parametrize("ending", ["refused", "failed", "cancelled"])
def test_a_run_without_results_does_not_show_the_last_report(dialog, layer, run, ending):
    dialog.data.covariates.add_field("x")
    assert "✔" in run()
    assert "interpolated from the points" in dialog.bar.log.toPlainText()
    dialog.data.covariates.remove(*dialog.data.covariates.rows)
    dialog.data.selected.setChecked(ending == "refused")
    dialog.model.priors.setText("{" * (ending == "failed"))
    page = run(cancel=ending == "cancelled")
    assert "✔" not in page
    assert "made no results" in page
    assert ("was cancelled" if ending == "cancelled" else dialog.bar.status.text()) in page
    assert not dialog.results.handover.open_button.isEnabled()
    assert not dialog.bar.log.toPlainText()
    assert dialog.bar.progress.value() == 0


def test_a_group_has_the_number_of_its_files(dialog, layer, project, run, tmp_path):
    (tmp_path / "c").mkdir()
    for name in ("value_mean.tif", "value_3_sd.tif"):
        (tmp_path / "c" / name).touch()
    dialog.outputs.wanted["REPORT"].setChecked(False)
    for folder in "abc":
        dialog.outputs.folder.setFilePath(str(tmp_path / folder))
        run()
    groups = project.layerTreeRoot().findGroups()
    assert {group.name(): Path(group.findLayers()[1].layer().source()).name for group in groups} == {
        "Knotfield: value": "value_mean.tif",
        "Knotfield: value (2)": "value_2_mean.tif",
        "Knotfield: value (4)": "value_4_mean.tif",
    }


def test_only_the_samples_lie_on_the_new_map_and_no_old_one_under_it(dialog, layer, project, run):
    run()
    project.layerTreeRoot().findGroups()[0].setName("Renamed")
    dialog.data.response.setField("x")
    run()
    assert showing(project) == ["points", "x: Mean"]
    knots = project.mapLayersByName("x: Knots")[0]
    assert knots.renderer().symbol().symbolLayer(0).properties()["name"] == "cross_fill"


@pytest.mark.parametrize("covered", [False, True])
def test_samples_leave_their_group_only_if_something_covers_them(dialog, layer, project, run, tmp_path, covered):
    root = project.layerTreeRoot()
    root.addGroup("Survey").addLayer(layer)
    root.removeLayer(layer)
    base = project.addMapLayer(raster(tmp_path / "base.tif", np.eye(2), ORIGIN[0], ORIGIN[1] + 100, 50), False)
    root.insertLayer(0 if covered else 1, base)
    run()
    assert showing(project) == ["points", "value: Mean", "base"]
    assert root.findLayer(layer).parent().name() == ("" if covered else "Survey")
    assert dialog.data.layer.currentLayer() is layer


def test_dense_samples_stay_under_the_map(dialog, layer, project, run):
    local = np.random.default_rng(0).uniform(0, 100, (3500, 2))
    noise = np.random.default_rng(1).normal(0, 0.3, 3500)
    crowd = points(ORIGIN + local, name="crowd", value=np.sin(local[:, 0] / 20) + noise)
    project.removeMapLayer(layer)
    dialog.data.layer.setLayer(project.addMapLayer(crowd))
    dialog.model.detail.setChecked(False)
    dialog.outputs.wanted["REPORT"].setChecked(False)
    dialog.outputs.pixel_size.setValue(10)
    run()
    assert showing(project) == ["value: Mean", "crowd"]


def fill(dialog, layer, project):
    outline, outputs = project.addMapLayer(square()), dialog.outputs
    for control in (outputs.mask, outputs.zones, dialog.model.regions):
        control.setLayer(outline)
    outputs.predict_at.setLayer(layer)
    outputs.extent.setOutputExtentFromUser(QgsRectangle(*ORIGIN, *(ORIGIN + 90)), layer.crs())
    outputs.threshold.setText("10")
    outputs.map_times.setText("2001")
    outputs.forecast.setValue(2)
    dialog.model.priors.setText('{"phi": [1, 2]}')
    dialog.model.semi_axes.setText("10, 40")
    dialog.knots.placing.spacing.setValue(5)


def test_another_layer_starts_without_the_settings_of_the_last(dialog, layer, project):
    fill(dialog, layer, project)
    dialog.data.layer.setLayer(project.addMapLayer(points(XY + 5000, crs="", name="elsewhere", value=Y)))
    job = dialog.job()
    left = (job.mask, job.zones, job.regions, job.predict_at, job.extent, job.pixel_size, job.threshold, job.map_times)
    assert left == (None,) * 8
    assert (job.forecast, job.settings.priors, dialog.model.semi_axes.text()) == (0, None, "")
    assert dialog.knots.placing.spacing.optional() is None
    assert dialog.bar.status.text() == (
        "Cleared what was set for 'points': Times to map, Steps to forecast, Clip to, Summarise by, Predict at, "
        "Extent, Pixel size, Regions, Semi-axes, Fill spacing, Threshold, Priors."
    )
    assert job.settings.inference == "laplace"
    assert dialog.model.region_field.isHidden()


def test_another_value_keeps_the_grid_but_not_the_threshold(dialog, layer, project):
    fill(dialog, layer, project)
    dialog.data.response.setField("x")
    layer.setName("renamed")
    assert dialog.job().threshold is None
    assert dialog.bar.status.text() == "Cleared what was set for 'value': Threshold, Priors."

    dialog.outputs.threshold.setText("5")
    layer.startEditing()
    layer.addAttribute(QgsField("more", QVariant.Double))
    layer.deleteAttribute(0)
    layer.rollBack()
    project.addMapLayer(points(XY, name="another", value=Y))
    dialog.data.transform.set_value("sqrt")
    job = dialog.job()
    assert (job.title, job.threshold, job.mask.name, job.pixel_size) == ("x", (5,), "outline", 2)


def test_the_fields_are_listed_when_the_active_layer_is_not_of_points(project, qgis_iface):
    project.addMapLayer(points(XY, value=VALUE))
    qgis_iface.setActiveLayer(project.addMapLayer(square()))
    opened = Dialog(qgis_iface)
    try:
        assert opened.data.response.currentField() == "value"
    finally:
        opened.shut_down()
        opened.deleteLater()


def test_after_a_run_explore_gives_the_range_of_the_report(dialog, layer, qtbot, run):
    page, related = dialog.explore, re.compile(r"related up to about (\S+\sm) apart")
    dialog.show_page(page)
    qtbot.waitUntil(lambda: page.look is not None, timeout=30_000)
    first_look = related.search(page.summary.text())[1].split()
    assert "The fit may find quite another range" in page.summary.text()
    fitted = related.search(" ".join(run().split()))[1].split()
    assert fitted != first_look
    dialog.show_page(page)
    qtbot.waitUntil(lambda: "By the last fit" in page.summary.text(), timeout=30_000)
    assert related.search(page.summary.text())[1].split() == fitted


def measured(dialog, qtbot):
    page = dialog.knots
    dialog.show_page(page)
    qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=30_000)
    qtbot.waitUntil(lambda: not page.placing.maker.busy and not page.feedback.meter.busy, timeout=60_000)
    return page.summary.label.text()


@pytest.mark.parametrize("model", ["auto", "svc"])
def test_the_knots_page_and_the_report_give_the_same_shares(dialog, layer, qtbot, run, model):
    dialog.data.model.set_value(model)
    if model == "svc":
        dialog.data.covariates.add_field("x")
    dialog.model.detail.setChecked(False)
    dialog.knots.knots.edit(XY[:20])
    assert "these shares change with it" in measured(dialog, qtbot)
    reported = re.search(r"knots carry (\d+%) of .* at the points. Over the whole area, .*? (\d+%)", run()).groups()
    assert reported[0] != reported[1]
    assert "capture {} of the variance at the points, and {} over".format(*reported) in measured(dialog, qtbot)


def test_knots_are_measured_for_a_layer_with_no_crs_on_a_map_in_degrees(dialog, project, qgis_iface, qtbot):
    project.addMapLayer(points(XY, crs="", value=VALUE))
    qgis_iface.mapCanvas().setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    dialog.model.detail.setChecked(False)
    dialog.knots.knots.edit(XY[:20])
    summary = measured(dialog, qtbot)
    assert dialog.knots.message.text().startswith("If you know")
    assert "Knots: 20. They capture" in summary


def test_a_plot_that_fails_does_not_leave_the_one_before(dialog, layer, qtbot, monkeypatch):
    picture = dialog.explore.histogram
    dialog.show_page(dialog.explore)
    qtbot.waitUntil(lambda: not picture.image.isNull(), timeout=30_000)
    monkeypatch.setattr(Figure, "__init__", None)
    dialog.explore.response.activated.emit(0)
    qtbot.waitUntil(lambda: "failed unexpectedly" in picture.text(), timeout=5000)
    assert picture.image.isNull()


def test_help_opens_the_manual_at_each_page_s_topic(dialog, layer):
    topics = ["Choose the data", "Look before you fit", "Models", "Knots", "The grid", "Checking a map"]
    for index, topic in enumerate(topics):
        dialog.tabs.setCurrentIndex(index)
        dialog.bar.help_button.click()
        viewer = dialog.help.viewer
        assert viewer.isVisible()
        assert topic in viewer.toPlainText()
        assert "## " not in viewer.toPlainText()
        assert (viewer.verticalScrollBar().value() > 0) == (index in (1, 4))


def test_the_help_follows_links_and_shows_pictures(dialog):
    dialog.bar.help_button.click()
    viewer = dialog.help.viewer
    picture = viewer.document().resource(QTextDocument.ResourceType.ImageResource, QUrl("images/tutorial_results.png"))
    assert 0 < picture.width() <= viewer.width()
    viewer.anchorClicked.emit(QUrl("kinds.md#presence-and-counts"))
    assert viewer.toPlainText().startswith("Kinds of value")
    dialog.help.back_button.click()
    assert viewer.toPlainText().startswith("From a CSV file")
    dialog.help.contents_button.click()
    viewer.anchorClicked.emit(QUrl("docs/knots.md"))
    assert viewer.toPlainText().startswith("Knots")
    viewer.anchorClicked.emit(QUrl("lost.md"))
    assert "'lost.md' is missing" in viewer.toPlainText()
