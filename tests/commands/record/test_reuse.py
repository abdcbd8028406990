"""A result that is reused in part is the very one that a forced recompute gives."""

import random
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from building import RATING, flows_of, frame, steady, steady_record, write_station
from random_corrections import correct, in_use, random_fix, stages_of
from random_stations import DAYS, START, as_frame, moment, random_station, rating
from seeds import seeds
from twin_series import Reading

from pumpflow import PumpflowError
from pumpflow.commands.record import flows as station_flows
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.engine import far_stages, holds, inputs, markers
from pumpflow.engine.timeline import plan_of
from pumpflow.engine.window import Window
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.store.cache import WriteOnlyCache
from pumpflow.store.series import merge, parts

MARKER = 999.9


def use_blocks_of(days, patch):
    """Shorten the store's files and the engine's windows alike."""
    for module in (parts, merge, inputs, far_stages):
        patch.setattr(module, "BLOCK_MS", days * DAY_MS)


def bits_of(view):
    """Return the results of two plans that share windows, as the scenarios of an impact analysis do."""
    flows = StationFlows(view, "EX", warns=False)
    plan = flows.plan("set")
    ratings = flows.station.ratings_of("set")
    other = plan_of(flows.station, ratings[0].set, [*ratings[:-1], ratings[-1].with_outlet(4.0)])
    return bits_under(flows, plan, "set"), bits_under(flows, other, "other")


def bits_under(flows, plan, label):
    """Return the bytes of each unit's totals and each rating's exposure, or else the refusal."""
    try:
        totals = flows.totals(plan, label)
        days = totals.first_day + np.arange(totals.flags.shape[1])
        exposures = flows.exposures(plan, label, totals, days[totals.known_ms.min(axis=0) == DAY_MS])
    except PumpflowError as error:
        return str(error)
    columns = [column.tobytes() for column in (totals.volume, totals.known_ms, totals.flags)]
    exposed = {
        key: vars(one) | {"by_year": {y: r.tobytes() for y, r in one.by_year.items()}} for key, one in exposures.items()
    }
    return totals.first_day, columns, exposed


class RandomStation:
    """A station and the steps that change it. Readings are sparse, so a hold or a gap often spans several windows."""

    def __init__(self, root, seed):
        self.root, self.revisions = root, []
        self.station, series = random_station(seed)
        self.workspace = write_station(root, self.station)
        self.workspace.load(as_frame(series))

    def store(self, name, readings, **policy):
        options = {"datum": self.station["datum"], "corrected": len(self.revisions) % 2 == 1} | policy
        self.revisions += filter(None, [self.workspace.load(as_frame({name: readings}), **options)["revision"]])

    def value_of(self, rng, name):
        usual = round(rng.uniform(1, 6), 2) if name in stages_of(self.station) else rng.choice([0, 0, 1, 800, 1000])
        return rng.choice([usual] * 8 + [None, MARKER, -88])

    def load_within_or_beside_the_record(self, rng):
        name, start = rng.choice(in_use(self.station)), moment(rng, -5, DAYS + 5)
        step = timedelta(hours=rng.choice([1, 7, 100]))
        readings = [Reading(start + n * step, self.value_of(rng, name)) for n in range(rng.choice([1, 1, 2, 6]))]
        self.store(name, readings, **{rng.choice(["keep", "replace"]): True})

    def load_a_new_day(self, rng):
        name = rng.choice(in_use(self.station))
        last = self.workspace.readings(name)["time"].max().to_pydatetime()
        self.store(name, [Reading(last + timedelta(hours=rng.choice([5, 24, 90])), self.value_of(rng, name))])

    def load_a_marker(self, rng):
        self.store(stages_of(self.station)[0], [Reading(moment(rng, 10, DAYS), MARKER)], replace=True)

    def load_so_many_values_near_a_marker_that_it_is_believed(self, rng):
        readings = [Reading(START + timedelta(minutes=n), MARKER - 1 - n % 9) for n in range(40)]
        self.store(stages_of(self.station)[0], readings, keep=True)

    def make_a_correction(self, rng):
        with suppress(PumpflowError):  # its span may have no readings
            fix = random_fix(rng, self.station, rng.choice(in_use(self.station)))
            self.revisions += filter(None, [correct(self.workspace, fix).revision])

    def revert(self, rng):
        if not self.revisions:
            self.load_a_new_day(rng)
        with suppress(PumpflowError):  # a revert of it may have been reverted in turn
            number = self.revisions.pop(rng.randrange(len(self.revisions)))
            self.revisions.append(self.workspace.revert(number).revision)

    def edit_the_config(self, rng):
        ratings, units, number = (
            self.station["ratings"],
            self.station["units"],
            rng.randrange(len(self.station["ratings"])),
        )
        dated = {key: ratings[number][key] for key in ("units", "from", "until") if key in ratings[number]}
        other = rating(rng, has_tailwater=False) | dated | rng.choice([{}, {"covariance": np.eye(3).tolist()}])
        later = {key: value for key, value in other.items() if key != "until"} | {"from": moment(rng)}
        changed = self.station | rng.choice(
            [
                {"ratings": [*ratings[:number], other, *ratings[number + 1 :]]},
                {"ratings": [*ratings, later]},
                {"ratings": [one | {"covariance": np.eye(3).tolist()} for one in ratings]},
                {"hold_last_stop": not self.station.get("hold_last_stop")},
                {"max_hold_days": rng.choice([0.5, 4, 30])},
                {"max_speed_gap_hours": rng.choice([6, 200])},
                {"max_stage_gap_hours": rng.choice([6, 200])},
                {"units": [units[0] | {"in_service_until": moment(rng, 12)}, *units[1:]]},
            ]
        )
        write_station(self.root, changed)
        self.station = changed if View.of(self.root).stations.good else self.station  # two ratings may now tie
        write_station(self.root, self.station)


STEPS = [
    RandomStation.load_within_or_beside_the_record,
    RandomStation.load_a_new_day,
    RandomStation.make_a_correction,
    RandomStation.revert,
    RandomStation.edit_the_config,
]


def random_steps(rng):
    """Return each step twice in any order, with a marker that is first suspected and then believed among them."""
    steps = rng.sample(STEPS * 2, 2 * len(STEPS))
    steps.insert(rng.randrange(5), RandomStation.load_a_marker)
    steps.insert(rng.randrange(6, 12), RandomStation.load_so_many_values_near_a_marker_that_it_is_believed)
    return steps


def forced_bits_of(view):
    """Compute everything afresh, reading each window once for all its results."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(station_flows, "_WINDOWS_KEPT", 1000)
        return bits_of(replace(view, cache=WriteOnlyCache(view.root / "elsewhere")))


@pytest.mark.parametrize("seed", seeds(5))
def test_what_is_reused_after_each_random_step_equals_what_is_forced(tmp_path, monkeypatch, seed):
    use_blocks_of(3, monkeypatch)
    monkeypatch.setattr(inputs, "_WINDOW_READINGS", [20, 10**6][seed % 3 > 0])
    monkeypatch.setenv("PUMPFLOW_THREADS", "2" if seed % 4 == 1 else "1")
    for module in (holds, inputs):  # so that some of the record is too far from a hold to bear on it
        monkeypatch.setattr(module, "NEARBY_MS", 6 * DAY_MS)
    station, rng = RandomStation(tmp_path, seed), random.Random(seed)
    bits_of(View.of(tmp_path))
    for number, step in enumerate(random_steps(rng)):
        step(station, rng)
        now = View.of(tmp_path)
        # The raw flows are compared less often, so their cache is several changes old.
        for view in [now, now.ignoring_corrections()] if number % 4 == 0 else [now]:
            assert bits_of(view) == forced_bits_of(view), step.__name__


@pytest.fixture
def month(tmp_path, monkeypatch):
    """Ten windows of three days, computed. Gives the workspace, and a function that recomputes it."""
    use_blocks_of(3, monkeypatch)
    workspace, computed, totals = write_station(tmp_path), [], Window.totals
    workspace.load(steady_record(start="2021-03-01", end="2021-03-31"))
    workspace.recompute()
    monkeypatch.setattr(Window, "totals", lambda window, plan: computed.append(window.start) or totals(window, plan))

    def first_days_of_computed_windows():
        workspace.recompute()
        days = [pd.Timestamp(start, unit="ms").day for start in sorted(computed)]
        computed.clear()
        return days

    return workspace, first_days_of_computed_windows


def test_only_the_windows_that_a_change_can_reach_are_computed_again(month):
    workspace, computed = month
    assert computed() == []
    workspace.load(steady_record(start="2021-03-31 06:00", end="2021-04-01"))
    assert computed() == [31]
    revision = workspace.correct("HW", "offset", by=1, start="2021-03-14", end="2021-03-14", reason="A test").revision
    assert computed() == [13]
    workspace.revert(revision)
    assert computed() == [13]
    write_station(workspace.path, ratings=[RATING, RATING | {"a": 90, "from": pd.Timestamp("2021-03-26").date()}])
    assert computed() == [25, 28, 31]


@pytest.fixture
def sparse_speeds(tmp_path, monkeypatch):
    """The pump starts on 1 March and stops on the 11th, with no other speed reading. Stages go on to the 21st."""
    use_blocks_of(3, monkeypatch)
    workspace = write_station(tmp_path, hold_last_stop=True, max_hold_days=12)
    speeds = frame("N1", [("2021-03-01", 1000), ("2021-03-11", 0)])
    workspace.load(speeds, steady("HW", 2, end="2021-03-21"), steady("TW", 4, end="2021-03-21"))
    assert list(workspace.daily("EX")["flow_cfs"]) == pytest.approx([91] * 10 + [0] * 10)
    return workspace


def test_a_correction_of_one_reading_renews_each_window_that_it_holds_for(sparse_speeds):
    sparse_speeds.correct("N1", "missing", at="2021-03-01 00:00", reason="A test")
    assert sparse_speeds.daily("EX")["flow_cfs"][:10].isna().all()


def test_a_longer_record_renews_each_window_of_a_held_stop(sparse_speeds):
    sparse_speeds.correct("HW", "missing", at="2021-03-14 12:00", reason="A long hold is not believed here")
    assert sparse_speeds.daily("EX")["flow_cfs"][13] == 0
    sparse_speeds.load(steady("HW", 2, start="2021-03-22", end="2021-03-30"))
    assert np.isnan(sparse_speeds.daily("EX")["flow_cfs"][13])


def test_a_load_that_clears_a_marker_renews_a_window_far_from_it(month):
    workspace, _ = month
    workspace.load(frame("N1", [("2021-03-02 06:00", 799.9), ("2021-03-02 12:00", 9999)]))
    write_station(workspace.path, ratings=[RATING | {"max_rpm": 20_000}])
    assert "implausible" in workspace.daily("EX")["flags"][1]
    workspace.load(steady("N1", 9990, start="2021-03-29", end="2021-03-30"))
    assert "implausible" not in workspace.daily("EX")["flags"][1]


def test_speeds_that_show_a_steady_step_renew_a_silence_in_another_window(sparse_speeds):
    sparse_speeds.load(steady("N1", 1000, start="2021-02-10", end="2021-02-12", every="h"))
    sparse_speeds.load(frame("N1", [("2021-02-13", 0)]), keep=True)
    assert sparse_speeds.daily("EX", start="2021-03-01")["flow_cfs"][:10].isna().all()


def test_a_stage_that_bridges_the_gap_to_a_far_one_renews_its_window(month):
    workspace, computed = month
    workspace.load(frame("TW", [("2021-03-02 06:00", -40)]))
    assert "implausible" in workspace.daily("EX")["flags"][1]
    computed()
    workspace.load(steady_record(start="2021-03-31 06:00", end="2021-04-01"), frame("TW", [("2021-04-01 06:00", 4.5)]))
    assert computed() == [31]
    workspace.load(frame("TW", [("2021-03-29 06:00", -20)]))
    assert workspace.daily("EX")["flow_cfs"][1] == pytest.approx(91)


def test_a_first_recompute_reads_its_stages_once_and_still_finds_a_far_one(tmp_path, monkeypatch):
    use_blocks_of(3, monkeypatch)
    monkeypatch.setattr(far_stages, "_LAST_BLOCKS", {})
    monkeypatch.setattr(far_stages.FarStages, "_read_block", lambda *_: pytest.fail("A block was read again."))
    workspace = write_station(tmp_path)
    workspace.load(steady_record(end="2021-03-21"), steady("TW", -88, start="2021-03-08 06:00", end="2021-03-14 18:00"))
    assert flows_of(workspace) == [91] * 7 + [None] * 7 + [91] * 6


def test_a_later_process_reads_no_stage_to_find_the_far_ones(month, monkeypatch):
    _, computed = month
    monkeypatch.setattr(far_stages, "_LAST_BLOCKS", {})
    monkeypatch.setattr(far_stages.FarStages, "_read_block", lambda *_: pytest.fail("A block was read again."))
    assert computed() == []


def test_a_new_method_judges_the_markers_again(month, monkeypatch):
    workspace, _ = month
    workspace.load(frame("N1", [("2021-03-02 12:00", 9999)]))
    write_station(workspace.path, ratings=[RATING | {"max_rpm": 20_000}])
    assert "implausible" in workspace.daily("EX")["flags"][1]
    monkeypatch.setattr(markers, "_judged", lambda series: set())
    monkeypatch.setattr(station_flows, "METHOD_VERSION", station_flows.METHOD_VERSION + 1)
    assert "implausible" not in workspace.daily("EX")["flags"][1]
