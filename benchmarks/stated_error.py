"""The error that the automatic model states for a map, over the one that is then met there (target: near 1)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from common import show, table
from league import fit_without
from scipy.special import ndtri
from surveys import LAYOUTS, stated_and_met

from knotfield.core import cross_validate, fit

SEEDS = 12
AUTOMATIC = dict.fromkeys(("transform", "covariance", "effects", "noise", "spread"), "auto")


def _show(name: str, stated: float, met: float, more: str = "") -> None:
    show(name, f"{stated:.4g} against {met:.4g}: {stated / met:.2f}{more}")


def _league(name: str) -> None:
    rows = table(f"data/league/{name}.csv.gz")
    (posterior, covariates), hidden = fit_without(rows, rows.fold == 1), rows[rows.fold == 1]
    errors = posterior.predict(hidden[["x", "y"]], covariates).mean - hidden.value
    _show(name, cross_validate(posterior, hidden[["x", "y"]])[0].rmse, np.sqrt(np.mean(errors**2)))


def _wells(name: str, folds: str) -> None:
    """It also gives the RMSE of the logarithm, floored at 1. A non-detect predicted below its limit has none."""
    rows, parts = table(f"data/wells/{name}.csv"), []
    rows["day"] = (pd.to_datetime(rows.date) - pd.Timestamp("2000-01-01")).dt.days
    for fold in sorted(set(rows[folds]) - {0}):
        known, hidden = rows[rows[folds] != fold], rows[rows[folds] == fold]
        posterior = fit(
            known[["x", "y"]], known.value, times=known.day, censored=-known.censored, model="spacetime", **AUTOMATIC
        )
        predicted = posterior.predict(hidden[["x", "y"]], times=hidden.day)
        own = predicted.observation
        draws = own.transform.backward(
            own.means + np.sqrt(own.variances) * ndtri(np.arange(0.005, 1, 0.01))[:, None, None]
        )
        logs = (own.weights * np.log(np.maximum(draws, 1e-9)).mean(axis=0)).sum(axis=0)
        errors = np.array([predicted.mean - hidden.value, np.maximum(logs, 0) - np.maximum(np.log(hidden.value), 0)])
        errors[(errors < 0) & (hidden.censored == 1).to_numpy()] = 0
        stated = cross_validate(posterior, hidden[["x", "y"]], times=hidden.day)[0].rmse
        parts.append([np.full(len(hidden), stated), *errors])
    stated, met, of_logs = np.sqrt(np.mean(np.hstack(parts) ** 2, axis=1))
    _show(f"{name}, by {folds}", stated, met, f"; RMSE of the logarithm {of_logs:.3f}")


def main() -> None:
    for layout in LAYOUTS:
        _show(
            f"Simulated, {layout}: mean of {SEEDS}",
            *np.mean([stated_and_met(layout, seed) for seed in range(SEEDS)], 0),
        )
    for name in ("glacier", "magnetic", "lakebed"):
        _league(name)
    for name in ("plume", "chromium"):
        for folds in ("fold_well", "fold_sample"):
            _wells(name, folds)
