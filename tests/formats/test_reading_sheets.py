import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
from ods_kit import ods
from reading_kit import read, saved, workbook

from pumpflow.formats.tables.workbooks import sheet_grids
from pumpflow.schemas.errors import InputError

APRIL_25 = 43946  # Excel's number for that day of 2020
MS = 1 / 86_400_000
SHEETS = workbook(hidden=["Raw"], **{name: [[name]] for name in ("Notes", "Raw", "1", "Straße")})


def formatted(folder, header, *rows):
    """A table that starts at C2. A cell can be a number with its format."""
    book = openpyxl.Workbook()
    for line, row in enumerate([header, *rows], 2):
        for column, cell in enumerate(row, 3):
            value, shown = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(line, column, value).number_format = shown
    book.save(folder / "times.xlsx")
    return folder / "times.xlsx"


def test_times_that_were_filled_down_fall_on_their_quarter_hours(tmp_path):
    rows = [[(APRIL_25 + quarter / 96 - 7 * MS, "m/d/yy h:mm"), 1.5] for quarter in (41, 42, 96)]
    times = read(formatted(tmp_path, ["time", "A"], *rows)).times()
    assert times == ["2020-04-25 10:15", "2020-04-25 10:30", "2020-04-26 00:00"]


@pytest.mark.parametrize("shown", ["h:mm", "h:mm:ss AM/PM", "[h]:mm:ss"])
def test_a_time_of_day_is_rounded_and_can_reach_the_end_of_its_day(tmp_path, shown):
    days = (0.25 + 499 * MS, 0.5 + 500 * MS, 1 - 7 * MS)
    rows = [[(APRIL_25, "yyyy-mm-dd"), (part, shown), 1.5] for part in days]
    times = read(formatted(tmp_path, ["date", "time", "A"], *rows)).times()
    assert times == ["2020-04-25 06:00", "2020-04-25 12:00:01", "2020-04-26 00:00"]


@pytest.mark.parametrize("end", [0.9999999999999, 1.0000000000001, 1 + 7 * MS])
def test_a_time_of_day_that_was_filled_down_to_midnight_ends_its_day(tmp_path, end):
    rows = [[(APRIL_25, "yyyy-mm-dd"), (part, "h:mm"), 0.9999999999999] for part in (0, end)]
    result = read(formatted(tmp_path, ["date", "time", "A"], *rows))
    assert result.times() == ["2020-04-25 00:00", "2020-04-26 00:00"]
    assert result.values() == [0.9999999999999] * 2


@pytest.mark.parametrize(
    ("shown", "microsecond"),
    [("yyyy-mm-dd hh:mm:ss.000", 250_000), ("mm:ss.0", 250_000), ("dd.mm.yyyy hh:mm:ss", 0), ('h:mm "s.0"', 0)],
)
def test_only_a_cell_that_shows_its_fraction_keeps_it(tmp_path, shown, microsecond):
    rows = [[(APRIL_25 + 0.25 + 250 * MS, shown), 1], [(APRIL_25 + 0.5 + 250 * MS, "yyyy-mm-dd hh:mm"), 2]]
    times = read(formatted(tmp_path, ["time", "A"], *rows)).column("time")
    assert times == [datetime(2020, 4, 25, 6, 0, 0, microsecond), datetime(2020, 4, 25, 12)]


def test_a_time_written_as_text_keeps_its_fraction(tmp_path):
    path = formatted(tmp_path, ["time", "A"], ["2020-04-25 10:14:59.993", 1])
    assert read(path).times() == ["2020-04-25 10:14:59.993000"]


@pytest.mark.parametrize(("other", "first"), [("10:30:00.004", "10:15"), ("10:30:00.250", "10:14:59.993000")])
def test_without_formats_a_column_is_rounded_if_all_its_times_are_nearly_whole(tmp_path, other, first):
    text = '<table:table-cell office:value-type="string" office:string-value="{}"/>'.format
    time = '<table:table-cell office:value-type="date" office:date-value="2020-04-25T{}"/>'.format
    content = ods(text("time") + text("A"), time("10:14:59.993") + text(1), time(other) + text(2))
    assert read(saved(tmp_path, content)).times()[0] == f"2020-04-25 {first}"


def first_cells(sheet, notices):
    grids = sheet_grids("book.xlsx", io.BytesIO(SHEETS), notices, zipfile.ZipFile(io.BytesIO(SHEETS)), sheet=sheet)
    return [grid.head[0].cell(0) for grid in grids]


@pytest.mark.parametrize(
    ("sheet", "found"), [("notes", "Notes"), ("STRASSE", "Straße"), ("RAW", "Raw"), ("2", "Raw"), ("1", "1")]
)
def test_a_sheet_is_chosen_by_name_or_else_by_number(sheet, found):
    assert first_cells(sheet, notices := []) == [found]
    assert not notices


@pytest.mark.parametrize("sheet", ["Data", "0", "5", ""])
def test_an_unknown_sheet_is_refused_with_the_choices(sheet):
    with pytest.raises(InputError, match=r'--sheet .* 1 "Notes", 2 "Raw", 3 "1", 4 "Straße"') as refused:
        first_cells(sheet, [])
    assert refused.value.options == ("sheet",)
