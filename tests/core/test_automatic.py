"""Each automatic choice, on simulated data that call for it and on data that do not."""

import dense
import numpy as np
import pytest
from real_data import table
from scipy import integrate, stats
from scipy.ndimage import gaussian_filter
from watcher import Watcher

from knotfield.core import InputError, fit, load, save, validate
from knotfield.core.checks import automatic
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.geometry.survey import line_spacing

PLAIN = {"transform": "none", "covariance": "exponential", "effects": "linear", "noise": "normal", "anisotropy": "none"}


def surface(xy, rng, family="exponential", phi=0.05):
    return np.linalg.cholesky(dense.correlation(xy, xy, family, phi) + 1e-9 * np.eye(len(xy))) @ rng.normal(
        size=len(xy)
    )


def places(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 100, (count, 2)), rng


def rmse(prediction, truth):
    return np.sqrt(np.mean((prediction.mean - truth) ** 2))


def against_plain(xy, y, truth, x=None, known=400, **options):
    """The automatic fit to the first points, and its error at the others over that of the plain model."""
    fits = [
        fit(xy[:known], y[:known], None if x is None else x[:known], inference="laplace", **own)
        for own in ({"model": "auto", **options}, {"anisotropy": "none"})
    ]
    errors = [rmse(each.predict(xy[known:], None if x is None else x[known:]), truth[known:]) for each in fits]
    return fits[0], errors[0] / errors[1]


def test_plain_data_get_the_plain_model():
    xy, rng = places(600)
    x = rng.normal(size=600)
    truth = surface(xy, rng) + x
    posterior, ratio = against_plain(xy, truth + rng.normal(0, 0.3, 600), truth, x)
    assert posterior.settings == {**PLAIN, "spread": "constant"}
    assert ratio == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "seeds"), [(50, 60), (300, 20), (3000, 4)])
def test_choosing_costs_plain_data_under_a_percent(count, seeds):
    ratios = []
    for seed in range(seeds):
        xy, rng = places(count + 300, seed)
        x = rng.normal(size=len(xy))
        truth = 6 * (seed % 2) + surface(xy, rng) + 0.5 * x  # every other one happens to be positive
        y = truth + rng.normal(0, 0.3, len(xy))
        ratios.append(against_plain(xy, y, truth, x if seed % 4 < 2 else None, count)[1])
    print(count, np.mean(ratios))
    assert np.mean(ratios) < 1.01


def test_skewed_values_get_a_logarithm_and_a_map_of_their_mean():
    xy, rng = places(700)
    median = np.exp(1.2 * surface(xy, rng))
    y = median * np.exp(rng.normal(0, 0.7, 700))
    posterior, ratio = against_plain(xy, y, median * np.exp(0.7**2 / 2))
    assert posterior.settings["transform"] == "log"
    assert ratio < 0.97
    assert posterior.predict(xy[:400]).mean.mean() == pytest.approx(y[:400].mean(), rel=0.1)
    by_hand = fit(xy[:400], y[:400], transform="log", inference="laplace")  # the released meaning: without the noise
    assert by_hand.predict(xy[:400]).mean.mean() < 0.9 * posterior.predict(xy[:400]).mean.mean()


def test_a_smooth_surface_gets_a_smooth_model():
    xy, rng = places(600)
    truth = surface(xy, rng, "matern52", 0.2)
    posterior, ratio = against_plain(xy, truth + rng.normal(0, 0.02, 600), truth)
    assert "matern32" in posterior.settings["covariance"]
    assert ratio < 0.85


def test_two_scales_are_told_apart():
    xy, rng = places(1200)
    xy[600:] = xy[:600] + rng.normal(0, 0.4, (600, 2))
    truth = 3 * surface(xy, rng, "matern32", 0.06) + surface(xy, rng, phi=1.0)
    posterior = fit(xy, truth + rng.normal(0, 0.1, 1200), model="auto")
    assert posterior.settings["covariance"] == "exponential+matern32"
    short, long = sorted(np.median(posterior.draws[name]) for name in ("range", "range_2"))
    assert (short, long) == (pytest.approx(3, rel=0.4), pytest.approx(79, rel=0.5))


@pytest.mark.parametrize(
    ("effect", "chosen"),
    [(lambda x: np.sin(2 * x[:, 0]), "curved"), (lambda x: 4.0 * (x[:, 0] > 0.5) * (x[:, 1] < 0), "trees")],
)
def test_curved_and_sudden_effects_are_followed(effect, chosen):
    if chosen == "trees":
        pytest.importorskip("sklearn.ensemble")
    xy, rng = places(1000)
    x = rng.normal(size=(1000, 2))
    truth = 0.5 * surface(xy, rng) + effect(x)
    posterior, ratio = against_plain(xy, truth + rng.normal(0, 0.2, 1000), truth, x, known=700)
    assert posterior.settings["effects"] == chosen
    if chosen == "curved":  # trees have no size among the draws
        assert np.median(posterior.draws["curve_x1"]) > 0.3
    assert ratio < 0.6


def test_lone_outliers_get_heavy_tails():
    """The gain follows the outliers that a survey happens to have: from one to the next, the ratio's SD is 0.08."""
    ratios = []
    for seed in range(3):
        xy, rng = places(700, seed)
        truth = surface(xy, rng, phi=0.03)
        y = truth + rng.normal(0, 0.1, 700) + (rng.random(700) < 0.05) * rng.normal(0, 4, 700)
        posterior, ratio = against_plain(xy, y, truth)
        assert posterior.settings["noise"] == "heavy"
        ratios.append(ratio)
    assert np.mean(ratios) < 0.8
    assert max(ratios) < 0.85


def test_intervals_are_narrow_where_it_is_calm_and_wide_where_it_is_wild():
    xy, rng = places(1600)
    wild = xy[:, 0] > 50
    y = np.where(wild, 2.0, 0.3) * (surface(xy, rng, phi=0.3) + rng.normal(0, 0.3, 1600))
    covered = {}
    for spread in ("auto", "constant"):
        posterior = fit(xy[:800], y[:800], model="auto", **PLAIN, spread=spread)
        found = posterior.predict(xy[800:])
        inside = (found.obs_lower < y[800:]) & (y[800:] < found.obs_upper)
        covered[spread] = [inside[side].mean() for side in (wild[800:], ~wild[800:])]
        if spread == "auto":
            assert 0.92 < validate(posterior)[0].leave_one_out.coverage < 0.98
    np.testing.assert_allclose(covered["auto"], 0.95, atol=0.04)
    assert covered["constant"][0] < 0.9 < 0.995 < covered["constant"][1]


def flight_lines(seed=0):
    """Ground that strikes north-east, flown north-south with a filter along each line and an offset for each."""
    rng = np.random.default_rng(seed)
    line, step = np.indices((26, 200)).reshape(2, -1)
    xy = np.column_stack([4.0 * line + rng.normal(0, 0.02, len(line)), 0.5 * step])
    vectors = rng.normal(size=(300, 2)) / np.abs(rng.normal(size=(300, 1))) @ np.array([[0.02, 0.02], [0.08, -0.08]])
    phases = rng.uniform(0, 2 * np.pi, 300)

    def ground(at):
        return np.cos(at @ vectors.T + phases).sum(axis=1) / np.sqrt(150)

    filtered = np.mean([ground(xy + np.array([0, shift])) for shift in np.linspace(-1.5, 1.5, 7)], axis=0)
    return xy, filtered + rng.normal(0, 0.15, 26)[line], ground


@pytest.mark.parametrize("model", ["univariate", "auto"])
def test_survey_lines_do_not_set_the_direction(model):
    (xy, y, ground), watcher = flight_lines(), Watcher()
    posterior = fit(xy, y, model=model, inference="laplace", monitor=watcher)
    assert posterior.main_correlation.ellipse.azimuth == pytest.approx(45, abs=15)
    between = np.random.default_rng(1).uniform(0, 100, (500, 2))
    rough = fit(xy, y, model=model, covariance="exponential", inference="laplace") if model == "auto" else posterior
    assert rmse(posterior.predict(between), ground(between)) < 1.01 * rmse(rough.predict(between), ground(between))
    round_ = fit(xy, y, anisotropy="none", inference="laplace")
    assert rmse(posterior.predict(between), ground(between)) < rmse(round_.predict(between), ground(between))


def test_survey_lines_with_non_detects_keep_the_ellipse_of_the_ground():
    xy, y = (each[::3] for each in flight_lines()[:2])
    posterior = fit(xy, np.maximum(y, -2), censored=-1 * (y < -2), model="auto", covariance="exponential")
    assert posterior.recipe.options.held
    assert posterior.main_correlation.ellipse.azimuth == pytest.approx(45, abs=15)


def test_only_lines_count_as_lines():
    (xy, rng), turn = places(3000), np.array([[0.8, 0.6], [-0.6, 0.8]])
    assert line_spacing(flight_lines()[0] @ turn) == pytest.approx(4, rel=0.1)
    clusters = np.repeat(xy[:60], 50, axis=0) + rng.normal(0, 0.3, (3000, 2))
    for layout in (xy, clusters, 1.0 * np.indices((50, 50)).reshape(2, -1).T, xy * [1, 0]):
        assert line_spacing(layout) is None


@pytest.fixture(scope="module")
def rain():
    xy, rng = places(300)
    return xy, np.maximum(surface(xy, rng) + rng.normal(0, 0.2, 300), 0) ** 1.5


@pytest.mark.parametrize("transform", ["auto", "none", "sqrt", "log1p"])
def test_everything_agrees_and_nothing_is_negative(rain, transform, tmp_path):
    posterior = fit(*rain, model="auto", transform=transform, spread="local", covariance="exponential")
    new = np.random.default_rng(1).uniform(-20, 120, (40, 2))
    found, draws = posterior.predict(new), posterior.realisations(4000)(new)
    assert min(found.mean.min(), found.lower.min(), found.obs_lower.min(), draws.min()) >= 0
    wet = found.exceedance(0.3) > 0.3
    assert np.abs((draws.mean(axis=0) - found.mean) / found.sd)[wet].max() < 0.12
    np.testing.assert_allclose(draws.std(axis=0)[wet], found.sd[wet], rtol=0.15)
    np.testing.assert_allclose((draws > 0.3).mean(axis=0), found.exceedance(0.3), atol=0.04)
    np.testing.assert_allclose(found.exceedance(found.upper)[wet], 0.025, atol=1e-6)
    save(posterior, tmp_path / "fit.knotfield")
    again = load(tmp_path / "fit.knotfield")
    np.testing.assert_allclose([again.predict(new).mean, again.predict(new).sd], [found.mean, found.sd], rtol=1e-7)
    assert again.settings == posterior.settings


def test_the_chosen_settings_make_the_same_map_by_hand(rain):
    chosen = fit(*rain, model="auto")
    by_hand = fit(*rain, model="auto", **chosen.settings)
    first, second = (each.predict(rain[0] + 1) for each in (chosen, by_hand))
    assert by_hand.choices is None
    assert np.abs((first.mean - second.mean) / first.sd).max() < 0.1
    errors = chosen.choices.errors
    assert errors.chosen[1] < min(errors.plain[1], errors.inverse_distance[1])


def test_values_far_above_zero_lose_nothing_to_the_floor():
    xy, rng = places(150)
    y = surface(xy, rng) + rng.normal(0, 0.3, 150)
    warm, cold = (fit(xy, y + shift, model="auto", transform="none").predict(xy + 1) for shift in (25, 0))
    np.testing.assert_allclose([warm.mean - 25, warm.sd], [cold.mean, cold.sd], atol=1e-4)


@pytest.mark.parametrize("name", ["rain", "index44"])
def test_the_shared_cases_are_never_negative(name):
    rows = table(f"cases/{name}.csv")
    rows = rows[rows.holdout == 0] if "holdout" in rows else rows
    xy, values = rows[["x", "y"]].to_numpy(), rows.drop(columns=["x", "y", "holdout", "truth", "id"], errors="ignore")
    found = fit(xy, values.iloc[:, 0], model="auto").predict(
        np.random.default_rng(0).uniform(xy.min(0), xy.max(0), (500, 2))
    )
    assert min(found.mean.min(), found.lower.min(), found.obs_lower.min()) >= 0


@pytest.mark.parametrize("name", [*TRANSFORMS, "tempered"])
@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_the_moments_of_the_way_back_equal_their_integrals(name, noise):
    grid = np.linspace(-9, 9, 3001)
    floored = TRANSFORMS["log"].tempered(1.5) if name == "tempered" else TRANSFORMS[name].floored()
    transform = floored.averaged(np.array([noise])) if noise else floored
    simpson = getattr(integrate, "simpson", None) or integrate.simps
    for mean, variance in ((-0.5, 0.4), (0.3, 0.2), (3.0, 0.5)):
        values = transform.backward((mean + np.sqrt(variance) * grid)[:, None])[:, 0]
        first, second = (simpson(values**power * stats.norm.pdf(grid), x=grid) for power in (1, 2))
        found = transform.moments(np.array([mean]), np.array([variance]))
        np.testing.assert_allclose(np.ravel(found), [first, second - first**2], rtol=0.01)


@pytest.mark.parametrize("model", ["svc", "multivariate", "spacetime", "dynamic", "convolution", "counts"])
def test_the_choices_are_open_to_the_other_models(model):
    xy, rng = places(50)
    times, station = np.indices((3, 50)).reshape(2, -1)
    xy, x = xy[station] + rng.normal(0, model != "dynamic", (150, 2)), rng.normal(size=150)
    y = np.exp(
        1.5 * surface(xy, rng) + np.sin(2 * x) * (model not in ("dynamic", "convolution")) + rng.normal(0, 0.2, 150)
    )
    options = {"model": model, "transform": "auto", "spread": "auto", "inference": "laplace", "knot_count": 12}
    options.update(
        {"effects": "auto", "covariance": "auto", "noise": "auto"} if model not in ("dynamic", "convolution") else {}
    )
    options.update(
        {
            "convolution": {"kernel": "circular", "knot_count": 50},
            "counts": {"model": "auto", "family": "poisson"},
            "spacetime": {"times": times},
            "dynamic": {"times": times},
        }.get(model, {})
    )
    values = {"multivariate": np.column_stack([y, x + rng.normal(size=150)]), "counts": rng.poisson(3 * y)}.get(
        model, y
    )
    posterior = fit(xy, values, x, **options)
    assert posterior.settings["transform"] == {"multivariate": "log, none", "counts": "none"}.get(model, "log")
    assert posterior.settings.get("effects") == {"dynamic": "linear", "convolution": None}.get(model, "curved")
    assert (posterior.predict(xy, x, times=options.get("times")).lower >= 0).all()


@pytest.mark.parametrize(
    "options",
    [
        {"covariance": "exponential+"},
        {"covariance": "auto+gaussian"},
        {"noise": "loud"},
        {"model": "convolution", "effects": "curved"},
    ],
)
def test_a_choice_that_does_not_exist_is_refused(options):
    with pytest.raises(InputError, match=r"Unknown|no option"):
        fit(*dense.survey(20), **options)


@pytest.mark.slow
def test_among_very_many_points_two_scales_still_reach_across_a_gap(monkeypatch):
    """The ground has three scales. All the points together would spend both of the model's on the finer ones."""
    rng = np.random.default_rng(0)
    xy = np.indices((170, 170)).reshape(2, -1).T.astype(float)
    scales = (gaussian_filter(rng.normal(size=(170, 170)), width).ravel() for width in (0.8, 3, 15))
    y = sum(sd * each / each.std() for sd, each in zip((0.6, 1, 1.5), scales)) + rng.normal(0, 0.05, len(xy))
    gap, errors = xy[:, 0] % 57 > 35, []
    for mode in (automatic._Chooser.mode, lambda chooser, trial: None):
        monkeypatch.setattr(automatic._Chooser, "mode", mode)
        posterior = fit(xy[~gap], y[~gap], model="auto", anisotropy="none", spread="constant")
        assert posterior.settings["covariance"] == "exponential+matern32"
        errors.append(np.sqrt(np.mean((posterior.predict(xy[gap]).mean - y[gap]) ** 2)))
    assert errors[0] < errors[1]
