"""The order of year, month and day is settled by the whole file, or asked for."""

import random
from datetime import datetime, timedelta

import pytest
from reading_kit import in_small_blocks, read, refusal, saved, table_of_times, workbook

from pumpflow.formats.small_table import read_small_table
from pumpflow.plumbing.mentions import as_flags
from pumpflow.schemas.errors import InputError


def text(times, name="A"):
    return f"time,{name}\n" + "".join(f"{time},1\n" for time in times)


def table_of_dates(folder, times):
    return saved(folder, text(times))


def days(first, count, step=1):
    return [first + timedelta(days=step * day) for day in range(count)]


def months(year, count):
    return [datetime(year + month // 12, month % 12 + 1, 1) for month in range(count)]


RECORDS = {
    "a month's end": days(datetime(2024, 6, 29), 3),
    "a year's end": days(datetime(2023, 12, 30), 4),
    "years of days": days(datetime(2019, 3, 5), 800),
    "weeks": days(datetime(2021, 3, 15), 30, 7),
    "the last century": days(datetime(1999, 6, 13), 3),
}


def test_a_workbook_with_half_its_dates_swapped_is_refused(tmp_path):
    rows = [["time", "N"], [datetime(2020, 12, 4, 9), 1], ["13/04/2020 09:00", 2]]
    assert 'row 3: "13/04/2020 09:00" is text' in refusal(saved(tmp_path, workbook(data=rows)), day_first=True)
    rows[1][0] = datetime(2020, 3, 31, 9)
    assert read(saved(tmp_path, workbook(data=rows))).times() == ["2020-03-31 09:00", "2020-04-13 09:00"]


def test_sheets_that_settle_the_order_both_ways_fail(tmp_path):
    book = workbook(a=[["time", "HW"], ["13/04/2020", 1]], b=[["time", "TW"], ["04/13/2020", 1]])
    assert 'sheet b, row 2: "04/13/2020" is month first, but "13/04/2020" in' in refusal(saved(tmp_path, book))


def test_the_last_row_of_a_long_file_can_settle_the_order(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    assert read(table_of_times(tmp_path, ["01/02/2020"] * 100 + ["13/02/2020"])).times()[0] == "2020-02-01 00:00"


def test_an_unsettled_order_is_asked_for(tmp_path):
    path = table_of_times(tmp_path, ["01/01/2020", "01/02/2020"])
    assert 'line 3: "01/02/2020"' in (message := refusal(path))
    assert "--month-first or --day-first" in message
    assert read(path, day_first=True).times()[1] == "2020-02-01 00:00"
    assert read(path, day_first=False).times()[1] == "2020-01-02 00:00"


def test_rows_that_settle_the_order_both_ways_fail(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    message = refusal(table_of_times(tmp_path, ["13/02/2020"] + ["01/02/2020"] * 50 + ["02/14/2020"]))
    assert 'line 53: "02/14/2020" is month first, but "13/02/2020" in' in message
    assert "line 2 is day first" in message
    assert "Leave out --month-first" in refusal(table_of_times(tmp_path, ["13/02/2020"]), day_first=False)


@pytest.mark.parametrize("form", ["%d/%m/%y", "%d.%m.%y", "%d-%b-%y", "%m/%d/%y"])
@pytest.mark.parametrize("record", RECORDS)
def test_common_spellings_with_a_short_year_need_no_option(tmp_path, monkeypatch, record, form):
    in_small_blocks(monkeypatch, 1000)
    for rows in (RECORDS[record], RECORDS[record][::-1]):
        result = read(table_of_dates(tmp_path, [f"{time:{form}}" for time in rows]))
        assert (result.column("time"), result.notices) == (rows, "")


@pytest.mark.parametrize("form", ["%y/%m/%d", "%y-%b-%d"])
@pytest.mark.parametrize("record", RECORDS)
def test_a_year_is_first_only_if_the_user_says_so(tmp_path, record, form):
    times = RECORDS[record]
    for rows in (times, times[::-1], times + times):
        path = table_of_dates(tmp_path, [f"{time:{form}}" for time in rows])
        assert "--year-first" in refusal(path)
        assert read(path, year_first=True).column("time") == rows


def test_later_blocks_of_interleaved_series_settle_the_year(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    times = [datetime(2024, 6, 28) + timedelta(hours=hour) for hour in range(48)]
    rows = "".join(f"{name},{time:%d/%m/%y %H:%M},1\n" for time in times for name in "AB")
    assert read(saved(tmp_path, "series,time,value\n" + rows)).column("time", "B") == times


@pytest.mark.parametrize(
    ("written", "first"),
    [
        (["24/06/13 00:00", "24/06/13 12:00", "24/06/14 00:00"], "2024-06-13 00:00"),
        (["24-Jun-13", "24-Jun-14"], "2024-06-13 00:00"),
        (["24/06/13", "24/06/17", "24/07/02", "24/08/21"], "2024-06-13 00:00"),
        (["24/01/01", "24/02/01", "24/03/01"], "2024-01-01 00:00"),
        ([f"{month:%y/%m/%d}" for month in months(2015, 40)], "2015-01-01 00:00"),
        ([f"{month:%y-%b-%d}" for month in months(2015, 40)], "2015-01-01 00:00"),
        (["99/06/13"], "1999-06-13 00:00"),
        (["10/06/11"], "2010-06-11 00:00"),
    ],
)
def test_a_year_that_may_be_first_is_asked_for(tmp_path, written, first):
    path = table_of_dates(tmp_path, written)
    with pytest.raises(InputError) as error:
        read(path)
    assert "--year-first, --month-first or --day-first" in as_flags(str(error.value))
    assert error.value.options == ("year_first", "day_first")
    result = read(path, year_first=True)
    assert (result.times()[0], result.notices) == (first, "")


@pytest.mark.parametrize(
    ("written", "first"),
    [
        (["13-Jun-24 00:00", "13-Jun-24 01:00"], "2024-06-13 00:00"),
        (["01-OCT-73"], "1973-10-01 00:00"),
        (["01-OCT-20", "02-OCT-20"], "2020-10-01 00:00"),
        (["06/13/24"], "2024-06-13 00:00"),
        (["13/06/24", "14/06/24"], "2024-06-13 00:00"),
        ([f"{month:%d-%b-%y}" for at, month in enumerate(months(2005, 200)) if at % 7], "2005-02-01 00:00"),
    ],
)
def test_a_year_that_is_plainly_last_loads_without_a_word(tmp_path, written, first):
    result = read(table_of_dates(tmp_path, written))
    assert (result.times()[0], result.notices) == (first, "")


def test_a_given_order_is_not_questioned(tmp_path):
    path = table_of_dates(tmp_path, ["24/06/13", "24/06/14", "24/06/15"])
    assert [time.year for time in read(path, day_first=True).column("time")] == [2013, 2014, 2015]


def test_evenness_does_not_settle_day_and_month(tmp_path):
    assert "--month-first or --day-first" in refusal(
        table_of_dates(tmp_path, [f"06/{day:02}/24" for day in range(1, 13)])
    )


@pytest.mark.parametrize("form", ["24/06/{:02}", "{:02}/06/24"])
def test_one_impossible_date_does_not_turn_the_others_round(tmp_path, form):
    refusal(table_of_dates(tmp_path, [form.format(day) for day in range(1, 32)]))


def test_year_first_leaves_full_years_alone_and_refuses_a_date_that_cannot_be(tmp_path):
    path = table_of_dates(tmp_path, ["24/06/13", "14/06/2024", "Jun-15-24"])
    assert read(path, year_first=True).column("time") == days(datetime(2024, 6, 13), 3)
    assert 'line 3: "1/6/24" does not start with a year' in refusal(
        table_of_dates(tmp_path, ["24/06/13", "1/6/24"]), year_first=True
    )


@pytest.mark.parametrize("cells", ["24/06/13\n24/06/14", "45456.5", "13 juin 2024"])
def test_a_small_table_names_no_option_of_load(tmp_path, cells):
    with pytest.raises(InputError) as error:
        read_small_table(saved(tmp_path, f"date\n{cells}\n"), {"date": []}).times("date")
    assert "--" not in str(error.value)
    assert error.value.options == ()


@pytest.mark.parametrize("date", ["24/07/01", "24/06/13"])
def test_one_nights_file_is_not_put_years_back(tmp_path, date):
    assert "--year-first" in refusal(saved(tmp_path, text([date])))


@pytest.mark.parametrize(
    ("date", "year_last", "year_first"),
    [("13/06/24", "2024-06-13", "2013-06-24"), ("25/12/24", "2024-12-25", "2025-12-24")],
)
def test_one_nights_file_that_reads_both_ways_is_asked_about(tmp_path, date, year_last, year_first):
    path = saved(tmp_path, text([date]))
    assert "--year-first" in refusal(path)
    assert read(path, day_first=True).times() == [f"{year_last} 00:00"]
    assert read(path, year_first=True).times() == [f"{year_first} 00:00"]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%m-%d-%Y"])
def test_dates_early_in_a_month_are_never_guessed(tmp_path, form):
    rng = random.Random(form)
    times = [datetime(2019, rng.randint(1, 12), rng.randint(1, 12)) for _ in range(20)]
    path = saved(tmp_path, "time,A\n" + "".join(f"{time:{form}},1\n" for time in times))
    assert "--day-first" in refusal(path)
    assert read(path, day_first=form.startswith("%d")).column("time") == times
