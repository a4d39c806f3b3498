"""The samples that their neighbours contradict, from each sample's prediction by all the others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Array, Indexes
from ...core.checks.assessment import Assessment
from ...core.checks.scores import predictable
from ...core.data.dataset import Data, Response
from ...core.prediction.mixture import Mixture
from ...core.prediction.posterior import Posterior
from ...core.text import number, tr
from .verdict import Finding

_BY_CHANCE = 0.02  # the share of clean surveys, of any size, in which a sample is listed
_IN_A_LONG_TAIL = 0.3  # the number of samples to expect beyond the limit where the errors have long tails
FEWEST = 10  # samples, for any to stand out
_MOST_LISTED, _MOST_NAMED = 10, 5
_NEIGHBOURS = 8
_MOST_RESCALED = 20_000


class LeftOut(NamedTuple):
    """Each row's prediction from the others, on the transformed scale, and its error in SDs. NaN where it has none."""

    predicted: Array
    scores: Array

    @classmethod
    def of(cls, of: Response, means: Array, sds: Array) -> LeftOut:
        """A limit that agrees with its prediction has no error."""
        errors = of.transformed - means
        return cls(means, np.where(of.sides * errors < 0, 0, errors) / sds)


class Outlier(NamedTuple):
    row: int
    measured: float
    expected: float  # the median of its prediction, in the same units
    score: float


def is_measured(data: Data, of: Response) -> bool:
    """Whether the values are amounts, and not counts, angles or classes."""
    return of.counts is None and not (data.compound and data.compound.is_latent)


def left_out_by_fit(posterior: Posterior, index: int, plain: Mixture) -> LeftOut:
    """From the leave-one-out predictions without any local spread. Of very many, only the worst get that exactly."""
    of = posterior.data.responses[index]
    left_out = LeftOut.of(of, plain.mean, np.where(predictable(plain, of.transformed), plain.sd, np.nan))
    if not posterior.spreads:
        return left_out
    spread, worst = posterior.spreads[index], _worst(left_out.scores, _MOST_RESCALED)
    factors = np.full(len(of.values), spread.levels[0].typical)
    factors[worst] = spread.left_out(posterior.data.positions[worst])
    return left_out._replace(scores=left_out.scores / np.sqrt(factors))


def _worst(scores: Array, most: int) -> Indexes:
    rows = np.flatnonzero(np.isfinite(scores))
    return rows[np.argsort(-np.abs(scores[rows]), kind="stable")[:most]]


def limit_for(scores: Array) -> float:
    """The score beyond which a sample stands out among so many.

    Real errors often have longer tails than normal ones, so it must also stand out from an exponential tail that is
    drawn through the other large scores.

    >>> [round(limit_for(ndtri((np.arange(count) + 0.5) / count)), 1) for count in (30, 200, 1_000_000)]
    [3.4, 3.9, 5.6]
    """
    sizes = np.sort(np.abs(scores[np.isfinite(scores)]))[::-1]
    if len(sizes) < FEWEST:
        return np.inf
    limit, rank = float(-ndtri(_BY_CHANCE / 2 / len(sizes))), int(np.clip(len(sizes) // 100, 10, 30))
    if len(sizes) < 10 * rank:
        return limit
    slope = (sizes[rank] - sizes[5 * rank]) / np.log(5)
    return max(limit, float(sizes[rank] + slope * np.log(rank / _IN_A_LONG_TAIL)))


def outliers(data: Data, of: Response, left_out: LeftOut) -> list[Outlier]:
    """The worst few, worst first. A wrong value makes its neighbours look wrong the other way, and they are spared."""
    scores, found, spared = left_out.scores, list[Outlier](), set[int]()
    beyond = np.where(np.abs(np.nan_to_num(scores)) > limit_for(scores), scores, np.nan)
    for row in _worst(beyond, _MOST_LISTED * _NEIGHBOURS).tolist():
        if row in spared or len(found) == _MOST_LISTED:
            continue
        expected = float(of.transform.backward(left_out.predicted[row : row + 1])[0])
        found.append(Outlier(row, float(of.values[row]), expected, float(scores[row])))
        gaps = np.where(of.observed, ((data.positions - data.positions[row]) ** 2).sum(axis=1), np.inf)
        near = np.flatnonzero(gaps <= np.partition(gaps, _NEIGHBOURS)[_NEIGHBOURS])
        spared.update(near[scores[near] * scores[row] < 0].tolist())
    return found


class Contradicted(NamedTuple):
    name: str  # of the value
    outliers: list[Outlier]
    distorting: bool  # whether they have more of the squared error than all the others, and are given full weight


def contradicted(assessment: Assessment) -> list[Contradicted]:
    """For each measured value that has outliers."""
    posterior, found = assessment.posterior, []
    for index, (of, validation) in enumerate(zip(posterior.data.responses, assessment.validations)):
        if validation.left_out is None or not is_measured(posterior.data, of):
            continue
        left_out = left_out_by_fit(posterior, index, validation.left_out)
        if own := outliers(posterior.data, of, left_out):
            share = sum(each.score**2 for each in own) / float(np.nansum(left_out.scores**2))
            found.append(Contradicted(of.name, own, share > 0.5 and posterior.recipe.options.noise != "heavy"))
    return found


def outlier_findings(found: Sequence[Contradicted], ids: Indexes | None) -> Iterator[Finding]:
    """Remarks, unless the outliers distort the map. Without the `ids` of the features, rows are counted from 1."""
    for name, own, distorting in found:
        named = "; ".join(
            tr(
                "feature {id} is {measured} where they suggest {expected} (a score of {score:.1f})",
                id=each.row + 1 if ids is None else ids[each.row],
                measured=number(each.measured, 4),
                expected=number(each.expected),
                score=each.score,
            )
            for each in own[:_MOST_NAMED]
        )
        words = [
            tr("In '{name}', {named}.", name=name, named=named),
            *[tr("The Explore page lists more.")] * (len(own) > _MOST_NAMED),
            *[tr("That is more error than in all the other samples, and it distorts the map.")] * distorting,
            tr("Such a value may be a mistake or a true hot spot. If it is wrong, leave it out on the Explore page."),
        ]
        one = tr("One sample is contradicted by its neighbours.")
        several = tr("Some samples are contradicted by their neighbours.")
        yield Finding(not distorting, several if own[1:] else one, " ".join(words), remark=not distorting)
