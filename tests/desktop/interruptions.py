"""Everything a user might do in the middle of a run."""

import threading
import time

import qgis.utils
from demo import add_sample
from driver import SCRATCH, click, open_dialog, say, until
from qgis.core import QgsProject


def start(dialog, step):
    yield from click(dialog.bar.run_button)
    yield from until(lambda: step in dialog.bar.status.text())


def play():
    project = QgsProject.instance()
    points, elevation, _ = add_sample(project, SCRATCH / "sample")
    dialog = yield from open_dialog()
    dialog.data.covariates.add_raster(elevation)
    dialog.model.anisotropy.set_value("estimate")  # or the chains would be over before a click
    dialog.model.inference.set_value("mcmc")
    dialog.outputs.pixel_size.setValue(100)

    for step in ("Starting the fast code", "Exploring"):
        yield from start(dialog, step)
        started = time.monotonic()
        yield from click(dialog.bar.cancel_button)
        yield from until(lambda: dialog.bar.worker is None)
        say(f"Cancel at '{step}': {time.monotonic() - started:.2f} s")
        assert dialog.bar.status.text() == "Cancelled."

    dialog.model.inference.set_value("auto")  # this run is to end, and chains with two ellipses take minutes
    yield from click(dialog.bar.run_button)
    dialog.close()
    project.removeMapLayers([points.id(), elevation.id()])
    assert dialog.bar.worker is not None
    yield from until(lambda: dialog.bar.worker is None)
    assert project.mapLayersByName("lead: Mean")[0].isValid()

    project.clear()
    add_sample(project, SCRATCH / "second")
    dialog = yield from open_dialog()
    yield from start(dialog, "Choosing")
    assert qgis.utils.unloadPlugin("knotfield")
    yield 1
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("knotfield")]
    assert len(project.mapLayers()) == 3

    assert qgis.utils.loadPlugin("knotfield")
    assert qgis.utils.startPlugin("knotfield")
    yield 0.5
    yield from start((yield from open_dialog()), "Choosing")  # and QGIS quits with this one running
