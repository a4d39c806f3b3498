"""The library installs by itself, away from the checkout and from QGIS."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
USE = """
import importlib, importlib.util, pkgutil, sys
import numpy as np
import knotfield.core
from knotfield.core import fit, predict
from knotfield.core.compute import backend

assert knotfield.__file__.startswith(sys.prefix)
assert not any(map(importlib.util.find_spec, ["qgis", "osgeo", "PyQt5", "knotfield.gis"]))
assert backend.problem() == ""
for module in pkgutil.walk_packages(knotfield.core.__path__, "knotfield.core."):
    if module.name.rpartition(".")[2] not in ("dask_client", "dask_worker", "parcels"):  # they need the optional Dask
        importlib.import_module(module.name)
rng = np.random.default_rng(0)
xy, new = rng.random((2, 150, 2))
surface = lambda at: np.sin(5 * at[:, 0]) + at[:, 1]
posterior = fit(xy, surface(xy) + 0.1 * rng.standard_normal(150), knot_count=40)
print(np.sqrt(np.mean((predict(posterior, new).mean - surface(new)) ** 2)))
"""


def call(*command, folder):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_lists_every_package_of_the_library():
    block = re.search(r"\npackages = \[(.*?)\]", (ROOT / "pyproject.toml").read_text("utf-8"), re.DOTALL)[1]
    folders = {file.parent.relative_to(ROOT) for file in (ROOT / "core").rglob("*.py")}
    assert set(re.findall(r'"(.+?)"', block)) == {"knotfield", *(".".join(["knotfield", *f.parts]) for f in folders)}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere_it_fits_and_predicts_without_qgis(source, tmp_path):
    copy, python = tmp_path / "checkout", tmp_path / "venv" / "bin" / "python"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info"))
    call(sys.executable, "-m", "venv", "venv", folder=tmp_path)
    if source == "wheel":
        call(python, "-m", "pip", "wheel", "--no-deps", copy, folder=tmp_path)
        (wanted,) = tmp_path.glob("knotfield-*-py3-none-any.whl")
    else:
        call("git", "init", folder=copy)
        call("git", "add", ".", folder=copy)
        call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy", folder=copy)
        wanted = f"git+{copy.as_uri()}"
    call(python, "-m", "pip", "install", "--no-compile", wanted, folder=tmp_path)
    shutil.rmtree(copy)
    assert float(call(python, "-c", USE, folder=tmp_path)) < 0.12
