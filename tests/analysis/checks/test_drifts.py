"""A synthetic tidal tailwater that drifts from its neighbour, and the correction that `check` suggests for it."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from building import RATING, write_station
from drift_trials import LEAST_FT, PAIRS, false_alarms, found_drifts, sound_pair

from pumpflow.analysis.checks.drifts import find_drifts

FIRST = pd.Timestamp("2020-03-01")  # The record is cut into windows 110 days later.
NEIGHBOUR = {"tailwater": {"neighbour": "NEAR"}}


def sound(days, drawdown_ft=0.0, hours=1):
    """The pump runs on and off for days on end, and for longer each day as the record goes on."""
    day, rng = np.arange(0, days, hours / 24), np.random.default_rng(0)
    is_on = day % 1 < np.clip(day / days + rng.normal(0, 0.3, days)[day.astype(int)], 0, 1)
    sea = 4 + np.sin(2 * np.pi * day * 24 / 12.42) + 0.5 * np.sin(2 * np.pi * day / 365)
    columns = {"HW": sea - 2, "TW": sea + drawdown_ft * is_on, "NEAR": sea - 0.3}
    columns = {name: stage + rng.normal(0, 0.02, len(day)) for name, stage in columns.items()}
    return pd.DataFrame(columns | {"N1": 1000.0 * is_on}, pd.date_range(FIRST, periods=len(day), freq=f"{hours}h"))


def with_error(record, days, feet):
    """Add an error to the tailwater, which runs straight between these points and is zero outside them."""
    day = (record.index - FIRST) / pd.Timedelta(days=1)
    return record.assign(TW=record["TW"] + np.interp(day, days, feet, left=0, right=0))


def loaded(root, record, **keys):
    workspace = write_station(root, **{"checks": NEIGHBOUR} | keys)
    workspace.load(record.reset_index(names="time"), datum="NGVD29")
    return workspace


def partings(workspace):
    return [found for found in workspace.check() if found.kind in ("step", "gauge_drift")]


def days_in(time):
    return (time - FIRST) / pd.Timedelta(days=1)


def worst_error_once_mended(workspace, truth, steps_left=()):
    workspace.check(suggest=workspace.path / "fixes.csv")
    workspace.correct(file=workspace.path / "fixes.csv")
    assert [(one.kind, round(one.size_ft, 1)) for one in partings(workspace)] == [("step", ft) for ft in steps_left]
    stage = workspace.sql("SELECT time, value FROM corrected_readings WHERE series = 'TW'").set_index("time")["value"]
    return (stage - truth["TW"]).abs().max()


@pytest.mark.parametrize("drawdown_ft", [0, 0.6])
@pytest.mark.parametrize(
    ("days", "feet", "words"),
    [
        ([60, 153.4], [0, 0.93], "against NEAR, and is then reset"),
        ([107, 200], [0, -0.93], "so far against NEAR"),
        ([0, 200], [0, 0.8], "so far against NEAR"),
        ([40, 100, 200], [0, 0.6, 0.6], "and stays"),
        ([40, 100, 160.7], [0, 0.6, 0.6], "and is then reset"),
    ],
)
def test_a_drift_is_one_finding_which_its_suggestion_mends(tmp_path, days, feet, words, drawdown_ft):
    truth = sound(200, drawdown_ft)
    truth = truth.drop(truth.index[24 * 70 : 24 * 78])
    workspace = loaded(tmp_path, with_error(truth, days, feet), checks=NEIGHBOUR | {"step_days": 12})
    (found,) = partings(workspace)
    assert (found.kind, found.series, words in found.message) == ("gauge_drift", "TW", True)
    assert days_in(found.from_) == pytest.approx(days[0], abs=2)
    assert days_in(found.to) == pytest.approx(days[-1], abs=0.05)
    assert found.to_dict()["size_ft"] == pytest.approx(feet[-1], abs=0.02)
    assert worst_error_once_mended(workspace, truth) < 0.03


def test_each_drift_between_visits_is_found(tmp_path):
    truth = record = sound(300)
    for first, last, size in ((0, 90.5, 0.5), (90.51, 180.3, -0.4), (180.31, 270.6, 0.7)):
        record = with_error(record, [first, last], [0, size])
    workspace = loaded(tmp_path, record)
    assert [found.size_ft for found in partings(workspace)] == pytest.approx([0.5, -0.4, 0.7], abs=0.02)
    assert worst_error_once_mended(workspace, truth) < 0.03


def test_a_metric_station_is_told_and_mended_in_metres(tmp_path):
    truth, rating = sound(150) / 3, {**RATING, "centerline_ft": None, "centerline_m": 5}
    truth["N1"] *= 3
    workspace = loaded(tmp_path, with_error(truth, [50, 150], [0, 0.3]), system="si", ratings=[rating])
    (found,) = partings(workspace)
    assert float(found.message.split("drifts by ")[1].split(" m so far")[0]) == pytest.approx(0.3, abs=0.005)
    assert found.size_ft == pytest.approx(0.3 / 0.3048, abs=0.02)
    assert worst_error_once_mended(workspace, truth) < 0.01


@pytest.mark.parametrize("gap_days", [0, 40])
def test_a_true_step_stays_a_step(tmp_path, gap_days):
    record = with_error(sound(200), [100.2, 200], [0.5, 0.5])
    found = partings(loaded(tmp_path, record.drop(record.index[24 * (100 - gap_days) : 2400])))
    assert [(one.kind, round(one.size_ft, 1)) for one in found] == [("step", 0.5)]


def test_a_step_before_a_drift_is_found_too(tmp_path):
    record = with_error(with_error(sound(250), [50.5, 250], [0.4, 0.4]), [120, 200.5], [0, 0.8])
    assert {one.kind: round(one.size_ft, 1) for one in partings(loaded(tmp_path, record))} == {
        "step": 0.4,
        "gauge_drift": 0.8,
    }


@pytest.mark.parametrize("steps", [{150.3: 0.6}, {150.3: 0.3}, {150.3: -0.3}, {150.3: -0.4}, {120.5: 0.4, 238.2: -0.3}])
def test_a_drift_carries_on_across_steps_which_are_all_that_its_suggestion_leaves(tmp_path, steps):
    stepped = sound(250)
    for day, feet in steps.items():
        stepped = with_error(stepped, [day, 250], [feet, feet])
    workspace = loaded(tmp_path, with_error(stepped, [60, 250], [0, 1.9]))
    (drift,) = (found for found in partings(workspace) if found.kind == "gauge_drift")
    assert (days_in(drift.from_), drift.size_ft) == (pytest.approx(60, abs=2), pytest.approx(1.9, abs=0.03))
    assert worst_error_once_mended(workspace, stepped, steps.values()) < 0.04


def test_what_an_incomplete_reset_leaves_is_a_step(tmp_path):
    left = with_error(sound(250), [150.3, 250], [0.3, 0.3])
    workspace = loaded(tmp_path, with_error(left, [60, 150.3, 150.31, 250], [0, 0.9, 0, 1]))
    assert worst_error_once_mended(workspace, left, [0.3]) < 0.03


def test_a_drift_that_turns_at_a_step_is_two():
    day = np.arange(300)
    level = np.interp(day, [60, 150, 151, 300], [0, 0.9, 1.4, 0.4]) + np.random.default_rng(0).normal(0, 0.01, 300)
    assert [one.size_ft for one in find_drifts(day, level, LEAST_FT)] == pytest.approx([0.9, -1], abs=0.03)


@pytest.mark.parametrize(
    ("days", "lost", "columns"),
    [(250, (150, 160), ["TW", "NEAR"]), (153.6, (0, 0), []), (140, (139.2, 140), ["NEAR"])],
    ids=["a reset in a gap", "a reset in the last hours", "a neighbour that is some hours behind"],
)
def test_a_suggestion_ends_at_the_last_reading_that_drifted(tmp_path, days, lost, columns):
    truth = sound(250).iloc[: round(24 * days)].copy()
    truth.loc[truth.index[round(24 * lost[0]) : 24 * lost[1]], columns] = np.nan
    workspace = loaded(tmp_path, with_error(truth, [60, 153.4], [0, 0.93]))
    assert worst_error_once_mended(workspace, truth) < 0.03


@pytest.mark.parametrize(("first", "stop", "value"), [(140, 250, np.nan), (150, 160, np.nan), (140, 250, 4.0)])
def test_no_drift_is_suggested_if_the_neighbour_did_not_see_its_end(tmp_path, caplog, first, stop, value):
    record = with_error(sound(250), [60, 153.4], [0, 0.93])
    record.loc[record.index[24 * first : 24 * stop], "NEAR"] = value
    found = loaded(tmp_path, record).check(suggest=tmp_path / "fixes.csv")
    (drift,) = (one for one in found if one.kind == "gauge_drift")
    assert (days_in(drift.to), drift.mended_by) == (pytest.approx(first, abs=0.05), None)
    assert "end is unknown" in drift.message
    assert ",drift," not in (tmp_path / "fixes.csv").read_text()
    assert "No drift is suggested for TW" in caplog.text


def test_more_and_more_pumping_is_no_drift(tmp_path):
    assert "gauge_drift" not in {found.kind for found in partings(loaded(tmp_path, sound(200, drawdown_ft=1)))}


@pytest.mark.parametrize("stuck", ["TW", "NEAR"])
def test_a_gauge_that_sticks_while_the_water_falls_has_not_drifted(tmp_path, stuck):
    record = sound(200)
    record[["TW", "NEAR"]] -= 0.01 * np.arange(len(record))[:, None] / 24
    record.loc[record.index[24 * 130 :], stuck] = record[stuck].iloc[24 * 129 : 24 * 130].mean()
    assert "gauge_drift" not in {found.kind for found in partings(loaded(tmp_path, record))}


@pytest.mark.parametrize(
    ("keys", "rows"), [({}, 1), ({"tailwater": "NEAR", "checks": {"tailwater": {"neighbour": "TW"}}}, 0)]
)
def test_a_drift_that_two_stations_find_is_never_mended_twice(tmp_path, keys, rows):
    keys = {"checks": {"tailwater": {"neighbour": "HW"}}} | keys | {"station": "TWO"}
    write_station(tmp_path, file="TWO", **keys)
    workspace = loaded(tmp_path, with_error(sound(150), [50, 150], [0, 1]))
    workspace.check(suggest=tmp_path / "fixes.csv")
    assert (tmp_path / "fixes.csv").read_text().count(",drift,") == rows


def test_status_sees_a_drift_of_years_whole_and_as_one_item_from_night_to_night(tmp_path):
    record = with_error(sound(1900, hours=6), [500, 1900], [0, 1.4])
    workspace = loaded(tmp_path, record[:"2025-04-10"])

    def item():
        return next((one for one in workspace.status()[0].attention if one.kind == "gauge_drift"), None)

    first, (found,) = item(), partings(workspace)
    assert days_in(found.from_) == pytest.approx(500, abs=10)
    assert found.message in first.message
    assert f"{found.from_:%Y-%m-%d}" in first.message
    workspace.load(record["2025-04-11":"2025-04-28"].reset_index(names="time"), datum="NGVD29")
    assert (item().id, item().message != first.message) == (first.id, True)
    workspace.acknowledge(first.id, reason="A visit is booked")
    assert item() is None
    workspace.load(record["2025-04-29":].reset_index(names="time"), datum="NGVD29")
    assert item(), "it comes back once a month"


@pytest.mark.parametrize("kind", PAIRS)
def test_decades_of_sound_gauges_with_true_steps_have_no_drift(kind):
    assert false_alarms(kind, records=3) == 0
    rng = np.random.default_rng(1)
    day, level = sound_pair(rng, kind, 30 * 365)
    steps = np.cumsum((rng.random(len(day)) < 1 / 500) * rng.choice([-1, -0.5, 0.5, 1], len(day)))
    assert find_drifts(day, level + steps, LEAST_FT) == []


@pytest.mark.parametrize("is_reset", [False, True])
def test_a_drift_is_found_among_seasons_and_storms(is_reset):
    errors = abs(found_drifts("fair", 0.01, 0.93, is_reset, trials=20))
    assert len(errors) == 20
    assert (errors.max(axis=0) < [15, 0.15]).all()


def test_real_sound_gauges_show_no_drift_on_any_night(real):
    stages = pd.concat([pd.read_csv(real / "s25b" / name) for name in ("hourly.csv", "neighbours.csv")], axis=1)
    tidal = ["TWS_S25B", "TWS_S26", "TWS_S25A", "WS_S1", "WS_S4"]
    for one, other in [*combinations(tidal, 2), ("HWS_S25B", "HWS_S26")]:
        level = (stages[one] - stages[other]).groupby(stages.index // 24).mean().to_numpy()
        assert not any(find_drifts(np.arange(days), level[:days], LEAST_FT) for days in range(1, len(level) + 1))
