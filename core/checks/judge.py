"""The losses of a candidate model on a cross-validation design, and the one rule for accepting a richer candidate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri, stdtr

from ..arrays import Array, Flags, Indexes
from ..data.dataset import Data, Response
from ..data.transforms import Transform
from ..models.specs import Options
from ..prediction.mixture import Mixture
from .design import CASES, Design, supported_pixels
from .held_out import UNKNOWN
from .scores import outcome_of

_LEVELS = (np.arange(20) + 0.5) / 20  # the quantiles from which the scores are summed
_NEGLIGIBLE = 0.005  # a share of the error that is too small to matter, however sure it is
_FREEDOM = 8  # the log score takes errors for Student-t, or one outlier would decide it
_NEAREST, _PULL = 24, 4.0  # the errors that set a case's spread, and how many typical ones they are mixed with


class Losses(NamedTuple):
    """Three losses for each held-out case. The first two are in the user's units, so high values decide them."""

    squares: Array
    crps: Array
    log_scores: Array  # in which clean ground counts as much as a peak


class Gain(NamedTuple):
    """The rough share by which a candidate lowers the errors, and its standard error."""

    mean: float
    error: float


def _count_scores(of: Response, means: Array, variances: Array) -> Array:
    latent = Mixture.normal(of, np.clip(means, -30, 30), variances)
    assert of.counts is not None  # nosec B101
    return -outcome_of(of, latent).log_probability(of.counts.values)


def _log_scores(of: Response, transform: Transform, means: Array, sds: Array) -> Array:
    """Minus the log of the chance of each value, to the nearest step between the values.

    Unlike a density, that serves for exact zeros too, and compares across transforms.
    """
    levels = np.unique(of.values)
    half = float(np.diff(levels).min()) / 2 if len(levels) > 1 else 0.5
    half = np.maximum(half, 1e-6 * np.abs(of.values))  # or rounding would swallow it

    def below(values: Array) -> Array:
        taken = transform.accepts(values) & (values > transform.lowest)
        return np.where(taken, (transform.forward(np.where(taken, values, 1.0)) - means) / sds, -np.inf)

    low, high = below(of.values - half), below(of.values + half)
    return -np.log(stdtr(_FREEDOM, np.minimum(high, -low)) - stdtr(_FREEDOM, np.minimum(low, -high)) + 1e-300)


def _of_measurements(of: Response, transform: Transform, means: Array, variances: Array) -> Losses:
    means, sds, worst = of.centre + of.scale * means, of.scale * np.sqrt(variances), np.ptp(of.values)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = of.values - transform.backward(means + sds * ndtri(_LEVELS)[:, None])
        crps = 2 * (gaps * (_LEVELS[:, None] - (gaps < 0))).mean(axis=0)
        errors = np.abs(transform.moments(means, sds**2)[0] - of.values)
    # The first two are capped, so that one case cannot decide everything.
    return Losses(np.fmin(errors, worst) ** 2, np.fmin(crps, worst), _log_scores(of, transform, means, sds))


def gain(gaps: Array, weights: Array, groups: Indexes) -> Gain:
    """The weighted mean of a gap for each case. Cases that were held out together count as one in its error."""
    mean = float(weights @ gaps)
    return Gain(mean, float(np.linalg.norm(np.bincount(groups, weights * (gaps - mean)))))


def helps(gained: Gain) -> bool:
    """Whether to take a candidate that is an average with the simpler one, or shrunk towards it.

    Where such a candidate gains only by chance it also changes little, so the gain need not be sure.
    """
    return gained.mean > 2 * _NEGLIGIBLE


def harms(gained: Gain) -> bool:
    """Whether a candidate surely predicts worse. That is the test where it was fitted to fewer rows than it will be."""
    return gained.mean < -3 * gained.error


def accepts(gained: Gain, likelier: bool | None = None) -> bool:
    """Whether a richer candidate should replace a simpler one.

    It must predict the held-out cases better, by two standard errors. But further parameters are tested more sharply by
    the likelihood: the rows must be far `likelier` with them, and the cases must then be predicted no worse.
    """
    if likelier is None:
        return gained.mean > 2 * max(gained.error, _NEGLIGIBLE)
    return likelier and gained.mean > -_NEGLIGIBLE


@dataclass(frozen=True)
class Judge:
    """A design for one response, with the share of the map that each case stands for.

    A count or a non-detect has no error `in_own_units`, so with those the log score alone decides.
    """

    design: Design
    on_map: Array
    in_own_units: bool

    @classmethod
    def of(cls, design: Design, pixels: Array) -> Judge:
        of = design.data.responses[0]
        return cls(design, design.weights(pixels), not (of.counts or of.non_detects.any()))

    @classmethod
    def for_map(cls, data: Data) -> Judge:
        """For a map of the area that the points support."""
        return cls.of(Design.of(data, pixels := supported_pixels(data), CASES), pixels)

    @cached_property
    def weights(self) -> Array:
        """Each case's weight in a choice. To serve any mask, the map, the sampled places and the gaps count alike."""
        rungs, nearest = self.design.rungs, self.design.nearest
        parts = self.on_map, rungs == nearest, self.on_map * (rungs > nearest)
        return np.mean([part / part.sum() for part in parts if part.any()], axis=0)

    @cached_property
    def _neighbours(self) -> tuple[Indexes, Flags]:
        """The nearest cases on the rung of each, and which of those were not held out with it."""
        design = self.design
        near = np.tile(np.arange(len(design.rows))[:, None], _NEAREST)
        for cases in (np.flatnonzero(design.rungs == rung) for rung in np.unique(design.rungs)):
            positions, count = design.data.positions[design.rows[cases]], min(_NEAREST, len(cases))
            near[cases, :count] = cases[cKDTree(positions).query(positions, range(1, count + 1))[1]]
        return near, design.groups[near] != design.groups[:, None]

    def _spread(self, squares: Array) -> Array:
        """A quick form of the local spread, so that a candidate gains nothing that the spread would give anyway."""
        rungs, (near, others) = self.design.rungs, self._neighbours
        typical = ((np.bincount(rungs, squares) + 30) / (np.bincount(rungs) + 30))[rungs]
        return ((others * squares[near]).sum(axis=1) + _PULL * typical) / (others.sum(axis=1) + _PULL)

    def losses(self, whole: Response, moments: Array, options: Options) -> Losses:
        """The losses of the cases, from the (2, cases) moments of their predictions on the standard scale."""
        of, transform = whole.take(self.design.rows), whole.transform
        means, variances = moments[0], np.minimum(moments[1], UNKNOWN)
        if of.counts:
            return Losses(0 * means, 0 * means, _count_scores(of, means, variances))
        if options.spread != "constant":
            variances = variances * self._spread((of.standard - means) ** 2 / variances)
        transform = transform.floored() if options.nonnegative and whole.values.min() >= 0 else transform
        transform = transform.tempered(whole.values.max()) if options.tempered else transform
        return _of_measurements(of, transform, means, variances)

    def gain(self, old: Losses, new: Losses) -> Gain:
        """The gain of the `new` losses over the `old`, each scaled to about the share by which the errors fall."""

        def share(before: Array, after: Array) -> Array:
            return 2 * (before - after) / (float(self.weights @ (before + after)) or 1.0)

        gaps = old.log_scores - new.log_scores
        if self.in_own_units:
            gaps = 0.4 * share(old.squares, new.squares) / 2 + 0.4 * share(old.crps, new.crps) + 0.2 * gaps
        return gain(gaps, self.weights, self.design.groups)

    def gain_singly(self, old: Array, new: Array, options: Options) -> Gain:
        """`gain`, with each case as its row left out singly. The moments are (2, responses, rows)."""
        of, rows = self.design.data.responses[0], self.design.rows
        return self.gain(*(self.losses(of, each[:, 0, rows], options) for each in (old, new)))
