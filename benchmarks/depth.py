"""Samples with depths under the automatic model: whole holes held out, and 100,000 simulated samples."""

from __future__ import annotations

from functools import partial

import numpy as np
from common import peak_memory, show, table, timed
from simulated_holes import holes, truth

from knotfield.core import fit, predict

BEST_PEERS = {"clay": 11.73, "oxygen": 6.85, "arsenic": 1.513}
FLOOR = 0.5  # of arsenic, which is scored in logarithms


def _held_out(name: str) -> None:
    rows = table(f"data/depth/{name}.csv")
    known, hidden = rows[rows.fold == 0], rows[rows.fold == 1]
    depth, censored = ["top", "bottom"] if "top" in rows else "depth", -known.censored if "censored" in rows else None
    given = known[["x", "y"]], known.value
    posterior, seconds = timed(partial(fit, *given, depths=known[depth], censored=censored, model="auto"))
    found, values = predict(posterior, hidden[["x", "y"]], depths=hidden[depth]), hidden.value.to_numpy()
    errors, low, high = found.mean - values, *map(found.observation.quantile, (0.025, 0.975))
    if censored is not None:
        below, logs = hidden.censored.to_numpy() == 1, np.log(np.maximum(found.observation.quantile(0.5), FLOOR))
        errors = logs - np.log(np.maximum(values, FLOOR))
        errors, high = np.where(below, np.maximum(errors, 0), errors), np.where(below, np.inf, high)
    error, held = np.sqrt(np.mean(errors**2)), np.mean((low <= values) & (values <= high))
    figures = f"{error:.4g}, {error / BEST_PEERS[name]:.3f} of the best peer; {held:.1%} held; {seconds:.0f} s"
    show(f"{name} (target: 1.02 or less, 92 to 98%, 30 s)", figures)


def main() -> None:
    xy, depths, values, _ = holes(2000, 50)
    posterior, seconds = timed(partial(fit, xy, values, depths=depths, model="auto"))
    new = np.random.default_rng(1).uniform(0, 1, (2000, 3)) * [1000, 1000, 20]
    errors = predict(posterior, new[:, :2], depths=new[:, 2]).mean - truth(new[:, :2], new[:, 2])
    figures = f"{seconds:.0f} s, {peak_memory()}; RMSE {np.sqrt(np.mean(errors**2)):.3f}"
    show("100,000 samples in 2,000 holes (target: 120 s, 2 GB)", figures)
    for name in BEST_PEERS:
        _held_out(name)
    rows = table("cases/depths.csv")
    known, hidden = rows[rows.holdout == 0], rows[rows.holdout == 1]
    posterior = fit(known[["x", "y"]], known.temp, depths=known.depth, model="auto")
    errors = predict(posterior, hidden[["x", "y"]], depths=100).mean - hidden.truth
    show("simulated temperatures at 100 m (target: 0.45 or less)", f"{np.sqrt(np.mean(errors**2)):.3f}")
