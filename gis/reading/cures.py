"""Telling the user of Processing how to take a cure, which the dialog takes with a button."""

from __future__ import annotations

from ...core.errors import InputError
from ...core.text import tr
from ...report.verdicts.suspicions import Suspicion
from ..job.options import OPTIONS


def with_cure(suspicion: Suspicion) -> str:
    """Its message, and the parameters to set.

    >>> with_cure(Suspicion("Dates.", {"model": "dynamic", "time": "day"}))
    'Dates. In Processing, run knotfield:dynamic and set TIME=day.'
    """
    message, cure, _ = suspicion
    values = {key.upper(): OPTIONS[key.upper()].type.written(value) for key, value in cure.items() if key != "model"}
    given = ", ".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in values.items()
    )
    how = tr(
        "In Processing, run knotfield:{model} and set {inputs}." if "model" in cure else "In Processing, set {inputs}."
    )
    return f"{message} {how.format(model=cure.get('model'), inputs=given)}" if cure else message


class CurableError(InputError):
    """A refusal whose likely cause has been seen."""

    def __init__(self, problem: str, suspicion: Suspicion) -> None:
        super().__init__(f"{problem} {with_cure(suspicion)}")
        self.problem, self.suspicion = problem, suspicion
