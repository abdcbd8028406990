"""Series that cannot play their role. The usual station gives 91 cfs."""

from dataclasses import replace
from datetime import date

import pytest
from building import RATING, archive, flows_of, steady, steady_record, write_station

from pumpflow import PumpflowError
from pumpflow.commands.record.view import View
from pumpflow.engine.inputs import StationInputs
from pumpflow.plumbing.mentions import as_flags

STATUS = {"units": [{"name": "1", "status": "X"}]}
SPEED = {"units": [{"name": "1", "speed": "X"}]}


def with_x(root, value, unit, **keys):
    workspace = write_station(root, **keys)
    workspace.load(steady_record(), archive(), steady("X", value, unit=unit), datum="NGVD29")
    return workspace


def errors(cli):
    done = cli("check", "--json")
    assert done.status == 2
    return [(finding["kind"], finding["message"]) for finding in done.json if finding["severity"] == "error"]


@pytest.mark.parametrize(
    ("keys", "unit"),
    [
        ({"headwater": "X"}, "psi"),
        ({"headwater": "X"}, "yd"),
        ({"tailwater": "X"}, "Deg C"),
        ({"tailwater": "X"}, "%"),
        (SPEED, "Volts"),
        (SPEED, "A"),
        (STATUS, "ft"),
        (STATUS, "°F"),
        ({"archive": "X"}, "m/s"),
    ],
)
def test_a_known_unit_that_does_not_suit_the_role_is_refused(tmp_path, cli, keys, unit):
    workspace = with_x(tmp_path, 2, unit, **{"archive": "Q"} | keys)
    with pytest.raises(PumpflowError, match=f"EX.toml: .* X is in {unit}, ") as refusal:
        workspace.impact("EX")
    assert "--unit X=" in as_flags(str(refusal.value))
    assert [kind for kind, _ in errors(cli)] == ["unsuitable_series"]


def test_a_series_that_was_stored_in_inches_must_be_loaded_again(tmp_path):
    with_x(tmp_path, 24, "ft", headwater="X")
    view = View.of(tmp_path)

    class InInches:
        def find(self, name):
            return replace(view.snapshot.find(name), unit="in") if name == "X" else view.snapshot.find(name)

    with pytest.raises(PumpflowError, match="converted, revert its load and load the file again"):
        StationInputs(view.stations.get("EX"), InInches())


@pytest.mark.parametrize(
    ("keys", "value", "unit"),
    [
        (SPEED | {"ratings": [RATING | {"design_rpm": 60}]}, 60, "Hz"),
        (SPEED | {"ratings": [RATING | {"design_rpm": 100}]}, 100, "%"),
        (STATUS, 40, "Amps"),
        (STATUS, 90, "cfs"),
        ({"headwater": "X"}, 2, "ft H2O"),
    ],
)
def test_another_unit_that_can_play_the_role_still_does(tmp_path, keys, value, unit):
    assert flows_of(with_x(tmp_path, value, unit, **keys)) == [91] * 10


@pytest.mark.parametrize(
    ("keys", "value", "unit"),
    [({"headwater": "X"}, 2, "pies"), (SPEED | {"ratings": [RATING | {"design_rpm": 60}]}, 60, "Hz")],
)
def test_a_unit_that_is_in_doubt_makes_estimates_of_the_flows(tmp_path, caplog, keys, value, unit):
    workspace = with_x(tmp_path, value, unit, **keys)
    assert (flows_of(workspace), set(workspace.daily("EX")["qualifier"])) == ([91] * 10, {"E"})
    assert f"X is in {unit}, but is used as" in caplog.text


def test_a_daily_stage_makes_estimates_of_the_days_of_pumping(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady("HW", 2, every="D"), steady("TW", 4), steady("N1", 1000), steady("N1", 0, start="2021-03-08"))
    assert set(workspace.daily("EX")["qualifier"]) == {""}
    workspace.load(steady("HW", 2, start="2021-01-01", end="2021-02-28", every="D"))  # Now it is plainly daily.
    assert list(workspace.daily("EX", start="2021-03-01")["qualifier"]) == ["E"] * 7 + [""] * 3


def dated(first, second, day):
    return [{"series": first}, {"series": second, "from": date(2021, 3, day)}]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tailwater": "HW"}, "are one series, HW."),
        ({"units": [{"name": "1", "speed": "N1", "headwater": "TW"}]}, "are one series, TW."),
        ({"headwater": "AB123", "tailwater": "POOL"}, "are one series, AB123."),
        ({"headwater": dated("HW", "TW", 4), "tailwater": dated("TW", "HW", 6)}, "TW from 2021-03-04 00:00."),
    ],
)
def test_one_series_as_both_stages_is_an_error(tmp_path, cli, keys, words):
    workspace = write_station(tmp_path, **keys)
    workspace.load(steady_record(), steady("POOL", 2, dbkey="AB123").rename(columns={"series": "station"}))
    with pytest.raises(PumpflowError, match=words):
        workspace.daily("EX")
    [(kind, message)] = errors(cli)
    assert (kind, words in message) == ("unsuitable_series", True)


def test_a_series_may_be_one_stage_and_later_the_other(tmp_path):
    workspace = write_station(tmp_path, headwater=dated("HW", "TW", 6), tailwater=dated("TW", "HW", 6))
    workspace.load(steady_record())
    assert flows_of(workspace)[::9] == [91, 99]  # heads of 5 − 2 and 5 − 4 ft
