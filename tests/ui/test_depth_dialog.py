"""The dialog shows the controls for depths only when they can be of use."""

from layers import ORIGIN, points
from simulated_holes import holes


def test_depth_controls_follow_the_table(dialog, project, qtbot):
    xy, depths, values, _ = holes(12, 4)
    data, outputs = dialog.data, dialog.outputs
    data.more.setCollapsed(False)
    data.layer.setLayer(project.addMapLayer(points(ORIGIN + xy[::4], clay=values[::4])))
    assert data.depth.isHidden() and data.depth_to.isHidden() and outputs.map_depths.isHidden()

    data.layer.setLayer(project.addMapLayer(points(ORIGIN + xy, clay=values, top=depths, bottom=depths + 2)))
    assert not data.depth.isHidden() and data.upward.isHidden()
    qtbot.waitUntil(data.hint.isVisible, timeout=30_000)
    data.hint.apply.click()
    assert (data.depth.currentField(), data.depth_to.currentField()) == ("top", "bottom")
    assert not data.upward.isHidden() and not outputs.map_depths.isHidden()

    data.model.set_value("spacetime")
    assert data.depth.isHidden() and outputs.map_depths.isHidden()
