"""Entering the dialog's runs in the Processing history, from where they can be repeated."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeatureSourceDefinition, QgsProject
from qgis.gui import QgsGui

from ...gis.job.description import Job
from ...gis.job.parameters import parameters_of
from ...gis.layers.sources import RasterSource, VectorSource


def _resolved(value: Any, project: QgsProject) -> Any:
    if isinstance(value, list):
        return [_resolved(each, project) for each in value]
    if isinstance(value, VectorSource) and value.ids is not None:
        return QgsProcessingFeatureSourceDefinition(value.layer_id, True)
    if isinstance(value, (VectorSource, RasterSource)):
        return project.mapLayer(value.layer_id) or value.path
    return value


def record(job: Job, project: QgsProject, comparison: dict[str, Any] | None = None) -> str:
    """Returns the Python command. Its outputs are temporary, so that repeating it replaces nothing.

    Drawn knots are no layer, so the run's own knot layer stands for them if it made one.
    """
    name, given = parameters_of(job)
    if comparison is not None:
        name, given = "knotfield:compare", {**given, "MODEL_TYPE": job.settings.model, **comparison}
    algorithm = QgsApplication.processingRegistry().algorithmById(name)
    if algorithm is None:
        return ""
    given = {key: _resolved(value, project) for key, value in given.items() if algorithm.parameterDefinition(key)}
    if job.knots and algorithm.parameterDefinition("KNOTS"):
        given["KNOTS"] = job.outputs.get("OUTPUT_KNOTS", "drawn knots: export them, and choose that layer")
    given.update(dict.fromkeys(job.outputs, "TEMPORARY_OUTPUT"))
    context = QgsProcessingContext()
    context.setProject(project)
    command = str(algorithm.asPythonCommand(given, context))
    if hasattr(QgsGui, "historyProviderRegistry"):
        entry = {"python_command": command, "algorithm_id": name, "parameters": algorithm.asMap(given, context)}
        QgsGui.historyProviderRegistry().addEntry("processing", entry)
    else:
        with suppress(ImportError):  # the Processing plugin may be switched off
            from processing.core.ProcessingLog import ProcessingLog

            ProcessingLog.addToLog(command)
    return command
