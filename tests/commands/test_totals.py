"""Station P moves 96 cfs while it runs, from 29 April 2020."""

import json
import pickle
import re
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest
from browser import open_report, print_report
from impact_kit import new, old, record, station, write_station

from pumpflow import PeriodTotals, PumpflowError, Workspace

ACFT = 86_400 / 43_560
START = date(2020, 4, 29)
KEYS = "station period from to days missing_days estimated_days volume_acft"
KEYS += " known_volume_acft mean_cfs max_daily_cfs run_hours starts reverse_volume_acft"
read_sheet = partial(pd.read_excel, engine="openpyxl")


def settings(root, text):
    (root / "config/pumpflow.toml").write_text(text)


@pytest.fixture
def workspace(tmp_path):
    """It is stopped on 30 April, and its speed is missing on 3 May."""
    rpm = [1000, 0, 1000, 1000, np.nan, 1000]
    return station(tmp_path, [old(), new(a=52)], days=6, start=START, rpm=rpm, units="12", archive=100)


def test_a_month_with_a_missing_day_has_only_a_known_volume(workspace, cli):
    april, may = cli("totals", "P", "--from", START, "--to", "2020-05-04", "--json").json
    assert list(april) == KEYS.split()
    assert list(april.values()) == pytest.approx(
        ["P", "2020-04", "2020-04-29", "2020-04-30", 2, 0, 0, 192 * ACFT, 192 * ACFT, 96, 192, 48, 0, 0]
    )
    assert list(may.values())[4:] == pytest.approx([4, 1, 0, None, 576 * ACFT, None, 192, 144, 2, None])
    assert "known: the volume of its other days" in cli("totals").out


@pytest.mark.parametrize(
    ("asked", "periods"),
    [
        ({"by": "water-year", "water_years": 2021}, [(365, 362)]),
        ({"by": "water-year"}, [(366, 364), (365, 362)]),
        ({"by": "year"}, [(366, 361)]),
        ({"by": "month"}, [(30, 28), (31, 28)]),
        ({"by": "month", "start": START}, [(2, 0), (31, 28)]),
        ({"by": "month", "start": "2020-03-30", "end": "2020-05-02"}, [(2, 2), (30, 28), (2, 0)]),
        ({"by": "water-year", "water_years": [2018, 2020]}, [(365, 365), (366, 364)]),
        ({"by": "day", "end": "2020-04-30"}, [(1, 0), (1, 0)]),
        ({"by": "all"}, [(6, 1)]),
        ({"by": "all", "end": "2020-04-30"}, [(2, 0)]),
        ({"by": "all", "start": "2020-04-01", "end": "2020-04-30"}, [(30, 28)]),
    ],
)
def test_days_outside_the_record_are_missing_unless_the_dates_leave_them_out(workspace, asked, periods):
    def counts(rows):
        return [(row["days"], row["missing_days"]) for row in rows]

    settings(workspace.path, '[groups.G]\nadd = ["P"]')
    rows = workspace.totals("P", **asked)
    assert counts(rows) == counts(workspace.totals("G", **asked)) == periods
    assert [row["volume_acft"] is None for row in rows] == [missing > 0 for _, missing in periods]
    assert counts(workspace.totals("P", by_unit=True, **asked)) == periods * 2
    if asked["by"] in ("water-year", "all"):
        assert counts(map(vars, workspace.uncertainty("P", **asked))) == periods


def test_a_day_that_the_archive_has_no_row_for_is_missing(tmp_path):
    write_station(tmp_path, [old(), new()])
    readings, workspace = record(archive=100), Workspace(tmp_path)
    workspace.load(readings[(readings.series != "P_Q") | (readings.time != "2020-01-04")])
    [row] = workspace.totals(by="all", rating_set="archive")
    assert (row["days"], row["missing_days"], row["known_volume_acft"]) == (10, 1, pytest.approx(900 * ACFT))


@pytest.mark.parametrize(
    ("by", "month", "periods"),
    [
        ("water-year", 5, ["WY2020", "WY2021"]),
        ("water-year", 4, ["WY2021"]),
        ("water-year", 1, ["WY2020"]),
        ("year", 5, ["2020"]),
        ("all", 5, ["all"]),
    ],
)
def test_periods_are_named_for_their_end(workspace, by, month, periods):
    settings(workspace.path, f"water_year_starts = {month}")
    assert [row["period"] for row in workspace.totals(by=by)] == periods


def test_the_water_years_first_month_holds_everywhere(workspace, tmp_path):
    assert [year.period for year in workspace.uncertainty("P")] == ["WY2020", "WY2021"]
    settings(tmp_path, "water_year_starts = 10")
    impact, [year] = workspace.impact("P", report=tmp_path / "r.html"), workspace.uncertainty("P")
    assert ([one.water_year for one in impact.water_years], year.period) == ([2020], "WY2020")
    assert year.budget.rating == pytest.approx(2.5)
    assert len(workspace.daily("P", water_years=2020)) == 6
    assert len(workspace.at(1).daily("P", water_years=2020)) == 2
    assert "Water year (October to September)" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_sets_units_and_rounding(workspace):
    def april(**keys):
        return workspace.totals("P", start=START, end="2020-04-30", **keys)

    assert (april(rating_set="new")[0]["mean_cfs"], april(rating_set="archive")[0]["run_hours"]) == (48, None)
    assert [(row["unit"], row["run_hours"]) for row in april(by_unit=True)] == [("1", 24), ("2", 24)]
    [si], [mgd] = april(units="si"), april(units="mgd", decimals=2)
    assert (si["volume_m3"], si["mean_m3s"]) == pytest.approx((192 * 86_400 * 0.028316846592, 96 * 0.028316846592))
    assert (mgd["volume_mg"], mgd["max_daily_mgd"]) == (124.09, 124.09)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_the_rows_of_totals_and_of_a_query_are_written(workspace, cli, ending):
    read = {"csv": pd.read_csv, "xlsx": read_sheet, "parquet": pd.read_parquet}[ending]
    assert cli("totals", "--from", START, "-o", f"t.{ending}").out == f"Wrote t.{ending}: 2 rows.\n"
    table = read(workspace.path / f"t.{ending}")
    assert (list(table), table["mean_cfs"].tolist()) == (KEYS.split(), pytest.approx([96, np.nan], nan_ok=True))
    query = "SELECT date, flow_cfs, [1] AS list, 1.5 AS d FROM daily_flows WHERE rating_set = 'old' ORDER BY 1"
    assert cli("sql", query, "-o", f"q.{ending}").status == 0
    assert read(workspace.path / f"q.{ending}")["flow_cfs"].tolist() == pytest.approx(
        [192, 0, 192, 192, np.nan, 192], nan_ok=True
    )
    assert "names no format" in cli("sql", query, "-o", "q.doc").err


def test_approved_days_keep_their_volume_and_their_intervals(workspace):
    workspace.approve("P", start="2020-04-29", end="2020-04-30", reason="Published")
    workspace.correct("P_T", "offset", by=1, start="2020-04-29", reason="Survey")
    assert [workspace.totals(rating_set=name)[0]["max_daily_cfs"] for name in (None, "old")] == [192, 182]
    assert workspace.intervals("P", "12h")["flow_cfs"][:6].tolist() == [192, 192, 0, 0, 182, 182]
    assert workspace.intervals("P", "12h", "old")["flow_cfs"][0] == 182


def test_a_group_adds_and_subtracts_and_is_missing_where_a_member_is(workspace, cli, tmp_path):
    station(tmp_path, [old(a=14)], name="R", prefix="R", proposed=None, days=6, start=date(2020, 4, 30))
    settings(tmp_path, '[groups.NET]\nadd = ["P"]\nsubtract = ["R"]\n[groups.BACK]\nadd = ["NET", "R"]')
    flows = [np.nan, -10, 182, 182, np.nan, 182, np.nan]
    assert workspace.daily("NET")["flow_cfs"].tolist() == pytest.approx(flows, nan_ok=True)
    assert workspace.daily("BACK")["flow_cfs"].equals(workspace.daily("P")["flow_cfs"])
    [total] = workspace.totals("NET", by="all")
    assert (total["missing_days"], total["known_volume_acft"], total["starts"]) == (3, pytest.approx(536 * ACFT), None)
    assert '"NET","","30-APR-2020","-10.000"' in cli("export", "NET", "-o", "-").out
    assert "only daily flows" in cli("export", "NET", "--interval", "1h", "-o", "x.csv").err
    assert cli("totals", "NET", "--report", "r.html").status == 0


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ('G = { add = ["H"] }\nH = { subtract = ["G"] }', "groups.G contains itself: G has H has G"),
        ('G = { add = ["P", "H"] }\nH = { add = ["P"] }', "counts P twice"),
        ("G = {}", "has no stations"),
        ('G = { add = ["Q"] }', "The group G needs Q. There is no station Q"),
    ],
)
def test_a_group_that_cannot_be_added_up_is_refused(workspace, groups, words):
    settings(workspace.path, f"[groups]\n{groups}")
    with pytest.raises(PumpflowError, match=words):
        workspace.totals("G")


@pytest.mark.xdist_group("browser")
def test_the_annual_summary_has_each_years_table_charts_and_hours(workspace, tmp_path):
    workspace.totals("P", start=START, report=tmp_path / "r.html")
    seen = open_report(tmp_path / "r.html")
    assert (seen.errors, seen.requests, seen.plots) == ([], [], 4)
    first, second = seen.text.split("P: Water year 2021")
    assert "380.8 ac-ft from 2020-04-29 to 2020-04-30" in first
    assert re.search(r"\n29\t+192.0\n30\t+0.0\n", first)
    assert re.search(r"\n3\tM\t", second)
    assert "from 2020-05-01 to 2021-04-30 is not known, with 362 days missing" in second
    assert "Jun 2020\t30\t30\t" in second
    assert "May 2020\t72.0 (1)\t72.0 (1)\t144.0 (2)" in second
    assert all(kept_whole for kept_whole, _ in print_report(tmp_path / "r.html"))


def test_a_stations_hours_are_unknown_if_a_units_are(workspace):
    workspace.correct("P_N", "missing", start="2020-04-30", end="2020-04-30", reason="Stuck")
    workspace.load(pd.DataFrame({"time": pd.date_range(START, periods=7), "STILL": 0}), frequency="breakpoint")
    file = workspace.path / "config/stations/P.toml"
    file.write_text(file.read_text().replace('"P_N"', '"STILL"', 1))
    days = {"by": "day", "start": "2020-04-30", "end": "2020-04-30"}
    assert [row["run_hours"] for row in workspace.totals(**days, by_unit=True)] == [0, None]
    assert [(row["run_hours"], row["starts"]) for row in workspace.totals(**days)] == [(None, None)]


def test_a_reload_of_a_water_year_is_no_repeat_once_the_year_starts_in_another_month(workspace):
    asked = {"rating_set": "new", "reason": "New rating", "water_years": [2020], "force": True}
    workspace.reload("P", **asked)
    settings(workspace.path, "water_year_starts = 10")
    assert not workspace.reload("P", **asked).repeated


def test_check_finds_a_group_that_totals_would_refuse(workspace, cli):
    settings(workspace.path, '[groups.P]\nadd = ["Z"]')
    done = cli("check")
    assert (done.status, "has the name of a station" in done.err, "needs Z" in done.err) == (2, True, True)


def test_a_row_has_us_units_by_attribute_and_the_units_asked_for_by_key(workspace, cli):
    rows = workspace.totals("P", by="day", end=START, units="si", decimals=1)
    (row,) = rows
    assert (type(row), row.from_, row.mean_cfs, row.unit) == (PeriodTotals, START, pytest.approx(192), None)
    assert (row["from"], row["mean_m3s"], "mean_cfs" in row, "unit" in row) == ("2020-04-29", 5.4, False, False)
    printed = cli("totals", "P", "--by", "day", "--to", START, "--units", "si", "--decimals", 1, "--json").json
    assert json.loads(json.dumps(rows)) == pd.DataFrame(rows).to_dict("records") == printed
    assert dict(pickle.loads(pickle.dumps(row))) == printed[0]
    assert row.to_dict_in("us")["mean_cfs"] == pytest.approx(192)
    assert [row["unit"] for row in workspace.totals("P", by="all", by_unit=True)] == ["1", "2"]
