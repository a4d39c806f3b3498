"""Distance that goes around barriers: its geometry, and the models on it."""

from dataclasses import replace
from functools import lru_cache

import dense
import numpy as np
import pytest
from building import build
from calibration import assert_uniform, rank
from scipy.spatial.distance import cdist

from knotfield.core import (
    Barriers,
    InputError,
    Monitor,
    Polygon,
    Sampling,
    fit,
    load,
    predict,
    save,
    validate,
    with_field_maps,
)
from knotfield.core.compute import backend, kernels_numpy
from knotfield.core.compute.runtime import running
from knotfield.core.covariance import Correlation
from knotfield.core.covariance.space_time import SpaceTime
from knotfield.core.covariance.spectrum import Waves
from knotfield.core.data.preparation import prepare
from knotfield.core.first_look import first_look
from knotfield.core.geometry import barrier_space, detours, mesh
from knotfield.core.geometry.barrier_space import space_around
from knotfield.core.geometry.places import Places
from knotfield.core.prediction.lattice import Lattice

SHORE = np.array([(0, 0), (42, 0), (42, 100), (22, 100), (22, 20), (20, 20), (20, 100), (0, 100)], dtype=float)
LAKE = Polygon([SHORE])
FAULT = Barriers([[(50, 20), (50, 80)]])
SQUARE = np.random.default_rng(1).uniform(0, 100, (150, 2))
QUICK = {"inference": "laplace", "anisotropy": "none"}


class Listener(Monitor):
    def __init__(self):
        self.notes, self.warnings = [], []
        self.inform, self.warn = self.notes.append, self.warnings.append


def box(left, bottom, right, top):
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top)], dtype=float)


def in_lake(count, seed=0):
    xy = np.random.default_rng(seed).uniform(0, (42, 100), (2 * count, 2))
    return xy[LAKE.contains(xy)][:count]


def arms(xy):
    """Rises along one arm and falls along the other."""
    return np.arctan2(xy[:, 0] - 21, np.maximum(20 - xy[:, 1], 0)) + np.sign(xy[:, 0] - 21) * (
        np.maximum(xy[:, 1] - 20, 0) / 20
    )


def throw(xy):
    """A slope, and a step across the fault that dies out towards its tips."""
    z = (xy[:, 1] - 50 + 1j * (xy[:, 0] - 50)) / 30
    return xy[:, 1] / 50 + 2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1)).imag


def noisy(values):
    return values + np.random.default_rng(2).normal(0, 0.1, len(values))


def rmse(posterior, xy, truth):
    return np.sqrt(np.mean((predict(posterior, xy).mean - truth(xy)) ** 2))


def apart(space, first, second):
    return np.linalg.norm(space.embed(np.array(first, float)) - space.embed(np.array(second, float)), axis=1)


@lru_cache
def faulted():
    return space_around(SQUARE, False, FAULT)


@pytest.fixture
def coarse(monkeypatch):
    """A cheaper geometry, for tests that do not measure it."""
    monkeypatch.setattr(barrier_space, "_remembered", {})
    monkeypatch.setattr(mesh, "_OPEN_CELLS", 1500)
    monkeypatch.setattr(detours, "_LANDMARKS", 40)
    monkeypatch.setattr(detours, "_ROUNDS", 30)


def test_barriers_cut_the_error_on_a_horseshoe(coarse):
    xy, new = in_lake(150), in_lake(1000, 1)
    without, within = (fit(xy, noisy(arms(xy)), mask=LAKE, within_mask=flag, **QUICK) for flag in (False, True))
    assert rmse(within, new, arms) < 0.4 * rmse(without, new, arms)
    np.testing.assert_allclose(predict(within, [(20.3, 90), (21.7, 90)]).mean, [-5.07, 5.07], atol=0.4)  # on land


def test_an_unsampled_arm_follows_the_water(coarse):
    xy, end = in_lake(90), np.array([(30.0, 95.0)])
    xy = xy[(xy[:, 0] < 21) | (xy[:, 1] < 50)]
    found = predict(fit(xy, noisy(arms(xy)), barriers=Barriers(within=LAKE), **QUICK), end)
    assert abs(found.mean - arms(end)) < min(2 * found.sd, 1.0)


def test_distances_are_near_those_of_paths():
    space, y = faulted(), np.linspace(25, 75, 11)
    across = apart(space, np.column_stack([0 * y + 50 - 1e-3, y]), np.column_stack([0 * y + 50 + 1e-3, y]))
    np.testing.assert_allclose(across, 2 * (30 - np.abs(y - 50)), rtol=0.3)
    away = SQUARE[np.abs(SQUARE[:, 0] - 50) > 20]
    stretch = np.concatenate([apart(space, away, away + step) for step in ((3, 0), (0, 3))]) / 3
    assert 0.999 < stretch.min() <= np.quantile(stretch, 0.95) < 1.1
    assert stretch.max() < 1.125  # a few steps along the fault are stretched by more than a tenth
    on_it = apart(space, [(50, 50)] * 2, [(49.99, 50), (50.01, 50)])
    assert on_it.min() < 0.1


@pytest.mark.parametrize("x", [30, 48, 49.99])
def test_positions_have_no_steps_or_kinks(x):
    y = np.arange(25, 75, 0.01)
    slopes = np.diff(faulted().embed(np.column_stack([0 * y + x, y])), axis=0) / 0.01
    assert np.abs(np.diff(slopes, axis=0)).max() < 0.01


def test_a_fault_is_mapped_saved_and_validated(tmp_path, monkeypatch):
    values, new = noisy(throw(SQUARE)), np.random.default_rng(3).uniform(0, 100, (1000, 2))
    posterior = fit(SQUARE, values, barriers=faulted(), knot_count=12, spread="local", **QUICK)
    assert rmse(posterior, new, throw) < 0.4 * rmse(fit(SQUARE, values, **QUICK), new, throw)
    assert np.isfinite(validate(posterior)[0].losses).all()

    save(posterior, tmp_path / "fit")
    monkeypatch.setattr(barrier_space, "_built", None)
    monkeypatch.setattr(barrier_space, "_remembered", {})
    before, after = predict(posterior, new), predict(load(tmp_path / "fit"), new)
    np.testing.assert_array_equal([before.mean, before.sd], [after.mean, after.sd])

    cells = np.indices((110, 110)).reshape(2, -1).T
    pixels, lattice = (49.9, 50) + cells * 0.002, Lattice(cells, np.zeros((0, 2), int))
    np.testing.assert_array_equal(
        replace(posterior, lattice=lattice).predict(pixels).mean, predict(posterior, pixels).mean
    )


@pytest.mark.parametrize(("approximation", "tolerance"), [("modified", 1e-8), ("fullscale", 0.03)])
def test_predictions_equal_the_dense_formula(approximation, tolerance):
    values, rng = noisy(throw(SQUARE)), np.random.default_rng(4)
    new, knots, covariate = rng.uniform((45, 0), (55, 100), (40, 2)), SQUARE[:15] + 1, rng.normal(size=190)
    data = prepare(SQUARE, values, covariate[:150], barriers=faulted())
    model, theta = build(data, knots, covariance="matern32", approximation=approximation), np.array([-3.0, 0.0, 0.5])
    parameters, embed, of = model.parameters(theta), data.space.embed, data.responses[0]
    kind = approximation.replace("fullscale", "exact")
    joint = dense.process(
        embed(np.vstack([SQUARE, new])), embed(knots), kind, "matern32", parameters.terms[0].correlation.phi
    )
    added = embed(np.vstack([SQUARE, new]))[:, 3:-1]  # where they are centred is lost in the intercept
    joint += parameters.terms[1].sd ** 2 * added @ added.T
    mean, covariance = dense.krige(joint, parameters.noise[0], np.column_stack([np.ones(190), covariate]), values)
    conditional, sites = model.condition(theta), data.sites_at(new, covariate[150:])
    means, variances = conditional.moments(sites)
    np.testing.assert_allclose(of.centre + of.scale * means, mean, rtol=0, atol=tolerance)
    sill = conditional.noise(sites) / parameters.noise[0]
    np.testing.assert_allclose(variances / sill, np.diag(covariance), rtol=0, atol=tolerance / 3)


@pytest.mark.parametrize("family", ["exponential", "matern52", "gaussian"])
def test_kernels_and_waves_take_more_coordinates(family):
    rng = np.random.default_rng(0)
    positions, correlation = rng.normal(0, 0.5, (12, 9)), Correlation(family, 0.7)
    wanted, ends = dense.correlation(positions, positions, family, 0.7), rng.integers(12, size=(30, 2), dtype=np.int32)
    np.testing.assert_allclose(correlation.between(positions, positions), wanted, atol=1e-12)
    for kernels in (backend.active(), kernels_numpy):
        found = kernels.correlate_pairs(positions, ends, 1.0, kernels_numpy.DISTANCE, np.zeros((1, 1)))
        np.testing.assert_allclose(found, cdist(positions, positions)[tuple(ends.T)])
    np.testing.assert_allclose(np.cov(Waves(correlation, positions[0], 3000, rng)(positions)), wanted, atol=0.12)


def test_gneiting_stays_valid_with_more_coordinates():
    cloud = np.random.default_rng(0).normal(0, 1, (300, 10))
    places, spatial = Places(np.tile(cloud, (3, 1)), np.repeat([0, 0.01, 0.02], 300)), Correlation("gaussian", 0.3)
    correlation = SpaceTime("gaussian", 0.3, 0.5, None, spatial, 1.0, 0.99)
    assert np.linalg.eigvalsh(correlation.between(places, places)).min() > -1e-9


def test_pieces_share_only_the_trend(coarse):
    ponds = Barriers(within=Polygon([box(0, 0, 49.99, 100), box(50, 0, 100, 100), box(20, 20, 25, 80)]))
    xy, listener = SQUARE[(SQUARE[:, 0] < 50) & ponds.within.contains(SQUARE)], Listener()
    xy = np.vstack([xy, [(50.5, 50), (-0.5, 50), (-20, 50)]])
    posterior = fit(xy, noisy(np.sin(xy[:, 1] / 15)), barriers=ponds, knot_count=10, monitor=listener, **QUICK)
    assert "2 pieces" in str(listener.notes) and "1 places lie just beyond" in str(listener.notes)
    assert "1 places lie well inside" in str(listener.warnings)
    space = posterior.data.space
    assert posterior.data.diameter < 200
    assert posterior.main_correlation(apart(space, [(49.98, 50)], [(50.01, 50)])) < 1e-9
    first, second = (posterior.effect(np.array([each])) for each in ([75.0, 10.0], [75.0, 90.0]))
    assert first.mean == pytest.approx(second.mean, abs=0.02)
    assert 40 < apart(space, [(19, 50)], [(26, 50)]) < 80  # around the island


def test_a_channel_narrower_than_a_cell_connects(coarse):
    bank = np.array([(40, 10), (45, 10), (45, 90), (55, 90), (55, 10), (60, 10)])
    other = bank + 0.2 * np.array([(0, 1), (-1, 1), (-1, 1), (1, 1), (1, 1), (0, 1)])
    shore = [(0, 0), (40, 0), *bank, (60, 0), (100, 0), (100, 100), (60, 100), *other[::-1], (40, 100), (0, 100)]
    lakes = Polygon([shore])
    space = space_around(SQUARE[lakes.contains(SQUARE)], False, Barriers(within=lakes))
    assert 120 < apart(space, [(39, 10)], [(61, 10)]) < 230


def test_degrees_across_the_antimeridian(coarse):
    def degrees(xy):
        return (179.99, 60) + np.asarray(xy) * (0.002, 0.001)  # a unit is 111 m

    west, east = degrees(box(0, 0, 5, 100)), degrees(np.where(SHORE == (0, -1), 5, SHORE)) - (360, 0)
    xy = (degrees(in_lake(150)) + np.array([180, 0])) % 360 - (180, 0)
    space = space_around(xy, True, Barriers(within=Polygon([west, east], geographic=True)))
    distances = apart(space, degrees([(4, 50), (19, 90)]), degrees([(6, 50), (23, 90)])) / 111
    np.testing.assert_allclose(distances, [2, 142], rtol=0.25)


def test_what_has_no_meaning_is_refused(coarse):
    values = throw(SQUARE)
    for options, cure in [
        ({"barriers": faulted(), "covariance": "spherical"}, "spherical covariance is not valid with barriers"),
        ({"barriers": faulted(), "model": "convolution"}, "takes no barriers"),
        ({"within_mask": True}, "there is no mask"),
        ({"barriers": [[(0, 0), (1, 1)]]}, "Give the barriers as"),
        ({"barriers": Barriers(polygons=Polygon([box(-1, -1, 101, 101)]))}, "belongs under Mask"),
        ({"barriers": Barriers(within=Polygon([box(900, 900, 999, 999)]))}, "no open ground"),
    ]:
        with pytest.raises(InputError, match=cure):
            fit(SQUARE, values, **options)
    with pytest.raises(InputError, match="two or more vertices"):
        Barriers([(0, 0), (1, 1)])


def test_a_distant_barrier_changes_nothing(coarse):
    with running(listener := Listener()):
        positions = space_around(SQUARE, False, Barriers([[(900, 0), (900, 99)]])).embed(SQUARE)
    np.testing.assert_allclose(cdist(positions, positions), cdist(SQUARE, SQUARE))
    assert "No barrier stands between" in str(listener.notes)


def ranks(seed):
    rng, priors = np.random.default_rng([seed, 15]), {"sigma2": [3, 2.0], "tau2": [3, 0.5], "phi": [0.02, 0.15]}
    truth = {"sigma2": 2 / rng.gamma(3), "tau2": 0.5 / rng.gamma(3), "phi": rng.uniform(*priors["phi"])}
    xy, drift = SQUARE[rng.permutation(150)[:51]], 0.3 * np.exp(rng.normal(0, 1.5)) * np.sqrt(truth["sigma2"])
    positions, length = faulted().embed(xy), prepare(xy[1:], xy[1:, 0], barriers=faulted()).typical_range
    surface = dense.draw(truth["sigma2"] * dense.correlation(positions, positions, "exponential", truth["phi"]), rng)
    surface += positions[:, 3:-1] @ rng.normal(0, drift / length, positions.shape[1] - 4)
    values = surface[1:] + rng.normal(0, np.sqrt(truth["tau2"]), 50)
    posterior = fit(xy[1:], values, barriers=faulted(), priors=priors, sampling=Sampling(2, 100, 64), seed=seed)
    truth["drift"] = drift / posterior.data.responses[0].scale
    result = {name: rank(posterior.draws[name], value, rng) for name, value in truth.items()}
    return {**result, "surface": posterior.predict(xy[:1]).exceedance(surface[0])[0]}


@pytest.mark.slow
def test_ranks_are_uniform():
    assert_uniform([ranks(seed) for seed in range(60)])


HALVES = {"south": Polygon([box(0, 0, 100, 40)]), "north": Polygon([box(0, 40, 100, 100)])}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"model": "auto"},
        {"anisotropy": "estimate", "covariance": "exponential+matern32"},
        {"regions": HALVES},
        {"model": "svc"},
        {"effects": "curved", "noise": "heavy", "minimum": -1.0},
        {"model": "multivariate"},
        {"family": "poisson"},
        {"model": "spacetime", "interaction": "gneiting"},
        {"model": "dynamic"},
    ],
    ids=lambda options: "-".join(options) + "-" + options.get("model", ""),
)
def test_every_model_keeps_the_step(options, tmp_path):
    model, rng = options.get("model"), np.random.default_rng(5)
    timed = model in ("spacetime", "dynamic")
    xy, times = (np.tile(SQUARE, (3, 1)), np.repeat([0, 1, 2], 150)) if timed else (SQUARE, None)
    covariate = xy[:, 1] + rng.normal(0, 20, len(xy))
    values = throw(xy) + rng.normal(0, 0.1, len(xy))
    if model == "multivariate":
        values = np.column_stack([values, values + rng.normal(0, 0.3, len(xy))])
    if "family" in options:
        values = rng.poisson(10 * np.exp(values))
    posterior = fit(xy, values, covariate, times=times, barriers=FAULT, knot_count=12, **options)
    sides, when = ([(49.9, 50), (50.1, 50)], [50, 50]), {"times": 1} if timed else {}
    means = predict(posterior, *sides, **when).mean
    assert 2 < -np.diff(np.log(means) if "family" in options else means) < 5  # it is 4, and near 0 with no fault
    save(posterior, tmp_path / "fit")
    np.testing.assert_allclose(predict(load(tmp_path / "fit"), *sides, **when).mean, means, rtol=1e-10)
    assert np.isfinite(validate(posterior)[0].losses).all()
    assert -np.diff(first_look(posterior.data, time=when.get("times")).predict(sides[0], **when).mean) > 2
    if not timed:
        assert -np.diff(posterior.realisations(30)(*sides).mean(axis=0)) > 2
        assert -np.diff(with_field_maps(posterior, ["x1"]).interpolating.predict(*sides).mean) > 2
