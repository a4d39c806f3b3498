"""Presence, proportions and counts: link(E y / size) = x(s)ᵀβ + z(s)ᵀw(s) + e.

It is the coregional model for η, with one process or one for each varying coefficient. The independent term e has the
variance τ², for overdispersion, plus what the knots miss.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import Array
from ..compute.cost import Work
from ..compute.runtime import spans
from ..covariance.mixing import Noise
from ..covariance.priors import InverseGamma
from ..data.dataset import Data
from ..latent import engine
from ..latent.propagation import Standins, propagate
from .coregional import Coregional, Svc
from .coregional_state import State

_HELD_NUMBERS = 4e7  # rows are held between rounds up to this size, and rebuilt beyond it
_ROUNDS = 5
# A single trial cannot show overdispersion, so there τ² is only kept small.
_SINGLE_TRIAL_NOISE = InverseGamma(3.0, 0.1)


class _CountState(State):
    _model: UnivariateCounts

    def _solve(self, keep: bool, guarded: bool) -> engine.Solution:
        """At convergence the gradient is that of the stand-ins' likelihood, but it needs them more exactly."""
        slots, response = self._slots, self._model.data.responses[0]
        assert response.counts is not None
        origins, width = slots.rows[:, 0], len(self._bases) * self._size
        own, held = np.empty(len(origins)), []

        def built() -> Iterator[tuple[slice, Array]]:
            for span in spans(len(origins)):
                (bases, missed), weights = (
                    self._at(slots.positions[span]),
                    slots.loadings[span] @ self.parameters.mixing,
                )
                own[span] = self.parameters.noise + (weights[:, 0] ** 2 * missed).sum(axis=1)
                yield span, self._rows(weights, bases, slots.tail[span])[:, 0]

        for part in built():
            held += [part] * (len(origins) * width < _HELD_NUMBERS)
        result = propagate(
            lambda: held or built(),
            (width, slots.tail.shape[2] - 1),
            own,
            response.counts.take(origins),
            response.centre,
            Standins(*(each[origins] for each in self._model.standins)),
            1e-7 if keep else 1e-4,
        )
        tail = slots.tail.copy()
        tail[:, 0, -1] = result.standins.values
        self._own_slots = slots._replace(tail=tail, known=result.standins.variances[:, None])
        self.offset, self._left_out = result.offset, result.left_out
        return result.solution

    def _by_row(self, *columns: Array) -> Array:
        """From the order of the sites to that of the data."""
        result = np.full((len(columns), len(self._model.data.xy)), np.nan)
        result[:, self._slots.rows[:, 0]] = columns
        return result

    def standins(self) -> Standins:
        return Standins(*self._by_row(self._slots.tail[:, 0, -1], self._slots.known[:, 0]))

    def leave_one_out(self) -> tuple[Array, Array]:
        """Of η, with its independent term."""
        means, variances = self._by_row(*self._left_out)
        return means[None], variances[None]


class UnivariateCounts(Coregional):
    _state = _CountState

    def __init__(self, data: Data, knots: Array, *args: Any, **options: Any) -> None:
        super().__init__(data, knots, *args, **options)
        response = data.only_response()
        assert response.counts is not None
        single = response.counts.likelihood.size_name == "trials" and response.counts.sizes.max() == 1
        if single and not self._noise.given:
            self._noise = Noise(1, [_SINGLE_TRIAL_NOISE])
        # Every evaluation starts from the same stand-ins, so that none depends on those before it.
        self.standins = Standins.guessed(response.counts, response.centre)
        with suppress(np.linalg.LinAlgError):
            self.standins = _CountState(self, self.parameters(self.starts()[2])).standins()

    @classmethod
    def _default_varying(cls, data: Data) -> Sequence[str]:
        data.only_response()
        return ()

    @classmethod
    def work_for(cls, data: Data, knots: int, *args: Any, **options: Any) -> Work:
        work = super().work_for(data, knots, *args, **options)
        return work._replace(flops=_ROUNDS * (work.flops + 2e4 * len(data.xy)), passes=_ROUNDS * work.passes)


class SvcCounts(UnivariateCounts):
    @classmethod
    def _default_varying(cls, data: Data) -> Sequence[str]:
        return Svc._default_varying(data)
