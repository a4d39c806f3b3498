"""Whatever is written in a way that the readers know is read back, and any other text is read or refused in words."""

import calendar
import math
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from qgis.PyQt.QtCore import QDate

from knotfield.core import InputError
from knotfield.gis.layers.dates import EPOCH, as_qt, as_times, end_of
from knotfield.gis.layers.limits import as_limited, as_sides
from knotfield.gis.layers.values import as_numbers, real_numbers, thresholds, whole_numbers
from knotfield.gis.products.contouring.levels import Levels, round_levels

pytestmark = pytest.mark.usefixtures("qgis_app")

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
# Three decimals beside whole numbers may be refused, as thousands.
DECIMALS = st.integers(-(10**9), 10**9).map(lambda digits: Decimal(digits).scaleb(-2))
MISSING = st.sampled_from([None, "", " ", "NA", "n/a", "#N/A", "NULL", "-", math.nan])
# The separator of thousands, and the decimal mark.
STYLES = st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ","), ("\xa0", ",")])
DAYS = st.dates(date(1000, 1, 1), date(2999, 12, 31))
MOMENTS = st.datetimes(datetime(1000, 1, 2), datetime(2999, 12, 30)).map(lambda each: each.replace(microsecond=0))
PIECES = [*"0123456789+-−.,;:/_ '%<>≤()eETUZ²٣５", "00", "12", "31", "2001", "e999", "nd", "Mar", "pm", "every"]
SCRAPS = st.one_of(st.lists(st.sampled_from(PIECES), max_size=8).map("".join), st.text(max_size=6))


def column(of):
    return st.lists(of, min_size=1, max_size=6)


def written(number, style):
    return f"{number:,f}".translate(dict(zip(map(ord, ",."), style)))


def seconds(moments):
    return [calendar.timegm(each.timetuple()) for each in moments]


@given(column(DECIMALS), STYLES, MISSING, st.integers(0, 6))
def test_numbers_are_read_back_in_any_style_and_a_gap_stays_in_its_row(numbers, style, missing, row):
    texts, expected = [written(each, style) for each in numbers], list(map(float, numbers))
    texts.insert(row, missing)
    expected.insert(row, math.nan)
    np.testing.assert_array_equal(as_numbers(texts, "depth"), expected)


@given(FLOATS)
def test_a_number_as_python_prints_it_loses_no_digit(number):
    assert as_numbers([repr(number)], "depth").tolist() == [number]


@given(st.integers(1000, 999_999))
def test_a_comma_that_reads_two_ways_is_settled_by_the_column_or_refused(whole):
    text = f"{whole:,}"
    assert as_numbers([text, "0.5"], "depth")[0] == whole
    assert as_numbers([text, "0,5"], "depth")[0] == whole / 1000
    with pytest.raises(InputError, match="could mean"):
        as_numbers([text], "depth")


LIMITS = {"{}": 0, "<{}": -1, " < {}": -1, "<={}": -1, "≤{}": -1, "＜{}": -1, "ND ({})": -1, "<LOD {}": -1, "{} U": -1}
LIMITS.update({">{}": 1, ">= {}": 1, "≥ {}": 1})


@given(column(st.tuples(DECIMALS, st.sampled_from(list(LIMITS)))), STYLES)
def test_limits_are_read_back_with_their_sides(cells, style):
    numbers, sides = as_limited([form.format(written(number, style)) for number, form in cells], "lead")
    assert numbers.tolist() == [float(number) for number, _ in cells]
    assert sides.tolist() == [LIMITS[form] for _, form in cells]


@given(column(st.sampled_from([-1, 0, 1])), st.sampled_from([int, float, str]))
def test_one_is_above_the_limit_only_beside_minus_one(sides, kind):
    expected = sides if -1 in sides else [-side for side in sides]
    assert as_sides(list(map(kind, sides)), "flag").tolist() == expected


@given(column(DAYS), st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d%b%Y", QDate]))
def test_days_are_read_back(days, form):
    cells = [QDate(day.year, day.month, day.day) if form is QDate else day.strftime(form) for day in days]
    times = as_times([*cells, None], "when")
    assert times.dated
    np.testing.assert_array_equal(times.values, [*seconds(days), math.nan])


@given(column(DAYS), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"]))
def test_days_and_months_are_never_swapped(days, form):
    texts = [day.strftime(form) for day in days]
    if any(day.day > 12 for day in days) or all(day.day == day.month for day in days):
        assert as_times(texts, "when").values.tolist() == seconds(days)
    else:
        with pytest.raises(InputError, match="day-first or month-first"):
            as_times(texts, "when")


@given(column(MOMENTS), st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%SZ", "%d %b %Y %I:%M:%S %p", as_qt]))
def test_times_of_day_are_read_back(moments, form):
    cells = [as_qt(each) if form is as_qt else each.strftime(form) for each in moments]
    assert as_times(cells, "when").values.tolist() == seconds(moments)


@given(st.lists(st.tuples(MOMENTS, st.integers(-48, 56)), min_size=2, max_size=6))
def test_stamps_from_any_zones_are_put_on_one_clock(cells):
    stamps = [each.replace(tzinfo=timezone(timedelta(minutes=15 * quarters))) for each, quarters in cells]
    assume(len({each.time() for each in stamps}) > 1)  # or they are taken for dates
    assert as_times([each.isoformat() for each in stamps], "when").values.tolist() == [s.timestamp() for s in stamps]


@given(column(st.datetimes(datetime(1960, 1, 1), datetime(2049, 12, 31))))
def test_a_spreadsheets_day_numbers_give_the_minute_from_four_decimals(moments):
    moments = [each.replace(second=0, microsecond=0) for each in moments]
    times = as_times([round((each - datetime(1899, 12, 30)) / timedelta(days=1), 4) for each in moments], "when")
    assert times.serial
    assert times.values.tolist() == seconds(moments)


@given(DAYS, st.sampled_from(["%Y", "%Y-%m", "%Y%m", "%b %Y", "%Y-%m-%d", "%Y%m%d", "%d %B %Y"]))
def test_a_period_runs_from_its_first_second_to_its_last(day, form):
    text = day.strftime(form)
    (start,) = as_times([text], "when").values
    end = end_of(text, start)
    names = [(EPOCH + timedelta(seconds=each)).strftime(form) for each in (start - 1, start, end, end + 1)]
    assert [name == text for name in names] == [False, True, True, False]


@given(column(FLOATS), st.sampled_from([", ", "; ", ";", " "]))
def test_levels_are_read_back_in_order_and_once_each(levels, separator):
    assert Levels.read(separator.join(map(repr, levels)), False) == Levels(tuple(sorted(set(levels))))


@given(FLOATS, st.sampled_from(["every {}", " Every {} ", "EVERY{}"]))
def test_a_spacing_is_read_back_if_it_is_above_zero(spacing, form):
    if spacing > 0:
        assert Levels.read(form.format(spacing), False) == Levels(spacing=spacing)
    else:
        with pytest.raises(InputError, match="above zero"):
            Levels.read(form.format(spacing), False)


@given(st.integers(0, 100), st.sampled_from(["{}%", "{} %", "{}％"]))
def test_a_percentage_is_a_level_only_of_a_probability(percent, form):
    assert Levels.read(form.format(percent), True).values == (percent / 100,)
    with pytest.raises(InputError):
        Levels.read(form.format(percent), False)


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.floats(0, 1), st.integers(-12, 12))
def test_round_levels_are_a_handful_in_order_within_the_map(start, span, share, power):
    low, median, high = (10.0**power * (start + part * span) for part in (0, share, 1))
    levels, slack = round_levels(low, median, high), 1e-14 * max(abs(low), abs(high))
    assert 4 <= len(levels) <= 12
    assert (np.diff(levels) > 0).all()
    assert low - slack <= levels[0] < levels[-1] <= high + slack


def read_or_none(reader, cells):
    with suppress(InputError):
        return reader(cells)
    return None


COLUMN_READERS = {
    "numbers": lambda cells: as_numbers(cells, "field"),
    "limits": lambda cells: np.column_stack(as_limited(cells, "field")),
    "flags": lambda cells: as_sides(cells, "field"),
    "times": lambda cells: as_times(cells, "field").values,
}


@pytest.mark.parametrize("name", COLUMN_READERS)
@given(cells=st.lists(st.one_of(SCRAPS, SCRAPS, MISSING, st.floats(), st.integers(-9, 10**10)), min_size=1, max_size=3))
def test_any_column_is_refused_in_words_or_read_the_same_in_either_order(name, cells):
    forward, backward = (read_or_none(COLUMN_READERS[name], each) for each in (cells, cells[::-1]))
    assert (forward is None) == (backward is None)
    if forward is not None:
        assert len(forward) == len(cells)
        assert not np.isinf(forward).any()
        np.testing.assert_array_equal(forward, backward[::-1])


LIST_READERS = {
    "real": lambda text: real_numbers(text, "powers"),
    "whole": whole_numbers,
    "thresholds": lambda text: thresholds(text, True),
    "levels": lambda text: np.hstack(Levels.read(text, True)[:2]),
}


@pytest.mark.parametrize("name", LIST_READERS)
@given(text=SCRAPS)
@example(text="1e999")
@example(text="nan")
@example(text="²")
def test_any_list_is_refused_in_words_or_finite(name, text):
    numbers = read_or_none(LIST_READERS[name], text)
    assert numbers is None or all(map(math.isfinite, numbers))
