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

from pumpflow import PumpflowError
from pumpflow.engine import inputs

SEEDS = range(60)


def history(seed):
    """The station, its first readings, and the steps that follow, each with the readings and corrections after it."""
    (station, series), rng = random_station(seed), random.Random(-seed)
    series = {name: [reading._replace(quality="") for reading in readings] for name, readings in series.items()}
    names, steps, now, fixes = [*rng.choices(in_use(station), k=2), stages_of(station)[0]], [], dict(series), {}
    for number in range(14):
        name, chance = rng.choice(names), rng.random()
        if chance < 0.08 and fixes:
            del fixes[undone := rng.choice(sorted(fixes))]
            steps.append(("revert", undone))
        elif chance < 0.2:
            readings = later_readings(rng, station, name)
            now[name] = sorted({reading.time: reading for reading in now[name] + readings}.values())
            steps.append(("load", {name: readings}))
        else:
            fix, corrected = (
                random_fix(rng, station, name),
                twin_corrections.with_corrections(now, fixes.values(), station),
            )
            is_empty = (
                "start" in fix
                and "end" in fix
                and not any(fix["start"] <= r.time <= fix["end"] for r in corrected[name])
            )
            if fix.get("like") == name or (is_empty and fix["kind"] not in ("set", "replace", "fill")):
                steps.append(("refused", fix))
                continue
            fix = twin_corrections.planned(fix, corrected, station) if fix["kind"] == "fill" else fix
            fixes |= {number: fix} if fix.get("gaps", True) else {}
            steps.append(("correct", fix))
    return station, series, steps, now, list(fixes.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_corrected_flows_agree_with_the_twin(tmp_path, monkeypatch, seed):
    station, series, steps, now, fixes = history(seed)
    monkeypatch.setattr(inputs, "_WINDOW_READINGS", [40, 10**6][seed % 2])
    workspace, revisions = write_station(tmp_path, station), {}
    workspace.load(as_frame(series))
    for number, (step, what) in enumerate(steps):
        if step == "refused":
            with pytest.raises(PumpflowError, match=r"has no readings|that very series"):
                correct(workspace, what)
        elif step == "load":
            workspace.load(as_frame(what), keep=True)
        elif step == "revert":
            workspace.revert(revisions[what])
        else:
            revisions[number] = correct(workspace, what)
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
    fixes = [fix for seed in SEEDS[:30] for fix in history(seed)[-1]]
    seen = Counter(f"{fix['kind']}{' like' * ('like' in fix)}" for fix in fixes)
    assert {kind for kind, times in seen.items() if times >= 3} == {*EITHER, "set", "fill", "fill like"}
