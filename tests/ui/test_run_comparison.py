"""A run is named by what sets it apart, and can be compared with an earlier one."""

import numpy as np
import pytest
from layers import read
from test_nothing_misleads import layer, run  # noqa: F401


@pytest.mark.usefixtures("layer")
def test_two_runs_are_told_apart_and_their_difference_is_mapped(dialog, project, run):  # noqa: F811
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
