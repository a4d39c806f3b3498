"""The design of held-out groups, the errors that it states, and rows that are copies."""

import dense
import numpy as np
import pytest
import surveys
from real_data import table
from scipy.spatial import cKDTree

from knotfield.core import cross_validate, fit, load, save, with_field_maps
from knotfield.core.checks.cross_validation import validator_for
from knotfield.core.checks.design import Design, supported_pixels
from knotfield.core.checks.judge import Gain, accepts, gain
from knotfield.core.data.copies import originals
from knotfield.core.data.preparation import prepare
from knotfield.core.geometry.lines import survey_lines
from knotfield.core.geometry.remoteness import remoteness

QUICK = {"inference": "laplace", "anisotropy": "none"}
SQUARE = np.indices((30, 30)).reshape(2, -1).T * (100 / 30) + 1.6


def design_of(xy, most=4000):
    data = prepare(xy, np.sin(xy).sum(axis=1))
    return Design.of(data, pixels := supported_pixels(data), most), pixels


def layout(name):
    return surveys.survey(name, np.random.default_rng(0))[0]


def test_scattered_rows_are_left_out_singly_and_no_more():
    design, _ = design_of(layout("scattered"))
    assert [(fold.singly, len(fold.scored)) for fold in design.folds] == [(True, 300)]


@pytest.mark.parametrize("name", ["repeated", "lined", "clustered"])
def test_the_map_is_stood_for_by_rows_that_are_as_remote_as_its_pixels(name):
    xy = layout(name)
    design, pixels = design_of(xy)
    weights = design.weights(pixels)
    assert weights.sum() == pytest.approx(1)
    assert weights @ design.distances > 0.7 * remoteness(design.tree, pixels).mean()
    for fold in (each for each in design.folds if not each.singly):
        assert cKDTree(xy[fold.kept]).query(xy[fold.scored])[0].min() > 0
    assert weights[design.distances > 2].sum() > 0.6  # most lie well away from their own place, line or cluster


def test_holes_in_a_dense_grid_are_mirrored_by_blocks():
    xy = np.indices((120, 120)).reshape(2, -1).T.astype(float)
    assert len(design_of(xy, 500)[0].bands) == 1
    holed, _ = design_of(xy[np.hypot(*(xy % 30 - 15).T) > 10], 500)
    assert holed.bands[-1].high > 4
    assert max(fold.kept.sum() for fold in holed.folds) < 8000  # its cost does not grow with the data


@pytest.mark.parametrize("name", surveys.LAYOUTS)
def test_the_design_ignores_the_order_of_the_rows(name):
    xy = layout(name)
    (first, pixels), (second, _) = design_of(xy), design_of(xy[::-1])
    for axis in (0, 1):
        means = [each.weights(pixels) @ each.data.xy[each.rows, axis] for each in (first, second)]
        assert means[0] == pytest.approx(means[1])


def test_curved_lines_are_lines_and_other_layouts_are_not():
    turns = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    rings = np.vstack([radius * np.column_stack([np.cos(turns), np.sin(turns)]) for radius in (40, 46, 52)])
    assert len(set(survey_lines(rings).stretches)) == 12
    grid = np.indices((30, 30)).reshape(2, -1).T * [1.0, 1.2]
    assert all(survey_lines(xy) is None for xy in (layout("scattered"), layout("clustered"), grid))


def test_a_held_out_place_is_predicted_as_by_a_fit_without_it():
    """At fixed parameters, by the dense formula. Only the means are compared, as each fold has its own sill."""
    rng = np.random.default_rng(0)
    xy = np.repeat(rng.uniform(0, 100, (30, 2)), 3, axis=0)
    y = surveys.ground(rng)(xy) + rng.normal(0, 0.2, 90)
    posterior = fit(xy, y, **QUICK)
    parameters = posterior.model.parameters(posterior.weights @ posterior.thetas)
    covariance = dense.correlation(xy, xy, "exponential", parameters.terms[0].correlation.phi)
    validator, expected = validator_for(posterior), np.empty(90)
    for kept, scored, _ in validator.design.folds[1:][:10]:
        precision = np.linalg.inv(covariance[np.ix_(kept, kept)] + parameters.noise[0] * np.eye(kept.sum()))
        level = precision.sum(axis=0) @ y[kept] / precision.sum()
        expected[scored] = level + covariance[np.ix_(scored, kept)] @ precision @ (y[kept] - level)
    found = validator.of_fit(posterior)[0].among_points
    assert sorted(found.rows) == list(range(90))
    np.testing.assert_allclose(found.predicted.mean, expected[found.rows], atol=1e-5)


def test_wells_are_judged_as_wells_and_gaps_in_their_records_as_gaps():
    rng = np.random.default_rng(0)
    wells, (well, day) = rng.uniform(0, 100, (30, 2)), np.indices((30, 5)).reshape(2, -1)
    y = rng.normal(0, 1, 30)[well] + 3 * np.sin(day) + rng.normal(0, 0.1, 150)  # no well tells of another
    posterior = fit(wells[well], y, times=day, model="dynamic", **QUICK)
    (on_map,), (at_wells,) = cross_validate(posterior), cross_validate(posterior, wells)
    assert on_map.rmse == pytest.approx(1, abs=0.3)
    assert at_wells.rmse < 0.25
    assert on_map.errors(on_map.inverse_distance)[0] < 1.5  # day by day; pooled, it would be over 2


def test_a_gap_in_a_record_is_stood_for_by_that_record_alone():
    xy = layout("repeated")
    design, _ = design_of(xy)
    weights = design.weights(design.data.positions[:1])
    assert sorted(design.rows[weights > 0]) == list(range(6))


def test_a_held_out_row_gets_the_covariates_that_a_pixel_would_have():
    rng = np.random.default_rng(0)
    xy, x = rng.uniform(0, 100, (80, 2)), rng.normal(size=80)
    posterior = fit(xy, 2 * x + rng.normal(0, 0.1, 80), x, **QUICK)
    held = validator_for(posterior, held=True).of_fit(posterior, {"x1": 0.0})[0]
    estimated = cross_validate(with_field_maps(posterior, ["x1"]).interpolating)[0]
    assert cross_validate(posterior)[0].rmse < 0.15
    assert [held.rmse, estimated.rmse] == pytest.approx([2, 2], rel=0.2)
    assert held.on_map.scores.coverage < 0.3 < 0.88 < estimated.on_map.scores.coverage


def test_classes_that_a_fold_lacks_do_not_shrink_the_stated_error():
    rng = np.random.default_rng(0)
    xy, x = rng.uniform(0, 100, (80, 2)), np.eye(80)[:, :12]
    posterior = fit(xy, np.sin(xy[:, 0] / 20) + rng.normal(0, 0.3, 80), x, **QUICK)
    assert 0.25 < validator_for(posterior, held=True).of_fit(posterior)[0].rmse < 0.6


@pytest.mark.parametrize("name", surveys.LAYOUTS)
@pytest.mark.parametrize(("seeds", "within"), [(2, 0.3), pytest.param(12, 0.15, marks=pytest.mark.slow)])
def test_the_stated_error_is_the_one_that_the_raster_has(name, seeds, within):
    stated, met = np.mean([surveys.stated_and_met(name, seed) for seed in range(seeds)], axis=0)
    assert stated == pytest.approx(met, rel=within)


def test_a_spread_between_lines_survives_saving(tmp_path):
    rng = np.random.default_rng(0)
    xy, errors = surveys.survey("lined", rng)
    posterior = fit(xy, surveys.ground(rng)(xy) + errors, spread="local", **QUICK)
    assert len(posterior.spreads[0].levels) > 1
    save(posterior, tmp_path / "fit.knotfield")
    np.testing.assert_allclose(load(tmp_path / "fit.knotfield").predict(SQUARE).sd, posterior.predict(SQUARE).sd)


def test_rows_that_were_held_out_together_count_as_one():
    gaps, weights = np.repeat(np.resize([0.3, -0.1], 10), 20), np.full(200, 1 / 200)
    apart, together = (gain(gaps, weights, groups) for groups in (np.arange(200), np.arange(200) // 20))
    assert together.error == pytest.approx(np.sqrt(20) * apart.error)
    assert accepts(apart)
    assert not accepts(together)
    assert accepts(together, likelier=True)
    assert not accepts(apart, likelier=False)
    assert not accepts(Gain(-0.02, 0.05), likelier=True)


@pytest.mark.parametrize("moved", [0.0, 0.05])
def test_a_doubled_table_gives_the_map_of_the_single_one(moved):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (100, 2))
    y = surveys.ground(rng)(xy) + rng.normal(0, 0.4, 100)
    twins = np.vstack([xy, xy + moved * rng.normal(size=xy.shape)]), np.tile(y, 2)
    once, twice = fit(xy, y, model="auto"), fit(*twins, model="auto")
    first, second = once.predict(SQUARE), twice.predict(SQUARE)
    assert np.sqrt(np.mean(((first.mean - second.mean) / first.sd) ** 2)) < 0.05
    np.testing.assert_allclose(second.sd, first.sd, rtol=0.05)
    assert cross_validate(twice)[0].rmse == pytest.approx(cross_validate(once)[0].rmse, rel=0.05)


def test_real_repeats_are_no_copies():
    xy = np.repeat(np.random.default_rng(0).uniform(0, 100, (20, 2)), 4, axis=0)
    rounded = np.tile([1.0, 1.0, 1.0, 2.0], 20) + np.repeat(np.arange(20), 4)
    assert originals(prepare(xy, rounded)).all()
    assert originals(prepare(xy, np.repeat(np.arange(20.0), 4), times=np.tile(np.arange(4), 20))).all()
    assert originals(prepare(xy, np.repeat(np.arange(20) % 2, 4), family="logit")).all()
    kept = originals(prepare(np.tile(xy, (2, 1)), np.tile(rounded, 2)))
    assert sorted(np.tile(rounded, 2)[kept]) == sorted(rounded)


def test_a_plume_with_non_detects_gets_a_logarithm_whose_mean_stays_in_bounds():
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 100, (60, 2))
    values = np.exp(11 * np.exp(-(((xy - 50) / [30, 18]) ** 2).sum(axis=1)) - 1 + rng.normal(0, 0.8, 60))
    posterior = fit(xy, np.maximum(values, 1), censored=-1 * (values < 1), model="auto")
    assert posterior.settings["transform"] == "log"
    assert np.quantile(posterior.predict(xy[values < 1]).median, 0.9) < 1
    assert posterior.predict([(400, 400)]).mean[0] < values.max()


@pytest.mark.slow
def test_the_glaciers_intervals_hold_between_its_contours():
    rows = table("data/league/glacier.csv.gz")
    known, hidden = rows[rows.fold != 1], rows[rows.fold == 1]
    posterior = fit(known[["x", "y"]], known.value, model="auto")
    found = posterior.predict(hidden[["x", "y"]])
    met = np.sqrt(np.mean((found.mean - hidden.value) ** 2))
    assert met <= 5.5
    assert 0.92 <= np.mean((found.obs_lower < hidden.value) & (hidden.value < found.obs_upper)) <= 0.98
    assert cross_validate(posterior, hidden[["x", "y"]])[0].rmse == pytest.approx(met, rel=1 / 3)
