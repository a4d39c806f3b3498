"""Running a script under the released version and under today's, each in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

RELEASE, LAST_RELEASE = "b605f75", "a553f8b"
ROOT = Path(__file__).resolve().parents[1]
TODAY = ROOT / ".venv/plugins"


@contextmanager
def released(commit: str = RELEASE) -> Iterator[Path]:
    """A folder that holds the released package."""
    from common import Unavailable

    command = ["git", "archive", "--prefix=knotfield/", commit]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise Unavailable(f"git does not have the commit {commit}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def answer(**figures: Any) -> None:
    """How the script ends."""
    import knotfield

    print(json.dumps({"source": knotfield.__file__, **figures}))


def run_under(plugins: Path, script: str, *arguments: object, timeout: float | None = None) -> dict[str, Any]:
    """What the script answers with this folder's package. It may use only names that both versions have."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(plugins), str(ROOT / "tests")])}
    output = subprocess.check_output(
        [sys.executable, script, *map(str, arguments)], env=environment, text=True, timeout=timeout
    )
    figures = json.loads(output.splitlines()[-1])
    if plugins not in Path(figures["source"]).parents:
        raise RuntimeError(f"{figures['source']} was timed in place of the version in {plugins}")
    return figures
