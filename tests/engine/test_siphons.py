"""Water runs through a stopped unit, either way, while its siphon is open. Flows are worked by hand."""

from datetime import date

import pandas as pd
import pytest
from building import RATING, flows_of, frame, steady, write_station

from pumpflow import PumpflowError

SIPHON = {"k": 20, "n": 0.5}
DAY = {"start": "2021-03-02", "end": "2021-03-02"}


def station(root, hw, tw, speed=0, is_open=1, siphon=SIPHON, series="SI"):
    units = [{"name": "1", "speed": "N1", "siphon": series}]
    workspace = write_station(root, units=units, ratings=[RATING | {"siphon": siphon}])
    values = {"HW": hw, "TW": tw, "N1": speed, "SI": is_open}
    workspace.load(pd.concat([steady(name, value) for name, value in values.items()]))
    return workspace


@pytest.mark.parametrize(
    ("hw", "tw", "siphon", "flow"),
    [
        (10, 6, SIPHON, 40),  # the centerline is at 5 ft
        (14, 1, SIPHON, 60),
        (2, 4, SIPHON, 0),
        (2, 6, SIPHON, -40),
        (1, 5, {"k": 20, "n": 1}, -80),
        (2, 6, {"k": 20, "reverse_k": 5}, -10),
        (2, 6, {"k": 20, "reverse_k": 0}, 0),
        (10, 6, {"k": 20, "reverse_k": 0}, 40),
    ],
)
def test_an_open_siphon_follows_the_drop_to_its_outlet(tmp_path, hw, tw, siphon, flow):
    workspace = station(tmp_path, hw, tw, siphon=siphon)
    (day,) = workspace.daily("EX", **DAY).itertuples()
    assert (str(day.flow_cfs), day.qualifier, day.flags) == (str(float(flow)), "", "siphon")
    assert set(workspace.breakpoints("EX", **DAY)["flow_cfs"]) == {flow}
    (total,) = workspace.totals("EX", **DAY)
    assert (total.run_hours, total.starts) == (0, 0)


def test_a_day_adds_its_pumping_to_its_siphoning(tmp_path):
    workspace = station(tmp_path, 2, 6)
    workspace.load(frame("N1", [("2021-03-02 06:00", 1000), ("2021-03-02 12:00", 0)]))
    workspace.load(frame("SI", [("2021-03-02 18:00", 0, "E")]))
    assert flows_of(workspace)[1] == (-40 + 84 - 40 + 0) / 4
    (unit,) = workspace.explain("EX", "2021-03-02").units
    assert ([segment.state for segment in unit.segments], unit.run_hours) == (
        ["siphoning", "running", "siphoning", "stopped"],
        6,
    )
    assert workspace.daily("EX", **DAY)["qualifier"].item() == "E"


@pytest.mark.parametrize(
    ("gap", "speed", "is_open", "flow", "hours"),
    [("SI", 0, 0, None, 0), ("SI", 1000, 1, 84, 24), ("TW", 0, 1, None, 0), ("TW", 0, 0, 0, 0)],
)
def test_a_series_is_needed_only_while_it_bears_on_the_flow(tmp_path, gap, speed, is_open, flow, hours):
    workspace = station(tmp_path, 2, 6, speed, is_open)
    workspace.load(frame(gap, [("2021-03-02 06:00", None, "M")]))
    assert (flows_of(workspace)[1], workspace.totals("EX", **DAY)[0].run_hours) == (flow, hours)


def test_a_siphon_is_closed_before_its_first_date(tmp_path):
    series = [{"series": "SI", "from": date(2021, 3, 4)}]
    assert flows_of(station(tmp_path, 2, 6, series=series)) == [0] * 3 + [-40] * 7


def test_the_limit_on_gaps_in_speeds_is_not_for_a_siphon_that_is_logged_on_change(tmp_path):
    units = [{"name": "1", "speed": "N1", "siphon": "SI"}]
    workspace = write_station(tmp_path, units=units, ratings=[RATING | {"siphon": SIPHON}], max_speed_gap_hours=6)
    changes = frame("SI", [("2021-03-01", 0), ("2021-03-06", 1), ("2021-03-11", 0)])
    workspace.load(pd.concat([steady("HW", 2), steady("TW", 6), steady("N1", 0), changes]))
    assert flows_of(workspace) == [0] * 5 + [-40] * 5


def test_a_fault_value_is_an_unknown_state_that_check_reports(tmp_path, cli):
    workspace = station(tmp_path, 2, 6)
    workspace.load(frame("SI", [("2021-03-02 06:00", 255)]))
    assert flows_of(workspace)[:3] == [-40, None, -40]
    assert "gap in siphon SI of unit 1" in cli("check").out


def test_a_correction_of_the_siphon_changes_the_cached_flows(tmp_path):
    workspace = station(tmp_path, 2, 6)
    assert flows_of(workspace)[1] == -40
    workspace.correct("SI", "set", value=0, reason="It was blocked", **DAY)
    assert flows_of(workspace)[:3] == [-40, 0, -40]


def test_a_siphon_needs_coefficients_from_its_first_date_on(tmp_path):
    with pytest.raises(PumpflowError, match=r"ratings\[1\]: unit 1 has a siphon, but the rating has no coefficients"):
        station(tmp_path / "a", 2, 6, siphon=None).daily("EX")
    workspace, first = station(tmp_path / "b", 2, 6), date(2021, 3, 4)
    units = [{"name": "1", "speed": "N1", "siphon": [{"series": "SI", "from": first}]}]
    write_station(workspace.path, units=units, ratings=[RATING, RATING | {"from": first, "siphon": SIPHON}])
    assert flows_of(workspace) == [0] * 3 + [-40] * 7
