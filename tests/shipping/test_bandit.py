"""The zip passes the security scan of the QGIS plugin repository."""

import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return runpy.run_path(str(ROOT / "scripts" / "scan_zip.py"))


def test_the_zip_has_no_finding_but_those_listed(script):
    assert {f"{each.rule} {each.file}" for each in script["scan"]()} <= set(script["KNOWN"].read_text().splitlines())


def test_the_scan_sees_slight_findings_and_marks_that_name_no_rule(script, tmp_path):
    for name in ("__init__.py", "metadata.txt", "LICENSE", "README.md", "CHANGELOG.md"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "plugin.py").write_text("print(shell=where)\nassert a\nassert b  # nosec\nassert c  # nosec B101\n")
    assert {(each.line, each.rule) for each in script["scan"](tmp_path)} == {(1, "B604"), (2, "B101"), (3, "nosec")}
