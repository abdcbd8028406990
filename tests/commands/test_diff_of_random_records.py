"""Every past revision gives the exports that were taken just after it, and `diff` is the difference of two.

To try several times as many random records, set PUMPFLOW_TEST_ROUNDS.
"""

import csv
import io
import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from itertools import combinations, pairwise

import numpy as np
import pytest
from building import write_station
from random_corrections import correct, in_use, later_readings, random_fix, stages_of
from random_stations import DAYS, as_frame, moment, random_station, rating
from seeds import ROUNDS
from twin_series import Reading

from pumpflow import PumpflowError
from pumpflow.commands.record.view import View
from pumpflow.store.change import note_config

EXAMPLES = 4 * ROUNDS
SEEN = Counter()
KINDS = [{"format": "csv"}, {"format": "dbhydro"}, {"format": "csv", "by_unit": True}, {"rating_set": "archive"}]


def exports_of(workspace, name):
    def export(**keys):
        with suppress(PumpflowError):
            workspace.export(name, file := io.BytesIO(), **keys)
            return file.getvalue()

    return [export(**keys) for keys in KINDS]


def rows_of(export):
    return {row["date"]: row | {"station": ""} for row in csv.DictReader(io.StringIO(export.decode()))}


def expected_difference(before, after):
    """From the two files alone."""
    old, new = (
        {day: float(row["flow_cfs"]) if row["flow_cfs"] else None for day, row in rows_of(export).items()}
        for export in (before, after)
    )
    pairs = {day: (was, new.get(day)) for day, was in old.items()}
    changed = {day: pair for day, pair in pairs.items() if None not in pair and abs(pair[1] - pair[0]) > 1e-6}
    recovered = {day: pair for day, pair in pairs.items() if pair[0] is None and pair[1] is not None}
    lost = {day: pair for day, pair in pairs.items() if pair[0] is not None and pair[1] is None}
    return {
        "days_added": len(new.keys() - old.keys()),
        "days_changed": len(changed),
        "days_recovered": len(recovered),
        "days_lost": len(lost),
        "volume_change_acft": pytest.approx(sum(now - was for was, now in changed.values()) * 86_400 / 43_560),
        "changes": [
            {"date": day, "before_cfs": was, "after_cfs": now}
            for day, (was, now) in sorted((changed | recovered | lost).items())
        ],
    }


class Record:
    def __init__(self, root, seed):
        self.root, self.taken, self.names, self.approved = root, {}, {}, {}
        self.station, series = random_station(seed)
        self.workspace = write_station(self.root, self.station)
        self.workspace.load(as_frame(series))

    @property
    def name(self):
        return self.station["station"]

    def often_pumps(self):
        """At a station that seldom has a flow, few steps would change one."""
        return (self.workspace.daily(self.name)["flow_cfs"] > 0).mean() > 0.25

    def take_exports(self):
        view = View.of(self.root)
        if view.snapshot.number not in self.taken:
            exports = self.taken[view.snapshot.number] = exports_of(self.workspace, self.name)
            self.names[view.snapshot.number] = self.name
            SEEN.update([self.workspace.history(limit=1)[0].kind, "export" if exports[0] else "refusal"])
            undone = view.snapshot.index.undone()
            frozen = {day: row for n, rows in self.approved.items() if n not in undone for day, row in rows.items()}
            rows = rows_of(exports[0]) if exports[0] else frozen
            assert {day: row for day, row in rows.items() if "approved" in row["flags"]} == frozen

    def load(self, rng):
        name = rng.choice(in_use(self.station))
        later = [Reading(moment(rng, DAYS, DAYS + 4), 3.0 if name in stages_of(self.station) else 0)]
        readings = rng.choice([later, *[later_readings(rng, self.station, name)] * 3])
        datum = None if any(reading.datum for reading in readings) else self.station["datum"]
        self.workspace.load(as_frame({name: readings}), datum=datum, corrected=False, keep=True)
        self.take_exports()

    def make_a_correction(self, rng):
        with suppress(PumpflowError):  # its span may have no readings
            correct(self.workspace, random_fix(rng, self.station, rng.choice(in_use(self.station))))
        self.take_exports()

    def edit_the_config(self, rng):
        """If no run notes it, the next revision of any kind keeps it."""
        first, *others = self.station["ratings"]
        other = rating(rng, has_tailwater=False) | {
            key: first[key] for key in ("units", "from", "until") if key in first
        }
        edits = [{"ratings": [other, *others]}, {"min_coverage": rng.random()}, {"dbkey": str(rng.randrange(99))}]
        renamed = {"station": f"{self.name}X", "formerly": [*self.station.get("formerly", []), self.name]}
        self.station |= rng.choice([*edits, renamed, {"max_stage_gap_hours": rng.choice([6, 200])}])
        write_station(self.root, self.station)
        if rng.random() < 0.5:
            note_config(View.of(self.root).store)
        self.take_exports()

    def approve(self, rng, force=None):
        force = rng.random() < 0.5 if force is None else force
        start = moment(rng, 4, 10).date()
        dates = {"start": start, "end": start + timedelta(days=rng.choice([2, 9]))}
        with suppress(PumpflowError):  # no day may be fit
            before = self.workspace.sql("SELECT date, flow_cfs FROM approved_flows").set_index("date")["flow_cfs"]
            done = self.workspace.approve(self.name, **dates, force=force, reason="A test")
            after = self.workspace.sql("SELECT date, flow_cfs FROM approved_flows").set_index("date")["flow_cfs"]
            assert force or np.allclose(before, after[before.index], atol=1e-6, equal_nan=True)
            self.workspace.export(self.name, live := io.BytesIO(), format="csv", rating_set="set", **dates)
            kept = set(map(str, done.skipped.get("approved", ())))
            self.approved[done.revision] = {
                day: row | {"flags": f"approved|{row['flags']}".rstrip("|")}
                for day, row in rows_of(live.getvalue()).items()
                if force or (row["flow_cfs"] and "provisional" not in row["flags"] and day not in kept)
            }
        self.take_exports()

    def reload(self, rng):
        with suppress(PumpflowError):
            self.workspace.reload(self.name, "set", reason="A test", force=True, include_flagged=True)
        self.take_exports()

    def revert(self, rng):
        standing = [one for one in self.workspace.history(since=1) if one.kind != "config" and not one.reverted_by]
        for entry in rng.sample(standing, min(len(standing), 1)):
            self.workspace.revert(entry.revision)
        self.take_exports()

    def check_the_past(self):
        for number, exports in self.taken.items():
            assert exports_of(self.workspace.at(number), self.names[number]) == exports, number

    def check_differences(self, rng):
        """Each revision is compared with the next, and a dozen pairs that lie further apart are drawn."""
        near = list(pairwise(self.taken))
        far = [pair for pair in combinations(self.taken, 2) if pair not in near]
        for since, until in near + rng.sample(far, min(len(far), 12)):
            before, after = self.taken[since][0], self.taken[until][0]
            if before and after:
                (found,) = self.workspace.diff(since=since, until=until)
                expected = expected_difference(before, after)
                assert {key: value for key, value in found.to_dict().items() if key in expected} == expected
                SEEN.update(cause.kind + " cause" for cause in found.causes)
                assert found.causes or not found.changes, (since, until)
                assert all(cause.revision <= until for cause in found.causes)


def take_every_kind_of_step(record, rng):
    record.take_exports()
    # Every example starts with something to revert, and to approve again.
    record.approve(rng, force=False)
    record.load(rng)
    record.make_a_correction(rng)
    record.approve(rng, force=True)
    steps = [record.load, record.make_a_correction, record.approve, record.reload]
    steps += [record.edit_the_config, record.revert] * 2
    for step in rng.sample(steps, len(steps)):
        step(rng)


@pytest.mark.long
def test_any_mix_of_revisions(tmp_path):
    causes = ["load", "correction", "config", "approval", "revert"]
    wanted = {*causes, "reload", *(f"{kind} cause" for kind in causes)}
    records = (Record(tmp_path / str(seed), seed) for seed in range(20 * EXAMPLES))
    for done, record in enumerate(filter(Record.often_pumps, records), 1):
        take_every_kind_of_step(record, rng := random.Random(done))
        record.check_the_past()
        record.check_differences(rng)
        if done >= EXAMPLES and SEEN.keys() >= wanted:
            break
    assert SEEN.keys() >= wanted
    assert SEEN["export"] > 10 * SEEN["refusal"]
