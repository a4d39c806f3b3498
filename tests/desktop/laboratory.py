"""A laboratory's export and its list of wells become a map of each analyte through time, by taking each offer."""

import os
from pathlib import Path

from driver import click, open_dialog, pick, run, say, shot, until, zoom_to
from qgis.core import QgsProject, QgsVectorLayer


def play():
    folder, project = Path(os.environ["KNOTFIELD_WELLS"]), QgsProject.instance()
    project.addMapLayers([QgsVectorLayer(str(folder / f"{name}.csv"), name) for name in ("site_wells", "site_results")])
    yield 0.5
    dialog = yield from open_dialog()
    actions, hint, study = ["add the files", "open the dialog", "choose the layer"], dialog.data.hint, dialog.study
    yield from pick(dialog.data.layer, "site_results")
    assert dialog.data.response.currentField() == "Result"
    while len(actions) < 10:
        yield from until(lambda: study.preview or study.refused)
        yield from shot(f"laboratory_{len(actions)}")
        if not hint.apply.isVisible():
            break
        say(hint.label.text())
        actions.append(hint.apply.text())
        yield from click(hint.apply)
    say(f"Run: {(yield from run(dialog, 900)):.0f} s", actions, dialog.bar.status.text())
    assert actions[3:] == ["Link them", "Map each", "Map through time"]

    for name in ("Ethylbenzene", "GW", "Nitrate", "TPH"):
        nodes = [each for each in project.layerTreeRoot().findLayers() if f"{name}: Median" in each.name()]
        assert len(nodes) >= 1 and all(each.layer().temporalProperties().isActive() for each in nodes)
        if name != "Ethylbenzene":
            for group in nodes[0].parent().parent().findGroups():
                group.setItemVisibilityChecked(group is nodes[0].parent())
        yield from zoom_to(nodes[0].layer())
        yield from shot(f"laboratory_{name}")
