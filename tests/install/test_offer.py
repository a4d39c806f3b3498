"""The offer in the message bar."""

import sys
import threading

import pytest
from fake_libraries import BROKEN, package, wheel
from offers import buttons, press
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QApplication

from knotfield.core.compute import serial_blas
from knotfield.gis.libraries import folders, interpreter, verdicts
from knotfield.gis.libraries.gate import NumbaGate
from knotfield.gis.libraries.requirements import check_requirements
from knotfield.ui.installing.install_offer import InstallOffer


@pytest.fixture
def gate():
    return NumbaGate()


@pytest.fixture
def offer(profile, gate, qtbot):
    bar = QgsMessageBar()
    instance = InstallOffer(bar, gate)
    yield instance
    instance.shut_down()
    assert not bar.items()


def test_with_everything_there_it_speaks_only_when_asked(offer):
    offer.mention()
    assert offer.item is None
    offer.ask()
    assert offer.item.text().startswith("Every library")


def test_a_run_without_numba_brings_the_offer_once(offer, gate, qtbot, monkeypatch):
    def load_kernels():
        with pytest.raises(ImportError, match="not installed; see Raster"), gate():
            pass

    monkeypatch.setitem(sys.modules, "numba", None)
    thread = threading.Thread(target=load_kernels)
    thread.start()
    thread.join()
    qtbot.waitUntil(lambda: offer.item is not None)
    first = offer.item
    assert "slower without numba" in first.text()
    offer.mention()
    assert offer.item is first


def test_a_missing_matplotlib_gets_manual_steps_and_then_installs(offer, wheels, qtbot, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    offer.mention()
    assert "lacks matplotlib" in offer.item.text()
    with monkeypatch.context() as patch:
        patch.setattr(interpreter, "_candidates", list)
        press(offer, "Install", qtbot)
    assert offer.item.text() == "Not installed. QGIS's Python program was not found."
    press(offer, "Manual Steps", qtbot)
    offer.steps.copy.click()
    assert str(folders.next_install()) in QApplication.clipboard().text()

    wheel(wheels, "matplotlib", "1.0", modules=["figure", "backends/backend_agg"])
    press(offer, "Try Again", qtbot)
    assert offer.item.text() == "Installed and in use: matplotlib."
    del sys.modules["matplotlib"]
    check_requirements()
    assert sys.path[0] == str(folders.installs()[0])
    sys.modules["matplotlib"] = None


def test_a_threadpoolctl_that_does_not_work_is_replaced_after_a_restart(offer, wheels, qtbot, monkeypatch):
    threadpoolctl = pytest.importorskip("threadpoolctl")
    monkeypatch.delattr(threadpoolctl, "ThreadpoolController")  # as version 2 is with a BLAS that it does not know
    monkeypatch.setattr(threadpoolctl, "threadpool_info", list)
    monkeypatch.setattr(serial_blas, "_limiter", None, raising=False)
    offer.mention()
    assert "only one core: this threadpoolctl does not work" in offer.item.text()
    wheel(wheels, "threadpoolctl", "3.0")
    press(offer, "Install", qtbot)
    assert "Restart QGIS" in offer.item.text()
    offer.ask()
    assert "Restart QGIS" in offer.item.text()
    assert not buttons(offer)


def test_a_numba_that_was_installed_in_vain_is_offered_again_only_when_asked(offer, unloaded):
    folder = package(folders.next_install(), "numba", BROKEN).parent
    (folder / "numba-1.0.dist-info").mkdir()
    folders.activate()
    verdicts.Record().write(verdicts.Verdict(verdicts.CRASHED))
    offer.mention()
    assert offer.item is None
    offer.ask()
    assert list(buttons(offer)) == ["Install"]


@pytest.mark.slow
def test_a_restart_is_asked_for_when_a_broken_numba_is_already_loaded(offer, gate, wheels, qtbot, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(gate, "known_problem", lambda: "it does not load")
    wheel(wheels, "numba", "1.0")
    offer.ask()
    press(offer, "Install", qtbot)
    assert "Restart QGIS" in offer.item.text()
