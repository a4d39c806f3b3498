"""Each suspicion fires on what it is for, and on no ordinary data."""

import json

import numpy as np
import pytest
from real_data import shared, table

from knotfield.core.geometry.polygon import Polygon
from knotfield.core.geometry.space import space_of
from knotfield.report.verdicts.suspicions import suspect_kind, suspect_mask, suspect_parts, suspect_stripes

SEEDS = range(5)
LEAGUE = "aral coal cod gps houses lead magnetic maize moss ocean sand storm terrain".split()  # noqa: SIM905
HORSESHOE = np.array([(0, 0), (1, 0), (1, 1), (0.53, 1), (0.53, 0.2), (0.47, 0.2), (0.47, 1), (0, 1)])


def surface(xy, rng, waves=5.0):
    """A random surface of unit variance."""
    phases = xy @ rng.normal(0, waves, (2, 60)) + rng.uniform(0, 2 * np.pi, 60)
    values = np.cos(phases).sum(axis=1)
    return (values - values.mean()) / values.std()


def cure(suspicion):
    return suspicion and suspicion.cure


KINDS = {
    "wind": (lambda f, rng: (30 * f() + rng.normal(0, 5, 200)) % 360, {"family": "angle"}),
    "aspect": (lambda f, rng: np.degrees(np.arctan2(f(), f())), {"family": "angle"}),
    "land cover": (lambda f, rng: 10.0 * np.argmax([f() for _ in range(8)], axis=0), {"family": "classes"}),
    "soils": (lambda f, rng: 1.0 + np.digitize(f(), [-0.5, 0.5]), {"family": "classes"}),
    "percent": (lambda f, rng: np.clip(60 + 40 * f(), 0, 100), {"minimum": 0, "maximum": 100}),
    "fraction": (lambda f, rng: np.clip(0.6 + 0.4 * f(), 0, 1), {"minimum": 0, "maximum": 1}),
    "rain": (lambda f, rng: 10 * np.maximum(f(), 0) ** 2, {"minimum": 0}),
    "heights to 360": (lambda f, rng: 360 * np.argsort(np.argsort(f())) / 199, None),
    "noise to 360": (lambda f, rng: rng.uniform(0, 360, 200), None),
    "an outlier": (lambda f, rng: np.append(350, 30 + 5 * f()[1:]), None),
    "counts": (lambda f, rng: 1.0 * rng.poisson(np.exp(0.5 * f())), None),
    "rounded": (lambda f, rng: np.rint(20 + 2.5 * f()), None),
    "percent inside": (lambda f, rng: 50 + 10 * f(), None),
    "presence": (lambda f, rng: 1.0 * (f() > 0), None),
}


@pytest.mark.parametrize("name", KINDS)
def test_simulated_kinds(name):
    make, expected = KINDS[name]
    for rng in map(np.random.default_rng, SEEDS):
        xy = rng.random((200, 2))
        assert cure(suspect_kind(xy, make(lambda: surface(xy, rng), rng), "v")) == expected  # noqa: B023


def test_parts_may_be_rounded_or_missing_but_must_have_one_sum():
    parts = np.rint(100 * np.random.default_rng(0).dirichlet([3, 2, 2], 60))
    parts[:5, 0] = np.nan
    assert cure(suspect_parts(parts)) == {"total": 100}
    assert suspect_parts(parts[:, :2]) is None
    assert suspect_parts(1000 + np.random.default_rng(0).normal(size=(60, 2))) is None


def survey(rng, along, angle):
    line, step = (each.ravel() for each in np.indices((20, along)))
    xy = np.column_stack([line / 20, step / along]) + rng.normal(0, 0.001, (len(line), 2))
    return xy @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], line, step


@pytest.mark.parametrize(("along", "angle"), [(20, 0), (40, 0.5), (250, 2.0)])
def test_stripes_and_the_field_that_explains_them(along, angle):
    for rng in map(np.random.default_rng, SEEDS):
        xy, line, step = survey(rng, along, angle)
        ground = surface(xy, rng) + rng.normal(0, 0.1, len(xy))
        striped = ground + rng.normal(0, 0.5, 20)[line]
        decoys = {"step": step, "id": np.arange(len(xy)), "half": line // 10, "same": 0 * line}
        assert cure(suspect_stripes(xy, striped, "v", {**decoys, "line": line}.copy)) == {"group": "line"}
        assert cure(suspect_stripes(xy, striped, "v", decoys.copy)) == {}
        for plain in (ground, surface(xy, rng), surface(xy, rng, 40), ground + 5 * (line > 9)):
            assert suspect_stripes(xy, plain, "v") is None


def test_a_mask_is_suspected_only_where_values_differ_across_it():
    mask = Polygon([HORSESHOE])
    for rng in map(np.random.default_rng, SEEDS):
        xy = rng.random((300, 2))
        ground = 0.3 * surface(xy, rng) + rng.normal(0, 0.1, 300)
        arms = ground + 3 * np.sign(xy[:, 0] - 0.5) * np.maximum(xy[:, 1] - 0.2, 0)
        assert cure(suspect_mask(xy, xy, arms, mask)) == {"within_mask": True}
        assert suspect_mask(xy, xy, ground, mask) is None
        assert suspect_mask(xy, xy, arms, Polygon([HORSESHOE[[0, 1, 2, 7]]])) is None


@pytest.mark.parametrize("name", LEAGUE)
def test_real_data_raise_only_what_is_true(name):
    rows = table(f"data/league/{name}.csv.gz")
    xy, values = rows.iloc[:, :2].to_numpy(float), rows["value"].to_numpy(float)
    space = space_of(xy, "lon" in rows)
    assert cure(suspect_kind(space.embed(xy), values, name)) == ({"minimum": 0} if name in ("cod", "storm") else None)
    design = np.column_stack([np.ones(len(xy)), rows.iloc[:, 3:-1]])
    for each in (values, values - design @ np.linalg.lstsq(design, values, rcond=None)[0]):
        for kept in (rows["fold"] >= 0, rows["fold"] != 1):
            assert suspect_stripes(space.flatten(xy[kept]), each[kept], name) is None


def case(name):
    rows = table(f"cases/{name}.csv").query("holdout == 0")
    return rows, rows[["x", "y"]].to_numpy()


@pytest.mark.parametrize(
    ("name", "field", "expected"),
    [
        ("wind", "value", {"family": "angle"}),
        ("soilclass", "code", {"family": "classes"}),
        ("percent", "value", {"minimum": 0, "maximum": 100}),
        ("rain", "value", {"minimum": 0}),
        ("index44", "value", {"minimum": 0}),
    ],
)
def test_the_cases_of_kinds(name, field, expected):
    rows, xy = case(name)
    assert cure(suspect_kind(xy, rows[field].to_numpy(float), field)) == expected


def test_the_cases_of_parts_passes_and_a_lake():
    assert cure(suspect_parts(case("texture")[0][["sand", "silt", "clay"]].to_numpy())) == {"total": 100}
    rows, xy = case("passes")
    fields = {name: rows[name].factorize()[0] for name in ("y", "heading", "x", "truth")}
    assert cure(suspect_stripes(xy, rows["value"].to_numpy(), "value", fields.copy)) == {"group": "x"}
    rows, xy = case("lake")
    kept = (xy[:, 0] < 500330) | (xy[:, 1] < 5600900)
    shore = Polygon(json.loads(shared("cases/lake.geojson").read_text())["features"][0]["geometry"]["coordinates"])
    assert cure(suspect_mask(xy[kept], xy[kept], rows["value"].to_numpy()[kept], shore)) == {"within_mask": True}
