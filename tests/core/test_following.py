"""Patterns that follow lines: the coordinate across them, the centre line of a mask, and the models on both."""

from dataclasses import replace
from functools import cache

import dense
import numpy as np
import pytest
import simulated_valley
from building import build
from rivers import river
from scipy.spatial import cKDTree

from knotfield.core import Barriers, InputError, Polygon, centre_lines, fit, load, save
from knotfield.core.checks.following import in_space
from knotfield.core.data.preparation import prepare
from knotfield.core.geometry import across
from knotfield.core.geometry.line_space import following
from knotfield.core.geometry.space import Plane

SQUARE = np.random.default_rng(1).uniform(0, 100, (400, 2))
XY, NEW = SQUARE[:150], SQUARE[150:]
STEPS, TURNS = np.linspace(0, 100, 200), np.linspace(0, 2 * np.pi, 400)
WAVE = np.column_stack([STEPS, 50 + 15 * np.sin(STEPS / 15)])
QUICK = {"inference": "laplace", "anisotropy": "none", "knot_count": 12}


def folded(xy):
    """Ridges that run beside `WAVE`."""
    return np.sin((xy[:, 1] - 15 * np.sin(xy[:, 0] / 15)) / 3)


def noisy(values):
    return values + np.random.default_rng(2).normal(0, 0.05, len(values))


def rmse(found, wanted):
    return np.sqrt(np.mean((found - wanted) ** 2))


def coordinate(lines, xy):
    return following(Plane(), SQUARE, lines).across(np.asarray(xy, dtype=float))


@cache
def followed():
    return fit(XY, noisy(folded(XY)), follow=[WAVE], **QUICK)


def test_beside_a_circle_the_coordinate_is_the_signed_distance():
    radii = np.hypot(*(SQUARE - 50).T)
    found = coordinate([50 + 30 * np.column_stack([np.cos(TURNS), np.sin(TURNS)])], SQUARE)[:, 0]
    np.testing.assert_allclose(found[abs(radii - 30) < 8], (30 - radii)[abs(radii - 30) < 8], atol=0.35)


def test_it_rises_steadily_over_parallel_lines_whichever_way_they_were_drawn():
    found = coordinate([[(0, 20), (100, 20)], [(100, 45), (0, 45)], [(0, 80), (100, 80)]], SQUARE)
    np.testing.assert_allclose(found, np.column_stack([SQUARE[:, 1] - 20, np.zeros(400)]), atol=0.01)


def test_it_has_no_jump_around_a_fork_and_the_fork_is_unlike_the_lines():
    fork = [[(0, 50), (50, 50)], [(90, 80), (50, 50)], [(50, 50), (90, 20)]]
    turns = np.linspace(0, 2 * np.pi, 8000)
    for radius in (15, 70):
        around = coordinate(fork, 50 + radius * np.column_stack([np.cos(turns), np.sin(turns)]))
        assert np.abs(np.diff(around, axis=0)).max() < 0.02 * radius
    on_lines, between = np.split(coordinate(fork, [(20, 50), (74, 68), (74, 32), (80, 50)]), [3])
    assert np.abs(on_lines).max() < 0.1 and np.linalg.norm(between) == pytest.approx(18, abs=1)


@pytest.mark.parametrize(("approximation", "tolerance"), [("modified", 1e-6), ("fullscale", 0.03)])
def test_predictions_equal_the_dense_formula_of_an_ellipse_along_a_straight_line(approximation, tolerance):
    values, knots, covariate = noisy(folded(XY)), XY[:15] + 1, np.random.default_rng(4).normal(size=400)
    data = prepare(XY, values, covariate[:150], follow=[[(20, 10), (50, 50)]])
    data = in_space(data, replace(data.space, ratio=5.0))
    model, theta = build(data, knots, covariance="matern32", approximation=approximation), np.array([-3.0, 0.0])
    parameters, of, turned = model.parameters(theta), data.responses[0], np.array([(0.6, -4.0), (0.8, 3.0)])
    kind, phi = approximation.replace("fullscale", "exact"), parameters.terms[0].correlation.phi
    joint = dense.process(SQUARE @ turned, knots @ turned, kind, "matern32", phi)
    mean, covariance = dense.krige(joint, parameters.noise[0], np.column_stack([np.ones(400), covariate]), values)
    conditional, sites = model.condition(theta), data.sites_at(NEW, covariate[150:])
    means, variances = conditional.moments(sites)
    np.testing.assert_allclose(of.centre + of.scale * means, mean, rtol=0, atol=tolerance)
    sill = conditional.noise(sites) / parameters.noise[0]
    np.testing.assert_allclose(variances / sill, np.diag(covariance), rtol=0, atol=tolerance / 3)


@pytest.mark.parametrize("ratio", [4, 16])
def test_the_ratio_comes_from_the_data(ratio):
    matrix = dense.correlation(SQUARE * (1, ratio), SQUARE * (1, ratio), "exponential", 0.03)
    values = np.linalg.cholesky(matrix) @ np.random.default_rng(0).normal(size=400)
    assert ratio / 1.5 < fit(SQUARE, values, follow=[[(0, 40), (100, 40)]], **QUICK).data.space.ratio < ratio * 1.5


def test_an_ellipse_on_the_map_includes_the_stretch_across_the_lines():
    space = replace(following(Plane(), SQUARE, [[(20, 10), (50, 50)]]), ratio=5.0)
    along = np.degrees(np.arctan2(3, 4))
    found = space.narrowed(NEW[:2], np.array([10.0, 40]), np.array([10.0, 20]), np.array([0, along]), 10)
    np.testing.assert_allclose(found, [(10, 40), (2, (1 / 400 + 24 / 100) ** -0.5), (along, along)], rtol=1e-6)


@pytest.mark.slow
def test_a_river_shapes_its_valley_and_leaves_the_rocks_beyond_to_the_knots():
    (xy, grades), wanted = simulated_valley.survey(), np.random.default_rng(5).uniform(0, 5000, (2000, 2))
    plain, lined = (fit(xy, grades, follow=lines, model="auto") for lines in (None, [simulated_valley.river(26, 0)]))
    assert lined.data.space.across.reach < 1000
    before, after = (rmse(each.predict(wanted).mean, simulated_valley.grade(wanted)) for each in (plain, lined))
    assert after < 0.85 * before


def test_a_line_that_does_not_help_changes_nothing():
    values = noisy(np.sin(XY[:, 0] / 9) * np.cos(XY[:, 1] / 9))
    plain, lined = (fit(XY, values, follow=lines, **QUICK) for lines in (None, [WAVE]))
    assert lined.data.space.ratio == 1
    np.testing.assert_array_equal(lined.predict(NEW).mean, plain.predict(NEW).mean)


@pytest.mark.parametrize(("branched", "most"), [(False, 0.06), (True, 0.25)])
def test_a_river_is_mapped_between_its_cross_sections_from_its_banks(branched, most):
    lines, banks, xy, depths, wanted, truth = river(branched)
    centre = centre_lines(banks)
    assert len(centre) == 1 + 2 * branched
    assert np.quantile(cKDTree(np.vstack(lines)).query(np.vstack(centre))[0], 0.8) < 1
    assert rmse(fit(xy, depths, follow=centre, model="auto").predict(wanted).mean, truth) < most < truth.std() / 4


def test_a_centre_line_passes_an_island_on_both_sides_and_ignores_a_ragged_bank():
    x = np.arange(0, 1000, 5.0)
    bank = np.column_stack([x, 30 + np.random.default_rng(0).uniform(-3, 3, len(x))])
    mask = Polygon([np.vstack([bank, bank[::-1] * (1, -1)]), [(400, 0), (500, 10), (600, 0), (500, -10)]])
    lines = centre_lines(mask)
    assert len(lines) == 4 and mask.contains(np.vstack(lines)).all()
    assert sorted(round(np.median(line[:, 1]) / 17) for line in lines) == [-1, 0, 0, 1]


def test_in_degrees_across_the_antimeridian_it_is_saved_whole(tmp_path, monkeypatch):
    def degrees(xy):
        return ((179.9, 60) + xy * (0.002, 0.001) + (180, 0)) % 360 - (180, 0)

    posterior = fit(degrees(XY), noisy(folded(XY)), follow=[degrees(WAVE)], geographic=True, **QUICK)
    found = posterior.predict(degrees(NEW))
    np.testing.assert_allclose(found.mean, followed().predict(NEW).mean, atol=0.05)
    save(posterior, tmp_path / "fit")
    for name, value in {"_NEAREST": 4, "_POWER": 1, "_SOFTNESS": 9.0, "_MOST_PIECES": 40}.items():
        monkeypatch.setattr(across, name, value)
    again = load(tmp_path / "fit")
    np.testing.assert_allclose(again.predict(degrees(NEW)).mean, found.mean, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(again.data.space.lines, [degrees(WAVE)])


def test_realisations_have_the_spread_of_the_map():
    found, draws = followed().predict(NEW), followed().realisations(300)(NEW)
    assert rmse(draws.mean(axis=0), found.mean) < 0.05
    assert np.median(draws.std(axis=0) / found.sd) == pytest.approx(1, abs=0.15)


TIMES = np.arange(300) // 150
HALVES = {name: Polygon([[(x, 0), (x + 45, 0), (x + 45, 100), (x, 100)]]) for name, x in (("west", 0), ("east", 55))}
PARTS = {
    "covariate": lambda y: {"response": y + XY[:, 0] / 9, "covariates": XY[:, 0], "model": "svc"},
    "non-detects": lambda y: {"response": y.clip(-0.6), "censored": -1 * (y < -0.6)},
    "counts": lambda y: {"response": np.random.default_rng(0).poisson(np.exp(3 + y)), "family": "poisson"},
    "two values": lambda y: {"response": np.column_stack([y, y**2]), "model": "multivariate"},
    "regions": lambda y: {"response": y, "regions": HALVES},
    "barriers": lambda y: {"response": y, "barriers": Barriers([[(50, 70), (50, 130)]])},
    "station records": lambda y: {"response": noisy(np.tile(y, 2)), "times": TIMES, "model": "dynamic"},
    "times": lambda y: {"response": noisy(np.tile(y, 2)), "times": TIMES, "model": "spacetime"},
}


@pytest.mark.slow
@pytest.mark.parametrize("part", PARTS)
def test_lines_help_beside_each_other_part_and_are_saved_with_it(part, tmp_path):
    given, truth = PARTS[part](noisy(folded(XY))), folded(NEW) + (part == "covariate") * NEW[:, 0] / 9
    asked = {"covariates": NEW[:, 0]} if "covariates" in given else {"times": 1} if "times" in given else {}
    xy = np.tile(XY, (1 + ("times" in given), 1))
    plain, lined = (fit(xy, **given, follow=lines, **QUICK) for lines in (None, [WAVE]))
    save(lined, tmp_path / "fit")
    before, after, again = (each.predict(NEW, **asked).mean for each in (plain, lined, load(tmp_path / "fit")))
    truth = np.exp(3 + truth) if part == "counts" else truth
    assert rmse(after, truth) < 0.85 * rmse(before, truth)
    np.testing.assert_allclose(again, after, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"follow": WAVE}, "two or more vertices"),
        ({"follow": []}, "two or more vertices"),
        ({"follow": [[(0, 0), (np.nan, 1)]]}, "finite x and y"),
        ({"follow": [WAVE + 5000]}, "no length near the points. Check their CRS"),
        ({"follow": [[(5, 5), (5, 5)]]}, "no length near the points"),
        ({"follow": [WAVE], "covariance": "spherical"}, "not valid with barriers or lines. Choose another"),
        ({"follow": [WAVE], "model": "convolution"}, "takes no lines to follow. Choose the model"),
    ],
)
def test_unusable_lines_are_refused_with_a_cure(given, words):
    with pytest.raises(InputError, match=words):
        fit(XY, folded(XY), **given)


def test_a_squat_mask_has_no_centre_line():
    with pytest.raises(InputError, match="not long and thin"):
        centre_lines(Polygon([[(0, 0), (3, 0), (3, 2), (0, 2)]]))
