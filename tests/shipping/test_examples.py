"""The examples in docstrings run, and print what they say."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in sorted(ROOT.glob("*/__init__.py"))
    for path in sorted(package.parent.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def test_examples_are_found_in_every_layer():
    assert {name.split(".")[0] for name in MODULES} >= {"core", "report", "gis", "ui"}


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module_run(qgis_app, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # an example may save a file
    result = doctest.testmod(importlib.import_module(f"knotfield.{name}"), verbose=False)
    assert result.attempted, "doctest does not reach this module's examples"
    assert not result.failed
