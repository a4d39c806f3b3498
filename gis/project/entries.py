"""Versioned JSON entries in the project file."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from qgis.core import QgsProject

from ...core.errors import InputError

T = TypeVar("T")
SCOPE = "Knotfield"


def write_entry(project: QgsProject, key: str, version: int, content: Mapping[str, Any]) -> None:
    project.writeEntry(SCOPE, key, json.dumps({"version": version, **content}))


def read_entry(
    project: QgsProject, key: str, version: int, parse: Callable[[dict[str, Any]], T], damaged: str, newer: str
) -> T | None:
    """None if there is no such entry. Raises `InputError` with one of the two messages."""
    text = project.readEntry(SCOPE, key)[0]
    if not text:
        return None
    try:
        stored = json.loads(text)
        if stored["version"] <= version:
            return parse(stored)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        raise InputError(damaged) from None
    raise InputError(newer)
