"""Two runs of one value: the second has a varying coefficient. Compare them, and draw a profile."""

import numpy as np
from driver import click, click_at, on_screen, open_dialog, open_tab, pick, pick_from_menu, run, shot, until, zoom_to
from layers import ORIGIN, points
from qgis.core import QgsProject


def play():
    project, rng = QgsProject.instance(), np.random.default_rng(0)
    xy, manure = rng.uniform(0, 1000, (150, 2)), rng.uniform(0, 4, 150)
    crop = 6 + np.sin(xy[:, 1] / 150) + manure * (1 + xy[:, 0] / 1000) + rng.normal(0, 0.2, 150)
    layer = project.addMapLayer(points(ORIGIN + xy, crop=crop, manure=manure))
    yield 0.5
    dialog = yield from open_dialog()
    yield from run(dialog)
    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.model, "One value, with varying")
    dialog.data.covariates.add_field("manure")
    yield from run(dialog)
    yield from zoom_to(layer)
    assert "The effect of 'manure' really varies" in dialog.results.page.toPlainText()[:600]
    assert any(
        node.name() == "manure: Coefficient" and node.isVisible() for node in project.layerTreeRoot().findLayers()
    )
    yield from shot("varying")
    yield from pick_from_menu(dialog.results.comparison, "Knotfield: crop")
    yield 1
    yield from shot("compared")
    yield from click(dialog.results.section.button)
    for (x, y), button in (((100, 100), 1), ((900, 800), 3)):
        yield from click_at(on_screen(ORIGIN[0] + x, ORIGIN[1] + y), button)
    yield from until(lambda: dialog.results.section.section is not None)
    yield 2
    yield from shot("profile")
