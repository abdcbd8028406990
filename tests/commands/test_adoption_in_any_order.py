"""Proposals, adoptions, reloads, approvals, corrections and reverts in any order. PUMPFLOW_TEST_ROUNDS tries more."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from adoption_kit import ACRE_FEET, everything, manifest_of, march, notice_volumes, study
from building import RATING, archive, frame, steady, steady_record, write_station
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from seeds import ROUNDS

from pumpflow import PumpflowError

STATIONS = ("EX", "EY")
DAYS = pd.date_range(march(1), march(10))
SPANS = st.tuples(st.integers(1, 10), st.integers(1, 10)).map(sorted).map(lambda ends: [march(end) for end in ends])
SEEN = Counter()


class Fleet(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        units = [{"name": "1", "speed": "N1"}, {"name": "2", "speed": "N2"}]
        # Only the sets of studies take the 400 rpm of the 9th for pumping, and so need its lost tailwater.
        ratings = [RATING | {"no_flow_rpm": 500}]
        for name in STATIONS:
            self.workspace = write_station(
                self.folder / "ws", file=name, station=name, archive="Q", units=units, ratings=ratings
            )
        self.workspace.load(steady_record(), steady("N2", 1000), archive(182)[:8])
        idling = [frame(series, [("2021-03-09 06:00", 400), ("2021-03-09 12:00", 400)]) for series in ("N1", "N2")]
        self.workspace.load(
            *idling, frame("TW", [("2021-03-09 12:00", None)]), frame("N1", [("2021-03-09 12:00", 400)]), keep=True
        )

    def teardown(self):
        shutil.rmtree(self.folder)

    def flows(self, station, rating_set=None):
        return self.workspace.daily(station, rating_set).set_index("date")["flow_cfs"].reindex(DAYS).to_numpy()

    def attempt(self, command, *arguments, **options):
        """Run a command. If it is refused, it must have changed nothing."""
        before = everything(self.workspace)
        try:
            done = getattr(self.workspace, command)(*arguments, **options)
        except PumpflowError as error:
            refusal = error
        else:
            SEEN[command] += 1
            return done
        assert (refusal.exit_status, everything(self.workspace)) == (2, before), refusal
        return None

    def check_package(self, package, archives):
        volumes = notice_volumes(package)
        manifest = {row["station"]: row for row in manifest_of(package)}
        for name, before in archives.items():
            change = (np.nansum(self.flows(name, "archive")) - np.nansum(before)) * ACRE_FEET
            was, now = volumes.get(name, (0, 0))
            assert now - was == pytest.approx(change, abs=0.011)
            was, now = (float(manifest.get(name, {}).get(f"volume_{when}_acft") or 0) for when in ("before", "after"))
            assert now - was == pytest.approx(change, abs=1e-3)

    @initialize(approved=SPANS)
    def begin(self, approved):
        self.approve("EX", approved, force=False)
        self.propose("EX", 120, "", None, "a")
        self.propose("EY", 102, "", None, "a")

    @rule(
        station=st.sampled_from(STATIONS),
        a=st.sampled_from([80, 102, 120, 140]),
        units=st.sampled_from(["", 'units = ["1"]\n', 'units = ["2"]\n']),
        since=st.none() | st.integers(2, 10),
        rating_set=st.sampled_from("abcd"),
    )
    def propose(self, station, a, units, since, rating_set):
        before, keys = self.flows(station), units + (f"from = {march(since)}\n" if since else "")
        self.attempt("rate", study(self.folder / "study", a, station, rating_set, keys), propose=True)
        np.testing.assert_array_equal(self.flows(station), before)

    @rule(force=st.booleans(), start=st.none() | st.integers(1, 10).map(march))
    def adopt(self, force, start):
        in_use, archives = ({name: self.flows(name, which) for name in STATIONS} for which in (None, "archive"))
        if not (done := self.attempt("adopt", all=True, force=force, start=start, reason="Adopted")):
            return
        for name in STATIONS:
            assert not (np.isfinite(in_use[name]) & np.isnan(self.flows(name))).any()
        for one in done.stations:
            SEEN[f"verdict {one.verdict}"] += 1
            if one.reloaded_days:
                sent = pd.read_csv(done.package.with_name(f"{one.station}_reload_{done.revision}.csv"), skiprows=3)
                is_reloaded = DAYS.isin(pd.to_datetime(sent["Daily Date"].dropna(), format="%d-%b-%Y"))
                assert is_reloaded.sum() == one.reloaded_days
                pair = (self.flows(one.station, which)[is_reloaded] for which in (None, "archive"))
                np.testing.assert_allclose(*pair, atol=1e-6, equal_nan=False)
            else:
                np.testing.assert_array_equal(self.flows(one.station, "archive"), archives[one.station])
            if one.verdict == "keep" and not (start or force):  # no day that agreed with the archive has left it
                agreed = abs(in_use[one.station] - archives[one.station]) < 1e-6
                np.testing.assert_allclose(self.flows(one.station)[agreed], in_use[one.station][agreed], atol=1e-6)
        if done.package:
            self.check_package(done.package, archives)

    @rule(span=SPANS, force=st.booleans())
    def reload(self, span, force):
        archives = {name: self.flows(name, "archive") for name in STATIONS}
        if done := self.attempt("reload", all=True, start=span[0], end=span[1], force=force, reason="Reloaded"):
            self.check_package(done[0].package, {} if done[0].repeated else archives)

    @rule(station=st.sampled_from(STATIONS), span=SPANS, force=st.booleans())
    def approve(self, station, span, force):
        self.attempt("approve", station, start=span[0], end=span[1], force=force, reason="Approved")

    @rule(span=SPANS, by=st.sampled_from([-1, 0.1]))
    def correct(self, span, by):
        self.attempt("correct", "HW", "offset", by=by, start=span[0], end=span[1], reason="Resurveyed")

    @rule(back=st.integers(0, 3))
    def revert(self, back):
        latest = len(self.workspace.history())
        if latest - back > 2 and self.attempt("revert", latest - back) and not back:
            then = self.workspace.at(latest - 1)
            for name, which in ((name, which) for name in STATIONS for which in (None, "archive")):
                assert self.workspace.daily(name, which).equals(then.daily(name, which))

    @invariant()
    def the_files_and_the_packages_are_the_records(self):
        history = self.workspace.history()
        assert self.workspace.stations() == self.workspace.at(len(history)).stations()
        assert "config" not in {entry.kind for entry in history}
        standing = {f"reload_{entry.revision}.zip" for entry in history if entry.reloads and not entry.reverted_by}
        assert {path.name for path in self.workspace.path.glob("out/reloads/*.zip")} == standing


@pytest.mark.long
def test_flows_archives_and_notices_agree_in_any_order():
    keys = {
        "deadline": None,
        "derandomize": True,
        "database": None,
        "phases": [Phase.generate],
        "suppress_health_check": list(HealthCheck),
    }
    run_state_machine_as_test(Fleet, settings=settings(max_examples=8 * ROUNDS, stateful_step_count=16, **keys))
    assert SEEN.keys() >= {"rate", "adopt", "reload", "approve", "correct", "revert", "verdict keep", "verdict reload"}
