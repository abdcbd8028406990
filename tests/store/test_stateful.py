"""Loads, corrections, rating edits, reloads and reverts in any order, against a model of dictionaries.

Set PUMPFLOW_TEST_ROUNDS to try more orders.
"""

import os
import shutil
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import twin
import twin_series
from building import RATING, STATION, write_station
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from random_stations import as_frame
from seeds import ROUNDS

from pumpflow import PumpflowError
from pumpflow.store.series import parts, shared

TIMES = [datetime(2019, 1, 22) + timedelta(hours=6 * n) for n in range(17)]  # across a cut in the store
VALUES = {"HW": [1.0, 2.0, None], "TW": [4.0, 7.0], "N1": [0.0, 800.0, 1000.0]}


def covered(times, others):
    """The runs of times that plainly cover theirs. No step here is over ten others, so only 24 hours end a run."""
    runs = []
    for time in times:
        is_near = runs and time - runs[-1][-1] <= timedelta(hours=24)
        runs.append([*runs.pop(), time] if is_near else [time])
    rivals = [sum(run[0] < time < run[-1] for time in others) for run in runs]
    return [(run[0], run[-1]) for run, n in zip(runs, rivals, strict=True) if len(run) >= 3 and n < len(run)]


def coverage(readings, new):
    """Where the file's approved readings cover the time, and where the stored ones do."""

    def of(own, others):
        times = {reading.time for reading in own}
        weaker = [reading.time for reading in others if reading.quality != "A" and reading.time not in times]
        return covered([reading.time for reading in own if reading.quality == "A"], weaker), weaker

    (reviewed, _), (shielded, added) = of(new, readings), of(readings, new)
    return reviewed, shielded if added else []


def merged(readings, new, lacking, reviewed, shielded):
    def is_in(spans, reading):
        return reading.quality != "A" and any(first <= reading.time <= last for first, last in spans)

    def gives_way(reading):
        before = [old for old in readings if old.time <= reading.time][-1:]
        sides = before + [old for old in readings if old.time >= reading.time][:1]
        is_amid = [old.quality for old in sides] == ["A", "A"]
        return is_amid and reading.quality != "A" and (before[0].time == reading.time or is_in(shielded, reading))

    reviewed = set(reviewed) & set(coverage(readings, new)[0])  # after a revert, it may meet more readings
    if lacking == "replace":
        return sorted([*(old for old in readings if not new[0].time <= old.time <= new[-1].time), *new])
    result = {old.time: old for old in readings if lacking == "keep" or not is_in(reviewed, old)}
    return sorted((result | {reading.time: reading for reading in new if not gives_way(reading)}).values())


class Record(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp(dir=os.environ.get("PYTEST_DEBUG_TEMPROOT")))
        self.station = STATION
        self.patch = pytest.MonkeyPatch()  # so that these few readings fill several row groups, and are compacted
        self.patch.setattr(shared, "GROUP_ROWS", 6)
        self.patch.setattr(parts, "_MOST_EXTENTS", 3)
        self.patch.setattr(parts, "_COMPACTED", 3)
        self.workspace = write_station(self.root)
        self.base = {
            name: [twin_series.Reading(time, values[1]) for time in TIMES[::2]] for name, values in VALUES.items()
        }
        self.workspace.load(as_frame(self.base))
        self.standing = {}  # what each later revision did, by its number
        self.undone = {}  # the number and deed that each revert took away

    def teardown(self):
        self.patch.undo()
        assert self.workspace.verify().ok
        shutil.rmtree(self.root)

    def series(self):
        series = dict(self.base)
        for kind, *deed in (self.standing[number] for number in sorted(self.standing)):
            if kind == "load":
                series |= {name: merged(series[name], *done) for name, done in deed[0].items()}
        return series

    @rule(
        data=st.data(),
        names=st.lists(st.sampled_from(list(VALUES)), min_size=1, unique=True),
        lacking=st.sampled_from([None, "replace", "keep"]),
    )
    def load(self, data, names, lacking):
        def readings(name):
            cells = st.tuples(
                st.sampled_from(VALUES[name]), st.sampled_from(["", "E"]), st.sampled_from(["", "A", "A", "P"])
            )
            drawn = data.draw(st.dictionaries(st.sampled_from(TIMES), cells, min_size=1))
            return [twin_series.Reading(time, *drawn[time]) for time in sorted(drawn)]

        self.store({name: readings(name) for name in names}, lacking)

    @rule(name=st.sampled_from(list(VALUES)), first=st.integers(0, 8), value=st.integers(0, 1))
    def download_again_with_a_correction_at_the_end(self, name, first, value):
        *same, last = self.series()[name][-first:]
        self.store({name: [*same, last._replace(value=VALUES[name][value])]}, None)

    def store(self, series, lacking):
        deeds = {name: (new, lacking, *coverage(self.series()[name], new)) for name, new in series.items()}
        try:
            number = self.workspace.load(as_frame(series), **({lacking: True} if lacking else {}))["revision"]
        except PumpflowError as error:
            refusal = str(error)
        else:
            self.standing |= {number: ("load", deeds)} if number else {}
            return
        assert "would alternate" in refusal

    @rule(a=st.sampled_from([100, 120]), centerline=st.sampled_from([3, 5]), coverage=st.sampled_from([0.5, 1]))
    def edit_the_rating(self, a, centerline, coverage):
        self.station = STATION | {"ratings": [RATING | {"a": a, "centerline_ft": centerline}], "min_coverage": coverage}
        write_station(self.root, self.station)

    @rule()
    def reload(self):
        days = twin.daily_flows(self.station, "old", self.series())
        try:
            done = self.workspace.reload(
                "EX", "old", reason="Test", force=True, include_estimated=True, include_not_pumped=True
            )
        except PumpflowError as error:
            refusal = str(error)
        else:
            left = {day for reason, dates in done.skipped.items() for day in dates if reason == "unloaded"}
            flows = {day: q for day, (q, _, _, flags) in days.items() if q is not None and "provisional" not in flags}
            self.standing.setdefault(done.revision, ("reload", {day: flows[day] for day in flows.keys() - left}))
            return
        assert "no day to reload" in refusal

    @precondition(lambda self: self.standing)
    @rule(data=st.data())
    def revert(self, data):
        number = data.draw(st.sampled_from(sorted(self.standing)))
        self.undone[self.workspace.revert(number).revision] = number, self.standing.pop(number)

    @precondition(lambda self: self.undone)
    @rule(data=st.data())
    def revert_a_revert(self, data):
        number = data.draw(st.sampled_from(sorted(self.undone)))
        self.workspace.revert(number)
        self.standing.update([self.undone.pop(number)])

    @rule()
    def clean(self):
        self.workspace.clean()

    @invariant()
    def the_cached_result_equals_a_fresh_one_and_the_models(self):
        cached = self.workspace.daily("EX")
        self.workspace.recompute(force=True)
        pd.testing.assert_frame_equal(cached, self.workspace.daily("EX"), check_exact=True)
        flows, qualifiers, *_ = zip(*twin.daily_flows(self.station, "old", self.series()).values(), strict=True)
        np.testing.assert_allclose(cached["flow_cfs"], np.array(flows, float), rtol=0, atol=1e-9)
        assert tuple(cached["qualifier"]) == qualifiers

    @invariant()
    def sql_gives_the_models_readings(self):
        rows = self.workspace.sql("SELECT series, time, value FROM readings ORDER BY series, time", frame=False)
        series = sorted(self.series().items())
        assert [tuple(row.values()) for row in rows] == [(name, *one[:2]) for name, own in series for one in own]

    @invariant()
    def the_archive_is_the_standing_reloads(self):
        expected = {}
        for kind, *deed in (self.standing[number] for number in sorted(self.standing)):
            expected |= deed[0] if kind == "reload" else {}
        found = self.workspace.daily("EX", "archive")
        assert list(found["date"].dt.date) == sorted(expected)
        np.testing.assert_allclose(found["flow_cfs"], [expected[day] for day in sorted(expected)], atol=1e-9)


TestRecord = pytest.mark.long(Record.TestCase)
TestRecord.settings = settings(
    max_examples=8 * ROUNDS,
    stateful_step_count=20,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
