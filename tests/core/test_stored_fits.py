"""A saved fit predicts the same whatever becomes of the defaults."""

import json
from pathlib import Path

import dense
import numpy as np
import pytest
import scipy

from knotfield.core import Polygon, Sampling, fit, load, save
from knotfield.core.data import preparation
from knotfield.core.geometry import barrier_space, detours, mesh, regions
from knotfield.core.geometry.patches import PatchRule
from knotfield.core.geometry.surroundings import Reach
from knotfield.core.latent import barrier_slopes, residuals
from knotfield.core.models import spacetime, univariate
from knotfield.core.models.convolution import lattice, model, preset

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = sorted(FIXTURES.glob("large_*/*.knotfield"))
SAVED_KINDS = {
    f"{path.parent.name}/{name}": case
    for path in sorted(FIXTURES.glob("kinds_*/expected.json"))
    for name, case in json.loads(path.read_text()).items()
}


def change_the_defaults(monkeypatch):
    for module, name, value in [
        (spacetime, "default_count", lambda *args: 40),
        (spacetime, "_FEWEST_TIMES", 2),
        (spacetime, "_TYPICAL_TIME_RANGE", 0.1),
        (univariate, "spacing", lambda places: 1e-9),
        (residuals, "NEIGHBOURS", 3),
        (residuals, "PatchRule", lambda: PatchRule(Reach(12, 4, 4, 1), 0.9, 1.1, 2)),
        (residuals, "shuffled", lambda chart: np.arange(len(chart))),
        (residuals, "spatial_order", lambda positions: np.argsort(positions[:, 1])),
        (preparation, "_TYPICAL_RANGE", 0.1),
        (preparation, "width_in", lambda space, positions: float(np.ptp(positions))),
        (regions, "_FEWEST_POINTS", 10_000),
        (lattice, "USUAL_POWERS", (1.0, 2.0)),
        (lattice, "USUAL_SEMI_AXES", (2.0, 3.0)),
        (model, "_FIRMNESS", 1.0),
        (preset, "MOST_ADAPTIVE_POINTS", 5),
        (mesh, "_OPEN_CELLS", 2000),
        (detours, "_LANDMARKS", 20),
        (detours, "_MOST_COORDINATES", 1),
        (barrier_space, "_APART", 0.1),
        (barrier_slopes, "_MOST_PIECES", 1),
    ]:
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_predicts_as_it_did_and_so_does_a_new_copy(path, monkeypatch, tmp_path, request):
    if path.match("large_1/repeats_*") and scipy.__version__.startswith("1.5."):
        reason = "format 1 takes the order of repeated places from SciPy's k-d tree, and a later SciPy wrote this file"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    asked, expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    change_the_defaults(monkeypatch)
    old = load(path)
    save(old, tmp_path / "new.knotfield")
    for posterior in (old, load(tmp_path / "new.knotfield")):
        found, tolerance = posterior.predict(**asked), 1e-4 if old.data.responses[0].counts else 1e-7
        np.testing.assert_allclose([found.mean, found.sd, found.obs_sd], expected, rtol=tolerance)


@pytest.mark.parametrize("name", SAVED_KINDS)
def test_each_kind_of_value_predicts_as_it_did_under_any_defaults(name, monkeypatch, tmp_path):
    (asked, expected), path = SAVED_KINDS[name], FIXTURES / f"{name}.knotfield"

    def check(posterior):
        """Limits and classes are solved again on loading, by iteration."""
        tolerance = 1e-4 if any(of.propagated for of in posterior.data.responses) else 1e-7
        assert list(posterior.data.mapped_names) == list(expected)
        for found, results in zip(posterior.predictions(**asked), expected.values()):
            for result, values in results.items():
                np.testing.assert_allclose(getattr(found, result), values, rtol=tolerance, atol=1e-9, err_msg=result)

    check(load(path))
    change_the_defaults(monkeypatch)
    monkeypatch.setattr(residuals, "NEIGHBOURS_OF_SEVERAL", (1, 2))
    check(old := load(path))
    save(old, tmp_path / "new.knotfield")
    check(load(tmp_path / "new.knotfield"))


def test_the_names_of_classes_are_kept():
    compound = load(FIXTURES / "kinds_2/classes.knotfield").data.compound
    assert dict(zip(compound.codes, compound.classes)) == {10: "sand", 20: "clay", 40: "peat"}


HALVES = {name: Polygon([[(x, 0), (x + 50, 0), (x + 50, 100), (x, 100)]]) for name, x in (("west", 0), ("east", 50))}
KINDS = {
    "fullscale": {"anisotropy": "estimate"},
    "modified": {"approximation": "modified"},
    "regions": {"regions": HALVES},
    "counts": {"family": "poisson"},
    "svc": {"model": "svc"},
    "multivariate": {"model": "multivariate"},
    "by site": {"model": "multivariate", "approximation": "modified"},
    "separable": {"model": "spacetime"},
    "gneiting": {"model": "spacetime", "interaction": "gneiting"},
    "dynamic": {"model": "dynamic"},
    "circular": {"model": "convolution", "kernel": "circular", "knot_count": 40},
    "adaptive": {"model": "convolution", "knot_count": 40, "sampling": Sampling(2, 1, 16)},
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_fit_predicts_the_same_under_other_defaults(kind, monkeypatch, tmp_path):
    """There are repeated places, and more points than a patch holds."""
    (xy, y, x), rng, name = dense.survey(160), np.random.default_rng(0), KINDS[kind].get("model")
    xy[:10], y = xy[10:20], y - 2 * x - 10
    times = {"spacetime": rng.uniform(0, 3, 160), "dynamic": np.arange(160) // 40}.get(name)
    if name == "dynamic":
        xy = np.tile(xy[-40:], (4, 1))
    if name == "multivariate":
        y = np.column_stack([y, np.where(rng.random(160) < 0.3, np.nan, y + rng.normal(0, 0.5, 160))])
    if kind == "counts":
        y = rng.poisson(3 * np.exp(y))
    posterior = fit(
        xy, y, x, times=times, **{"knot_count": 6, "inference": "laplace", "anisotropy": "none", **KINDS[kind]}
    )

    def predictions(of):
        new, when = np.vstack([xy[:20], 1.2 * xy[::-1] - 10]), None if times is None else 2
        each = [of.predict(new, np.resize(x, 180), response=i, times=when) for i in range(len(of.data.responses))]
        return [(found.mean, found.sd, found.obs_sd) for found in each]

    expected = predictions(posterior)
    save(posterior, tmp_path / "new.knotfield")
    change_the_defaults(monkeypatch)
    monkeypatch.setattr(residuals, "NEIGHBOURS_OF_SEVERAL", (1, 2))
    np.testing.assert_allclose(predictions(load(tmp_path / "new.knotfield")), expected, rtol=1e-7, atol=1e-9)
