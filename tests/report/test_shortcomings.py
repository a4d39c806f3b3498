"""The checks on the survey and on the knots of station records, and estimates that lie inside their intervals."""

import re

import numpy as np
import pytest
from simulated_records import field, smooth_records

from knotfield.core import fit
from knotfield.core.checks.assessment import assess
from knotfield.core.checks.station_knots import knot_loss
from knotfield.core.data.preparation import prepare
from knotfield.core.prediction.amounts import estimates
from knotfield.report.verdicts.findings import Elsewhere, findings
from knotfield.report.verdicts.shortcomings import with_shortcomings
from knotfield.report.verdicts.verdict import coverage_finding

HONEST, CROWDED = "The intervals are honest.", "The samples crowd where values are high."
FEW_PLACES, FEW_MEASURED = "There are too few places.", "There are too few measured values."
RNG = np.random.default_rng(0)
XY = RNG.uniform(0, 100, (900, 2))
VALUES = field(XY, 40, 1, RNG)[0]
SOUGHT = RNG.choice(900, 150, replace=False, p=np.exp(2 * VALUES) / np.exp(2 * VALUES).sum())


def said(*arguments, **options):
    """The headlines, when cross-validation finds the intervals honest."""
    found = with_shortcomings([coverage_finding(0.95, 100, "z")], prepare(*arguments, **options))
    assert all(each.good == (each.headline == HONEST) for each in found)
    return [each.headline for each in found]


def verdict(posterior):
    return {each.headline: each for each in findings(assess(posterior), "m", Elsewhere())}


def test_samples_that_seek_high_values_are_named():
    xy, values = XY[SOUGHT], VALUES[SOUGHT]
    assert said(xy, values) == [HONEST, CROWDED]
    assert said(np.tile(xy, (6, 1)), np.tile(values, 6)) == [HONEST, CROWDED]
    assert said(xy / 100, np.round(20 * np.exp(values)), family="poisson", geographic=True) == [HONEST, CROWDED]
    assert said(xy, -values) == [HONEST]
    assert said(xy, values + np.random.default_rng(1).normal(0, 0.3, 150), values) == [HONEST]
    assert said(xy, 40 * values + 180, family="angle") == [HONEST]


@pytest.mark.parametrize("seed", range(5))
def test_surveys_that_ignore_the_values_are_left_alone(seed):
    rng = np.random.default_rng(seed)
    grid = 10.0 * np.indices((10, 10)).reshape(2, -1).T
    clusters = rng.uniform(0, 100, (8, 2))[rng.integers(8, size=100)] + rng.normal(0, 3, (100, 2))
    for xy in (rng.uniform(0, 100, (100, 2)), grid, clusters):
        assert said(xy, field(xy, 40, 1, rng)[0]) == [HONEST]
    assert said(grid, -np.hypot(*(grid - 45).T)) == [HONEST]  # a grid's edges have fewer neighbours


@pytest.mark.parametrize(
    ("count", "share", "expected"),
    [
        (100, 0.9, FEW_MEASURED),
        (300, 0.9, FEW_MEASURED),
        (30, 0.6, FEW_MEASURED),
        (100, 0.7, HONEST),
        (22, 0.2, HONEST),
    ],
)
def test_non_detects_can_leave_too_few_values_but_real_zeros_cannot(count, share, expected):
    above = np.maximum(VALUES[:count] - np.quantile(VALUES[:count], share), 0)
    assert said(XY[:count], above + 1, censored=-1 * (above == 0), minimum=0) == [expected]
    assert said(XY[:count], above, minimum=0) == [HONEST]


def test_places_are_counted_once_and_for_each_value():
    assert said(XY[:20], VALUES[:20]) == [HONEST]
    assert said(np.tile(XY[:10], (10, 1)), VALUES[:100], times=np.repeat(np.arange(10), 10)) == [FEW_PLACES]
    assert said(XY[:12], 40 * VALUES[:12], family="angle") == [FEW_PLACES]
    sparse = np.where(np.arange(60) < 8, VALUES[60:120], np.nan)
    assert said(XY[:60], np.column_stack([VALUES[:60], sparse])) == [FEW_PLACES]


def test_the_verdict_on_a_few_places_vouches_for_no_interval():
    found = verdict(fit(XY[:12], VALUES[:12], inference="laplace", threads=1))
    assert not found[FEW_PLACES].good
    assert HONEST not in found


def stations(knots, steps=4, **options):
    """A fit, and its error in the gaps."""
    records = smooth_records(40, steps, np.random.default_rng(0))
    gap = np.random.default_rng(1).random(len(records.xy)) < 0.15
    seen, unseen = records.take(~gap), records.take(gap)
    options.update(model="dynamic", knot_count=knots, anisotropy="none", inference="laplace", threads=1)
    posterior = fit(seen.xy, seen.values, times=seen.times, **options)
    return posterior, np.std(posterior.predict(unseen.xy, times=unseen.times).mean - unseen.values)


def test_too_few_knots_for_station_records_fail_and_the_default_passes():
    (few, worse), (usual, best) = stations(4), stations(None)
    assert worse > 1.2 * best
    assert not verdict(few)["There are too few knots."].good
    assert verdict(usual)["There are enough knots."].good
    assert knot_loss(usual) == pytest.approx(0, abs=1e-3)


def test_richer_station_records_lose_too():
    assert knot_loss(stations(4, steps=3, transition="drift")[0]) > 0.2


def test_the_range_of_a_lasting_pattern_has_its_own_interval():
    rng = np.random.default_rng(0)
    values = 3 * field(XY[:40], 200, 1, rng) + 0.5 * field(XY[:40], 15, 6, rng)
    times = np.repeat(np.arange(6), 40)
    posterior = fit(
        np.tile(XY[:40], (6, 1)),
        values.ravel(),
        times=times,
        model="dynamic",
        anisotropy="none",
        inference="laplace",
        threads=1,
    )
    words = " ".join(each.detail for each in verdict(posterior).values()).replace(",", "")
    reach, low, high = map(
        float, re.search(r"about (\S+)\sm apart. The data allow (\S+)\sm to (\S+)\sm", words).groups()
    )
    assert np.quantile(posterior.draws["range"], 0.975) < reach
    assert low <= reach <= high


def test_the_interval_of_a_rare_event_reaches_its_mean():
    draws = 1.0 * (np.arange(200) == 0)
    mean, _, lower, upper = estimates([0.005, 0.995], np.array([draws, 1 - draws])).T
    assert ((lower <= mean) & (mean <= upper)).all()
