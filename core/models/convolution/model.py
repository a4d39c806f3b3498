"""The convolution models. Given the kernels' shapes they are linear, with a sparse basis for the shared engine.

The γ are independent a priori, scaled so that σ² is about the variance of the process.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from ...arrays import Array, Flags
from ...compute import backend
from ...compute.cost import OVERHEAD_FLOPS, Work
from ...compute.runtime import monitor, spans
from ...covariance.priors import InverseGamma, Ratio, parse_priors, variance_prior
from ...data.dataset import Data
from ...errors import InputError
from ...geometry.space import spatial_order
from ...inference.target import Evaluation, guarded
from ...latent import engine
from ...latent.conditional import Conditional
from ...latent.derived import Derived
from ...latent.interface import Model
from ...latent.measurements import Layout
from ...latent.parameters import Parameters
from ...latent.parts import NewNoise
from ...latent.propagation import Observed
from ...latent.residuals import Diagonal
from ...latent.system import System
from ...latent.terms import Terms
from ...text import tr
from ..base import coefficient_names
from ..specs import Options
from .lattice import CIRCLE, Around, Lattice
from .term import Bezier

# Smooth kernels can follow sharp features only with a variance many times that of the data, and the map then swings
# wildly beyond the points. So the default prior holds the variance nearer to the data's than the other models' does.
_FIRMNESS = 20.0


class Convolution(Model):
    """What both convolutions share. The first coordinate is log(τ²/σ²), and the Gram matrix is summed sparsely."""

    block_rows = 1024
    _typical_shape: Array = CIRCLE
    _shape_names: tuple[str, ...] = ()

    def __init__(self, data: Data, knots: Array, options: Options, derived: Derived) -> None:
        response, given = data.only_response(), parse_priors(options.priors)
        if "phi" in given:
            raise InputError(tr("A convolution has no phi. Set the bounds of its semi-axes instead."))
        self.data, self.knots, self.varying = data, knots, [np.zeros(1, dtype=np.intp)]
        self.knot_places, self.work, self._derived = data.places_of(knots), self.work_for(data, len(knots)), derived
        self._layout = Layout(data, self.varying)
        self.lattice = Lattice(data.space.flatten(knots), options.powers, options.semi_axes, derived)
        self.unit = self.lattice.mass(self._typical_shape) ** -0.5  # the SD of a γ, over σ
        self.variance_prior = variance_prior(given, response.scale, float(derived("firmness", lambda: _FIRMNESS)))
        own = ("sigma2", "tau2", *self._shape_names)
        self.names = (*coefficient_names(data, own), *own)
        self.tail = np.column_stack([data.design, response.standard])
        self._beta_to_user, self._beta_origin = data.coefficient_map(response), data.coefficient_origin(response)
        if beyond := int(np.sum(self.lattice.unreached(self.lattice.scaled(data.space.flatten(data.xy))) > 0.25)):
            monitor().warn(
                tr("{count} points lie beyond the knots, and hardly shape the map. Add knots there.", count=beyond)
            )

    @staticmethod
    def work_for(data: Data, knots: int) -> Work:
        return Work(knots**3 / 2 + OVERHEAD_FLOPS, coordinates=1, passes=1)

    @cached_property
    def _residual(self) -> Diagonal:
        sample = self._layout.measurements()
        return Diagonal(sample[spatial_order(sample.rows.places.positions)])  # so that a block reaches few knots

    @cached_property
    def around(self) -> Around:
        return self.lattice.around_each(self.data.space.flatten(self.data.xy))

    def rho(self, theta: Array) -> Array | None:
        """The shape at each knot, if the kernels adapt."""
        return theta[1:].reshape(-1, 4) if len(theta) > 1 else None

    def add_gram(self, gram: Array, around: Around, kernels: Array, tail: Array) -> None:
        backend.bezier().add_gram(gram, self.unit * kernels, around.near, tail)

    def _gram(self, rho: Array | None, rows: Flags | None) -> Array:
        """The Gram matrix of the kernels, the design and the values, [B, X, y], over these rows or all."""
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
        flat = np.full(len(self._beta_origin), np.nan)
        return self.values(flat, ratio.sigma2.draw(rng), ratio, self._prior_shapes(rng))

    def condition(self, theta: Array, rows: Flags | None = None) -> Conditional:
        ratio, rho = self.variance_prior.ratio(theta[0]), self.rho(theta)
        terms, residual = [Bezier(self.data.space, self.lattice, rho, self.unit)], self._residual
        residual = residual if rows is None else residual.keeping(rows)
        system = System(Terms(terms), residual, np.full(residual.count, ratio.value))
        observed, noise = Observed(system, self.solve(self._gram(rho, rows), ratio, rows)[0]), np.array([ratio.value])
        return Conditional(Parameters(terms, 0.0, noise, ratio.sigma2), observed, NewNoise(self._layout, noise, terms))


class Circular(Convolution):
    """The convolution with one fixed kernel. The data are summed once, so many points cost no more to evaluate."""

    @cached_property
    def _whole_gram(self) -> Array:
        return super()._gram(None, None)

    def _gram(self, rho: Array | None, rows: Flags | None) -> Array:
        return self._whole_gram if rows is None else super()._gram(rho, rows)

    def evidence(self) -> float:
        """The log posterior density at its peak, up to what all lattices share."""

        def loss(ratio: float) -> float:
            return -max(guarded(self.evaluate)(np.array([ratio])).log_density, -1e300)

        return -float(minimize_scalar(loss, bounds=(-12, 4), method="bounded", options={"xatol": 0.2}).fun)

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
