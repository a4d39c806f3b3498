"""Map simulated boreholes from the dialog, step through the depths, and look at a profile and a section."""

import numpy as np
from driver import (
    SCRATCH,
    click,
    click_at,
    on_screen,
    open_dialog,
    open_tab,
    pick,
    run,
    say,
    shot,
    type_into,
    until,
    xdo,
    zoom_to,
)
from qgis.core import QgsMarkerSymbol, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.utils import iface
from simulated_holes import holes, truth

ORIGIN = np.array([500_000, 5_400_000])


def shown():
    return [layer.name() for layer in iface.mapCanvas().layers() if isinstance(layer, QgsRasterLayer)]


def play():
    xy, depths, values, _ = holes(45, 11)
    path = SCRATCH / "holes.csv"
    np.savetxt(path, np.column_stack([ORIGIN + xy, depths, values]), "%.2f", ",", header="x,y,depth,clay", comments="")
    samples = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:32632", "holes", "delimitedtext")
    samples.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "white", "size": "1.6"}))
    QgsProject.instance().addMapLayer(samples)
    yield 0.5
    dialog = yield from open_dialog()
    yield from pick(dialog.data.response, "clay")
    yield from until(lambda: dialog.data.hint.isVisible() and dialog.data.hint.apply.text() == "Map by depth")
    yield from shot("depth_offer")
    yield from click(dialog.data.hint.apply)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.threshold, "18")
    yield from click(dialog.outputs.wanted["OUTPUT_CONTOURS"])
    yield from shot("depth_outputs")
    say(f"Run: {(yield from run(dialog, 380)):.0f} s")
    yield from zoom_to(samples)
    yield from until(lambda: shown() == ["Depth 0 clay: Mean"])
    yield from shot("depth_first")

    results = dialog.results
    yield from click(results.depths.slider)
    yield from xdo("key", "Home", "Right", "Right", "Right", "Right")
    yield from until(lambda: shown() == ["Depth 8 clay: Mean"], 5)
    (contours,) = (layer for layer in iface.mapCanvas().layers() if "Contours" in layer.name())
    assert {feature["map_depth"] for feature in contours.getFeatures()} == {"Depth 8"}

    yield from click(results.series.button)
    yield from click_at(on_screen(*(ORIGIN + xy[0])))
    yield from until(lambda: not results.series.picture.image.isNull())
    assert np.isfinite(results.series.series.observed).sum() == 11
    yield from shot("depth_profile")

    yield from click(results.section.button)
    for x, y, button in ((50, 450, 1), (500, 550, 1), (950, 500, 1), (950, 500, 3)):
        yield from click_at(on_screen(ORIGIN[0] + x, ORIGIN[1] + y), button)
    yield from until(lambda: not results.section.picture.image.isNull())
    section = results.section.section
    assert len(section.line) == 3 and len(section.samples) >= 22
    assert np.abs(section.mean[:, 0] - truth(section.line[:1] - ORIGIN, section.depths)).mean() < 1
    yield from shot("depth_section")
    yield from click(results.section.button)
    yield from until(results.page.isVisible, 5)
    bar = results.page.verticalScrollBar()
    for page in range(1, 7):
        bar.setValue(page * bar.pageStep())
        yield from shot(f"depth_report_{page}", dialog)
