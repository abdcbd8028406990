"""A record from before telemetry: a status before the speed, and a staff gauge with its own limit and zero."""

from datetime import date

import pandas as pd
import pytest
from building import flows_of, frame, steady, write_station

from pumpflow import PumpflowError

CHANGE = date(2021, 3, 6)
STAFF = {"series": "STAFF", "max_gap_hours": 60, "datum_offsets": {"PLATE": -8}}
HEADWATER = [STAFF, {"series": "HW", "from": CHANGE}]


def test_a_unit_is_logged_as_on_and_off_and_later_by_speed(tmp_path, cli):
    speed = [{"status": "ON"}, {"series": "N1", "from": CHANGE}]
    units = [{"name": "1", "speed": speed, "running_at_least": 2, "lowest_running_speed": 900}]
    workspace = write_station(tmp_path, units=units)
    counts = pd.concat([steady("ON", 1, end="2021-03-02 18:00"), steady("ON", 2, start="2021-03-03", end="2021-03-07")])
    workspace.load(pd.concat([steady("HW", 2), steady("TW", 4), counts, steady("N1", 900, start="2021-03-05")]))
    assert flows_of(workspace) == pytest.approx([0] * 2 + [91] * 3 + [90 - 9 / 0.9**3] * 5)
    assert workspace.totals("EX", start="2021-03-01", end="2021-03-10")[0].run_hours == 8 * 24
    assert "stays at exactly 1 rpm" not in cli("check").out + cli("status").out


@pytest.mark.parametrize("unit", [{}, {"unit": "on/off"}])
def test_a_status_that_is_named_as_one_of_the_speeds_is_refused(tmp_path, unit):
    speed = [{"series": "ON"}, {"series": "N1", "from": CHANGE}]
    workspace = write_station(tmp_path, units=[{"name": "1", "speed": speed}])
    workspace.load(steady("ON", 1), **unit)
    workspace.load(pd.concat([steady("HW", 2), steady("TW", 4), steady("N1", 1000)]))
    with pytest.raises(PumpflowError, match=r"(?s)speed ON .*name it as status"):
        workspace.daily("EX")


def with_staff_gauge(root, **options):
    workspace = write_station(root, headwater=HEADWATER)
    workspace.load(frame("STAFF", [(f"2021-03-0{day} 00:00", 10) for day in (1, 2, 4)]), **options)
    later = [steady("HW", 2, start="2021-03-06", end="2021-03-08"), steady("HW", 2, start="2021-03-10")]
    workspace.load(pd.concat([*later, steady("TW", 4), steady("N1", 1000)]))
    return workspace


def test_an_entrys_limit_holds_for_the_gaps_that_begin_at_its_readings(tmp_path):
    workspace = with_staff_gauge(tmp_path, datum="PLATE")
    assert flows_of(workspace) == [91] * 7 + [None] * 2 + [91]
    assert workspace.daily("EX")["qualifier"].tolist() == [*"EEEEE", "", "", "M", "M", ""]
    write_station(tmp_path, headwater=[STAFF | {"max_gap_hours": 24}, HEADWATER[1]])
    assert workspace.daily("EX")["qualifier"].tolist()[:5] == ["", *"MMMM"]


def test_an_entrys_offsets_are_refused_if_they_would_not_be_applied(tmp_path):
    with pytest.raises(PumpflowError, match="STAFF has datum_offsets, but its readings are in no datum"):
        with_staff_gauge(tmp_path).daily("EX")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"headwater": [{"status": "HW"}]}, "headwater: status is only for an entry of speed"),
        ({"archive": [{"series": "Q", "max_gap_hours": 48}]}, "only for an entry of headwater or tailwater"),
        ({"headwater": [{"series": "HW", "datum_offsets": {"NGVD29": 1}}]}, "the station's own datum"),
        ({"units": [{"name": "1", "speed": [{"series": "N1", "status": "ON"}]}]}, "series or status, not both"),
    ],
)
def test_an_entrys_keys_must_suit_its_role(tmp_path, keys, words):
    with pytest.raises(PumpflowError, match=words):
        write_station(tmp_path, **keys).daily("EX")
