"""The plugin loads cheaply, and explains a missing library."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from layers import points, process
from qgis.core import QgsProcessingException, QgsRasterFileWriter

from knotfield.core.covariance import FAMILIES
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.knots import DESIGNS
from knotfield.core.models import specs
from knotfield.gis.job import choices
from knotfield.gis.libraries import loading


def test_loading_the_plugin_imports_no_heavy_library():
    script = "import sys, knotfield.plugin; print([m for m in ('scipy', 'numba', 'matplotlib') if m in sys.modules])"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip() == "[]"


def test_a_missing_library_is_explained(provider, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(QgsProcessingException, match="install python3-matplotlib"):
        process("knots", INPUT=points([(0, 0), (1, 1)]))


def test_every_part_of_scipy_that_is_used_is_tried_first():
    root, used = Path(choices.__file__).parents[2], set()
    for file in (file for folder in ("core", "report", "gis", "ui") for file in (root / folder).rglob("*.py")):
        for dotted, listed in re.findall(r"(?:from|import) scipy(?:\.(\w+)| import (.+))", file.read_text("utf-8")):
            used.update([dotted] if dotted else listed.split(", "))
    assert {f"scipy.{part}" for part in used} == set(loading.MODULES["scipy"])


def test_qgis_3_and_4_are_told_the_same_raster_formats(provider):
    formats = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert [extension for _, extension in formats] == provider.supportedOutputRasterLayerExtensions() == ["tif", "tiff"]
    for driver, extension in formats:
        assert QgsRasterFileWriter.driverForExtension(extension) == driver


def test_the_choices_on_offer_are_those_of_the_library():
    offered = specs.COVARIANCES, choices.KNOT_DESIGNS, choices.TRANSFORMS
    assert list(map(set, offered)) == list(map(set, (FAMILIES, DESIGNS, [*TRANSFORMS, "auto"])))
