"""A saved fit predicts the same whatever becomes of the defaults."""

import json
from pathlib import Path

import numpy as np
import pytest

from knotfield.core import load, save
from knotfield.core.data import preparation
from knotfield.core.geometry import regions
from knotfield.core.geometry.patches import PatchRule
from knotfield.core.latent import residuals
from knotfield.core.models import spacetime, univariate
from knotfield.core.models.convolution import lattice, model, preset

SAVED = sorted((Path(__file__).parents[1] / "fixtures").glob("large_*/*.knotfield"))


def change_the_defaults(monkeypatch):
    for module, name, value in [
        (spacetime, "default_count", lambda *args: 40),
        (spacetime, "_FEWEST_TIMES", 2),
        (spacetime, "_TYPICAL_TIME_RANGE", 0.1),
        (univariate, "spacing", lambda places: 1e-9),
        (residuals, "NEIGHBOURS", 3),
        (residuals, "PatchRule", lambda: PatchRule(12, 4, 4, 1, 0.9, 1.1, 2)),
        (residuals, "shuffled", lambda chart: np.arange(len(chart))),
        (residuals, "spatial_order", lambda positions: np.argsort(positions[:, 1])),
        (preparation, "_TYPICAL_RANGE", 0.1),
        (preparation, "diameter", lambda positions: float(np.ptp(positions))),
        (regions, "_FEWEST_POINTS", 10_000),
        (lattice, "USUAL_POWERS", (1.0, 2.0)),
        (lattice, "USUAL_SEMI_AXES", (2.0, 3.0)),
        (model, "_FIRMNESS", 1.0),
        (preset, "MOST_ADAPTIVE_POINTS", 5),
    ]:
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_predicts_as_it_did_and_so_does_a_new_copy(path, monkeypatch, tmp_path):
    asked, expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    change_the_defaults(monkeypatch)
    old = load(path)
    save(old, tmp_path / "new.knotfield")
    for posterior in (old, load(tmp_path / "new.knotfield")):
        found, tolerance = posterior.predict(**asked), 1e-4 if old.data.responses[0].counts else 1e-7
        np.testing.assert_allclose([found.mean, found.sd, found.obs_sd], expected, rtol=tolerance)
