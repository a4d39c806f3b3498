"""The rows for masses, zones and passes show only where they apply, and count only while they show."""

from layers import points
from simulated_harvest import harvest


def test_rows_come_and_go_with_what_they_serve(dialog, project):
    xy, values, *_ = harvest(passes=4, rows=20)
    project.addMapLayer(layer := points(xy, crop=values))
    dialog.data.layer.setLayer(layer)
    page = dialog.outputs
    names = ("thickness", "porosity", "density", "smallest_area", "zone_rates")

    def shown():
        return [name for name in names if not getattr(page, name).isHidden()]

    assert not shown() and dialog.data.passes.isHidden() and dialog.data.pass_order.isHidden()
    page.units.setText("µg/l")
    for text in ("3", "3 zones"):
        page.levels.setText(text)
        page.levels.textEdited.emit(text)
    assert shown() == ["thickness", "porosity", "smallest_area", "zone_rates"]
    assert not page.wanted["OUTPUT_CONTOURS"].isChecked()
    page.zone_rates.setText("1, 2, 3")
    assert dialog.job().zone_rates == (1, 2, 3)
    page.levels.setText("10, 11")
    assert dialog.job().zone_rates is None
    dialog.data.accept_hint({"passes": "both"})
    assert not dialog.data.passes.isHidden() and dialog.job().passes == "both"
