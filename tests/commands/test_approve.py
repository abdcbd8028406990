"""Station EX pumps 91 cfs under set `old`. With the headwater 1 ft higher the head is 2 ft, and it pumps 96."""

import io
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from building import RATING, flows_of, frame, save, steady, steady_record, steady_workspace, write_station

from pumpflow import PumpflowError
from pumpflow.commands import approve
from pumpflow.commands.record.view import View
from pumpflow.commands.run import station_update
from pumpflow.commands.run.run import conclude
from pumpflow.commands.run.station_update import prepare
from pumpflow.store.change import Change

ACRE_FEET = 86_400 / 43_560
FIRST_FIVE = {"start": "2021-03-01", "end": "2021-03-05", "reason": "Reviewed"}
HIGHER = steady("HW", 3)


@pytest.fixture
def workspace(tmp_path):
    """Revision 2 approves 1 to 5 March."""
    workspace = steady_workspace(tmp_path)
    workspace.approve("EX", **FIRST_FIVE)
    return workspace


def exported(workspace, **keys):
    workspace.export("EX", file := io.BytesIO(), **keys)
    return file.getvalue()


def test_an_approved_water_year_survives_a_late_load_a_changed_rating_and_a_deleted_cache(tmp_path, cli):
    workspace, span = write_station(tmp_path), {"start": "2020-04-01", "end": "2021-06-01"}
    workspace.load(steady_record(**span))
    done = cli("approve", "EX", "--water-year", 2021, "--reason", "Year's end", "--json").json
    assert (done["days"], done["from"], done["to"]) == (365, "2020-05-01", "2021-04-30")
    assert done["volume_acft"] == pytest.approx(365 * 91 * ACRE_FEET)
    kinds = [{"format": name} for name in ("dbhydro", "csv", "parquet")] + [{"format": "csv", "by_unit": True}]
    published = [exported(workspace, water_years=2021, **keys) for keys in kinds]
    workspace.load(steady("HW", 3, **span))
    write_station(tmp_path, in_use="new")
    shutil.rmtree(tmp_path / "data/cache")
    assert [exported(workspace, water_years=2021, **keys) for keys in kinds] == published
    daily = workspace.daily("EX", start="2021-04-30", end="2021-05-01").round({"flow_cfs": 6})
    assert daily[["flow_cfs", "flags", "rating_set"]].values.tolist() == [[91, "approved", "old"], [116, "", "new"]]
    assert workspace.verify().ok


def test_an_approved_day_keeps_the_revision_date_of_its_approval(workspace, monkeypatch):
    made = exported(workspace).splitlines()[4].split(b",")[-1]
    monkeypatch.setattr(View, "revised", date(2199, 1, 2))
    assert [line.split(b",")[-1] for line in exported(workspace).splitlines()[8:10]] == [made, b'"02-JAN-2199"']


def test_a_named_set_raw_flows_and_impact_are_live(workspace):
    workspace.load(HIGHER)
    assert flows_of(workspace) == [91] * 5 + [96] * 5
    for live in (workspace.daily("EX", "old"), workspace.daily("EX", raw=True)):
        assert (live["flow_cfs"].round(6).tolist(), set(live["flags"])) == ([96] * 10, {""})
    assert workspace.impact("EX").volume_change_pct == pytest.approx(500 / 91)
    assert workspace.sql("SELECT sum(flow_cfs) AS q FROM approved_flows")["q"].item() == pytest.approx(455)


def test_approving_again_by_force_takes_the_new_values_and_a_revert_lifts_one_approval(workspace):
    workspace.load(HIGHER)
    done = workspace.approve("EX", start="2021-03-04", end="2021-03-06", reason="Resurveyed", force=True)
    assert (done.replaced, flows_of(workspace)) == ([date(2021, 3, 4), date(2021, 3, 5)], [91] * 3 + [96] * 7)
    workspace.revert(done.revision)
    assert flows_of(workspace) == [91] * 5 + [96] * 5
    workspace.revert(2)
    assert flows_of(workspace) == [96] * 10


def test_a_wider_approval_keeps_the_approved_values_unless_it_is_forced(workspace, cli):
    workspace.correct("N1", "set", value=0, start="2021-03-01 00:00", end="2021-03-01 12:00", reason="Stopped")
    workspace.correct("N1", "missing", start="2021-03-03 06:00", end="2021-03-03 12:00", reason="Stuck")
    words = ["approve", "EX", "--from", "2021-03-01", "--to", "2021-03-10", "--reason", "Month's end"]
    done = cli(*words, "--json").json
    assert (done["days"], done["skipped"], done["replaced"]) == (8, {"approved": ["2021-03-01", "2021-03-03"]}, [])
    assert flows_of(workspace) == [91] * 10
    assert "2 days approved before with other values, which are kept" in cli(*words).out
    with pytest.raises(PumpflowError, match=r"approved already, with another value.*force=True"):
        workspace.approve("EX", start="2021-03-01", end="2021-03-01", reason="Again")
    forced = {"start": "2021-03-01", "end": "2021-03-02", "reason": "Again", "force": True}
    assert workspace.approve("EX", **forced).replaced == [date(2021, 3, 1)]
    assert (flows_of(workspace)[:3], workspace.history()[-1].approval.forced) == ([45.5, 91, 91], True)
    assert workspace.approve("EX", **forced).repeated


@pytest.mark.parametrize("command", [["approve", "--water-year", 2021], ["reload", "--set", "new"]])
@pytest.mark.parametrize("edit", ["rating", "settings", "undone"])
def test_flows_are_not_stored_beside_a_config_that_was_edited_meanwhile(workspace, cli, monkeypatch, command, edit):
    def before_reading():
        if edit == "undone":
            write_station(workspace.path, archive="Q", min_coverage=0.5)

    def after_reading():
        if edit == "settings":
            (workspace.path / "config/pumpflow.toml").write_text("threshold_pct = 50")
        else:
            write_station(workspace.path, archive="Q", in_use="new" if edit == "rating" else "old")

    def edited_around(*arguments, begin=Change.__init__):
        before_reading()
        begin(*arguments)
        after_reading()

    with monkeypatch.context() as patch:
        patch.setattr(Change, "__init__", edited_around)
        refused = cli(command[0], "EX", *command[1:], "--reason", "Why")
    assert (refused.status, ".toml changed while this command was at work" in refused.err) == (2, True)
    assert len(workspace.history()) == 2


@pytest.mark.parametrize("dry_run", [[], ["--dry-run"]])
@pytest.mark.parametrize("command", ["load", "correct"])
def test_a_change_under_approved_days_is_made_and_told(workspace, cli, tmp_path, command, dry_run):
    words = {
        "load": ["load", save(tmp_path / "late.csv", HIGHER)],
        "correct": ["correct", "HW", "offset", "--by", 1, "--from", "2021-03-01", "--reason", "A survey"],
    }
    done = cli(*words[command], *dry_run)
    assert (done.status, f"5 approved days would differ if computed now (+{25 * ACRE_FEET:.2f}" in done.err) == (
        0,
        True,
    )
    assert flows_of(workspace)[4:6] == [91, 91 if dry_run else 96]
    found = [(one.from_.day, one.to.day) for one in workspace.check() if one.kind == "approved_differs"]
    assert found == ([] if dry_run else [(1, 5)])


def test_a_revert_under_approved_days_is_told_and_a_change_beside_them_is_not(workspace, cli, tmp_path):
    assert "approved" not in cli("load", save(tmp_path / "late.csv", steady("HW", 3, start="2021-03-07"))).err
    workspace.approve("EX", start="2021-03-08", end="2021-03-08", reason="Reviewed")
    assert "1 approved day would differ" in cli("revert", 3).err


def test_a_run_exports_the_frozen_days_and_says_that_they_would_differ(workspace):
    def run():
        view = View.of(workspace.path)
        return conclude(
            view,
            [],
            [
                station_update.outcome_if_unchanged(view, "EX")
                or station_update.write_files(view, "EX", prepare(view, "EX"))
            ],
        )

    workspace.load(HIGHER)
    assert "5 approved days would differ" in run().attention[0]
    assert (workspace.path / "out/EX.csv").read_text().count('"91.000"') == 5
    assert "5 approved days would differ" in (workspace.path / "out/index.html").read_text(encoding="utf-8")
    workspace.approve("EX", **FIRST_FIVE, force=True)
    assert not any("approved" in line for line in run().attention)
    assert (workspace.path / "out/EX.csv").read_text().count('"96.000"') == 10


def test_missing_and_provisional_days_are_listed_and_need_force(tmp_path, cli):
    workspace = steady_workspace(tmp_path)
    workspace.load(frame("HW", [("2021-03-02 12:00", None), ("2021-03-04 12:00", 2, "P")]), keep=True)
    words = ["approve", "EX", "--from", "2021-02-28", "--to", "2021-03-05", "--reason", "Reviewed", "--json"]
    doubtful, outside = {"missing": ["2021-03-02"], "provisional": ["2021-03-04"]}, {"outside_record": ["2021-02-28"]}
    done = cli(*words).json
    assert (done["days"], done["skipped"], done["forced"]) == (3, outside | doubtful, {})
    assert ["approved" in flags for flags in workspace.daily("EX")["flags"][:6]] == [1, 0, 1, 0, 1, 0]
    with pytest.raises(PumpflowError, match="each of those days is missing"):
        workspace.approve("EX", start="2021-03-02", end="2021-03-02", reason="Reviewed")
    done = cli(*words, "--force").json
    assert (done["days"], done["skipped"], done["forced"]) == (5, outside, doubtful)
    told = cli("load", save(tmp_path / "final.csv", steady("HW", 2)), "--replace").err
    assert ("(1 recovered, 1 requalified)" in told, flows_of(workspace)[1]) == (True, None)


def test_units_are_frozen_with_the_station_whatever_they_are_later_called(tmp_path):
    units = [{"name": "1", "speed": "N1"}, {"name": "2", "speed": "N2"}]
    workspace = write_station(tmp_path, units=units)
    workspace.load(steady_record(), steady("N2", 0))
    workspace.approve("EX", **FIRST_FIVE)
    write_station(tmp_path, units=[{"name": "1", "speed": "N2"}, {"name": "East", "speed": "N1"}])
    table = workspace.daily("EX", by_unit=True).round({"flow_cfs": 6})
    assert table.groupby("unit")["flow_cfs"].agg(list).to_dict() == {
        "1": [91] * 5 + [0] * 5,
        "2": [0] * 5,
        "East": [91] * 5,
    }
    (row,) = workspace.status()
    assert "5 approved days would differ if computed now (by unit only)" in row.attention[0].message


@pytest.mark.parametrize("by_unit", [False, True])
def test_breakpoints_and_intervals_add_up_to_the_approved_values(workspace, by_unit):
    workspace.load(HIGHER)
    workspace.approve("EX", start="2021-03-07", end="2021-03-07", reason="Reviewed")
    write_station(workspace.path, in_use="new", station="NEW", formerly="EX")
    means = workspace.intervals("NEW", "1d", by_unit=by_unit)
    assert means["flow_cfs"].tolist() == pytest.approx([91] * 5 + [116, 96] + [116] * 3)
    assert means["rating_set"].tolist() == ["old"] * 5 + ["new", "old"] + ["new"] * 3
    points = workspace.breakpoints("NEW", by_unit=by_unit)
    days = (points["time"] - points["time"][0]) / pd.Timedelta(days=1)
    assert np.trapezoid(points["flow_cfs"], days) == pytest.approx(5 * 91 + 96 + 4 * 116)
    assert set(workspace.breakpoints("NEW", "new")["flow_cfs"].round(6)) == {116}


def test_breakpoints_draw_no_line_from_approved_days_to_later_readings(workspace):
    workspace.revert(1)
    workspace.load(steady_record(start="2021-03-08"))
    points = workspace.breakpoints("EX")
    assert points["time"][points["flow_cfs"].isna()].tolist() == [pd.Timestamp("2021-03-06")]


def test_approved_days_that_todays_method_does_not_give_have_only_their_daily_means(tmp_path, monkeypatch):
    def by_another_method(objects, flows, stage=approve.stage_approval):
        return stage(objects, [replace(daily, flow=daily.flow + 1) for daily in flows])

    monkeypatch.setattr(approve, "stage_approval", by_another_method)
    workspace = steady_workspace(tmp_path)
    workspace.approve("EX", **FIRST_FIVE)
    for ask in (workspace.breakpoints, workspace.uncertainty):
        with pytest.raises(PumpflowError, match=r"only the daily means of 2021-03-01 to 2021-03-05.*rating_set='old'"):
            ask("EX")
    assert set(workspace.breakpoints("EX", start="2021-03-06")["flow_cfs"].round(6)) == {91}


def test_explain_shows_the_frozen_value_beside_the_live_one(workspace, cli):
    workspace.load(HIGHER)
    found = workspace.explain("EX", "2021-03-05")
    assert (found.flow_cfs, found.approval.flow_cfs, found.approval.revision) == pytest.approx((96, 91, 2))
    assert "give --revision 2" in cli("explain", "EX", "2021-03-05").out
    assert workspace.explain("EX", "2021-03-06").approval is None


def test_approved_days_outlast_their_readings(workspace):
    workspace.revert(1)
    with pytest.raises(PumpflowError, match="can be had by their dates: 2021-03-01 to 2021-03-05"):
        workspace.daily("EX")
    for by_unit in (False, True):
        days = workspace.daily("EX", start="2021-03-02", end="2021-03-05", by_unit=by_unit)
        assert days["flow_cfs"].tolist() == pytest.approx([91] * 4)
    workspace.load(steady_record(start="2021-03-08"))
    assert flows_of(workspace) == [91] * 5 + [None] * 2 + [91] * 3


@pytest.mark.parametrize(("file", "speed"), [("EX", "N1"), ("NEW", "N1"), ("EX", "N2")])
def test_a_renamed_station_is_refused_until_it_claims_its_approvals(workspace, file, speed):
    workspace.load(steady("N2", 1000))
    (workspace.path / "config/stations/EX.toml").unlink()
    (workspace.path / "config/pumpflow.toml").write_text('groups.G.add = ["NEW"]')
    changes = {"station": "NEW", "ratings": [RATING | {"a": 120}], "units": [{"name": "1", "speed": speed}]}
    write_station(workspace.path, file=file, **changes)
    routes = [
        lambda: workspace.export("NEW", workspace.path / "flows.csv"),
        lambda: workspace.export(output=workspace.path / "flows.csv", all=True),
        lambda: workspace.daily("NEW", by_unit=True),
        lambda: workspace.daily("G"),
        lambda: workspace.intervals("NEW", "1h"),
        lambda: workspace.breakpoints("NEW"),
        lambda: workspace.totals("NEW"),
        lambda: workspace.uncertainty("NEW"),
        lambda: workspace.diff("NEW", since=1),
        lambda: workspace.approve("NEW", **FIRST_FIVE),
        lambda: prepare(View.of(workspace.path).of_station("NEW"), "NEW"),
    ]
    for route in routes:
        with pytest.raises(PumpflowError, match=r'add formerly = \["EX"\]'):
            route()
    assert not (workspace.path / "flows.csv").exists()
    assert "ownerless_approval" in [finding.kind for finding in workspace.check()]
    assert workspace.daily("NEW", "old")["flow_cfs"].tolist() == pytest.approx([111] * 10)
    write_station(workspace.path, file=file, **changes, formerly="EX")
    assert flows_of(workspace, "NEW") == [91] * 5 + [111] * 5


def test_a_retired_stations_approvals_hold_back_no_other_station(tmp_path):
    write_station(tmp_path, file="BESIDE", station="BESIDE")
    workspace = steady_workspace(tmp_path)
    workspace.approve("EX", **FIRST_FIVE)
    (tmp_path / "config/stations/EX.toml").unlink()
    write_station(tmp_path, file="LATER", station="LATER", units=[{"name": "1", "speed": "N2"}])
    workspace.load(steady("N2", 1000))
    assert flows_of(workspace, "BESIDE") == flows_of(workspace, "LATER") == [91] * 10


def test_the_day_in_which_the_readings_end_needs_force_and_missing_days_have_no_volume(tmp_path):
    workspace = write_station(tmp_path, min_coverage=0.5)
    workspace.load(steady_record(start="2021-03-01 18:00", end="2021-03-03 18:00"))
    done = workspace.approve("EX", start="2021-03-02", end="2021-03-03", reason="Reviewed")
    assert (done.days, done.skipped) == (1, {"unfinished": [date(2021, 3, 3)]})
    assert workspace.approve("EX", start="2021-03-01", end="2021-03-01", reason="None", force=True).volume_acft is None


def test_lifting_an_approval_warns_if_the_one_under_it_would_differ(workspace, cli):
    workspace.load(HIGHER)
    assert (
        "5 approved days would differ" in cli("revert", workspace.approve("EX", **FIRST_FIVE, force=True).revision).err
    )


def test_giving_up_a_lost_approval_says_that_its_days_are_no_longer_frozen(workspace, cli):
    workspace.load(HIGHER)
    (workspace.path / "data/revisions/00000002.json").unlink()
    assert cli("export", "EX", "-o", "-").status == 1
    assert "approved days of EX, which are no longer frozen" in cli("verify", "--accept-loss", "--reason", "Why").err
    assert (flows_of(workspace), "Revision 2 is lost" in cli("diff", "--since", 2).err) == ([96] * 10, True)


def test_lifting_an_approval_says_what_it_does_to_the_export(workspace, cli):
    workspace.load(HIGHER)
    assert f"changes on 5 days (+{25 * ACRE_FEET:.2f} ac-ft)" in cli("revert", 2).err
    assert f"changes on 5 days (-{25 * ACRE_FEET:.2f} ac-ft)" in cli("revert", 4).err


def test_a_dry_run_gives_the_days_and_stores_nothing(tmp_path, cli):
    workspace = steady_workspace(tmp_path / "steady")
    asked = ("-w", workspace.path, "approve", "EX", "--from", "2021-03-09", "--to", "2021-03-20", "--reason", "Review")
    tried, lines = cli(*asked, "--dry-run", "--json").json, cli(*asked, "--dry-run").out.splitlines()
    # Two days at 91 cfs are 2 × 91 × 86,400 / 43,560 acre-ft.
    assert lines[0] == "Would approve EX, set old: 2 days, 2021-03-09 to 2021-03-10, 360.99 ac-ft."
    assert (lines[-1], len(workspace.history())) == ("Dry run: nothing was stored.", 1)
    assert tried == cli(*asked, "--json").json | {"revision": None, "dry_run": True}
