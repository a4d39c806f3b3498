"""Effective draws a second on jura, against spBayes on one thread, which is its quickest there."""

from __future__ import annotations

import numpy as np
import spbayes
from common import show, table, timed

from knotfield.core import fit

# As for the univariate peer: it starts at the posterior mean, with tuned steps, and is charged no warm-up.
_PEER = """
draws <- spMvLM(list(log(Cd) ~ 1, log(Zn) ~ 1), data = points, coords = as.matrix(points[c('x', 'y')]),
    knots = as.matrix(knots), cov.model = 'exponential', modified.pp = TRUE, n.samples = 20000, verbose = FALSE,
    starting = list(A = c(0.62, 0.28, 0.21), Psi = c(0.09, 0.0136), phi = c(0.0027, 0.0047)),
    tuning = list(A = c(0.002, 0.0003, 0.003), Psi = c(0.04, 0.08), phi = c(0.04, 0.25)),
    priors = list(K.iw = list(3, diag(0.1, 2)), Psi.ig = list(c(2, 2), c(0.1, 0.03)),
        phi.unif = list(c(0.0005, 0.0005), c(0.01, 0.01))))$p.theta.samples
"""


def main() -> None:
    points, knots = table("data/jura.csv").query("holdout == 0"), table("reference/jura_knots.csv")
    priors = {"K": [3, 0.1], "tau2": [[2, 0.1], [2, 0.03]], "phi": [0.0005, 0.01]}
    values, rates = np.log(points[["Cd", "Zn"]]), []
    settings = {"model": "multivariate", "approximation": "modified", "knots": knots, "priors": priors}
    for seed in range(3):
        posterior, seconds = timed(lambda s=seed: fit(points[["x", "y"]], values, seed=s, **settings))
        rates.append(posterior.draws.ess.min() / seconds)
    peer = spbayes.effective_draws_a_second(_PEER, threads=1, points=points, knots=knots)
    show("jura: Knotfield, warm-up included (median of 3 seeds)", f"{np.median(rates):.0f} ESS/s")
    show("jura: spBayes", f"{peer:.2f} ESS/s")
    show("Ratio (target: 20 or more)", f"{np.median(rates) / peer:.0f}")
