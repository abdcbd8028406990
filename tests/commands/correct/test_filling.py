import shutil

import numpy as np
import pandas as pd
import pytest
from building import flows_of, frame, steady, write_station

from pumpflow import Workspace

SPAN = {"start": "2021-03-01", "end": "2021-04-30", "reason": "An outage"}
HOURS = pd.date_range("2021-03-01", "2021-04-10", freq="h")
TIDE = pd.Series(4 + np.sin(2 * np.pi * np.arange(len(HOURS)) / 12.42), HOURS)
GAP = (HOURS > "2021-03-20") & (HOURS < "2021-03-23")


def gauge(name, values, **constants):
    return frame(name, values.items(), **constants)


@pytest.fixture
def workspace(tmp_path):
    """The tailwater lacks three days. NEAR follows it, FAR does not, and the headwater is level."""
    workspace = write_station(tmp_path)
    noise = pd.Series(np.random.default_rng(1).normal(4, 2, len(HOURS)), HOURS)
    level = [steady(name, value, end="2021-04-10") for name, value in (("HW", 2), ("N1", 1000))]
    workspace.load(gauge("TW", TIDE[~GAP]), gauge("NEAR", TIDE + 7), gauge("FAR", noise), *level)
    return workspace


def estimates(workspace, series="TW"):
    return workspace.readings(series, corrected=True).query("code == 'E'").set_index("time")["value"]


def test_alone_a_gap_is_filled_hourly_on_the_straight_line(workspace):
    workspace.load(frame("HW", [("2021-03-05 06:00", None), ("2021-03-05 12:00", 3.2)]))
    done = workspace.correct("HW", "fill", **SPAN)
    assert list(estimates(workspace, "HW")) == pytest.approx([2 + hour / 10 for hour in range(1, 12)])
    day = workspace.daily("EX", start="2021-03-05", end="2021-03-06")
    assert (list(day["qualifier"]), list(day["flags"])) == (["E", ""], ["corrected|estimated", ""])
    assert done.effects[0].days_recovered == 1


def test_a_gap_between_two_hours_is_still_an_estimate(workspace):
    workspace.load(frame("HW", [("2021-03-05 06:10", None), ("2021-03-05 06:20", 3)]))
    workspace.correct("HW", "fill", **SPAN)
    assert estimates(workspace, "HW").to_dict() == {pd.Timestamp("2021-03-05 06:10"): 2.5}


def test_a_long_gap_is_left_and_listed_unless_more_hours_are_allowed(workspace, cli):
    done = cli("correct", "TW", "fill", "--at", "2021-03-21", "--reason", "An outage")
    assert (
        "The gap from 2021-03-20 00:00 to 2021-03-23 00:00 was left: it is longer than 24 hours, and needs" in done.out
    )
    assert (done.status, len(workspace.history())) == (0, 1)
    assert workspace.correct("TW", "fill", max_hours=72, **SPAN).corrections[0].readings == 71


def test_like_another_gauge_the_difference_runs_from_one_end_to_the_other(workspace):
    workspace.load(frame("TW", [("2021-03-23", TIDE["2021-03-23 00:00"] + 0.72)]))
    workspace.correct("TW", "fill", like="NEAR", **SPAN)
    np.testing.assert_allclose(estimates(workspace), TIDE[GAP] + np.arange(1, 72) / 100)


def test_datums_are_converted_first(tmp_path):
    workspace, late = write_station(tmp_path, navd88_minus_ngvd29_ft=-1.5), HOURS > "2021-03-21"
    workspace.load(gauge("TW", TIDE[~GAP & ~late] - 1.5), gauge("NEAR", TIDE[late] - 1.5), datum="NAVD88")
    workspace.load(gauge("TW", TIDE[~GAP & late]), gauge("NEAR", TIDE[~late]), datum="NGVD29")
    workspace.correct("TW", "fill", like="NEAR", **SPAN)
    np.testing.assert_allclose(estimates(workspace), TIDE[GAP] - 1.5)
    assert set(workspace.readings("TW", corrected=True).query("code == 'E'")["datum"]) == {"NAVD88"}


def test_a_gap_in_which_the_other_gauge_is_unknown_is_left(workspace):
    workspace.load(frame("NEAR", [("2021-03-21 06:00", None)]), frame("TW", [("2021-04-01 06:00", None)]))
    (fill,) = workspace.correct("TW", "fill", like="NEAR", **SPAN).corrections
    assert [gap.left_because for gap in fill.gaps] == ["NEAR is not known throughout it", None]


def test_a_gauge_that_does_worse_than_the_line_is_warned_of(workspace, cli):
    done = cli("correct", "TW", "fill", "--like", "FAR", "--at", "2021-03-21", "--reason", "An outage", "--json")
    ((test,),) = [correction["back_tests"] for correction in done.json["corrections"]]
    # Noise of 2 ft, and that at the two ends: 2 × √(1 + 2/3). A line through a tide of 1 ft errs by about 0.9.
    assert (test["error_ft"], test["line_error_ft"]) == pytest.approx((2.6, 0.9), rel=0.2)
    assert "FAR fills TW worse than a straight line does" in done.err


def test_auto_takes_the_best_gauge_that_is_known_in_each_gap(workspace):
    second = TIDE + np.random.default_rng(2).normal(0, 0.05, len(HOURS))
    holes = (
        frame("NEAR", [("2021-04-01 07:00", None)]),
        gauge("TW", TIDE["2021-04-01 02:00":"2021-04-01 09:00"] * np.nan),
    )
    workspace.load(gauge("SECOND", second), *holes)
    (fill,) = workspace.correct("TW", "fill", like="auto", **SPAN).corrections
    assert ([gap.like for gap in fill.gaps], fill.like) == (["NEAR", "SECOND"], "NEAR, SECOND")


def test_auto_takes_the_straight_line_if_no_gauge_beats_it(workspace):
    workspace.load(frame("HW", [("2021-03-05 06:00", None)]))
    (fill,) = workspace.correct("HW", "fill", like="auto", **SPAN).corrections
    assert (fill.like, set(estimates(workspace, "HW"))) == (None, {2})


def test_what_was_previewed_stands_until_the_stage_is_measured(workspace):
    workspace.correct("TW", "fill", like="NEAR", **SPAN)
    workspace.load(gauge("NEAR", TIDE * 2))
    np.testing.assert_allclose(estimates(workspace), TIDE[GAP])
    workspace.load(steady("TW", 5, "2021-03-20 00:30", "2021-03-21 06:30"))
    np.testing.assert_allclose(estimates(workspace), TIDE["2021-03-21 07:00":"2021-03-22 23:00"])
    assert None not in flows_of(workspace)


def test_a_gauge_that_is_itself_filled_there_is_not_chosen_and_is_warned_of(workspace, caplog):
    workspace.correct("NEAR", "missing", start="2021-03-21 01:00", end="2021-03-21 20:00", reason="Stuck")
    workspace.correct("NEAR", "fill", **SPAN)
    (fill,) = workspace.correct("TW", "fill", like="auto", **SPAN).corrections
    assert fill.gaps_filled == 0
    assert workspace.correct("TW", "fill", like="NEAR", **SPAN).corrections[0].gaps_filled == 1
    assert "NEAR is itself estimated there" in caplog.text


@pytest.mark.parametrize(("series", "time"), [("TW", "2021-03-20"), ("TW", "2021-03-23"), ("NEAR", "2021-03-21")])
def test_a_wild_reading_that_the_estimates_follow_is_warned_of(workspace, caplog, series, time):
    workspace.correct("TW", "fill", like="NEAR", dry_run=True, **SPAN)
    assert "jumps" not in caplog.text
    workspace.load(frame(series, [(time, 17)]))
    workspace.correct("TW", "fill", like="NEAR", **SPAN)
    assert f"{series} jumps by" in caplog.text


def test_a_gap_is_not_filled_from_a_reading_that_cannot_be_true(workspace):
    write_station(workspace.path, stage_range_ft=[-5, 10])
    workspace.load(frame("TW", [("2021-03-20", 14)]))
    ((gap,),) = [fill.gaps for fill in workspace.correct("TW", "fill", like="NEAR", **SPAN).corrections]
    assert "outside stage_range_ft" in gap.left_because


def real_workspace(real, root, hourly):
    shutil.copytree(real / "s25b/config", root / "config", copy_function=shutil.copyfile)
    for folder in (root / "config", root / "config/stations"):
        folder.chmod(0o755)
    (workspace := Workspace(root)).load(hourly, real / "s25b/archive_daily.csv", real / "s25b/neighbours.csv")
    return workspace


def gaps_over_a_fifth_of(pumping, seed):
    """Of three days each, around pumping days that are drawn at random."""
    days = pd.DatetimeIndex([])
    for day in pumping.to_series().sample(frac=1, random_state=seed):
        if len(days.intersection(pumping)) < len(pumping) / 5 and not any(abs((days - day).days) < 3):
            days = days.union(pd.date_range(day - pd.Timedelta(days=1), periods=3))
    return days


@pytest.mark.long
def test_on_a_real_station_one_fill_turns_no_verdict_into_keep(real, tmp_path):
    """The error depends on which days are lost, so it is taken over twenty draws."""
    whole, neighbours = pd.read_csv(real / "s25b/hourly.csv"), pd.read_csv(real / "s25b/neighbours.csv")
    whole["Time"] = pd.to_datetime(whole["Time"], format="%m/%d/%y %H:%M")
    truth, errors_ft = real_workspace(real, tmp_path, whole).daily("S25B").set_index("date")["flow_cfs"], []
    for seed in range(20):
        lost = gaps_over_a_fifth_of(truth.index[truth > 0], seed)
        is_lost, stage = whole["Time"].dt.floor("D").isin(lost), whole["TWS_S25B"]
        workspace = real_workspace(real, tmp_path / str(seed), whole.assign(TWS_S25B=stage.mask(is_lost)))
        assert workspace.impact("S25B").verdict == "undetermined"
        done = workspace.correct(
            "TWS_S25B", "fill", like="auto", start="2020-01-01", end="2020-08-31", reason="Outages"
        )
        assert workspace.impact("S25B").verdict == "keep"
        other, filled = neighbours[done.corrections[0].like], estimates(workspace, "TWS_S25B").to_numpy()
        np.testing.assert_allclose(filled, (other + (stage - other).mask(is_lost).interpolate())[is_lost], atol=1e-9)
        volume = workspace.daily("S25B").set_index("date")["flow_cfs"][lost].sum(skipna=False)
        assert volume == pytest.approx(truth[lost].sum(), rel=0.002)
        errors_ft.append(np.sqrt(np.mean((filled - stage[is_lost]) ** 2)))
    assert np.median(errors_ft) < 0.15
    assert max(errors_ft) < 0.21
