"""Simulated surveys of a 100 × 100 square in four layouts, and the ground that they sample."""

import numpy as np

LAYOUTS = ("scattered", "clustered", "lined", "repeated")
NOISE = 0.2


def ground(rng, length=12.0):
    """A function of (n, 2) places: a Matérn 3/2 surface of variance 1, as a sum of waves."""
    waves = rng.normal(size=(600, 2)) / np.sqrt(rng.chisquare(3, (600, 1)) / 3) / length
    phases = rng.uniform(0, 2 * np.pi, 600)
    return lambda xy: np.cos(xy @ waves.T + phases).sum(axis=1) / np.sqrt(300)


def survey(layout, rng):
    """Places, and the errors of their measurements. The rows of a place or a line share part of theirs."""
    if layout == "scattered":
        return rng.uniform(0, 100, (300, 2)), rng.normal(0, NOISE, 300)
    if layout == "clustered":
        return np.repeat(rng.uniform(0, 100, (40, 2)), 10, axis=0) + rng.normal(0, 1, (400, 2)), rng.normal(
            0, NOISE, 400
        )
    if layout == "lined":
        owner, step = np.indices((11, 67)).reshape(2, -1)
        xy = np.column_stack([10.0 * owner, 1.5 * step])
    else:
        owner = np.repeat(np.arange(70), 6)
        xy = rng.uniform(0, 100, (70, 2))[owner]
    return xy, NOISE * (0.8 * rng.normal(size=owner.max() + 1)[owner] + 0.6 * rng.normal(size=len(owner)))


def stated_and_met(layout, seed):
    """The RMSE that the automatic model states for a raster of the square, and that against new measurements there."""
    from knotfield.core import cross_validate, fit

    rng = np.random.default_rng(seed)
    surface, (xy, errors) = ground(rng), survey(layout, rng)
    pixels = np.indices((40, 40)).reshape(2, -1).T * 2.5 + 1.25
    posterior = fit(xy, surface(xy) + errors, model="auto")
    met = np.sqrt(np.mean((posterior.predict(pixels).mean - surface(pixels)) ** 2) + NOISE**2)
    return cross_validate(posterior, pixels)[0].rmse, float(met)
