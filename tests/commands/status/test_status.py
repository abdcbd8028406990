"""A synthetic fleet, whose pumps run for half of each day from 1 June to 10 July 2020."""

import json
import shlex
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
from building import RATING, write_station

from pumpflow import Workspace
from pumpflow.commands.status import examine
from pumpflow.plumbing.mentions import as_flags, mentioned

TIMES = pd.date_range("2020-06-01", "2020-07-11", freq="3h")
PLANTED = {
    "SILENT": {"stale", "missing_days", "gap", "undetermined"},
    "QUIET": {"stale"},
    "BLANK": {"stale", "missing_days", "gap"},
    "GAP": {"missing_days", "gap"},
    "SPIKE": {"spike"},
    "FLAT": {"flat_line"},
    "STUCK": {"stuck_speed"},
    "DRIFT": {"drift"},
    "PROPOSED": {"reload"},
    "RELOADED": {"pending_reload"},
    "LATE": {"approved_differs"},
    "BROKEN": {"failed"},
    "inbox/failed": {"set_aside"},
    "RETIRED": {"ownerless_approval"},
}


def readings_of(name, times=TIMES):
    hours = ((times - TIMES[0]) / pd.Timedelta(hours=1)).to_numpy()
    headwater, tailwater = (level + 0.1 * np.sin(hours / 7) for level in (2, 4))
    speed = np.where(hours % 24 < 12, 1000.0, 0)
    table = pd.DataFrame({"H": headwater, "T": tailwater, "N": speed}, times)
    column, start, end, value = {
        "BLANK": ("T", "2020-07-08", None, np.nan),
        "GAP": ("H", "2020-07-01 03:00", "2020-07-01 06:00", np.nan),
        "OLD_GAP": ("H", "2020-06-02 03:00", "2020-06-02 06:00", np.nan),
        "SPIKE": ("T", "2020-07-05 18:00", "2020-07-05 18:00", 9),
        "FLAT": ("H", "2020-07-02", "2020-07-05", 2),
        "STUCK": ("N", "2020-07-04", None, 1000),
    }.get(name, ("H", "2030", None, 0))
    table.loc[start:end, column] = value
    long = table.add_prefix(f"{name}_").melt(var_name="series", ignore_index=False).reset_index(names="time")
    silent = {
        "SILENT": long["series"].str.endswith("_H") & (long["time"] > "2020-06-17"),
        "QUIET": long["time"] > "2020-06-17",
    }
    return long[~silent[name]] if name in silent else long


def add_station(root, name, **keys):
    gauges = {"headwater": f"{name}_H", "tailwater": f"{name}_T", "units": [{"name": "1", "speed": f"{name}_N"}]}
    return write_station(root, file=name, station=name, **gauges | keys)


def archive_of(name):
    """The head is about 3 ft, so half a day's pumping gives about half of 91 cfs."""
    days = pd.date_range(TIMES[0], "2020-06-16" if name == "QUIET" else "2020-07-10")
    flow = np.where(days >= "2020-07-04", 91, 45.5) if name == "STUCK" else 40 if name == "DRIFT" else 45.5
    return pd.DataFrame({"series": f"{name}_Q", "time": days, "value": flow})


@pytest.fixture(scope="module")
def fleet_of_forty(tmp_path_factory):
    root = tmp_path_factory.mktemp("fleet")
    names = [name for name in PLANTED if "/" not in name] + ["OLD_GAP", "APPROVED"]
    names += [f"SOUND{number}" for number in range(41 - len(names))]
    for name in names:
        workspace = add_station(root, name, archive=f"{name}_Q", proposed="new" if name == "PROPOSED" else None)
    workspace.load(pd.concat(map(readings_of, names)), pd.concat(map(archive_of, names)), datum="NGVD29")
    workspace.reload("RELOADED", "new", reason="A new rating")
    add_station(root, "RELOADED", archive="RELOADED_Q", in_use="new")
    for name in ("LATE", "APPROVED", "RETIRED"):
        workspace.approve(name, start="2020-06-01", end="2020-06-30", reason="Reviewed")
    workspace.correct("LATE_H", "offset", by=0.05, start="2020-06-20", reason="A survey")
    (root / "config/stations/RETIRED.toml").unlink()
    add_station(root, "BROKEN", ratings=[RATING | {"a": "many"}])
    (root / "inbox/failed").mkdir(parents=True)
    (root / "inbox/failed/night.csv").write_text("no readings")
    workspace.status()
    return root


@pytest.fixture
def fleet(fleet_of_forty, tmp_path):
    shutil.copytree(fleet_of_forty, tmp_path, dirs_exist_ok=True)
    return Workspace(tmp_path)


@pytest.fixture
def pair(tmp_path):
    """Station A is sound, and station QUIET ends on 17 June."""
    for name in ("A", "QUIET"):
        workspace = add_station(tmp_path, name)
    workspace.load(readings_of("A"), readings_of("QUIET"))
    return workspace


def kinds(workspace):
    return {row.station: {item.kind for item in row.attention} for row in workspace.status() if row.attention}


def test_each_planted_problem_is_named_and_nothing_at_the_sound_stations(fleet, cli):
    assert len(list((fleet.path / "config/stations").iterdir())) == 40
    assert kinds(fleet) == PLANTED
    rows = cli("status", "--json").json
    assert [row["station"] for row in rows[:6]] == ["BROKEN", "RETIRED", "BLANK", "QUIET", "SILENT", "LATE"]
    assert not any(row["attention"] for row in rows[len(PLANTED) :])
    facts = {
        row["station"]: [row[key] for key in ("last_reading", "missing_days", "approved_through", "verdict")]
        for row in rows
    }
    assert facts["APPROVED"] == ["2020-07-11T00:00:00", 0, "2020-06-30", "keep"]
    assert (facts["QUIET"][:2], facts["SILENT"][1], facts["GAP"][1]) == (["2020-06-17T00:00:00", 0], 24, 1)


def test_every_next_command_can_be_typed(fleet, cli):
    for row in fleet.status():
        for item in row.attention:
            program, *words = shlex.split(item.command)
            done = cli(*words)
            is_refused = item.kind == "set_aside" or words[0] == "check"  # which finds RETIRED's approval
            assert (program, done.status, "usage:" in done.err) == ("pumpflow", 2 * is_refused, False), item
            assert done.out


def test_only_the_stations_that_have_changed_are_examined_again(fleet, monkeypatch):
    examined, whole = [], examine.examine
    monkeypatch.setattr(examine, "examine", lambda one: examined.append(one.flows.station.name) or whole(one))
    assert (kinds(fleet), examined) == (PLANTED, [])
    fleet.correct("SPIKE_T", "delete", at="2020-07-05 18:00", reason="A spike")
    fleet.approve("LATE", start="2020-06-01", end="2020-06-30", reason="Resurveyed", force=True)
    add_station(fleet.path, "FLAT", archive="FLAT_Q", checks={"flat_hours": 200})
    fleet.load(
        archive_of("DRIFT").assign(value=45.5),
        fleet.daily("RELOADED", "archive").rename(columns={"date": "time", "flow_cfs": "RELOADED_Q"})[
            ["time", "RELOADED_Q"]
        ],
    )
    mended = ["DRIFT", "FLAT", "LATE", "RELOADED", "SPIKE"]
    assert (sorted(PLANTED.keys() - kinds(fleet).keys()), examined) == (mended, mended)


def test_an_acknowledged_item_stays_off_the_list_until_it_changes(pair, cli):
    (item,) = pair.status()[0].attention
    assert "24 days behind the fleet's newest reading" in item.message
    done = cli("acknowledge", item.id, "--reason", "The logger is in the shop", "--json").json
    assert (done["revision"], pair.history("QUIET")[-1].acknowledged, kinds(pair)) == (2, [item], {})
    assert "acknowledged already" in cli("acknowledge", item.id, "--reason", "Again").err
    pair.load(readings_of("A", TIMES + pd.Timedelta(days=5)))
    assert (kinds(pair), [len(row.acknowledged) for row in pair.status()]) == ({}, [0, 1])
    assert "(stale)" in cli("status").out
    pair.load(readings_of("A", TIMES[:150]).replace({f"A_{role}": f"QUIET_{role}" for role in "HTN"}))
    assert kinds(pair) == {"QUIET": {"stale"}}
    pair.revert(4)
    assert kinds(pair) == {}
    pair.revert(2)
    assert kinds(pair) == {"QUIET": {"stale"}}


def test_a_missing_day_that_grows_old_is_no_change_but_a_new_one_is(pair):
    for day in ("2020-06-12", "2020-07-01"):
        pair.correct("A_H", "missing", at=f"{day} 03:00", reason="A test")
    pair.acknowledge([item.id for row in pair.status() for item in row.attention], reason="Known")
    pair.load(readings_of("A", TIMES[-1:].union(TIMES[-1] + (TIMES[:41] - TIMES[0]))))
    assert (kinds(pair), pair.status()[0].missing_days) == ({}, 1)
    pair.correct("A_H", "missing", at="2020-06-25 03:00", reason="A test")
    assert kinds(pair) == {"A": {"missing_days", "gap"}}


@pytest.mark.parametrize(("hours", "stale"), [(None, ["QUIET"]), (48, ["A", "QUIET"]), (1e7, [])])
def test_the_clock_counts_only_once_the_setting_is_given(pair, hours, stale):
    (pair.path / "config/pumpflow.toml").write_text(f"stale_after_hours = {hours}\n" if hours else "")
    assert list(kinds(pair)) == stale


def test_a_station_that_is_out_of_service_is_not_stale(pair):
    until = pd.Timestamp("2020-06-17").date()
    add_station(pair.path, "QUIET", units=[{"name": "1", "speed": "QUIET_N", "in_service_until": until}])
    assert kinds(pair) == {}


@pytest.mark.parametrize(
    ("record_ends", "found"),
    [(date(2020, 6, 17), {}), (date(2020, 7, 1), {"QUIET": {"stale"}}), (date(2020, 6, 10), {"QUIET": {"stale"}})],
    ids=["at its last reading", "silent before the end", "gone on after the end"],
)
def test_a_station_is_not_stale_for_ending_where_its_record_is_said_to(pair, record_ends, found):
    flows = pair.daily("QUIET")
    add_station(pair.path, "QUIET", checks={"record_ends": record_ends})
    assert (kinds(pair), pair.daily("QUIET").equals(flows)) == (found, True)


def test_the_samples_show_only_what_was_planted_in_them(demo):
    assert kinds(demo) == {"G337": {"reload"}, "G388": {"spike", "gauge_drift"}, "S13": {"reload"}}


def test_a_row_says_whether_it_is_a_station_whatever_its_name(fleet):
    add_station(fleet.path, "loads")
    assert {row.station for row in fleet.status() if not row.is_station} == {"RETIRED", "inbox/failed"}


def test_an_item_whose_message_mentions_an_option_has_the_id_under_which_it_was_first_released(pair, cli):
    add_station(pair.path, "A", navd88_minus_ngvd29_ft=-1.5)
    item = next(item for row in pair.status() for item in row.attention if item.kind == "assumed_datum")
    assert (item.id, mentioned(item.message)) == ("d863d12a", ["datum"])
    pair.acknowledge(item.id, reason="Known")
    (stored,) = json.loads((pair.path / "data/revisions/00000003.json").read_text())["revision"]["event"]["items"]
    assert stored[:2] + stored[3:] == ["A", "assumed_datum", item.command, as_flags(item.subject), list(item.facts)]
    assert (pair.history("A")[-1].acknowledged, "Load it with --datum" in cli("status", "--json").out) == ([item], True)


def test_an_undetermined_verdict_comes_back_when_more_is_skipped(fleet):
    (item,) = (item for row in fleet.status() for item in row.attention if item.kind == "undetermined")
    fleet.acknowledge(item.id, reason="Known")
    assert "undetermined" not in kinds(fleet)["SILENT"]
    fleet.correct("SILENT_T", "missing", start="2020-06-05", end="2020-06-07", reason="Stuck")
    assert "undetermined" in kinds(fleet)["SILENT"]


def test_a_lost_acknowledgement_is_damage_and_the_list_is_still_given(pair, cli):
    pair.acknowledge(pair.status()[0].attention[0].id, reason="Known")
    pair.load(readings_of("OTHER"))
    (pair.path / "data/revisions/00000002.json").unlink()
    done = cli("status", "--json")
    assert (done.status, [item["kind"] for item in done.json[0]["attention"]]) == (1, ["failed", "stale"])


@pytest.mark.parametrize(
    ("name", "typed"), [("a b.csv", '"inbox/failed/a b.csv"'), ("$(a) b.csv", "'inbox/failed/$(a) b.csv'")]
)
def test_a_files_name_is_only_a_name_in_the_next_command(pair, name, typed):
    (pair.path / "inbox/failed").mkdir(parents=True)
    (pair.path / "inbox/failed" / name).touch()
    assert pair.status()[1].attention[0].command == f"pumpflow load {typed} --dry-run"


def test_a_fault_that_goes_on_stays_acknowledged_and_its_start_is_never_made_up(pair):
    def stick_until(end):
        later = readings_of("A", pd.date_range("2020-07-04", end, freq="3h"))
        pair.load(later.assign(value=later["value"].mask(later["series"] == "A_N", 1000)))
        return [item for row in pair.status() for item in row.attention if item.kind == "stuck_speed"]

    (item,) = stick_until("2020-07-11")
    assert item.message.endswith("from 2020-07-04 00:00 to 2020-07-10 21:00.")  # its last reading rates no flow
    pair.acknowledge(item.id, reason="A new tachometer is on order")
    assert stick_until("2020-07-30") == []
    assert stick_until("2020-09-30")[0].message.endswith("from 2020-07-04 00:00 to 2020-09-29 21:00.")


def test_a_gauge_that_sends_only_markers_is_stale(pair):
    pair.load(pd.DataFrame({"time": TIMES[-40:], "A_H": -7999}))
    assert "A_H fell silent at 2020-07-06 00:00" in pair.status()[0].attention[0].message


def test_of_two_silent_gauges_the_one_that_fell_silent_first_is_shown(pair):
    pair.load(pd.DataFrame({"time": TIMES[-40:], "A_H": -7999}), pd.DataFrame({"time": TIMES[-48:], "A_T": -7999}))
    assert pair.status()[0].attention[0].command == "pumpflow history A_T --limit 3"


def test_a_reload_that_the_archive_contradicts_comes_back_with_each_new_value(fleet):
    for value in (50, 60):
        fleet.load(pd.DataFrame({"time": ["2020-07-01"], "RELOADED_Q": [value]}))
        (item,) = (item for row in fleet.status() for item in row.attention if item.kind == "differing_reload")
        assert item.message.endswith("on 2020-07-01.")
        fleet.acknowledge(item.id, reason="Known")
