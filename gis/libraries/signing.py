"""Recognising and remembering that macOS refuses downloaded compiled code.

The Python program of a notarised QGIS may load only code that QGIS's publisher has signed, which no wheel is. The
refusal is recognised by its wording rather than by the build, so a build that lifts the rule works at once.
"""

from __future__ import annotations

import hashlib
import sys
from contextlib import suppress
from pathlib import Path

from qgis.core import Qgis

from ...core.text import tr
from .folders import home


def is_refusal(error: str) -> bool:
    """Whether the text of an error, with those that caused it, is such a refusal.

    >>> is_refusal("code signature in 'a.so' not valid for use in process: mapped file has no Team ID")
    True
    """
    return "not valid for use in process" in error


def numba_advice() -> str:
    return tr(
        "macOS does not let this QGIS's Python load a downloaded numba, so runs are slower. The maps are the same. "
        "For full speed, use a build of QGIS that allows it."
    )


def _note() -> Path:
    """One for each build of QGIS, since several can share a profile."""
    build = f"{Qgis.QGIS_VERSION} {Qgis.QGIS_DEV_VERSION} {sys.version} {sys.base_exec_prefix}"
    return home() / "trials" / f"refused-{hashlib.sha256(build.encode('utf-8', 'replace')).hexdigest()[:12]}.txt"


def remember(error: str) -> None:
    """Note that this QGIS's Python was refused a downloaded numba. The text is only for people to read."""
    with suppress(OSError):
        _note().parent.mkdir(parents=True, exist_ok=True)
        _note().write_text(error, "utf-8")


def remembered() -> bool:
    with suppress(OSError):
        return _note().exists()
    return False
