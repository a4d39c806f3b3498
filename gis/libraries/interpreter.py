"""Running QGIS's own Python as a child process."""

from __future__ import annotations

import os
import shutil
import subprocess  # nosec B404
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from ...core.errors import Cancelled

Stop = Callable[[], bool]

_IDENTIFY = "import importlib.machinery as m, sys; print(sys.version_info[:2], m.EXTENSION_SUFFIXES[0])"


@dataclass(frozen=True)
class Outcome:
    code: int | None  # None if it ran out of time
    output: str

    @property
    def last_line(self) -> str:
        return self.output.strip().rpartition("\n")[2].strip()[:300]


def run(
    command: Sequence[str | Path], stop: Stop, seconds: float, variables: Mapping[str, str] | None = None
) -> Outcome:
    """Run with no console, and none of QGIS's standard streams, which Windows does not give it.

    When `stop` says so the child is killed and `Cancelled` is raised.
    """
    with tempfile.TemporaryFile() as log:
        # A list of arguments and no shell. The program is always a Python that `find_python` has looked for.
        child = subprocess.Popen(  # nosec B603
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PYTHONIOENCODING": "utf-8", **(variables or {})},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            for _ in range(round(seconds / 0.02)):  # counted, since a clock may run on while a laptop sleeps
                if stop():
                    raise Cancelled
                if child.poll() is not None:
                    break
                time.sleep(0.02)
            code = child.poll()
        finally:
            child.kill()
            child.wait()
        log.seek(0)
        return Outcome(code, log.read().decode("utf-8", "replace"))


def _candidates() -> Iterator[Path]:
    """On Windows and macOS `sys.executable` is QGIS itself, with Python beside it or under the prefix."""
    program = Path(sys.executable or "")
    if program.name.lower().startswith("python"):
        yield program
    exact = f"python{sys.version_info.major}.{sys.version_info.minor}"
    folders = [Path(sys.exec_prefix), Path(sys.base_exec_prefix), *([program.parent] if program.name else [])]
    for folder in folders:
        for name in ("python.exe", "python3.exe", f"bin/{exact}", "bin/python3", "python", exact, "python3"):
            yield folder / name
    yield from (Path(found) for name in (exact, "python3") if (found := shutil.which(name)))


def find_python(stop: Stop = bool) -> Path | None:
    """An interpreter that starts, and loads the same compiled modules as the one inside QGIS."""
    wanted = f"{sys.version_info[:2]} {EXTENSION_SUFFIXES[0]}"
    for candidate in dict.fromkeys(_candidates()):
        try:
            if candidate.is_file() and wanted in run([candidate, "-c", _IDENTIFY], stop, 30).output:
                return candidate
        except OSError:
            continue
    return None
