"""Map a plume through time from the dialog, contour it and print it."""

import os
from pathlib import Path

import numpy as np
import simulated_plume as plume
from driver import SCRATCH, click, open_dialog, open_tab, pick, run, say, shot, type_into, zoom_to
from qgis.core import QgsLayoutExporter, QgsMarkerSymbol, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.utils import iface


def map_wells(path, crs, transform="Logarithm (skewed"):
    """Map a table of x, y, date, value and censored. Returns the dialog."""
    project = QgsProject.instance()
    wells = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs={crs}", "wells", "delimitedtext")
    wells.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "white", "size": "1.6"}))
    project.addMapLayer(wells)
    yield 0.5
    dialog = yield from open_dialog()
    yield from pick(dialog.data.model, "Places and times")
    yield from pick(dialog.data.response, "value")
    yield from pick(dialog.data.transform, transform)
    dialog.data.kind.more.setChecked(True)
    dialog.data.kind.censored.setField("censored")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.units, "ug/l")
    yield from click(dialog.outputs.wanted["OUTPUT_CONTOURS"])
    say(f"Run: {(yield from run(dialog, 380)):.0f} s")
    yield from zoom_to(next(each for each in project.mapLayers().values() if "value: Mean" in each.name()))
    yield from shot("plume")
    return dialog


def print_map(dialog, name):
    """Press Print layout, and export the page. Returns the layout."""
    yield from click(dialog.results.handover.layout_button)
    yield 2
    layout = QgsProject.instance().layoutManager().printLayouts()[-1]
    pdf = Path(os.environ["KNOTFIELD_SHOTS"], f"{name}.pdf")
    QgsLayoutExporter(layout).exportToPdf(str(pdf), QgsLayoutExporter.PdfExportSettings())
    for designer in iface.openLayoutDesigners():
        designer.close()
    yield 1
    return layout


def play():
    xy = plume.WELLS + np.array([500_000, 5_400_000])
    rows = zip(*xy[plume.WELL].T, (f"{2020 + year}-06-01" for year in plume.YEAR), plume.VALUES, 1 * plume.CENSORED)
    path = SCRATCH / "wells.csv"
    path.write_text("x,y,date,value,censored\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    dialog = yield from map_wells(path, "EPSG:32632")
    assert "The map shows the median" in dialog.results.page.toPlainText()

    layout = yield from print_map(dialog, "plume")
    assert "The map shows the median" in layout.itemById("Notes").text()
    _, contours, median = layout.itemById("Map").layers()
    assert contours.name() == "value: Median contours (ug/l)"
    assert "value: Median" in median.name()
    band = median.renderer().usesBands()[0]
    at_wells = np.array([median.dataProvider().sample(QgsPointXY(*each), band)[0] for each in xy])
    assert at_wells[plume.CLEAN].max() < 2 * plume.LIMIT
    assert at_wells.max() > 1000
