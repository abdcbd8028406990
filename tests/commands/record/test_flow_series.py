"""Groups with a stored series among their members. All data is synthetic: station P moves 96 cfs from 1 January."""

import re

import numpy as np
import pandas as pd
import pytest
from impact_kit import caution, new, old, station

from pumpflow import PumpflowError

ACFT = 86_400 / 43_560
NAN = np.nan
GROUPS = """[groups]
G = { add = ["P", { series = "S" }] }
NET = { add = ["P"], subtract = [{ series = "S" }] }
ALONE = { add = [{ series = "S" }] }
"""


@pytest.fixture
def workspace(tmp_path):
    workspace = station(tmp_path, [old(), new(a=110)], days=4)
    settings(workspace, GROUPS)
    return workspace


def settings(workspace, text):
    (workspace.path / "config/pumpflow.toml").write_text(text)


def load(workspace, rows, header="time,S (cfs),S code", **options):
    """Load rows such as `01 12:00,5,E`, which begin with the day of January 2020."""
    path = workspace.path / "spillway.csv"
    path.write_text("\n".join([header, *(f"2020-01-{row}" for row in rows), ""]))
    return workspace.load(path, **options)


def load_days(workspace, values, **options):
    return load(workspace, [f"{day:02},{value}," for day, value in enumerate(values, 1)], **options)


def flows(workspace, name="ALONE", **options):
    return pytest.approx(workspace.daily(name, **options)["flow_cfs"].tolist(), nan_ok=True, abs=1e-4)


def qualifiers(workspace, name="ALONE"):
    return workspace.daily(name)["qualifier"].fillna("").tolist()


def test_a_daily_series_is_added_or_subtracted_with_its_codes_and_missing_days(workspace):
    load(workspace, ["01,10,E", "02,-200,P", "04,4,", "05,1,", "06,,M"])
    assert flows(workspace, "G") == [106, -104, NAN, 100, NAN, NAN]
    assert flows(workspace, "NET") == [86, 296, NAN, 92, NAN, NAN]
    assert qualifiers(workspace, "G") == ["E", "P", "M", "", "M", "M"]
    [total] = workspace.totals("G", by="all", end="2020-01-04")
    assert (total.volume_acft, total.known_volume_acft) == (None, pytest.approx(102 * ACFT))


def test_a_series_is_the_same_under_every_set(workspace):
    load_days(workspace, [4] * 4)
    for options, name, flow in [({"proposed": True}, "new", 110), ({"rating_set": "archive"}, "archive", 100)]:
        daily = workspace.daily("G", **options)
        assert (set(daily["rating_set"]), daily["flow_cfs"].tolist()) == ({name}, pytest.approx([flow] * 4))
    assert workspace.daily("G", units="si")["flow_m3s"][0] == pytest.approx(2.8316846592)


@pytest.mark.parametrize("name", ["G", "ALONE"])
@pytest.mark.parametrize("file", ["x.csv", "x.parquet", "x.xlsx", "x.xml"])
def test_it_is_exported_by_day_only(workspace, cli, name, file):
    load_days(workspace, [4] * 4)
    assert cli("export", name, "-o", file).out.endswith("4 days, 2020-01-01 to 2020-01-04; none missing.\n")
    assert "only daily flows" in cli("export", name, "-o", file, "--interval", "1h").err


def test_the_annual_summary_names_the_series(workspace, tmp_path):
    load_days(workspace, [4] * 4)
    workspace.totals("NET", report=tmp_path / "r.html")
    assert "The group is P − series S." in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_breakpoints_are_joined_by_straight_lines_and_cut_at_midnight(workspace):
    load(workspace, ["01 00:00,0,", "01 12:00,120,", "02 06:00,-60,P", "03 00:00,-60,", "03 12:00,0,"])
    # The line is at 0 at the first midnight: (12 × 60 + 12 × 60) / 24, and (6 × −30 + 18 × −60) / 24.
    assert (flows(workspace), qualifiers(workspace)) == ([60, -52.5, NAN], ["P", "P", "M"])


@pytest.mark.parametrize(
    ("middle", "limit", "expected", "codes"),
    [
        (["02 18:00,7,"], 24, [NAN, NAN, 7], "MM "),
        (["02 18:00,7,"], 30, [7, 7, 7], "EE "),
        (["02 06:00,7,", "02 12:00,,M", "02 18:00,7,"], 24, [7, NAN, 7], " M "),
        (["02 06:00,7,", "02 12:00,7,E", "02 18:00,7,"], 24, [7, 7, 7], " E "),
        (["02 06:00,7,", "02 12:00,32767,", "02 18:00,7,"], 24, [7, NAN, 7], " M "),
        (["02 00:00,,M", "02 18:00,7,"], 24, [NAN, NAN, 7], "MM "),
    ],
)
def test_a_day_that_a_gap_a_missing_reading_or_a_marker_touches_is_missing(workspace, middle, limit, expected, codes):
    settings(workspace, f'[groups.ALONE]\nadd = [{{ series = "S", max_gap_hours = {limit} }}]')
    load(workspace, ["01 00:00,7,", "01 12:00,7,", *middle, "03 12:00,7,", "04 00:00,7,"])
    assert (flows(workspace), qualifiers(workspace)) == (expected, [code.strip() for code in codes])


def test_a_long_record_agrees_with_the_trapezoid_rule(workspace):
    time = pd.date_range("2015-01-01", "2020-01-01", freq="6h")
    value = np.random.default_rng(0).uniform(-50, 500, len(time))
    workspace.load(pd.DataFrame({"series": "S", "time": time, "value": value}))
    assert flows(workspace) == [np.trapezoid(value[n : n + 5]) / 4 for n in range(0, len(time) - 1, 4)]


def test_the_mean_of_a_period_holds_until_the_next(workspace):
    load(workspace, ["01 00:00,10,MEAN", "01 12:00,30,MEAN", "02 00:00,99,MEAN"], "time,S (cfs),statistic")
    assert flows(workspace) == [20]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("time,S (ft)", ["01,1"], "it is in ft, which is no flow"),
        ("time,S (ac-ft)", ["01,1"], "is no flow"),
        ("time,series,value,datum", ["01,S,1,NGVD29"], "it is a stage"),
        ("time,series,value,statistic", ["01,S,1,MAX"], "holds MAX values"),
        ("time,series,value,statistic", ["01,S,1,INST"], "holds INST values"),
        ("time,T", ["01,1"], "S"),
    ],
)
def test_a_series_that_gives_no_mean_flow_is_refused(workspace, header, rows, words):
    load(workspace, rows, header)
    with pytest.raises(PumpflowError, match=f"The group G needs series S, but .*{words}"):
        workspace.totals("G")


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ('{ serie = "S" }', r"unknown key groups.G.add\[1\].serie. Did you mean series"),
        ("1.5", r"groups.G.add\[1\]: must name a station"),
        ('{ series = "S", max_gap_hours = 0 }', "max_gap_hours is 0"),
        ('{ series = "S" }, { series = "S" }', "counts series S twice"),
        ('{ series = [{ series = "S" }, { series = "T" }] }', "T needs a from"),
        ('{ series = [{ series = "S", from = 2020-01-02T06:00:00 }] }', "adds whole days"),
        ('{ series = "S" }, { series = [{ series = "S", from = 2020-01-02 }] }', "has that one already"),
        ('{ series = "S" }, { series = "91401" }', "has that one already, as series S"),
    ],
)
def test_a_mistaken_member_is_refused(workspace, members, words):
    load(workspace, ["01,S,91401,1"], "time,station,DBKEY,value")
    settings(workspace, f"[groups.G]\nadd = [{members}]")
    with pytest.raises(PumpflowError, match=words):
        workspace.totals("G")


def test_beside_a_metric_station_a_series_must_declare_its_unit(workspace):
    (workspace.path / "config/stations/M.toml").write_text(
        'station = "M"\nsystem = "si"\ndatum = "NGVD29"\nin_use = "a"\nheadwater = "H"\ntailwater = "T"\n'
        '[[units]]\nname = "1"\nspeed = "N"\n[[ratings]]\nset = "a"\ncase = 8\na = 3\nb = -1\nc = 2\ndesign_rpm = 1\n'
    )
    load(workspace, ["01,1"], "time,S")
    with pytest.raises(PumpflowError, match="could be cfs or m3/s, since M is metric"):
        workspace.daily("G")
    workspace.revert(3, reason="No unit")
    load(workspace, ["01,1"], "time,S", unit={"S": "m3/s"})
    assert flows(workspace) == [35.3146667]
    file, day = workspace.path / "spillway.csv", "2020-01-01"
    with pytest.raises(PumpflowError, match="gives no unit"):
        workspace.correct("S", "replace", file=file, start=day, end=day, reason="Gauged")
    file.write_text("time,S (m3/s)\n2020-01-01,2\n")
    workspace.correct("S", "replace", file=file, start=day, end=day, reason="Gauged")
    assert (flows(workspace), qualifiers(workspace)) == ([70.6293334], ["E"])


def test_a_series_dilutes_a_change_of_rating_and_its_missing_days_are_skipped(workspace):
    load(workspace, ["01,304,", "02,304,", "04,304,"])
    found = workspace.impact("G")
    assert (found.volume_change_pct, found.verdict) == (pytest.approx(2.5), "keep")
    assert (found.days_compared, found.days_skipped, [one.verdict for one in found.members]) == (3, 1, ["reload"])
    assert caution(found, "series S")
    with pytest.raises(PumpflowError, match="has only series"):
        workspace.impact("ALONE")


@pytest.mark.parametrize("name", ["G", "NET"])
def test_the_pumping_on_days_that_a_series_lacks_is_skipped_volume(workspace, name):
    load(workspace, ["04,0,"])
    found = workspace.impact(name)
    assert (found.days_skipped, found.volume_skipped_pct, found.verdict) == (3, pytest.approx(75), "undetermined")
    assert found.water_years[0].volume_skipped_pct == pytest.approx(75)


def test_the_pumping_on_days_that_another_stations_archive_lacks_is_skipped_volume(workspace):
    stations = workspace.path / "config/stations"
    text = (stations / "P.toml").read_text().replace('"P"', '"R"')
    (stations / "R.toml").write_text(re.sub("archive = .*", 'archive = "S"', text))
    settings(workspace, '[groups.G]\nadd = ["P", "R"]')
    load(workspace, ["04,96,"])
    found = workspace.impact("G")
    assert (found.volume_skipped_pct, found.verdict) == (pytest.approx(60), "undetermined")  # 3 days of 96, of 5


def test_the_interval_is_that_of_the_pumps_alone_and_says_so(workspace, cli):
    load_days(workspace, [96] * 4)
    [own], [whole] = (workspace.uncertainty(name, by="all") for name in ("P", "G"))
    assert (whole.volume_acft, whole.budget.rating) == pytest.approx((768 * ACFT, 1.25))
    assert whole.upper_acft - whole.lower_acft == pytest.approx(own.upper_acft - own.lower_acft)
    assert (own.series, whole.series) == ([], ["S"])
    assert "The flows of series S are taken as exact" in cli("uncertainty", "G").out
    assert "has only series" in cli("uncertainty", "ALONE").err


def test_loads_and_corrections_of_the_series_revise_the_group(workspace):
    load_days(workspace, [4, 4, 4, 4])
    load_days(workspace, [4, 14, 4, 4])
    workspace.correct("S", "offset", by=1, start="2020-01-04", end="2020-01-04", reason="Gauged")
    [found] = workspace.diff("G", since=3)
    assert [(day.date.day, day.after_cfs) for day in found.changes] == [(2, pytest.approx(110)), (4, 101)]
    assert [(one.revision, one.kind, one.detail[-18:]) for one in found.causes] == [
        (4, "load", "revised 2020-01-02"),
        (5, "correction", "revised 2020-01-04"),
    ]
    assert all(one.detail.startswith("series S: ") for one in found.causes)
    assert workspace.diff("G", since=1)[0].days_recovered == 4
    assert flows(workspace.at(3), "G") == [100] * 4
    assert flows(workspace, "G", raw=True) == [100, 110, 100, 100]
    assert workspace.daily("G")["flags"].fillna("").tolist() == ["", "", "", "corrected"]


BREAKPOINTS = {"frequency": "breakpoint"}
STEPS = ["01 00:00,0,", "01 18:00,0,", "01 18:00,400,", "02 00:00,400,", "02 00:00,-8,", "02 12:00,-8,", "03 00:00,-8,"]


@pytest.mark.parametrize("order", [range(7), range(6, -1, -1), [6, 5, 3, 4, 1, 2, 0]])
def test_a_step_is_no_ramp_and_no_conflict(workspace, order):
    assert not load(workspace, [STEPS[row] for row in order], **BREAKPOINTS)["files"][0]["warnings"]
    assert (flows(workspace), qualifiers(workspace)) == ([100, -8], ["", ""])


@pytest.mark.parametrize("cut", [1, 3, 5, 6])
@pytest.mark.parametrize("header", ["time,S (cfs),S code", "time,S,S code"])
def test_steps_do_not_depend_on_where_files_are_cut_and_are_declared_once(workspace, cut, header):
    load(workspace, STEPS[:cut], **BREAKPOINTS)
    load(workspace, STEPS[cut:], header)
    assert (flows(workspace), qualifiers(workspace)) == ([100, -8], ["", ""])


def test_a_record_may_begin_with_a_step_and_step_to_missing(workspace):
    rows = [
        "01 00:00,0,",
        "01 00:00,10,",
        "01 12:00,30,",
        "01 12:00,100,",
        "02 00:00,100,",
        "02 00:00,,M",
        "02 12:00,5,",
    ]
    load(workspace, rows, **BREAKPOINTS)
    assert (flows(workspace), qualifiers(workspace)) == ([60, NAN], ["", "M"])


@pytest.mark.parametrize(("sides", "mean"), [((78, 0), 39.5), ((80, 80), 60)])
@pytest.mark.parametrize("is_correction", [False, True])
def test_a_later_file_revises_both_sides_of_a_step(workspace, sides, mean, is_correction):
    load(workspace, ["01 00:00,100,", "01 12:00,100,", "01 12:00,0,", "02 00:00,0,"], **BREAKPOINTS)
    revision = load(workspace, ["01 00:00,80,", *(f"01 12:00,{side}," for side in sides), "02 00:00,0,"]).revision
    if is_correction:
        workspace.revert(revision, reason="Only an estimate")
        assert flows(workspace) == [50]
        file = workspace.path / "spillway.csv"
        workspace.correct("S", "replace", file=file, start="2020-01-01", end="2020-01-02", reason="Gauged")
    assert flows(workspace) == [mean]


@pytest.mark.parametrize(
    ("name", "options", "cure"),
    [("S (cfs)", {}, "breakpoint..?. If not"), ("S", {}, "and its unit"), ("S", BREAKPOINTS, "and its unit")],
)
def test_a_series_whose_load_lost_a_step_is_refused_until_it_is_declared(workspace, name, options, cure):
    rows = ["01 00:00,100", "01 12:00,98", "01 12:00,0", "02 00:00,0"]
    load(workspace, rows, f"time,{name}", **options)
    with pytest.raises(PumpflowError, match=f"(?s)spillway.csv has two values.*revert 3.*{cure}"):
        workspace.daily("G")
    workspace.revert(3, reason="They are steps")
    load(workspace, rows, f"time,{name}", unit={"S": "cfs"}, **BREAKPOINTS)
    assert flows(workspace) == [49.5]


def test_a_day_twice_at_noon_in_an_archive_is_no_step(workspace):
    with pytest.raises(PumpflowError, match="has two values on 2020-01-06"):
        load(workspace, ["05 12:00,91", "06 12:00,91", "06 12:00,80"], "time,P_Q (cfs)")


def test_declared_breakpoints_do_not_turn_stored_daily_flows_into_breakpoints(workspace):
    days, later = range(1, 31), ["31 00:00,5,", "31 12:00,5,"]
    load_days(workspace, days)
    for options in ({}, BREAKPOINTS):
        with pytest.raises(PumpflowError, match="dated list"):
            load(workspace, later, **options)
    load_days(workspace, days, **BREAKPOINTS)
    load(workspace, later, **BREAKPOINTS)
    assert workspace.daily("ALONE")["flow_cfs"].tolist()[-3:] == pytest.approx([29.5, 17.5, NAN], nan_ok=True)


DATED = '[groups.ALONE]\nadd = [{ series = [{ series = "D" }, { series = "S", from = 2020-01-02 }] }]'


@pytest.mark.parametrize("order", [1, -1])
def test_even_a_few_daily_flows_do_not_join_declared_breakpoints(workspace, order):
    days = (["01,0,", "02,100,", "03,0,"], {})
    steps = (["20 00:00,0,", "20 12:00,0,", "20 12:00,40,"], {"frequency": "breakpoint"})
    (rows, options), (later, later_options) = [days, steps][::order]
    load(workspace, rows, **options)
    with pytest.raises(PumpflowError, match="If those are daily means"):
        load(workspace, later, **later_options)


def test_a_dated_list_joins_daily_flows_to_breakpoints(workspace, cli):
    settings(workspace, DATED)
    load(workspace, ["01,10", "02,20", "03,30"], "time,D (cfs)")
    assert "needs series S, but no stored series" in cli("totals", "ALONE").err
    load(workspace, STEPS, **BREAKPOINTS)
    assert flows(workspace) == [10, -8]
    assert "error" not in cli("check").out
    [found] = workspace.diff("ALONE", since=3)
    assert (found.changes, [(one.revision, one.detail[-14:]) for one in found.causes]) == ([], [(4, "new 2020-01-02")])
    done = workspace.correct("D", "offset", by=1, start="2020-01-01", reason="Gauged")
    assert [one.volume_change_acft / ACFT for one in done.effects] == pytest.approx([1])


@pytest.mark.parametrize("format", ["dbhydro", "csv"])
def test_exported_breakpoints_give_back_the_daily_flows(tmp_path, format):
    workspace = station(tmp_path, [old()], proposed=None, days=5, rpm=[0, 1000, 0, NAN, 1000])
    workspace.export("P", tmp_path / "p.csv", breakpoints=True, format=format)
    workspace.load(tmp_path / "p.csv")
    settings(workspace, '[groups.ALONE]\nadd = [{ series = "P" }]')
    assert (flows(workspace), qualifiers(workspace)) == ([0, 96, 0, NAN, 96], ["", "", "", "M", ""])


def test_one_reading_a_day_at_noon_gives_estimates(workspace):
    load(workspace, ["01 12:00,0,", "02 12:00,80,", "03 12:00,0,"])
    assert (flows(workspace), qualifiers(workspace)) == ([NAN, 60, NAN], ["M", "E", "M"])


def test_a_correction_says_what_it_does_to_each_group_and_never_holds_a_flow(workspace):
    load(workspace, ["01,4", "02,4"], "time,S")
    done = workspace.correct("S", "offset", by=1, start="2020-01-02", reason="Gauged")
    assert {one.station: one.volume_change_acft / ACFT for one in done.effects} == pytest.approx(
        {"ALONE": 1, "G": 1, "NET": -1}
    )
    with pytest.raises(PumpflowError, match="S is not one"):
        workspace.correct("S", "set", value=0, start="2020-01-01", end="2020-01-01", reason="Closed")


def test_check_finds_an_absent_series_a_marker_and_an_unknown_code(workspace, cli):
    done = cli("check")
    assert (done.status, "The group G needs series S, but no stored series" in done.err) == (2, True)
    load(workspace, ["01,4,", "02,32767,", "03,4,XQ", "04,5,"])
    done = cli("check")
    assert (done.status, "looks like a marker" in done.out, "XQ" in done.out) == (0, True, True)
    assert flows(workspace) == [4, NAN, NAN, 5]
