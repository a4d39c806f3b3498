"""The two convolution models. Given the kernels' shapes both are linear, with a sparse basis for the shared engine.

The γ are independent a priori, scaled so that σ² is about the variance of the process.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ...arrays import Array, Flags
from ...compute import backend
from ...compute.cost import OVERHEAD_FLOPS, Work
from ...compute.runtime import Shared, monitor, parallel_map, spans
from ...covariance.priors import InverseGamma, PriorSpec, Ratio, parse_priors, variance_prior
from ...data.dataset import Data, Sites
from ...errors import InputError
from ...inference.sampler import Sampling, run_chains
from ...inference.target import Evaluation, guarded
from ...knots.designs import check_count
from ...latent import engine
from ...text import tr
from ..base import Sampled, coefficient_names
from .chains import ShapeChains
from .lattice import CIRCLE, Around, Lattice, covering_lattice
from .state import State

MOST_ADAPTIVE_POINTS = 1000  # unless it is asked for
_KEPT = 32
# Smooth kernels can follow sharp features only with a variance many times that of the data, and the map then swings
# wildly beyond the points. So the default prior holds the variance nearer to the data's than the other models' does.
_FIRMNESS = 20.0
_LATTICE_SIZES = (64, 100, 150, 220, 330, 500, 750, 1100)


class Convolution(Shared):
    """The first coordinate is the log of τ²/σ². `semi_axes` and `powers` are each the least and the greatest."""

    kernel: str
    block_rows, approximation, bounded_range = 1024, "", False
    _typical_shape: Array = CIRCLE
    _shape_names: tuple[str, ...] = ()

    def __init__(
        self,
        data: Data,
        knots: Array,
        priors: PriorSpec = None,
        semi_axes: Sequence[float] | None = None,
        powers: Sequence[float] | None = None,
        **unused: object,
    ) -> None:
        response, given = data.only_response(), parse_priors(priors)
        if "phi" in given:
            raise InputError(tr("A convolution has no phi. Set the bounds of its semi-axes instead."))
        self.data, self.knots, self.varying = data, knots, [np.zeros(1, dtype=np.intp)]
        self.knot_positions, self.work = data.space.embed(knots), self.work_for(data, len(knots))
        self.lattice = Lattice(data.space.flatten(knots), powers, semi_axes)
        self.unit = self.lattice.mass(self._typical_shape) ** -0.5  # the SD of a γ, over σ
        self.variance_prior = variance_prior(given, response.scale, _FIRMNESS)
        own = ("sigma2", "tau2", *self._shape_names)
        self.names = (*coefficient_names(data, own), *own)
        self.tail = np.column_stack([data.design, response.standard])
        self._beta_to_user, self._beta_origin = data.coefficient_map(response), data.coefficient_origin(response)
        if beyond := int(np.sum(self.lattice.unreached(self.lattice.scaled(data.space.flatten(data.xy))) > 0.25)):
            monitor().warn(
                tr("{count} points lie beyond the knots, and hardly shape the map. Add knots there.", count=beyond)
            )

    @classmethod
    def own_knots(cls, data: Data, count: int | None, **options: Any) -> Array:
        """The spacing sets the size of the kernels, so by default it is the one under which the data are likeliest."""
        if count is not None:
            check_count(count)
            return covering_lattice(data, count)
        trials: list[tuple[float, Array]] = []
        most = (
            _LATTICE_SIZES[-1] * 3 // 2 if cls is Circular or options.get("semi_axes") else Adaptive.usual_knots(data)
        )
        for size in (*(size for size in _LATTICE_SIZES if size < 0.85 * most), most):
            knots = covering_lattice(data, size)
            try:
                trials.append((Circular(data, knots, **options).evidence(), knots))
            except InputError:  # semi-axes that are given suit only some lattices
                if not trials and size == most:
                    raise
            if len(trials) > 2 and max(trials[-1][0], trials[-2][0]) < trials[-3][0]:
                break
        return max(trials, key=lambda trial: trial[0])[1]

    @staticmethod
    def work_for(data: Data, knots: int, **unused: Any) -> Work:
        return Work(knots**3 / 2 + OVERHEAD_FLOPS, coordinates=1, passes=1)

    def places(self, sites: Sites) -> Array:
        return sites.positions

    def rho(self, theta: Array) -> Array | None:
        """The shape at each knot, if the kernels adapt."""
        return theta[1:].reshape(-1, 4) if len(theta) > 1 else None

    def add_gram(self, gram: Array, around: Around, kernels: Array, tail: Array) -> None:
        backend.bezier().add_gram(gram, self.unit * kernels, around.near, tail)

    def _gram(self, rho: Array | None, rows: Flags | None) -> Array:
        """Of [B, X, y]."""
        used = slice(None) if rows is None else rows
        chart, tail = self.data.space.flatten(self.data.xy[used]), self.tail[used]
        gram = np.zeros((len(self.knots) + tail.shape[1],) * 2)
        for span in spans(len(tail), 8192):
            around = self.lattice.around_each(chart[span])
            self.add_gram(gram, around, self.lattice.kernels(around, self.lattice.shapes(around, rho)), tail[span])
        return gram

    def solve(
        self, gram: Array, ratio: Ratio, rows: Flags | None = None
    ) -> tuple[engine.Solution, InverseGamma, float]:
        """The solution in units of σ², the posterior of σ², and the log posterior density of the ratio's coordinate."""
        count = len(self.tail) if rows is None else int(rows.sum())
        solution = engine.factor(gram / ratio.value, count * np.log(ratio.value), len(self.knots), rows is not None)
        sigma2 = ratio.sigma2.updated(max(count - self.data.design.shape[1], 1), solution.rss)
        evidence = ratio.sigma2.log_constant - sigma2.log_constant - solution.log_det / 2
        return solution, sigma2, ratio.log_density + evidence

    def values(self, beta: Array, sigma2: float, ratio: Ratio, shapes: Array | None = None) -> Array:
        """The named parameters. Those of the shapes are means over the points."""
        variances = sigma2 * self.data.responses[0].scale ** 2 * np.array([1, ratio.value])
        means = [] if shapes is None else self.lattice.axes(shapes).mean(axis=1)
        return np.concatenate([self._beta_origin + self._beta_to_user @ beta, variances, means])

    def _prior_shapes(self, rng: np.random.Generator) -> Array | None:
        return None

    def prior_draw(self, rng: np.random.Generator) -> Array:
        ratio = self.variance_prior.ratio(self.variance_prior.draw_coordinate(rng))
        return self.values(
            np.full(len(self._beta_origin), np.nan), ratio.sigma2.draw(rng), ratio, self._prior_shapes(rng)
        )

    def condition(self, theta: Array, rows: Flags | None = None) -> State:
        ratio, rho = self.variance_prior.ratio(theta[0]), self.rho(theta)
        return State(self, rho, ratio.value, *self.solve(self._gram(rho, rows), ratio, rows)[:2])


class Circular(Convolution):
    """One fixed kernel. The data are summed once, so an evaluation costs the same for any number of points."""

    kernel = "circular"

    @staticmethod
    def usual_knots(data: Data, **unused: object) -> int:
        data.only_response()
        return int(np.clip(64 + data.places, 100, 1200))

    @cached_property
    def _whole_gram(self) -> Array:
        return super()._gram(None, None)

    def _gram(self, rho: Array | None, rows: Flags | None) -> Array:
        return self._whole_gram if rows is None else super()._gram(rho, rows)

    def evidence(self) -> float:
        """The log posterior density at its peak, up to what all lattices share."""
        evaluate, options = guarded(self.evaluate), {"xatol": 0.2}
        peak = minimize_scalar(
            lambda x: -max(evaluate(np.array([x])).log_density, -1e300),
            bounds=(-12, 4),
            method="bounded",
            options=options,
        )
        return -float(peak.fun)

    def starts(self) -> Array:
        return np.array([[-4.0], [-1.0], [2.0]])

    def evaluate(self, theta: Array) -> Evaluation:
        ratio = self.variance_prior.ratio(theta[0])
        solution, sigma2, density = self.solve(self._whole_gram, ratio)
        fixed = solution.fixed_effects()

        def draw(rng: np.random.Generator) -> Array:
            variance = sigma2.draw(rng)
            beta = fixed.coefficients(np.sqrt(variance) * rng.standard_normal(len(fixed.projection)))
            return self.values(beta, variance, ratio)

        return Evaluation(theta, density, draw)


class Adaptive(Convolution):
    """The other coordinates are the four numbers of the shape at each knot, which are uniform a priori."""

    kernel = "adaptive"
    _typical_shape, _shape_names = np.full(4, 0.5), ("power", "semi_minor", "semi_major")

    @staticmethod
    def usual_knots(data: Data, **unused: object) -> int:
        """With more, the shape at a knot would have too few points to learn from."""
        data.only_response()
        return int(np.clip(64 + 0.6 * data.places, 100, 500))

    @staticmethod
    def work_for(data: Data, knots: int, **unused: Any) -> Work:
        return Work(30 * (knots**3 + 4e5 * len(data.xy) + OVERHEAD_FLOPS), coordinates=1, passes=1, quick=False)

    @cached_property
    def around(self) -> Around:
        return self.lattice.around_each(self.data.space.flatten(self.data.xy))

    def _prior_shapes(self, rng: np.random.Generator) -> Array:
        some = Around._make(each[:: len(self.tail) // 200 + 1] for each in self.around)
        return self.lattice.shapes(some, rng.random((len(self.knots), 4)))

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        chains = ShapeChains(self, settings, rng)
        draws = run_chains(chains, settings)
        monitor().begin("summarise")
        thetas = chains.kept(_KEPT)
        return Sampled(
            draws, np.full(len(thetas), 1 / len(thetas)), thetas, tuple(parallel_map(self.condition, thetas))
        )


def _by_size(data: Data) -> type[Adaptive | Circular]:
    return Adaptive if len(data.xy) <= MOST_ADAPTIVE_POINTS else Circular


KERNELS = {"auto": _by_size, "adaptive": lambda data: Adaptive, "circular": lambda data: Circular}
