"""A simulated laboratory export and its list of wells, in the dialog."""

import numpy as np
import untidy_tables
from layers import UTM, band_names, text_table
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer


def test_two_tables_are_linked_and_mapped_by_taking_each_offer(dialog, project, qtbot, tmp_path):
    xy, _, _, truth = untidy_tables.faulty("units", count=25)
    files = (
        text_table(tmp_path / "wells.csv", Well=[f"MW {i}" for i in range(25)], East=xy[:, 0], North=xy[:, 1]),
        text_table(
            tmp_path / "results.csv",
            Bore=[f"mw{i}" for i in range(25)] * 2,
            Analyte=np.repeat(["nitrate", "zinc"], 25),
            Result=[-999, *truth[1:], *(truth[:20] * 9), *(truth[20:] * 0.009)],
            Units=["mg/l"] * 25 + ["ug/l"] * 20 + ["mg/l"] * 5,
        ),
    )
    wells, results = (project.addMapLayer(QgsVectorLayer(str(file), file.stem)) for file in files)
    wells.setCrs(QgsCoordinateReferenceSystem(UTM))
    dialog.data.layer.setLayer(results)
    for action in ("Link them", "Map each", "Leave them out"):
        qtbot.waitUntil(dialog.data.hint.isVisible, timeout=30_000)
        assert dialog.data.hint.apply.text() == action
        dialog.data.hint.apply.click()
    qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=30_000)
    assert not dialog.data.hint.isVisible()

    stored = dialog.memory.values()
    dialog.memory.remember()
    dialog.data.layer.setLayer(wells)
    assert dialog.data.places is wells and not dialog.job().is_split
    dialog.memory.recall()
    assert dialog.memory.values() == stored

    dialog.controls.boxes["PIXEL_SIZE"].setValue(300)
    dialog.outputs.folder.setFilePath(str(tmp_path / "maps"))
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
    assert dialog.bar.status.text().startswith("Done"), dialog.bar.status.text()
    assert band_names(next((tmp_path / "maps").glob("*_mean.tif"))) == ["nitrate", "zinc"]
    drawn = [node.name() for node in project.layerTreeRoot().findLayers()]
    assert drawn.index("wells") < drawn.index("nitrate: Mean")
