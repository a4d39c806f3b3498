"""Quick trial fits: a candidate's parameters come from some of the rows, and it is then judged on all of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Column, Indexes
from ..compute.runtime import parallel_map
from ..data.dataset import Data
from ..data.preparation import retransformed
from ..geometry.places import Metric
from ..geometry.survey import one_a_cell
from ..geometry.vecchia import shuffled
from ..inference.mode import ascend
from ..inference.target import evaluate_all, log_densities
from ..knots.designs import design_knots
from ..latent.derived import Derived
from ..latent.heavy_tails import weighed_afresh
from ..latent.measurements import Layout
from ..latent.model import LatentModel
from ..latent.process import Process
from ..latent.residuals import FoldNeighbours, Neighbours, Residual
from ..models.spacetime import SpaceTimeModel
from ..models.specs import Options
from ..models.univariate import Univariate
from .design import Design, Fold, supported_pixels
from .held_out import fold_moments, over_folds
from .judge import Gain, Judge, Losses, accepts

SCATTERED, _CLUSTERS, _CLUSTER_SIZE = 1500, 30, 50
_MOST_ROWS = SCATTERED + _CLUSTERS * _CLUSTER_SIZE
TWO_SCALES = "exponential+matern32"
_CASES = 1500
_KNOTS, _KNOTS_IN_TIME = 12, 4
_FEWEST_EVEN = 100
_LIKELIER = 1.5  # what the log likelihood must gain for each further parameter, and once more besides


def trial_rows(data: Data, rows: Indexes) -> Indexes:
    """A few thousand of these rows. Scattered points show the broad pattern, and clusters of them the fine one."""
    if len(rows) <= _MOST_ROWS:
        return rows
    order, positions = shuffled(data.xy[rows]), data.positions[rows]
    clusters = cKDTree(positions, balanced_tree=False).query(positions[order[:_CLUSTERS]], _CLUSTER_SIZE)[1]
    return rows[np.union1d(order[:SCATTERED], clusters)]


def even_rows(judge: Judge) -> Indexes | None:
    """Rows that are as far from each other as the cases that stand for the map are from the data.

    The likelihood of all the rows speaks mostly of the shortest distances, which along a line or in a cluster show the
    survey more than the ground. None if the rows are about that far apart already.
    """
    data, size = judge.design.data, float(judge.on_map @ judge.design.distances)
    if data.times is not None or data.regions or len(judge.design.bands) == 1:
        return None
    chart = data.space.chart(data.positions)
    while len(rows := one_a_cell(chart, size)) > _MOST_ROWS:
        size *= max(np.sqrt(len(rows) / _MOST_ROWS), 1.1)
    return rows if _FEWEST_EVEN <= len(rows) < 0.7 * len(chart) else None


def _preset(data: Data, options: Options, in_time: bool) -> Univariate:
    noise = options.noise.replace("correlated", "normal")
    alone = replace(options, varying=None, coregionalisation="constant", noise=noise, approximation="fullscale")
    return (SpaceTimeModel if in_time and not data.depth else Univariate)(data, alone)


def trial_model(data: Data, options: Options, in_time: bool, derived: Derived | None = None) -> LatentModel:
    """One process with detail between a few knots."""
    count = min(_KNOTS_IN_TIME if in_time else _KNOTS, data.places)
    knots = design_knots(data.xy, count=count, geographic=data.space.geographic)
    return _preset(data, options, in_time).build(knots, derived or Derived())


def _residuals(data: Data, judge: Judge, speed: float | None) -> Callable[[], dict[int, Residual]]:
    """A function that builds the residuals of the judge's folds when it is first called."""
    layout = Layout(data, [np.zeros(1, dtype=np.intp)], speed is not None)
    metric, folds = Metric(data.space, None, speed or 0.0, data.depth), judge.design.folds

    def residual(fold: Fold) -> Residual:
        sample = layout.measurements(fold.kept)
        return Neighbours(sample, metric) if fold.singly else FoldNeighbours(sample, metric).for_scattered_rows()

    return cache(lambda: dict(zip(map(id, folds), parallel_map(residual, folds))))


@dataclass(frozen=True)
class Bench:
    """What trials of one transformed response share: the data, rows and judge. `speed` is None without time."""

    data: Data
    judge: Judge
    pixels: Array
    usual: Indexes  # the `trial_rows`
    even: Indexes | None  # the `even_rows`
    speed: float | None
    rules: Mapping[str, Column]  # that any candidate derives from all the rows
    residuals: Callable[[], Mapping[int, Residual]]  # by the id of each fold, for all candidates and transforms

    @classmethod
    def of(cls, data: Data, response: int, speed: float | None) -> Bench:
        """The bench for one response.

        Limits count as measured, and intervals of depth as their middles, or every trial would take ten times as long.
        """
        own = replace(data.take(np.flatnonzero(data.responses[response].observed), response), thicknesses=None)
        pixels = supported_pixels(own)
        richest = _preset(own, Options(covariance=TWO_SCALES, effects="curved"), speed is not None)
        judge, usual = Judge.of(Design.of(own, pixels, _CASES), pixels), trial_rows(own, np.arange(len(own.xy)))
        residuals = _residuals(measured := own.as_measured(), judge, speed)
        return cls(measured, judge, pixels, usual, even_rows(judge), speed, richest.rules(), residuals)

    @property
    def samples(self) -> list[Indexes]:
        """The rows that candidates are fitted to, and then any others that are worth a try."""
        if self.even is None:
            return [self.usual]
        return [self.even, self.usual] if self.judge.design.along_lines else [self.usual, self.even]

    def under(self, transform: str) -> Bench:
        return replace(self, data=retransformed(self.data, [transform]))

    def on(self, data: Data) -> Bench:
        """The bench for the same rows in another space."""
        return replace(self, data=data, residuals=_residuals(data, self.judge, self.speed))

    def by_whole_places(self) -> Bench:
        """The bench with no row left out singly, for a candidate that learns from the errors of single rows."""
        if self.judge.design.nearest:
            return self
        judge = Judge.of(Design.of(self.judge.design.data, self.pixels, _CASES, whole_places=True), self.pixels)
        return replace(self, judge=judge).on(self.data)

    def model(self, options: Options, rows: Indexes) -> LatentModel:
        """A candidate's model on these rows, with coordinates that mean what they would on all of them."""
        return trial_model(self.data.take(rows, 0), options, self.speed is not None, Derived(self.rules))

    def fit(self, options: Options, rows: Indexes, starts: Array | None = None) -> Trial:
        """Fit a candidate to these rows and judge it. It climbs from the best of `starts`, by default its own."""
        model = self.model(options, rows)
        starts = model.starts() if starts is None else starts
        best = starts[log_densities(evaluate_all(model, starts)).argmax()] if len(starts) > 1 else starts[0]
        guess = np.eye(len(best)) * min(100 / model.residual.count, 0.5)
        top = ascend(model.differentiate, best, most_calls=60, covariance=guess)
        losses = self.losses(model, options, top.theta) if np.isfinite(top.log_density) else None
        likelihood = top.log_density - model.parameters(top.theta).log_prior
        return Trial(self, model, options, rows, top.theta, likelihood, losses)

    def judged(self, trial: Trial) -> Trial:
        """A trial with its losses on this bench."""
        if trial.bench is self and "noise_weights" not in trial.model.rules:
            return trial
        losses = self.losses(trial.model, trial.options, trial.theta, "noise_weights" in trial.model.rules)
        return replace(trial, bench=self, losses=losses)

    def losses(self, model: LatentModel, options: Options, theta: Array, heavy: bool = False) -> Losses | None:
        """The model's losses when it predicts from all the rows that each fold keeps. None if that fails."""
        layout, residuals = Layout(self.data, model.varying, self.speed is not None), self.residuals()

        def predict(fold: Fold) -> Array:
            own = model.moved_to(layout, residuals[id(fold)].with_values(self.data.responses[0].standard))
            return fold_moments(self.data, fold, (weighed_afresh(own, theta) if heavy else own).condition(theta))

        try:
            moments = over_folds(self.judge.design, predict)[:, 0]
        except np.linalg.LinAlgError:
            return None
        return self.judge.losses(self.data.responses[0], moments, options)


@dataclass(frozen=True)
class Trial:
    """A candidate at the mode of its parameters on some `rows`."""

    bench: Bench
    model: LatentModel
    options: Options
    rows: Indexes
    theta: Array
    log_likelihood: float
    losses: Losses | None

    @property
    def transform(self) -> str:
        return self.model.data.responses[0].transform.name

    @property
    def ellipse(self) -> tuple[float, float] | None:
        """The ellipse of its main correlation, as in `Options.direction`."""
        process = self.model.parameters(self.theta).terms[0]
        assert isinstance(process, Process)  # nosec B101
        ellipse = process.correlation.ellipse
        return (float(ellipse.a), float(ellipse.b)) if ellipse else None

    @property
    def parameters(self) -> int:
        """The number of its parameters. All curves count as one: they are integrated out, and may well be zero."""
        return self.model.blocks[0].size + (self.options.effects == "curved")

    def gain_over(self, other: Trial) -> Gain:
        assert other.losses and self.losses  # nosec B101
        return self.bench.judge.gain(other.losses, self.losses)

    def likelier_than(self, other: Trial) -> bool | None:
        """Whether the rows are far likelier under it, beyond what any further parameters explain.

        None where that leaves the question to the errors: the fits are of other rows, or it has no further parameters
        to earn. A transform is set against none by the likelihood of the held-out cases, which serves for zeros too.
        """
        further = self.parameters - other.parameters
        if self.transform != other.transform:
            assert other.losses and self.losses  # nosec B101
            gained = replace(self.bench.judge, in_own_units=False).gain(other.losses, self.losses)
            return (other.transform == "none" and accepts(gained)) or None
        if self.rows is not other.rows:
            return None
        likelier = bool(self.log_likelihood - other.log_likelihood > _LIKELIER * (further + 1))
        return likelier if likelier or further > 0 else None
