"""A new profile without numba: a map on the slow path, a failed and a cancelled install, then one that works."""

import os
import sys
import threading
import time
from importlib import metadata
from importlib.util import find_spec

import numpy as np
import qgis.utils
from demo import add_sample
from driver import SCRATCH, click, open_dialog, run, say, shot, until, zoom_to
from osgeo import gdal
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QPoint, QRect, QTimer
from qgis.PyQt.QtWidgets import QPushButton


def press(offer, text):
    yield 0.3
    yield from click(next(button for button in offer.item.findChildren(QPushButton) if button.text() == text))


def make_map(dialog):
    project = QgsProject.instance()
    project.removeMapLayers([layer.id() for layer in project.mapLayersByName("lead: Mean")])
    seconds = yield from run(dialog, 240)
    (mean,) = project.mapLayersByName("lead: Mean")
    return gdal.Open(mean.source()).ReadAsArray(), seconds


def numpy_state():
    return np.__version__, np.__file__, os.stat(np.__file__).st_mtime_ns, metadata.version("numpy")


def uncovered():
    """The dialog leaves the offer in view, when it opens and when the offer is asked for."""
    plugin, bar = qgis.utils.plugins["knotfield"], qgis.utils.iface.messageBar()

    def check(name):
        yield from shot(name)
        message, dialog = QRect(bar.mapToGlobal(QPoint(0, 0)), bar.size()), plugin.dialog.frameGeometry()
        assert "slower without numba" in bar.currentItem().text()
        assert not dialog.intersects(message), (dialog, message)
        assert bar.screen().availableGeometry().contains(dialog), dialog

    yield from click(qgis.utils.iface.pluginToolBar().widgetForAction(plugin.action))
    yield from until(lambda: plugin.dialog is not None and plugin.dialog.isVisible())
    yield from check("offer_at_opening")
    bar.clearWidgets()
    plugin.dialog.move(300, 20)
    yield 0.5
    plugin.install_action.trigger()
    yield from check("offer_when_asked")
    say("The offer is in view")


def play():
    from knotfield.core.compute import backend
    from knotfield.gis.libraries import folders

    assert find_spec("numba") is None, "this scenario needs a system without numba"
    before = numpy_state()
    offer = qgis.utils.plugins["knotfield"].offer
    points, _, _ = add_sample(QgsProject.instance(), SCRATCH / "sample")
    yield from zoom_to(points)
    dialog = yield from open_dialog()
    dialog.knots.placing.count.setValue(100)
    assert "slower without numba" in offer.item.text()
    slow, seconds = yield from make_map(dialog)
    assert "slower" in dialog.bar.log.toPlainText()
    say(f"Without numba: {seconds:.1f} s")
    yield from shot("install_offer")

    settings = dict(os.environ)
    os.environ.update(PIP_NO_INDEX="1", PIP_FIND_LINKS=str(SCRATCH))
    yield from press(offer, "Install")
    yield from until(lambda: offer.worker is None)
    os.environ.clear()
    os.environ.update(settings)
    assert offer.item.text().startswith("Not installed. No download"), offer.item.text()
    yield from press(offer, "Manual Steps")
    yield from shot("install_failed")
    offer.steps.close()

    yield from press(offer, "Try Again")
    yield 1
    yield from shot("install_running")
    yield from press(offer, "Cancel")
    yield from until(lambda: offer.worker is None, 5)
    assert not list(folders.shelf().iterdir())

    ticks, timer = [], QTimer()
    timer.timeout.connect(lambda: ticks.append(time.monotonic()))
    qgis.utils.plugins["knotfield"].install_action.trigger()
    yield from press(offer, "Install")
    timer.start(20)
    yield from until(lambda: offer.worker is None, 600)
    timer.stop()
    assert offer.item.text().startswith("Installed and in use"), offer.item.text()
    say(f"Install and trial: {ticks[-1] - ticks[0]:.0f} s; longest pause of the window: {np.diff(ticks).max():.2f} s")
    assert np.diff(ticks).max() < 2
    yield from shot("install_done")

    fast, seconds = yield from make_map(dialog)
    say(f"With numba {sys.modules['numba'].__version__}: {seconds:.1f} s")
    assert "numba" not in dialog.bar.log.toPlainText()
    assert backend.active().correlate.signatures
    assert backend.chains().accumulate.signatures
    assert np.abs(fast - slow).max() < 0.05 * slow.std()
    (folder,) = folders.installs()
    assert sys.modules["numba"].__file__.startswith(str(folder))
    assert not list(folder.glob("numpy*"))
    assert numpy_state() == before
    assert not [thread for thread in threading.enumerate() if thread.name == "knotfield-compile"]
    say(f"NumPy is still {np.__version__}")
