"""The layers that the stored settings in `fixtures/settings_1` were made for, and plain descriptions to compare."""

import json

import numpy as np
from every_model import COLUMNS, halves, table


def add_layers(project):
    """By the word that stands for each one's id in a fixture."""
    beside = {
        "flag": np.where(COLUMNS["value"] < np.quantile(COLUMNS["value"], 0.2), "<", ""),
        "sd": np.full(72, 0.2),
        "lab": np.array(["a", "b"] * 36),
    }
    return {"POINTS_ID": project.addMapLayer(table(**beside)), "AREAS_ID": project.addMapLayer(halves())}


def run_of(job):
    """The algorithm that runs the job, and its parameters. A layer is its name, and a flag that is off is left out."""
    from knotfield.gis.job.parameters import parameters_of

    algorithm, given = parameters_of(job)
    given = {name: value for name, value in given.items() if value is not False}
    return json.loads(json.dumps([algorithm, given], default=lambda source: source.name))


def definitions(provider):
    """For each algorithm and each of its parameters: the type, the default and any choices."""
    return {
        algorithm.name(): {
            each.name(): [each.type(), each.defaultValue(), *(each.options() if each.type() == "enum" else ())]
            for each in algorithm.parameterDefinitions()
        }
        for algorithm in provider.algorithms()
    }
