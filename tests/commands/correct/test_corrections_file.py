"""Many corrections from one file, and the file that `check` suggests."""

from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from building import flows_of, frame, steady, steady_workspace, write_station

from pumpflow import PumpflowError
from pumpflow.plumbing.mentions import mention

HEADER = "series,kind,from,to,by,by_end,value,like,reason\n"


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


def fixes(workspace, text, name="fixes.csv"):
    (path := workspace.path / name).write_bytes(text.encode())
    return path


def test_a_files_rows_are_one_revision_and_apply_in_order(workspace):
    rows = "HW,offset,,,1,,,,Resurvey\nHW,missing,2021-03-05 06:00,2021-03-05 12:00,,,,,Stuck\n"
    rows += "HW,Fill,2021-03-05,2021-03-05,,,,,\n"
    done = workspace.correct(file=fixes(workspace, HEADER + rows), reason="Annual review")
    assert [(entry.revision, entry.reason) for entry in done.corrections] == [
        *((2, "Resurvey"), (2, "Stuck"), (2, "Annual review"))
    ]
    assert (flows_of(workspace), done.effects[0].days_changed) == ([96] * 10, 10)
    workspace.revert(2)
    assert flows_of(workspace) == [91] * 10


def test_if_any_row_is_bad_none_is_stored_and_each_is_named(workspace):
    rows = "HW,offset,,,1,,,,Good\nHV,offset,,,1,,,,Bad\nHW,drift,2021-03-05,2021-03-06,1,,,,Bad\nHW,offset,,,1,,,,\n"
    with pytest.raises(PumpflowError) as error:
        workspace.correct(file=fixes(workspace, HEADER + rows))
    told = (
        "line 3: no stored series is named HV",
        "line 4: drift needs the column by_end",
        "line 5: a correction needs",
    )
    assert all(words in str(error.value) for words in told)
    assert len(workspace.history()) == 1


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("series,kind,from,to,amount\nHW,offset,,,1\n", 'the column "amount" is unknown'),
        ("series,kind,from,to,by,Remarks,by_ned\nHW,offset,,,1,,2\n", 'the column "by_ned" is unknown'),
        ("series,kind,from,to,by\nHW,offset,,,one\n", "line 2"),
        ("series,kind,from,to\nHW,delete,2021-03-05T06:00Z,2021-03-05T06:00Z\n", "without a zone"),
        ("series,kind,from,to\nHW,delete,3/5/2021,3/6/2021\n", mention(day_first=False)),
        ("series,kind,from,to\nHW,delete,2021-03-06,2021-03-05\n", "runs backward"),
        ("time,HW\n2021-03-05,2\n", "there is no column series"),
        ("series;kind;from;to;by\nN1;scale;;;1,100\n", 'line 2: .*"1,100"'),
    ],
)
def test_a_file_that_is_not_plain_is_refused(workspace, text, problem):
    with pytest.raises(PumpflowError, match=problem):
        workspace.correct(file=fixes(workspace, text), reason="A test")


def test_a_file_that_a_spreadsheet_saved_reads_the_same(workspace):
    text = "\ufeffSeries;Kind;From;To;By;Notes\r\nHW;offset;05.03.2021 00:00;13.03.2021 00:00;0,5;seen\r\n;;;;;\r\n"
    (entry,) = workspace.correct(file=fixes(workspace, text), reason="A test").corrections
    assert (entry.from_, entry.to, entry.by) == (datetime(2021, 3, 5), datetime(2021, 3, 13), 0.5)


def test_in_a_workbook_a_cells_format_tells_a_midnight_from_a_whole_day(workspace):
    rows = [["HW", "delete", *[datetime(2021, 3, 2)] * 2], ["TW", "delete", *[date(2021, 3, 2)] * 2]]
    book = openpyxl.Workbook()
    for row in (["series", "kind", "from", "to"], *rows):
        book.active.append(row)
    book.save(path := workspace.path / "fixes.xlsx")
    assert [entry.readings for entry in workspace.correct(file=path, reason="A test").corrections] == [1, 4]


def test_a_row_can_name_a_file_beside_its_own(workspace, monkeypatch):
    fixes(workspace, "time,Backup\n2021-03-05 06:00,3\n", "backup.csv")
    path = fixes(workspace, "series,kind,from,to,file\nHW,replace,2021-03-05,2021-03-05,backup.csv\n")
    assert workspace.correct(file=path, reason="A test").corrections[0].readings == 1


def test_check_suggests_what_mends_its_findings_and_corrects_nothing(tmp_path, cli):
    hours = pd.date_range("2021-03-01", "2021-04-10", freq="h")
    tide = pd.Series(np.sin(2 * np.pi * np.arange(len(hours)) / 12.42) / 2, hours)
    hw, tw = 2 + tide, 4 + tide
    hw["2021-03-03 00:00"], hw["2021-04-02":"2021-04-04 06:00"] = 6, 2.2
    tw["2021-03-20 01:00":"2021-03-22 23:00"] = np.nan
    workspace = write_station(tmp_path)
    write_station(tmp_path, file="B", station="B")  # it shares the gauges
    stages = (frame(name, values.items()) for name, values in {"HW": hw, "TW": tw, "NEAR": tide}.items())
    workspace.load(*stages, steady("N1", 1000, end="2021-04-10"), datum="NGVD29")
    assert "Wrote 4 suggestions" in cli("check", "--suggest", "fixes.csv").err
    assert (tmp_path / "fixes.csv").read_text() == HEADER + (
        "HW,delete,2021-03-03 00:00,2021-03-03 00:00,,,,,Found by check: headwater HW spikes\n"
        "HW,missing,2021-04-02 00:00,2021-04-04 06:00,,,,,Found by check: headwater HW is a flat line\n"
        "TW,fill,2021-03-20 00:00,2021-03-23 00:00,,,,NEAR,Found by check: gap in tailwater TW while pumping\n"
        "HW,fill,2021-04-01 23:00,2021-04-04 07:00,,,,NEAR,Found by check: headwater HW is a flat line\n"
    )
    assert len(workspace.history()) == 1
    assert cli("correct", "--file", "fixes.csv").status == 0
    assert workspace.check(suggest=tmp_path / "fixes.csv") == []


def test_with_nothing_to_suggest_the_file_has_only_its_header(tmp_path, cli):
    write_station(tmp_path).load(*(steady(name, 1000, end="2021-03-02") for name in ("HW", "TW", "N1")))
    assert cli("check", "--suggest", "fixes.csv").status == 0
    assert cli("correct", "--file", "fixes.csv").out == "There was nothing to store.\n"


@pytest.mark.parametrize("text", ["time,HW\n2021-03-05,2\n", HEADER + "HW,offset,,,1,,,,My own reason\n"])
def test_suggestions_overwrite_no_other_work(workspace, text):
    with pytest.raises(PumpflowError, match="holds more than suggestions"):
        workspace.check(suggest=fixes(workspace, text))
    assert (workspace.path / "fixes.csv").read_text() == text


def test_a_hidden_row_is_not_applied_unseen(workspace):
    book = openpyxl.Workbook()
    for row in (["series", "kind", "from", "to", "by"], *([name, "offset", None, None, 1] for name in ("HW", "TW"))):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(path := workspace.path / "fixes.xlsx")
    with pytest.raises(PumpflowError, match="row 3: the row is hidden"):
        workspace.correct(file=path, reason="A test")


def test_merged_dates_are_not_taken_for_open_ends(workspace):
    book = openpyxl.Workbook()
    for row in (
        ["series", "kind", "from", "to", "by"],
        *([name, "offset", date(2021, 3, 2), None, 1] for name in ("HW", "TW")),
    ):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(path := workspace.path / "fixes.xlsx")
    with pytest.raises(PumpflowError, match="3: it has cells that are merged"):
        workspace.correct(file=path, reason="A test")


def test_columns_of_notes_and_no_break_spaces_change_nothing(workspace):
    text = "Remarks,series,kind,from,to,by,Field notes,Comment 2,Checked by,Opmerkingen,reason\n"
    text += "#2 gauge was moved,HW\u200b,offset,2021-03-05\xa006:00,,0.5,a,b,CM,c,New\xa0survey\n"
    (entry,) = workspace.correct(file=fixes(workspace, text)).corrections
    assert (entry.from_, entry.by, entry.reason) == (datetime(2021, 3, 5, 6), 0.5, "New survey")


def test_a_merged_remark_and_a_hidden_row_of_another_sheet_are_harmless(workspace):
    book = openpyxl.Workbook()
    book.active.append(["series", "kind", "from", "to", "by", "Remarks"])
    for name in ("HW", "TW"):
        book.active.append([name, "offset", None, None, 1, "Both were resurveyed"])
    book.active.merge_cells("F2:F3")
    book.create_sheet("Workings").row_dimensions[2].hidden = True
    book.save(path := workspace.path / "fixes.xlsx")
    assert len(workspace.correct(file=path, reason="A test").corrections) == 2
