"""Files that look well formed, and would give wrong readings if part of them were ignored."""

import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
from reading_kit import read, refusal, saved, workbook, zipped

from pumpflow.schemas.status import NAVD88

INSIGHTS = "TIMESERIESID,STATION,PARAMETER,TIMESTAMP,VALUE\nZZ001,S99_T,STG,2020-01-0{} 00:00:00,2\n"
METADATA = "DBKEY,STATION,TYPE,UNITS,FQ\n"
BREAKPOINT = "01-JAN-2020 00:00,S13-H,01234,1.5,,\n"


def speeds(*cells):
    return workbook(data=[["time", "N"], *([datetime(2020, 1, 1, hour), cell] for hour, cell in enumerate(cells))])


def one_reading(folder, time_header="time", value_header="HW"):
    return saved(folder, f'"{time_header}","{value_header}"\n2020-07-25 09:00,3.048\n')


@pytest.mark.parametrize("day", ["4/25/2020 12:00:00 AM", "4/25/2020 12:00\u202fam", "2020-04-25T00:00:00.000"])
def test_a_date_written_with_midnight_takes_the_clock_column(tmp_path, day):
    path = saved(tmp_path, f"series,Date,Time,value\nN,{day},9:00,1\nN,{day},22:00,0\n")
    assert read(path).times() == ["2020-04-25 09:00", "2020-04-25 22:00"]


def test_a_date_in_utc_does_not_say_the_zone_of_the_clock_column(tmp_path):
    path = saved(tmp_path, "Date,Time,N\n2020-04-25T00:00:00Z,13:00,1\n")
    assert "--timezone" in refusal(path)
    assert read(path, timezone="UTC").times() == ["2020-04-25 08:00"]
    assert read(path, timezone="EST").times() == ["2020-04-25 13:00"]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Date,Time", "2020-04-25T04:00:00Z,9:00"),
        ("Date,Time", "2020-04-25T00:00:00-04:00,9:00"),
        ("Date,Start", "4/25/2020 12:00:00 PM,9:00"),
        ("Date,Time,Clock", "2020-04-25,9:00,10:00"),
    ],
)
def test_a_clock_column_that_would_go_unused_is_refused(tmp_path, names, cells):
    message = refusal(saved(tmp_path, f"series,{names},value\nN,{cells},1\n"))
    assert "line 1: the columns" in message
    assert '"9:00"' in message


@pytest.mark.parametrize("name", ["AM/PM", "Half", ""])
def test_a_column_of_am_and_pm_is_joined(tmp_path, name):
    text = f"series,Date,Time,{name},value\nN,4/25/2020,12:05,AM,1\nN,4/25/2020,1:00,PM,0\n"
    assert read(saved(tmp_path, text)).times() == ["2020-04-25 00:05", "2020-04-25 13:00"]
    assert "line 4: the row" in refusal(saved(tmp_path, text + "N,4/25/2020,2:00,,0\n"))


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_one_whole_day_formatted_as_a_time_is_the_end_of_the_day(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in (["Date", "Time", "HW"], [date(2020, 1, 1), time(23), 1.5], [date(2020, 1, 1), 1, 2.5]):
        book.active.append(row)
    book.active["B3"].number_format = "h:mm"
    book.save(path := tmp_path / "day.xlsx")
    assert read(path).times() == ["2020-01-01 23:00", "2020-01-02 00:00"]


def test_an_error_cell_is_read_as_its_text(tmp_path):
    assert read(saved(tmp_path, speeds(1800, "#N/A", None, 0, "#N/A"))).values() == [1800, None, 0, None]
    for error in ("#REF!", "#DIV/0!"):
        assert f'row 3: "{error}" in column N is not a number' in refusal(saved(tmp_path, speeds(1800, error, 0)))


def test_an_error_cell_keeps_its_sheet_and_place(tmp_path):
    second = [[], [None, None, "time", "A", "B"], [None, None, date(2020, 1, 1), "#N/A", 2]]
    result = read(saved(tmp_path, workbook(one=[["time", "N"], [date(2020, 1, 1), 5]], two=second)))
    assert [result.values(letter) for letter in "NAB"] == [[5], [None], [2]]


@pytest.mark.parametrize("row", [[date(2020, 1, 2), "=B2"], ["=B2", "=B2"], [date(2020, 1, 2), 1, "=B2"]])
def test_a_formula_with_no_saved_result_is_refused(tmp_path, row):
    path = saved(tmp_path, workbook(data=[["time", "N", "N code"], [date(2020, 1, 1), 1], row]))
    assert 'row 3: the formula "=B2" has no saved result' in refusal(path)


def test_a_formula_that_is_not_read_needs_no_result(tmp_path):
    rows = [["=TODAY()"], ["time", "N", "Remarks"], [date(2020, 1, 1), 7, "=B3"], ["Total", "=SUM(B3:B3)"]]
    assert read(saved(tmp_path, workbook(data=rows))).values() == [7]


@pytest.mark.parametrize(("kind", "result", "values"), [("n", "5", [1, 5]), ("str", "", [1])])
def test_a_formula_gives_its_saved_result(tmp_path, kind, result, values):
    archive = zipfile.ZipFile(io.BytesIO(speeds(1, "=B2")))
    members = {name: archive.read(name).decode() for name in archive.namelist()}
    before, after = members["xl/worksheets/sheet1.xml"].split('<c r="B3"')
    cell = f'<c r="B3" t="{kind}"><f>B2</f><v>{result}</v></c>'
    members["xl/worksheets/sheet1.xml"] = before + cell + after.partition("</c>")[2]
    assert read(saved(tmp_path, zipped(members))).values() == values


@pytest.mark.parametrize(
    ("header", "feet"),
    [("Stage (ftNAVD88)", 3.048), ("Stage_ftNAVD88", 3.048), ("Stage (mNAVD88)", 10), ("Stage_NAVD88m", 10)],
)
def test_a_datum_may_be_run_together_with_its_unit(tmp_path, header, feet):
    result = read(one_reading(tmp_path, value_header=header), series="HW")
    assert (result.values(), result.column("status")) == ([pytest.approx(feet)], [NAVD88])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        *((heading, "datum") for heading in ("Stage (m MSL)", "Water level (meters above sea level)", "HW_ft_MSL")),
        *(
            (heading, "multiplier")
            for heading in ("Flow (1000 gpm)", "Flow (cfs x 100)", "Flow_1000_gpm", "Q (1,000gpm)")
        ),
        *((heading, "other words") for heading in ("Stage (m, hourly mean)", "HW_m_avg")),
    ],
)
def test_a_header_that_says_more_than_is_applied_is_refused(tmp_path, header, cause):
    message = refusal(one_reading(tmp_path, value_header=header), series="HW")
    assert f'line 1: "{header}"' in message
    assert cause in message


@pytest.mark.parametrize("header", ["Pump 10 (rpm)", "S_100_cfs", "Flow (daily mean, cfs)", "S13_M_2", "Well 1000"])
def test_a_name_is_not_taken_for_a_multiplier_or_a_unit(tmp_path, header):
    assert read(one_reading(tmp_path, value_header=header)).values() == [3.048]


def test_a_workbook_with_half_its_dates_swapped_is_refused(tmp_path):
    rows = [["time", "N"], [datetime(2020, 12, 4, 9), 1], ["13/04/2020 09:00", 2]]
    assert 'row 3: "13/04/2020 09:00" is text' in refusal(saved(tmp_path, workbook(data=rows)), day_first=True)
    rows[1][0] = datetime(2020, 3, 31, 9)
    assert read(saved(tmp_path, workbook(data=rows))).times() == ["2020-03-31 09:00", "2020-04-13 09:00"]


def test_sheets_that_settle_the_order_both_ways_fail(tmp_path):
    book = workbook(a=[["time", "HW"], ["13/04/2020", 1]], b=[["time", "TW"], ["04/13/2020", 1]])
    assert 'sheet b, row 2: "04/13/2020" is month first, but "13/04/2020" in' in refusal(saved(tmp_path, book))


def test_joined_insights_downloads_must_share_their_datum(tmp_path):
    second = "# Datum: NAVD88\n" + INSIGHTS.format(2)
    path = saved(tmp_path, "# Datum: NGVD29\n" + INSIGHTS.format(1) + second)
    assert 'line 4: the comment "# Datum: NAVD88"' in refusal(path)
    assert "another datum" in refusal(saved(tmp_path, INSIGHTS.format(1) + second), datum="NGVD29")
    assert read(saved(tmp_path, "# NAVD 88\n" + INSIGHTS.format(1) + second)).column("status") == [NAVD88] * 2


@pytest.mark.parametrize("unit", ["ft NAVD88", "m NGVD29"])
def test_a_dbkey_described_in_two_ways_is_refused(tmp_path, unit):
    first, second = (f"01234,S13_H,STG,{written},BK\n" for written in ("ft NGVD29", unit))
    path = saved(tmp_path, METADATA + first + second + BREAKPOINT)
    assert "line 3: the series 01234 is described twice" in refusal(path)
    assert read(saved(tmp_path, METADATA + first + first + BREAKPOINT)).values() == [1.5]
    joined = "MEASURING POINT REFERENCE ELEVATION\n".join(METADATA + part + BREAKPOINT for part in (first, second))
    assert "line 5: a second download" in refusal(saved(tmp_path, joined))


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        *((heading, "04:00") for heading in ("timestampUTC", "Time (Z)", "Time (Zulu)", "time_utc")),
        *((f"Time ({zone})", "08:00") for zone in ("America/New_York", "Eastern", "EST/EDT", "ET", "GMT-04:00")),
        *(
            (heading, "09:00")
            for heading in (
                "Time (Eastern Standard Time)",
                "Local time",
                "Time (EST, UTC-5)",
                "Time (yyyy-mm-dd hh:mm)",
            )
        ),
    ],
)
def test_the_zone_in_a_time_header_is_applied(tmp_path, header, clock):
    assert read(one_reading(tmp_path, header)).times() == [f"2020-07-25 {clock}"]


@pytest.mark.parametrize("header", ["Time (BST)", "Time (CET)", "Time (America/Miami)", "Time (UTC or EST)"])
def test_an_unclear_zone_in_a_time_header_is_asked_for(tmp_path, header):
    assert "--timezone" in refusal(one_reading(tmp_path, header))
    assert read(one_reading(tmp_path, header), timezone="UTC").times() == ["2020-07-25 04:00"]


def test_a_region_in_the_header_resolves_the_repeated_hour(tmp_path):
    rows = "".join(f"2020-11-01 {clock},1\n" for clock in ("00:00", "01:00", "01:00", "02:00"))
    assert [time[-5:] for time in read(saved(tmp_path, "Time (Eastern),A\n" + rows)).times()] == [
        *("23:00", "00:00", "01:00", "02:00")
    ]


@pytest.mark.parametrize("title", ["Times are in UTC", "# Time zone: UTC", "Timezone,GMT", "UTC offset = +00:00"])
def test_a_zone_that_a_title_gives_to_the_times_is_applied(tmp_path, title):
    path = saved(tmp_path, f"{title}\ntime,HW\n2020-07-25 09:00,1\n")
    assert (read(path).times(), read(path).notices) == (["2020-07-25 04:00"], "")
    assert read(path, timezone="EST").times() == ["2020-07-25 09:00"]


@pytest.mark.parametrize(
    "text",
    [
        "Logger set to UTC in May\ntime,HW\n2020-07-25 09:00,1\n",
        "time,HW\n2020-07-25 09:00,1\n# GMT from here on\n2020-07-25 10:00,1\n",
    ],
)
def test_any_other_zone_in_a_title_or_comment_is_asked_about(tmp_path, text):
    assert "--timezone" in refusal(saved(tmp_path, text))
    assert read(saved(tmp_path, text), timezone="UTC").times()[0] == "2020-07-25 04:00"


def test_the_zone_of_a_stamp_is_not_that_of_the_rows(tmp_path):
    path = saved(tmp_path, "Printed 2020-08-01 10:00 UTC\ntime,HW\n2020-07-25 09:00,1\n")
    assert read(path).times() == ["2020-07-25 09:00"]


def test_ordinary_words_in_a_title_are_no_zone(tmp_path):
    assert read(saved(tmp_path, "Central district WEST pump (est.)\ntime,HW\n2020-07-25,1\n")).notices == ""
