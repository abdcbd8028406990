"""Flows of both signs in totals, verdicts, reloads and intervals. The readings are synthetic, and worked by hand."""

import math
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from building import RATING, frame, steady, write_settings, write_station

from pumpflow import PumpflowError

ACFT = 86_400 / 43_560
OLD = RATING | {"siphon": {"k": 21}}
UNITS = [{"name": "1", "speed": "N1", "siphon": "SI"}]
GAUGED = {"ratio": 1.1, "standard_error": 0.01, "count": 10}


def station(root, archive=(84,) * 3 + (-42,) * 6, old=OLD, new=None, **keys):
    """Against a head of 4 ft, three days pump 84 cfs, and six siphon 42 cfs back. The net volume is 0, and Σ|Q| 504."""
    ratings = [old, old | {"set": "new"} | (new or {})]
    workspace = write_station(root, units=UNITS, ratings=ratings, archive="Q", proposed="new", **keys)
    record = [steady(name, value, end="2021-03-10") for name, value in {"HW": 2, "TW": 6, "SI": 1}.items()]
    speeds = steady("N1", 1000, end="2021-03-03 18:00"), steady("N1", 0, "2021-03-04", "2021-03-10")
    days = frame("Q", [(f"2021-03-{day:02}", flow) for day, flow in enumerate(archive, 1)])
    workspace.load(pd.concat([*record, *speeds]), days)
    return workspace


def test_back_flow_does_not_replace_archived_pumping_whose_speeds_were_never_loaded(tmp_path):
    workspace = write_station(tmp_path, units=UNITS, ratings=[OLD], archive="Q")
    record = [steady(name, value, end="2021-03-05") for name, value in {"HW": 2, "TW": 6, "SI": 1}.items()]
    speeds = frame("N1", [("2021-03-01", 0), ("2021-03-04 12:00", 0), ("2021-03-05", 0)])
    days = frame("Q", [(f"2021-03-0{day}", flow) for day, flow in enumerate([-42, 84, -42, -42], 1)])
    workspace.load(pd.concat([*record, speeds]), days)
    impact = workspace.impact("EX")
    assert ([day.day for day in impact.unloaded_days], impact.days_compared) == ([2], 3)


def test_totals_give_the_net_and_the_reverse_volume(tmp_path, cli):
    workspace, dates = station(tmp_path), {"start": "2021-03-01", "end": "2021-03-09", "by": "all"}
    write_settings(workspace, '[groups.G]\nadd = ["EX"]\n')
    for name, rating_set in ("EX", None), ("EX", "archive"), ("G", None):
        (total,) = workspace.totals(name, rating_set=rating_set, **dates)
        assert (total.volume_acft, total.reverse_volume_acft) == pytest.approx((0, 252 * ACFT))
    assert total.to_dict_in("si")["reverse_volume_m3"] == pytest.approx(252 * 86_400 * 0.3048**3)
    assert workspace.totals("EX")[0].reverse_volume_acft is None  # March has missing days
    assert str(workspace.totals("EX", start="2021-03-01", end="2021-03-03")[0].reverse_volume_acft) == "0.0"
    assert "499.8" in cli("totals", "EX", "--from", "2021-03-01", "--to", "2021-03-09", "--report", "year.html").out
    assert "net of 499.8" in (tmp_path / "year.html").read_text()
    assert "reverse" not in cli("totals", "EX", "--from", "2021-03-01", "--to", "2021-03-03").out


@pytest.mark.parametrize(
    ("new", "forward", "reverse", "change", "verdict"),
    [
        ({}, 0, 0, 0, "keep"),
        ({"a": 121, "siphon": {"k": 26.25}}, 12.5, 12.5, 12.5, "reload"),  # the net volume stays 0
        ({"a": 104.2, "siphon": {"k": 26.25}}, 2.5, 12.5, -12.5, "reload"),
        ({"a": 108.4, "siphon": {"k": 18.9}}, 5, -5, 5, "keep"),  # the net volume changes by 10% of Σ|Q|
        ({"siphon": {"k": 21, "reverse_k": 0}}, 0, -50, 50, "reload"),  # a computed 0 is compared
    ],
)
def test_each_direction_is_held_to_the_threshold(tmp_path, new, forward, reverse, change, verdict):
    found = station(tmp_path, new=new).impact("EX")
    for one in (found, *found.water_years):
        changes = one.forward_change_pct, one.reverse_change_pct, one.volume_change_pct
        assert changes == pytest.approx((forward, reverse, change), abs=1e-9)
        assert (one.verdict, one.days_compared, one.reverse_days) == (verdict, 9, 6)
    assert sum(found.attribution.values()) == pytest.approx(change, abs=1e-9)


def test_a_record_that_only_flows_back_has_a_verdict_that_every_command_words(tmp_path, cli):
    workspace = station(tmp_path, new={"siphon": {"k": 26.25}})
    assert workspace.impact("EX", start="2021-03-04").volume_change_pct == pytest.approx(-25)
    text = cli("impact", "EX", "--report", "impact.html").out
    for shown in text, (tmp_path / "impact.html").read_text():
        assert "0.00% more forward flow and 12.50% more reverse flow than the archive" in shown
    assert "data +0.00, outlet +0.00, equation +0.00, siphon -12.50" in text
    assert re.search(r"\+0.00% +\+12.50% +-12.50%", cli("impact", "--all", "--report", "fleet.html").out)
    assert "−12.50*" in (tmp_path / "fleet.html").read_text()
    assert "by -12.50% on the days of reverse flow" in cli("status").out


def test_a_groups_attribution_has_the_siphon_of_one_member(tmp_path):
    workspace = station(tmp_path, new={"siphon": {"k": 26.25}})
    write_station(tmp_path, file="B", station="B", units=UNITS, ratings=[OLD], archive="Q")
    write_settings(workspace, '[groups.G]\nadd = ["B", "EX"]\n')
    assert workspace.impact("G").attribution == pytest.approx({"data": 0, "outlet": 0, "equation": 0, "siphon": -6.25})


@pytest.mark.parametrize(("reverse_k", "written"), [(26.25, "-52.500"), (0, "0.000"), (1e-5, "0.000")])
def test_a_reload_publishes_the_siphons_days(tmp_path, reverse_k, written):
    workspace = station(tmp_path, new={"siphon": {"k": 21, "reverse_k": reverse_k}})
    done = workspace.reload("EX", reason="A new siphon")
    assert (done.days, done.file.read_text().count(f'"{written}"')) == (9, 6)
    assert workspace.impact("EX").volume_change_pct == pytest.approx(0)


def test_the_writers_keep_negative_flows(tmp_path, cli):
    workspace, day = station(tmp_path), ("--from", "2021-03-05", "--to", "2021-03-05")
    cli("export", "EX", *day, "--breakpoints", "--format", "dbhydro", "-o", "points.csv")
    assert set(re.findall(r':00","EX","","(.*?)"', (tmp_path / "points.csv").read_text())) == {"-42.000"}
    cli("export", "EX", *day, "-o", "flows.xml")
    assert [event.get("value") for event in ElementTree.parse("flows.xml").findall(".//{*}event")] == ["-42"]
    cli("export", "EX", *day, "-o", "flows.dss")
    workspace.load("flows.dss")
    assert workspace.sql("SELECT value FROM readings WHERE series LIKE '%FLOW%'")["value"].tolist() == [-42]


def test_gaugings_scale_the_pump_and_can_make_the_other_direction_decide(tmp_path):
    found = station(tmp_path, new={"siphon": {"k": 21.42}, "gauged": GAUGED | {"ratio": 1.2}}).impact("EX")
    assert (found.verdict, found.volume_change_pct) == ("keep", pytest.approx(-1))
    margin = 2.2622 * 0.01 * 50
    gauged = found.gauged.volume_change_pct, found.gauged.lower_pct, found.gauged.upper_pct
    assert gauged == pytest.approx((10, 10 - margin, 10 + margin), abs=1e-3)
    assert (found.is_in_doubt, found.unchecked) == (True, ["the siphon of all units"])


def test_an_unchecked_siphon_can_put_a_verdict_in_doubt_that_the_pump_decides(tmp_path):
    found = station(
        tmp_path, new={"a": 107.56, "siphon": {"k": 22.68}, "gauged": GAUGED | {"ratio": 1, "standard_error": 1e-4}}
    ).impact("EX")
    assert (found.forward_change_pct, found.reverse_change_pct) == pytest.approx((4.5, 4))
    assert found.gauged.upper_pct == pytest.approx(4 + 1.96 * 2.5 * 0.54, abs=1e-3)
    assert (found.verdict, found.is_in_doubt, found.gauged.more_gaugings) == ("keep", True, None)


def test_the_siphons_error_is_independent_of_the_pumps_and_the_interval_can_pass_zero(tmp_path, cli):
    (found,) = station(tmp_path, old=OLD | {"gauged": GAUGED}).uncertainty("EX", by="all")
    margin = math.hypot(2.2622 * 0.01 * 252, 1.96 * 0.025 * 252)
    assert (found.lower_acft, found.upper_acft) == pytest.approx([(25.2 + m) * ACFT for m in (-margin, margin)], 1e-4)
    (found,) = station(tmp_path).uncertainty("EX", by="all")
    assert found.lower_acft == pytest.approx(-1.96 * 0.025 * math.hypot(252, 252) * ACFT, 1e-4)
    assert found.budget.rating == pytest.approx(2.5 / math.sqrt(2))
    assert "1.77%" in cli("uncertainty", "EX").out


def tide(root, headwater=0.0, tailwater=0.0, outlet=0.0):
    """A day each of forward flow to a free outlet, forward flow to a submerged one, and back-flow."""
    rating = RATING | {"centerline_ft": 5 + outlet, "siphon": {"k": 20, "n": 0.6, "reverse_k": 12}}
    workspace = write_station(root, units=UNITS, ratings=[rating], max_stage_gap_hours=24)
    times = pd.date_range("2021-03-01", "2021-03-04")
    values = {"HW": [9, 8, 10, 3], "TW": [1, 2, 7, 8], "N1": [0] * 4, "SI": [1] * 4}
    shifts = {"HW": headwater, "TW": tailwater}
    workspace.load(
        pd.concat(frame(n, zip(times, pd.Series(own) + shifts.get(n, 0), strict=True)) for n, own in values.items())
    )
    return workspace


@pytest.mark.parametrize("level", ["headwater", "tailwater", "outlet"])
def test_a_siphons_sensitivity_is_that_of_finite_differences(tmp_path, level):
    (found,) = tide(tmp_path / "0").uncertainty("EX", by="all")
    low, high = (tide(tmp_path / str(by), **{level: by}).daily("EX")["flow_cfs"].sum() * ACFT for by in (-0.01, 0.01))
    assert found.sensitivity[level] / 100 * found.gross_volume_acft == pytest.approx((high - low) / 0.02, rel=1e-3)


def test_a_siphons_errors_in_the_two_directions_do_not_cancel(tmp_path):
    (found,) = tide(tmp_path).uncertainty("EX", by="all")
    forward, reverse = 20 * (4**0.6 / 2 + 2 * 3**0.6), 12 * 5**0.6 / 2
    assert found.reverse_siphoned_acft == pytest.approx(reverse * ACFT)
    assert found.upper_acft - found.volume_acft == pytest.approx(
        1.96 * 0.025 * math.hypot(forward, reverse) * ACFT, 1e-4
    )


TABLE = {"set": "old", "case": "table", "centerline_ft": 5, "siphon": {"k": 21, "reverse_k": 21}, "gauged": GAUGED}
IN_FEET = TABLE | {"design_rpm": 1000, "heads_ft": [0, 8], "flows_cfs": [100, 68]}
IN_HZ = TABLE | {"speed_unit": "Hz", "speeds": [500, 1000], "heads_ft": [0, 8], "flows_cfs": [[50, 10], [100, 68]]}


@pytest.mark.parametrize(
    ("old", "change", "forward", "reverse", "keeps_gauged"),
    [
        (IN_FEET, "flows_cfs=[121, 89]", 12.5, 0, False),
        (IN_FEET, "heads_ft=[0, 16]", 800 / 168, 0, False),
        (IN_FEET, "siphon.reverse_k=26.25", 0, 12.5, True),
        (IN_FEET, "siphon.k@2=25", 0, 0, True),
        (IN_FEET, "siphon={k=26.25}", 0, 12.5, True),
        (IN_HZ, "speeds=[500, 1500]", -2700 / 168, 0, False),  # half-way between 30 and 84 cfs
    ],
)
def test_a_what_if_changes_a_table_or_a_siphon(tmp_path, old, change, forward, reverse, keeps_gauged):
    found = station(tmp_path, old=old).impact("EX", what_if=[change])
    assert (found.forward_change_pct, found.reverse_change_pct) == pytest.approx((forward, reverse), abs=1e-9)
    assert sum(found.attribution.values()) == pytest.approx(found.volume_change_pct)
    assert bool(found.gauged) == keeps_gauged


def test_a_what_if_is_in_the_units_of_a_metric_station(tmp_path):
    keys = {"centerline_ft": None, "centerline_m": 5, "design_rpm": 1000, "heads_m": [0, 8], "flows_m3s": [100, 68]}
    workspace = station(tmp_path, old=TABLE | keys, system="si")
    found = workspace.impact("EX", against="old", what_if=["flows_m3s=[121, 89]", "siphon.reverse_k=23.1"])
    assert (found.forward_change_pct, found.reverse_change_pct, found.gauged) == pytest.approx((12.5, 5, None))
    with pytest.raises(PumpflowError, match=r"siphon.c is not a key that can be changed.*siphon.k"):
        workspace.impact("EX", what_if=["siphon.c=1"])


def test_the_report_draws_a_table_and_only_describes_a_fixed_capacity(tmp_path):
    workspace, report = (
        station(tmp_path, old=IN_FEET, new={"heads_ft": [0, 3], "flows_cfs": [100, 94]}),
        tmp_path / "r.html",
    )
    assert any("outside the rating's range" in caution for caution in workspace.impact("EX").cautions)
    workspace.impact("EX", report=report)
    assert all(words in report.read_text() for words in ("Points of the table", "Limit of the rating", "Table: flows"))
    workspace = station(tmp_path, old=IN_FEET, new={"heads_ft": None, "flows_cfs": 105})
    assert workspace.impact("EX", report=report).attribution.equation == pytest.approx(12.5)
    assert "<h2>Rating curves" not in report.read_text()
