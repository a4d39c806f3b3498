"""`make test` ends by naming what it did not run, and fails if either half does."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SKIPPING = """
import pytest

@pytest.mark.parametrize("case", [1, 2])
def test_real(case):
    pytest.skip("../shared/data/meuse.csv is absent")

@pytest.mark.slow
def test_long():
    pass
"""


@pytest.mark.parametrize("failing", [None, "core", "gis"])
def test_skips_are_named_once_at_the_end(failing, tmp_path):
    """On a checkout that has the real Makefile and a few made-up tests."""
    for folder in ("tests/core", "tests/shipping", "tests/report", "tests/gis", "scripts", "bin", ".venv/plugins"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / ".venv/plugins/knotfield").symlink_to(ROOT)
    for name in ("Makefile", "pyproject.toml", "tests/conftest.py", "scripts/left_out.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    for name, command in (("python", ""), ("pytest", "-m pytest")):
        (tmp_path / "bin" / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {command} "$@"\n')
        (tmp_path / "bin" / name).chmod(0o755)
    for half in ("core", "gis"):
        (tmp_path / f"tests/{half}/test_{half}.py").write_text(f"{SKIPPING}\ndef test_it(): assert {half != failing}")
    (tmp_path / "tests/gis/test_whole.py").write_text("import pytest\npytest.importorskip('absent', reason='needs R')")

    environment = {"PATH": os.environ["PATH"], "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = ["make", "--old-file=setup", "test", "BIN=bin"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert (done.returncode != 0) == bool(failing), done.stderr
    assert done.stdout.count("Skipped tests") == 1
    assert done.stdout.splitlines()[-8:] == [
        "Skipped tests: 5",
        "  ../shared/data/meuse.csv is absent",
        "    tests/core/test_core.py::test_real (2 cases)",
        "    tests/gis/test_gis.py::test_real (2 cases)",
        "  needs R",
        "    tests/gis/test_whole.py",
        "docs/development.md says what ../shared holds and how to get the data.",
        "Slow tests, left to `make test-slow`: 2",
    ]
