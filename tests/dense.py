"""The models written out with full covariance matrices, sharing no code with the package."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

# The knots of the convolution, and the bounds of its kernels.
LATTICE, SEMI_AXES = 25.0 * np.indices((5, 5)).reshape(2, -1).T, (25, 70)


def correlation(a, b, family, phi, nu=None):
    x = phi * cdist(a, b)
    if family == "exponential":
        return np.exp(-x)
    if family == "gaussian":
        return np.exp(-(x**2))
    if family == "spherical":
        return np.where(x < 1, 1 - 1.5 * x + 0.5 * x**3, 0)
    nu = {"matern32": 1.5, "matern52": 2.5}.get(family, nu)
    safe = np.where(x > 0, x, 1)
    return np.where(x > 0, 2 ** (1 - nu) / gamma(nu) * safe**nu * kv(nu, safe), 1)


def process(points, knots, approximation, *kernel):
    """The correlation matrix of the process at `points`."""
    if approximation == "exact":
        return correlation(points, points, *kernel)
    cross = correlation(points, knots, *kernel)
    matrix = cross @ np.linalg.solve(correlation(knots, knots, *kernel), cross.T)
    if approximation == "modified":
        np.fill_diagonal(matrix, 1)
    return matrix


def kernel_matrix(major, minor, azimuth):
    """Σ with these semi-axes, the major one at `azimuth` degrees clockwise from north."""
    along = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    return minor**2 * np.eye(2) + (major**2 - minor**2) * np.outer(along, along)


def nonstationary(xy, kernels, family, nu=None, shrink=1.0):
    """Paciorek and Schervish's correlation matrix, from each point's own Σ. `shrink` multiplies the distances."""
    mean, gaps = (kernels[:, None] + kernels) / 2, xy[:, None] - xy
    distances = shrink * np.sqrt(np.einsum("ijk,ijkl,ijl->ij", gaps, np.linalg.inv(mean), gaps))
    roots = np.linalg.det(kernels) ** 0.25
    values = correlation(distances.reshape(-1, 1), [[0]], family, 1, nu).reshape(distances.shape)
    return np.outer(roots, roots) / np.sqrt(np.linalg.det(mean)) * values


def in_time(times, time_range, interaction=None):
    """For each two times, the factor on their distance and that on their correlation. Separable, or Gneiting's."""
    lags = np.abs(times[:, None] - times) / time_range
    if interaction is None:
        return 1.0, 0.05**lags
    psi = 1 + (20 ** (2 / 3) - 1) * lags
    return psi ** (-interaction / 2), psi**-1.5


def carried(whole, knots, approximation, jitter=0.0):
    """From the correlation matrix of some points and then `knots` knots, that of the process at the points."""
    cross = whole[:-knots, -knots:]
    matrix = cross @ np.linalg.solve(whole[-knots:, -knots:] + jitter * np.eye(knots), cross.T)
    if approximation == "modified":
        np.fill_diagonal(matrix, 1)
    return whole[:-knots, :-knots] if approximation == "fullscale" else matrix


def bezier_shapes(xy, rho):
    """From the four numbers of the shape at each knot of `LATTICE`, those at the points."""
    weights = np.maximum(1 - cdist(xy, LATTICE) ** 2 / 70**2, 0) ** 16
    return weights @ rho / weights.sum(axis=1, keepdims=True)


def bezier_basis(xy, theta, typical=(0.5, 0.5, 0.5)):
    """As published, and scaled so that the variance is about 1 at the typical shape."""
    rows = []
    for point, (first, second, third, fourth) in zip(xy, theta):
        minor = 25 + 45 * second
        plus, minus = ((minor**-2 + sign * (minor + third * (70 - minor)) ** -2) / 2 for sign in (1, -1))
        cos, sin = np.cos(2 * np.pi * fourth), np.sin(2 * np.pi * fourth)
        inverse, gaps = (
            np.array([[plus + minus * cos, minus * sin], [minus * sin, plus - minus * cos]]),
            point - LATTICE,
        )
        rows.append(np.maximum(1 - ((gaps @ inverse) * gaps).sum(axis=1), 0) ** (2 + 2 * first))
    return np.array(rows) / np.sqrt(np.pi * 47.5 * (47.5 + 22.5 * typical[2]) / 25**2 / 7)


def restricted_log_likelihood(covariance, design, y):
    """With a flat prior on the coefficients integrated out."""
    precision = np.linalg.inv(covariance)
    information = design.T @ precision @ design
    residual = y - design @ np.linalg.solve(information, design.T @ precision @ y)
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return -0.5 * (determinants + residual @ precision @ residual + (len(y) - design.shape[1]) * np.log(2 * np.pi))


def kriging_weights(joint, design, n):
    """(later rows, n): universal kriging of the rows of `joint` and `design` that follow the first n."""
    p = design.shape[1]
    system = np.block([[joint[:n, :n], design[:n]], [design[:n].T, np.zeros((p, p))]])
    return np.linalg.solve(system, np.vstack([joint[:n, n:], design[n:].T]))[:n].T


def error_covariance(joint, weights):
    """Of the later rows of `joint`, less their prediction from the first under these weights."""
    contrast = np.hstack([-weights, np.eye(len(weights))])
    return contrast @ joint @ contrast.T


def krige(joint, noise, design, y):
    """Universal kriging of the rows of `joint` and `design` that follow the len(y) observed ones."""
    joint = joint + np.diag(noise * (np.arange(len(joint)) < len(y)))
    weights = kriging_weights(joint, design, len(y))
    return weights @ y, error_covariance(joint, weights)


def vecchia(covariance, neighbours):
    """The covariance under which each row depends on its list of earlier `neighbours` alone."""
    whitener = np.zeros(covariance.shape)
    for row, near in enumerate(neighbours):
        weights = np.linalg.solve(covariance[np.ix_(near, near)], covariance[near, row])
        left = covariance[row, row] - weights @ covariance[near, row]
        whitener[row, [*near, row]] = np.append(-weights, 1) / np.sqrt(left)
    root = np.linalg.inv(whitener)
    return root @ root.T


def draw(covariance, rng):
    values, axes = np.linalg.eigh(covariance)
    return axes @ (np.sqrt(np.maximum(values, 0)) * rng.standard_normal(len(values)))


def survey(count, seed=0, phi=0.05, noise=0.3):
    """Simulated points on a 100 × 100 square: coordinates, a response and a covariate whose slope is 2."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (count, 2))
    covariate = rng.normal(5, 2, count)
    field = draw(correlation(xy, xy, "exponential", phi), rng)
    return xy, 10 + 2 * covariate + field + rng.normal(0, noise, count), covariate
