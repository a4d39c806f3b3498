"""The richer dynamic models against their covariance matrices, written out in full."""

from dataclasses import replace

import dense_time
import numpy as np
import pytest
import simulated_records
from dense_states import Dense

from knotfield.core import InputError, fit, load, save
from knotfield.core.compute.runtime import Monitor, running
from knotfield.core.data.preparation import prepare
from knotfield.core.inference.draws import Draws
from knotfield.core.latent.derived import Derived
from knotfield.core.models.dynamic.panel.preset import PanelPreset
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import DYNAMIC, Options
from knotfield.report.model.drift import Heading

STEPS, STATIONS = 5, 9
CASES = {
    "varying": (1, 0, {"varying": ["x1"]}),
    "varying, few knots": (1, 5, {"varying": ["x1"]}),
    "varying, plain": (1, 5, {"varying": ["x1"], "approximation": "plain"}),
    "random walk": (2, 0, {"evolution": "randomwalk"}),
    "two values": (2, 0, {}),
    "drift": (1, 0, {"transition": "drift"}),
    "drift, ellipse": (1, 6, {"transition": "drift", "anisotropy": "estimate"}),
    "convolution": (1, 16, {"basis": "kernels"}),
    "convolution, random walk": (1, 25, {"basis": "kernels", "evolution": "randomwalk"}),
    "everything": (2, 16, {"basis": "kernels", "transition": "drift", "varying": ["x1"]}),
}


def records(responses, **more):
    """With gaps, and a step that is empty."""
    rng = np.random.default_rng(1)
    xy, times = np.tile(rng.uniform(0, 100, (STATIONS, 2)), (STEPS, 1)), np.repeat(np.arange(STEPS), STATIONS)
    values, kept = rng.normal(size=(len(xy), responses)), (rng.random(len(xy)) < 0.85) & (times != 2)
    values[rng.random(len(xy)) < 0.4, 1:] = np.nan
    return prepare(xy[kept], values[kept], rng.normal(3, 2, kept.sum()), times=times[kept], **more)


def built(case):
    responses, count, options = CASES[case]
    preset, rng = preset_for(DYNAMIC, records(responses), Options(**options)), np.random.default_rng(2)
    knots = preset.own_knots(count or None)
    model = preset.build(rng.uniform(0, 100, (count, 2)) if knots is None else knots, Derived())
    return model, model.unknowns.starts()[-1] * 0.7 + rng.normal(0, 0.4, model.unknowns.size)


def new_sites(data):
    """Stations, new places and one far away; in the record, in its empty step and beyond its end."""
    xy = np.vstack([data.xy[:3], [(20, 30), (20, 30), (24, 33), (70, 60), (70, 60), (400, 50)]])
    return data.sites_at(xy, np.linspace(1, 5, 9), len(data.responses) - 1, [0, 2, 6, 3, 4, 4, 5, 7, 1])


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_and_the_predictions_are_the_dense_ones(case):
    model, theta = built(case)
    sites, dense = new_sites(model.data), Dense(model, model.unknowns.at(theta)[0])
    values, known, mean, covariance = dense.given([sites])
    likelihood = -(np.linalg.slogdet(known)[1] + values @ np.linalg.solve(known, values)) / 2
    assert model.target().evaluate(theta).log_density - model.unknowns.at(theta)[1] == pytest.approx(
        likelihood, abs=1e-5
    )
    conditional = model.condition(theta)
    np.testing.assert_allclose(conditional.moments(sites), [mean, np.diag(covariance)], atol=1e-5)

    precision, (means, variances) = np.linalg.inv(known), conditional.leave_one_out()
    observed = np.array([of.observed for of in model.data.responses])
    np.testing.assert_allclose(means[observed], values - precision @ values / np.diag(precision), atol=1e-5)
    np.testing.assert_allclose(variances[observed], 1 / np.diag(precision), rtol=1e-5)

    rows = model.data.xy[:, 0] < 70
    mean, covariance = dense.given([sites], rows)[2:]
    np.testing.assert_allclose(model.condition(theta, rows).moments(sites), [mean, np.diag(covariance)], atol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_is_that_of_the_density(case):
    model, theta = built(case)
    target = model.target()
    expected = [
        (target.evaluate(theta + step).log_density - target.evaluate(theta - step).log_density) / 2e-4
        for step in 1e-4 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(target.differentiate(theta).gradient, expected, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("case", ["varying", "random walk", "everything"])
def test_realisations_have_the_moments_and_repeat(case):
    model, theta = built(case)
    sites, conditional = new_sites(model.data), model.condition(theta)
    simulate = conditional.simulator(1500, np.random.default_rng(0))
    late, drawn = simulate(sites.take(slice(6, 8))), simulate(sites)
    np.testing.assert_allclose(late, drawn[:, 6:8], atol=1e-5)
    mean, covariance = Dense(model, model.unknowns.at(theta)[0]).given([sites])[2:]
    sds = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose((drawn.mean(axis=0) - mean) / sds, 0, atol=0.1)
    np.testing.assert_allclose(drawn.std(axis=0) / sds, 1, atol=0.08)
    at_stations = (covariance / np.outer(sds, sds))[:3]  # elsewhere, what the knots miss is correlated too
    np.testing.assert_allclose(np.corrcoef(drawn.T)[:3], at_stations, atol=0.1)


def test_what_the_knots_miss_fades_as_the_rest_does():
    model, theta = built("varying")
    sites = model.data.sites_at([(900, 900)] * 2, [3, 3], times=[3, 4]).effect()
    drawn, p = model.condition(theta).simulator(1500, np.random.default_rng(0))(sites), model.unknowns.at(theta)[0]
    expected = 2 * (sites.varying[0] @ p.mixing) ** 2 @ (1 - p.memories)
    assert np.diff(drawn).var() == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(("approximation", "knots", "told"), [("fullscale", 5, 1), ("modified", 5, 0), (None, None, 0)])
def test_detail_that_cannot_be_recovered_is_not_dropped_in_silence(approximation, knots, told):
    class Listener(Monitor):
        def warn(self, message):
            heard.append(message)

    heard, data = [], records(1)
    preset = preset_for(DYNAMIC, data, Options(varying=["x1"], approximation=approximation))
    with running(Listener()):
        preset.build(np.unique(data.xy, axis=0)[:knots], Derived())
    assert sum("detail between the knots is not recovered" in each for each in heard) == told


def test_plain_records_keep_their_own_solver():
    assert isinstance(preset_for(DYNAMIC, records(1), Options(varying=[])), PanelPreset)


@pytest.mark.parametrize(
    ("responses", "options", "message"),
    [
        (2, {"by_step": True}, "Share them"),
        (1, {"transition": "drift", "evolution": "randomwalk"}, "anomalies that fade"),
        (1, {"transition": "drift", "covariance": "spherical"}, "spherical"),
        (4, {"varying": ["x1"]}, "limit is 6"),
        (1, {"varying": ["height"]}, "height"),
    ],
)
def test_what_does_not_combine_is_refused(responses, options, message):
    with pytest.raises(InputError, match=message):
        preset_for(DYNAMIC, records(responses), Options(**options))


def test_too_many_stations_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="3,000 stations over 2 steps"):
        xy, times = np.tile(rng.random((3000, 2)), (2, 1)), np.repeat([0, 1], 3000)
        fit(xy, rng.random(6000), times=times, model="dynamic", transition="drift")


def test_a_heading_may_straddle_north():
    rng = np.random.default_rng(0)
    values = rng.normal([0, 10], 1, (1, 4000, 2))
    heading = Heading.of(Draws(("drift_east", "drift_north"), values, values))
    assert heading.clear and heading.azimuth[[0, 2]] == pytest.approx([348.7, 11.3], abs=1)
    assert not Heading.of(Draws(("drift_east", "drift_north"), values - [0, 9], values)).clear


@pytest.mark.slow
def test_a_drift_in_degrees_is_in_metres_and_survives_saving(tmp_path):
    rows = simulated_records.plume(40, 10, np.random.default_rng(0), velocity=(-8, 6))
    lonlat = [10, 60] + (rows.xy - 50) / [55.8, 111.4]  # kilometres in a degree at 60° north
    posterior = fit(lonlat, rows.values, times=rows.times, model="dynamic", transition="drift", geographic=True,
                    covariance="matern52", inference="laplace")  # fmt: skip
    heading = Heading.of(posterior.draws)
    assert heading.speed[1] == pytest.approx(10_000, rel=0.2) and heading.azimuth[1] == pytest.approx(307, abs=12)
    save(posterior, tmp_path / "fit")
    before, after = (each.predict(lonlat[:5] + 0.01, times=11) for each in (posterior, load(tmp_path / "fit")))
    np.testing.assert_allclose([after.mean, after.sd], [before.mean, before.sd], rtol=1e-9)


def test_a_small_table_is_mapped_as_the_mixture_over_its_draws_would_be():
    (xy, step, y), rng = dense_time.records(25, 12), np.random.default_rng(1)
    counts = rng.poisson(np.exp(1 + 0.6 * (y - y.mean()) / y.std()))
    posterior = fit(xy, counts, times=step, model="dynamic", family="poisson", inference="laplace")
    thetas = posterior.draws.thetas[0, ::5]
    states, weights = tuple(map(posterior.model.condition, thetas)), np.full(len(thetas), 1 / len(thetas))
    whole, places = (
        replace(posterior, weights=weights, thetas=thetas, conditionals=states),
        rng.uniform(0, 100, (200, 2)),
    )
    for time in (6, 14):
        own, expected = (each.at(each.data.sites_at(places, None, 0, time)).surface for each in (posterior, whole))
        assert np.mean(own.sd / expected.sd) == pytest.approx(1, abs=0.05)
        assert np.std((own.mean - expected.mean) / expected.sd) < 0.05
