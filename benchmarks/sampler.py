"""Effective draws a second on canopy3000, against spBayes."""

from __future__ import annotations

import numpy as np
import spbayes
from common import CANOPY_PRIORS, canopy3000, show, timed

from knotfield.core import fit

# spBayes starts at the posterior mean, with steps sized from the posterior SDs, and is charged no warm-up.
_PEER = """
draws <- spLM(height ~ cover, data = points, coords = as.matrix(points[c('x', 'y')]), knots = as.matrix(knots),
    cov.model = 'exponential', modified.pp = TRUE, n.samples = 3000, verbose = FALSE,
    starting = list(sigma.sq = 36.8, tau.sq = 10.8, phi = 0.00137),
    tuning = list(sigma.sq = 0.009, tau.sq = 0.004, phi = 0.02),
    priors = list(sigma.sq.ig = c(2, 30), tau.sq.ig = c(2, 10), phi.unif = c(0.0003, 0.03)))$p.theta.samples
"""


def main() -> None:
    points, knots = canopy3000()
    rates = []
    for seed in range(3):
        posterior, seconds = timed(
            lambda seed=seed: fit(
                points[["x", "y"]],
                points.height,
                points.cover,
                knots=knots,
                approximation="modified",
                priors=CANOPY_PRIORS,
                seed=seed,
            )
        )
        rates.append(posterior.draws.ess.min() / seconds)
    peer = spbayes.effective_draws_a_second(_PEER, points=points, knots=knots)
    show("Knotfield, warm-up included (median of 3 seeds)", f"{np.median(rates):.1f} ESS/s")
    show("spBayes", f"{peer:.2f} ESS/s")
    show("Ratio (target: 500 or more)", f"{np.median(rates) / peer:.0f}")
