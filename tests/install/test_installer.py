"""Installing into the profile, with real pip and wheels that the tests make."""

import http.server
import shlex
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from fake_libraries import BROKEN, package, wheel
from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy

from knotfield.core import Cancelled, InputError
from knotfield.gis.libraries import folders, installer, stand_ins
from knotfield.gis.libraries.verdicts import origin

pytestmark = pytest.mark.usefixtures("profile")


def test_it_chooses_the_numba_that_suits_numpy_and_brings_no_numpy(wheels, unloaded):
    wheel(wheels, "numpy", "99.0")
    wheel(wheels, "llvmlite", "1.0")
    wheel(wheels, "llvmlite", "2.0")
    wheel(wheels, "numba", "1.0", needs=["numpy<99", "llvmlite==1.0"])
    wheel(wheels, "numba", "2.0", needs=["numpy>=99", "llvmlite==2.0"])
    folder = installer.install(["numba"])
    assert {each.name for each in folder.iterdir()} == {
        "numba", "numba-1.0.dist-info", "llvmlite", "llvmlite-1.0.dist-info"
    }  # fmt: skip
    assert list(folders.shelf().iterdir()) == [folder]
    folders.activate()
    assert origin("numba") == folder / "numba" / "__init__.py"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "message"),
    [
        ({"needs": ["numpy>=99"]}, "No release suits"),
        ({"source": BROKEN}, "does not work"),
    ],
)
def test_a_failed_install_says_why_and_leaves_nothing(wheels, made, message):
    wheel(wheels, "numba", "1.0", **made)
    with pytest.raises(InputError, match=message):
        installer.install(["numba"])
    assert not list(folders.shelf().iterdir())


def test_cancelling_once_the_files_are_there_leaves_nothing(wheels):
    wheel(wheels, "numba", "1.0", source="import time; time.sleep(60)")
    with pytest.raises(Cancelled):
        installer.install(["numba"], stop=lambda: any(folders.shelf().glob("*/new/numba")))
    assert not list(folders.shelf().iterdir())


@pytest.mark.slow
def test_without_pip_it_uses_the_one_that_python_keeps_or_says_so(wheels, tmp_path, monkeypatch):
    package(tmp_path / "path", "pip", BROKEN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "path"))
    assert installer._pip(Path(sys.executable), bool)[1].parent.suffix == ".whl"
    monkeypatch.setattr(installer, "_spare_pips", list)
    with pytest.raises(InputError, match="no pip"):
        installer.install(["numba"])


def test_no_file_is_moved_out_of_a_private_folder_whose_access_list_it_would_keep_on_windows(wheels):
    wheel(wheels, "numba", "1.0", source="import time; time.sleep(0.2)")
    made_by_pip, modes = set(), set()

    def watch():
        for file in folders.shelf().glob("*/new/numba/__init__.py"):
            made_by_pip.add(file.stat().st_ino)
            modes.add(file.parents[2].stat().st_mode)
        return False

    folder = installer.install(["numba"], stop=watch)
    assert modes == {folders.shelf().stat().st_mode}
    assert (folder / "numba" / "__init__.py").stat().st_ino not in made_by_pip


def test_a_profile_that_cannot_be_written_is_explained(profile):
    profile.mkdir()
    folders.shelf().touch()
    with pytest.raises(InputError, match="cannot be written"):
        installer.install(["numba"])


@pytest.mark.slow
def test_it_goes_through_the_proxy_of_qgis_and_explains_a_dropped_connection(wheels, monkeypatch):
    asked = []

    class Dropping(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)

    manager = QgsNetworkAccessManager.instance()
    with http.server.HTTPServer(("127.0.0.1", 0), Dropping) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        index = f"http://127.0.0.1:{server.server_port}/simple"
        monkeypatch.delenv("PIP_NO_INDEX")
        monkeypatch.setenv("PIP_INDEX_URL", index)
        for name in ("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
            monkeypatch.delenv(name, raising=False)
        manager.setFallbackProxyAndExcludes(
            QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, "127.0.0.1", server.server_port), [], []
        )
        try:
            with pytest.raises(InputError, match="Check the connection, and the proxy"):
                installer.install(["numba"], proxy=installer.proxy_address())
        finally:
            manager.setFallbackProxyAndExcludes(QNetworkProxy(), [], [])
            server.shutdown()
    assert asked[0] == f"{index}/numba/"  # only a proxy is asked for a whole address


@pytest.mark.slow
def test_the_manual_command_installs_where_the_plugin_looks(wheels, unloaded):
    wheel(wheels, "numpy", np.__version__)
    wheel(wheels, "numba", "1.0", needs=["numpy"])
    subprocess.run(shlex.split(installer.manual_command(["numba"], sys.executable)), check=True)
    folders.activate()
    assert origin("numba").parents[1] == folders.installs()[0]
    assert origin("numpy") == Path(np.__file__)


def test_a_library_without_a_true_version_does_not_bind_the_choice(tmp_path):
    for name, version in (("kiwisolver", "0.0.0"), ("pillow", "9.4.0+ds")):
        (tmp_path / f"{name}-{version}.dist-info").mkdir()
        (tmp_path / f"{name}-{version}.dist-info" / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
    sys.path.insert(0, str(tmp_path))
    assert "kiwisolver" not in stand_ins.present()
    assert stand_ins.present()["pillow"] == "9.4.0"


def test_a_replaced_install_is_deleted_at_the_next_start():
    for number, names in ((1, ["numba"]), (2, ["scipy", "numba"]), (10, ["numba"])):
        for name in names:
            (folders.shelf() / str(number) / f"{name}-1.0.dist-info").mkdir(parents=True)
    folders.activate()
    assert [Path(entry).name for entry in sys.path[:2]] == ["10", "2"]
    assert [folder.name for folder in folders.installs()] == ["2", "10"]
