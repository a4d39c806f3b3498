"""Quick fits of a plain model under one `Sketch` after another, to show what each does to the map and to its error."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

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
from ..prediction.ellipses import KnotEllipses, given_ellipses, knot_ellipses
from ..text import tr
from .design import Design
from .direction import may_have_direction
from .following import bench_for, in_space, likeliest_stretch, made_local, may_be_local
from .judge import Judge, accepts
from .local_structure import check_local
from .trials import Bench, Trial

_MOST_ROWS, _CASES = 2500, 2000
_FOR_THE_RATIO, _CALLS = 400, 6  # rows, and calls of their likelihood for each ratio


class Outcome(NamedTuple):
    """What a sketch gives."""

    shades: Array  # the map at each pixel, from 0 at the lower of `Rehearsal.ends` to 1 at the upper
    rmse: float  # to expect on the map, in the value's own units
    ratio: float | None  # of the ranges along and across the lines: None without lines, and 1 if they do not help
    ellipses: KnotEllipses | None


def _plain(data: Data, in_time: bool) -> Data:
    """The first response as a plain measurement, with its covariates and barriers, at some rows in a random order.

    In time or depth they are the rows around the middle one. A count becomes a proportion or a rate.
    """
    of, times = data.responses[0], data.times if in_time or data.depth else None
    rows: Indexes = np.flatnonzero(of.observed)
    if times is not None:
        rows = rows[np.argsort(np.abs(times[rows] - np.median(times[rows])), kind="stable")[:_MOST_ROWS]]
    rows = rows[shuffled(data.xy[rows])[:_MOST_ROWS]]
    values = of.counts.values / of.counts.sizes if of.counts else of.values
    own = [column - 1 for column in of.columns if 0 < column <= len(data.covariate_names)]
    covariates = data.covariates[rows][:, own]
    axis: dict[str, Any] = {"times": times[rows]} if times is not None and np.ptp(times[rows]) else {}
    if data.depth and axis:
        axis = {"depths": axis["times"], "upward": data.depth.upward}
    return prepare(
        data.xy[rows],
        values[rows],
        covariates[:, np.ptp(covariates, axis=0) > 0],
        response_name=of.name,
        transform="auto" if of.counts or of.undecided else of.transform.name,
        geographic=data.space.geographic,
        barriers=barriers_of(data.space),
        **axis,
    )


class Rehearsal:
    """Maps `data` at the places `pixels`, with any covariates at their means. It serves one thread at a time.

    Any lines that the data already follow are added to those of each sketch. `blank` has none at all.
    """

    def __init__(self, data: Data, spec: Spec, options: Options, pixels: Array) -> None:
        followed = lines_of(data.space)
        self._lines, self._pixels = followed.lines if followed else (), pixels
        with running(Silent(monitor())):
            bench, self._simple = bench_for(spec, _plain(data, spec.time), options)
        # With the points for pixels, the design holds out no blocks, which would take as long as all the rest.
        design = Design.of(bench.judge.design.data, bench.data.positions, _CASES)
        self._bench = replace(bench, judge=Judge.of(design, bench.pixels)).on(bench.data)
        self.data, self._rows = self._bench.data, self._bench.usual
        may_turn = options.anisotropy != "none" and may_have_direction(self.data, options)
        self._turning = replace(self._simple, direction=(0.0, 0.0)) if may_turn else None
        self._asked, self._may_be_local = (data, spec, options), may_be_local(spec, data, options)
        self._along: tuple[Sketch, Trial | None] = Sketch(), None  # the last lines, and the fit along them if they help
        self._unlined: tuple[Sketch, Trial] | None = None  # the last knots that were fitted without lines, and the fit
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
    def _round(self) -> Trial:
        return self._fit(self._bench, self._simple)

    @cached_property
    def _straight(self) -> Trial:
        """The fit with no lines, and with one ellipse if that is better."""
        plain, turned = self._round, self._fit(self._bench, self._turning) if self._turning else None
        return turned if turned and accepts(turned.gain_over(plain), turned.likelier_than(plain)) else plain

    def _shaped(self, trial: Trial, sketch: Sketch) -> Trial:
        """The trial with a direction at each of the sketch's knots, wherever a run would give it one."""
        knots = sketch.knots if len(sketch.knots) else None
        if (given := given_ellipses(sketch.ellipses if sketch.given.any() else None, knots)) is not None:
            check_local(*self._asked)
            return made_local(self._round if trial is self._straight else trial, True, knots, given)
        return made_local(trial, self._asked[2].anisotropy == "local", knots) if self._may_be_local else trial

    def _without_lines(self, sketch: Sketch) -> Trial:
        if self._unlined is None or not replace(sketch, lines=()).equals(self._unlined[0]):
            self._unlined = replace(sketch, lines=()), self._shaped(self._straight, sketch)
        return self._unlined[1]

    def _fit_along(self, lines: tuple[Array, ...]) -> Trial | None:
        """With the parameters of a few rows, and not yet judged. None if those rows are no likelier along the lines."""
        lined, in_time = replace(self.data, space=following(self.data.space, self.data.xy, lines)), self._bench.speed
        best = likeliest_stretch(lined.take(self._rows[:_FOR_THE_RATIO], 0), self._simple, in_time is not None, _CALLS)
        if not best.space.stretch:
            return None
        bench = self._bench.on(in_space(lined, best.space))
        return Trial(bench, bench.model(self._simple, self._rows), self._simple, self._rows, best.theta, np.nan, None)

    def _with_lines(self, along: Trial, sketch: Sketch) -> Trial:
        shaped = self._shaped(along, sketch)
        return self._fit(along.bench, self._simple, along.theta) if shaped is along else shaped

    def _trial(self, sketch: Sketch) -> Trial:
        """Whether lines help is settled when they change, which keeps every other edit quick."""
        lines = Sketch(lines=sketch.lines)
        if lines.equals(self._along[0]):
            return self._with_lines(along, sketch) if (along := self._along[1]) else self._without_lines(sketch)
        along, alone = self._fit_along(lines.lines) if lines.lines else None, self._without_lines(sketch)
        if along and accepts((lined := self._with_lines(along, sketch)).gain_over(alone), True):
            self._along = lines, along
            return lined
        self._along = lines, None
        return alone

    def _rmse(self, trial: Trial) -> float:
        assert trial.losses  # nosec B101
        return float(np.sqrt(self._bench.judge.on_map @ trial.losses.squares))

    @cached_property
    def blank(self) -> float:
        """The RMSE to expect with no lines and nothing drawn."""
        with running(Silent(monitor())):
            return self._rmse(self._without_lines(Sketch()))

    def __call__(self, sketch: Sketch) -> Outcome:
        lines = (*self._lines, *sketch.lines)
        with running(Silent(monitor())):
            trial = self._trial(replace(sketch, lines=lines))
            data, state = trial.model.data, trial.model.condition(trial.theta)
            sites = data.average_sites(self._pixels, times=None if data.times is None else np.median(data.times))
            means = state.moments(sites)[0]  # all at once, so that the points of each patch are gone through but once
            ellipses = knot_ellipses(data, state.components(0))
        followed = lines_of(data.space)
        ratio = followed.ratio if followed else 1.0 if lines else None
        return Outcome(((means - self._ends[0]) / np.ptp(self._ends)).clip(0, 1), self._rmse(trial), ratio, ellipses)
