"""The columns of a long or a wide table go to the right series, and two gauges never merge into one."""

import pandas as pd
import pytest
from reading_kit import read, refusal, saved, table, values_by_series

from pumpflow.schemas.status import ESTIMATED, MISSING, PROVISIONAL


@pytest.mark.parametrize("name", ["=1+1", 'a "b", c', "../x/y", "NA", "007", "#2 pump", "Étang"])
def test_a_name_stays_text(tmp_path, name):
    frame = pd.DataFrame({"series": [name], "time": ["2020-01-01"], "value": [1]})
    assert list(read(saved(tmp_path, frame.to_csv(index=False))).series) == [name]


def test_a_wide_table_may_have_codes_remarks_and_a_series_named_like_a_label(tmp_path):
    result = read(saved(tmp_path, "id,time,HW,HW code,Gauge,Remarks\n1,2020-01-01,0,M,1.5,x\n2,2020-01-02,2,,1,\n"))
    assert {name: result.values(name) for name in result.series} == {"HW": [None, 2], "Gauge": [1.5, 1]}
    assert 'not read: "Remarks"' in result.notices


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


@pytest.mark.parametrize(
    ("columns", "cells", "statuses"),
    [
        ("Good", ["True", "False"], [0, MISSING]),
        ("IsValid", ["1", "0"], [0, MISSING]),
        ("Good,Questionable", ["TRUE,FALSE", "TRUE,TRUE", "FALSE,FALSE"], [0, ESTIMATED, MISSING]),
        ("OPCQuality", ["192", "24", "68", "216"], [0, MISSING, ESTIMATED, 0]),
        ("Quality,Approval,Qualifiers", ["Good,Working,", "Good,Approved,e", "Bad,,"], [PROVISIONAL, 10, MISSING]),
    ],
)
def test_every_column_of_qualities_is_applied(tmp_path, columns, cells, statuses):
    assert read(table(tmp_path, f"Time,A,{columns}", *(f"@,1.5,{row}" for row in cells))).column("status") == statuses


@pytest.mark.parametrize("names", ["A,A Quality Code,B,B_cd", "A,Quality,B,Quality", "A,A.Status,B,B.Status"])
def test_a_wide_tables_qualities_go_to_their_own_series(tmp_path, names):
    path = table(tmp_path, f"time,{names}", "@,1,Good,2,Bad", "@,3,Bad,4,Good")
    assert values_by_series(path) == {"A": [1, None], "B": [None, 4]}


def test_a_pumps_status_is_not_taken_for_a_quality(tmp_path):
    path = table(tmp_path, "time,P1,P1 Status,Status", "@,900,Running,1", "@,0,Comm Fail,0")
    assert values_by_series(path) == {"P1": [900, 0], "P1 Status": [1, None], "Status": [1, 0]}


def test_a_column_that_scales_the_values_is_refused(tmp_path):
    assert '"Multiplier" may change' in refusal(table(tmp_path, "Tag,time,Value,Multiplier", "A,@,2,0.01"))
    assert read(table(tmp_path, "Tag,time,Value,Multiplier", "A,@,2,1.0")).values() == [2]


@pytest.mark.parametrize(
    ("header", "rows", "columns", "names"),
    [
        ("Site,time,Value,Source", ["A,@,2,SCADA", "B,@,4,SCADA"], ["Site"], ["A", "B"]),
        ("ID,Site,time,Value", ["L7,A,@,2", "L7,B,@,4"], ["Site"], ["A", "B"]),
        ("Tag,Site,time,Value", ["LEVEL,A,@,2", "LEVEL,B,@,4"], ["Site", "Tag"], ["A_LEVEL", "B_LEVEL"]),
        ("Site,Pump,time,Value", ["K7,1,@,2", "K7,2,@,4"], ["Site", "Pump"], ["K7_1", "K7_2"]),
        ("Site,Unit,time,RPM", ["K7,1,@,2", "K7,2,@,4"], ["Site", "Unit"], ["K7_1", "K7_2"]),
        ("Pump No,time,RPM", ["1,@,2", "2,@,4"], ["Pump No"], ["1_RPM", "2_RPM"]),
        ("Pump,time,RPM", ["1,2020-01-01,2", "2,2020-01-01,4"], ["Pump"], ["1_RPM", "2_RPM"]),
        ("Tag,Bank,time,Value", ["K7_H,E,2020-01-01,2", "K7_H,W,2020-01-01,4"], ["Tag", "Bank"], ["K7_H_E", "K7_H_W"]),
    ],
)
def test_two_gauges_never_merge_into_one_series(tmp_path, header, rows, columns, names):
    path = table(tmp_path, header, *rows)
    assert "--series-column" in refusal(path)
    assert values_by_series(path, series_column=columns) == {names[0]: [2], names[1]: [4]}


@pytest.mark.parametrize(
    ("header", "rows", "series"),
    [
        ("Tag,time,Value,Source", ["K7_H,@,2,SCADA", "K7_H,@,4,Manual"], {"K7_H": [2, 4]}),
        ("series,station,time,value", ["K7_H,K7,@,2", "K7_H,K7N,@,4"], {"K7_H": [2, 4]}),
        ("Source,Station,time,value", ["K7-H,K7,@,2", "K7-T,K7,@,4"], {"K7-H": [2], "K7-T": [4]}),
        ("Site,time,Value,Weather", ["K7,@,2,fine", "K7,@,4,rain"], {"K7": [2, 4]}),
        ("Site,time,Value,Pump,Gate,Shift", ["K7,@,2,yes,1,1", "K7,@,4,no,2,2"], {"K7": [2, 4]}),
        ("ID,time,Stage", ["91598,@,2"], {"91598": [2]}),
        ("time,In (in),In (out),CD", ["@,2,4,6"], {"In": [2], "In (out)": [4], "CD": [6]}),
        ("time,A,B,Valid", ["@,2,4,1", "@,2,4,0"], {"A": [2, None], "B": [4, None]}),
        ("time,HW,Pump", ["@,2,1", "@,4,0"], {"HW": [2, 4], "Pump": [1, 0]}),
        ("ID,time,Value", ["501,2020-01-01,2", "502,2020-01-01,4"], {"501": [2], "502": [4]}),
        ("ID,time,Value", ["1,2020-01-01,2", "2,2020-01-01,4"], {"1": [2], "2": [4]}),
        ("ID,time,S13_H", ["1,@,2"], {"S13_H": [2]}),
        ("ID,Site,time,Value", ["77,A,@,2", "12,B,@,4"], {"A": [2], "B": [4]}),
    ],
)
def test_columns_that_merge_nothing_need_no_option(tmp_path, header, rows, series):
    assert values_by_series(table(tmp_path, header, *rows)) == series


@pytest.mark.parametrize(("name", "good", "bad"), [("Validity", 1, 0), ("dataintegrity", 192, 24)])
def test_a_historians_quality_applies_to_a_chosen_column(tmp_path, name, good, bad):
    path = table(tmp_path, f"t_stamp,x,{name}", f"@,1.5,{good}", f"@,0.0,{bad}")
    assert values_by_series(path, columns="x=A", codes="24=missing") == {"A": [1.5, None]}


def test_any_column_can_be_named_as_the_quality(tmp_path):
    path = saved(tmp_path, "2020-07-25 00:00,1.5,192\n2020-07-25 01:00,0.0,24\n")
    options = {"columns": "2=A", "codes": "24=missing"}
    assert 'If "3" or another is one, name it with --quality-column' in refusal(path, **options)
    result = read(path, quality_column=3, **options)
    assert (result.values(), result.column("quality"), result.notices) == ([1.5, None], ["192", "24"], "")


@pytest.mark.parametrize("tag", ["P1_RPM", "CS451_Lvl", "H2O_Level", "Pump 2 Speed", "LIT-101.PV"])
def test_a_pumps_or_sensors_number_does_not_name_a_site(tmp_path, tag):
    path = table(tmp_path, "Site,Tag,Time,Value", f"K7,{tag},@,2.5", f"K8,{tag},@,4.5")
    assert 'from both "K7" and "K8"' in refusal(path)


def test_any_tag_that_takes_turns_between_sites_is_refused(tmp_path):
    path = table(tmp_path, "Site,Tag,Time,Value", "K7,X9_A,@,2.5", "K8,X9_A,@,4.5", "K7,X9_A,@,2.5")
    assert 'the column "Site" names' in refusal(path)
    assert values_by_series(path, series_column=["Site", "Tag"]) == {"K7_X9_A": [2.5, 2.5], "K8_X9_A": [4.5]}
