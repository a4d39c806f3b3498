"""The dialog starts with the automatic model, and one click makes its choices manual."""

import json
from pathlib import Path

import numpy as np
import pytest
from layers import ORIGIN, points, process, read

from knotfield.core.models.specs import AUTOMATIC, SPECS

RNG = np.random.default_rng(3)
LOCAL = RNG.uniform(0, 100, (70, 2))
WAVE = np.sin(LOCAL[:, 0] / 14) + np.cos(LOCAL[:, 1] / 17)
SKEWED = np.exp(3 + 1.2 * WAVE + RNG.normal(0, 0.3, 70))


@pytest.fixture
def layer(dialog, project):
    layer = project.addMapLayer(points(ORIGIN + LOCAL, value=SKEWED, other=WAVE))
    dialog.outputs.pixel_size.setValue(5)
    return layer


@pytest.fixture
def run(dialog, qtbot, tmp_path):
    def press():
        dialog.outputs.folder.setFilePath(str(tmp_path))
        path = dialog.job().outputs["MEAN"]
        dialog.bar.run_button.click()
        qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
        assert dialog.bar.status.text().startswith("Done"), dialog.bar.status.text()
        return read(path)[0]

    return press


def left_open(dialog):
    settings, data = dialog.settings(), dialog.data
    given = {name: getattr(settings, name) for name in AUTOMATIC if settings.spec.takes(name)}
    transform = data.several.responses()[0].transform if settings.spec.several else data.transform.value()
    return {name: value == "auto" for name, value in {**given, "transform": transform}.items()}


def entries(dialog):
    return [dialog.data.model.itemData(index) for index in range(dialog.data.model.count())]


def test_every_model_starts_with_whatever_it_can_choose(dialog, layer):
    assert (dialog.data.model.currentText(), dialog.settings().model) == ("One value", "auto")
    assert "univariate" not in entries(dialog)
    for name in ("dynamic", *entries(dialog)[:-1]):
        dialog.data.model.set_value(name)
        fixed = [option for option, is_open in left_open(dialog).items() if not is_open]
        assert fixed == ["covariance", "effects", "noise"] * SPECS[name].steps, name


def test_one_click_makes_the_choices_manual_until_another_value_is_chosen(dialog, layer, run, qtbot, tmp_path):
    qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=30_000)
    assert not dialog.data.hint.isVisible()
    assert dialog.results.keep_button.isHidden()
    automatic = run()
    assert "What was chosen." in dialog.results.page.toPlainText()
    dialog.results.keep_button.click()
    assert not any(left_open(dialog).values())
    assert (dialog.settings().model, dialog.data.transform.value()) == ("auto", "log")
    assert np.nanmax(np.abs((run() - automatic) / read(tmp_path / "value_sd.tif")[0])) < 0.2  # other draws
    assert "so no prediction is" in dialog.results.page.toPlainText()
    assert dialog.results.keep_button.isHidden()

    dialog.model.noise.set_value("heavy")
    dialog.data.response.setField("other")
    assert [name for name, is_open in left_open(dialog).items() if not is_open] == ["noise"]
    assert "Kept choices" in dialog.bar.status.text()


def test_settings_of_the_first_release_give_the_map_that_they_gave(dialog, layer, project, run, provider):
    stored = json.loads((Path(__file__).parents[1] / "fixtures" / "format_1" / "dialog.json").read_text())
    stored["controls"].update(points=layer.id(), response="value", family="gaussian", transform="log", covariates=[])
    project.writeEntry("Knotfield", "dialog", json.dumps(stored))
    dialog.memory.recall()
    expected = process(
        "univariate", INPUT=layer, RESPONSE="value", TRANSFORM="log", COVARIANCE="matern32", ANISOTROPY="none",
        INFERENCE="laplace", SEED=5, KNOT_COUNT=7, EXTENT="500000,500090,5400000,5400090", PIXEL_SIZE=7.5,
        MEAN="TEMPORARY_OUTPUT",
    )  # fmt: skip
    np.testing.assert_array_equal(run(), read(expected["MEAN"])[0])
    project.clear()
    assert "univariate" not in entries(dialog)
