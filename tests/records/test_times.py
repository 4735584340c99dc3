"""A column of times is read as a whole, by the rules of docs/tables.md."""

import os
import time
from datetime import datetime, timedelta

import numpy as np
import pytest

from maintenv import InputError
from maintenv.records.reading import ReadOptions, Roles, read_sheet, times_of

MOMENTS = [datetime(2024, 3, 5, 14, 30), datetime(2024, 4, 1, 9, 5), datetime(2024, 11, 23, 0, 0)]
EPOCH = datetime(1970, 1, 1)


def read(cells, heading="time", **options):
    table = {heading: cells, "wear": [1] * len(cells)}
    roles = Roles(("time", "wear"))
    return times_of(read_sheet(table, roles, {"time": heading}, ReadOptions.parse(options)))


def days(*moments):
    return pytest.approx([(moment - EPOCH) / timedelta(1) for moment in moments], abs=1e-6)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y%m%dT%H%M%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H.%M",
        "%a %d/%m/%Y %H:%M",
        "%A, %B %d, %Y %H:%M",
        "%d-%b-%y %H:%M:%S",
        "%Y-%m-%dT%H:%M:%SZ",
    ],
)
def test_each_format_gives_the_same_moments(pattern):
    assert read([moment.strftime(pattern) for moment in MOMENTS]).values == days(*MOMENTS)


def test_one_late_day_or_a_weekday_settles_the_order_of_every_cell():
    march, april = datetime(2024, 3, 5), datetime(2024, 4, 1)
    assert read(["Tue 05/03/2024", "Mon 01/04/2024"]).values == days(march, april)
    assert read(["03/05/2024", "04/01/2024", "04/13/2024"]).values[:2] == days(march, april)
    assert read(["24-03-05", "24-04-01"], date_order="ymd").values == days(march, april)


@pytest.mark.parametrize("first", ["01-Mar-72", "01/03/72"])
def test_a_short_year_has_one_century_in_every_format(first):
    assert read([first], date_order="dmy").values == days(datetime(1972, 3, 1))


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set")
def test_zones_are_read_from_the_cells_and_never_from_the_machine(monkeypatch):
    cells = ["2024-03-30 12:00 CET", "2024-03-31 13:00 CEST", "2024-04-01 12:00 UTC+1"]
    with monkeypatch.context() as patch:
        patch.setitem(os.environ, "TZ", "America/New_York")
        time.tzset()
        values = read(cells).values
    time.tzset()
    assert np.diff(values) == pytest.approx([1, 1])


@pytest.mark.parametrize("cell", ["825:30", "34 days, 9:30:00", "825.5 h", "P34DT9H30M"])
def test_durations_come_in_the_unit_that_is_asked_for(cell):
    assert read([cell], time_unit="hour").values == pytest.approx([825.5])


def test_digits_are_dates_only_where_that_is_sure_or_said():
    turn = datetime(2025, 12, 1), datetime(2026, 1, 1)
    assert read([202512, 202601]).values == days(*turn)
    assert read([45992, 46023], times="dates").values == days(*turn)
    assert read([202512, 202601], "Hours").values.tolist() == [202512, 202601]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["03/04/2026", "05/06/2026"], "date_order=dmy or --option date_order=mdy"),
        (["13/04/2026", "04/14/2026"], "month 14"),
        (["Mon 2024-03-05"], "another day of the week"),
        (["2024-03-05 10:00+25:00"], "no time zone is that far"),
        (["2024-03-05 10:00Z", "2024-03-06 10:00"], "all or none need a time zone"),
        (["5 March"], "not a whole date"),
        (["8:30", "9:45"], "times=durations"),
        (["2025.11", "2025.12", "2026.01"], "times=dates"),
    ],
)
def test_what_a_column_leaves_open_is_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        read(cells)
