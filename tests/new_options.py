"""Use the options that `gis/test_new_option.py` declares in a copy of the plugin. It runs this file on that copy."""

import json

import input_table
import pytest
from every_model import COLUMNS, TEMP, halves, run, table
from qgis.core import QgsProcessingContext

from knotfield.algorithms.reading import Reader
from knotfield.gis.job.parameters import parameters_of
from knotfield.gis.job.saved_job import saved_job
from knotfield.ui.dialog import Dialog

STATES = {
    "lowest": 20.5, "codes": "-99, 0", "remark": "dry", "lab": "x", "skip": '"x" > 1', "signed": True,
    "rounds": 4, "style": "bold", "place": "side",
}  # fmt: skip
VALUES = {**STATES, "codes": (-99, 0)}


def values_of(job):
    return {name: getattr(job if hasattr(job, name) else job.settings, name) for name in VALUES}


@pytest.fixture
def dialog(qgis_iface, project, qtbot):
    instance = Dialog(qgis_iface)
    instance.data.layer.setLayer(project.addMapLayer(table()))
    instance.show()
    yield instance
    instance.shut_down()
    instance.deleteLater()
    qtbot.wait(10)


def test_processing_has_them_and_the_report_and_the_saved_fit_keep_them(provider, project, tmp_path):
    given = {name.upper(): state for name, state in STATES.items()}
    algorithm, context = provider.algorithm("univariate").create(), QgsProcessingContext()
    given.update(INPUT=table(), RESPONSE="value", SITES=halves())
    job = algorithm.read(Reader(algorithm, given, context), context)
    assert values_of(job) == VALUES and job.sites in job.sources
    having = {each.name() for each in provider.algorithms() if each.parameterDefinition("SIGNED")}
    assert having == {"interpolate", "univariate", "svc", "dynamic", "compare"}
    assert provider.algorithm("predict").parameterDefinition("STYLE").defaultValue() == "plain"
    assert provider.algorithm("interpolate").parameterDefinition("ROUNDS").defaultValue() == 5

    result = run("univariate", **given, REPORT=str(tmp_path / "report.html"), MODEL=TEMP)
    assert f"{(COLUMNS['value'] < 20.5).sum()} of 72 points were left out" in result["log"]
    report = (tmp_path / "report.html").read_text()
    assert all(f">{name}<" in report for name in given)
    saved = saved_job(result["MODEL"])
    assert (saved.lowest, saved.codes, saved.settings.rounds) == (20.5, (-99, 0), 4)


def test_the_dialog_shows_stores_and_clears_them(dialog, project):
    assert dialog.settings().rounds == 5 and dialog.data.more.isVisible() and dialog.data.more.isCollapsed()
    entry = {**dialog.memory.values(), **STATES, "more_kinds": True, "sites": project.addMapLayer(halves()).id()}
    project.writeEntry("Knotfield", "dialog", json.dumps({"version": 1, "controls": entry}))
    dialog.memory.recall()
    assert values_of(dialog.job()) == VALUES and dialog.memory.values() == entry
    assert dialog.data.in_use.isVisible() and dialog.controls.in_words("LOWEST") in dialog.data.in_use.text()
    dialog.data.more.setCollapsed(False)
    assert dialog.data.lowest.isVisible() and dialog.data.kind.signed.isVisible()
    assert parameters_of(dialog.job())[1]["CODES"] == "-99.0, 0.0"
    dialog.data.model.set_value("convolution")
    assert not dialog.job().signed and not dialog.data.kind.signed.isVisible()
    dialog.data.response.setField("other")
    assert dialog.job().codes is None and "Codes" in dialog.bar.status.text()
    dialog.data.layer.setLayer(project.addMapLayer(table()))
    assert (dialog.job().skip, dialog.job().lowest, dialog.job().sites) == (None, None, None)


def test_older_files_have_the_old_value(dialog, project):
    older = {name: state for name, state in dialog.memory.values().items() if name not in STATES}
    dialog.data.lowest.setValue(3)
    project.writeEntry("Knotfield", "dialog", json.dumps({"version": 1, "controls": older}))
    dialog.memory.recall()
    saved = saved_job(str(input_table.PAGE.parents[1] / "tests" / "fixtures" / "settings_1" / "kinds.knotfield"))
    assert [(job.settings.rounds, job.lowest) for job in (dialog.job(), saved)] == [(1, None)] * 2


def test_the_manual_lists_them():
    assert "| `ROUNDS` | How often | Count | `3`; `5` in `interpolate` |" in input_table.table()
