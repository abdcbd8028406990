"""Text is decoded and split, and its rows keep their cells and their line numbers."""

import csv
import io
import random

import pytest
from reading_kit import in_small_blocks, long_table, read, refusal, saved
from seeds import seeds

from pumpflow.formats.tables.file_types import grids_in
from pumpflow.schemas.reading_options import ReadingOptions
from pumpflow.schemas.status import APPROVED, ESTIMATED


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_long_row_may_leave_out_its_optional_cells(tmp_path, line_end):
    text = long_table(tmp_path, ["1", "2,E", "3,,A"], ",code,quality").read_text().replace("\n", line_end)
    result = read(saved(tmp_path, text))
    assert (result.values(), result.column("status")) == ([1, 2, 3], [0, ESTIMATED, APPROVED])
    assert "line 5: the row" in refusal(saved(tmp_path, f"{text}A,2020-01-02{line_end}"))


@pytest.mark.parametrize("size", [50, 333, 1 << 20])
def test_lines_are_counted_through_blank_rows_and_quoted_line_breaks(tmp_path, monkeypatch, size):
    in_small_blocks(monkeypatch, size)
    rows = 'A,2020-01-01,1,"two\nlines"\n\n  \nA,2020-01-02,2\n# checked\nseries,time,value,note\n' * 30
    text = "series,time,value,note\n" + rows
    assert read(saved(tmp_path, text)).values() == [1, 2] * 30
    assert "line 212:" in refusal(saved(tmp_path, text + "A,2020-01-03,x,\n"))


SIGNS = ["°", "m³/s", "Peña", "’", "µS/cm", "Zürich – 2"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("rows_above", [0, 100])
def test_a_few_signs_settle_the_encoding_wherever_they_come(tmp_path, monkeypatch, encoding, rows_above):
    in_small_blocks(monkeypatch, 333)
    for sign in SIGNS:
        text = "series,time,value\r\n" + "A,2020-01-01,1\r\n" * rows_above + f"B {sign},2020-01-01,2\r\n"
        assert read(saved(tmp_path, text.encode(encoding))).values(f"B {sign}") == [2]


def test_another_encoding_can_be_named(tmp_path):
    path = saved(tmp_path, "time,Šťavnica\n2020-01-01,1\n".encode("cp1250"))
    assert "line 1: the file mixes encodings" in refusal(path)
    assert "--encoding" in refusal(path, encoding="utf-8")
    assert list(read(path, encoding="cp1250").series) == ["Šťavnica"]


@pytest.mark.parametrize("name", ["klingon", "hex", "\0"])
def test_an_unknown_encoding_is_refused(cli, tmp_path, name):
    done = cli("load", saved(tmp_path, "time,A\n2020-01-01,1\n"), "--encoding", name)
    assert (done.status, "--encoding" in done.err) == (2, True)


@pytest.mark.parametrize("rows_between", [0, 200])
@pytest.mark.parametrize("encodings", [("utf-8", "cp1252"), ("cp1252", "utf-8")])
def test_files_joined_in_two_encodings_are_refused(tmp_path, monkeypatch, encodings, rows_between):
    in_small_blocks(monkeypatch, 333)
    first, last = ("Peña,2020-01-01,1\n".encode(encoding) for encoding in encodings)
    data = b"series,time,value\n" + first + b"A,2020-01-01,1\n" * rows_between + last
    assert "mixes encodings" in refusal(saved(tmp_path, data))


@pytest.mark.parametrize(
    "text",
    [
        "Station 5, Miami\nRaw, hourly\ntime;A\n2020-01-01;1,5\n2020-01-02;2,5\n2020-01-03;3\nAll checked, by Pat\n",
        "time,A,remarks\n2020-01-01,1.5,on; ok\n2020-01-02,2.5,off; ok\n2020-01-03,3,Pat's; ok\n",
        "time|A\n2020-01-01|1,5\n2020-01-02|2,5\n2020-01-03|3,0\n",
        "time\tA\nJanuary 1, 2020\t1,5\nJanuary 2, 2020\t2,5\nJanuary 3, 2020\t3,0\n",
        "date        A\n2020-01-01  1,5\n2020-01-02  2,5\n2020-01-03  3,0\n",
        '"time", "A"\n "2020-01-01", "1.5"\n "2020-01-02", "2.5" \n "2020-01-03", "3"\n',
        '# pipes of 6,"8 and 10 inches\ntime,A\n2020-01-01,1.5\n2020-01-02,2.5\n2020-01-03,3\n\x1a',
        "Key:\tvalue\n" * 12 + "time,A\n2020-01-01,1.5\n2020-01-02,2.5\n2020-01-03,3\n",
        "sep=;\ntime;A\n2020-01-01;1,5\n2020-01-02;2,5\n2020-01-03;3\n",
    ],
    ids=["titles", "remarks", "bars", "tabs", "spaces", "spaced quotes", "comment", "many titles", "declared"],
)
def test_the_separator_is_found(tmp_path, text):
    assert read(saved(tmp_path, text)).values("A") == [1.5, 2.5, 3]


def test_columns_between_spaces_can_be_given_by_number(tmp_path):
    path = saved(tmp_path, "".join(f"CANAL1 100200-11A   USLEV    240613   00{n}0     00008.2{n}\n" for n in "01"))
    assert all(flag in refusal(path) for flag in ("--time-column", "--column", "--time-format"))
    result = read(path, time_column=["4", "5"], columns="6=A", time_format="%y%m%d %H%M")
    assert (result.times(), result.values()) == (["2024-06-13 00:00", "2024-06-13 00:10"], [8.2, 8.21])


@pytest.mark.parametrize("size", [20, 1 << 20])
@pytest.mark.parametrize("end", ['"2', '"2\n', '"2\n2020-01-03,3\n', '"2\n2020-01-03,3"\n'])
def test_a_quote_that_is_not_closed_is_refused_with_its_line(tmp_path, monkeypatch, size, end):
    in_small_blocks(monkeypatch, size)
    text = "time,A\n" + "2020-01-01,1\n" * 3000 * (size > 20) + f"2020-01-02,{end}"
    assert f"line {3002 if size > 20 else 2}: a quote is not closed" in refusal(saved(tmp_path, text))


def test_random_rows_are_split_as_the_standard_library_splits_them(tmp_path, monkeypatch):
    for seed in seeds(40):
        rng = random.Random(seed)
        in_small_blocks(monkeypatch, rng.choice([7, 50, 1000]))
        cells = ["1", "2", "3", "", "é", "a,b", '6"', "two\nlines", "\n"]
        rows = [["x", *rng.choices(cells, k=rng.choice([2, 2, 2, 2, 0, 1, 4]))] for _ in range(rng.randrange(1, 20))]
        rows = [row if rng.random() < 0.9 else [] for row in rows]
        csv.writer(out := io.StringIO(), lineterminator="\r\n").writerows(rows)
        text = "sep=,\n" + out.getvalue().replace("\r\n", "\n")
        reader = csv.reader(io.StringIO(text))
        expected = [(reader.line_num - "".join(row).count("\n"), row) for row in reader if row][1:]
        path = saved(tmp_path, text.replace("\n", rng.choice(["\n", "\r\n", "\r", "\r\r\n"])))
        for grid in grids_in(path, ReadingOptions(), [], path.name):
            assert expected == [
                (line, block.ragged.get(line) or [column[at].as_py() for column in block.columns])
                for block in grid.blocks(2, 3)
                for at, line in enumerate(block.lines)
            ]
