"""Held-out values beside their predictions, and the errors between them: the prediction less the measurement."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..arrays import Array, Flags, Indexes
from ..data.dataset import Response, hazard
from ..data.transforms import Transform
from ..prediction.mixture import Mixture
from .scores import CountScores, Scores, outcome_of, predictable, score


@dataclass(frozen=True)
class HeldOut:
    """Observed values of a response, their predictions from other rows on its transformed scale, and the way back.

    `rows` are theirs in the data, and may repeat. Values of one of the `groups` were held out together.
    """

    of: Response
    predicted: Mixture
    transform: Transform
    rows: Indexes
    groups: Indexes
    median: bool = False  # whether the map shows that, and not the mean

    def take(self, cases: Indexes) -> HeldOut:
        of, predicted = self.of.take(cases), self.predicted.take(cases)
        return replace(self, of=of, predicted=predicted, rows=self.rows[cases], groups=self.groups[cases])

    @cached_property
    def _scores(self) -> tuple[Scores | CountScores, Array]:
        return score(self.of, self.predicted)

    @property
    def scores(self) -> Scores | CountScores:
        """The scores of the predictions, on the transformed scale."""
        return self._scores[0]

    @property
    def losses(self) -> Array:
        """The log score of each count, or else the CRPS of each value in residual SDs."""
        return self._scores[1]

    @property
    def independent(self) -> float:
        """How many unrelated values would tell as much as these do."""
        return len(self.groups) ** 2 / float((np.bincount(self.groups) ** 2).sum())

    @property
    def scored(self) -> Flags:
        """Which values are scored: all but those that the other rows say nothing of."""
        return predictable(self.predicted, self.of.nearest(self.predicted.mean))

    def pairs(self, estimates: Array | None = None) -> tuple[Array, Array]:
        """The measurements and their `estimates`, by default those that the map shows, in the response's own units.

        A non-detect gives way to an estimate on its true side. So it then has no error, which flatters the RMSE and the
        MAE.
        """
        of = self.of
        if of.counts:
            return of.values, outcome_of(of, self.predicted).latent.mean if estimates is None else estimates
        if estimates is None:
            own = replace(self.predicted, transform=self.transform)
            estimates = own.quantile(0.5) if self.median else own.mean
        with np.errstate(invalid="ignore"):
            values = np.where(of.non_detects * (estimates - of.values) > 0, estimates, of.values)
        return values[self.scored], estimates[self.scored]

    def errors(self, estimates: Array | None = None) -> Array:
        """The RMSE, the MAE and the bias of the `pairs` of measurements and estimates."""
        values, estimates = self.pairs(estimates)
        with np.errstate(over="ignore", invalid="ignore"):
            errors = estimates - values
            rmse, bias = np.sqrt(np.mean(errors**2)), errors.mean()
            return np.array([rmse, np.abs(errors).mean(), 0.0 if abs(bias) < 1e-9 * rmse else bias])  # but for rounding

    def _in_sds(self) -> tuple[Array, Indexes]:
        """Each error in its predicted SD, on the transformed scale; and on which side of any limit the truth lies."""
        z = (self.predicted.mean - self.of.transformed) / self.predicted.sd
        return z[self.scored], self.of.sides[self.scored]

    def standardised(self) -> tuple[float, float]:
        """The mean and the root mean square of the errors in SDs. At a limit, each is what is expected beyond it."""
        z, sides = self._in_sds()
        beyond = -sides * hazard(sides * z)
        first, second = np.where(sides == 0, z, beyond), np.where(sides == 0, z**2, 1 + z * beyond)
        return float(first.mean()), float(np.sqrt(second.mean()))

    def normal_scores(self) -> Array:
        """The errors in SDs, standard normal if the model is right. At a limit, one is drawn that agrees with it."""
        z, sides = self._in_sds()
        chances = np.random.default_rng(0).random(len(z)) * np.exp(log_ndtr(sides * z))
        return np.where(sides == 0, z, np.where(chances > 0, sides * ndtri(np.maximum(chances, 1e-300)), z))
