"""What version 0.3 stored, in projects, saved fits and scripts, gives what it gave."""

import json
from pathlib import Path

import numpy as np
import pytest
from every_model import TEMP, predictions, table
from layers import process
from stored_settings import add_layers, definitions, run_of

from knotfield.gis.job.saved_job import saved_job
from knotfield.gis.project import knot_store

FOLDER = Path(__file__).parents[1] / "fixtures" / "settings_1"
DIALOGS, PARAMETERS, EXPECTED = (
    json.loads((FOLDER / f"{name}.json").read_text()) for name in ("dialogs", "parameters", "expected")
)


def recall(dialog, project, layers, entry):
    text = json.dumps(entry)
    for word, layer in layers.items():
        text = text.replace(word, layer.id())
    project.writeEntry("Knotfield", "dialog", text)
    dialog.memory.recall()
    assert not dialog.memory.held


def completed(run, provider):
    """With the algorithm's default for whatever is not given."""
    algorithm, given = run
    defaults = {name: each[1] for name, each in definitions(provider)[algorithm.partition(":")[2]].items()}
    return algorithm, {**defaults, **given}


def test_stored_settings_describe_the_same_run_also_when_stored_again(dialog, project, provider):
    layers = add_layers(project)
    for name, stored in DIALOGS.items():
        recall(dialog, project, layers, stored["entry"])
        for _ in range(2):
            assert completed(run_of(dialog.job()), provider) == completed(stored["run"], provider), name
            dialog.memory.remember()
            dialog.memory.recall()


def test_what_a_model_has_gained_counts_only_if_it_was_in_use_when_stored(dialog, project):
    layers, entry = add_layers(project), DIALOGS["dynamic bounded"]["entry"]
    for unused, meant in (
        ([], ("curved", "flag")),
        (["effects"], ("linear", "flag")),
        (["censored"], ("curved", None)),
    ):
        recall(dialog, project, layers, {**entry, "unused": unused})
        assert (dialog.job().settings.effects, dialog.job().censored) == meant
    dialog.memory.remember()
    unused = json.loads(project.readEntry("Knotfield", "dialog")[0])["unused"]
    assert "kernel" in unused and "effects" not in unused


def test_station_records_of_the_first_release_ignored_the_family(dialog, project):
    first = json.loads((FOLDER.parent / "format_1" / "dialog.json").read_text().replace("LAYER_ID", "POINTS_ID"))
    first["controls"].update(model="dynamic", time="step", family="poisson")
    recall(dialog, project, add_layers(project), first)
    assert (dialog.job().settings.family, dialog.job().exposure) == ("gaussian", None)


@pytest.mark.parametrize("algorithm", PARAMETERS)
def test_released_parameters_keep_their_names_types_defaults_and_choices(provider, algorithm):
    now = definitions(provider)[algorithm]
    assert {name: now.get(name, [])[: len(then)] for name, then in PARAMETERS[algorithm].items()} == PARAMETERS[
        algorithm
    ]


def test_a_saved_fit_keeps_its_kinds_and_its_map(provider, project):
    path = str(FOLDER / "kinds.knotfield")
    job = saved_job(path)
    assert (job.censored, job.error, job.group, job.minimum, job.maximum) == ("flag", "sd", "lab", 0, None)
    result = process("predict", MODEL=path, PREDICT_AT=table(rows=slice(0, None, 9)), OUTPUT_POINTS=TEMP)
    np.testing.assert_allclose(predictions(result), EXPECTED, rtol=1e-6)


def test_stored_knots_are_read_and_written_as_they_were(project):
    key, stored = knot_store._key("L"), (FOLDER / "knots.json").read_text().strip()
    project.writeEntry("Knotfield", key, stored)
    sketch = knot_store.load(project, "L")
    assert len(sketch.knots) == 2 and not sketch.given.any() and not sketch.lines
    knot_store.save(project, "L", sketch)
    assert project.readEntry("Knotfield", key)[0] == stored
