"""The dialog's settings stay with the project, and its runs can be repeated from the Processing history."""

import json
from pathlib import Path

import numpy as np
import pytest
from every_model import COLUMNS, ORIGIN, halves, table
from layers import raster, read
from qgis.core import QgsProject, QgsRectangle, QgsVectorFileWriter, QgsVectorLayer
from qgis.gui import QgsGui
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QComboBox, QLineEdit, QWidget

from knotfield.gis.job.description import Settings
from knotfield.ui.dialog import Dialog

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format_1"


def on_disk(layer, path):
    options = QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), layer.transformContext(), options)
    return QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), path.stem))


def run(dialog, qtbot):
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
    assert dialog.bar.status.text().startswith("Done"), dialog.bar.status.text()


@pytest.fixture
def filled(dialog, project, tmp_path):
    """Nearly every control away from its default."""
    on_disk(table(rows=slice(30)), tmp_path / "decoy.gpkg")
    layer, regions = (
        on_disk(table(size=np.full(72, 2.0)), tmp_path / "samples.gpkg"),
        on_disk(halves(), tmp_path / "halves.gpkg"),
    )
    cells = np.random.default_rng(0).normal(5, 2, (4, 4))
    paired, soil = (
        project.addMapLayer(raster(tmp_path / f"{name}.tif", values, ORIGIN[0] - 10, ORIGIN[1] + 110, 30))
        for name, values in (("wetness", cells), ("soil", cells > 5))
    )
    data, model, outputs = dialog.data, dialog.model, dialog.outputs
    data.layer.setLayer(layer)
    data.response.setField("count")
    data.kind.family.set_value("poisson")
    data.kind.exposure.setField("size")
    data.covariates.add_field("x").pair.setLayer(paired)
    data.covariates.add_raster(soil).classes.setChecked(True)
    data.several.add("other", "sqrt").covariates.deselectAllOptions()
    model.regions.setLayer(regions)
    model.region_field.setField("side")
    for box, key in ((model.anisotropy, "none"), (model.covariance, "matern32"), (model.inference, "laplace")):
        box.set_value(key)
    model.seed.setValue(5)
    model.semi_axes.setText("10, 40")
    dialog.knots.placing.count.setValue(7)
    outputs.mask.setLayer(regions)
    outputs.extent.setOutputExtentFromUser(QgsRectangle(*ORIGIN, *(ORIGIN + 90)), layer.crs())
    outputs.pixel_size.setValue(7.5)
    outputs.threshold.setText("2.5")
    outputs.folder.setFilePath(str(tmp_path / "results"))
    outputs.wanted["REPORT"].setChecked(False)
    outputs.wanted["MODEL"].setChecked(True)
    return dialog


def test_settings_come_back_with_the_project(filled, project, qgis_iface, tmp_path):
    before = filled.memory.values()
    assert project.write(str(tmp_path / "work.qgz"))
    before["folder"] = "./results"
    project.clear()
    filled.model.seed.setValue(0)
    assert project.read(str(tmp_path / "work.qgz"))
    later = Dialog(qgis_iface)
    try:
        assert filled.memory.values() == later.memory.values() == before
        assert later.job().settings == filled.job().settings
    finally:
        later.shut_down()
        later.deleteLater()


def test_a_new_project_starts_from_the_defaults(filled, project):
    filled.model.priors.setText('{"phi": [1, 2]}')
    project.clear()
    project.addMapLayer(table())
    assert filled.job().settings == Settings("auto", "auto", effects="auto", noise="auto", spread="auto")
    assert not filled.outputs.folder.filePath()


def test_settings_outlast_a_layer_that_is_unavailable(filled, project, tmp_path, qgis_iface):
    assert project.write(str(tmp_path / "work.qgz"))
    stored = project.readEntry("Knotfield", "dialog")[0]
    project.clear()
    (tmp_path / "samples.gpkg").rename(tmp_path / "moved.gpkg")
    assert project.read(str(tmp_path / "work.qgz"))
    assert project.write()
    assert project.readEntry("Knotfield", "dialog")[0] == stored
    project.mapLayersByName("samples")[0].setDataSource(str(tmp_path / "moved.gpkg"), "samples", "ogr")
    assert (filled.job().title, filled.job().exposure) == ("count", "size")


def test_format_1_is_understood(filled, project):
    stored = (FIXTURES / "dialog.json").read_text()
    layer_id = filled.data.layer.currentLayer().id()
    project.writeEntry("Knotfield", "dialog", stored.replace("LAYER_ID", layer_id))
    filled.model.seed.setValue(0)
    filled.memory.recall()
    meant = {**json.loads(stored.replace("LAYER_ID", layer_id))["controls"], "detail": False}  # counts had no detail
    assert filled.memory.values().items() >= meant.items()
    assert (filled.job().settings.approximation, filled.job().field_at_pixels) == ("modified", "typical")
    assert filled.job().estimate == "mean"


@pytest.mark.parametrize(
    ("model", "meant"),
    [
        ("univariate", (None, "auto", True)),
        *((name, ("plain", "none", False)) for name in ("svc", "multivariate", "spacetime")),
    ],
)
def test_controls_that_the_first_release_ignored_stay_without_effect(filled, project, model, meant):
    def recalled(controls):
        project.writeEntry("Knotfield", "dialog", json.dumps({"version": 1, "controls": controls}))
        filled.memory.recall()
        settings = filled.settings()
        return settings.approximation, settings.anisotropy, filled.data.inputs(settings).get("regions") is not None

    now = filled.memory.values()
    old = json.loads((FIXTURES / "dialog.json").read_text())["controls"]
    old.update(model=model, family="gaussian", anisotropy="auto", approximation="plain")
    old.update(points=now["points"], regions=now["regions"])
    assert recalled(old) == meant
    assert recalled({**old, "anisotropy": "estimate"})[1] == "estimate"
    assert recalled({**now, **old}) == (None, "auto", True)


@pytest.mark.parametrize(
    ("entry", "message"),
    [('{"version": 2}', "newer Knotfield"), ('{"version": 1, "controls": {"seed": "x"}}', "damaged")],
)
def test_newer_or_damaged_settings_are_reported_and_kept(filled, project, tmp_path, entry, message):
    project.writeEntry("Knotfield", "dialog", entry)
    filled.memory.recall()
    assert message in filled.bar.status.text()
    assert project.write(str(tmp_path / "work.qgz"))
    assert project.readEntry("Knotfield", "dialog")[0] == entry


def last_command():
    if hasattr(QgsGui, "historyProviderRegistry"):
        return QgsGui.historyProviderRegistry().queryEntries()[-1].entry["python_command"]
    from processing.core.ProcessingLog import ProcessingLog

    return ProcessingLog.getLogEntries()[-1].text


def test_the_history_repeats_a_run_and_the_saved_fit_maps_again(filled, provider, qtbot, tmp_path):
    import processing

    run(filled, qtbot)
    expected = read(tmp_path / "results" / "count_mean.tif")[0]
    assert last_command().startswith('processing.run("knotfield:interpolate"')
    np.testing.assert_array_equal(read(eval(last_command(), {"processing": processing})["MEAN"])[0], expected)

    filled.data.model.set_value("saved")
    assert "Choose a saved model" in filled.data.about_saved.text()
    filled.data.saved.setFilePath(str(tmp_path / "results" / "count_model.knotfield"))
    assert "A fit of 'count' in 'samples'" in filled.data.about_saved.text()
    run(filled, qtbot)
    np.testing.assert_array_equal(read(tmp_path / "results" / "count_2_mean.tif")[0], expected)
    assert last_command().startswith('processing.run("knotfield:predict"')


def test_a_field_of_ones_and_zeros_is_offered_as_presence(dialog, project, qtbot):
    project.addMapLayer(table(value=1.0 * (COLUMNS["value"] > 20)))
    qtbot.waitUntil(dialog.data.hint.isVisible, timeout=30_000)
    dialog.data.hint.apply.click()
    assert dialog.job().settings.family == "logit"
    assert dialog.data.kind.trials.isVisible()
    assert not dialog.data.transform.isVisible()


def test_detail_is_recovered_unless_unticked(dialog, project):
    project.addMapLayer(table())
    assert dialog.model.detail.text() == "Recover detail between knots"
    assert dialog.settings().approximation is None
    dialog.model.detail.setChecked(False)
    assert dialog.settings().approximation == "modified"


def test_every_control_is_remembered_and_explained(filled):
    remembered = set(filled.memory.controls.values())
    passing = {filled.model.scheduler, filled.explore.response, filled.explore.views}  # the user's own, and views
    passing.add(filled.explore.holding)  # it only shows the Model page's controls
    passing.add(filled.results.samples)  # a tool, whose plan is exported

    def owners(widget):
        return [widget, *owners(widget.parentWidget())] if widget is not None else []

    for widget in filled.findChildren(QWidget):
        if isinstance(widget, (QComboBox, QAbstractSpinBox, QLineEdit)) or type(widget).__name__ == "QCheckBox":
            assert (remembered | passing).intersection(owners(widget)), owners(widget)
            assert any(each.toolTip() for each in owners(widget)), owners(widget)
