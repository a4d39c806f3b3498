"""The Data page says what would stop a run, before Run is pressed."""

from every_model import table
from qgis.PyQt.QtWidgets import QLabel


def shown(dialog):
    return " ".join(label.text() for label in dialog.data.findChildren(QLabel) if label.isVisible())


def test_a_model_that_cannot_take_the_input_says_so_by_its_name(dialog, project, qtbot):
    dialog.data.layer.setLayer(project.addMapLayer(table()))
    dialog.data.model.set_value("svc")
    refusal = f"The model '{dialog.data.model.currentText()}' needs a covariate"
    qtbot.waitUntil(lambda: refusal in shown(dialog), timeout=10_000)
    dialog.data.covariates.add_field("x")
    assert refusal not in shown(dialog)
    assert "Reading" not in shown(dialog)
    dialog.data.model.set_value("saved")
    qtbot.waitUntil(lambda: dialog.study.refused)
    assert not dialog.data.problem.isVisible()
