"""What the trials of numba found, remembered in the profile: one folder for each combination of versions."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from qgis.core import Qgis

from ...core.text import tr
from . import signing
from .folders import home

FORMAT = 1
PASSED, BROKEN, CRASHED, HUNG, UNTRIED, MISSING = "passed", "broken", "crashed", "hung", "untried", "missing"
LIBRARIES = ("numba", "llvmlite", "numpy")


@dataclass(frozen=True)
class Verdict:
    outcome: str
    detail: str = ""

    @property
    def refused(self) -> bool:
        """Whether it was macOS that kept numba from loading, as it would any other download."""
        return self.outcome == BROKEN and signing.is_refusal(self.detail)

    @property
    def problem(self) -> str:
        """Why numba is not to be used; empty if it is."""
        if self.refused:
            return tr("macOS does not let this QGIS's Python load it")
        detail = self.detail.strip().partition("\n")[0].rstrip(".")[:200]
        return {
            PASSED: "",
            MISSING: tr("it is not installed"),
            BROKEN: tr("it does not load: {detail}", detail=detail),
            CRASHED: tr("it crashed a trial copy of QGIS"),
            HUNG: tr("it did not finish a trial run"),
            UNTRIED: tr("it could not be tried safely: {detail}", detail=detail),
        }[self.outcome]


def origin(library: str) -> Path | None:
    """The file that `import library` would run, found without running it."""
    try:
        spec = find_spec(library)
    except (ImportError, ValueError):
        return None
    return Path(spec.origin) if spec and spec.origin else None


def _stamp(library: str) -> str:
    file = origin(library)
    if file is None:
        return ""
    versions = [each.version for each in metadata.distributions(name=library, path=[str(file.parents[1])])]
    return f"{versions} {file} {file.stat().st_mtime_ns if file.exists() else ''}"


def combination() -> dict[str, str]:
    """Everything that a verdict and the compiled code depend on.

    numba notices a change only in the file that defines a kernel, not in the functions and constants that it takes
    from others. So all of `core/compute` counts.
    """
    sources = (file.read_bytes() for file in sorted((Path(__file__).parents[2] / "core" / "compute").glob("*.py")))
    return {
        "qgis": f"{Qgis.QGIS_VERSION} {Qgis.QGIS_DEV_VERSION}",
        "python": sys.version,
        "kernels": hashlib.sha256(b"".join(sources)).hexdigest(),
        **{library: _stamp(library) for library in LIBRARIES},
    }


class Record:
    """The verdict on the present combination, and beside it the code that was compiled for it."""

    def __init__(self) -> None:
        self._combination = combination()
        self.folder = home() / "trials" / hashlib.sha256(json.dumps(self._combination).encode()).hexdigest()[:12]
        self._file = self.folder / "verdict.json"

    @property
    def current(self) -> bool:
        return self._combination == combination()

    def read(self) -> Verdict | None:
        """None if a trial is due: also if the file is damaged or of another format, or if the last trial ran out of
        time, which a busy computer can cause."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._file.read_text("utf-8"))
            if stored["format"] == FORMAT and stored["outcome"] in (PASSED, BROKEN, CRASHED):
                return Verdict(stored["outcome"], str(stored["detail"]))
        return None

    def write(self, verdict: Verdict) -> None:
        """A profile that cannot be written costs a trial each session, and no more."""
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            draft = self._file.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps({"format": FORMAT, **asdict(verdict), **self._combination}, indent=1), "utf-8")
            draft.replace(self._file)
