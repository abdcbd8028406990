from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from ods_kit import ods
from reading_kit import saved, workbook

from pumpflow.formats.small_table import read_small_table
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions

COLUMNS = {"q_cfs": ["flow"], "tsh_ft": ["static head"], "date": [], "unit": ["pump"]}


def table(folder, content, **options):
    return read_small_table(saved(folder, content), COLUMNS, ["q_cfs"], **options)


def test_a_table_as_a_european_spreadsheet_saves_it(tmp_path):
    text = "Gaugings é\n\nPump;Q (cfs);Static Head;Date;Crew\n#2;1.200,5;2;25.04.2020;A\n;;;;\n1;3;;;\nTotal;9;;;\n"
    found = table(tmp_path, text.encode("cp1252"))
    assert (len(found), found.lines, found.other_columns) == (2, [4, 6], ["Crew"])
    np.testing.assert_equal([found.numbers("q_cfs"), found.numbers("tsh_ft")], [[1200.5, 3], [2, np.nan]])
    assert (found.texts("unit"), found.times("date")) == (["#2", "1"], [datetime(2020, 4, 25), None])


def test_a_row_of_units_completes_the_names(tmp_path):
    found = table(tmp_path, "Q,TSH\ncfs,ft\n1,2\n")
    assert ("tsh_ft" in found, "date" in found, found.lines) == (True, False, [3])


def test_the_sheet_with_the_columns_is_the_one_read(tmp_path):
    found = table(tmp_path, workbook(about=[["Notes"]], data=[["pump", "flow"], [1, 2.5]]))
    assert (found.texts("unit"), list(found.numbers("q_cfs"))) == (["1"], [2.5])


def test_parquet(tmp_path):
    found = table(tmp_path, pd.DataFrame({"flow": [1, 2], "date": pd.to_datetime(["2020-04-25", None])}).to_parquet())
    assert (list(found.numbers("q_cfs")), found.times("date")) == ([1, 2], [datetime(2020, 4, 25), None])


@pytest.mark.parametrize("text", ["q_cfs,date\n", "q_cfs,date\n,\n# none yet\n"])
def test_a_header_alone_is_a_table_of_no_rows(tmp_path, text):
    found = table(tmp_path, text)
    assert (len(found), list(found.numbers("q_cfs")), found.texts("date"), found.times("date")) == (0, [], [], [])


def test_ambiguous_dates_need_an_order(tmp_path):
    text = "q_cfs,date\n1,01/02/2020\n"
    assert table(tmp_path, text, options=FileOptions(day_first=True)).times("date") == [datetime(2020, 2, 1)]
    with pytest.raises(InputError, match=r"line 2.*month first or day first"):
        table(tmp_path, text).times("date")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("speed,head\n1,2\n", 'no column q_cfs, only "speed,head"'),
        ("q_cfs,Flow\n1,2\n", "both give q_cfs"),
        ("flow,date\nm3/s,\n1,\n", 'line 2: the column for q_cfs is in "m3/s"'),
        ("q_cfs,tsh_ft\n1,2\n1,5,2\n", "line 3: the row"),
        ("q_cfs,tsh_ft\n1,2\nlots,2\n", 'line 3: "lots" in column q_cfs is not a number'),
        (workbook(a=[["flow"], [1]], b=[["flow"], [2]]), "several"),
    ],
    ids=range(7),
)
def test_a_bad_table_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, content).numbers("q_cfs")


def test_an_opendocument_table_is_read_unless_it_has_merged_or_hidden_rows(tmp_path):
    cell = '<table:table-cell office:value-type="string" office:string-value="{}" {}/>'.format
    assert table(tmp_path, ods(cell("flow", ""), cell(5, "")), refuses_hidden=True).numbers("q_cfs") == [5]
    for mark, cause in (('table:number-rows-spanned="2"', "merged"), ('table:visibility="filter"', "hidden")):
        with pytest.raises(InputError, match=cause):
            table(tmp_path, ods(cell("flow", ""), cell(5, mark)), refuses_hidden=True)
