"""pytest-qgis starts a real QGIS application; these fixtures add the plugin to it."""

import gc
import inspect
import json
import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import FrameType

import pytest
import scipy.linalg  # noqa: F401  (threadpoolctl sees only libraries already loaded)
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

from knotfield.core.compute import runtime
from knotfield.core.inference.laplace import Need

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

# Outside a run, as in the dense formulas, BLAS has threads of its own, which spin while they wait for work.
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for child processes: QGIS has loaded the library in this one already
threadpool_limits(1, "blas")

# The same examples on every run, and no verdict from the clock. `--hypothesis-profile=search` tries many new ones.
settings.register_profile("search", max_examples=3000, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.register_profile("seeded", settings.get_profile("search"), max_examples=60, derandomize=True, database=None)
settings.load_profile("seeded")
# Or it parses all that is imported, Debian's SciPy too, for constants to try: the examples would follow the imports.
providers.is_local_module_file = lambda path: False

if find_spec("qgis") is None:  # as under `make test-newest`

    @pytest.fixture(scope="session")
    def qgis_app():
        pytest.skip("needs QGIS")


def pytest_addoption(parser):
    parser.addoption("--left-out", type=Path, help="write the tests that did not run here, for scripts/left_out.py")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item):
    """A run that names no number of threads gets one, since on small data more only contend for the GIL.

    A test marked `threads` gets three on any machine, and a slow one a thread for each core.

    Tests of layers, files and widgets would spend most of their time taking small fits to 400 effective draws. Unless
    they are slow or marked `precise`, they stop at 50.
    """
    marks, usual = {mark.name for mark in item.iter_markers()}, Need.ess.fget
    with pytest.MonkeyPatch.context() as patch:
        if "threads" in marks:
            patch.setattr(runtime, "available_threads", lambda: 3)
        elif "slow" not in marks:
            patch.setattr(runtime, "available_threads", lambda: 1)
        if item.path.parent.name in ("gis", "ui") and not marks & {"slow", "precise"}:
            patch.setattr(Need, "ess", property(lambda need: min(usual(need), 50)))
        yield


def pytest_terminal_summary(terminalreporter, config):
    if path := config.getoption("--left-out"):
        stats = terminalreporter.stats
        skipped = {each.nodeid: each.longrepr[2].removeprefix("Skipped: ") for each in stats.get("skipped", [])}
        slow = sum(1 for each in stats.get("deselected", []) if each.get_closest_marker("slow"))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"skipped": skipped, "slow": slow}))


@pytest.fixture
def project(qgis_app):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
    from processing.gui import Postprocessing

    from knotfield.algorithms.provider import KnotfieldProvider

    Postprocessing.iface = None  # as in qgis_process: pytest-qgis's stand-in has no layer tree
    instance = KnotfieldProvider()
    qgis_app.processingRegistry().addProvider(instance)
    return instance


@pytest.fixture(autouse=True)
def no_fit_in_hand():
    """Or one test would use the fit of the one before."""
    if in_hand := sys.modules.get("knotfield.gis.writing.in_hand"):
        in_hand.forget()


@pytest.fixture(scope="session", autouse=True)
def files_closed_before_qgis_ends():
    """GDAL crashes if a file is closed after exitQgis(). QGIS never frees the traceback of an algorithm that
    fails, and with it the variables of the test that called it, such as raster layers.

    pytest-qgis's own fixture is set up before this one, and so ends after it.
    """
    yield
    for frame in [each for each in gc.get_objects() if type(each) is FrameType]:
        if not frame.f_code.co_flags & inspect.CO_GENERATOR:  # clearing would end a fixture that has yet to finish
            with suppress(RuntimeError):  # it is still running
                frame.clear()
    gc.collect()
