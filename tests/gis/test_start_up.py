"""The plugin loads cheaply, and explains a missing library."""

import os
import subprocess
import sys

import pytest
from layers import points, process
from qgis.core import QgsProcessingException

from knotfield.core.covariance import FAMILIES
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.knots import DESIGNS
from knotfield.core.models import MODELS
from knotfield.gis import choices


def test_loading_the_plugin_imports_no_heavy_library():
    script = "import sys, knotfield.plugin; print([m for m in ('scipy', 'numba', 'matplotlib') if m in sys.modules])"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip() == "[]"


def test_a_missing_library_is_explained(provider, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(QgsProcessingException, match="install python3-matplotlib"):
        process("knots", INPUT=points([(0, 0), (1, 1)]))


def test_the_choices_on_offer_are_those_of_the_library():
    offered = choices.MODELS, choices.COVARIANCES, choices.KNOT_DESIGNS, choices.TRANSFORMS
    assert list(map(set, offered)) == list(map(set, (MODELS, FAMILIES, DESIGNS, TRANSFORMS)))
