"""Downloads from DBHYDRO and DBHYDRO Insights are read with their metadata."""

import csv
import json
from datetime import datetime

import pytest
from reading_kit import read, refusal, saved, zipped

from pumpflow.schemas.readings import SeriesInfo
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, NAVD88, NGVD29, PROVISIONAL

INSIGHTS = (
    "TIMESERIESID,STATION,SOURCE_TIMESERIES,PARAMETER,TIMESTAMP,VALUE,CODE,REVISION_DATE,QUALITY_CODE\n"
    '"ZZ001","S99_T","S99-T",STG,2023-07-11 14:02:17,-0.184,E, ,A\n'
    '"ZZ001","S99_T","S99-T",STG,2023-07-11 14:15:00, ,M, ,P\n'
    '"ZZ002","S99_P","S99-Q",FLOW,2023-07-11 14:15:00,12, , ,P\n'
)
METADATA = "DBKEY,STATION,TYPE,UNITS,FQ\n"
BREAKPOINT = "01-JAN-2020 00:00,S13-H,01234,1.5,,\n"
STAGE = ("06570", "S13 H", "STG", "ft NGVD29", "BK")
SPEED = ("AB123", "S13_P", "RPM", "rpm", "BK")


def preamble(*series):
    rows = [
        f'"{key}","{station}","{kind}","{unit}","{frequency}","INST","0","","NA","WMD","1985","2020",'
        '"BRO","260358","801231","25","50","41","",""\r\n'
        for key, station, kind, unit, frequency in series
    ]
    return (
        '"Time Series Data"\r\n"DBKEY","STATION","TYPE","UNITS","FQ","STAT","STRATA","OPNUM","RCDR","AGENCY",'
        '"START","END","CNTY","LAT","LONG","SEC","TWP","RNG","ALTERNATE ID"\r\n' + "".join(rows)
    )


BREAKPOINTS = preamble(STAGE, SPEED) + (
    "01-OCT-2019 00:00,S13+H,06570,1.52,,QA'ed\r\n"
    "01-OCT-2019 00:07:30,S13+H,06570,0,M,Provisional\r\n"
    "\r\n"
    "01-OCT-2019 24:00,S13P-1,AB123,1200,E,\r\n"
    " \r\n"
    "MEASURING POINT REFERENCE ELEVATION\r\n"
    "Station,Elevation,Since\r\n"
    "S13 H,9.25,01-JAN-2001\r\n"
)


@pytest.mark.parametrize("unit", ["ft NAVD88", "m NGVD29"])
def test_a_dbkey_described_in_two_ways_is_refused(tmp_path, unit):
    first, second = (f"01234,S13_H,STG,{written},BK\n" for written in ("ft NGVD29", unit))
    path = saved(tmp_path, METADATA + first + second + BREAKPOINT)
    assert "line 3: the series 01234 is described twice" in refusal(path)
    assert read(saved(tmp_path, METADATA + first + first + BREAKPOINT)).values() == [1.5]
    joined = "MEASURING POINT REFERENCE ELEVATION\n".join(METADATA + part + BREAKPOINT for part in (first, second))
    assert "line 5: a second download" in refusal(saved(tmp_path, joined))


def test_a_real_daily_download_keeps_its_leading_zero_and_datum(real):
    result = read(real / "dbhydro/C-54_01952.csv")
    assert result.series == {"01952": SeriesInfo("01952", ("C-54",), "ft", "DA", "MAX")}
    assert result.column("status") == [NGVD29] * 33
    assert (result.times()[0], result.values()[0], result.values()[-1]) == ("1990-01-01 00:00", 10.6, 10.18)


def test_a_real_download_of_two_series(real):
    result = read(real / "dbhydro/two_series_15069_15081.csv")
    assert {series: len(rows) for series, rows in result.rows.items()} == {"15069": 33, "15081": 33}
    assert result.series["15081"].unit == "MPH"
    assert result.notes.other_codes == {"15069": {"PT": 1}}


def test_a_real_download_without_rows_is_a_notice(real):
    result = read(real / "dbhydro/no_rows_15081.csv")
    assert result.rows == {}
    assert "no readings" in result.notices


def test_a_real_download_saved_again_by_pandas(real):
    result = read(real / "dbhydro/resaved_flows.csv")
    rows = [row for rows in result.rows.values() for row in rows]
    assert (len(result.series), len(rows)) == (7, 202)
    expected = {(None, 0), ("E", ESTIMATED), ("M", MISSING), ("P", PROVISIONAL)}
    assert {(row["code"], row["status"]) for row in rows} == expected
    assert {series.frequency for series in result.series.values()} == {"DA"}


def test_the_real_second_layout_is_read_only_without_its_cut_off_row(real, tmp_path):
    path = real / "dbhydro/second_layout_truncated.csv"
    assert f"{path}, line 28" in (message := refusal(path))
    assert "cut off" in message
    result = read(saved(tmp_path, path.read_bytes().rpartition(b"\n")[0] + b"\n"))
    assert result.series == {"91598": SeriesInfo("91598", ("S39_S",), "cfs", "DA", "MEAN")}
    assert (len(result.values()), result.values()[-1]) == (22, 360.759)


def test_the_real_station_files_agree_with_the_csv_module(real):
    result = read(real / "s25b/hourly.csv")
    rows = list(csv.DictReader((real / "s25b/hourly.csv").read_text().splitlines()))
    times = [datetime.strptime(row.pop("Time"), "%m/%d/%y %H:%M") for row in rows]
    assert result.rows.keys() == rows[0].keys()
    for series in rows[0]:
        assert result.column("time", series) == times
        assert result.values(series) == [float(row[series]) for row in rows]
    assert len(read(real / "s25b/archive_daily.csv").values("S25B_P")) == 244


def test_breakpoints_have_no_header_and_may_have_a_footer(tmp_path):
    result = read(saved(tmp_path, BREAKPOINTS))
    assert result.notes.format == "DBHYDRO breakpoint"
    assert result.series["06570"] == SeriesInfo("06570", ("S13 H", "S13+H"), "ft", "BK", "INST")
    assert result.times("06570") == ["2019-10-01 00:00", "2019-10-01 00:07:30"]
    assert result.values("06570") == [1.52, None]
    assert result.column("status", "06570") == [NGVD29 | APPROVED, NGVD29 | MISSING | PROVISIONAL]
    assert result.column("quality", "06570") == ["QA'ed", "Provisional"]
    assert result.times("AB123") == ["2019-10-02 00:00"]


def test_a_key_that_lost_its_zero_is_padded_and_one_that_became_a_float_is_refused(tmp_path):
    assert "06570" in read(saved(tmp_path, BREAKPOINTS.replace("06570", "6570"))).series
    assert "1.20E+13" in refusal(saved(tmp_path, BREAKPOINTS.replace("06570", "1.20E+13")))


def test_a_series_missing_from_the_metadata_is_refused(tmp_path):
    assert "line 8: the series XY999" in refusal(saved(tmp_path, BREAKPOINTS.replace(",AB123,", ",XY999,")))


def test_a_bad_first_breakpoint_is_not_taken_for_metadata(tmp_path):
    path = saved(tmp_path, BREAKPOINTS.replace("01-OCT-2019 00:00,S13+H,06570,1.52,", "soon,S13+H,06570,,M"))
    assert 'line 5: "soon" is not a date' in refusal(path)


def test_a_datum_that_contradicts_the_file_is_refused_and_speeds_get_none(tmp_path):
    path = saved(tmp_path, BREAKPOINTS)
    assert "06570 is in NGVD29, but the datum given is NAVD88" in refusal(path, datum="NAVD88")
    assert read(path, datum="NGVD29").column("status", "AB123")[0] & (NGVD29 | NAVD88) == 0


def test_insights_stages_need_a_datum(tmp_path):
    for comments in ("", "# NGVD29 or NAVD88, as chosen\n"):
        assert "--datum" in refusal(saved(tmp_path, comments + INSIGHTS))
    result = read(saved(tmp_path, INSIGHTS), datum="NGVD29")
    assert result.series["ZZ001"].names == ("S99-T", "S99_T")
    assert result.values("ZZ001") == [-0.184, None]
    assert result.column("status", "ZZ001") == [NGVD29 | ESTIMATED | APPROVED, NGVD29 | MISSING | PROVISIONAL]
    assert result.column("status", "ZZ002") == [PROVISIONAL]
    assert result.column("code", "ZZ002") == [None]


@pytest.mark.parametrize(
    "line",
    ["# ZZ001,S99_T,STG,BK,INST,Instantaneous water level (ft NGVD29)", "# Datum: NGVD29", "# Units: m", "# In UTC"],
)
def test_an_insights_comment_is_no_evidence(tmp_path, line):
    comments = '# Disclaimer, "provisional\n' * 500 + f"{line}\n"
    path = saved(tmp_path, zipped({"x.csv": comments + INSIGHTS + f"{line}.\n"}))
    assert "--datum NAVD88" in refusal(path)
    result = read(path, datum="NAVD88")
    assert (result.notes.format, result.notices) == ("DBHYDRO Insights", "")
    assert (result.times("ZZ001")[0], result.values("ZZ001")[0]) == ("2023-07-11 14:02:17", -0.184)
    assert [result.column("status", dbkey)[0] & (NAVD88 | NGVD29) for dbkey in ("ZZ001", "ZZ002")] == [NAVD88, 0]


def test_insights_keeps_eastern_standard_time_in_summer(tmp_path):
    assert read(saved(tmp_path, INSIGHTS), datum="NAVD88", utc_offset_hours=0).times("ZZ002") == ["2023-07-11 19:15"]


def test_insights_times_may_lack_their_seconds_or_their_midnight(tmp_path):
    text = INSIGHTS.replace("2023-07-11 14:02:17", "2023-07-11").replace("14:15:00", "14:15")
    assert read(saved(tmp_path, text), datum="NAVD88").times("ZZ001") == ["2023-07-11 00:00", "2023-07-11 14:15"]


def test_insights_json_is_month_first_and_gives_each_rows_unit_and_datum(tmp_path):
    row = {"timeseriesID": "01234", "station": "S99_H", "source_timeseries": "S99-U-L", "parameter": "STG"}
    row |= {"timestamp": "03/02/2024 00:00", "value": 3.417, "units": "ft NGVD29", "code": None}
    row |= {"revisionDate": "03/20/2024 08:10", "qualityCode": "A"}
    rows = [row, row | {"timestamp": "03/02/2024 06:15:42", "value": None, "code": "N", "qualityCode": "P"}]
    result = read(saved(tmp_path, json.dumps({"timeseriesIDs": "01234", "timeseries": rows})))
    assert (result.times("01234"), result.values()) == (["2024-03-02 00:00", "2024-03-02 06:15:42"], [3.417, None])
    assert result.column("status") == [NGVD29 | APPROVED, NGVD29 | MISSING | PROVISIONAL]


def test_insights_learns_of_an_unfamiliar_stage_from_the_stations(tmp_path):
    path = saved(tmp_path, INSIGHTS.replace("STG", "LEVEL2"))
    assert read(path).values("ZZ001") == [-0.184, None]
    assert "--datum" in refusal(path, stage_series=frozenset({"S99_T"}))


@pytest.mark.parametrize("content", [zipped({}), b"", b"# nothing found\n", b"series,time,value\n"])
def test_an_empty_download_is_a_notice(tmp_path, content):
    result = read(saved(tmp_path, content))
    assert (result.rows, "no readings" in result.notices) == ({}, True)


def test_an_exported_daily_file_without_a_key_is_named_for_its_station(tmp_path):
    text = preamble(("", "'=S13", "FLOW", "cfs", "DA")) + (
        '"Station","DBKEY","Daily Date","Data Value","Qualifer","Revision Date"\r\n'
        '"\'=S13","","01-JAN-2020","12.500","E","02-JAN-2020"\r\n'
        '"\'=S13","","02-JAN-2020","","M","02-JAN-2020"\r\n \r\n'
    )
    result = read(saved(tmp_path, text))
    assert result.series == {"=S13": SeriesInfo("=S13", (), "cfs", "DA", "INST")}
    assert (result.values(), result.column("code")) == ([12.5, None], ["E", "M"])


def test_an_exported_step_in_the_autumn_hour_is_no_clock_change(tmp_path):
    step = '"01-NOV-2020 01:10:00.250","S13_1","","{}","",""\r\n'
    result = read(saved(tmp_path, preamble(("", "S13_1", "FLOW", "cfs", "BK")) + step.format(0) + step.format(9)))
    assert result.column("time", "S13_1") == [datetime(2020, 11, 1, 1, 10, 0, 250_000)] * 2
    assert result.values() == [0, 9]


def test_exported_flows_by_unit_are_a_series_a_pump(tmp_path):
    text = (
        "station,unit,date,flow_cfs,qualifier,coverage,flags,rating_set\n"
        "'-S13,1,2020-01-01,1.5,E,0.9,a|b,2009\n'-S13,m,2020-01-01,,M,0,,2009\n"
    )
    result = read(saved(tmp_path, text))
    assert list(result.series.values()) == [SeriesInfo(name, (), "cfs", "DA") for name in ("-S13_1", "-S13_m")]
    assert (result.values("-S13_1"), result.values("-S13_m")) == ([1.5], [None])


def test_exported_breakpoints_are_not_daily(tmp_path):
    text = "station,time,flow_cfs,qualifier,flags,rating_set\nS13,2020-01-01T06:00:00.500,1.5,,,2009\n"
    result = read(saved(tmp_path, text))
    assert result.series == {"S13": SeriesInfo("S13", (), "cfs", "BK")}
    assert result.times() == ["2020-01-01 06:00:00.500000"]


def test_a_download_whose_date_column_was_deleted_is_not_taken_for_empty(tmp_path):
    rows = '"Station","DBKEY","Data Value","Qualifer","Revision Date"\n"S13 H","06570","1.5","","31-MAY-1996"\n'
    assert "line 4" in refusal(saved(tmp_path, preamble(STAGE) + rows))
