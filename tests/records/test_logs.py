import numpy as np
import pytest

from maintenv import InputError
from maintenv.records.reading import ReadOptions, read_sheet
from maintenv.records.site_log import SITE_ROLES, UNKNOWN, site_log_of
from maintenv.records.two_unit_log import EVENTS, TWO_UNIT_ROLES, two_unit_log_of


def sheet_of(roles, header, rows, **options):
    cells = [row.split(",") for row in rows.split()]
    columns = dict(zip(header.split(","), zip(*cells, strict=True), strict=True))
    return read_sheet(columns, roles, None, ReadOptions.parse(options))


def site(rows, **options):
    return site_log_of(sheet_of(SITE_ROLES, "time,signal,spares", rows, **options))


def two_unit(rows):
    return two_unit_log_of(sheet_of(TWO_UNIT_ROLES, "time,event,Reading 1", rows))


def test_a_sites_counter_runs_through_the_periods_that_are_left_out():
    log = site(
        "3,Yellow, 5,red,2 9,YELLOW, 12,yellow,3 13,green,1 14,yellow, 20,red, 22,red, 25,g,"
    )
    assert log.counter.tolist() == [UNKNOWN, UNKNOWN, 1, 4, 0, 1, 7, 9, 0]
    assert np.flatnonzero(log.renews).tolist() == [1, 3, 7]


def test_a_sites_dates_become_periods_of_the_chosen_unit():
    log = site("2026-01-31,green, 2026-02-28,yellow, 2026-07-31,yellow,", time_unit="month")
    assert (log.period.tolist(), log.counter.tolist()) == ([0, 1, 6], [0, 1, 6])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,yellow, 1,green,", "row 1: yellow cannot turn green"),
        ("0,yellow,1 1,yellow,", "row 1: the period after a visit"),
        ("0,green, 0,yellow,", "row 1: this period has another row"),
        ("0,green, 0.5,yellow,", "row 1: .* whole number of periods"),
        ("0,blue,", "row 0: signal 'blue' should be one of 'green'"),
        ("0,red,1.5", "row 0: spares '1.5' should be a whole number"),
    ],
)
def test_what_no_site_can_do(rows, message):
    with pytest.raises(InputError, match=message):
        site(rows)


@pytest.mark.parametrize(
    "rows",
    [
        "0,restart, 2,sample,1 2,found-healthy, 3,failed, 3,restart, 5,sample,2",
        "5,sample,2 3,Restart, 3,FAILED, 2,Found_Healthy, 2,sample,1 0,restart,",
        "0,restart, 2,sample,1 2,found-healthy, 3,failed, 0,restart, 2,sample,2",
    ],
    ids=["in order", "reversed", "with a clock that starts again"],
)
def test_unit_1s_ages(rows):
    log = two_unit(rows)
    events = ["restart", "sample", "found-healthy", "failed", "restart", "sample"]
    assert [EVENTS[event] for event in log.event] == events
    assert log.age.tolist() == [0, 2, 2, 3, 0, 2]
    assert log.gap.tolist() == [0, 2, 0, 1, 0, 2]
    assert log.readings[[1, 5], 0].tolist() == [1, 2]


def test_restarts_need_not_be_logged():
    log = two_unit("2,sample,1 3,failed, 5,sample,2 5,found-warning, 6,unit2-failed,")
    assert log.age.tolist() == [2, 3, 2, 2, 1]
    assert "new at time 0" in log.timeline.sheet.notes[0]


def test_a_warning_cannot_come_without_running():
    with pytest.raises(InputError, match="row 2: unit 1 cannot be found in warning"):
        two_unit("0,restart, 2,found-healthy, 2,found-warning,")
