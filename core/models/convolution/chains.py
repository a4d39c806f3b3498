"""The adaptive convolution's sampler: the variances with γ and β integrated out, then those, then each shape."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from ...arrays import Array
from ...compute import backend
from ...compute.runtime import checkpoint, monitor, parallel_map, tracked
from ...inference.draws import Draws
from ...inference.sampler import Sampling
from .model import Convolution

_STEPS_A_DRAW = 4
_SWEEP = 8  # draws
_WANTED_ACCEPTANCE = 0.35


class _Chain:
    def __init__(self, model: Convolution, rng: np.random.Generator) -> None:
        self._model, self._rng, around = model, rng, model.around
        self._ratio, self._rho = rng.normal(-1, 1), rng.random((len(model.knots), 4))
        self._ratio_stride, self._strides = 0.7, np.full((len(model.knots), 1), 0.3)
        points, entries = np.nonzero(around.shares)
        order = np.argsort(around.near[points, entries], kind="stable")
        starts = np.searchsorted(around.near[points, entries][order], np.arange(len(model.knots) + 1))
        self._reach = starts.astype(np.int32), points[order].astype(np.int32), around.shares[points, entries][order]
        self.values: list[Array] = []
        self.thetas: list[Array] = []

    def _step(self, pace: float) -> Array:
        """Update every unknown once, and return the named parameters. The strides adapt at this `pace`."""
        checkpoint()
        model, lattice, around, rng = self._model, self._model.lattice, self._model.around, self._rng
        shapes = lattice.shapes(around, self._rho)
        kernels, gram = lattice.kernels(around, shapes), np.zeros((len(model.knots) + model.tail.shape[1],) * 2)
        model.add_gram(gram, around, kernels, model.tail)

        solution, sigma2, density = model.solve(gram, model.variance_prior.ratio(self._ratio))
        offered, bar, taken = self._ratio + self._ratio_stride * rng.standard_normal(), rng.exponential(), False
        with suppress(np.linalg.LinAlgError):
            other = model.solve(gram, model.variance_prior.ratio(offered))
            if taken := other[2] > density - bar:
                self._ratio, (solution, sigma2, density) = offered, other
        self._ratio_stride *= np.exp(pace * (taken - 0.44))

        ratio, variance = model.variance_prior.ratio(self._ratio), sigma2.draw(rng)
        draw = solution.coefficients(np.sqrt(variance) * rng.standard_normal(len(solution.projection)))
        gamma, beta = model.unit * draw[: len(model.knots)], draw[len(model.knots) :]
        moved = self._rho + self._strides * rng.standard_normal(self._rho.shape)
        reshaped = backend.bezier().reshape(
            around.points,
            shapes,
            lattice.bounds,
            lattice.knots,
            around.near,
            *self._reach,
            gamma,
            model.tail[:, -1] - model.tail[:, :-1] @ beta,
            (kernels * gamma[around.near]).sum(axis=1),
            self._rho,
            np.abs((moved + 1) % 2 - 1),  # reflected at 0 and 1
            2 * variance * ratio.value * rng.exponential(size=len(moved)),
        )
        self._strides = np.minimum(self._strides * np.exp(pace * (reshaped[:, None] - _WANTED_ACCEPTANCE)), 1)
        return model.values(beta, variance, ratio, shapes)

    def tune(self, sweep: int) -> None:
        for step in range(sweep * _SWEEP * _STEPS_A_DRAW, (sweep + 1) * _SWEEP * _STEPS_A_DRAW):
            self._step(1 / np.sqrt(step + 4))

    def advance(self) -> None:
        for _ in range(_SWEEP):
            self.values.append([self._step(0) for _ in range(_STEPS_A_DRAW)][-1])
        self.thetas.append(np.append(self._ratio, self._rho))


class ShapeChains:
    """The chains. Each has its own random stream and runs on one thread, so the seed alone decides the result."""

    def __init__(self, model: Convolution, settings: Sampling, rng: np.random.Generator) -> None:
        monitor().begin("tune")
        self._names = model.names
        seeds = rng.integers(2**63, size=settings.chains)
        self._chains = [_Chain(model, np.random.default_rng(seed)) for seed in seeds]
        sweeps = int(np.clip(settings.ess / 30, 3, 12))
        for sweep in tracked(range(sweeps), sweeps):
            list(parallel_map(partial(_Chain.tune, sweep=sweep), self._chains))
            if monitor().hurried():
                break

    def __len__(self) -> int:
        return len(self._chains[0].values)

    def sweep(self) -> None:
        list(parallel_map(_Chain.advance, self._chains))

    def refit(self, draws: Draws) -> None:
        """Do nothing: slow mixing here comes from alternating between the shapes and γ, which no tuning mends."""

    def draws(self, wanted_ess: float) -> Draws:
        """The draws of the named parameters so far. They leave out the coordinates, which are many."""
        values = np.array([chain.values for chain in self._chains])
        return Draws(self._names, values, values[:, :, :0], wanted_ess)

    def kept(self, count: int) -> Array:
        """Coordinates, evenly spread over the chains."""
        thetas = np.array([theta for chain in self._chains for theta in chain.thetas])
        count = min(count, len(thetas))
        return thetas[((np.arange(count) + 0.5) * len(thetas) / count).astype(int)]
