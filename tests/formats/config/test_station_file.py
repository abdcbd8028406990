"""One station, written in feet and rpm and in metres and Hz."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from building import write_station

from pumpflow import PumpflowError, Workspace
from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import ALWAYS, FOREVER

F = 0.3048
BASE = {"station": "EX", "datum": "NGVD29", "in_use": "old", "headwater": "H", "tailwater": "T", "archive": "Q"}
UNITS = [{"name": "1", "speed": "N"}, {"name": "2", "status": "N", "running_at_least": 1}]
SPREAD = np.array([[4, -0.3, -0.05], [-0.3, 0.09, 0.01], [-0.05, 0.01, 0.01]])
CHANGE = np.array([[F**3, 0, 0], [0, F**1.6, 4 * F**1.6 * np.log(F)], [0, 0, 1]])  # of (a, b, c) into metres
IN_FEET = BASE | {
    "units": UNITS,
    "stage_range_ft": [-5, 9],
    "uncertainty": {"outlet_ft": 0.1},
    "ratings": [
        {
            "set": "old",
            "units": ["1"],
            "case": 8,
            "a": 100,
            "b": -4,
            "c": 1.4,
            "design_rpm": 1500,
            "centerline_ft": 2,
            "covariance": SPREAD.tolist(),
        },
        {
            "set": "old",
            "units": ["2"],
            "case": 5,
            "c0": 50,
            "c1": -1,
            "c2": -0.5,
            "invert_ft": 1,
            "diameter_ft": 1,
            "head_range_ft": [0, 2],
        },
    ],
}
IN_METRES = BASE | {
    "system": "si",
    "units": UNITS,
    "stage_range_m": [-5 * F, 9 * F],
    "uncertainty": {"outlet_m": 0.1 * F},
    "ratings": [
        {
            "set": "old",
            "units": ["1"],
            "case": 8,
            "a": 100 * F**3,
            "b": -4 * F**1.6,
            "c": 1.4,
            "design_speed": 50,
            "speed_unit": "Hz",
            "centerline_m": 2 * F,
            "covariance": (CHANGE @ SPREAD @ CHANGE.T).tolist(),
        },
        {
            "set": "old",
            "units": ["2"],
            "case": 5,
            "c0": 50 * F**3,
            "c1": -(F**2),
            "c2": -0.5 * F,
            "invert_m": F,
            "diameter_m": F,
            "head_range_m": [0, 2 * F],
        },
    ],
}


def readings(foot=1.0, rpm=1.0):
    rng, time = np.random.default_rng(1), pd.date_range("2021-03-01", "2021-03-07", freq="h")
    stages = {"H": foot * rng.uniform(0, 2, len(time)), "T": foot * rng.uniform(1, 4, len(time))}
    return pd.DataFrame({"time": time, **stages, "N": rpm * rng.choice([0, 300, 1200, 1500], len(time))})


def archive(foot=1.0):
    return pd.DataFrame({"time": pd.date_range("2021-03-01", periods=6), "Q": 70 * foot**3})


@pytest.fixture
def in_feet(tmp_path):
    workspace = write_station(tmp_path / "us", IN_FEET)
    workspace.load(readings(), archive())
    return workspace


def assert_same_flows(one, other):
    pd.testing.assert_frame_equal(one.daily("EX"), other.daily("EX"), check_exact=False, rtol=0, atol=1e-9)


DECLARED = {"H": "m", "T": "m", "N": "Hz"}


@pytest.mark.parametrize("declared", [(None, None), (DECLARED, DECLARED), (None, DECLARED), (DECLARED, None)])
def test_the_flows_are_the_same_whichever_loads_declared_their_units(tmp_path, in_feet, declared, caplog):
    metric, rows = write_station(tmp_path / "si", IN_METRES), readings(F, 1 / 30)
    for part, unit in zip((rows[:70], rows[70:]), declared, strict=True):
        metric.load(part, unit=unit)
    metric.load(archive(F))
    caplog.clear()
    assert_same_flows(metric, in_feet)
    assert caplog.text == ""
    assert metric.impact("EX").volume_change_pct == pytest.approx(in_feet.impact("EX").volume_change_pct)
    assert vars(metric.uncertainty("EX")[0].budget) == pytest.approx(vars(in_feet.uncertainty("EX")[0].budget))


def test_what_ifs_corrections_and_replacements_are_in_the_stations_system(tmp_path, in_feet):
    metric = write_station(tmp_path / "si", IN_METRES)
    metric.load(readings(F, 1 / 30), archive(F))
    for workspace, foot in ((in_feet, 1), (metric, F)):
        workspace.correct(
            "H", "drift", by=(0.1 * foot, 0.5 * foot), start="2021-03-02", end="2021-03-03", reason="Survey"
        )
        (file := workspace.path / "spare.csv").write_text(
            f"time,T\n2021-03-05 00:00,{3 * foot}\n2021-03-05 09:00,{2 * foot}\n"
        )
        workspace.correct("T", "replace", file=file, start="2021-03-05 00:00", end="2021-03-05 09:00", reason="Spare")
    assert_same_flows(metric, in_feet)
    assert metric.readings("H", corrected=True)["value"].tolist() == pytest.approx(
        F * in_feet.readings("H", corrected=True)["value"]
    )
    changes = (
        metric.impact("EX", what_if={"centerline_m@all": 3 * F, "a@1": 90 * F**3}),
        in_feet.impact("EX", what_if={"centerline_ft@all": 3, "a@1": 90}),
    )
    assert changes[0].volume_change_pct == pytest.approx(changes[1].volume_change_pct)


def test_an_undeclared_series_that_both_systems_use_is_refused_until_it_is_declared(in_feet):
    write_station(
        in_feet.path,
        IN_METRES | {"station": "SI", "archive": None, "units": UNITS[1:], "ratings": IN_METRES["ratings"][1:]},
        "SI",
    )
    for station in ("EX", "SI"):
        with pytest.raises(PumpflowError, match="used by SI, which is metric, and by EX, which is not"):
            in_feet.daily(station)
    in_feet.revert(1)
    in_feet.load(readings(), unit={"H": "ft", "T": "ft"})
    assert in_feet.daily("SI")["flow_cfs"].tolist() == pytest.approx(in_feet.daily("EX", by_unit=True)["flow_cfs"][6:])


def rating(**keys):
    return {"ratings": [IN_METRES["ratings"][0] | keys, IN_METRES["ratings"][1]]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (rating(centerline_m=None, centerline_ft=2), "write centerline_m"),
        ({"system": "us"}, 'is metric. Put system = "si"'),
        ({"system": "metric"}, 'Write "si"'),
        (rating(head_range_m=[2, 1]), "head_range_m must be"),
        (rating(speed_unit=None), "design_speed needs its unit"),
        (rating(no_flow_rpm=300), "write no_flow_speed"),
        (rating(design_speed=-1), "design_speed is -1"),
        (rating(speed_unit="percent"), "is in Hz, but its rating's speed_unit is percent"),
        ({"datum_offsets": {"ngvd-1929": 1}}, "the station's own datum"),
        ({"datum_offsets": {"N2000": 1, "n2000": -1}}, "are one datum"),
        ({"units": [UNITS[0] | {"lowest_running_speed": 94}, UNITS[1]]}, "has 94, but its design speed is 50"),
    ],
)
def test_a_mistake_is_named_as_the_file_has_it(tmp_path, keys, words):
    workspace = write_station(tmp_path, IN_METRES | keys)
    workspace.load(readings(F, 1 / 30), unit=DECLARED)
    with pytest.raises(PumpflowError) as refusal:
        workspace.daily("EX")
    assert words in str(refusal.value)


def test_a_stage_in_any_datum_is_converted_or_refused(tmp_path, in_feet):
    workspace, rows = write_station(tmp_path / "si", IN_METRES | {"datum": "N60"}), readings(F, 1 / 30)
    workspace.load(rows[["time", "H"]].assign(H=rows["H"] - 0.3), datum="n2000")
    workspace.load(rows[["time", "T"]].assign(T=rows["T"] + 1), datum="NAVD88")
    workspace.load(rows[["time", "N"]])
    with pytest.raises(PumpflowError, match=r"is in N2000, but the station is in N60\.\nAdd datum_offsets = \{ N2000"):
        workspace.daily("EX")
    write_station(workspace.path, IN_METRES | {"datum": "N60", "datum_offsets": {"N2000": 0.3, "NAVD88": -1}})
    assert_same_flows(workspace, in_feet)
    assert [series.datums for series in workspace.series() if series.id == "H"] == [["N2000"]]
    assert [found for found in workspace.check() if found.kind == "assumed_datum"] == []
    for series, datum, was in (("H", "N60", "N2000"), ("H", "NAVD88", "N2000"), ("T", "N60", "NAVD88")):
        with pytest.raises(PumpflowError, match=f"is in {datum} here, but was in {was} before"):
            workspace.load(rows[["time", series]], datum=datum)
    with pytest.raises(PumpflowError, match=r"step by \+0.30 .* from N2000 to N60"):
        workspace.load(rows[["time", "H"]][:5])
    workspace.load(rows[["time", "H"]][:5].assign(H=rows["H"] - 0.29))
    assert set(workspace.readings("H")["datum"]) == {"N2000"}
    workspace.revert(workspace.history()[-1].revision)
    assert_same_flows(workspace, in_feet)


def test_a_gauge_that_moves_to_another_datum_keeps_its_earlier_readings(tmp_path, in_feet):
    workspace = write_station(tmp_path / "si", IN_METRES | {"datum": "N60", "datum_offsets": {"N2000": 0.3}})
    rows = readings(F, 1 / 30).drop(index=[70, 71])
    in_feet.load(readings().drop(index=[70, 71]), replace=True)
    workspace.load(rows[:60], rows[["time", "T", "N"]])
    workspace.load(rows[["time", "H"]].assign(H=rows["H"] - 0.3)[60:], datum="N2000")
    for one in (workspace, in_feet):
        one.correct("H", "missing", at="2021-03-05 10:00", reason="Stuck")
        one.correct("H", "fill", start="2021-03-05", end="2021-03-05", reason="Short")
    assert_same_flows(workspace, in_feet)
    counted = workspace.sql("SELECT count(datum), min(datum) FROM reading_sources WHERE series = 'H'")
    assert counted.iloc[0].tolist() == [len(rows) - 60, "N2000"]
    assert workspace.readings("H")["datum"].fillna("")[59:61].tolist() == ["", "N2000"]


@pytest.mark.parametrize(("kind", "keys"), [("offset", {"by": 0.1}), ("fill", {})])
def test_a_correction_made_before_the_station_was_metric_is_refused(tmp_path, kind, keys):
    workspace, rows = write_station(tmp_path, IN_METRES | {"datun": "N60"}), readings(F, 1 / 30)
    workspace.load(rows.assign(H=rows["H"].where(rows.index != 30, -9999)), missing=[-9999])
    workspace.correct("H", kind, start="2021-03-02", end="2021-03-02", reason="Survey", **keys)
    write_station(tmp_path, IN_METRES)
    with pytest.raises(PumpflowError, match=r"Revision 2 corrected H while .* taken as feet"):
        workspace.daily("EX")
    workspace.revert(2)
    workspace.correct("H", kind, start="2021-03-02", end="2021-03-02", reason="Survey", **keys)
    assert len(workspace.daily("EX")) == 6


def test_declaring_feet_for_stored_numbers_makes_them_feet_and_a_correction_leaves_the_others_as_stored(tmp_path):
    workspace, rows = write_station(tmp_path, IN_METRES), readings(F, 1 / 30)
    workspace.load(rows[:70])
    workspace.load(rows[35:], unit={"H": "ft"})
    levels = View.of(tmp_path).record().find("H").table(ALWAYS, FOREVER)["value"].to_pylist()
    assert levels == pytest.approx([*rows["H"][:35] / 0.3048, *rows["H"][35:]])
    workspace.correct("H", "delete", at="2021-03-07 00:00", reason="Spike")
    assert workspace.readings("H", corrected=True)["value"].tolist() == pytest.approx(rows["H"][:-1])


def test_a_dated_design_speed_is_a_rating_for_each_engine_until_another_replaces_it(tmp_path):
    first, later = IN_FEET["ratings"][0] | {"units": None}, IN_FEET["ratings"][1] | {"from": date(2021, 3, 2)}
    dated = first | {"design_rpm": [{"rpm": 1500}, {"rpm": 1300, "from": date(2021, 3, 4)}]}
    second = first | {"units": ["1"], "design_rpm": 1300, "from": date(2021, 3, 4)}
    one, two = (
        write_station(tmp_path / str(len(blocks)), IN_FEET | {"ratings": blocks})
        for blocks in ([dated, later], [first, later, second])
    )
    for workspace in (one, two):
        workspace.load(readings(), archive())
    assert_same_flows(one, two)
    assert (
        one.impact("EX", what_if={"a@1": 90}).volume_change_pct
        == two.impact("EX", what_if={"a@1": 90, "a@3": 90}).volume_change_pct
    )


def mean_speeds(lowest, first):
    """Each hour it starts, and runs at 48 for the next 20 minutes. At 2 ft of head and 47 of 50 Hz it gives 90 cfs."""
    time = pd.date_range("2021-03-01", "2021-03-02", freq="10min")
    speeds = np.append(np.column_stack([0 * first, first, *np.full((2, 24), 48), *np.zeros((2, 24))]), 0)
    block = {"set": "old", "case": 8, "a": 100, "b": -(0.94**3), "c": 2, "design_speed": 50, "speed_unit": "Hz"}
    unit = {"name": "1", "speed": "N", "lowest_running_speed": lowest}
    return BASE | {"archive": None, "units": [unit], "ratings": [block]}, pd.DataFrame(
        {"time": time, "H": 0, "T": 2, "N": speeds}
    )


def test_a_low_mean_speed_is_running_for_part_of_its_time(tmp_path):
    station, rows = mean_speeds(47, np.full(24, 4.7))
    workspace = write_station(tmp_path, station)
    workspace.load(rows)
    start, [day] = workspace.intervals("EX", "10min").iloc[1], workspace.totals(by="day")
    assert (start["flow_cfs"], start["flags"], start["qualifier"]) == (pytest.approx(9), "part_running", "")
    assert (day["run_hours"], day["starts"]) == (pytest.approx(24 * 21 / 60), 24)
    running = 96 - 0.94**3 * 4 / 0.96**3
    by_speed = 9 + 2 * (96 + 3 * (96 - running))
    assert workspace.uncertainty("EX")[0].sensitivity.speed == pytest.approx(by_speed / (9 + 2 * running))


@pytest.mark.parametrize(
    ("lowest", "first", "is_found"),
    [(None, np.linspace(1, 47, 24), True), (None, np.full(24, 20), False), (47, np.linspace(1, 47, 24), False)],
)
def test_check_says_when_starts_look_like_mean_speeds(tmp_path, lowest, first, is_found):
    station, rows = mean_speeds(lowest, first)
    workspace = write_station(tmp_path, station)
    workspace.load(rows)
    assert (
        any("lowest_running_speed, which may be about 48" in found.message for found in workspace.check()) == is_found
    )


def test_a_metric_study_prints_the_block_that_the_same_study_in_feet_gives(tmp_path, cli):
    q_cfs, tdh_ft = np.array([100, 95, 88, 78, 66]), np.array([5, 7, 9, 11, 12.6])
    keys = "station = 'EX'\ncurve = 'c.csv'\ngaugings = 'g.csv'\nset = 'old'\nunits = [1]\n"
    keys += "centerline_{0} = {1}\n{2}\n[pipe]\ninner_diameter_{3}\nlength_{0} = {4}\nroughness_{0} = {5}\n"
    keys += "[[fittings]]\nname = 'exit'\nk = 1"
    studies = {
        "us": (
            keys.format("ft", 2, "design_rpm = 1500", "in = 42", 100, 0.001),
            {"q_cfs": q_cfs, "tdh_ft": tdh_ft},
            "hw_ft,tw_ft,rpm,q_cfs\n0,5,1500,90\n0,1,1200,75",
        ),
        "si": (
            "system = 'si'\n"
            + keys.format("m", 2 * F, "design_speed = 50\nspeed_unit = 'Hz'", "mm = 1066.8", 100 * F, 0.001 * F),
            {"Flow (m³/h)": q_cfs * F**3 * 3600, "Dynamic head (m)": tdh_ft * F},
            f"hw,tw,Speed (Hz),q_m3s\n0,{5 * F},50,{90 * F**3}\n0,{F},40,{75 * F**3}",
        ),
    }
    impacts = []
    for (name, (text, curve, gaugings)), station, foot in zip(
        studies.items(), (IN_FEET, IN_METRES), (1, F), strict=True
    ):
        workspace = write_station(tmp_path / name, station | {"units": UNITS[:1], "ratings": []})
        pd.DataFrame(curve).to_csv(workspace.path / "c.csv", index=False)
        (workspace.path / "g.csv").write_text(gaugings)
        (workspace.path / "s.toml").write_text(text)
        block, [file] = (
            Workspace(tmp_path).rate(workspace.path / "s.toml").rating_block,
            (workspace.path / "config/stations").iterdir(),
        )
        file.write_text(file.read_text().replace("ratings = []", "") + "\n" + block)
        workspace.load(readings(foot, 1 if foot == 1 else 1 / 30), archive(foot))
        impact = workspace.impact("EX")
        impacts.append([impact.volume_change_pct, impact.uncertainty.upper_pct, impact.gauged.upper_pct])
    assert impacts[1] == pytest.approx(impacts[0], abs=1e-4)
    assert "centerline_m = 0.6096\n" in block
    shown = cli("rate", tmp_path / "si/s.toml").out
    assert ("Case 8 at 50 Hz" in shown, "rpm" in shown, "cfs" in shown) == (True, False, False)
    assert re.search(r"^head_range_m = \[\d\.\d\d?, \d\.\d\d?]$", block, re.MULTILINE)
