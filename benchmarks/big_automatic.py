"""Held-out accuracy and time of the automatic model on big data."""

from __future__ import annotations

from functools import partial

from common import show, table, timed
from peers import scores_of

from knotfield.core import fit


def main() -> None:
    for name, value, covariates in (("modis", "temp", []), ("canopy", "height", ["cover"])):
        rows = table(f"data/{name}.csv.gz")
        known, hidden = rows[rows.holdout == 0], rows[rows.holdout > 0]
        given = known.iloc[:, :2], known[value], known[covariates]
        posterior, seconds = timed(partial(fit, *given, geographic="lon" in rows, model="auto"))
        predicted = posterior.predict(hidden.iloc[:, :2], hidden[covariates])
        show(name, f"{scores_of(predicted.mean, predicted.obs_sd, hidden[value])}; fitted in {seconds:.0f} s")
