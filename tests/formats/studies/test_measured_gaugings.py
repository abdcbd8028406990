"""Gaugings with stages, several units, or only a time. The new rating is Q = 100 r − 0.5 H² / r³."""

from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from study_kit import CASES, column, existing, rate_study, write_station, write_study

from pumpflow import PumpflowError, Workspace

SAME = "case = 8\na = 100\nb = -0.5\nc = 2\ndesign_rpm = 1000"


@pytest.fixture
def workspace(tmp_path):
    """The tailwater rises 0.5 ft an hour from 1 ft, and is missing after 08:00. Unit 2 joins at 04:00, and 3 idles."""
    write_station(tmp_path, existing(SAME + "\nfrom = 2030-01-01"))
    readings = {
        "H": [(0, 1), (23, 1)],
        "T": [(0, 1), (8, 5), (9, np.nan), (23, 5)],
        "N1": [(0, 0), (1, 1000), (23, 0)],
        "N2": [(0, 0), (4, 500), (23, 0)],
        "N3": [(0, 100), (23, 0)],
    }
    rows = [(name, datetime(2020, 1, 1, hour), value) for name, pairs in readings.items() for hour, value in pairs]
    Workspace(tmp_path).load(pd.DataFrame(rows, columns=["series", "time", "value"]))
    return Workspace(tmp_path)


def test_stages_give_the_curve_that_made_them(tmp_path):
    result = Workspace(tmp_path).rate(CASES / "hwtw.toml")
    assert result.fit.estimates == pytest.approx((197.3, -2.4771, 1.391), rel=0.01)  # its flows are rounded


def test_a_wrong_outlet_shows_against_stages(tmp_path):
    write_station(tmp_path, existing(SAME + "\ncenterline_ft = 7"))
    result = rate_study(
        tmp_path, "centerline_ft = 3", gaugings="date,hw_ft,tw_ft,q_cfs\n2020-01-01,1,0,98\n2020-01-02,1,5,92\n"
    )
    assert column(result.gaugings, "tsh_ft").tolist() == [2, 4]
    assert column(result.gaugings, "rated_cfs") == pytest.approx([98, 92])
    assert column(result.gaugings, "existing_cfs") == pytest.approx([82, 82])
    assert "at 2 gaugings. There that set's mean error is -13.6%, and would be +0.0%" in result.warnings[0]


def test_a_free_outfall_needs_only_the_headwater(tmp_path):
    assert rate_study(tmp_path, "centerline_ft = 5", gaugings="hw_ft,q_cfs\n1,92\n").gaugings[0].tsh_ft == 4


def test_a_written_head_stands_and_stages_that_differ_get_a_warning(tmp_path):
    result = rate_study(tmp_path, gaugings="tsh_ft,hw_ft,tw_ft,q_cfs\n4,1,3,92\n4,1,,92\n")
    assert column(result.gaugings, "tsh_ft").tolist() == [4, 4]
    assert "on line 2, tsh_ft is 4 and is used, but the stages give 2.00" in result.warnings[0]


def test_a_stations_flow_is_shared_by_the_units_that_ran_each_at_its_own_speed(tmp_path):
    rows = (
        "tsh_ft,q_cfs,rpm,units,units_running\n2,294,1000,1 2 3,\n2,132,1000 + 500,1+2,2\n2,196,1000,,2\n2,98,1000,3,\n"
    )
    result = rate_study(tmp_path, gaugings=rows)
    assert column(result.gaugings, "q_cfs").tolist() == [98, 66, 98, 98]
    assert column(result.gaugings, "error_pct") == pytest.approx([0] * 4, abs=1e-5)
    assert [gauging.units_label for gauging in result.gaugings] == ["1+2+3", "1+2", "any 2", "3"]
    others = rate_study(tmp_path, "units = [1, 2]", gaugings=rows)
    assert column(others.gaugings, "category").tolist() == ["unused", "validate", "validate", "unused"]


def test_a_column_of_units_that_could_be_counts_is_not_guessed_at(tmp_path):
    result = rate_study(tmp_path, gaugings="tsh_ft,q_cfs,units\n4,92,2\n4,92,3\n")
    assert (result.gaugings[0].q_cfs, "may hold names or counts" in result.warnings[0]) == (92, True)


@pytest.mark.parametrize(
    "rows",
    [
        "time,q_cfs\n2020-01-01 02:00,99.5\n2020-01-01 04:00,132\n",
        "Date,Time,cfs\n2020-01-01,2:00 AM,99.5\n2020-01-01,04:00,132\n",
    ],
)
def test_a_time_is_looked_up_even_where_no_rating_is_in_force(workspace, rows):
    result = rate_study(workspace.path, gaugings=rows)
    found = [(one.tsh_ft, one.units, one.speeds_rpm, one.q_cfs, one.date.hour) for one in result.gaugings]
    assert found == [(1, ["1"], [1000], 99.5, 2), (2, ["1", "2"], [1000, 500], 66, 4)]
    assert [one.error_pct for one in result.gaugings] == pytest.approx([0, 0], abs=1e-4)
    assert "no unit is named on line 3" in result.warnings[0]


def test_a_workbooks_date_and_time_cells_are_looked_up_after_corrections(workspace):
    book = openpyxl.Workbook()
    for row in (["Date", "Time", "Unit", "Flow (cfs)"], [datetime(2020, 1, 1), time(6), 1, 92]):
        book.active.append(row)
    book.save(workspace.path / "g.xlsx")
    workspace.correct("H", "offset", by=-1, start="2020-01-01", reason="Survey")
    [gauging] = rate_study(workspace.path, 'gaugings = "g.xlsx"').gaugings
    assert (gauging.hw_ft, gauging.tw_ft, gauging.units, gauging.from_record) == (0, 4, ["1"], True)


def test_what_is_written_is_kept_and_only_blanks_are_looked_up(workspace):
    rows = "time,tsh_ft,rpm,unit,q_cfs\n2020-01-01 12:00,2,,2,34\n2020-01-01 06:00,,900,1,80\n"
    found = [(one.tsh_ft, one.rpm) for one in rate_study(workspace.path, gaugings=rows).gaugings]
    assert found == [(2, 500), (3, 900)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("time,q_cfs\n2020-01-01,90", "give the date and time of day"),
        ("time,q_cfs\n2020-01-01T02:00Z,90", "with no zone"),
        ("time,q_cfs\n2021-01-01 02:00,90", "The readings run from 2020-01-01"),
        ("time,q_cfs\n2020-01-01 00:30,90", "the number of units running is 0"),
        ("time,q_cfs\n2020-01-01 12:00,90", "tailwater unknown"),
        ("time,unit,q_cfs\n2020-01-01 02:00,2,90", "unit 2: stopped"),
        ("time,unit,q_cfs\n2020-01-01 02:00,9,90", "no unit 9"),
        ("time,units_running,q_cfs\n2020-01-01 05:00,3,90", "the number of units running is 2"),
        ("hw_ft,q_cfs\n1,90", "tw_ft has no value"),
        ("hw_ft,tw_ft,q_cfs\n1,-999,90", "a static head of -1000 ft"),
        ("tsh_ft,rpm,q_cfs\n1,900+800,90", "rpm lists 2 speeds"),
        ("tsh_ft,units,q_cfs\n1,1+1,90", "Name each unit once"),
        ("tsh_ft,units,q_cfs\n1,1-3,90\n1,1+2,90", "Name each unit once"),
        ("tsh_ft,units,units_running,q_cfs\n1,1+2,3,90", "units_running is 3"),
        ("tsh_ft,units_running,q_cfs\n1,1.5,90", "units_running is 1.5"),
    ],
)
def test_a_row_that_cannot_be_completed_is_named(workspace, rows, words):
    with pytest.raises(PumpflowError, match=r"gaugings\.csv, line 2: ") as refusal:
        workspace.rate(write_study(workspace.path, gaugings=rows + "\n"))
    assert words in str(refusal.value)


def test_a_time_needs_a_workspace_unless_its_row_is_unused(tmp_path):
    with pytest.raises(PumpflowError, match=r"line 2: .* is not a workspace"):
        rate_study(tmp_path, gaugings="time,q_cfs\n2020-01-01 02:00,90\n")
    assert rate_study(tmp_path, gaugings="time,q_cfs,category\n2020-01-01 02:00,90,unused\n").gauged is None


@pytest.mark.parametrize(
    ("name", "cell"), [("units", "ft3/s"), ("pumps", "1 2"), ("tw", "free"), ("unit,units_running", "1,2")]
)
def test_other_columns_beside_a_static_head_leave_one_units_flow_alone(tmp_path, name, cell):
    assert rate_study(tmp_path, gaugings=f"tsh_ft,q_cfs,{name}\n4,92,{cell}\n").gaugings[0].q_cfs == 92


def test_each_blank_stage_is_looked_up_alone(workspace):
    rows = "time,hw_ft,tw_ft,rpm,q_cfs\n2020-01-01 02:00,0.5,,,90\n2020-01-01 02:00,,3,,90\n"
    assert column(rate_study(workspace.path, "centerline_ft = 0", gaugings=rows).gaugings, "tsh_ft").tolist() == [
        1.5,
        2,
    ]


def test_stages_with_no_speeds_take_the_records_or_warn(workspace):
    rows = "time,unit,hw_ft,tw_ft,q_cfs\n2020-01-01 06:00,2,1,3,34\n2021-01-01 06:00,2,1,3,98\n"
    result = rate_study(workspace.path, gaugings=rows)
    assert column(result.gaugings, "rpm").tolist() == [500, 1000]
    assert "no record has the speed for line 3" in result.warnings[0]


def test_a_unit_below_the_stations_no_flow_speed_has_no_share(workspace):
    write_station(workspace.path, existing(SAME + "\nno_flow_rpm = 650"))
    [gauging] = rate_study(workspace.path, gaugings="time,q_cfs\n2020-01-01 04:00,98\n").gaugings
    assert (gauging.units, gauging.q_cfs) == (["1"], 98)
