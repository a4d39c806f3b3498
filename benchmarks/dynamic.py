"""The dynamic model on netemp and croatia, and at its published size on simulated stations."""

from __future__ import annotations

import tempfile
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import peak_memory, show, table, timed
from layers import points
from scipy.spatial.distance import cdist

from knotfield.core import Posterior, Prediction, Sampling, fit
from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.pipeline import run


def _state(posterior: Posterior) -> str:
    return f"{posterior.draws.method}, {'converged' if posterior.draws.converged else 'NOT converged'}"


def _score(kind: str, prediction: Prediction, truth: pd.Series) -> None:
    covered = (prediction.obs_lower < truth) & (truth < prediction.obs_upper)
    error = np.sqrt(np.mean((prediction.mean - truth) ** 2))
    show(f"  {kind}: RMSE, 95% coverage", f"{error:.3f}, {covered.mean():.1%}")


def _netemp() -> None:
    data = table("data/netemp.csv.gz")
    data["step"] = pd.factorize(data.month, sort=True)[0]
    known = data[data.holdout == 0]
    published = {"evolution": "randomwalk", "knots": table("reference/netemp_knots.csv")}
    walk = {"evolution": "randomwalk"}
    for caption, options in (("defaults", {}), ("randomwalk", walk), ("randomwalk, 25 knots", published)):
        posterior, seconds = timed(
            lambda o=options: fit(known[["x", "y"]], known.temp, known.elev, times=known.step, model="dynamic", **o)
        )
        draws = posterior.draws
        show(f"netemp, {caption}", f"{seconds:.0f} s, {_state(posterior)}")
        if draws.method == "mcmc":
            show("  smallest ESS of a coefficient", f"{draws.ess[: 2 * data.step.nunique()].min():.0f}")
        for kind, rows in (("record gaps", data[data.holdout == 1]), ("whole stations", data[data.holdout == 2])):
            _score(kind, posterior.predict(rows[["x", "y"]], rows.elev, times=rows.step), rows.temp)


def _yearly_means(folds: int = 5) -> None:
    """Every station is left out once. The mean of twelve measurements has their noise, beside the surface's error."""
    data, rng = table("data/netemp.csv.gz"), np.random.default_rng(0)
    data["step"], station = pd.factorize(data.month, sort=True)[0], data.groupby(["x", "y"]).ngroup()
    fold = (rng.permutation(station.max() + 1) % folds)[station]
    errors, covered = [], []
    for index in range(folds):
        known, rows = data[fold != index], data[(fold == index) & (data.step < 60)].sort_values(["x", "y", "step"])
        posterior = fit(known[["x", "y"]], known.temp, known.elev, times=known.step, model="dynamic")
        where = rows[["x", "y"]], rows.elev
        draws, each = posterior.realisations(1000)(*where, times=rows.step), posterior.predict(*where, times=rows.step)
        draws += np.sqrt(each.obs_sd**2 - each.sd**2) * rng.standard_normal(draws.shape)
        means, truth = draws.reshape(1000, -1, 12).mean(axis=2), rows.temp.to_numpy().reshape(-1, 12).mean(axis=1)
        lower, upper = np.quantile(means, [0.025, 0.975], axis=0)
        errors += list(means.mean(axis=0) - truth)
        covered += list((lower < truth) & (truth < upper))
    show(
        "netemp, a year's mean at stations left out (target: 90 to 98%)",
        f"RMSE {np.sqrt(np.mean(np.square(errors))):.3f}, {np.mean(covered):.1%} of {len(covered):,} covered",
    )


def _croatia() -> None:
    data = table("data/croatia.csv.gz")
    layer = points(data[["lon", "lat"]], "EPSG:4326", value=data.value, day=data.day)
    with tempfile.TemporaryDirectory() as folder:
        files = {"MEAN": f"{folder}/mean.tif", "SD": f"{folder}/sd.tif", "REPORT": f"{folder}/report.html"}
        job = Job(VectorSource.of(layer), (Response("value"),), (), Settings("dynamic"), time="day", outputs=files)
        show("croatia, layer to mean, SD and report (target: 45 s)", f"{timed(lambda: run(job))[1]:.0f} s")
    data["step"] = pd.factorize(data.day, sort=True)[0]
    known, rows, predictions = data[data.holdout == 0], data[data.holdout == 1], []
    daily = partial(fit, known[["lon", "lat"]], known.value, times=known.step, model="dynamic", geographic=True)
    for inference in ("auto", "mcmc"):
        posterior, seconds = timed(partial(daily, inference=inference))
        show(f"croatia, {inference}: fit", f"{seconds:.0f} s, {_state(posterior)}")
        predictions.append(posterior.predict(rows[["lon", "lat"]], times=rows.step))
        _score("whole stations", predictions[-1], rows.value)
    usual, exact = predictions
    mean, sd = np.sqrt(np.mean(np.square([(usual.mean - exact.mean) / exact.sd, usual.sd / exact.sd - 1]), axis=1))
    show("  auto's mean and SD from these, in SDs", f"{mean:.1%}, {sd:.1%}")


def _simulated(stations: int, steps: int, **settings: Any) -> tuple[Posterior, float]:
    rng = np.random.default_rng(0)
    xy, elevation = rng.uniform(0, 1000, (stations, 2)), rng.normal(size=stations)
    factor = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 300))
    lasting, anomaly, rows = factor @ rng.normal(size=stations) + rng.normal(0, 0.3, stations), np.zeros(stations), []
    for step in range(steps):
        anomaly = 0.6 * anomaly + 0.8 * factor @ rng.normal(size=stations)
        trend = 10 * np.sin(step * np.pi / 6) + (0.3 * np.cos(step * np.pi / 6) - 1) * elevation
        rows.append(trend + lasting + anomaly + rng.normal(0, 0.3, stations))
    step, station = np.nonzero(rng.random((steps, stations)) > 0.16)
    values = np.array(rows)[step, station]
    return timed(lambda: fit(xy[station], values, elevation[station], times=step, model="dynamic", **settings))


def main() -> None:
    for caption, settings in (("defaults (target: 2 min)", {}), ("25 knots (published: 14 h)", {"knot_count": 25})):
        posterior, seconds = _simulated(1530, 61, **settings)
        show(f"1,530 stations × 61 steps, {caption}", f"{seconds:.0f} s, {_state(posterior)}")
    show("Peak memory (target: 2 GB)", peak_memory())
    brief = {"knot_count": 25, "inference": "mcmc", "sampling": Sampling(chains=2, ess=100, max_draws=48)}
    base = _simulated(750, 60, **brief)[1]
    show("Time for the same number of draws: 4 × the stations", f"× {_simulated(3000, 60, **brief)[1] / base:.1f}")
    show("  4 × the steps", f"× {_simulated(750, 240, **brief)[1] / base:.1f}")
    _netemp()
    _yearly_means()
    _croatia()
