from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading_kit import in_small_blocks, read, refusal, saved, workbook, zipped

from pumpflow.formats.readings.read import read_readings
from pumpflow.schemas.readings import ReaderContext, ReadNotes
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, NAVD88, NGVD29, PROVISIONAL


def long(folder, cells, more="", separator=","):
    rows = [f"A{separator}2020-01-01 00:{row % 60:02}{separator}{cell}\n" for row, cell in enumerate(cells)]
    return saved(folder, f"series,time,value{more}\n".replace(",", separator) + "".join(rows))


def test_sentinels_are_missing_and_counted_but_other_negatives_are_real(tmp_path):
    result = read(long(tmp_path, [-99999, -999999, -9999, "-999.0", -901, -902, "-3.4e38", -903, -0.5]))
    assert result.values() == [None] * 7 + [-903, -0.5]
    assert result.notes.sentinels == {"A": 7}


def test_codes_and_qualities_set_the_status(tmp_path):
    cells = ["0,M,", "0,n,", "1,E,A", "1,P,", "1,,Provisional", "1,PT,QA'ed", "1,?,", ",PT,"]
    result = read(long(tmp_path, cells, ",code,quality"))
    assert result.column("status") == [
        *(MISSING, MISSING, ESTIMATED | APPROVED, PROVISIONAL, PROVISIONAL, APPROVED, ESTIMATED, MISSING)
    ]
    assert result.column("code") == ["M", "N", "E", "P", None, "PT", "?", "PT"]
    assert result.notes.other_codes == {"A": {"PT": 2, "?": 1}}


def test_an_empty_cell_is_missing_in_a_long_table_and_no_reading_in_a_wide_one(tmp_path):
    assert read(long(tmp_path, ["", " ", "NaN", "n/a", 0])).values() == [None] * 4 + [0]
    wide = read(saved(tmp_path, "time,A,B\n2020-01-01,,1\n2020-01-02,NA,\n"))
    assert (wide.times("A"), wide.values("A"), wide.values("B")) == (["2020-01-02 00:00"], [None], [1])


@pytest.mark.parametrize("text", ["inf", "-Infinity", "1e999", "1.2.3", "12 ft", "#DIV/0!", "1_000", "2²", "0x1F"])
def test_a_value_that_is_no_number_is_refused_with_its_line(tmp_path, monkeypatch, text):
    in_small_blocks(monkeypatch)
    path = long(tmp_path, [1.5] * 40 + [text])
    assert f'{path}, line 42: "{text}" in column value' in refusal(path)


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ['"1,000"', "2.5", '"1,234,567.5"'], [1000, 2.5, 1234567.5]),
        (",", ['"1,000"', "900"], [1000, 900]),
        (",", ['"1,000"', '"2,5"'], [1, 2.5]),
        (";", ["1.200", "1,250"] * 30 + ["0,5"], [1200, 1.25] * 30 + [0.5]),
        (";", ["1,250", "2.5"], [1250, 2.5]),
        (";", ["1,250", "0,250"], [1.25, 0.25]),
        ("\t", ["1.250", "−2", "1\u00a0200"], [1.25, -2, 1200]),
        (",", ["ON", "off", "TRUE"], [1, 0, 1]),
    ],
)
def test_the_decimal_mark_comes_from_the_whole_file(tmp_path, monkeypatch, separator, cells, values):
    in_small_blocks(monkeypatch)
    assert read(long(tmp_path, cells, separator=separator)).values() == values


@pytest.mark.parametrize(
    ("separator", "cells", "cause"),
    [
        ("\t", ["1,250"], "decimals or thousands"),
        (";", ["1.250"], "decimals or thousands"),
        (";", ["1,5", "2.5"], "one decimal mark"),
        (",", ["1.234", '"1,5"'], "one decimal mark"),
        (",", ["1,5"], "more cells"),
    ],
)
def test_a_doubtful_decimal_mark_is_refused(tmp_path, separator, cells, cause):
    assert cause in refusal(long(tmp_path, cells, separator=separator))


def test_a_bare_decimal_comma_does_not_pass_as_a_code(tmp_path):
    assert 'line 3: "1,5" could be one number' in refusal(long(tmp_path, ["2,", "1,5"], ",code"))


def test_declared_units_are_converted_after_sentinels_are_found(tmp_path):
    text = "time,HW (m NAVD88),Q [m³/s],q_gpm,N,S13_M\n,,,,RPM,\n2020-01-01,3.048,1,448.831,5,1\n2020-01-02,-999,,,,\n"
    result = read(saved(tmp_path, text))
    units = {"HW": "ft", "Q": "cfs", "q_gpm": "cfs", "N": "rpm", "S13_M": None}
    assert {name: series.unit for name, series in result.series.items()} == units
    assert result.values("HW") == [pytest.approx(10), None]
    assert result.values("Q") + result.values("q_gpm") == pytest.approx([35.3147, 1], rel=1e-5)
    assert result.column("status", "HW") == [NAVD88, NAVD88 | MISSING]


def test_unit_and_datum_may_change_from_row_to_row(tmp_path):
    path = long(tmp_path, ["1,ft,NGVD 29", "0.3048,m,navd88"], ",unit,datum")
    result = read(path)
    assert result.values() == pytest.approx([1, 1])
    assert result.column("status") == [NGVD29, NAVD88]
    assert "line 3" in refusal(path, datum="NGVD29")


def test_a_given_datum_is_that_of_the_rows_that_have_none(tmp_path):
    path = long(tmp_path, ["1,NAVD88", "2,"], ",datum")
    assert read(path).column("status") == [NAVD88, 0]
    assert read(path, datum="NAVD88").column("status") == [NAVD88, NAVD88]


def test_a_comma_that_may_mark_thousands_among_semicolons_is_asked_about(tmp_path):
    path = long(tmp_path, ["1,250", "0"], separator=";")
    assert "--decimal" in refusal(path)
    assert (read(path, decimal="comma").values(), read(path, decimal="point").values()) == ([1.25, 0], [1250, 0])


@pytest.mark.parametrize(
    ("more", "cells", "cause"),
    [
        (",unit", ["1,ft", "2,cfs"], "two units"),
        (",unit", ["1,m", "2,"], "some have no unit"),
        (",parameter", ["1,STG", "2,FLOW"], "two parameters"),
        (",datum", ["1,NGVD29", "2,88"], '"88" is unknown'),
        (",datum", ["1,NGVD29", "2,MSL"], "two datums"),
        (" (m),unit", ["1,m", "2,ft"], "the header says m"),
    ],
)
def test_declarations_that_disagree_are_refused(tmp_path, more, cells, cause):
    assert "line 3" in (message := refusal(long(tmp_path, cells, more)))
    assert cause in message


def test_a_given_datum_goes_to_what_could_be_a_stage(tmp_path):
    path = saved(tmp_path, "time,H,Q (cfs),archive\n2020-01-01,1,2,3\n")
    result = read(path, datum="NAVD88", daily_series=frozenset({"archive"}))
    assert [rows[0]["status"] for rows in result.rows.values()] == [NAVD88, 0, 0]


@pytest.mark.parametrize("header", ["time,value\n", "When,Stage\n", ""])
def test_a_time_and_a_value_take_the_name_given(tmp_path, header):
    assert read(saved(tmp_path, header + "2020-01-01,1\n2020-01-02,\n"), series="HW").values("HW") == [1, None]


def test_a_series_must_have_exactly_one_source_for_its_name(tmp_path):
    assert "--series NAME" in refusal(saved(tmp_path, "time,value\n2020-01-01,1\n"))
    assert "Leave out --series" in refusal(long(tmp_path, [1]), series="B")
    assert "--series" in refusal(saved(tmp_path, "time,A,B\n2020-01-01,1,2\n"), series="A")


@pytest.mark.parametrize("name", ["=1+1", 'a "b", c', "../x/y", "NA", "007", "#2 pump", "Étang"])
def test_a_name_stays_text(tmp_path, name):
    frame = pd.DataFrame({"series": [name], "time": ["2020-01-01"], "value": [1]})
    assert list(read(saved(tmp_path, frame.to_csv(index=False))).series) == [name]


def test_a_wide_table_may_have_codes_remarks_and_a_series_named_like_a_label(tmp_path):
    result = read(saved(tmp_path, "id,time,HW,HW code,Gauge,Remarks\n1,2020-01-01,0,M,1.5,x\n2,2020-01-02,2,,1,\n"))
    assert {name: result.values(name) for name in result.series} == {"HW": [None, 2], "Gauge": [1.5, 1]}
    assert 'not read: "Remarks"' in result.notices


def test_names_may_be_in_the_row_above_their_units(tmp_path):
    result = read(saved(tmp_path, ",HW,Q\nTime,m,cfs\n2020-01-01,0.3048,2\n"))
    assert result.values("HW") + result.values("Q") == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,A,A\n2020-01-01,1,2\n", 'line 1: two columns are named "A"'),
        ("time,A (m),A (ft)\n2020-01-01,1,2\n", 'two columns are named "A"'),
        ("series,time,value,Value\nA,2020-01-01,1,2\n", "mean the same"),
        ("time,A,timestamp,B\n2020-01-01,1,2020-01-02,2\n", "both hold times"),
        ("time,A,B,code\n2020-01-01,0,2,M\n", "which series"),
        ("time,A,weather\n2020-01-01,1,fine\n", '"fine" in column weather'),
        ("time,A,,B\n2020-01-01,1,2,3\n", "column 3 has no name"),
        ("station,time,HW,TW\nS13,2020-01-01,1,2\n", "several of the columns"),
        ("time,A,B\n2020-01-01,1,2\n2020-01-02,1\n2020-01-03,1,2\n", "line 3: the row"),
        ("time,A,B\n2020-01-01,1,2\n2020-01-01,1,2\n2020-01-02,1,5,\n", "line 4: the row"),
        ("series,time,value,code\nA,2020-01-01,1.25,E\nA,2020-01-02,1.2", "line 3: the row"),
        ("series,time,value\nA,2020-01-01,1\nA,2020-01-02", "cut off"),
        ("series,time,value\nA,2020-01-01,1\n,2020-01-02,2\n", "line 3: the row does not name"),
        ("series,time,value\nA,,1\n", "line 2: the row has no time"),
        ("series,time,value\nA,soon,high\nA,2020-01-02,2\n", 'line 2: "soon"'),
        ('time,A,note\n2020-01-01,1,"a\n2020-01-02,2,b"\n', "line 2: a quote is not closed"),
        ('time,"A\n2020-01-01,1\n', "line 1: a quote is not closed"),
        ("2020-01-01,1\ntime,A\n2020-01-02,1\n", "above the header"),
        ("A,2020-01-01,1\nA,2020-01-02,1\n", "no header"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, cause):
    assert cause in refusal(saved(tmp_path, text))


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_long_row_may_leave_out_its_optional_cells(tmp_path, line_end):
    text = long(tmp_path, ["1", "2,E", "3,,A"], ",code,quality").read_text().replace("\n", line_end)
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


def test_interleaved_series_keep_their_order_and_come_in_large_batches(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 100_000)
    rows = "".join(f"S{row % 3},2020-01-01 06:00,{row}\n" for row in range(60_000))
    path, notes = saved(tmp_path, f"series,time,value\n{rows} \n"), ReadNotes()
    batches = list(read_readings(path, ReaderContext(), notes))
    assert [batch.rows["value"].to_pylist() for batch in batches] == [list(range(n, 60_000, 3)) for n in range(3)]
    assert notes.fraction_read == 1


def test_a_workbook_has_typed_cells_and_its_own_row_numbers(tmp_path):
    rows = [[], [], [None, "Date", "Time", "HW"], [None, date(2020, 1, 1), time(9, 30), 1.234]]
    rows += [[None, datetime(2020, 1, 1), timedelta(hours=24), "M"]]
    result = read(saved(tmp_path, workbook(data=rows)))
    assert (result.times(), result.values()) == (["2020-01-01 09:30", "2020-01-02 00:00"], [1.234, None])
    assert 'row 6: "high"' in refusal(saved(tmp_path, workbook(data=[*rows, [None, "1/1/20", "9:00", "high"]])))


def test_every_visible_sheet_with_a_table_is_read(tmp_path):
    sheets = {f"y{year}": [["time", "HW"], [date(year, 1, 1), year]] for year in (2020, 2021, 2022)}
    result = read(saved(tmp_path, workbook(["y2022"], about=[["Made by", "Pat"]], empty=[], **sheets)))
    assert result.values() == [2020, 2021]
    assert "sheet about" in result.notices
    assert "sheet y2022" in result.notices


def test_tables_that_share_a_name_and_dates_are_not_merged(tmp_path):
    text = "time,HW\n2020-01-01,1\n2020-01-02,2\n"
    assert "HW is also in" in refusal(saved(tmp_path, zipped({"S13.csv": text, "S14.csv": text})))
    members = {"a.csv": text, "b.csv": text.replace("HW", "TW"), "__MACOSX/._a.csv": b"\0", "terms.pdf": "%PDF"}
    assert list(read(saved(tmp_path, zipped(members))).series) == ["HW", "TW"]


def test_parquet_types_keep_their_meaning(tmp_path):
    columns = {
        "DBKEY": pa.array([1952, 1952]),
        "time": pa.array([1_593_604_800_001_600_000, 1_593_608_400_000_000_000], pa.timestamp("ns", "UTC")),
        "value": pa.array([1.23, None], pa.float32()),
        "code": pa.array(["E", None]).dictionary_encode(),
    }
    pq.write_table(pa.table(columns), path := tmp_path / "data", row_group_size=1)
    result = read(path)
    assert result.times("01952") == ["2020-07-01 07:00:00.002000", "2020-07-01 08:00"]
    assert (result.values(), result.column("code")) == ([1.23, None], ["E", None])


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_wide_frame_with_a_datetime_index(zone):
    index = pd.date_range("2020-07-01", periods=2, freq="h", tz=zone)
    result = read(pd.DataFrame({"HW": [1.5, np.nan], 91598: [1, 2], "on": [True, False]}, index=index))
    assert result.times("HW") == ["2020-06-30 23:00" if zone else "2020-07-01 00:00"]
    assert (result.values("91598"), result.values("on")) == ([1, 2], [1, 0])


def test_a_long_frame_with_mixed_cells_and_a_filtered_index():
    times = [datetime(2020, 7, 1, 9), pd.Timestamp("2020-07-01 15:00Z"), "2020-07-01 11:00"]
    frame = pd.DataFrame({"series": pd.Categorical(["A"] * 3), "time": times}, index=[7, 3, 9])
    result = read(frame.assign(value=[1.5, "M", None], code=[np.nan] * 3))
    assert result.times() == ["2020-07-01 09:00", "2020-07-01 10:00", "2020-07-01 11:00"]
    assert result.values() == [1.5, None, None]


def test_a_zoned_frame_of_daily_values_keeps_its_dates():
    frame = pd.DataFrame({"Q": [1.0]}, index=pd.DatetimeIndex(["2020-07-01"], tz="America/New_York"))
    assert read(frame, daily_series=frozenset("Q")).times() == ["2020-07-01 00:00"]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (pd.DataFrame({"time": pd.to_datetime(["2020-01-01", None]), "A": [1, 2]}), "row 2: the row has no time"),
        (pd.DataFrame({"time": ["2020-01-01"], "A": [np.inf]}), "not a number"),
        (pd.DataFrame({"time": ["2020-01-01"], "A": [[1, 2]]}), "not a number"),
        (pd.DataFrame({"A": [1.0], "B": [2.0]}), "holds dates"),
        (pd.Series([1.0]), "A Series cannot be loaded"),
    ],
)
def test_a_bad_frame_is_refused(frame, cause):
    assert cause in refusal(frame)


def test_an_empty_frame_is_a_notice():
    for frame in (pd.DataFrame(), pd.DataFrame(columns=["series", "time", "value"])):
        assert "no readings" in read(frame).notices
