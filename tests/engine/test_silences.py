"""Silences and long holds of a speed. The usual station gives 91 cfs, and day 0 is 1 March 2021."""

import random
from datetime import date

import pandas as pd
import pytest
from building import flows_of, frame, steady, write_station

from pumpflow.engine import inputs

START = pd.Timestamp("2021-03-01")
STATUS = {"units": [{"name": "1", "status": "N1"}]}


def at(day):
    return START + pd.Timedelta(minutes=round(day * 1440))


def logged(first, last, value, hours=1):
    """Readings from one day to another, both included."""
    return [(time, value) for time in pd.date_range(at(first), at(last), freq=f"{hours}h")]


def station(root, days, *speeds, **keys):
    workspace = write_station(root, **keys)
    stages = (steady(name, level, START, at(days), "12h") for name, level in (("HW", 2), ("TW", 4)))
    workspace.load(*stages, frame("N1", [row for rows in speeds for row in rows]), datum="NGVD29")
    return workspace


def missing_days(workspace):
    return [day for day, flow in enumerate(flows_of(workspace)) if flow is None]


def days_marked(workspace, flag):
    return [day for day, flags in enumerate(workspace.daily("EX")["flags"]) if flag in flags]


def state(workspace, value, first, last):
    workspace.correct("N1", "set", value=value, start=at(first), end=at(last), reason="The operator's log")


@pytest.mark.parametrize(("value", "keys"), [(1000, {}), (0, {}), (1, STATUS), (0, STATUS)])
def test_six_silent_days_of_an_hourly_log_are_unknown(tmp_path, value, keys):
    workspace = station(tmp_path, 8, logged(0, 1, value), logged(7, 8, 0), **keys)
    assert flows_of(workspace) == [91 * bool(value), *[None] * 6, 0]


def test_every_command_agrees_on_a_silence_and_says_why(tmp_path, cli):
    workspace = station(tmp_path, 8, logged(0, 1, 1000), logged(7, 8, 0))
    assert workspace.recompute()[0]["missing_by_cause"] == {"speed_unknown": 6}
    [finding] = [finding for finding in workspace.check() if finding.kind == "gap"]
    assert (finding.from_, finding.to, "the log of N1 is silent" in finding.message) == (at(1), at(7), True)
    explained = workspace.explain("EX", "2021-03-04")
    [unit] = explained.units
    assert (unit.run_hours, {segment.state for segment in unit.segments}) == (0, {"speed unknown: its log is silent"})
    assert "max_speed_gap_hours" in explained.reasons[1]
    assert cli("export", "EX", "--breakpoints", "-o", "points.parquet").status == 0
    points = pd.read_parquet(tmp_path / "points.parquet").set_index("time")["flow_cfs"]
    assert points[at(1.1) : at(6.9)].isna().unique().tolist() == [True]


@pytest.mark.parametrize(
    ("hours", "gap_hours", "missing"), [(1, 24, []), (1, 25, [5, 6]), (24, 72, []), (24, 73, [5, 6, 7, 8])]
)
def test_a_silence_is_over_24_hours_and_over_three_steps(tmp_path, hours, gap_hours, missing):
    resumed = logged(5 + gap_hours / 24, 14, 0, hours)
    assert missing_days(station(tmp_path, 14, logged(0, 5, 0, hours), sorted({*resumed, (at(14), 0)}))) == missing


def test_running_and_stopped_time_each_have_their_own_step(tmp_path):
    stopped, running = logged(0, 6, 0, 24) + logged(8, 9, 0, 24), logged(10, 12, 1000) + logged(14, 15, 1000)
    assert flows_of(station(tmp_path, 15, stopped, running)) == [0] * 10 + [91, 91, None, None, 91]


def test_a_timer_that_is_logged_on_change_keeps_no_step(tmp_path):
    runs = [[(at(day + 0.25), 1000), (at(day + 0.75), 0)] for day in (*range(10), *range(15, 20))]
    long_run = [(at(20), 1000), (at(24), 0)]
    flows = flows_of(station(tmp_path, 24, [(START, 0)], *runs, long_run))
    assert flows == [45.5] * 10 + [0] * 5 + [45.5] * 5 + [91] * 4


@pytest.mark.parametrize("zeros", [1, 8])
def test_the_stops_of_a_log_that_is_kept_only_while_running_are_believed(tmp_path, zeros):
    runs = [
        logged(day, day + 23 / 24, 1000) + logged(day + 1, day + 1 + (zeros - 1) / 24, 0) for day in range(0, 60, 10)
    ]
    assert flows_of(station(tmp_path, 60, *runs, logged(60, 60, 1000))) == ([91] + [0] * 9) * 6


def test_a_varying_speed_that_is_logged_on_change_may_rest_for_days(tmp_path):
    rng = random.Random(1)
    changes = [(at(rng.uniform(0, 9) + 12 * (n % 2)), 900 + n) for n in range(100)]
    rows = sorted(dict([(START, 900), *changes, (at(9), 1000), (at(12), 990), (at(21), 0)]).items())
    workspace = station(tmp_path, 21, rows)
    assert (missing_days(workspace), flows_of(workspace)[9:12]) == ([], [91] * 3)


@pytest.mark.parametrize(("days", "flow"), [(30, None), (5, 0)])
def test_a_long_stop_with_no_other_to_compare_it_with_is_judged_by_the_running_time(tmp_path, days, flow):
    speeds = logged(0, 47 / 24, 1000), [(at(2), 0)], logged(2 + days, 3 + days, 1000)
    assert flows_of(station(tmp_path, 3 + days, *speeds)) == [91, 91, *[flow] * days, 91]


def test_a_series_can_change_its_habit(tmp_path):
    hourly = logged(0, 5, 0) + logged(8, 20 - 1 / 24, 0)
    on_change = [row for day in range(20, 50, 5) for row in ((at(day), 1000), (at(day + 1), 0))]
    workspace = station(tmp_path, 70, hourly, on_change, [(at(50), 1000)], logged(51, 64, 0), logged(67, 70, 0))
    assert missing_days(workspace) == [5, 6, 7, 64, 65, 66]


def test_a_logger_that_comes_back_with_another_step_was_still_silent(tmp_path):
    assert missing_days(station(tmp_path, 20, logged(0, 5, 1000), logged(9, 20, 1000, 6))) == [5, 6, 7, 8]


def test_outages_close_together_and_one_before_the_last_reading_are_all_found(tmp_path):
    few = [(at(day), 1000) for day in (9, 11, 15, 16.5, 21)]
    assert missing_days(station(tmp_path, 21, logged(0, 6, 1000), few)) == list(range(6, 21))


def test_jitter_and_dropped_readings_do_not_hide_the_step(tmp_path):
    rng, rows = random.Random(0), logged(1 / 24, 4, 1000) + logged(7, 10, 1000)
    rough = [(time - pd.Timedelta(minutes=rng.randint(0, 10)), value) for time, value in rows if rng.random() < 0.9]
    ends = [(at(day), 1000) for day in (0, 4, 10)]
    assert missing_days(station(tmp_path, 10, sorted(dict(rough + ends).items()))) == [4, 5, 6]


def test_hold_last_stop_does_not_bridge_the_silence_of_a_steady_log(tmp_path):
    assert flows_of(station(tmp_path / "steady", 5, logged(0, 2, 0), hold_last_stop=True)) == [0, 0, None, None, None]
    while_running = logged(0, 47 / 24, 1000), [(at(2), 0)]
    assert flows_of(station(tmp_path / "other", 12, *while_running, hold_last_stop=True)) == [91] * 2 + [0] * 10


def test_each_entry_of_a_dated_list_has_its_own_habit(tmp_path):
    speed = [{"series": "N1"}, {"series": "N2", "from": date(2021, 3, 7)}]
    workspace = station(tmp_path, 10, logged(0, 3, 0), units=[{"name": "1", "speed": speed}])
    workspace.load(frame("N2", [(at(6), 0), (at(9), 1000), (at(10), 0)]))
    assert flows_of(workspace) == [0] * 3 + [None] * 3 + [0] * 3 + [91]


def test_max_speed_gap_hours_overrules_the_inference_either_way(tmp_path):
    station(tmp_path, 9, logged(0, 2, 1000), logged(5, 6, 1000), [(at(6.5), 0), (at(9), 0)])
    gaps = {None: [2, 3, 4], 72: [], 71: [2, 3, 4], 48: [2, 3, 4, 6, 7, 8]}
    assert {hours: missing_days(write_station(tmp_path, max_speed_gap_hours=hours)) for hours in gaps} == gaps


def test_a_deleted_stretch_of_a_steady_log_is_a_silence(tmp_path):
    workspace = station(tmp_path, 8, logged(0, 8, 1000))
    workspace.correct("N1", "delete", start=at(3 + 1 / 24), end=at(5 - 1 / 24), reason="A stuck tachometer")
    assert missing_days(workspace) == [3, 4]


@pytest.mark.parametrize("keys", [{}, {"max_speed_gap_hours": 2}])
def test_time_that_set_covers_is_never_a_silence(tmp_path, keys):
    workspace = station(tmp_path, 8, logged(0, 23 / 24, 1000), logged(7, 8, 0), **keys)
    workspace.correct("N1", "set", value=0, start="2021-03-02", end="2021-03-07", reason="The operator's log")
    assert flows_of(workspace) == [91] + [0] * 7


def test_a_short_set_inside_a_silence_leaves_the_rest_a_silence(tmp_path):
    workspace = station(tmp_path, 6, logged(0, 2, 1000), logged(5, 6, 1000))
    state(workspace, 0, 3, 4)  # It leaves two parts of only 24 hours each.
    assert flows_of(workspace) == [91, 91, None, 0, None, 91]


def test_a_set_that_ends_at_a_reading_does_not_carry_the_silence_past_it(tmp_path):
    workspace = station(tmp_path, 7, logged(0, 2, 1000), logged(6, 7, 1000))
    state(workspace, 0, 5, 6)
    assert flows_of(workspace) == [91, 91, None, None, None, 0, 91]


def test_a_short_set_inside_a_long_hold_leaves_the_rest_a_long_hold(tmp_path):
    workspace = station(tmp_path, 12, logged(0, 12, 1000, 288))
    state(workspace, 0, 6, 7)
    assert days_marked(workspace, "long_hold") == [*range(6), *range(7, 12)]


def test_a_long_stop_with_a_short_set_in_it_still_needs_its_headwater(tmp_path):
    workspace = station(tmp_path, 12, logged(0, 12, 0, 288))
    workspace.correct("HW", "delete", start=at(2.5), end=at(8.5), reason="A dead gauge")
    state(workspace, 0, 6.25, 6.5)
    assert missing_days(workspace) == list(range(2, 9))


def test_a_short_replacement_inside_a_long_hold_leaves_the_rest_a_long_hold(tmp_path):
    workspace = station(tmp_path, 12, logged(0, 12, 1000, 288))
    frame("BACKUP", logged(6, 7, 1000)).to_csv(file := tmp_path / "backup.csv", index=False)
    workspace.correct("N1", "replace", file=file, start=at(6), end=at(7), reason="A backup logger")
    assert days_marked(workspace, "long_hold") == [*range(6), *range(7, 12)]


def test_a_set_over_logged_readings_does_not_join_the_holds_beside_it(tmp_path):
    workspace = station(tmp_path, 12, [(at(0), 1000), (at(6.25), 0), (at(6.5), 1000), (at(12), 0)])
    state(workspace, 1000, 6, 7)
    assert (days_marked(workspace, "long_hold"), flows_of(workspace)) == ([], [91] * 12)


def test_a_silence_is_judged_alike_however_the_record_is_cut(tmp_path, monkeypatch):
    workspace = station(tmp_path, 8, logged(0, 2, 1000), [(at(5), 1000), (at(8), 0)])
    monkeypatch.setattr(inputs, "_WINDOW_READINGS", 1)
    assert missing_days(workspace) == [2, 3, 4, 5, 6, 7]
