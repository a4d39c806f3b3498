"""The richer dynamic models with their defaults, on simulated records of 150 stations × 24 steps."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from common import show, timed
from simulated_records import Simulated, plume, two_values, varying_slope

from knotfield.core import Posterior, fit
from knotfield.core.prediction.mixture import Mixture
from knotfield.report.model.drift import Heading

_STATIONS, _STEPS, _HELD_OUT = 150, 24, 50


def _fit(caption: str, rows: Simulated, **options: Any) -> Posterior:
    started, covariate = time.process_time(), rows.covariate if rows.covariate.any() else None
    posterior, seconds = timed(
        lambda: fit(rows.xy, rows.values, covariate, times=rows.times, model="dynamic", **options)
    )
    state = "converged" if posterior.draws.converged else "NOT converged"
    show(caption, f"{seconds:.0f} s, {time.process_time() - started:.0f} CPU s, {len(posterior.knots)} knots, {state}")
    return posterior


def _score(caption: str, surface: Mixture, truth: np.ndarray) -> None:
    covered = np.abs(surface.exceedance(truth) - 0.5) < 0.475
    show(
        f"  {caption}: RMSE, 95% coverage", f"{np.sqrt(np.mean((surface.mean - truth) ** 2)):.3f}, {covered.mean():.1%}"
    )


def _slope() -> None:
    rows = varying_slope(_STATIONS + _HELD_OUT, _STEPS, np.random.default_rng(0))
    known = np.arange(len(rows.xy)) % (_STATIONS + _HELD_OUT) < _STATIONS
    new = rows.take(~known)
    for caption, options in (
        ("varying slope", {"varying": ["x1"]}),
        ("dynamic convolution, one slope", {"basis": "kernels"}),
        ("plain dynamic, one slope", {}),
    ):
        posterior = _fit(caption, rows.take(known), **options)
        _score("new stations", posterior.predict(new.xy, new.covariate, times=new.times).observation, new.values)
        _score("their slope", posterior.coefficient(new.xy, "x1", times=new.times), new.truth)


def _two_values() -> None:
    rows = two_values(_STATIONS, _STEPS, np.random.default_rng(0))
    sparse = np.isfinite(rows.values[:, 1])
    new, alone = rows.take(~sparse), rows._replace(values=rows.values[:, 1]).take(sparse)
    for caption, known, index in (("two values, the second at 30 stations", rows, 1), ("the second alone", alone, 0)):
        prediction = _fit(caption, known).predict(new.xy, times=new.times, response=index)
        _score("the second at the other stations", prediction.surface, new.truth)


def _plume() -> None:
    rows = plume(_STATIONS, _STEPS + 1, np.random.default_rng(0))
    ahead = rows.take(rows.times == _STEPS)
    for transition in ("none", "drift"):
        posterior = _fit(f"plume, transition {transition}", rows.take(rows.times < _STEPS), transition=transition)
        _score("the next step", posterior.predict(ahead.xy, times=_STEPS).observation, ahead.values)
    speed, azimuth, _ = Heading.of(posterior.draws)
    show(
        "  speed and azimuth (true: 10, 53°)",
        f"{speed[0]:.1f} to {speed[2]:.1f}, {azimuth[0]:.0f}° to {azimuth[2]:.0f}°",
    )


def main() -> None:
    _slope()
    _two_values()
    _plume()
