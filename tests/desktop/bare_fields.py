"""Map meuse zinc with two covariate fields that have no raster: interpolated, and then held."""

from driver import open_dialog, open_tab, pick, pick_from_menu, run, say, shot, zoom_to
from meuse import meuse_area, meuse_samples
from qgis.core import QgsProject


def play():
    project = QgsProject.instance()
    area = meuse_area()
    samples = meuse_samples()
    for layer in (area, samples):
        project.addMapLayer(layer)
    yield 0.5
    yield from zoom_to(area)

    dialog = yield from open_dialog()
    yield from pick(dialog.data.response, "zinc")
    yield from pick(dialog.data.transform, "Logarithm (")
    for name in ("dist", "elev"):
        yield from pick_from_menu(dialog.data.covariates.field_button, name)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from pick(dialog.outputs.mask, "meuse_area")
    dialog.outputs.pixel_size.setValue(20)
    yield from run(dialog, 240)
    assert project.mapLayersByName("zinc: Mean")
    assert "interpolated from the points: 'dist', 'elev'" in dialog.bar.log.toPlainText()
    yield from shot("interpolated")

    yield from open_tab(dialog.tabs, "Outputs")
    dialog.outputs.advanced.setCollapsed(False)
    yield 0.5
    yield from pick(dialog.outputs.field_at_pixels, "Hold it")
    yield from shot("advanced")
    yield from run(dialog, 240)
    assert project.mapLayersByName("zinc: Mean (dist at 0.2118, elev at 8.18)")
    yield from shot("held")

    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.model, "One value, with varying")
    yield from open_tab(dialog.tabs, "Model")
    assert dialog.model.regions.isVisible()
    assert dialog.model.detail.isVisible()
    yield from shot("varying")
    say("Checked")
