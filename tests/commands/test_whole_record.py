"""The commands on a synthetic station with tables, a siphon, a status among speeds and a staff gauge."""

from datetime import date

import pandas as pd
import pytest
from building import RATING, flows_of, frame, save, steady, write_station

from pumpflow import PumpflowError, Workspace
from pumpflow.formats.config.config_folder import read_stations

RESET, TELEMETRY = date(2021, 3, 3), date(2021, 3, 6)
FOOT = 0.3048
IN_BOTH_SYSTEMS = pytest.mark.parametrize("foot", [1, FOOT])


def keys_in(foot, k=20, plate=-8):
    """The headwater is 2 ft and the tailwater 6 ft, so the units give 60, 35 and 25 cfs, and the siphon −20."""
    heads, flows = ("heads_ft", "flows_cfs") if foot == 1 else ("heads_m", "flows_m3s")
    table, cubic = {"set": "old", "case": "table", heads: [0, 8 * foot]}, foot**3
    staff = {"series": "STAFF", "max_gap_hours": 60}
    return {
        "system": "us" if foot == 1 else "si",
        "headwater": [
            staff | {"datum_offsets": {"PLATE": plate * foot}},
            staff | {"datum_offsets": {"PLATE": -7 * foot}, "from": RESET},
            {"series": "HW", "from": TELEMETRY},
        ],
        "units": [
            {"name": "1", "speed": [{"status": "ON"}, {"series": "N1", "from": TELEMETRY}], "siphon": "007"},
            {"name": "2", "speed": "HZ"},
            {"name": "3", "status": "ON3"},
        ],
        "ratings": [
            table
            | {"units": ["1"], "design_rpm": 1000, flows: [100 * cubic, 20 * cubic]}
            | {"siphon": {"k": k * foot**2.5, "reverse_k": 10 * foot**2.5}},
            table
            | {"units": ["2"], "speed_unit": "Hz", "speeds": [30, 60]}
            | {flows: [[50 * cubic, 20 * cubic], [90 * cubic, 70 * cubic]]},
            {"set": "old", "case": "table", "units": ["3"], flows: 25 * cubic},
        ],
    }


def station(root, foot=1):
    """Unit 1 siphons on 2 and 8 March, and otherwise all three pump."""
    workspace = write_station(root, **keys_in(foot))
    plate = [(f"2021-03-0{day} 00:00", (10 if day < 3 else 9) * foot) for day in (1, 2, 3, 5)]
    workspace.load(frame("STAFF", plate), datum="PLATE")
    workspace.load(pd.concat([steady("HW", 2 * foot, start="2021-03-06"), steady("TW", 6 * foot)]), datum="NGVD29")
    drives = pd.concat([steady("ON", 1, end="2021-03-06"), steady("N1", 1000, start="2021-03-06")])
    drives.loc[drives["time"].dt.day.isin([2, 8]), "value"] = 0
    workspace.load(pd.concat([drives, steady("HZ", 30), steady("ON3", 1), steady("007", 1)]))
    return workspace


def messages(workspace):
    return {finding.message for finding in workspace.check()}


@IN_BOTH_SYSTEMS
def test_the_flows_are_the_same_in_both_systems_and_check_finds_only_the_steady_stages(tmp_path, foot):
    workspace = station(tmp_path, foot)
    assert flows_of(workspace) == pytest.approx([120, 40, *[120] * 5, 40, 120, 120])
    assert {finding.kind for finding in workspace.check()} == {"flat_line"}


@IN_BOTH_SYSTEMS
@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_the_station_goes_to_a_sheet_and_back(tmp_path, foot, ending):
    keys = keys_in(foot)
    keys["ratings"].append({"set": "new", "units": ["3"], "case": 8, "a": 9, "b": -1, "c": 2, "design_rpm": 900})
    first, sheet = write_station(tmp_path / "a", **keys), tmp_path / f"fleet.{ending}"
    first.stations(export=sheet)
    assert [entry.status for entry in first.stations(import_=sheet)] == ["unchanged"]
    Workspace(tmp_path / "b").init()
    Workspace(tmp_path / "b").stations(import_=sheet)
    before, after = (read_stations(tmp_path / name).good["EX"] for name in "ab")
    assert (after.units, after.headwater) == (before.units, before.headwater)
    assert [rating.equation(14) for rating in after.ratings] == [rating.equation(14) for rating in before.ratings]


def test_explain_lists_each_segment_of_a_siphon_and_a_fixed_capacity_once(tmp_path, cli):
    found = station(tmp_path).explain("EX", "2021-03-02")
    text = cli("explain", "EX", "2021-03-02").out
    assert "Unit 1: -20.000 cfs. No run is recorded. Siphoned 00:00 to 24:00." in text
    assert "\n  Siphon: k = 20, n = 0.5, reverse_k = 10\n" in text
    assert (text.count("siphoning"), text.partition("Fixed capacity: 25")[2].count("running")) == (4, 1)
    roles = {reading.series: reading.role for reading in found.readings}
    assert (roles["ON"], roles["007"], roles["HZ"]) == ("status", "siphon", "speed")


@pytest.mark.parametrize(("units", "key", "factor"), [("si", "flows_m3s", FOOT**3), ("mgd", "flows_mgd", 0.646317)])
def test_a_tables_flows_are_in_the_units_that_their_key_names(tmp_path, units, key, factor):
    (rating,) = station(tmp_path).explain("EX", "2021-03-02").to_dict_in(units)["units"][1]["ratings"]
    assert rating[key][1] == pytest.approx([90 * factor, 70 * factor])


def test_check_and_status_say_what_was_going_on_in_a_gap(tmp_path, cli):
    workspace = station(tmp_path)
    workspace.load(frame("TW", [("2021-03-08 06:00", None, "M")]), frame("ON", [("2021-03-04 06:00", None, "M")]))
    workspace.load(frame("N1", [("2021-03-09 06:00", None, "M")]), frame("HZ", [("2021-03-01 06:00", 65)]))
    workspace.load(frame("HZ", [("2021-03-01 12:00", 130)]))
    assert messages(workspace) >= {
        "gap in tailwater TW while siphoning",
        "gap in tailwater TW while pumping",
        "gap in the status of unit 1",
        "gap in the speed of unit 1",
        "heads or speeds are outside the table in set old",
        "speed HZ of unit 2 is implausible: outside -3 to 120 Hz, from design_speed and max_speed",
    }
    assert "tailwater unknown while pumping or siphoning: 1" in cli("status").out


def test_a_row_that_is_too_slow_to_be_used_is_doubted(tmp_path):
    rating = {"set": "old", "case": "table", "heads_ft": [0, 8], "speeds_rpm": [200, 1000]}
    write_station(tmp_path, ratings=[rating | {"flows_cfs": [[9, 0], [90, 70]]}])
    (doubt,) = read_stations(tmp_path).good["EX"].doubts()
    assert "speeds_rpm starts below no_flow_rpm, which is 250" in doubt


def test_status_reports_staff_readings_that_escape_their_offset(tmp_path, cli):
    workspace = write_station(tmp_path, headwater=keys_in(1)["headwater"][::2])
    workspace.load(frame("STAFF", [("2021-03-01 00:00", 10)]), steady("TW", 4), steady("N1", 1000))
    workspace.load(frame("STAFF", [("2021-03-03 00:00", 10)]), steady("HW", 2, start="2021-03-06"), datum="PLATE")
    workspace.load(steady("HW2", 2, start="2021-03-06"))
    write_station(tmp_path, headwater=[keys_in(1)["headwater"][0], {"series": "HW2", "from": TELEMETRY}])
    text = cli("status").out
    assert ("headwater STAFF was loaded with no datum" in text, "HW2 was loaded" in text) == (True, False)


@pytest.mark.parametrize(("hours", "is_stale"), [(200, False), (100, True)])
def test_a_staff_gauge_is_not_stale_within_its_own_limit(tmp_path, cli, hours, is_stale):
    workspace = write_station(tmp_path, headwater=[{"series": "HW", "max_gap_hours": hours}])
    workspace.load(steady("HW", 2, end="2021-03-05", every="4D"), steady("TW", 4), steady("N1", 1000))
    assert ("fell silent" in cli("status").out) == is_stale


def test_a_dry_run_knows_the_offsets_of_the_entry_that_a_file_falls_in(tmp_path, cli):
    file = save(tmp_path / "staff.csv", frame("STAFF", [("2021-03-01 00:00", 10)]))
    for headwater in (keys_in(1)["headwater"], keys_in(1)["headwater"][:1]):
        write_station(tmp_path, headwater=headwater)
        said = (cli("load", file, "--datum", datum, "--dry-run") for datum in ("PLATE", "POST"))
        assert ["will have no flows" in one.out + one.err for one in said] == [False, True]


def test_a_correction_of_a_staff_gauge_may_not_make_the_head_implausible(tmp_path):
    workspace = write_station(tmp_path, headwater=[keys_in(1)["headwater"][0]], ratings=[RATING])
    workspace.load(steady("STAFF", 10), datum="PLATE")
    workspace.load(steady("TW", 4), steady("N1", 1000))
    with pytest.raises(PumpflowError, match=r"the head on 2021-03-0\d would be implausible"):
        workspace.correct("STAFF", "offset", by=-20, at="2021-03-04", reason="A slip")


@IN_BOTH_SYSTEMS
def test_each_entry_is_drawn_with_its_own_offset_and_a_siphon_in_its_own_panel(tmp_path, foot):
    drawn = station(tmp_path, foot).traces("EX")
    values = [value for trace in drawn.traces if trace.name == "Headwater STAFF" for value in trace.value]
    assert values == pytest.approx([2 * foot] * 4, abs=1e-3)
    assert (drawn.gauges["007"], drawn.panels["unit 1 siphon"]) == ("siphon", "Unit 1 siphon")


def test_diff_gives_an_edit_as_a_metric_file_has_it(tmp_path, cli):
    station(tmp_path, FOOT)
    keys = keys_in(FOOT, plate=-7.5) | {"tailwater": "HW2"}
    keys["ratings"][2]["flows_m3s"] = 0.5
    write_station(tmp_path, **keys).load(steady("HW2", 2))
    text = cli("diff", "EX", "--since", 3).out
    assert "tailwater changed from TW to HW2" in text
    assert "ratings[3].flows_m3s changed from 0.7079211648 to 0.5" in text
    assert "{PLATE = -2.286}" in text


def test_a_gap_is_filled_by_the_limit_and_offset_of_each_entry_that_it_meets(tmp_path):
    first, reset, _ = keys_in(1)["headwater"]
    workspace = write_station(
        tmp_path,
        headwater=[first, reset, {"series": "STAFF", "from": date(2021, 3, 7)} | {"datum_offsets": {"PLATE": -7}}],
    )
    workspace.load(frame("STAFF", [("2021-03-01", 10), ("2021-03-05", 9), ("2021-03-07", 9)]), datum="PLATE")
    workspace.load(steady("TW", 4), steady("N1", 1000))
    done = workspace.correct("STAFF", "fill", start="2021-03-01", end="2021-03-06", max_hours=100, reason="Lost")
    assert (len(done.corrections[0].gaps), flows_of(workspace)[:6]) == (1, [91] * 6)


def test_a_series_that_began_as_a_status_can_be_set_to_on_only_in_that_time(tmp_path):
    units = [{"name": "1", "speed": [{"status": "N1"}, {"series": "N1", "from": TELEMETRY}]}]
    workspace = write_station(tmp_path, units=units)
    workspace.load(steady("HW", 2), steady("TW", 4), steady("N1", 0))
    workspace.correct("N1", "set", value=1, at="2021-03-02", reason="The log")
    assert flows_of(workspace)[:3] == [0, 91, 0]
    with pytest.raises(PumpflowError, match="is a speed and not a status"):
        workspace.correct("N1", "set", value=1, at="2021-03-08", reason="The log")


def test_a_unit_has_no_key_called_inputs(tmp_path):
    with pytest.raises(PumpflowError, match="inputs is no key of a unit"):
        write_station(tmp_path, units=[{"name": "1", "speed": "N1", "inputs": {"gate": "G"}}]).daily("EX")
