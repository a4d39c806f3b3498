"""Contour zinc from the dialog, and print it."""

import os
from pathlib import Path

from driver import click, open_dialog, open_tab, pick, run, shot, type_into, zoom_to
from meuse import meuse_area, meuse_samples
from qgis.core import QgsLayoutExporter, QgsProject
from qgis.utils import iface


def play():
    from knotfield.gis.project.layout import make_layout

    project = QgsProject.instance()
    samples = meuse_samples("white", "1.3")
    area = meuse_area()
    for layer in (area, samples):
        project.addMapLayer(layer)
    yield 0.5
    yield from zoom_to(area)

    dialog = yield from open_dialog()
    yield from pick(dialog.data.response, "zinc")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from pick(dialog.outputs.mask, "meuse_area")
    yield from type_into(dialog.outputs.units, "mg/kg")
    yield from click(dialog.outputs.wanted["OUTPUT_CONTOURS"])
    yield from run(dialog, 300)
    yield from shot("contours")
    (mean,) = project.mapLayersByName("zinc: Mean")
    node = project.layerTreeRoot().findLayer(mean)
    assert iface.layerTreeView().layerTreeModel().layerLegendNodes(node)[0].data(0) == "zinc (mg/kg)"

    layout = make_layout(project, node.parent(), "Zinc in the Meuse flood plain", ["155 samples of topsoil."])
    designer = iface.openLayoutDesigner(layout)
    yield 3
    yield from shot("designer")
    pdf = Path(os.environ["KNOTFIELD_SHOTS"], "zinc.pdf")
    QgsLayoutExporter(layout).exportToPdf(str(pdf), QgsLayoutExporter.PdfExportSettings())
    assert pdf.read_bytes().startswith(b"%PDF-")
    designer.close()
    yield 1
