"""Random stacks of corrections, with loads and reverts among them, on random stations."""

import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import twin
import twin_corrections
import twin_series
from building import write_station
from random_corrections import EITHER, correct, in_use, later_readings, random_fix, stages_of
from random_stations import as_frame, random_station
from seeds import seeds

from pumpflow import PumpflowError
from pumpflow.engine import inputs

SEEDS = sorted({*seeds(21), 28, 51})  # The last two make corrections near the ends of a filled gap.


class History:
    """The twin's account of a random station: its readings, and the corrections that stand, by the step of each."""

    def __init__(self, seed):
        (self.station, series), self.rng = random_station(seed), random.Random(-seed)
        self.series = {name: [r._replace(quality="") for r in readings] for name, readings in series.items()}
        self.fixes = {}

    def steps(self):
        """Yield what to do next. A correction that is to be stored is already among `fixes`."""
        station, rng, fixes = self.station, self.rng, self.fixes
        names = [*rng.choices(in_use(station), k=2), stages_of(station)[0]]
        for number in range(14):
            name, chance = rng.choice(names), rng.random()
            if chance < 0.08 and fixes:
                del fixes[undone := rng.choice(sorted(fixes))]
                yield number, "revert", undone
            elif chance < 0.2:
                readings = later_readings(rng, station, name)
                self.series[name] = sorted({r.time: r for r in self.series[name] + readings}.values())
                yield number, "load", {name: readings}
            else:
                earlier = [fix for fix in fixes.values() if fix["kind"] != "fill"]
                fix = rng.choice(earlier) if chance < 0.3 and earlier else random_fix(rng, station, name)
                yield number, *self._outcome(number, fix)

    def _outcome(self, number, fix):
        standing = twin_corrections.standing_once(self.fixes.values())
        if fix["kind"] != "fill" and twin_corrections.standing_once([*standing, fix]) == standing:
            return "repeat", fix
        corrected = twin_corrections.with_corrections(self.series, standing, self.station)
        if fix.get("like") == fix["series"] or twin_corrections.lacks_readings(fix, corrected[fix["series"]]):
            return "refused", fix
        fix = twin_corrections.planned(fix, corrected, self.station) if fix["kind"] == "fill" else fix
        self.fixes |= {number: fix} if fix.get("gaps", True) else {}
        return "correct", fix

    def implausible(self):
        """The stages that are out of range or far, and the days with an implausible reading."""
        station, fixes = self.station, list(self.fixes.values())
        low, high = station.get("stage_range_ft", (-1_500, 30_000))
        corrected = twin_corrections.with_corrections(self.series, fixes, station)
        stages = ((name, r) for name in stages_of(station) for r in corrected[name] if twin_series.is_good(r))
        levels = {
            (name, r.time): twin_series.in_stations_datum(r, twin_series.under_entry_of(station, name))
            for name, r in stages
        }
        outside = {reading for reading, level in levels.items() if not low <= level <= high}
        outside |= {r for own in twin_series.stage_lists(station) for r in twin.far_stages(own, corrected, station)}
        days = twin.daily_flows(station, "set", self.series, fixes)
        return outside | {day for day, (*_, flags) in days.items() if "implausible" in flags}


def correct_unless_implausible(workspace, history, number, fix):
    try:
        return correct(workspace, fix).revision
    except PumpflowError as error:
        if "would be implausible" not in str(error):
            raise
    with_it = history.implausible()
    del history.fixes[number]
    assert with_it - history.implausible()
    return None


@pytest.mark.parametrize("seed", SEEDS)
def test_corrected_flows_agree_with_the_twin(tmp_path, monkeypatch, seed):
    history = History(seed)
    workspace, revisions = write_station(tmp_path, history.station), {}
    workspace.load(as_frame(history.series))
    for number, step, what in history.steps():
        if step == "refused":
            with pytest.raises(PumpflowError, match=r"has no readings|that very series"):
                correct(workspace, what)
        elif step == "repeat":
            done = correct(workspace, what)
            assert (done.revision, done.corrections[0].repeated) == (None, True)
        elif step == "load":
            workspace.load(as_frame(what), keep=True, corrected=False, datum=history.station["datum"])
        elif step == "revert":
            workspace.revert(revisions[what])
        else:
            revisions[number] = correct_unless_implausible(workspace, history, number, what)
    monkeypatch.setattr(inputs, "_WINDOW_READINGS", [40, 10**6][seed % 2])
    station, now, fixes = history.station, history.series, list(history.fixes.values())
    expected, daily = twin.daily_flows(station, "set", now, fixes), workspace.daily("EX")
    flows, qualifiers, coverages, flags = zip(*expected.values(), strict=True)
    assert list(daily["date"].dt.date) == list(expected)
    assert list(daily["flags"]) == ["|".join(sorted(flag)) for flag in flags]
    assert list(daily["qualifier"]) == list(qualifiers)
    np.testing.assert_allclose(daily["coverage"], coverages, rtol=0, atol=1e-12)
    np.testing.assert_allclose(daily["flow_cfs"], np.array(flows, float), rtol=0, atol=1e-8)
    for name, readings in twin_corrections.with_corrections(now, fixes, station).items():
        found = workspace.readings(name, corrected=True)
        assert list(found["time"]) == [pd.Timestamp(reading.time) for reading in readings]
        values = [None if twin_series.is_missing(reading) else reading.value for reading in readings]
        np.testing.assert_allclose(found["value"], np.array(values, float), rtol=1e-12, atol=1e-12)


def test_the_random_stacks_reach_every_kind():
    steps = [(step, what) for seed in SEEDS for _, step, what in History(seed).steps()]
    fixes = [fix for step, fix in steps if step == "correct" and fix.get("gaps", True)]
    assert sum(step == "repeat" for step, _ in steps) >= 10
    seen = Counter(f"{fix['kind']}{' like' * ('like' in fix)}" for fix in fixes)
    assert {kind for kind, times in seen.items() if times >= 3} == {*EITHER, "set", "fill", "fill like"}
