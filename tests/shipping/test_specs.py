"""What a model can do is asked of its spec, by the code and by the manual."""

import ast
import runpy
from pathlib import Path

import pytest

from knotfield.core.models import specs

ROOT = Path(__file__).resolve().parents[2]
CONSTANTS = {name for name, value in vars(specs).items() if isinstance(value, specs.Spec)}


def is_name(node):
    """`auto` is also a value of many options, so on its own it names no model."""
    return isinstance(node, ast.Constant) and node.value in specs.SPECS and node.value != "auto"


def is_auto_as_a_model(comparison):
    parts = list(ast.walk(comparison))
    of_a_model = any(
        getattr(part, "id", "") == "model" or getattr(part, "attr", "") in ("model", "name") for part in parts
    )
    return of_a_model and any(getattr(part, "value", None) == "auto" for part in parts)


def is_spec(node):
    return getattr(node, "id", None) in CONSTANTS or getattr(node, "attr", None) in CONSTANTS


def comparisons(source):
    """The lines that compare with a model's name or spec, or that list names to look one up in."""
    lines = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare):
            lines |= {part.lineno for part in ast.walk(node) if is_name(part) or is_spec(part)}
            lines |= {node.lineno} if is_auto_as_a_model(node) else set()
        elif isinstance(node, (ast.Tuple, ast.List, ast.Set, ast.Dict, ast.Assign)):
            lines |= {part.lineno for part in ast.iter_child_nodes(node) if is_name(part)}
    return sorted(lines)


@pytest.mark.parametrize(
    "source",
    [
        'a == "svc"',
        'A = ("dynamic", "x")',
        'A = {"svc": 1}',
        'A = "svc"',
        "a is specs.SVC",
        "a != SVC.name",
        'job.model == "auto"',
        'spec.name in ("auto",)',
        "a is AUTO",
    ],
)
def test_a_comparison_is_noticed(source):
    assert comparisons(source) == [1]


def test_no_model_name_is_compared_outside_the_specs():
    files = [file for name in ("core", "report", "gis", "algorithms", "ui") for file in (ROOT / name).rglob("*.py")]
    files.remove(ROOT / "core" / "models" / "specs.py")
    found = [
        f"{file.relative_to(ROOT)}:{line}"
        for file in [*files, ROOT / "plugin.py"]
        for line in comparisons(file.read_text("utf-8"))
    ]
    assert not found


def test_the_table_of_models_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "model_table.py"))
    page = script["PAGE"].read_text("utf-8")
    assert page == script["with_table"](page), "Run `make docs`."
