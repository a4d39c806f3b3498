"""Kind shows only the controls that its entry needs, and one click takes the cure for a suspicion."""

import json

import numpy as np
import pytest
from layers import ORIGIN, points, ring, vector

from knotfield.core.models.specs import COVARIANCES
from knotfield.gis.job.options import KIND_INPUTS
from knotfield.gis.job.parameters import parameters_of
from knotfield.ui.running import history

LOCAL = 100 * np.random.default_rng(0).random((120, 2))
EAST, NORTH = LOCAL.T
SHORE = ORIGIN + np.array([(0, 0), (100, 0), (100, 100), (53, 100), (53, 10), (47, 10), (47, 100), (0, 100)])
COLUMNS = {
    "plain": EAST / 10 + np.sin(NORTH / 9),
    "wind": (EAST - 50) % 360,
    "rain": np.maximum(EAST - 40, 0),
    "cover": np.clip(2 * EAST - 50, 0, 100),
    "sand": EAST / 2,
    "silt": NORTH / 2,
    "clay": 100 - EAST / 2 - NORTH / 2,
    "code": 1 + EAST // 34,
    "arms": np.sign(EAST - 50) * NORTH,
    "soil": np.where(EAST < 50, "sand", "clay"),
    "sd": 0.1 + NORTH / 100,
    "lab": np.array(["a", "b", "c"] * 40),
    "flag": np.where(EAST < 10, "<", ""),
}


@pytest.fixture
def data(dialog, project):
    dialog.data.layer.setLayer(project.addMapLayer(points(ORIGIN + LOCAL, **COLUMNS)))
    return dialog.data


def shown(data):
    return {name for name in (*KIND_INPUTS, "more") if getattr(data.kind, name).isVisible()}


def said(dialog):
    """The inputs about kinds that Processing would get."""
    given = parameters_of(dialog.job())[1]
    plain = {"FAMILY": "gaussian", "NOISE": "auto"}
    names = (*map(str.upper, KIND_INPUTS), "WITHIN_MASK", *plain)
    return {name: given[name] for name in names if given.get(name) != plain.get(name) and name in given}


def previewed(dialog, qtbot):
    qtbot.waitUntil(lambda: dialog.study.problem != "Reading the points…", timeout=30_000)
    assert dialog.study.preview is not None, dialog.study.problem


def test_a_control_shows_and_acts_only_for_its_kind(dialog, data):
    kind = data.kind
    for box, field in ((kind.censored, "flag"), (kind.error, "sd"), (kind.group, "lab")):
        box.setField(field)
    assert not shown(data) and not said(dialog)
    for name, rows, inputs in (
        ("censored", {"censored"}, {"CENSORED": "flag"}),
        ("bounded", {"minimum", "maximum"}, {"MINIMUM": 0, "MAXIMUM": 100}),
        ("zeros", set(), {"MINIMUM": 0}),
        ("errors", {"error"}, {"ERROR": "sd"}),
        ("exact", set(), {"NOISE": "none"}),
        ("groups", {"group"}, {"GROUP": "lab"}),
        ("angle", set(), {"FAMILY": "angle"}),
    ):
        kind.family.set_value(name)
        assert (shown(data), said(dialog)) == ({*rows, "more"}, inputs)
    kind.family.set_value("zeros")
    kind.more.setChecked(True)
    assert said(dialog) == {"CENSORED": "flag", "MINIMUM": 0, "ERROR": "sd", "GROUP": "lab"}
    data.model.set_value("convolution")
    assert shown(data) == {"more", "minimum", "maximum"} and said(dialog) == {"MINIMUM": 0}


@pytest.mark.parametrize(
    ("field", "inputs"),
    [
        ("wind", {"FAMILY": "angle"}),
        ("code", {"FAMILY": "classes"}),
        ("rain", {"MINIMUM": 0}),
        ("cover", {"MINIMUM": 0, "MAXIMUM": 100}),
        ("sand", {"TOTAL": 100}),
        pytest.param("arms", {"WITHIN_MASK": True}, marks=pytest.mark.slow),
    ],
)
def test_one_click_takes_the_cure_and_the_data_can_then_be_explored(dialog, data, project, qtbot, field, inputs):
    unflagged = {name: values for name, values in COLUMNS.items() if name != "flag"}  # flags have an offer of their own
    data.layer.setLayer(project.addMapLayer(points(ORIGIN + LOCAL, **unflagged)))
    data.response.setField(field)
    if "TOTAL" in inputs:
        data.model.set_value("multivariate")
        data.several.add("silt")
        data.several.add("clay")
    if "WITHIN_MASK" in inputs:
        dialog.outputs.mask.setLayer(project.addMapLayer(vector("Polygon", [f"Polygon({ring(SHORE)})"])))
    previewed(dialog, qtbot)
    assert data.hint.isVisible() and not said(dialog)
    data.hint.apply.click()
    assert said(dialog) == inputs
    previewed(dialog, qtbot)
    assert not data.hint.isVisible()
    assert dialog.explore.summary.text().startswith("120 points")


def test_a_kind_without_its_field_does_not_run_as_a_plain_measurement(dialog, data):
    data.kind.family.set_value("errors")
    dialog.bar.run_button.click()
    assert dialog.bar.worker is None and "needs a field" in dialog.bar.status.text()


def test_a_second_cure_adds_to_the_kind_in_use(dialog, data):
    data.kind.family.set_value("zeros")
    data.accept_hint({"group": "lab"})
    assert said(dialog) == {"MINIMUM": 0, "GROUP": "lab"} and data.kind.group.isVisible()


def test_names_show_as_classes_until_another_field_is_chosen(dialog, data):
    data.response.setField("soil")
    assert data.kind.family.value() == "classes" and not data.transform.isVisible()
    data.response.setField("plain")
    assert not said(dialog)


def test_kinds_are_stored_and_repeated_and_older_settings_have_none(dialog, data, project, provider):
    shore = project.addMapLayer(vector("Polygon", [f"Polygon({ring(SHORE)})"]))
    data.kind.family.set_value("bounded")
    data.kind.minimum.setValue(-5)
    data.accept_hint({"group": "lab"})
    dialog.outputs.mask.setLayer(shore)
    dialog.model.barriers.setLayer(shore)
    dialog.model.within_mask.setChecked(True)
    expected = {"MINIMUM": -5, "MAXIMUM": 100, "GROUP": "lab", "WITHIN_MASK": True}
    command = history.record(dialog.job(), project)
    assert all(f"'{name}':{value!r}" in command for name, value in expected.items()) and "'BARRIERS'" in command
    now = dialog.memory.values()
    newer = (*KIND_INPUTS, "more_kinds", "barriers", "within_mask")
    older = {**{name: now[name] for name in now if name not in newer}, "family": "gaussian"}
    for controls, inputs in ((older, {}), (now, expected)):
        project.writeEntry("Knotfield", "dialog", json.dumps({"version": 1, "controls": controls}))
        dialog.memory.recall()
        assert (said(dialog), bool(dialog.job().barriers), dialog.memory.held) == (inputs, bool(inputs), False)


def entries(box):
    return [box.itemData(index) for index in range(box.count())]


def test_station_records_offer_what_their_model_takes(dialog, data):
    data.model.set_value("dynamic")
    data.time.field.setField("code")
    kinds = set(entries(data.kind.family))
    assert kinds >= {"censored", "errors", "groups", "logit", "poisson"} and not kinds & {"exact", "angle", "classes"}
    assert (entries(dialog.model.noise), entries(dialog.model.effects)) == (["normal", "heavy"], ["linear", "curved"])
    assert entries(dialog.model.covariance) == list(COVARIANCES)
    data.kind.family.set_value("censored")
    data.kind.censored.setField("flag")
    assert said(dialog) == {"CENSORED": "flag", "NOISE": "normal"}
    data.model.set_value("auto")
    assert said(dialog) == {"CENSORED": "flag"} and dialog.settings().effects == "auto"


def test_each_of_several_values_has_its_own_flag_and_error(dialog, data, qtbot):
    data.response.setField("plain")
    data.model.set_value("multivariate")
    data.several.add("sand").own["censored"].set_value("flag")
    data.several.rows["plain"].own["error"].set_value("sd")
    assert not said(dialog) and data.several.table.isColumnHidden(3)
    data.kind.family.set_value("censored")
    assert said(dialog) == {"CENSORED": "; flag"} and not data.several.table.isColumnHidden(3)
    data.kind.more.setChecked(True)
    dialog.memory.remember()
    data.several.remove("sand")
    dialog.memory.recall()
    assert said(dialog) == {"CENSORED": "; flag", "ERROR": "sd;"} and not shown(data) & {"censored", "error"}
    previewed(dialog, qtbot)
    plain, sand = dialog.study.preview.data.responses
    assert not plain.sides.any() and np.array_equal(sand.sides != 0, EAST < 10)
    np.testing.assert_allclose(plain.errors, COLUMNS["sd"])
    assert not sand.errors.any()
