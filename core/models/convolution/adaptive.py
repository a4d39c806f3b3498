"""The convolution whose kernels change shape over the map."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...compute.cost import OVERHEAD_FLOPS, Work
from ...compute.runtime import monitor, parallel_map
from ...data.dataset import Data
from ...inference.sampler import Sampling, run_chains
from ...latent.interface import Sampled
from .chains import ShapeChains
from .lattice import Around
from .model import Convolution

_KEPT = 32


class Adaptive(Convolution):
    """The model. After log(τ²/σ²), its coordinates are four numbers for the shape at each knot, uniform a priori."""

    _typical_shape, _shape_names = np.full(4, 0.5), ("power", "semi_minor", "semi_major")

    @staticmethod
    def work_for(data: Data, knots: int) -> Work:
        return Work(30 * (knots**3 + 4e5 * len(data.xy) + OVERHEAD_FLOPS), coordinates=1, passes=1, quick=False)

    def _prior_shapes(self, rng: np.random.Generator) -> Array:
        some = Around._make(each[:: len(self.tail) // 200 + 1] for each in self.around)
        return self.lattice.shapes(some, rng.random((len(self.knots), 4)))

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        chains = ShapeChains(self, settings, rng)
        draws = run_chains(chains, settings)
        monitor().begin("summarise")
        thetas = chains.kept(_KEPT)
        conditionals = tuple(parallel_map(self.condition, thetas))
        return Sampled(draws, np.full(len(thetas), 1 / len(thetas)), thetas, conditionals)
