"""Single rules of the method, against hand calculations."""

from datetime import date, datetime

import pandas as pd
import pytest
from building import RATING, flows_of, frame, steady, steady_record, write_station

from pumpflow import PumpflowError

STAGES = pd.concat([steady("HW", 2), steady("TW", 4)])


def test_a_long_stop_is_zero_only_while_the_headwater_is_known(tmp_path):
    workspace = write_station(tmp_path)
    watched = steady("HW", 2, end="2021-03-05"), steady("HW", 2, start="2021-03-08")
    workspace.load(*watched, steady("TW", 4), frame("N1", [("2021-03-01", 0), ("2021-03-11", 0)]))
    assert flows_of(workspace) == [0] * 4 + [None] * 3 + [0] * 3


def test_a_reading_years_away_still_bounds_a_hold(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(STAGES, frame("N1", [("2011-01-01", 1000), ("2025-01-01", 0)]))
    march = workspace.daily("EX", start="2021-03-01", end="2021-03-10")
    assert march[["qualifier", "flags"]].drop_duplicates().values.tolist() == [["E", "long_hold"]]
    assert list(march["flow_cfs"]) == pytest.approx([91] * 10)


def test_the_last_stop_holds_only_when_asked_and_is_then_provisional(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(STAGES, frame("N1", [("2021-03-01", 1000), ("2021-03-02", 0)]))
    assert flows_of(workspace) == [91] + [None] * 9
    assert flows_of(write_station(tmp_path, hold_last_stop=True)) == [91] + [0] * 9
    assert list(workspace.daily("EX")["qualifier"]) == [""] + ["P"] * 9


def test_a_speed_never_carries_across_a_join(tmp_path):
    speed = [{"series": "N1"}, {"series": "N2", "from": date(2021, 3, 3)}, {"series": "N3", "from": date(2021, 3, 7)}]
    workspace = write_station(tmp_path, units=[{"name": "1", "speed": speed}])
    late, early = steady("N2", 1000, start="2021-03-05"), frame("N3", [("2021-03-06", 0), ("2021-03-11", 0)])
    workspace.load(steady_record(), late, early)
    assert flows_of(workspace) == [91, 91, None, None, 91, 91, 0, 0, 0, 0]


def test_a_unit_out_of_service_is_zero_without_readings(tmp_path):
    second = {"name": "2", "speed": "N2", "in_service_from": datetime(2021, 3, 9, 12)}
    workspace = write_station(tmp_path, units=[{"name": "1", "speed": "N1"}, second])
    workspace.load(steady_record(), steady("N2", 1000, start="2021-03-09"))
    assert flows_of(workspace) == [91] * 8 + [136.5, 182]


def test_an_ended_rating_leaves_pumping_unknown_and_no_earlier_one_returns(tmp_path):
    brief = RATING | {"a": 120, "from": date(2021, 3, 3), "until": date(2021, 3, 5)}
    workspace = write_station(tmp_path, ratings=[RATING, brief])
    workspace.load(steady_record())
    assert flows_of(workspace) == [91, 91, 111, 111] + [None] * 6
    assert workspace.recompute()[0]["missing_by_cause"] == {"no_rating": 6}


def test_a_gauge_loaded_partly_in_each_datum_gives_the_flows_of_one(tmp_path):
    workspace = write_station(tmp_path, navd88_minus_ngvd29_ft=-1.5)
    workspace.load(steady("HW", 2, end="2021-03-05 06:00"), steady("TW", 4), datum="NGVD29")
    workspace.load(steady("HW", 0.5, start="2021-03-05 12:00"), datum="navd88")
    workspace.load(steady("N1", 1000))
    assert flows_of(workspace) == [91] * 10


@pytest.mark.parametrize("speed", [1, 1780])
def test_a_speed_series_that_never_suits_its_rating_is_refused(tmp_path, speed):
    workspace = write_station(tmp_path)
    workspace.load(STAGES, frame("N1", [("2021-03-01", speed), ("2021-03-02", 0), ("2021-03-11", 0)]))
    assert None not in flows_of(workspace)  # 24 hours is not yet more than 24
    workspace.load(frame("N1", [("2021-03-05", speed), ("2021-03-05 00:01", 0)]))
    with pytest.raises(PumpflowError, match=r"unit 1 .* N1 is never between 250 and 1500 rpm"):
        workspace.daily("EX", start="2021-03-09")
    workspace.load(frame("N1", [("2021-03-07", 900), ("2021-03-07 00:01", 0)]))
    assert None not in flows_of(workspace)
