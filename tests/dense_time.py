"""The models with time, written out with full covariance matrices."""

import dense
import numpy as np
from scipy.spatial.distance import cdist


def dynamic_covariance(places, knots, steps, sigma2, phis, rho, lasting=None, approximation="modified"):
    """Of the spatial effect, ordered by step and then by place. `lasting` is (variance, phi, site variance)."""
    total = np.zeros((steps * len(places),) * 2)
    for step in range(steps):
        weights = np.where(np.arange(steps) >= step, rho ** np.maximum(np.arange(steps) - step, 0), 0)
        variance = sigma2[step] / (1 - rho**2 if step == 0 and rho < 1 else 1)
        total += variance * np.kron(
            np.outer(weights, weights), dense.process(places, knots, approximation, "exponential", phis[step])
        )
    if lasting:
        total += lasting[0] * np.kron(
            np.ones((steps, steps)), dense.process(places, knots, approximation, "exponential", lasting[1])
        )
        total += lasting[2] * np.kron(np.ones((steps, steps)), np.eye(len(places)))
    return total


def carried_covariance(anomaly, lasting, steps, sigma2, rho):
    """As above for shared parameters, from the anomaly's correlation matrix and the covariance matrix of what lasts."""
    in_time = sigma2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    return np.kron(in_time, anomaly) + np.kron(np.ones((steps, steps)), lasting)


def records(stations, steps, seed=0, stretch=1.0, noise=0.3, reach=20.0):
    """Complete records on a 100 × 100 square, as rows: places, steps, values. The pattern is stretched along x."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (stations, 2))
    warped = xy * [stretch**-0.5, stretch**0.5]
    factor = np.linalg.cholesky(dense.correlation(warped, warped, "exponential", 1 / reach))
    lasting = factor @ rng.normal(size=stations) + rng.normal(0, 0.3, stations)
    anomaly, rows = factor @ rng.normal(size=stations), []
    for level in np.cumsum(rng.normal(size=steps)):
        anomaly = 0.6 * anomaly + 0.8 * factor @ rng.normal(size=stations)
        rows.append(level + lasting + anomaly + rng.normal(0, noise, stations))
    return np.tile(xy, (steps, 1)), np.repeat(np.arange(steps), stations), np.concatenate(rows)


def walk_covariance(design, step, eta):
    """What the random walk of the coefficients adds, beyond their flat start."""
    return np.minimum.outer(step, step) * (design @ eta @ design.T)


def space_time_correlation(a, b, phi, time_range, interaction):
    distance, lag = cdist(a[:, :2], b[:, :2]), np.abs(a[:, -1:] - b[:, -1])
    if interaction is None:
        return np.exp(-phi * distance) * 0.05 ** (lag / time_range)
    psi = 1 + (0.05 ** (-2 / 3) - 1) * lag / time_range
    return psi**-1.5 * np.exp(-phi * distance / psi ** (interaction / 2))


def space_time_process(points, knots, *kernel):
    cross = space_time_correlation(points, knots, *kernel)
    matrix = cross @ np.linalg.solve(space_time_correlation(knots, knots, *kernel), cross.T)
    np.fill_diagonal(matrix, 1)
    return matrix
