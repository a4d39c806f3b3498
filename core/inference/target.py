"""What the samplers need from a model."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..arrays import Array
from ..compute.runtime import distribute

# Coordinates are logs and logits of order one; further out than this they only overflow.
_FURTHEST = 300.0


class Evaluation(NamedTuple):
    """The log posterior density at `theta`, and a way to draw all the named parameters given `theta`."""

    theta: Array
    log_density: float
    draw: Callable[[np.random.Generator], Array]
    gradient: Array | None = None
    # A quicker `differentiate` for close to here, if the target iterates. It also takes whether to be precise.
    nearby: Callable[..., Evaluation] | None = None


@runtime_checkable
class Target(Protocol):
    """A posterior over a few unbounded coordinates, with everything else integrated out."""

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that a draw holds."""

    def starts(self) -> Array:
        """Rows of coordinates that span what is plausible; the search for the mode begins at the best."""

    def evaluate(self, theta: Array) -> Evaluation:
        """The log density at `theta`. It must be thread-safe, and a LinAlgError means zero density."""


def _no_draw(rng: np.random.Generator) -> Array:
    raise RuntimeError("a point of zero density has no draw")


@runtime_checkable
class Differentiable(Target, Protocol):
    @property
    def by_gradients(self) -> bool:
        """Whether the samplers should use the gradients."""

    def differentiate(self, theta: Array) -> Evaluation:
        """`evaluate`, with the gradient."""


@runtime_checkable
class Batched(Protocol):
    def evaluate_all(self, thetas: Array) -> list[Evaluation]: ...


@runtime_checkable
class Coarse(Protocol):
    def rough(self) -> tuple[Target, float] | None:
        """If there is one, a much cheaper target whose mode lies near this one's, and its share of the data."""


def guarded(evaluate: Callable[[Array], Evaluation]) -> Callable[[Array], Evaluation]:
    """Wrap `evaluate` to give zero density, and no gradient, wherever the arithmetic fails."""

    def safely(theta: Array) -> Evaluation:
        if (np.abs(theta) < _FURTHEST).all():
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                result = evaluate(theta)
                if np.isfinite(result.log_density) and (result.gradient is None or np.isfinite(result.gradient).all()):
                    return result
        return Evaluation(theta, -np.inf, _no_draw)

    return safely


def evaluate_all(target: Target, thetas: Array) -> list[Evaluation]:
    """Evaluate each row, in parallel."""
    if isinstance(target, Batched):
        return target.evaluate_all(thetas)
    return list(distribute(guarded(target.evaluate), thetas))


def log_densities(evaluations: list[Evaluation]) -> Array:
    return np.array([evaluation.log_density for evaluation in evaluations])
