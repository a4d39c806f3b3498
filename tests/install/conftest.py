import os
import shutil
import sys

import pytest
from qgis.gui import QgsMessageBar

from knotfield.core.compute import compiling
from knotfield.gis.libraries import folders
from knotfield.gis.libraries.gate import NumbaGate
from knotfield.ui.installing.install_offer import InstallOffer


@pytest.fixture
def profile(qgis_app, monkeypatch):
    """The plugin's folder in the test profile. The module path and the gate are put back afterwards."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(compiling, "_gate", compiling._gate)
    assert not folders.home().exists()
    yield folders.home()
    shutil.rmtree(folders.home(), ignore_errors=True)
    compiling.retry()


@pytest.fixture
def unloaded(monkeypatch):
    """As in a QGIS that has not imported numba yet."""
    for name in ("numba", "llvmlite"):
        monkeypatch.delitem(sys.modules, name, raising=False)


@pytest.fixture
def forget_modules(monkeypatch):
    """Call it to be as in a QGIS that has not imported a library, or any part of it, yet."""

    def forget(library):
        for name in [name for name in sys.modules if name.partition(".")[0] == library]:
            monkeypatch.delitem(sys.modules, name)

    return forget


@pytest.fixture
def new_offer(profile, qtbot):
    """Call it for the offer as a QGIS that has just started has it."""
    made = []

    def make():
        made.append(InstallOffer(QgsMessageBar(), NumbaGate()))
        return made[-1]

    yield make
    for offer in made:
        offer.shut_down()


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    """A folder that is all pip can see."""
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    (tmp_path / "wheels").mkdir()
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", (tmp_path / "wheels").as_uri())
    return tmp_path / "wheels"
