import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from maintenv import InputError
from maintenv.records.reading import ReadOptions, Roles, grids, read_sheet, timeline_of, times_of

ROLES = Roles(("asset", "time", "wear"), wide="wear")
CLEAN = "asset,time,wear\nPümp 2,0,0.5\nPümp 2,1500,1250.25\nPümp 10,0,1\nPümp 10,20,2.5\n"
RECORDS = [("Pümp 2", 0, 0.5), ("Pümp 2", 1500, 1250.25), ("Pümp 10", 0, 1), ("Pümp 10", 20, 2.5)]


@pytest.fixture
def read(tmp_path):
    def records_and_timeline(source, columns=None, **options):
        if isinstance(source, str | bytes):
            path = tmp_path / "records.csv"
            path.write_bytes(source.encode() if isinstance(source, str) else source)
            source = path
        sheet = read_sheet(source, ROLES, columns, ReadOptions.parse(options))
        wear = sheet.numbers("wear")
        timeline = timeline_of(sheet, times_of(sheet), [wear], {"wear": np.isnan(wear)})
        names = [timeline.names[asset] for asset in timeline.asset]
        return list(zip(names, timeline.time, wear[timeline.rows], strict=True)), timeline

    return records_and_timeline


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1250", "1.250").replace("1500", "1.500"),
    "thousands commas": CLEAN.replace("1250.25", '"1,250.25"').replace("1500", '"1,500"'),
    "thousands spaces": SEMICOLONS.replace("1250", "1\u00a0250"),
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "titles": "Wear, by pump\nExported;today\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n , ,\n"),
    "headers": CLEAN.replace("asset,time,wear", " ASSET ,Time (h),Wear [mm]"),
    "units": CLEAN.replace("wear\n", "wear\n,h,mm\n"),
    "totals and a remark": CLEAN + "Total,1520,1254.25\nChecked by J.\n",
    "unsorted": "\n".join([CLEAN.split("\n")[0], *CLEAN.split("\n")[:0:-1]]),
    "two files joined": CLEAN + CLEAN,
    "another case of a name": CLEAN.replace("Pümp 2,1500", "PÜMP  2,1500"),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    assert read(content)[0] == RECORDS


def test_data_frames_and_dicts(read):
    frame = pd.DataFrame(RECORDS, columns=["asset", "time", "wear"], index=[9, 7, 5, 3])
    for source in (frame, frame.set_index("asset"), frame.to_dict("list"), frame.convert_dtypes()):
        assert read(source)[0] == RECORDS
    dates = pd.to_datetime(["2026-01-01", "2026-01-03", None, "2026-01-01"])
    records, timeline = read(frame.assign(time=dates, wear=[1.234, 2.345, 3.456, None]))
    assert [wear for *_, wear in records] == [1.234, 2.345]
    assert np.diff(timeline.time) == [2]
    assert "blank time (row 2)" in timeline.sheet.notes[0]


def test_a_workbook_with_a_title_merged_names_and_dates(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    rows = [
        ("Asset", "Time", "Wear"),
        (101, datetime.date(2026, 1, 1), 1.234),
        (None, datetime.datetime(2026, 1, 2, 12), 2),
        (None, datetime.date(2026, 1, 5), None),
    ]
    for row, values in enumerate(rows, 3):
        for column, value in enumerate(values, 2):
            sheet.cell(row, column, value)
    sheet.merge_cells("B4:B6")
    book.save(path := tmp_path / "book.xlsx")
    records, timeline = read(path, time_unit="Hours")
    assert [(name, wear) for name, _, wear in records] == [("101", 1.234), ("101", 2)]
    assert np.diff(timeline.time) == [36]
    assert timeline.sheet.notes == ["Left out 1 row with a blank wear (row 6)."]

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--option sheet=NAME"):
        read(path)
    assert read(path, sheet="data", time_unit="hour")[0] == records

    sheet["XFD1000000"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="reaches to XFD1000000"):
        read(path)


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2026-03-04", "2026-03-14", {}),
        ("2026/3/4", "2026/3/14", {}),
        ("20260304", "20260314", {}),
        ("04/03/2026", "14/03/2026", {}),
        ("3/4/26 1:00 PM", "3/14/26 13:00", {}),
        ("01.03.2026", "11.03.2026", {}),
        ("4 Mar 2026", "14-Mar-26", {}),
        ("2026-03-04T01:00+01:00", "2026-03-14T00:00Z", {}),
        ("01/03/2026", "11/03/2026", {"date_order": "dmy"}),
        ("03/01/2026", "03/11/2026", {"date_order": "month-first"}),
    ],
)
def test_dates_ten_days_apart(read, first, second, options):
    timeline = read(f"asset,time,wear\na,{first},1\na,{second},2\n", **options)[1]
    assert (np.diff(timeline.time), timeline.unit) == (pytest.approx([10]), "day")


def test_a_column_for_each_year(read):
    content = 'Survey,,\nID,"Built\rin",2013,2011,2010\nb1,1960,3,,1\nb2,1970,5,4,\n'
    records, timeline = read(content, {"asset": "id"})
    assert records == [("b1", 40, 1), ("b1", 43, 3), ("b2", 41, 4), ("b2", 43, 5)]
    assert timeline.unit == "year"
    assert "Left out 2 cells with a blank wear (lines 3, 4)." in timeline.sheet.notes
    assert np.diff(read(content, {"asset": "id"}, time_unit="day")[1].time)[0] == 3 * 365.25


def test_what_is_left_out_is_counted_with_its_lines(read):
    content = "Title\nasset,time,wear\na,0,1\n\na,1,n/a\na,2,#DIV/0!\n,3,1\na,0,1.0\nNA,0,1\n"
    records, timeline = read(content)
    assert records == [("a", 0, 1), ("NA", 0, 1)]
    assert timeline.sheet.notes == [
        "Left out 1 row with a blank asset (line 7).",
        "Left out 2 rows with a blank wear (lines 5, 6).",
        "Left out 1 duplicate row (line 8).",
    ]


@pytest.mark.parametrize(
    ("content", "mark", "value"),
    [
        ('asset,time,wear\na,1,"1,234"\n', "comma", 1.234),
        ('asset,time,wear\na,1,"1,234"\n', "point", 1234),
        ("asset;time;wear\na;1;1.234\n", "comma", 1234),
        ("asset;time;wear\na;1;1.234\n", "point", 1.234),
    ],
)
def test_an_ambiguous_number_needs_the_option(read, content, mark, value):
    with pytest.raises(InputError, match=r"line 2: wear .* --option decimal=comma"):
        read(content)
    assert read(content, decimal=mark)[0] == [("a", 1, value)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("asset,time,wear\n", "no records"),
        ("unit,hours,wear\n1,2,3\n", "give --column asset=NAME --column time=NAME .*'hours'"),
        ("asset,time,wear,Wear\na,1,2,3\n", "could each be wear"),
        ("asset,time,wear\na,1,2,5\n", "line 2: it has 4 cells"),
        ('asset,time,wear\na,1,2\n"b,1,2\nc,1,2\n', "line 3: a quotation mark"),
        ("asset,time,wear\na,1,2\na,2,about 3\n", "asset 'a', line 3: wear 'about 3' is not a"),
        ("asset,time,wear\na,1,inf\n", "line 2: wear 'inf'"),
        ("asset,time,wear\na,03/04/2026,1\n", "line 2: .*--option date_order=dmy"),
        ("asset,time,wear\na,13/04/2026,1\na,04/13/2026,1\n", "line 3: .*month 13"),
        ("asset,time,wear\na,2026-02-30,1\n", "line 2: .*not a date"),
        ("asset,time,wear\na,2026-02-03,1\na,12:30,1\n", "line 3: .*not a whole date"),
        ("asset,time,wear\na,2026-02-03,1\na,45000,1\n", "line 3: "),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_limits_on_size(read, tmp_path):
    with pytest.raises(InputError, match="more rows than the limit of 2,000,000"):
        read(b"asset,time,wear\n" + b"a,1,1\n" * 2_100_000)
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(grids.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250,000,000 bytes"):
        read(path)


@pytest.mark.parametrize("cell", ["(0.25)", "0.25-"])
def test_an_accountants_minus_is_read(read, cell):
    assert read(f"asset,time,wear\na,1,{cell}\n")[0] == [("a", 1, -0.25)]


def test_a_first_row_with_a_number_is_no_row_of_units(read):
    with pytest.raises(InputError, match="line 2: time 'inf'"):
        read("asset,time,wear\na,inf,1\na,2,3\n")
