"""The plugin from its zip, each time in a QGIS process of its own, under the conditions of users' machines."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from fake_libraries import CRASH, package
from layers import read

from knotfield.gis.libraries import folders

ROOT = Path(__file__).resolve().parents[2]
SYSTEM_PYTHON = os.path.realpath(sys.executable)
# File modes do not bind root until it gives up these rights.
OBEY_MODES = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
START = """
import json, os, sys, traceback
from pathlib import Path

profile, points, output = map(Path, sys.argv[1:])
sys.excepthook = lambda *error: traceback.print_exception(*error, file=sys.__stderr__)
sys.stdout = sys.stderr = None
sys.path.insert(0, str(profile / "python" / "plugins"))
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

application = QgsApplication([], True, str(profile))
application.initQgis()

def start():
    global plugin
    import knotfield
    plugin = knotfield.classFactory(None)
    plugin.initProcessing()

def make_map():
    feedback = QgsProcessingFeedback()
    algorithm = application.processingRegistry().algorithmById("knotfield:univariate")
    values = {"INPUT": str(points), "RESPONSE": "z", "PIXEL_SIZE": 0.001, "INFERENCE": "laplace", "MEAN": str(output)}
    values.update(dict.fromkeys({each.name() for each in algorithm.destinationParameterDefinitions()} - {"MEAN"}))
    algorithm.create().run(values, QgsProcessingContext(), feedback)
    return feedback.textLog()
"""


class Machine:
    """A home folder with spaces and accents, a profile with the plugin in it, and some points."""

    def __init__(self, folder):
        self.home = folder / "Zoë d'Été 測"
        self.profile = self.home / "profiles" / "default"
        self.plugin = self.profile / "python" / "plugins" / "knotfield"
        self.points, self.output = self.home / "mes données.geojson", self.home / "carte été.tif"
        made = subprocess.run([sys.executable, ROOT / "scripts/make_zip.py", folder], capture_output=True, text=True)
        with zipfile.ZipFile(made.stdout.strip()) as archive:
            archive.extractall(self.plugin.parent)
        rng = np.random.default_rng(0)
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [x, y]},
                "properties": {"z": 100 * x + rng.normal(0, 0.02)},
            }
            for x, y in rng.uniform(0, 0.02, (40, 2))
        ]
        self.points.write_text(json.dumps({"type": "FeatureCollection", "features": features}))

    def call(self, *command):
        hidden = ("PYTHON", "NUMBA", "XDG_C", "XDG_D", "QGIS")
        environment = {key: value for key, value in os.environ.items() if not key.startswith(hidden)}
        environment.update(HOME=str(self.home), QGIS_CUSTOM_CONFIG_PATH=str(self.home), LC_ALL="C.UTF-8")
        environment.update(PATH=f"/usr/bin:{os.environ['PATH']}")
        done = subprocess.run(command, env=environment, cwd=self.home, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def play(self, script, python=sys.executable):
        self.call(*OBEY_MODES, python, "-c", f"{START}{script}\nos._exit(0)", self.profile, self.points, self.output)

    def qgis_process(self):
        settings = self.profile / "QGIS" / "QGIS3.ini"
        settings.parent.mkdir(exist_ok=True)
        settings.write_text("[PythonPlugins]\nknotfield=true\n")
        values = [f"INPUT={self.points}", "RESPONSE=z", "PIXEL_SIZE=0.001", "INFERENCE=laplace", f"MEAN={self.output}"]
        program = shutil.which("qgis_process.bin") or "qgis_process"  # Debian 12's wrapper adds an unknown option
        return self.call(program, "run", "knotfield:univariate", "--", *values)

    def check_map(self):
        values, centres = read(self.output)
        assert np.nanmean(np.abs(values - 100 * centres[..., 0])) < 0.1
        self.output.unlink()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_with_a_read_only_plugin_no_standard_streams_and_accents_the_kernels_compile(machine):
    for path in [machine.plugin, *machine.plugin.rglob("*")]:
        path.chmod(0o555)
    machine.play("""
assert not os.access(profile / "python/plugins/knotfield/core/compute", os.W_OK)
verdicts = []
def watch(event, arguments):
    if event == "import" and arguments[0].startswith(("numba", "llvmlite")) and not verdicts:
        verdicts.append([json.loads(file.read_text())["outcome"] for file in profile.rglob("verdict.json")])
sys.addaudithook(watch)
start()
log = make_map()
assert "numba" not in log and output.exists(), log
assert verdicts == [["passed"]], verdicts

from knotfield.core.compute import backend
for loader in backend.LOADERS:
    loader()
    assert not loader.problem, loader.problem
statistics = backend.active().correlate.stats
assert statistics.cache_hits and (profile / "knotfield") in Path(statistics.cache_path).parents, statistics
assert sys.modules["numba"].config.CACHE_DIR == ""
assert sys.stdout is None and sys.stderr is None
""")
    machine.check_map()
    assert not list(machine.plugin.rglob("__pycache__"))


def test_the_plugin_loads_without_scipy_matplotlib_and_numba(machine):
    machine.play("""
sys.modules.update(scipy=None, matplotlib=None, numba=None, threadpoolctl=None)
start()
import knotfield.ui.installing.install_offer
log = make_map()
assert "needs scipy and matplotlib" in log and "Install Libraries" in log, log
plugin.unload()
""")
    assert not machine.output.exists()


@pytest.mark.parametrize(
    ("part", "error"),
    [("scipy.linalg._fblas", "ImportError('Library not loaded')"), ("scipy.stats", "ValueError('dtype size changed')")],
)
def test_a_scipy_that_is_there_but_does_not_load_is_explained(machine, part, error):
    machine.play(f"""
class Damage:
    def find_spec(self, name, path=None, target=None):
        if name == {part!r}:
            raise {error}
sys.meta_path.insert(0, Damage())
start()
log = make_map()
assert "does not load (" + str({error}) in log and "Install Libraries" in log and "Traceback" not in log, log

from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QPushButton
from knotfield.ui.installing.install_offer import InstallOffer
plugin.offer = InstallOffer(QgsMessageBar(), plugin.gate)
plugin.open()
assert plugin.dialog is None and "scipy, which is there but does not load" in plugin.offer.item.text()
assert "Download scipy" in plugin.offer.item.findChild(QPushButton).toolTip()
""")
    assert not machine.output.exists()


@pytest.mark.slow
def test_qgis_process_finds_the_installed_numba_and_outlives_its_crash(machine):
    package(machine.profile / "knotfield" / folders.shelf().name / "1", "numba", CRASH)
    assert "crashed a trial copy of QGIS" in machine.qgis_process()
    machine.check_map()


@pytest.mark.slow
def test_every_library_installs_from_the_index_and_qgis_process_uses_them(machine):
    script = """
start()
from knotfield.gis.libraries import folders, installer
folder = installer.install(["scipy", "matplotlib", "numba", "threadpoolctl"])
assert not list(folder.glob("numpy*")) and not list(folder.glob("PIL")), list(folder.iterdir())
folders.activate()
log = make_map()
assert "numba" not in log and output.exists(), log
import matplotlib, numba, scipy
assert all(folder in Path(module.__file__).parents for module in (matplotlib, numba, scipy))
"""
    machine.play(script, SYSTEM_PYTHON)
    machine.check_map()
    assert "numba" not in machine.qgis_process()
    machine.check_map()
