import contextlib
import gc
import gzip
import io
import random
import subprocess
import sys

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from ods_kit import ods
from reading_kit import in_small_blocks, read, refusal, saved, workbook, zipped

from pumpflow.formats.readings import table_reader
from pumpflow.formats.tables import limits
from pumpflow.schemas.errors import InputError

TEXT = "series,time,value\n" + "".join(f'"A",2020-01-{day:02} 06:00,{day}.5\n' for day in range(1, 29))
PACKED = {
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped({"a.csv": TEXT}),
    "xlsx": workbook(data=[line.split(",") for line in TEXT.splitlines()]),
    "parquet": pd.read_csv(io.StringIO(TEXT), parse_dates=["time"]).to_parquet(),
}


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    assert f"{tmp_path / 'absent.csv'}: there is no such file" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (random.Random(1).randbytes(5000), "not a text file"),
        (b"<!DOCTYPE html><title>Service unavailable</title>", "web page"),
        (b"Dear Pat,\nthe data will follow.\n", "no header"),
        (b"BZh91AY&SY", "Unpack it"),
        (TEXT.encode() * 2 + bytes(500), "line 59: the text gives way to zero bytes"),
        (TEXT.encode("utf-16")[:-1], "cut off"),
        (gzip.compress(gzip.compress(PACKED["gzip"])), "two deep"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_table_is_refused(tmp_path, content, cause):
    assert cause in refusal(saved(tmp_path, content))


@pytest.mark.parametrize("kind", PACKED)
def test_a_cut_off_container_is_refused(tmp_path, kind):
    assert len(read(saved(tmp_path, PACKED[kind])).values()) == 28
    assert "cut off" in refusal(saved(tmp_path, PACKED[kind][:-30]))


@pytest.mark.parametrize("kind", ["text", *PACKED])
def test_random_damage_raises_nothing_but_input_errors(tmp_path, kind):
    rng = random.Random(kind)
    for _ in range(60):
        content = bytearray(PACKED.get(kind, TEXT.encode()))
        at = rng.randrange(len(content))
        content[at : at + rng.choice([1, 1, 9])] = rng.choice([rng.randbytes(1), b'"', b",", b"\n", b""])
        with contextlib.suppress(InputError):
            read(saved(tmp_path, content))


@pytest.mark.parametrize("length", [1_100_000, 6_000_000])
def test_a_line_has_a_limit(tmp_path, length):
    assert "line 30: the line is longer than the limit" in refusal(saved(tmp_path, f"{TEXT}{'1,' * (length // 2)}\n"))


def test_columns_have_a_limit(tmp_path):
    names = ",".join(f"S{column}" for column in range(5000))
    assert "5,001 columns are more than the limit" in refusal(saved(tmp_path, f"time,{names}\n"))


def test_a_header_below_the_limit_is_not_mistaken_for_no_readings(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "HEAD_ROWS", 100)
    assert "header is not within the limit" in refusal(saved(tmp_path, "# note\n" * 101 + TEXT))


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_unpacking_has_a_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "RATIO_APPLIES_FROM_BYTES", 1_000_000)
    assert "200 times its size" in refusal(saved(tmp_path, pack(TEXT.encode() + b"\n" * 5_000_000)))


def test_a_stray_cell_in_a_far_corner_is_refused_before_it_takes_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ50000"] = "time", 1
    book.save(tmp_path / "far.xlsx")
    assert "cell ZZ50000" in refusal(tmp_path / "far.xlsx")


def with_remarks(path, remarks):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "A", "remarks"])
        for row, remark in enumerate(remarks, 1):
            sheet.write_row(row, 0, [f"2020-01-01 {row // 3600:02}:{row // 60 % 60:02}:{row % 60:02}", 1.5, remark])
    return path


def test_a_shared_text_cannot_take_all_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "IN_MEMORY_BYTES", 100_000_000)
    assert "more memory than the limit of 0.1 GB" in refusal(with_remarks(tmp_path / "a", ["x" * 32_000] * 9000))
    assert len(read(with_remarks(tmp_path / "b", ["x" * 32_000] + [""] * 999)).values()) == 1000


@pytest.mark.parametrize(
    "cell",
    [
        f'office:value-type="string" office:string-value="{"x" * 32_000}"',
        'office:value-type="float" office:value="1" table:number-columns-repeated="1000"',
    ],
    ids=["text", "numbers"],
)
def test_a_repeated_cell_cannot_take_all_the_memory(tmp_path, monkeypatch, cell):
    monkeypatch.setattr(limits, "IN_MEMORY_BYTES", 100_000_000)
    assert "more memory than the limit" in refusal(saved(tmp_path, ods(f"<table:table-cell {cell}/>", repeated=20_000)))


def test_the_text_of_a_sheet_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TEXT_BYTES", 1_000_000)
    path = with_remarks(tmp_path / "a.xlsx", ["x" * 10_000] * 200)
    assert "row 101: the cells hold more text than the limit of 1 MB" in refusal(path)
    monkeypatch.setattr(limits, "TEXT_CELLS", 150)
    assert len(read(path).values()) == 200


def parquet_with(path, remarks, **options):
    times = pd.date_range("2020-01-01", periods=len(remarks), freq="min")
    pq.write_table(pa.table({"time": times, "A": range(len(remarks)), "remarks": remarks}), path, **options)
    return path


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"row_group_size": 50},
        {"use_dictionary": False},
        {"use_dictionary": False, "column_encoding": {"remarks": "DELTA_BYTE_ARRAY"}},
    ],
    ids=["dictionary", "small groups", "plain", "changes"],
)
def test_the_text_of_a_parquet_file_has_a_limit(tmp_path, monkeypatch, options):
    monkeypatch.setattr(limits, "TEXT_BYTES", 1_000_000)
    long = "x" * 10_000
    assert "more text than the limit of 1 MB" in refusal(parquet_with(tmp_path / "a", [long] * 500, **options))
    assert read(parquet_with(tmp_path / "b", [long] + [""] * 499, **options)).values() == list(range(500))


def test_a_parquet_column_of_lists_is_refused(tmp_path):
    assert "column remarks holds list" in refusal(parquet_with(tmp_path / "a", [[1, 2], [3]]))


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["2020-01-01 06:00"] * 101, {}),
        (["2020-01-01 06:00", "2020-01-01 07:00", "2020-01-01 08:00"] * 101, {}),
        (["2020-11-01 01:30"] * 101, {"timezone": "America/New_York"}),
        (pd.date_range("2020-01-01", periods=101, freq="s"), {"frequency": "daily"}),
    ],
    ids=["one time", "a few times", "the repeated hour", "one day"],
)
def test_the_rows_at_one_time_have_a_limit(tmp_path, monkeypatch, times, options):
    monkeypatch.setattr(limits, "ROWS_AT_ONE_TIME", 100)
    in_small_blocks(monkeypatch, 1000)
    path = saved(tmp_path, "time,A\n" + "".join(f"{time},1\n" for time in times))
    assert "A has more than the limit of 100 rows at one time, 2020-" in refusal(path, **options)


def test_each_series_has_its_own_count_of_rows_at_one_time(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS_AT_ONE_TIME", 100)
    assert len(read(saved(tmp_path, "time,A,B\n" + "2020-01-01 06:00,1,2\n" * 100)).values("B")) == 100


def test_reading_text_does_not_import_pandas(tmp_path):
    script = (
        "import sys, pathlib\n"
        "from pumpflow.formats.readings.read import ReadNotes, ReaderContext, read_readings\n"
        "batches = list(read_readings(pathlib.Path(sys.argv[1]), ReaderContext(), ReadNotes()))\n"
        "print(len(batches), 'pandas' in sys.modules)"
    )
    path = saved(tmp_path, "series,time,value,code\nA,2020-01-01,,M\nB,2020-01-01,1.5,PT\n\n")
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["2", "False"]


def test_too_many_series_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SERIES", 20)
    text = "series,time,value\n" + "".join(f"S{number},2020-01-01,1\n" for number in range(21))
    assert "line 22: the file has more than the limit of 20 series" in refusal(saved(tmp_path, text))
    monkeypatch.setattr(table_reader, "_MANY_SERIES", 5)
    assert "limit of 20 series" in refusal(saved(tmp_path, text.replace(",1\n", ",never read\n")))
    assert list(read(saved(tmp_path, text), columns="S7=A").series) == ["A"]


def test_json_that_is_too_large_or_too_deep_is_refused(tmp_path, monkeypatch):
    gc.collect()  # or an earlier test's garbage may be finalised at the recursion limit, where that fails
    assert "nested too deeply" in refusal(saved(tmp_path, '{"a":' * 5000))
    monkeypatch.setattr(limits, "JSON_BYTES", 1_000_000)
    assert "limit of 1 MB" in refusal(saved(tmp_path, '{"a": [' + " " * 1_000_000 + "]}"))
