"""Posterior draws, and the verdict on their convergence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..text import tr
from .diagnostics import bulk_ess, rhat

MAX_RHAT = 1.01
MAX_PARETO_K = 0.7
_MIN_NORMAL_FIT = 0.15


@dataclass(frozen=True)
class Draws:
    """Posterior draws. `values` is (chains, draws, parameters), and `draws["range"]` is one parameter's part."""

    names: tuple[str, ...]
    values: Array
    thetas: Array  # (chains, draws, coordinates): the same draws on the sampler's scale
    wanted_ess: float = 400
    normal_fit: float | None = None  # on the Laplace path, how even its importance weights are, from 0 to 1
    plentiful: bool = False  # whether the data are so many that their mean predicts as the draws all would
    stopped: bool = False  # whether the user ended the fit early
    importance: tuple[float, float] | None = None  # the effective number of any importance weights, and their Pareto k
    held: bool = False  # whether the covariance parameters come from a trial on some of the points
    appended: int = 0  # how many of the last parameters were worked out afterwards, and have no say in the verdict

    def __getitem__(self, name: str) -> Array:
        return self.values[:, :, self.names.index(name)]

    @property
    def method(self) -> str:
        return "mcmc" if self.normal_fit is None else "laplace"

    @cached_property
    def rhat(self) -> Array:
        """The R-hat of each parameter; NaN on the Laplace path, which has no chains."""
        return np.array([rhat(x) if self.method == "mcmc" else np.nan for x in np.moveaxis(self.values, 2, 0)])

    @cached_property
    def ess(self) -> Array:
        """The bulk effective sample size of each parameter; NaN on the Laplace path."""
        return np.array([bulk_ess(x) if self.method == "mcmc" else np.nan for x in np.moveaxis(self.values, 2, 0)])

    @cached_property
    def _judged(self) -> tuple[Array, Array]:
        count = len(self.ess) - self.appended
        return self.rhat[:count], self.ess[:count]

    @property
    def converged(self) -> bool:
        if self.stopped:
            return False
        if self.normal_fit is not None and self.plentiful:
            return self.normal_fit > 0
        if self.importance is not None:
            return self.importance[0] >= self.wanted_ess and self.importance[1] <= MAX_PARETO_K
        if self.normal_fit is not None:
            return self.normal_fit >= _MIN_NORMAL_FIT
        rhats, sizes = self._judged
        return bool(sizes.min() >= self.wanted_ess and rhats.max() < MAX_RHAT)

    def verdict(self) -> str:
        """Which method ran, whether it converged and, if not, what to do."""
        if self.stopped:
            return tr(
                "The fit was stopped early. The map is valid for the settings found by then, but they may not be the "
                "best, and the SD may be too small. Run it again to the end for a final map."
            )
        if self.held:
            return tr(
                "The ranges and the nugget come from some of the points, so as to suit the distances that the map "
                "must bridge. Set Inference to MCMC to estimate them from all the points."
            )
        if self.method == "laplace":
            if self.converged:
                return tr("The fit converged, by the quick Laplace approximation rather than by MCMC.")
            return tr(
                "The quick Laplace approximation suits these data poorly, so the uncertainty may be misjudged. "
                "Set Inference to MCMC for a slower, exact fit."
            )
        rhats, sizes = self._judged
        figures = {"rhat": rhats.max(), "ess": sizes.min()}
        if self.converged:
            return tr(
                "The fit converged, by MCMC (R-hat below {limit}, {ess:.0f} effective draws).",
                limit=MAX_RHAT,
                **figures,
            )
        failing = [self.names[index] for index in np.flatnonzero((rhats >= MAX_RHAT) | (sizes < self.wanted_ess))]
        return tr(
            "The fit did not converge for {failing} (R-hat {rhat:.4f}, wanted below {limit}; {ess:.0f} effective "
            "draws, wanted {wanted:.0f}), so the maps may be unreliable. Try the exponential covariance, more "
            "knots, or the default priors.",
            failing=", ".join(failing[:6]) + "…" * (len(failing) > 6),
            limit=MAX_RHAT,
            wanted=self.wanted_ess,
            **figures,
        )
