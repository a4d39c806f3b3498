"""A run is named by what sets it apart, and can be compared with an earlier one and cut along a line."""

import numpy as np
import pytest
from layers import read
from test_nothing_misleads import layer, run  # noqa: F401


@pytest.mark.usefixtures("layer")
def test_two_runs_are_told_apart_and_their_difference_is_mapped(dialog, project, run, tmp_path):  # noqa: F811
    dialog.outputs.folder.setFilePath(str(tmp_path))
    run()
    assert dialog.results.comparison.isHidden()
    dialog.model.covariance.set_value("gaussian")
    run()
    newer, older = project.layerTreeRoot().findGroups()
    assert (newer.name(), older.name()) == ("Knotfield: value (covariance: gaussian)", "Knotfield: value")
    (action,) = dialog.results.comparison.menu().actions()
    action.trigger()
    page = dialog.results.page.toPlainText()
    assert "gaussian" in page and "Error to expect" in page and "not known" not in page
    means = [
        read(next(node.layer() for node in group.findLayers() if node.name() == "value: Mean").source())[0]
        for group in (newer, older)
    ]
    difference = read(newer.findLayers()[0].layer().source())[0]
    np.testing.assert_allclose(difference, means[0] - means[1], atol=1e-4)
    assert np.nanmax(np.abs(difference)) > 1e-3


@pytest.mark.usefixtures("layer")
def test_a_drawn_line_gives_the_profile_of_the_map(dialog, project, run, qtbot):  # noqa: F811
    run()
    view = dialog.results.section
    values, centres = read(project.mapLayersByName("value: Mean")[0].source())
    row = len(values) // 2
    first, last = np.flatnonzero(np.isfinite(values[row]))[[0, -1]]
    view._canvas.setDestinationCrs(dialog.data.layer.currentLayer().crs())
    view.button.click()
    view._tool.drawn.emit(centres[row, [first, last]].tolist())
    qtbot.waitUntil(lambda: view.section is not None, timeout=30_000)
    found = view.section
    on_map = np.interp(centres[row, first, 0] + found.distances, centres[row, :, 0], values[row])
    np.testing.assert_allclose(found.mean[0, 1:-1], on_map[1:-1], atol=0.05 * np.nanstd(values))
    assert ((found.bounds[0] < found.mean) & (found.mean < found.bounds[1])).all() and len(found.samples)
