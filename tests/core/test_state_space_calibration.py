"""Simulation-based calibration of the richer dynamic models, and what each gains on simulated records."""

import numpy as np
import pytest
import simulated_records
from calibration import assert_uniform, rank
from dense_states import Dense

from knotfield.core import fit
from knotfield.core.compute.cost import Work
from knotfield.core.data.preparation import prepare
from knotfield.core.latent.derived import Derived
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import DYNAMIC, Options

pytestmark = pytest.mark.slow
STEPS, PLACES = 6, 17
KEPT = 15  # ranks need independent draws, and a fit here has a few dozen effective ones
PRIORS = {"tau2": [8, 2.0], "phi": [0.02, 0.06], "eta": [10, 3.0]}
CASES = {
    "varying": (1, 30, {"varying": ["x1"], "priors": {**PRIORS, "K": [12, 9.0]}}),
    "two values": (2, 30, {"priors": {**PRIORS, "K": [12, 9.0]}}),
    "drift": (1, 30, {"transition": "drift", "priors": {**PRIORS, "sigma2": [8, 7.0]}}),
    "convolution": (1, 40, {"basis": "kernels", "priors": {**PRIORS, "sigma2": [8, 7.0]}}),
}


def ranks(seed, responses, options):
    """The first place is never measured. The priors are in the user's units, so any values serve to draw from them."""
    rng = np.random.default_rng([seed, 17])
    step, place = np.indices((STEPS + 1, PLACES)).reshape(2, -1)
    xy, x = rng.uniform(0, 100, (PLACES, 2))[place], rng.normal(size=(len(step), len(options.get("varying", []))))
    seen = (place > 0) & (step < STEPS) & ((step != 2) | (place != 1))
    data = prepare(xy[seen], rng.normal(size=(seen.sum(), responses)), x[seen], times=step[seen])
    preset = preset_for(DYNAMIC, data, Options(**options))
    model = preset.build(preset.own_knots(25 if "basis" in options else None), Derived())
    parameters = model.unknowns.draw(rng)
    covariance = Dense(model, parameters, 0).covariance([data.sites_at(xy, x, r, step) for r in range(responses)])
    surface = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance))) @ rng.standard_normal(len(covariance))
    surface, scales = surface.reshape(responses, -1).T, [of.scale for of in data.responses]
    values = scales * (surface + rng.normal(0, np.sqrt(parameters.noise), surface.shape))
    values[place % 2 == 0, 1:] = np.nan
    posterior = fit(xy[seen], values[seen], x[seen], times=step[seen], model="dynamic", knots=model.knots,
                    inference="laplace", seed=seed, threads=1, **options)  # fmt: skip
    truth = dict(zip(model.unknowns.names, model.unknowns._values(parameters)))
    rows = [2 * PLACES + 1, 3 * PLACES, STEPS * PLACES + 2]
    prediction = posterior.predict(xy[rows], x[rows], times=step[rows], response=responses - 1)
    thinned = {name: posterior.draws[name][:, :KEPT] for name in truth if "range" not in name}
    return {
        **{name: rank(draws, truth[name], rng) for name, draws in thinned.items()},
        **dict(zip(("gap", "elsewhere", "forecast"), prediction.exceedance(scales[-1] * surface[rows, -1]))),
    }


@pytest.mark.parametrize("case", CASES)
def test_ranks_are_uniform(case, monkeypatch):
    monkeypatch.setattr(Work, "weighed_evaluations", 250)  # one round of importance sampling
    responses, count, options = CASES[case]
    assert_uniform([ranks(seed, responses, options) for seed in range(count)])


def test_a_varying_slope_is_recovered_and_covered():
    covered, errors, constant = [], [], []
    for seed in range(6):
        rows = simulated_records.varying_slope(90, 12, np.random.default_rng(seed))
        known = rows.take(np.arange(len(rows.xy)) % 90 < 60)
        posterior = fit(known.xy, known.values, known.covariate, times=known.times, model="dynamic", varying=["x1"],
                        inference="laplace")  # fmt: skip
        slope = posterior.coefficient(rows.xy, "x1", times=rows.times)
        chances = slope.exceedance(rows.truth)
        covered.append(np.mean((chances > 0.025) & (chances < 0.975)))
        errors.append(np.mean((slope.mean - rows.truth) ** 2))
        constant.append(rows.truth.reshape(12, -1).var(axis=1).mean())
    print(f"coverage {np.mean(covered):.3f}, RMSE {np.mean(errors) ** 0.5:.3f} against {np.mean(constant) ** 0.5:.3f}")
    assert 0.90 <= np.mean(covered) <= 0.98
    assert np.mean(errors) < 0.5 * np.mean(constant)


def test_a_plume_is_forecast_better_with_the_drift():
    errors = {"none": [], "drift": []}
    for seed in range(3):
        rows = simulated_records.plume(80, 15, np.random.default_rng(seed))
        known, ahead = rows.take(rows.times < 14), rows.take(rows.times == 14)
        for transition, own in errors.items():
            posterior = fit(known.xy, known.values, times=known.times, model="dynamic", transition=transition,
                            inference="laplace")  # fmt: skip
            own.append(np.mean((posterior.predict(ahead.xy, times=14).mean - ahead.truth) ** 2))
    assert (np.array(errors["drift"]) < errors["none"]).all()


def test_a_dense_record_fills_a_sparse_one():
    rows = simulated_records.two_values(60, 10, np.random.default_rng(0))
    sparse = np.isfinite(rows.values[:, 1])
    known, wanted = rows.take(sparse), rows.take(~sparse)
    both = fit(rows.xy, rows.values, times=rows.times, model="dynamic", inference="laplace")
    alone = fit(known.xy, known.values[:, 1], times=known.times, model="dynamic", inference="laplace")
    together, apart = (
        np.std(posterior.predict(wanted.xy, times=wanted.times, response=index).mean - wanted.truth)
        for posterior, index in ((both, 1), (alone, 0))
    )
    assert together < 0.6 * apart
