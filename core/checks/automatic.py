"""Making the choices that are left to `auto`, one after the other, from trial fits.

Each step sets some richer candidates against the model so far. All are scored on one cross-validation design that
mirrors the map (`design`), and `judge.accepts` is the one rule by which any of them replaces it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..compute.runtime import Silent, monitor, parallel_map, running
from ..data.dataset import Data
from ..data.preparation import retransformed
from ..data.transforms import TRANSFORMS
from ..inference.mode import Mode, curvature_at
from ..latent.heavy_tails import promising_heavy_tails
from ..models.specs import AUTOMATIC, Options, Spec
from ..prediction.choices import Choices, Errors
from .direction import may_have_direction, with_direction, with_speed
from .held_out import inverse_distance
from .judge import accepts
from .trials import TWO_SCALES, Bench, Trial

_TRANSFORMS = ("none", "sqrt", "log")
_ROUND = 0.0, 0.0  # the first guess at an ellipse


class Decided(NamedTuple):
    data: Data
    options: Options
    start: Array | None = None  # the chosen trial's coordinates, if they are the model's too
    choices: Choices | None = None
    held: Mode | None = None  # the trial's mode, if the fit must keep it


def _best(current: Trial, others: Sequence[Trial]) -> Trial:
    """Each candidate meets the best so far: those with the fewest parameters first, and among equals the best."""
    for trial in sorted(others, key=lambda each: (each.parameters, -each.gain_over(current).mean)):
        if accepts(trial.gain_over(current), trial.likelier_than(current)):
            current = trial
    return current


class _Chooser:
    """`holdable` says whether the model can take a trial's parameters as they are."""

    def __init__(
        self, spec: Spec, data: Data, options: Options, holdable: bool, advance: Callable[[float], None]
    ) -> None:
        self._spec, self._asked, self.data, self._holdable, self._advance = spec, options, data, holdable, advance
        self._bench, self._tried = self._bench_of(0), 0
        self._rows, *self._other_rows = self._bench.samples
        self._may_curve = options.effects == "auto" and len(self._bench.rules["curve_waves"]) > 0
        self._may_turn = options.anisotropy == "auto" and not data.regions and may_have_direction(data, options)

    def _bench_of(self, response: int) -> Bench:
        if self.data.depth:
            return Bench.of(self.data, response, self._asked.speed)
        if not self._spec.time:
            return Bench.of(self.data, response, None)
        assert self.data.times is not None  # nosec B101
        return Bench.of(self.data, response, self._asked.speed or self.data.diameter / float(np.ptp(self.data.times)))

    def _try(self, *fits: Callable[[], Trial], bench: Bench | None = None) -> list[Trial]:
        """Side by side. One that cannot be computed is dropped."""
        fits = () if monitor().hurried() else fits
        if fits:
            (bench or self._bench).residuals()  # with all the threads, and not by each trial for itself
        trials = list(parallel_map(lambda fit: fit(), fits))
        self._tried += len(trials)
        self._advance(1 - 0.85**self._tried)
        return [trial for trial in trials if trial.losses]

    def _plain(self, **changes: Any) -> Options:
        """With the simplest value for each open choice."""
        asked, usual = self._asked, Options()
        simple = {
            name: getattr(usual, name) for name in ("covariance", "effects", "noise") if getattr(asked, name) == "auto"
        }
        return replace(asked, **{**simple, "priors": None, **changes})

    def transforms(self) -> Trial | None:
        """Under curved effects, if those may be used: otherwise a transform could win just by bending the lines.

        Gives the trial of the first response's, if it had a choice.
        """
        names = [of.transform.name if of.counts is None else "none" for of in self.data.responses]
        options, chosen = self._plain(effects="curved") if self._may_curve else self._plain(), {}
        for index, of in enumerate(self.data.responses):
            usable = [name for name in _TRANSFORMS if TRANSFORMS[name].accepts(of.values[of.observed]).all()]
            if of.undecided and len(usable) > 1:
                bench = self._bench_of(index) if index else self._bench
                rows = bench.samples[0] if index else self._rows
                if trials := self._try(
                    *(partial(bench.under(name).fit, options, rows) for name in usable), bench=bench
                ):
                    chosen[index] = _best(trials[0], trials[1:])
                    names[index] = chosen[index].transform
        self.data, self._bench = retransformed(self.data, names), self._bench.under(names[0])
        return chosen.get(0)

    def _effects(self, known: Trial | None) -> Trial | None:
        wanted = [self._plain(), *[self._plain(effects="curved")] * self._may_curve]
        fits = (partial(self._bench.fit, each, self._rows) for each in wanted if not known or each != known.options)
        trials = [*self._try(*fits), *filter(None, [known])]
        return _best(trials[0], trials[1:]) if trials else None

    def _with_ellipse(self, current: Trial, rows: Indexes) -> Trial:
        theta = np.insert(current.theta, [2, 2, 3, 3] if current.options.covariance == TWO_SCALES else [2, 2], 0)
        known = current.options.covariance in ("exponential", TWO_SCALES) and rows is current.rows
        return self._bench.fit(replace(current.options, direction=_ROUND), rows, theta[None] if known else None)

    def _direction(self, current: Trial) -> Trial:
        """With an ellipse; and both with and without one, on any other sample of the rows."""
        fits = [partial(self._with_ellipse, current, rows) for rows in (self._rows, *self._other_rows)] * self._may_turn
        if self._holdable or current.options.direction:
            fits += [partial(self._bench.fit, current.options, rows) for rows in self._other_rows]
        return _best(current, self._try(*fits))

    def _covariance(self, current: Trial) -> Trial:
        """Either scale may be the shorter, so the search for two starts from both ways round."""
        bench, first, rows = self._bench, current.model.blocks[0].size, current.rows
        smooth, nested = (replace(current.options, covariance=name) for name in ("matern32", TWO_SCALES))

        def starts(options: Options) -> Array:
            own = bench.model(options, rows).blocks[0].starts()
            return np.column_stack([own, np.tile(current.theta[first:], (len(own), 1))])

        if self.data.depth:  # its covariance has several scales as it is
            return _best(current, self._try(partial(bench.fit, smooth, rows, current.theta[None])))
        both = starts(nested)
        halves = np.arange(len(both)) % 5 % 2 == 0
        trials = self._try(
            *(partial(bench.fit, nested, rows, both[half]) for half in (halves, ~halves)),
            partial(bench.fit, smooth, rows, starts(smooth)),
        )
        chosen = _best(current, trials)
        if self._may_turn and chosen.options.covariance == TWO_SCALES and chosen.options.direction is None:
            return _best(chosen, self._try(partial(self._with_ellipse, chosen, rows)))  # each scale may have its own
        return chosen

    def _noise(self, current: Trial) -> Trial:
        """Leaving out one row flatters heavy tails, since the weights of its neighbours have seen it."""
        if (model := promising_heavy_tails(current.model, current.theta)) is None:
            return current
        heavy = replace(current, model=model, options=replace(current.options, noise="heavy"), theta=model.starts()[0])
        bench = self._bench.by_whole_places()
        trials = self._try(*(partial(bench.judged, each) for each in (current, heavy)), bench=bench)
        return heavy if len(trials) == 2 and _best(trials[0], trials[1:]) is trials[1] else current

    def structure(self, known: Trial | None) -> Trial | None:
        """All the choices but the transform. `known` is a trial that need not be fitted again."""
        if (trial := self._effects(known)) is None:
            return None
        trial = self._direction(trial)
        if trial.options.direction and not self.data.regions:  # the neighbours of the real fit follow the ellipse
            trial = replace(trial, options=replace(trial.options, direction=trial.ellipse))
        if self._asked.covariance == "auto":
            trial = self._covariance(trial)
        return self._noise(trial) if self._asked.noise == "auto" and not self.data.responses[0].counts else trial

    def options(self, trial: Trial | None) -> Options:
        """On survey lines, a model that cannot keep all the trial's parameters still keeps its ellipse."""
        if trial is None:
            return self._plain(priors=self._asked.priors)
        on_lines = self._bench.judge.design.along_lines and not self.data.regions
        held = on_lines and not self._holdable and trial.options.direction is not None
        return replace(trial.options, priors=self._asked.priors, held=held)

    def mode(self, trial: Trial) -> Mode | None:
        """The trial's mode, if the fit is to keep it: all the rows would tune it to distances that few pixels have."""
        if not self._holdable or len(trial.rows) == len(self.data.xy) or len(self._bench.judge.design.bands) == 1:
            return None
        covariance = curvature_at(trial.model.differentiate, trial.model.differentiate(trial.theta))
        return Mode(trial.theta, covariance, found=True, held=True)

    def errors(self, chosen: Trial | None) -> Errors | None:
        if chosen is None or chosen.losses is None or self.data.responses[0].propagated or self.data.compound:
            return None
        bench = self._bench.under("none")
        if not (plain := self._try(partial(bench.fit, Options(speed=self._asked.speed), self._rows))):
            return None
        assert plain[0].losses  # nosec B101
        judge, values = bench.judge, bench.data.responses[0].values[bench.judge.design.rows]
        errors = inverse_distance(judge.design, 0, bench.speed or 0.0) - values
        pairs = [
            (float(np.sqrt(judge.on_map @ squares)), float(judge.on_map @ crps))
            for squares, crps in (chosen.losses[:2], plain[0].losses[:2], (errors**2, np.abs(errors)))
        ]
        return Errors(len(values), len(judge.design.bands) > 1, *pairs)


def decide(spec: Spec, data: Data, options: Options, may_hold: bool = True, only_transforms: bool = False) -> Decided:
    """The data and the options with nothing left to `auto` but the spread, which needs the fit.

    Unless it `may_hold` them, the fit is to estimate its parameters from all the rows.
    """
    undecided, open_effects = data.undecided, "linear" if options.holds_variogram else "auto"
    options = replace(options, effects=options.effects.replace("trees", open_effects))  # they join the finished fit
    if options.holds_variogram:
        data = retransformed(data, [of.transform.name for of in data.responses])
        return Decided(data, with_direction(spec, data, replace(options, nonnegative=bool(data.responses[0].limits))))
    if undecided or spec.automatic:
        options = replace(
            options, nonnegative=True, unbiased=True, tempered=True, thrifty=True, levelled=not data.nodes
        )
    if any(of.limits for of in data.responses):
        options = replace(options, nonnegative=True)
    if data.compound and data.compound.is_latent:  # a sine's errors vanish at its extremes, so they only look uneven
        noise, spread = options.noise.replace("auto", "normal"), options.spread.replace("auto", "constant")
        options = replace(options, noise=noise, spread=spread)
    if not spec.tried:
        effects, noise = options.effects.replace("auto", "linear"), options.noise.replace("auto", "normal")
        options = replace(options, effects=effects, noise=noise)
    open_ = [name for name in AUTOMATIC if getattr(options, name) == "auto"]
    choosing = undecided or bool({"covariance", "effects", "noise"} & set(open_))
    if not choosing and not spec.automatic:
        return Decided(data, with_direction(spec, data, options))
    monitor().begin("choose")
    one_process = not options.varying if spec.time else not spec.takes("varying")
    fits_alike = one_process and options.priors is None
    plain = not (data.compound or data.responses[0].sides.any())
    holdable = may_hold and fits_alike and plain and options.approximation == "fullscale"
    with running(Silent(outer := monitor())):
        if spec.tried:
            turned = options.anisotropy == "estimate" or (options.anisotropy == "auto" and bool(data.regions))
            options = replace(with_speed(spec, data, options), direction=_ROUND if turned else None)
        chooser = _Chooser(spec, data, options, holdable and options.noise != "heavy", outer.advance)
        trial, made = chooser.transforms(), ("transform",) * undecided + tuple(open_)
        if only_transforms:
            return Decided(chooser.data, options)
        if not spec.tried:  # no trial is like its model
            return Decided(chooser.data, with_direction(spec, chooser.data, options), None, Choices(made, None))
        trial = chooser.structure(trial)
        choices = Choices(made, chooser.errors(trial)) if choosing else None
        options = chooser.options(trial)
        if trial is None or options.held or not fits_alike:
            return Decided(chooser.data, options, None, choices)
        return Decided(chooser.data, options, trial.theta, choices, chooser.mode(trial))
