"""What the models that are made of parts share, above their solvers: the noise of each row, and the likelihood.

A solver takes normal measurements with a noise variance for each (`propagation.GaussianSystem`). Known errors and the
weights of heavy tails reach it as such variances, and counts and limits as pseudo-observations.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Array, Column, Flags
from ..compute.once import computed_once
from ..covariance.priors import CommonVariance
from ..inference.target import Evaluation
from .derived import Derived
from .interface import Model
from .measurements import Layout, Measurements
from .propagation import LeftOut, Observed, PseudoObservations
from .terms import Term

_Self = TypeVar("_Self", bound="PartsModel")


class NewNoise(NamedTuple):
    """The noise of a measurement that the fit has not seen. `variances` has an entry for each response."""

    layout: Layout
    variances: Array
    terms: Sequence[Term]

    def of_response(self, response: int) -> float:
        """The noise variance of a new measurement, which has the median of any known errors and is of a new group."""
        own = self.variances[response] + self.layout.typical_known_noise[response]
        return float(own + sum(term.scatter(response) for term in self.terms))

    def held_out(self, observed: Observed, left_out: LeftOut) -> tuple[Array, Array]:
        """The mean and variance of each measurement given the others. It keeps its known error, but not its weight."""
        system = observed.system
        own = self.variances[system.sample.rows.responses] * self.layout.noise_shares(system.sample)
        variances = np.maximum(left_out.variances - system.noise, 0) + own
        return system.values - left_out.errors, variances + self.layout.known_noise(system.sample)


class Solved(NamedTuple):
    """The data at fixed parameters. `noise` is that of each response, in units of the variance `common`."""

    observed: Observed
    noise: Array
    common: CommonVariance


class PartsModel(Model):
    """A model whose solver takes a noise variance for each row, and so counts, limits and heavy tails too."""

    layout: Layout
    _starts: Array | None = None

    @abstractmethod
    def solved(self, theta: Array) -> Solved: ...

    @abstractmethod
    def differentiate(self, theta: Array, precise: bool = True) -> Evaluation:
        """`evaluate`, with the gradient; `precise` enough to take its differences, or only to climb by."""

    @abstractmethod
    def starts(self) -> Array: ...

    @abstractmethod
    def rough(self: _Self) -> tuple[_Self, float] | None:
        """The same model on a small share of many measurements, and that share."""

    @abstractmethod
    def keeping(self: _Self, rows: Flags) -> _Self:
        """The same model on these rows of the data."""

    @property
    def rules(self) -> dict[str, Column]:
        """What was derived for its blocks and its noise."""
        return self._derived.arrays

    @property
    def propagated(self) -> bool:
        return any(of.propagated for of in self.data.responses)

    @computed_once
    def _start(self) -> PseudoObservations | None:
        """Every evaluation begins at the pseudo-observations of one start, so that none depends on another."""
        if self.propagated:
            afresh = copy.copy(self)
            afresh._start = None
            with suppress(np.linalg.LinAlgError):
                return self._beside(afresh.solved(self.rules.get("start", self.starts()[:3][-1])).observed)._start
        return None

    def _restarted(self: _Self) -> _Self:
        """A copy that will find a start of its own."""
        model = copy.copy(self)
        vars(model).pop("_start", None)
        return model

    def _beside(self: _Self, observed: Observed) -> _Self:
        model = copy.copy(self)
        model._start = observed.by_origin(len(self.data.responses), len(self.data.xy))
        return model

    def near(self: _Self, theta: Array) -> _Self:
        """The same model, quicker to evaluate around `theta`, since its pseudo-observations begin as they are there."""
        return self._beside(self.solved(theta).observed) if self.propagated else self

    def _with_nearby(self, evaluation: Evaluation, observed: Observed) -> Evaluation:
        return evaluation._replace(nearby=self._beside(observed).differentiate) if self.propagated else evaluation

    def starting_at(self: _Self, theta: Array) -> _Self:
        """A copy of the model whose search for the mode begins at `theta`, and nowhere else."""
        model = self._restarted()
        model._starts = theta[None]
        if self.propagated:  # the pseudo-observations depend a little on their start, so a saved fit keeps it
            model._derived = Derived({**self.rules, "start": theta})
        return model

    def reweighted(self: _Self, weights: Array, typical: float) -> _Self:
        """A copy with each noise variance times its entry in `weights`, which is (responses, rows of the data).

        A new measurement has the weight `typical`.
        """
        model = copy.copy(self)
        model._derived = Derived({**self.rules, "noise_weights": weights, "noise_weight": np.array(typical)})
        return model

    def noise_weights(self, sample: Measurements) -> Array | float:
        weights, shares = self.rules.get("noise_weights"), self.layout.noise_shares(sample)
        return shares if weights is None else shares * weights[sample.rows.responses, sample.origins]

    def row_noise(self, noise: Array, sample: Measurements) -> Array:
        """The variance of each measurement's noise, from that of each response."""
        return noise[sample.rows.responses] * self.noise_weights(sample) + self.layout.known_noise(sample)

    def new_noise(self, noise: Array, terms: Sequence[Term]) -> NewNoise:
        return NewNoise(self.layout, float(self.rules.get("noise_weight", 1.0)) * noise, terms)
