"""Random records in each source system's layout must read back, however the file is then saved."""

import csv
import gzip
import io
import random
import re

import pytest
from fuzzing import PARSERS, fuzz
from reading_kit import in_small_blocks, read, refusal, saved, values_by_series, workbook, zipped
from seeds import seeds
from source_files import WRITERS, insights_json, written

from pumpflow.schemas.errors import InputError


def as_read(path, options):
    result = read(path, **options)
    return [
        sorted(
            zip(result.column("time", name), (value and round(value, 6) for value in result.values(name)), strict=True),
            key=lambda pair: pair[0],
        )
        for name in result.rows
    ]


def cells_of(text):
    """As a spreadsheet that opens the file splits it."""
    separator = max(",;\t", key=text.splitlines()[-2].count)
    return list(csv.reader(text.splitlines(), delimiter=separator))


def by_a_spreadsheet(text, separator=",", number=str, quoting=csv.QUOTE_MINIMAL):
    rows = cells_of(text)
    width = max(map(len, rows))
    rows = [[number(cell) if re.fullmatch(r"-?\d+\.\d+", cell) else cell for cell in row] for row in rows]
    csv.writer(out := io.StringIO(), delimiter=separator, quoting=quoting).writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return out.getvalue()


def as_a_workbook(text):
    rows = [
        [float(cell) if re.fullmatch(r"-?\d+\.\d+", cell) else cell or None for cell in row] for row in cells_of(text)
    ]
    return workbook(data=rows)


# These change no cell, so the result must be the same.
COPIES = (
    str,
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.rstrip(),
    lambda text: text + "\n\n",
    lambda text: gzip.compress(text.encode()),
    lambda text: zipped({"logger/data.dat": text}),
)
RESAVINGS = (
    by_a_spreadsheet,
    lambda text: by_a_spreadsheet(text, "\t"),
    lambda text: text.replace("\t", ","),
    lambda text: by_a_spreadsheet(text, quoting=csv.QUOTE_ALL),
    lambda text: by_a_spreadsheet(text, number=lambda cell: f"{float(cell):g}"),
    lambda text: by_a_spreadsheet(text, ";", lambda cell: cell.replace(".", ",")),
    lambda text: "Station report\n\n" + text,
    lambda text: text + text,
    as_a_workbook,
)


def test_usgs_daily_values_keep_their_statistic(tmp_path):
    titles = "#  70001  00065  00001  Gage height, feet (Maximum)\n#  70002  00060  00003  Discharge, cfs (Mean)\n"
    names = "agency_cd\tsite_no\tdatetime\t70001_00065_00001\t70002_00060_00003\n5s\t15s\t20d\t14n\t14n\n"
    result = read(saved(tmp_path, f"{titles}{names}USGS\t07007\t2020-07-25\t2.5\t91\n"))
    declared = [(series.unit, series.frequency, series.statistic) for series in result.series.values()]
    assert declared == [("ft", "DA", "MAX"), ("cfs", "DA", "MEAN")]


def test_a_campbell_time_of_maximum_is_no_series(tmp_path):
    head = "TOA5,K7\nTIMESTAMP,RECORD,Lvl_Max,Lvl_TMx\nTS,RN,ft,TS\n,,Max,TMx\n"
    path = saved(tmp_path, f"{head}2020-07-25 01:00:00,1,2.5,2020-07-25 00:12:00\n")
    assert values_by_series(path, frequency="daily") == {"Lvl_Max": [2.5]}


@pytest.mark.parametrize("name", ["QaQc.Merged.DailyMean.24HR", "Day.Mean"])
def test_a_kiwis_daily_mean_keeps_its_date(tmp_path, name):
    result = read(saved(tmp_path, f"#ts_id;7\n#ts_name;{name}\n#Timestamp;Value\n2020-07-25T00:00:00.000+10:00;2.5\n"))
    assert (result.times(), result.series["7"].statistic) == (["2020-07-25 00:00"], "MEAN")


@pytest.mark.parametrize("writer", WRITERS)
def test_a_random_record_reads_back(tmp_path, monkeypatch, writer):
    for seed in seeds(len(COPIES)):
        rng = random.Random(seed)
        in_small_blocks(monkeypatch, rng.choice([333, 1 << 20]))
        record, text, options = written(writer, rng)
        path = saved(tmp_path, COPIES[seed % len(COPIES)](text))
        assert as_read(path, options) == record.in_feet(), f"seed {seed}"


@pytest.mark.parametrize("writer", [writer for writer in WRITERS if writer is not insights_json])
def test_a_file_that_is_saved_again_gives_the_same_or_is_refused(tmp_path, writer):
    same = 0
    for seed in (tried := seeds(len(RESAVINGS))):
        record, text, options = written(writer, random.Random(seed))
        path = saved(tmp_path, RESAVINGS[seed % len(RESAVINGS)](text))
        try:
            found = as_read(path, options)
        except InputError:
            print(seed, refusal(path, **options))
            assert str(path) in refusal(path, **options)
            continue
        assert [list(dict.fromkeys(pairs)) for pairs in found] == record.in_feet(), f"seed {seed}"
        same += 1
    assert 2 * same >= len(tried)


@pytest.mark.parametrize("parser", PARSERS)
def test_a_damaged_file_gives_readings_or_a_message(tmp_path, parser):
    outcomes = {fuzz(parser, seed, tmp_path) for seed in seeds(30)}
    assert "refused" in outcomes
    assert outcomes <= {"read", "refused"}


def test_a_system_whose_text_has_sections_is_one_table_in_a_workbook(tmp_path):
    rows = [["#ts_id", "4711"], ["#Timestamp", "Value"], ["2024-06-13 00:00", 1.5], ["2024-06-13 00:15", 2.5]]
    result = read(saved(tmp_path, workbook(data=rows)))
    assert (result.notes.format, result.values("4711")) == ("KiWIS", [1.5, 2.5])
