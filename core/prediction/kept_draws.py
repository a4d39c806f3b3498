"""Choosing the few values of the parameters that a map is mixed over, by how they predict at some test places."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..compute.runtime import BLOCK_ROWS, distribute, tracked
from ..data.dataset import Sites
from ..inference.draws import Draws
from ..inference.thinning import compress, representatives
from ..latent.interface import Model
from ..models.specs import Spec

_PROBES = 256
_AHEAD = 3  # steps


def _probes(model: Model, rng: np.random.Generator, exact: bool, forecasts: bool) -> list[Sites]:
    """Places like those that will be asked for: at the points, between them, and in gaps and beyond the edges."""
    data = model.data
    count = _PROBES
    if model.block_rows != BLOCK_ROWS:  # scattered places cost a local model dearly, and more so with more responses
        count = max(_PROBES // 8 // len(data.responses), 16)
    rows = rng.integers(len(data.xy), size=3 * count)
    at, near, anywhere = np.split(data.positions[rows], 3)
    between = near + rng.uniform(0, 0.2, (count, 1)) * (anywhere - near)
    start, end = np.split(data.space.flatten(data.xy[rows[count:]]), 2)
    far = data.space.embed(data.space.unflatten(start + rng.uniform(-0.25, 0.5, (count, 1)) * (end - start)))
    if not exact:  # few pixels fall on a point, where a doubt about the nugget counts most
        at[count // 8 :] = ((at + between) / 2)[count // 8 :]
    positions = np.vstack([at, between, np.where(np.isfinite(far), far, anywhere)])
    probes = []
    for index in range(len(data.responses)):
        sites = data.sites(index).take(rows)._replace(positions=positions, support=None)
        sites = sites._replace(fixed=sites.fixed.copy())
        if forecasts and sites.times is not None:
            sites = sites._replace(times=np.where(np.arange(3 * count) % 8, sites.times, sites.times.max() + _AHEAD))
        sites.fixed[::4] *= not exact  # the spatial effect alone
        if len(model.varying[index]) > 1:
            sites.fixed[1::4] = sites.varying[1::4] = data.to_user[rng.choice(model.varying[index], len(rows) // 4)]
        probes.append(sites)
    return probes


def kept_draws(model: Model, draws: Draws, rng: np.random.Generator, exact: bool, spec: Spec) -> tuple[Array, Array]:
    """The weights and coordinates to mix a map over. Unless `exact`, it may be off by a hundredth or two of its SD."""
    size = draws.thetas.shape[2]
    if draws.plentiful:
        return np.ones(1), draws.thetas.mean(axis=(0, 1))[None]
    # With many points the posterior is narrow, and few draws stand for it.
    count = 8 if draws.method != "mcmc" or len(model.data.xy) > 2000 else 48 if len(model.data.xy) <= 500 else 16
    thetas = representatives(draws.thetas.reshape(-1, size), max(count, min(2 * size, size + 6)))
    thetas, probes = np.vstack([thetas, thetas.mean(axis=0)]), _probes(model, rng, exact, spec.steps)

    def probe(theta: Array) -> Array:
        """The surfaces and measurements of them, side by side."""
        conditional = model.condition(theta).for_scattered_sites()
        surfaces = np.hstack([conditional.moments(sites) for sites in probes])
        noise = np.hstack([conditional.noise(sites) for sites in probes])
        return np.hstack([surfaces, [surfaces[0], surfaces[1] + noise]])

    results = np.array(list(tracked(distribute(probe, thetas), len(thetas))))
    # Many parameters would need many conditionals, each a pass over the map, to match as closely as a few do.
    slack = (2.5 if model.work.by_gradients else 1) if exact else 5 if spec.automatic else 4
    weights = compress(results[:, 0], results[:, 1], slack)
    return weights[weights > 0], thetas[weights > 0]
