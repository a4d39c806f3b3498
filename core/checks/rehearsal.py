"""Quick fits of a plain model under one `Sketch` after another, to show what each does to the map and to its error."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..compute.runtime import Silent, monitor, running
from ..data.dataset import Data
from ..data.preparation import prepare
from ..errors import InputError
from ..geometry.barrier_space import barriers_of
from ..geometry.line_space import following, lines_of
from ..geometry.sketch import Sketch
from ..geometry.vecchia import shuffled
from ..models.specs import Options, Spec
from ..text import tr
from .direction import may_have_direction
from .following import bench_for, in_space, likeliest_stretch
from .held_out import measured
from .judge import accepts
from .trials import Bench, Trial

_MOST_ROWS, _FOR_THE_RATIO, _CALLS = 2500, 800, 10


class Outcome(NamedTuple):
    """What a sketch gives."""

    shades: Array  # the map at each pixel, from 0 at the lower of `Rehearsal.ends` to 1 at the upper
    rmse: float  # to expect on the map, in the value's own units
    ratio: float | None  # of the ranges along and across the lines: None without lines, and 1 if they do not help


def _plain(data: Data, in_time: bool) -> Data:
    """The first response as a plain measurement, with its covariates and barriers, at some rows in a random order.

    In time they are the rows around the middle one. A count becomes a proportion or a rate.
    """
    of, times = data.responses[0], data.times if in_time else None
    rows: Indexes = np.flatnonzero(of.observed)
    if times is not None:
        rows = rows[np.argsort(np.abs(times[rows] - np.median(times[rows])), kind="stable")[:_MOST_ROWS]]
    rows = rows[shuffled(data.xy[rows])[:_MOST_ROWS]]
    values = of.counts.values / of.counts.sizes if of.counts else of.values
    own = [column - 1 for column in of.columns if 0 < column <= len(data.covariate_names)]
    covariates = data.covariates[rows][:, own]
    return prepare(
        data.xy[rows],
        values[rows],
        covariates[:, np.ptp(covariates, axis=0) > 0],
        response_name=of.name,
        transform="auto" if of.counts or of.undecided else of.transform.name,
        geographic=data.space.geographic,
        barriers=barriers_of(data.space),
        times=times[rows] if times is not None and np.ptp(times[rows]) else None,
    )


class Rehearsal:
    """Maps `data` at the places `pixels`, with any covariates at their means. It serves one thread at a time.

    Any lines that the data already follow are added to those of each sketch. `blank` has none at all.
    """

    def __init__(self, data: Data, spec: Spec, options: Options, pixels: Array) -> None:
        followed = lines_of(data.space)
        self._lines, self._pixels = followed.lines if followed else (), pixels
        with running(Silent(monitor())):
            self._bench, self._simple = bench_for(spec, _plain(data, spec.time), options)
        self.data, self._rows = self._bench.data, self._bench.usual
        may_turn = options.anisotropy != "none" and may_have_direction(self.data, options)
        self._turning = replace(self._simple, direction=(0.0, 0.0)) if may_turn else None
        self._along: tuple[tuple[Array, ...], Trial] | None = None  # the last lines, and the fit along them
        of = self.data.responses[0]
        low, high = np.quantile(of.standard - (0 if not self.data.covariate_names else self._trend), [0.02, 0.98])
        self._ends = np.array([low, high] if high > low else [of.standard.min(), of.standard.max()])
        self.ends: Array = of.transform.backward(of.centre + of.scale * self._ends)  # of the colour scale

    @property
    def _trend(self) -> Array:
        """What the covariates add to each standard value, by least squares."""
        centred = self.data.covariates - self.data.covariates.mean(axis=0)
        return centred @ np.linalg.lstsq(centred, self.data.responses[0].standard, rcond=None)[0]

    def _fit(self, bench: Bench, options: Options, start: Array | None = None) -> Trial:
        trial = bench.fit(options, self._rows, None if start is None else start[None])
        if trial.losses is None:
            raise InputError(tr("No preview can be made of these points. Run may still succeed."))
        return trial

    @cached_property
    def _straight(self) -> Trial:
        """The fit with no lines, and with one ellipse if that is better."""
        plain = self._fit(self._bench, self._simple)
        turned = self._fit(self._bench, self._turning) if self._turning else None
        return turned if turned and accepts(turned.gain_over(plain), turned.likelier_than(plain)) else plain

    def _following(self, lines: tuple[Array, ...]) -> Trial:
        """The fit along these lines; or `_straight`, if they do not help."""
        if not lines:
            return self._straight
        if self._along is None or not Sketch(lines=lines).equals(Sketch(lines=self._along[0])):
            lined = replace(self.data, space=following(self.data.space, self.data.xy, lines))
            in_time, trial = self._bench.speed is not None, self._straight
            best = likeliest_stretch(lined.take(self._rows[:_FOR_THE_RATIO], 0), self._simple, in_time, _CALLS)
            if best.space.stretch:
                bench = replace(self._bench, data=in_space(lined, best.space), _residuals={})
                along = self._fit(bench, self._simple, best.theta)
                if accepts(along.gain_over(trial), along.log_likelihood > trial.log_likelihood or None):
                    trial = along
            self._along = lines, trial
        return self._along[1]

    def _rmse(self, trial: Trial) -> float:
        assert trial.losses  # nosec B101
        return float(np.sqrt(self._bench.judge.on_map @ trial.losses.squares))

    @cached_property
    def blank(self) -> float:
        """The RMSE to expect with no lines and nothing drawn."""
        return self._rmse(self._straight)

    def __call__(self, sketch: Sketch) -> Outcome:
        with running(Silent(monitor())):
            lines = (*self._lines, *sketch.lines)
            trial = self._following(lines)
            data = trial.model.data
            sites = data.average_sites(self._pixels, times=None if data.times is None else np.median(data.times))
            means = measured(trial.model.condition(trial.theta), sites)[0]
        followed = lines_of(data.space)
        ratio = followed.ratio if followed else 1.0 if lines else None
        return Outcome(((means - self._ends[0]) / np.ptp(self._ends)).clip(0, 1), self._rmse(trial), ratio)
