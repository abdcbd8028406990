"""Synthetic meters on the flow panel. Each of two units is rated at 91 cfs."""

import numpy as np
import pytest
from browser import open_report
from building import RATING, frame, steady, steady_record, write_settings, write_station

HOUR = 3_600_000


def station(root, first="Q1", second="Q2", **keys):
    units = [{"name": "1", "speed": "N1", "meter": first}, {"name": "2", "speed": "N1", "meter": second}]
    workspace = write_station(root, units=units, **keys)
    rows = [("2021-03-01", 80), ("2021-03-01 06:00", 100), ("2021-03-02 12:00", np.nan), ("2021-03-03", 90)]
    workspace.load(steady_record(), frame("Q1", [*rows, ("2021-03-04", 90)]), steady("Q2", 95), steady("ALL", 170))
    return workspace


def flow_lines(workspace, **keys):
    drawn = workspace.traces("EX", start="2021-03-01", end="2021-03-04", **keys)
    return {trace.name: trace for trace in drawn.traces if trace.panel == "flow"}, drawn.problems


def test_the_units_meters_are_drawn_and_summed_with_each_reading_held(tmp_path):
    lines, problems = flow_lines(station(tmp_path))
    assert (lines["Meter Q1"].value, lines["Meter Q2"].holds, problems) == ([80, 100, None, 90, 90], True, [])
    assert lines["Metered, daily"].value[:4] == [(80 + 3 * 100) / 4 + 95, None, 185, None]
    total = lines["Metered"]
    by_hour = {(time - total.time_ms[0]) // HOUR: value for time, value in zip(total.time_ms, total.value, strict=True)}
    assert [by_hour[hour] for hour in (0, 6, 36, 48, 72)] == [175, 195, None, 185, None]


def test_the_stations_own_meter_is_its_total(tmp_path):
    assert flow_lines(station(tmp_path, meter="ALL"))[0]["Metered, daily"].value[:4] == [170] * 4


@pytest.mark.parametrize("first", [None, "NOWHERE", "PRESSURE"])
def test_with_a_meter_absent_or_unsuitable_the_other_is_drawn_beside_its_own_unit(tmp_path, first):
    workspace = station(tmp_path, first)
    workspace.load(steady("PRESSURE", 5), unit="psi")
    lines, problems = flow_lines(workspace)
    daily = [lines[name].value[0] for name in ("Metered, daily, unit 2", "Set old, daily, unit 2", "Set old, daily")]
    assert (daily, [first in problem for problem in problems]) == ([95, 91, 182], [True] * bool(first))


def test_an_overlay_goes_with_its_like_in_the_stations_units(tmp_path):
    metric = {"system": "si", "ratings": [RATING | {"centerline_ft": None, "centerline_m": 5}]}
    write_station(tmp_path, file="TWO", station="TWO", archive="A", meter="M", **metric)
    workspace = write_station(tmp_path, **metric)
    workspace.load(steady_record(), steady("M", 2), steady("A", 2, every="D"))
    workspace.load(steady("F", 7200), unit="m3/h")
    drawn = workspace.traces("EX", overlay=["M", "A", "F", "N1"])
    overlaid = {trace.name: (trace.panel, trace.value[0]) for trace in drawn.traces if trace.role == "overlay"}
    assert overlaid == dict.fromkeys("MAF", ("flow", 2)) | {"N1": ("unit 1", 1000)}


def test_a_groups_series_with_no_unit_is_overlaid_as_a_flow(tmp_path):
    workspace = station(tmp_path)
    write_settings(workspace, '[groups.BOTH]\nadd = ["EX", { series = "ALL" }]\n')
    assert flow_lines(workspace, overlay="ALL")[0]["ALL"].value[0] == 170


def test_a_meters_correction_is_previewed_on_the_meter_alone(tmp_path):
    lines, _ = flow_lines(station(tmp_path), preview={"series": "Q2", "kind": "scale", "by": 2})
    assert (lines["Q2, with the correction"].value[0], "With the correction" in lines) == (190, False)


@pytest.mark.xdist_group("browser")
def test_the_meters_share_one_entry_of_the_legend(tmp_path):
    workspace = station(tmp_path)
    workspace.plot("EX", output=tmp_path / "p.html")
    seen = open_report(tmp_path / "p.html")
    assert (seen.errors, seen.text.count("Each meter"), "Meter Q1" in seen.text) == ([], 1, False)
    names = [line.name for line in workspace.plot("EX").data if line.showlegend]
    assert (names.count("Each meter"), "Meter Q1" in names) == (1, False)
