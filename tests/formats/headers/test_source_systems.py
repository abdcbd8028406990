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
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, PROVISIONAL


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


def campbell(folder, unit, *cells):
    rows = "".join(f"2024-06-01 00:{row:02}:00,{row},{cell}\n" for row, cell in enumerate(cells))
    return saved(folder, f"TOA5,K7\nTIMESTAMP,RECORD,X\nTS,RN,{unit}\n,,Smp\n{rows}")


def test_a_campbell_true_is_one(tmp_path):
    assert read(campbell(tmp_path, "", 0, -1, "NAN", -7999, -1)).values() == [0, 1, None, None, 1]


def test_a_campbell_minus_one_that_is_a_measurement_stays(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 128)
    assert read(campbell(tmp_path, "ft", 0, -1)).values() == [0, -1]
    assert read(campbell(tmp_path, "", 0, -1), stage_series={"X"}).values() == [0, -1]
    assert read(campbell(tmp_path, "", *[-1] * 40, -1.01)).values() == [-1] * 40 + [-1.01]


def test_what_campbell_stores_for_nan_and_infinity_is_missing(tmp_path):
    cells = "+INF", "-INF", 2147483647, -2147483648, "2.147484E+09", "-2.147484E+09"
    assert read(campbell(tmp_path, "", *cells)).values() == [None] * len(cells)


def test_toaci1_has_its_processing_in_its_names(tmp_path):
    text = "TOACI1,K7,Day\nTMSTAMP,RECNBR,Q_AVG,Q_Max(1),Q\n2024-06-02 00:00:00,1,1,2,3\n2024-06-03 00:00:00,2,1,2,3\n"
    result = read(saved(tmp_path, text))
    found = [(series.statistic, result.times(name)[0][8:10]) for name, series in result.series.items()]
    assert found == [("MEAN", "01"), ("MAX", "01"), (None, "02")]


def kiwis(folder, *types, hour=0, name="Cmd"):
    rows = "".join(f"2024-06-0{day}T0{hour}:00:00.000-05:00;2.5;{kind}\n" for day, kind in enumerate(types, 2))
    return saved(folder, f"#ts_id;7\n#ts_name;{name}\n#Timestamp;Value;Interpolation Type\n{rows}")


@pytest.mark.parametrize(
    ("kind", "statistic", "day"),
    [
        *[(kind, None, 2) for kind in (101, 102, 103, 201, 202, 303)],
        *[(kind, None, 1) for kind in (104, 204, 304, "104.0")],
        *[(403, "MIN", 2), (503, "MAX", 2), (603, "MEAN", 2), (703, "SUM", 2), (205, "SUM", 2)],
        *[(404, "MIN", 1), (504, "MAX", 1), (604, "MEAN", 1), (704, "SUM", 1), (206, "SUM", 1)],
    ],
)
def test_kisters_interpolation_types(tmp_path, kind, statistic, day):
    zrxp = f"#REXCHANGE7|*|\n#LAYOUT(timestamp,value,interpolation_type)|*|\n20240602000000 1 {kind}\n"
    for path in (kiwis(tmp_path, kind, kind), saved(tmp_path, f"{zrxp}20240603000000 1 {kind}\n", "a.zrx")):
        result = read(path)
        assert (result.series["7"].statistic, result.times()[0]) == (statistic, f"2024-06-0{day} 00:00")


def test_instants_and_the_ends_of_periods_do_not_mix(tmp_path):
    assert "line 5: the times of 7 mean one thing here" in refusal(kiwis(tmp_path, 102, 104))


def test_a_kiwis_daily_mean_from_nine_is_no_archive(tmp_path):
    assert "run from 09:00" in refusal(kiwis(tmp_path, "", "", hour=9, name="DailyMean.09HR"), daily_series={"7"})


@pytest.mark.parametrize(
    ("kind", "day"), [("Preceding Constant", 1), ("Preceding Totals", 1), ("Succeeding Constant", 2)]
)
def test_aquarius_interpolation_types(tmp_path, kind, day):
    titles = f"# Time series identifier: Q@K7\n# Interpolation type: {kind}\n"
    path = saved(tmp_path, f"{titles}Timestamp,Value\n2024-06-02 00:00:00,1\n2024-06-03 00:00:00,2\n")
    assert read(path).times()[0] == f"2024-06-0{day} 00:00"


@pytest.mark.parametrize(("code", "statistic"), [("00001", "MAX"), ("00003", "MEAN"), ("00021", "OTHER")])
def test_a_usgs_statistic_is_known_by_its_code(tmp_path, code, statistic):
    text = f"agency_cd\tsite_no\tdatetime\t70001_00060_{code}\n5s\t15s\t20d\t14n\nUSGS\t07007\t2020-07-25\t91\n"
    (series,) = read(saved(tmp_path, text)).series.values()
    assert (series.frequency, series.statistic) == ("DA", statistic)


@pytest.mark.parametrize(("cells", "flows"), [(["1.2", "Eqp", "ZFl"], [1.2, None, 0]), (["ZFl", "ZFl"], [0, 0])])
def test_usgs_zero_flow_is_a_flow_of_zero_but_no_stage(tmp_path, cells, flows):
    titles = "#  1  00060  Discharge, cubic feet per second\n#  2  00065  Gage height, feet\n"
    names = "agency_cd\tsite_no\tdatetime\t1_00060\t2_00065\n5s\t15s\t20d\t14n\t14n\n"
    rows = "".join(f"USGS\t07007\t2020-07-25 0{hour}:00\t{cell}\tZFl\n" for hour, cell in enumerate(cells))
    result = read(saved(tmp_path, titles + names + rows))
    assert [result.values(name) for name in result.series] == [flows, [None] * len(cells)]
    assert {(series.frequency, series.statistic) for series in result.series.values()} == {(None, None)}


def test_adaps_remarks_and_qualities(tmp_path):
    titles = '# //FILE TYPE="NWIS-I UNIT-VALUES"\n# //PARAMETER LNAME="Discharge, cubic feet per second"\n'
    names = "DATE\tTIME\tTZCD\tVALUE\tPRECISION\tREMARK\tFLAGS\tQA\n8D\t6S\t6S\t16N\t1S\t1S\t32S\t1S\n"
    marks = (" ", "A"), ("e", "W"), ("X", "R"), ("A", "W")
    rows = "".join(f"20061013\t0{at}0000\tEST\t2.5\t3\t{remark}\ts\t{qa}\n" for at, (remark, qa) in enumerate(marks))
    result = read(saved(tmp_path, titles + names + rows), series="X")
    assert result.column("status") == [APPROVED, ESTIMATED | PROVISIONAL, *[MISSING | PROVISIONAL] * 2]
    assert (result.series["X"].unit, result.times()[1]) == ("cfs", "2006-10-13 01:00")


def test_any_rdb_may_have_its_formats_in_capitals(tmp_path):
    assert values_by_series(saved(tmp_path, "# Synthetic\nDATE\tHW\n10D\t16N\n2006-10-13\t2.5\n")) == {"HW": [2.5]}


def test_a_hobo_maximum_is_no_mean(tmp_path):
    text = 'Plot Title: K7\n#,Date Time,"Max: Level, ft"\n1,01/13/17 01:00:00 AM,2.5\n'
    assert [series.statistic for series in read(saved(tmp_path, text)).series.values()] == ["MAX"]


def test_noaa_flags_an_inferred_level_where_it_counts_a_preliminary_ones_outliers(tmp_path):
    names = "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality\n"
    marks = "0,0,0,0,v", "1,0,0,0,v", "1,0,0,0,p", "7,0,0,0,p"
    rows = "".join(f"2024-06-01 0{hour}:00,1.5,0.01,{cells}\n" for hour, cells in enumerate(marks))
    statuses = read(saved(tmp_path, names + rows), series="X").column("status")
    assert statuses == [APPROVED, APPROVED | ESTIMATED, PROVISIONAL, PROVISIONAL]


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
