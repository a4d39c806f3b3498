"""Click through the dialog to map zinc in the Meuse flood plain."""

from pathlib import Path

import numpy as np
from driver import click, drag, on_screen, open_dialog, open_tab, pick, pick_from_menu, run, say, shot, until, zoom_to
from osgeo import gdal
from qgis.core import QgsMarkerSymbol, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint
from qgis.utils import iface

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def meuse_samples(colour="black", size="1"):
    source = f"{(DATA / 'meuse.csv').as_uri()}?xField=x&yField=y&crs=EPSG:28992"
    samples = QgsVectorLayer(source, "meuse", "delimitedtext")
    samples.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": colour, "size": size}))
    return samples


def meuse_area():
    return QgsVectorLayer(str(DATA / "meuse_area.geojson"), "meuse_area")


def play():
    project, samples = QgsProject.instance(), meuse_samples()
    rasters = [QgsRasterLayer(str(DATA / f"{name}.tif"), name) for name in ("meuse_dist", "meuse_ffreq")]
    area = meuse_area()
    for layer in (*rasters, area, samples):
        project.addMapLayer(layer)
    yield 0.5
    for layer in rasters:
        project.layerTreeRoot().findLayer(layer).setExpanded(False)
    yield from zoom_to(area)

    dialog = yield from open_dialog()
    yield from pick(dialog.data.response, "zinc")
    for layer in rasters:
        yield from pick_from_menu(dialog.data.covariates.raster_button, layer.name())
    yield from click(dialog.data.covariates.rows[1].classes)
    yield from open_tab(dialog.tabs, "Model")
    yield from shot("model", dialog)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from pick(dialog.outputs.mask, "meuse_area")
    yield from open_tab(dialog.tabs, "Data")

    yield from click(dialog.bar.run_button)
    before, grip = iface.mapCanvas().center().x(), on_screen(179500, 332500)
    yield from drag(grip, grip + QPoint(60, 0))
    yield from until(lambda: iface.mapCanvas().center().x() < before)
    assert dialog.bar.worker is not None, "the map must pan while the run goes on"
    yield from until(lambda: dialog.bar.worker is None)
    assert dialog.bar.status.text() == "Done.", dialog.bar.status.text() + dialog.bar.log.toPlainText()
    assert "numba" not in dialog.bar.log.toPlainText()

    (mean,) = project.mapLayersByName("zinc: Mean")
    dataset = gdal.Open(mean.source())
    values = dataset.ReadAsArray()
    assert np.sum(values > 0) == 3103  # the cells of the study area
    assert 300 < values[values > 0].mean() < 450
    yield from zoom_to(area)
    assert "What was chosen." in dialog.results.page.toPlainText()
    yield from shot("automatic", dialog)
    yield from open_tab(dialog.tabs, "Data")
    yield from shot("meuse")
    say(f"Run to map, kernels compiled: {(yield from run(dialog)):.1f} s")
