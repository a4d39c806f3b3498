"""The untidy tables in ../shared/cases: one click in the dialog, or the parameters that Processing's warning names."""

import re

import numpy as np
import pandas as pd
import pytest
from layers import UTM, column, process
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer
from real_data import shared

pytestmark = pytest.mark.slow
TEMP = "TEMPORARY_OUTPUT"
# The value, the inputs that cure the table, and the RMSE that the cases' README calls right.
CASES = {
    "lab_long": ("result", {"SPLIT_BY": "analyte", "UNIT_FIELD": "unit"}, 3.2),
    "lab_units": ("result", {"UNIT_FIELD": "unit"}, 29),
    "missing_99": ("rain", {"MISSING": "-99"}, 38),
    "missing_code": ("temp", {"MISSING": "999.9"}, 0.66),
    "blank_zero": ("top", {"MISSING": "0"}, 1.6),
    "negative_limits": ("cu", {"NEGATIVE_LIMITS": True}, 7.0),
    "degrees_minutes": ("rain", {"COORDINATES": "minutes"}, 36),
    "degrees_text": ("rain", {}, 36),
    "traverse": ("temp", {"FIELDS_AT": '{"minute": 60.0}'}, 0.18),
}


def opened(rows, path, project):
    """As when the file is dropped on QGIS: a table of text, with no geometry."""
    rows.to_csv(path, index=False)
    layer = QgsVectorLayer(str(path), path.stem)
    layer.setCrs(QgsCoordinateReferenceSystem(UTM if "x" in rows else "EPSG:4326"))
    return project.addMapLayer(layer)


@pytest.mark.parametrize("name", CASES)
def test_one_click_gives_the_right_map(name, dialog, project, provider, qtbot, tmp_path):
    (field, cure, right), rows = CASES[name], pd.read_csv(shared(f"cases/{name}.csv"))
    wanted = rows.query("holdout == 1" + " and analyte == 'nitrate'" * ("analyte" in rows))
    known = opened(rows.query("holdout == 0").drop(columns=["holdout", "truth"]), tmp_path / "known.csv", project)
    at = opened(wanted.iloc[:, :2], tmp_path / "wanted.csv", project)
    given = {"INPUT": known, "RESPONSE": field, "PREDICT_AT": at, "OUTPUT_POINTS": TEMP, "REPORT": TEMP}
    if cure:
        plain = process("interpolate", **given)
        named = re.search(r"In Processing, set (.*)\.", plain["log"])[1]
        assert named == ", ".join(f"{key}={value}" for key, value in cure.items()) and not plain["TRUSTED"]
    made = process("interpolate", **given, **cure)
    assert "In Processing" not in made["log"]

    dialog.data.layer.setLayer(known)
    dialog.data.response.setField(field)
    qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=30_000)
    assert dialog.data.hint.isVisible() == bool(cure)
    if cure:
        dialog.data.hint.apply.click()
        qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=30_000)
        assert not dialog.data.hint.isVisible()
    dialog.outputs.predict_at.setLayer(at)
    dialog.outputs.folder.setFilePath(str(tmp_path / "maps"))
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=600_000)
    assert dialog.bar.status.text().startswith("Done"), dialog.bar.status.text()

    mean = "nitrate_" * ("SPLIT_BY" in cure) + "pred_mean"
    found = column(str(next((tmp_path / "maps").glob("*_points.gpkg"))), mean)
    np.testing.assert_allclose(found, column(made["OUTPUT_POINTS"], mean), rtol=1e-6)
    error = np.sqrt(np.mean((found - wanted["truth"]) ** 2))
    print(f"\n{name}: RMSE {error:.3g}, trusted {made['TRUSTED']}\n{made['log']}")
    assert error < 1.05 * right and found.min() > 0
