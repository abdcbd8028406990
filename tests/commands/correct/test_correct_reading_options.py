"""Each reading option of `load` reads a replacement's file, and is refused by name where it would do nothing."""

from contextlib import suppress
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from building import steady_workspace

from pumpflow import PumpflowError
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.reading_options import ReadingOptions

SPAN = {"start": "2021-03-05", "end": "2021-03-05", "reason": "A backup logger"}
AT_SIX = {"05 06:00": 3}
LAYOUTS = '[layouts.logger]\ntimezone = "UTC"\n'
# For each option: its value, a file that is refused or misread without it, and the readings that the file gives.
REPLACEMENTS = {
    "layout": ("logger", "time,B\n2021-03-05 11:00,3\n", AT_SIX),
    "columns": ({"B": "HW"}, "time,A,B\n2021-03-05 06:00,1,3\n", AT_SIX),
    "series_column": ("tap", "time,tap,B\n2021-03-05 06:00,7,3\n", AT_SIX),
    "quality_column": ("how", "time,B,how\n2021-03-05 06:00,3,\n2021-03-05 07:00,4,M\n", AT_SIX | {"05 07:00": None}),
    "time_column": ("b", "time,b,HW\n20210301,2021-03-05 06:00,3\n", AT_SIX),
    "skip": (2, "time,B\n2021-03-05 05:00,1\ntime,B\n2021-03-05 06:00,3\n", AT_SIX),
    "encoding": ("utf-7", "time,B\n2021-03-05 06:00,+ADM-\n", AT_SIX),
    "unit": ("in", "time,B\n2021-03-05 06:00,36\n", AT_SIX),
    "decimal": ("comma", 'time,B\n2021-03-05 06:00,"3,000"\n', AT_SIX),
    "missing": ("dry", "time,B\n2021-03-05 06:00,3\n2021-03-05 07:00,dry\n", AT_SIX | {"05 07:00": None}),
    "codes": (
        {"X": "missing"},
        "time,B,code\n2021-03-05 06:00,3,\n2021-03-05 07:00,4,X\n",
        AT_SIX | {"05 07:00": None},
    ),
    "timezone": ("UTC", "time,B\n2021-03-05 11:00,3\n", AT_SIX),
    "day_first": (True, "time,B\n05/03/2021 06:00,3\n", AT_SIX),
    "year_first": (True, "time,B\n21/03/05 06:00,3\n", AT_SIX),
    "time_format": ("%d%m%Y %H%M", "time,B\n05032021 0600,3\n", AT_SIX),
    "frequency": ("daily", "time,B\n2021-03-05 06:00,3\n", {"05 00:00": 3}),
    "period_minutes": (60, "TOA5,K7\nTIMESTAMP,B_Avg\nTS,ft\n,Avg\n2021-03-05 06:30,3\n", AT_SIX),
}
VALUES = {name: value for name, (value, _, _) in REPLACEMENTS.items()} | {"datum": "NAVD88", "sheet": "Second"}
VALUES["covers"] = ("2021-03-05", "2021-03-05")
FOR_CORRECTIONS = {
    "day_first": "series,kind,from,to,by\nHW,offset,05/03/2021,,1\n",
    "year_first": "series,kind,from,to,by\nHW,offset,21/03/05,,1\n",
    "time_format": "series,kind,from,to,by\nHW,offset,05032021 0000,,1\n",
    "decimal": 'series,kind,from,to,by\nHW,offset,2021-03-05,,"1,000"\n',
    "encoding": "series,kind,from,to,by\nHW,offset,2021-03-05,,+ADE-\n",
    "skip": "series,kind,from,to,by\nTW,offset,,,2\nseries,kind,from,to,by\nHW,offset,2021-03-05,,1\n",
}


@pytest.fixture
def workspace(tmp_path):
    workspace = steady_workspace(tmp_path)
    (tmp_path / "config/pumpflow.toml").write_text(LAYOUTS)
    return workspace


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    """A workspace for the tests in which nothing is stored."""
    workspace = steady_workspace(tmp_path_factory.mktemp("unchanged"))
    (workspace.path / "config/pumpflow.toml").write_text(LAYOUTS)
    return workspace


def written(workspace, text, name="backup.csv"):
    (path := workspace.path / name).write_text(text)
    return path


def workbook(workspace, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := workspace.path / "book.xlsx")
    return path


def replaced(workspace):
    rows = workspace.readings("HW", start=SPAN["start"], end=SPAN["end"], corrected=True)
    return {f"{row.time:%d %H:%M}": None if pd.isna(row.value) else round(row.value, 9) for row in rows.itertuples()}


def test_every_reading_option_has_a_case_here():
    assert VALUES.keys() == ReadingOptions.model_fields.keys()


@pytest.mark.parametrize("name", REPLACEMENTS)
def test_a_replacements_file_is_read_as_an_option_says(workspace, name):
    value, text, readings = REPLACEMENTS[name]
    with suppress(PumpflowError):
        workspace.correct("HW", "replace", file=written(workspace, text), **SPAN)
    assert replaced(workspace) != readings
    workspace.correct("HW", "replace", file=written(workspace, text), **SPAN, **{name: value})
    assert replaced(workspace) == readings


def test_a_replacement_is_read_from_the_sheet_that_is_named(workspace):
    first, second = ([["time", "B"], [datetime(2021, 3, 5, 6), value]] for value in (1, 3))
    workspace.correct("HW", "replace", file=workbook(workspace, First=first, Second=second), sheet="Second", **SPAN)
    assert replaced(workspace) == AT_SIX


def test_a_replacement_is_in_the_datum_that_is_given(workspace):
    workspace.correct("HW", "replace", file=written(workspace, "time,B\n2021-03-05 06:00,3\n"), datum="NAVD88", **SPAN)
    assert workspace.readings("HW", start=SPAN["start"], end=SPAN["end"], corrected=True).datum.tolist() == ["NAVD88"]


def test_a_refusal_names_the_option_that_would_read_the_file(unchanged):
    with pytest.raises(PumpflowError, match="both hold times") as refusal:
        unchanged.correct(
            "HW", "replace", file=written(unchanged, "time,B,timestamp\n2021-03-05 05:00,3,2021-03-05 06:00\n"), **SPAN
        )
    assert (refusal.value.options, "layout" in str(refusal.value)) == (("time_column",), False)


@pytest.mark.parametrize("name", VALUES)
def test_with_no_file_an_option_is_refused_by_name(unchanged, name):
    with pytest.raises(PumpflowError, match=mention(name)):
        unchanged.correct("HW", "delete", **SPAN, **{name: VALUES[name]})


@pytest.mark.parametrize("name", FOR_CORRECTIONS)
def test_a_file_of_corrections_is_read_as_an_option_says(unchanged, name):
    path = written(unchanged, FOR_CORRECTIONS[name])
    (entry,) = unchanged.correct(file=path, reason="A resurvey", dry_run=True, **{name: VALUES[name]}).corrections
    assert (entry.from_, entry.by) == (datetime(2021, 3, 5), 1)


@pytest.mark.parametrize("name", [name for name in VALUES if name not in (*FOR_CORRECTIONS, "sheet")])
def test_an_option_that_means_nothing_for_a_file_of_corrections_is_refused_by_name(unchanged, name):
    path = written(unchanged, "series,kind,from,to,by\nHW,offset,2021-03-05,,1\n")
    with pytest.raises(PumpflowError, match=f"not read with {mention(name)},"):
        unchanged.correct(file=path, reason="A resurvey", **{name: VALUES[name]})


@pytest.mark.parametrize("name", ["layout", "time_column", "timezone"])
def test_the_other_options_read_the_files_that_its_rows_name(workspace, name):
    value, text, readings = REPLACEMENTS[name]
    written(workspace, text)
    path = written(workspace, "series,kind,from,to,file\nHW,replace,2021-03-05,2021-03-05,backup.csv\n", "all.csv")
    workspace.correct(file=path, reason="A backup logger", **{name: value})
    assert replaced(workspace) == readings


def test_corrections_are_read_from_the_sheet_that_is_named_and_a_rows_file_is_not(workspace):
    header, backup = ["series", "kind", "from", "to", "file"], written(workspace, "time,B\n2021-03-05 06:00,3\n")
    first, second = (
        ["HW", "delete", "2021-03-05", "2021-03-05"],
        ["HW", "replace", "2021-03-05", "2021-03-05", backup.name],
    )
    path = workbook(workspace, First=[header, first], Second=[header, second])
    workspace.correct(file=path, sheet="Second", reason="A backup logger")
    assert replaced(workspace) == AT_SIX
