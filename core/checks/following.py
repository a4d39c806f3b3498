"""How much longer the range is along some lines than across them, and how far from the lines that holds.

Both are part of the space, and so are settled before any model is built. Trial fits climb the likelihood over a ladder
of ratios and a few reaches. The lines are then kept only if the judge accepts them, as for any richer candidate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..compute.runtime import Silent, monitor, running
from ..data.dataset import Data
from ..data.preparation import retransformed
from ..data.transforms import TRANSFORMS
from ..errors import InputError
from ..geometry.line_space import LineSpace, lines_of
from ..inference.mode import ascend
from ..inference.target import evaluate_all, log_densities
from ..latent.model import LatentModel
from ..models.specs import Options, Spec
from ..text import tr
from .direction import may_have_direction, with_speed
from .judge import Losses, accepts
from .local_structure import check_local, with_local_structure
from .trials import Bench, Trial, trial_model

_FIRST_RATIO, _STEP = 3.0, 2.0
_LADDER = range(-1, 6)  # of steps from the first ratio: from 1.5 to 96
_REACHES = np.inf, 0.5, 0.2  # as shares of the distance from the lines within which nine points in ten lie
_LOCAL_CALLS = 3  # of the likelihood, to adjust the parameters of a trial to its local structure
_LIKELIER = 3.0  # what the log likelihood must gain


class Stretch(NamedTuple):
    """A space, with the mode of a trial model in it and the log likelihood there."""

    space: LineSpace
    theta: Array
    log_likelihood: float


def in_space(data: Data, space: LineSpace, added: Array | None = None) -> Data:
    """The data with their positions in this space. `added` is what its `across` gives for them, if that is at hand."""
    own = lines_of(data.space)
    positions = own.in_base(data.positions) if own else data.positions
    if space.stretch:
        positions = space.joined(positions, space.across(space.flatten(data.xy)) if added is None else added)
    return replace(data, space=space, positions=positions)


def least_skewed(data: Data) -> Data:
    """With each open transform set to the one that leaves the residuals most nearly symmetric. It needs no fit."""

    def skew(index: int, name: str) -> float:
        of = data.responses[index]
        if not TRANSFORMS[name].accepts(of.values[of.observed]).all():
            return np.inf
        residuals = retransformed(replace(data, responses=(of,)), [name]).responses[0].residuals
        return max(abs(float(np.nanmean(residuals**3))), 0.7)  # less than that is no reason for a transform

    names = [
        min(("none", "sqrt", "log"), key=lambda name: skew(index, name)) if of.undecided else of.transform.name
        for index, of in enumerate(data.responses)
    ]
    return retransformed(data, names)


def _first_steps(data: Data, theta: Array) -> Array:
    """A guess at the posterior covariance of a trial's coordinates."""
    return np.eye(len(theta)) * min(100 / len(data.xy), 0.5)


def _climber(data: Data, options: Options, in_time: bool, calls: int) -> Callable[..., Stretch]:
    """A function that fits the trial model in a space, from a `start` or else from the best of its own."""
    known: dict[float, Array] = {}

    def climb(space: LineSpace, start: Array | None = None) -> Stretch:
        if space.stretch and space.across.reach not in known:
            known[space.across.reach] = space.across(space.flatten(data.xy))
        model = trial_model(in_space(data, space, known.get(space.across.reach)), options, in_time)
        if start is None:
            start = (starts := model.starts())[log_densities(evaluate_all(model, starts)).argmax()]
        top = ascend(model.differentiate, start, calls, _first_steps(data, start))
        return Stretch(space, top.theta, top.log_density - model.parameters(top.theta).log_prior)

    return climb


def likeliest_stretch(data: Data, options: Options, in_time: bool, calls: int = 30) -> Stretch:
    """The ratio and the reach under which these rows are likeliest. The ratio is 1 unless they are clearly so.

    The data have one response, and lines to follow. Each trial fit has about so many `calls` of the likelihood.
    """
    space, climb = lines_of(data.space), _climber(data, options, in_time, calls)
    assert space is not None  # nosec B101
    far = float(np.quantile(space.across.distances(space.flatten(data.xy)), 0.9)) + space.across.length
    fields = [space.across.reaching(share * far) for share in _REACHES]
    plain, tried = climb(replace(space, ratio=1.0)), dict[tuple[float, int], Stretch]()

    def height(step: float, reach: int) -> float:
        if (step, reach) not in tried:
            start = max(tried.values(), key=lambda each: each.log_likelihood).theta if tried else None
            tried[step, reach] = climb(replace(space, across=fields[reach], ratio=_FIRST_RATIO * _STEP**step), start)
        return float(np.nan_to_num(tried[step, reach].log_likelihood, nan=-np.inf))

    def top(step: int, reach: int) -> int:
        for way in (1, -1):
            while step + way in _LADDER and height(step + way, reach) > height(step, reach):
                step += way
        return step

    step, reach = top(0, 0), 0
    for shorter in range(1, len(fields)):  # with a shorter reach, the best ratio is higher
        if height(own := top(min(step + 1, _LADDER[-1]), shorter), shorter) <= height(step, reach):
            break
        step, reach = own, shorter
    if step - 1 in _LADDER and step + 1 in _LADDER:
        below, here, above = (height(step + way, reach) for way in (-1, 0, 1))
        if np.isfinite(bend := 2 * here - below - above) and bend > 0:
            height(step + (above - below) / (2 * bend), reach)  # the top of the parabola
    best = tried[max(tried, key=lambda key: height(*key))]
    return best if best.log_likelihood > plain.log_likelihood + _LIKELIER else plain


def may_be_local(spec: Spec, data: Data, options: Options) -> bool:
    """Whether a fit may take a direction that changes over the map, without being given any ellipse."""
    try:
        check_local(data, spec, options)
    except InputError:
        return False
    return options.anisotropy == "local" or (options.anisotropy == "auto" and spec.automatic)


def made_local(trial: Trial, insist: bool = False, knots: Array | None = None, given: Array | None = None) -> Trial:
    """The trial `with_local_structure`, with losses that allow for its optimism; or itself, if that is no better."""
    model = with_local_structure(trial.model.starting_at(trial.theta), trial.options, insist, knots, given, quick=True)
    assert isinstance(model, LatentModel)  # nosec B101
    if not model.structure:
        return trial
    theta = ascend(model.differentiate, trial.theta, _LOCAL_CALLS, _first_steps(model.data, trial.theta)).theta
    if (losses := trial.bench.losses(model, trial.options, theta)) is None:
        return trial
    more = model.structure.optimism
    honest = Losses(losses.squares * more, losses.crps * np.sqrt(more), losses.log_scores + np.log(more) / 2)
    return replace(trial, model=model, theta=theta, losses=honest)


def _judged(bench: Bench, rows: Indexes, options: Options, may_turn: bool, local: bool) -> LineSpace:
    """The likeliest space; or one of ratio 1, if the map is then no worse, or is clearly better with one ellipse.

    Where the direction may be `local`, the lines must also do no harm beside that.
    """
    some, in_time = bench.data.take(rows, 0), bench.speed is not None
    best = likeliest_stretch(some, options, in_time)
    plain = replace(best.space, ratio=1.0)
    if not best.space.stretch:
        return plain
    along = bench.on(in_space(bench.data, best.space)).fit(options, rows, best.theta[None])
    if along.losses is None:
        return plain
    for rival in (options, *[replace(options, direction=(0.0, 0.0))] * may_turn):
        trial = bench.fit(rival, rows)
        if trial.losses and not accepts(along.gain_over(trial), along.log_likelihood > trial.log_likelihood or None):
            return plain
    if local and trial.losses and (alone := made_local(trial)) is not trial:
        return best.space if accepts(made_local(along).gain_over(alone), True) else plain
    return best.space


def bench_for(spec: Spec, data: Data, options: Options) -> tuple[Bench, Options]:
    """A bench for the first response, and the options of a simple model that can stand for the one asked for."""
    speed = with_speed(spec, data, options).speed if data.depth else None
    if spec.time and data.times is not None and np.ptp(data.times):
        guess = with_speed(spec, data, replace(options, approximation="fullscale")).speed
        speed = guess or data.diameter / float(np.ptp(data.times))
    family = "matern32" if options.covariance in ("auto", "matern") or "+" in options.covariance else None
    return Bench.of(least_skewed(data), 0, speed), Options(covariance=family or options.covariance, speed=speed)


def with_stretch(spec: Spec, data: Data, options: Options) -> Data:
    """The data with the ratio of any lines to follow settled, from the first response."""
    space = lines_of(data.space)
    if space is None or space.ratio is not None:
        return data
    monitor().begin("choose")
    with running(Silent(monitor())):
        bench, simple = bench_for(spec, data, options)
        may_turn = options.anisotropy != "none" and may_have_direction(data, options)
        space = _judged(bench, bench.usual, simple, may_turn, may_be_local(spec, data, options))
    monitor().inform(
        tr("The range is {ratio:.1f} times as long along the lines as across them.", ratio=space.ratio)
        if space.stretch
        else tr("The lines to follow do not improve the map, so they are not used.")
    )
    return in_space(data, space)
