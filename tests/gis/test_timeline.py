from datetime import datetime

import pytest
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

from knotfield.core import InputError
from knotfield.gis.layers.dates import as_times
from knotfield.gis.reading.timeline import Timeline


def line(values, step=None, stepped=True):
    times = as_times(values, "when")
    timeline = Timeline.of(times, stepped, step)
    return timeline, timeline.model_times(times.values).tolist()


@pytest.mark.parametrize(
    ("values", "steps", "last"),
    [
        ([QDate(2000, 11, 1), QDate(2000, 12, 1), QDate(2001, 3, 1)], [0, 1, 4], "2001-03"),
        (["2000-01-31", "2000-02-29", "2000-04-30"], [0, 1, 3], "2000-04"),
        (["Jan 2000", "April 2000", "oct-2000"], [0, 1, 3], "2000-Q4"),
        (["2003-Q1", "2003q2", "Q1 2004"], [0, 1, 4], "2004-Q1"),
        (["15.01.2000", "22.01.2000", "05.02.2000"], [0, 1, 3], "2000-02-05"),
        (["1/15/2000", "1/16/2000", "1/19/2000"], [0, 1, 4], "2000-01-19"),
        (["3 Jan 2000", "Jan 4, 2000"], [0, 1], "2000-01-04"),
        ([1999, 2000.0, "2003"], [0, 1, 4], "2003"),
        ([200011, 200012, 200102], [0, 1, 3], "2001-02"),
        ([20000228, 20000301, 20000302], [0, 2, 3], "2000-03-02"),
        ([QDateTime(QDate(2000, 1, 1), QTime(hour, 0)) for hour in (5, 6, 9)], [0, 1, 4], "2000-01-01 09:00"),
        (["2000-01-01T06:00:00Z", "2000-01-01T09:00+02:00", "2000-01-01 1:00 pm"], [0, 1, 7], "2000-01-01 13:00"),
        (["2001.11", "2001.12", "2002.01"], [0, 1, 2], "2002-01"),
        (["11.2001", "12.2001", "01.2002"], [0, 1, 2], "2002-01"),
        ([2001031523, 2001031600, 2001031602], [0, 1, 3], "2001-03-16 02:00"),
        (["2001-03-01T00:00:00+01:00", "2001-04-01T00:00:00+02:00"], [0, 1], "2001-04"),
        ([10, 15, 30], [0, 1, 4], "30"),
        (["0,1", "0,2", "0,5"], [0, 1, 4], "0.5"),
    ],
)
def test_the_step_is_detected_and_empty_steps_count(values, steps, last):
    timeline, times = line(values)
    assert times == steps
    assert timeline.frames(None)[-1].label == last
    assert len(timeline.frames(None)) == steps[-1] + 1


def test_a_chosen_step_groups_the_times():
    values = ["2000-01-20 10:30", "2000-01-21 09:00", "2001-03-02 00:10"]
    assert [line(values, step)[1] for step in ("year", "month", "day")] == [[0, 0, 1], [0, 0, 14], [0, 1, 407]]


def test_weeks_start_on_monday_and_quarters_in_january():
    weeks, steps = line(["2024-01-07", "2024-01-08", "2024-01-14"], "week")
    assert (steps, weeks.label(0)) == ([0, 1, 1], "2024-01-01")
    quarters, steps = line(["2003-02-11", "2003-03-31", "2003-04-01", "2003-12-01"], "quarter")
    assert steps == [0, 0, 1, 3]
    assert [frame.label for frame in quarters.frames("2003-Q2..2003-Q3")] == ["2003-Q2", "2003-Q3"]
    months = line(["2003-01", "2003-02", "2003-08"])[0]
    assert [frame.label for frame in months.frames("2003-Q2")] == ["2003-04", "2003-05", "2003-06"]


@pytest.mark.parametrize(("asked", "ending"), [(None, "-01"), ("2003-01..2005-12", "-01"), ("2003-01..2003-03", "")])
def test_frames_in_continuous_time_fall_on_round_dates(asked, ending):
    frames = line(["2002-10-31 09:30", "2006-02-01"], stepped=False)[0].frames(asked)
    assert [len(frame.label) for frame in frames if frame.label.endswith(ending)] == [10] * 12


def test_frames_can_be_chosen_and_forecast():
    frames = line(["2000-01", "2000-02", "2000-12"])[0].frames("2000-02..2000-03; 2000-07", forecast=2)
    assert [frame.label for frame in frames] == ["2000-02", "2000-03", "2000-07", "2001-01", "2001-02"]
    assert (frames[0].start, frames[0].end) == (datetime(2000, 2, 1), datetime(2000, 3, 1))


@pytest.mark.parametrize(
    ("values", "asked", "labels"),
    [
        (["2001-07-01", "2002-07-01", "2003-07-01"], "2001; 2003-01-15", ["2001", "2003"]),
        (["2001-03-14 09:00", "2001-03-15 09:00"], "2001-03-15", ["2001-03-15"]),
        (["2001-03-29", "2001-03-30", "2001-04-02"], "2001-03", ["2001-03-29", "2001-03-30", "2001-03-31"]),
    ],
)
def test_a_time_asked_for_lands_in_the_step_of_that_name(values, asked, labels):
    assert [frame.label for frame in line(values)[0].frames(asked)] == labels


def test_continuous_time_is_in_days():
    timeline, times = line(["2000-01-01 12:00", "2000-03-01"], stepped=False)
    assert times == [0.5, 60]
    assert [frame.label for frame in timeline.frames("2000-02-01, 2000-02-10 06:00")] == [
        "2000-02-01",
        "2000-02-10 06:00",
    ]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: line(["01/02/2000", "01/03/2000"]), "'01/02/2000', which could be day-first or month-first"),
        (lambda: line(["2000-01-01", "spring"]), "'spring', which is not a date"),
        (lambda: line(["2000-01-01", "2000-02-30"]), "'2000-02-30', which is not a date"),
        (lambda: line(["2000-01-01"] * 2), "from one time"),
        (lambda: line([0.0, 1.0, 2.37, 3.1]), "not evenly spaced"),
        (
            lambda: line(["2000-01-01 09:00:00", "2000-01-02 09:00:07", "2000-12-01 09:00:01"]),
            "Choose a longer time step",
        ),
        (lambda: line([1, 2, 3], "month"), "plain numbers"),
        (lambda: line(["2000-01", "2000-02"])[0].frames("1999-05"), r"The data run 2000-01\.\.2000-02"),
        (lambda: line(["2000-01", "2000-02"])[0].frames("3"), "needs dates too"),
    ],
)
def test_doubtful_times_are_explained(action, message):
    with pytest.raises(InputError, match=message):
        action()
