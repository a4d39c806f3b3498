"""Each kind of value in ../shared/cases, mapped from the dialog as a user would, and alike from Processing."""

import numpy as np
import pandas as pd
import pytest
from layers import UTM, column, lines, points, process, read
from qgis.core import QgsVectorLayer
from real_data import shared

pytestmark = pytest.mark.slow
TEMP = "TEMPORARY_OUTPUT"


class Case:
    """Fits on the rows that are not held out, and predicts at `wanted`, by default the others."""

    def __init__(self, dialog, project, qtbot, folder):
        self.dialog, self._project, self._qtbot, self._folder = dialog, project, qtbot, folder

    def load(self, name, field="value", keep=None):
        rows = pd.read_csv(shared(f"cases/{name}.csv"))
        held = rows["holdout"] == 1 if "holdout" in rows else pd.Series(False, rows.index)
        self.known, self.wanted = rows[~held], rows[held if held.any() else ~held]
        self.known = self.known.query(keep) if keep else self.known
        self.known.drop(columns=["truth", "holdout"], errors="ignore").to_csv(self._folder / "known.csv", index=False)
        uri = f"{(self._folder / 'known.csv').as_uri()}?xField=x&yField=y&crs={UTM}"
        self.layer = self._project.addMapLayer(QgsVectorLayer(uri, name, "delimitedtext"))
        self.at = self._project.addMapLayer(points(self.wanted[["x", "y"]], name="wanted"))
        self.dialog.data.layer.setLayer(self.layer)
        self.dialog.data.response.setField(field)
        self.dialog.outputs.predict_at.setLayer(self.at)
        self.field, self._pixel = field, float(np.ptp(rows["y"].to_numpy())) / 60
        self.dialog.outputs.pixel_size.setValue(self._pixel)

    def take_the_offer(self):
        self._qtbot.waitUntil(self.dialog.data.hint.isVisible, timeout=30_000)
        self.dialog.data.hint.apply.click()

    def run(self, algorithm="interpolate", **inputs):
        """What Processing makes with these inputs, which must be what the dialog makes."""
        dialog = self.dialog
        dialog.outputs.folder.setFilePath(str(self._folder / "maps"))
        dialog.bar.run_button.click()
        self._qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=600_000)
        assert dialog.bar.status.text().startswith("Done"), dialog.bar.status.text()
        given = {"INPUT": self.layer, "RESPONSE": self.field, "PIXEL_SIZE": self._pixel, "PREDICT_AT": self.at}
        made = process(
            algorithm, NEAR_POINTS=True, **{**given, **dict.fromkeys(("MEAN", "OUTPUT_POINTS"), TEMP), **inputs}
        )
        (own,) = (self._folder / "maps").glob("*_mean.tif")
        np.testing.assert_allclose(read(own)[0], read(made["MEAN"])[0], rtol=1e-4, atol=1e-6)
        print(f"\n{self.layer.name()}: {dialog.bar.status.text()}\n{made['log']}")
        return made

    def errors(self, made):
        return column(made["OUTPUT_POINTS"], "pred_mean") - self.wanted["truth"].to_numpy()


@pytest.fixture
def case(dialog, project, provider, qtbot, tmp_path):
    return Case(dialog, project, qtbot, tmp_path)


def figure(name, value):
    print(f"{name}: {value:.4g}")
    return value


@pytest.mark.parametrize("name", ["rain", "index44"])
def test_nothing_is_below_zero(case, name):
    case.load(name)
    case.take_the_offer()
    made = case.run(MINIMUM=0, LOWER=TEMP)
    assert figure("Least lower bound", np.nanmin(read(made["LOWER"])[0])) >= 0
    assert figure("Least mean", np.nanmin(read(made["MEAN"])[0])) >= 0


def test_percent(case):
    case.load("percent")
    case.take_the_offer()
    made = case.run(MINIMUM=0, MAXIMUM=100, LOWER=TEMP, UPPER=TEMP)
    assert figure("Least lower bound", np.nanmin(read(made["LOWER"])[0])) >= 0
    assert figure("Greatest upper bound", np.nanmax(read(made["UPPER"])[0])) <= 100


def test_texture(case):
    case.load("texture", "sand")
    case.dialog.data.model.set_value("multivariate")
    for part in ("silt", "clay"):
        case.dialog.data.several.add(part)
    case.take_the_offer()
    automatic = dict.fromkeys(("TRANSFORM", "COVARIANCE", "EFFECTS", "SPREAD", "NOISE"), "auto")
    made = case.run("multivariate", RESPONSE=["sand", "silt", "clay"], TOTAL=100, **automatic)
    sums = sum(read(made["MEAN"], band)[0] for band in (1, 2, 3))
    assert figure("Furthest sum", np.nanmax(np.abs(sums - 100))) < 1e-3


def test_nondetects(case):
    case.load("nondetects")
    mean = column(case.run()["OUTPUT_POINTS"], "pred_mean")
    assert figure("Clean places that map as clean", np.mean(mean[case.wanted["truth"] < 0.5] < 0.5)) >= 0.96


def test_wind(case):
    case.load("wind")
    case.take_the_offer()
    assert figure("Mean error", np.abs((case.errors(case.run(FAMILY="angle")) + 180) % 360 - 180).mean()) < 4


@pytest.mark.parametrize("field", ["soil", "code"])
def test_soil_classes(case, field):
    case.load("soilclass", field)
    if field == "code":
        case.take_the_offer()
    made = case.run(**({"FAMILY": "classes"} if field == "code" else {}))
    found = [str(feature["pred_class"]) for feature in made["OUTPUT_POINTS"].getFeatures()]
    assert figure("Right", np.mean(found == case.wanted[field].astype(str))) > 0.88


def test_spot_heights(case):
    case.load("spot_heights")
    case.dialog.data.kind.family.set_value("exact")
    mean = column(case.run(NOISE="none")["OUTPUT_POINTS"], "pred_mean")
    assert figure("Greatest miss", np.abs(mean - case.wanted["value"]).max()) < 0.05


def test_passes(case):
    case.load("passes")
    assert "set GROUP=x" in process("interpolate", INPUT=case.layer, RESPONSE="value", RESIDUALS=TEMP)["log"]
    case.take_the_offer()
    assert figure("RMSE", np.sqrt(np.mean(case.errors(case.run(GROUP="x")) ** 2))) < 0.3


@pytest.mark.parametrize("follow", [True, False])
def test_lake(case, project, qtbot, follow):
    """The lake is long and thin, so the first offer is to follow it. That alone would not keep its arms apart."""
    case.load("lake", keep="x < 500330 or y < 5600900")
    shore = project.addMapLayer(QgsVectorLayer(str(shared("cases/lake.geojson")), "shore"))
    case.dialog.outputs.mask.setLayer(shore)
    if follow:
        case.take_the_offer()
        qtbot.waitUntil(lambda: "inside the mask" in case.dialog.data.hint.label.text(), timeout=30_000)
        case.take_the_offer()
    else:
        case.dialog.model.within_mask.setChecked(True)
    made = case.run(MASK=shore, WITHIN_MASK=True, FOLLOW_MASK=follow)
    far = ((case.wanted["x"] > 500330) & (case.wanted["y"] > 5601400)).to_numpy()
    figure("Truth", case.wanted["truth"][far].mean())
    error = figure("Error", case.errors(made)[far].mean())
    assert abs(error) < min(2, 2 * figure("SD", column(made["OUTPUT_POINTS"], "pred_sd")[far].mean()))


@pytest.mark.parametrize("given", ["line", "banks"])
def test_a_river_is_mapped_between_its_cross_sections(case, project, given):
    case.load("river", "depth")
    banks = project.addMapLayer(QgsVectorLayer(str(shared("cases/river.geojson")), "banks"))
    if given == "line":
        (feature,) = banks.getFeatures()
        left, right = np.split(np.array(list(map(tuple, feature.geometry().asPolygon()[0][:-1]))), 2)
        middle = (left + right[::-1]) / 2
        line = project.addMapLayer(lines([middle]))
        case.dialog.knots.follow.setLayer(line)
        made = case.run(FOLLOW=line)
    else:
        case.dialog.outputs.mask.setLayer(banks)
        case.take_the_offer()
        made = case.run(MASK=banks, FOLLOW_MASK=True)
    assert figure("RMSE", np.sqrt(np.mean(case.errors(made) ** 2))) <= 0.15
