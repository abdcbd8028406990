"""A workbook's typed cells, errors, formulas and filled-down times are read as its author sees them."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
import xlsxwriter
from ods_kit import ods
from reading_kit import read, refusal, saved, workbook, zipped

MS = 1 / 86_400_000


def speeds(*cells):
    return workbook(data=[["time", "N"], *([datetime(2020, 1, 1, hour), cell] for hour, cell in enumerate(cells))])


APRIL_25 = 43946  # Excel's number for that day of 2020


def formatted(folder, header, *rows):
    """A table that starts at C2. A cell can be a number with its format."""
    book = openpyxl.Workbook()
    for line, row in enumerate([header, *rows], 2):
        for column, cell in enumerate(row, 3):
            value, shown = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(line, column, value).number_format = shown
    book.save(folder / "times.xlsx")
    return folder / "times.xlsx"


def test_a_workbook_has_typed_cells_and_its_own_row_numbers(tmp_path):
    rows = [[], [], [None, "Date", "Time", "HW"], [None, date(2020, 1, 1), time(9, 30), 1.234]]
    rows += [[None, datetime(2020, 1, 1), timedelta(hours=24), "M"]]
    result = read(saved(tmp_path, workbook(data=rows)))
    assert (result.times(), result.values()) == (["2020-01-01 09:30", "2020-01-02 00:00"], [1.234, None])
    assert 'row 6: "high"' in refusal(saved(tmp_path, workbook(data=[*rows, [None, "1/1/20", "9:00", "high"]])))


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


TEXT = '<table:table-cell office:value-type="string" office:string-value="{}"/>'.format
TIME = '<table:table-cell office:value-type="date" office:date-value="2020-04-25T{}"/>'.format


def test_without_formats_every_time_is_rounded(tmp_path):
    content = ods(TEXT("time") + TEXT("A"), TIME("10:14:59.993") + TEXT(1), TIME("10:30:00.250") + TEXT(2))
    assert read(saved(tmp_path, content)).times() == ["2020-04-25 10:15", "2020-04-25 10:30"]


def test_an_error_in_an_opendocument_workbook_is_refused(tmp_path):
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    content = ods(TEXT("time") + TEXT("A"), TIME("10:15:00") + TEXT(1), TIME("10:30:00") + error)
    assert 'row 3: "#DIV/0!" in column A is not a number' in refusal(saved(tmp_path, content))


def with_cell(folder, cell):
    archive = zipfile.ZipFile(io.BytesIO(speeds(1, "=B2")))
    members = {name: archive.read(name).decode() for name in archive.namelist()}
    before, after = members["xl/worksheets/sheet1.xml"].split('<c r="B3"')
    members["xl/worksheets/sheet1.xml"] = before + cell + after.partition("</c>")[2]
    return saved(folder, zipped(members))


@pytest.mark.parametrize(("kind", "result", "values"), [("n", "5", [1, 5]), ("str", "", [1])])
def test_a_formula_gives_its_saved_result(tmp_path, kind, result, values):
    assert read(with_cell(tmp_path, f'<c r="B3" t="{kind}"><f>B2</f><v>{result}</v></c>')).values() == values


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ('<c r="B3"><f t="shared" si="0"/></c>', "no saved result"),
        ("<c t='str' r='B3'>\n <f>B2</f>\n</c>", "no saved result"),
        ("<c><f>B2</f></c>", "its cells are not numbered"),
        ('<c r="B3" t="e"><f>B2</f><v>#SPILL!</v></c>', '"#SPILL!" in column N is not a number'),
    ],
)
def test_a_cell_with_no_value_is_refused_however_it_is_spelt(tmp_path, cell, cause):
    assert cause in refusal(with_cell(tmp_path, cell))


def test_the_zero_that_stands_for_a_result_not_yet_calculated_is_no_reading(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([["time", "N"], ["2020-01-01 06:00", 1800], ["2020-01-01 07:00", "=B2"]]):
            sheet.write_row(at, 0, row)
    assert 'row 3: the formula "=B2" has no saved result' in refusal(path)
