"""Whether the libraries that some QGIS installations lack are there, and load."""

from __future__ import annotations

from collections.abc import Iterable

from ...core.errors import InputError
from ...core.text import tr
from . import signing
from .loading import import_problem
from .verdicts import origin

NEEDED = ("scipy", "matplotlib")


def missing(names: Iterable[str]) -> list[str]:
    return [name for name in names if origin(name) is None]


def broken(names: Iterable[str]) -> dict[str, str]:
    """The error of each library that is there but does not load. This imports them."""
    return {name: problem for name in names if origin(name) is not None and (problem := import_problem(name))}


def describe_broken(name: str, problem: str) -> str:
    """One sentence on the cause, and the cure if that is not to install another copy."""
    if signing.is_refusal(problem):
        return tr(
            "Knotfield needs {name}, but macOS does not let this QGIS load a downloaded copy. Use a build of QGIS "
            "that comes with a working {name}.",
            name=name,
        )
    detail = problem.strip().partition("\n")[0][:200].rstrip(".")
    return tr("Knotfield needs {name}, which is there but does not load ({detail}).", name=name, detail=detail)


def check_requirements() -> None:
    """Call before importing anything that needs them. matplotlib is not loaded here, since only a report needs it."""
    if names := missing(NEEDED):
        raise InputError(
            tr(
                "Knotfield needs {names}, which this QGIS lacks. In QGIS choose Raster > Knotfield > Install "
                "Libraries, or on Linux install {packages}.",
                names=tr(" and ").join(names),
                packages=tr(" and ").join(f"python3-{name}" for name in names),
            )
        )
    if problem := import_problem("scipy"):
        message = describe_broken("scipy", problem)
        if not signing.is_refusal(problem):
            message += " " + tr("In QGIS choose Raster > Knotfield > Install Libraries for a new copy, or update QGIS.")
        raise InputError(message)
