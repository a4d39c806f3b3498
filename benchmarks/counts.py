"""Presence and counts with default settings."""

from __future__ import annotations

import numpy as np
from common import show, table, timed

from knotfield.core import fit


def main() -> None:
    worms, photons, trees = table("data/loaloa.csv"), table("data/rongelap.csv"), table("data/hemlock.csv.gz")
    place, covariates = worms[["lon", "lat"]], worms[["elev", "ndvi_max"]]
    for name, action in (
        (
            "loaloa",
            lambda: fit(place, worms.infected, covariates, geographic=True, family="logit", trials=worms.examined),
        ),
        ("rongelap", lambda: fit(photons[["x", "y"]], photons.counts, family="poisson", exposure=photons.seconds)),
    ):
        posterior, seconds = timed(action)
        show(name, f"{seconds:.0f} s. {posterior.draws.verdict()}")
    train, test, climate = (
        trees[trees.holdout == 0],
        trees[trees.holdout > 0],
        ["MIN", "MAX", "SUP", "WIP", "AET", "DEF"],
    )
    posterior, seconds = timed(lambda: fit(train[["x", "y"]], train.hemlock, train[climate], family="logit"))
    chance = posterior.predict(test[["x", "y"]], test[climate]).mean
    loss = -np.log(np.where(test.hemlock, chance, 1 - chance)).mean()
    show("hemlock, held-out log loss (target: 0.2165 or less)", f"{loss:.4f}; {seconds:.0f} s")
