"""Plan new samples of zinc in the Meuse flood plain: suggest, drag, add, delete, undo and export."""

import numpy as np
from driver import (
    click,
    click_at,
    drag,
    on_screen,
    open_dialog,
    pick,
    run,
    say,
    shot,
    type_into,
    until,
    xdo,
    zoom_to,
)
from meuse import meuse_samples
from qgis.core import QgsProject


def play():
    project = QgsProject.instance()
    samples = meuse_samples()
    project.addMapLayer(samples)
    yield 0.5
    yield from zoom_to(samples)
    dialog = yield from open_dialog()
    view = dialog.results.samples

    def settled():
        yield 0.2
        yield from until(lambda: not (view.meter.busy or view.maker.busy or view.exporter.busy))
        say(view.figures.text(), "|", view.message.text())
        return view.figures.text()

    yield from pick(dialog.data.response, "zinc")
    dialog.outputs.units.setText("mg/kg")
    dialog.outputs.threshold.setText("500")
    yield from run(dialog, 300)

    yield from click(view.button)
    assert "→" not in (yield from settled())
    yield from shot("opened")
    yield from click(view.suggest_button)
    suggested = yield from settled()
    assert len(view.samples.xy) == 10 and "→" in suggested and "mg/kg" in suggested
    yield from shot("sampling")

    yield from drag(on_screen(*view.samples.xy[0]), on_screen(180900, 332900))
    yield from settled()
    np.testing.assert_allclose(view.samples.xy[0], (180900, 332900), atol=15)
    yield from click_at(on_screen(179500, 331000))
    yield from click_at(on_screen(*view.samples.xy[1]), button=3)
    assert (yield from settled()) != suggested  # one edit alone can be lost in the rounding
    yield from shot("edited")
    for _ in range(3):
        yield from xdo("key", "ctrl+z")
    assert (yield from settled()) == suggested

    yield from click(view.clear_button)
    yield from pick(view.aim, "Settle")
    yield from type_into(view.count, "8")
    yield from click(view.suggest_button)
    yield from settled()
    yield from shot("threshold")
    yield from click(view.export_button)
    yield from settled()
    plan = project.layerTreeRoot().findGroup("Knotfield: zinc").children()[0].layer()
    assert plan.name() == "zinc: Planned samples" and plan.featureCount() == 8
    yield from shot("exported")
    yield from click(view.button)
    assert not view.isVisible() and not view.toolbar.mode
    yield from click(view.button)  # QGIS quits with the tool in hand
    say("Planned")
