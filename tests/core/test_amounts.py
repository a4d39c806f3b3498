"""Intervals for areas and totals, against simulated surfaces that are known everywhere."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from knotfield.core import fit
from knotfield.core.geometry.polygon import Polygon
from knotfield.core.prediction.amounts import Cells, amounts_of

SIDE = 50
GRID = (np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5) / SIDE
AREAS = [Polygon([[(0, 0), (1, 0), (1, 1), (0, 1)]]), Polygon([[(0, 0), (0.4, 0), (0.4, 0.4), (0, 0.4)]])]


@cache
def root():
    return np.linalg.cholesky(np.exp(-cdist(GRID, GRID) / 0.2))


def cells(polygon, count):
    xy = polygon.even_places(count)
    return Cells(xy, np.empty((len(xy), 0)), np.full(len(xy), polygon.area / len(xy)))


def covered(seed, transform, count, draws, **options):
    """For each area, whether the intervals of the total and of the area above a threshold hold the truth."""
    rng, noise = np.random.default_rng(seed), 0.2
    surface, rows = 0.8 * root() @ rng.standard_normal(len(GRID)), rng.choice(len(GRID), count, replace=False)
    back = np.exp if transform == "log" else np.asarray
    values = back(surface[rows] + noise * rng.standard_normal(count))
    posterior = fit(GRID[rows], values, transform=transform, seed=seed, **options)
    truth = back(surface + (transform == "log") * posterior.recipe.options.unbiased * noise**2 / 2)
    threshold, realise, hits = np.quantile(values, 0.6), posterior.realisations(draws, seed), []
    for polygon in AREAS:
        amounts, own = (
            next(amounts_of(posterior, realise, [(cells(polygon, 10_000), cells(polygon, 2500))])),
            truth[polygon.contains(GRID)],
        )
        for estimate, true in ((amounts.total(), own.mean()), (amounts.above(threshold), np.mean(own > threshold))):
            hits.append(estimate.lower <= true * polygon.area <= estimate.upper)
    return hits


def test_the_total_has_the_variance_of_block_kriging():
    rng = np.random.default_rng(0)
    rows = rng.choice(len(GRID), 300, replace=False)
    xy, truth = GRID[rows], np.exp(-cdist(GRID[rows], GRID[rows]) / 0.2)
    values = np.linalg.cholesky(truth + 0.1 * np.eye(300)) @ rng.standard_normal(300)
    posterior = fit(xy, values, anisotropy="none", inference="laplace")
    block = cells(AREAS[1], 600)
    total = next(amounts_of(posterior, posterior.realisations(1000), [(block, block)])).total()

    sill, nugget, decay = (np.median(posterior.draws[name]) for name in ("sigma2", "tau2", "phi"))
    every = np.vstack([xy, block.xy])
    covariance = sill * np.exp(-decay * cdist(every, every)) + 1e3  # the constant stands for an unknown mean
    across = covariance[:300, 300:] @ block.areas
    weights = np.linalg.solve(covariance[:300, :300] + nugget * np.eye(300), across)
    sd = np.sqrt(block.areas @ covariance[300:, 300:] @ block.areas - weights @ across)
    assert total.sd == pytest.approx(sd, rel=0.1)
    assert total.mean == pytest.approx(weights @ values, abs=0.15 * sd)


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["none", "log"])
def test_intervals_cover_the_truth(transform):
    shares = np.mean([covered(seed, transform, 150, 500, model="auto") for seed in range(200)], axis=0)
    print(transform, shares)
    assert ((shares >= 0.9) & (shares <= 0.98)).all(), shares
