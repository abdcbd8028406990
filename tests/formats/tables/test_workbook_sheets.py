"""The sheets that are read are the visible ones, or the one that is asked for."""

import io
import zipfile
from datetime import date

import pytest
from reading_kit import read, saved, workbook

from pumpflow.formats.tables.workbooks import sheet_grids
from pumpflow.schemas.errors import InputError

SHEETS = workbook(hidden=["Raw"], **{name: [[name]] for name in ("Notes", "Raw", "1", "Straße")})


def first_cells(sheet, notices):
    grids = sheet_grids("book.xlsx", io.BytesIO(SHEETS), notices, zipfile.ZipFile(io.BytesIO(SHEETS)), sheet=sheet)
    return [grid.head[0].cell(0) for grid in grids]


def test_every_visible_sheet_with_a_table_is_read(tmp_path):
    sheets = {f"y{year}": [["time", "HW"], [date(year, 1, 1), year]] for year in (2020, 2021, 2022)}
    result = read(saved(tmp_path, workbook(["y2022"], about=[["Made by", "Pat"]], empty=[], **sheets)))
    assert result.values() == [2020, 2021]
    assert "sheet about" in result.notices
    assert "sheet y2022" in result.notices


@pytest.mark.parametrize(
    ("sheet", "found"), [("notes", "Notes"), ("STRASSE", "Straße"), ("RAW", "Raw"), ("2", "Raw"), ("1", "1")]
)
def test_a_sheet_is_chosen_by_name_or_else_by_number(sheet, found):
    assert first_cells(sheet, notices := []) == [found]
    assert not notices


@pytest.mark.parametrize("sheet", ["Data", "0", "5", ""])
def test_an_unknown_sheet_is_refused_with_the_choices(sheet):
    with pytest.raises(InputError, match=r'name or number .* 1 "Notes", 2 "Raw", 3 "1", 4 "Straße"') as refused:
        first_cells(sheet, [])
    assert refused.value.options == ("sheet",)
