"""What stays in `status` whatever its age. The pump runs at 1000 rpm for half of each day."""

import numpy as np
import pandas as pd
import pytest
from building import RATING, frame, write_station

from pumpflow.engine.window import Window


def record(name="A", start="2020-01-01", end="2020-07-01"):
    times = pd.date_range(start, end, freq="3h", name="time")
    hours = ((times - pd.Timestamp("2020-01-01")) / pd.Timedelta(hours=1)).to_numpy()
    stage = 0.1 * np.sin(hours / 7)
    columns = {"H": 2 + stage, "T": 4 + stage, "N": np.where(hours % 24 < 12, 1000.0, 0)}
    return pd.DataFrame(columns, times).add_prefix(f"{name}_")


def station(root, name="A", **keys):
    gauges = {"headwater": f"{name}_H", "tailwater": f"{name}_T", "units": [{"name": "1", "speed": f"{name}_N"}]}
    return write_station(root, file=name, station=name, **gauges | keys)


def items(workspace):
    return {(row.station, item.kind): item for row in workspace.status() for item in row.attention}


def kinds(workspace):
    return {kind for _, kind in items(workspace)}


@pytest.mark.parametrize(
    ("series", "start", "end", "value", "found"),
    [
        ("A_H", "2020-02-01 06:00", "2020-02-01 06:00", 6, {"spike"}),
        ("A_H", "2020-02-01", "2020-02-04", 2, {"flat_line"}),
        ("A_N", "2020-02-01", "2020-02-05", 950, {"stuck_speed"}),
        ("A_N", "2020-02-01", "2020-03-05", 1000, {"stuck_speed"}),
        ("A_H", "2020-02-01 06:00", "2020-02-01 06:00", -7999, set()),
    ],
)
def test_an_old_finding_stays_unless_its_flows_are_marked(tmp_path, series, start, end, value, found):
    workspace, table = station(tmp_path), record()
    table.loc[start:end, series] = value
    workspace.load(table.reset_index())
    assert kinds(workspace) == found
    assert (workspace.daily("A")["qualifier"] == "M").any() == (not found)
    workspace.correct(series, "missing", start=start, end=end, reason="A fault")
    assert kinds(workspace) == set()


def test_an_old_run_of_some_days_at_design_speed_is_no_item(tmp_path):
    workspace, table = station(tmp_path), record()
    table.loc["2020-02-01":"2020-02-05", "A_N"] = 1000
    workspace.load(table.reset_index())
    assert kinds(workspace) == set()


def test_an_old_spike_among_idle_days_is_no_item(tmp_path):
    workspace, table = station(tmp_path), record()
    table.loc["2020-01-25":"2020-02-08", "A_N"] = 0
    table.loc["2020-02-01 06:00", "A_H"] = 6
    workspace.load(table.reset_index(), datum="NGVD29")
    assert ([finding.kind for finding in workspace.check()], kinds(workspace)) == (["spike"], set())


def test_a_missed_engine_change_stays_acknowledged_while_its_median_moves(tmp_path):
    workspace = station(tmp_path, ratings=[RATING | {"design_rpm": 1600}])
    workspace.load(record(end="2020-02-01").reset_index())
    workspace.acknowledge(items(workspace)["A", "design_speed"].id, reason="It does run slowly")
    workspace.load(record(start="2020-02-02").replace(1000.0, 1010.0).reset_index())
    (row,) = workspace.status()
    assert (row.attention, "1,010 rpm" in row.acknowledged[0].message) == ([], True)


def test_an_assumed_datum_is_an_item_only_where_there_are_two(tmp_path):
    workspace = station(tmp_path)
    workspace.load(record().reset_index())
    assert kinds(workspace) == set()
    station(tmp_path, navd88_minus_ngvd29_ft=-1.5)
    assert kinds(workspace) == {"assumed_datum"}
    workspace.load(record().reset_index(), datum="NAVD88")
    assert kinds(workspace) == set()


@pytest.mark.parametrize("day", ["2018-02-01", "2020-02-01"])
def test_an_old_unknown_code_stays(tmp_path, day):
    workspace = station(tmp_path)
    workspace.load(record(start="2018-01-01").reset_index())
    assert kinds(workspace) == set()
    workspace.load(frame("A_N", [(f"{day} 06:00", 1000, "XYZ")]))
    assert "XYZ" in items(workspace)["A", "unknown_code"].message


def test_a_series_in_a_doubtful_unit_stays(tmp_path):
    workspace = station(tmp_path)
    workspace.load(record().reset_index(), unit={"A_N": "Hz"})
    assert "is in Hz, but is used as rpm" in items(workspace)["A", "unsuitable_series"].message


def test_the_early_years_are_searched_again_only_when_they_change(tmp_path, monkeypatch):
    workspace, table = station(tmp_path), record(start="2015-01-01")
    table.loc["2015-02-01 06:00", "A_H"] = 6
    table.loc["2018-03-01":"2019-06-01", "A_T"] = 4  # across the day on which the search is split
    workspace.load(table.reset_index())
    assert items(workspace)["A", "flat_line"].message.endswith("line, from 2018-03-01 00:00 to 2019-06-01 21:00.")
    starts, build = [], Window.__init__
    monkeypatch.setattr(
        Window, "__init__", lambda self, inputs, *span: starts.append(span[0]) or build(self, inputs, *span)
    )
    workspace.load(record(start="2020-07-01", end="2020-07-02").reset_index())
    assert (kinds(workspace), pd.Timestamp(min(starts), unit="ms").year >= 2018) == ({"spike", "flat_line"}, True)
    workspace.correct("A_H", "delete", at="2015-02-01 06:00", reason="A spike")
    assert kinds(workspace) == {"flat_line"}


@pytest.fixture
def pair(tmp_path):
    for name in "AB":
        workspace = station(tmp_path, name)
    workspace.load(*(record(name, "2020-06-01").reset_index() for name in "AB"), datum="NGVD29")
    return workspace


@pytest.mark.parametrize(
    "odd",
    [
        frame("B_N", [("2021-07-01", 1000)]),
        frame("B_H", [("2020-07-11", 2)]),
        frame("B_H", [("2021-07-01", 2), ("2022-07-01", 2)]),
        frame("B_H", [("2025-07-01", 2)]),
        record("B", "2020-08-01", "2020-08-02").reset_index(),
    ],
    ids=["a year", "a day", "two dates", "five years", "a whole day's month"],
)
def test_a_mistyped_date_is_an_item_and_makes_no_station_stale(pair, odd):
    pair.load(odd, datum="NGVD29")
    found = items(pair)
    assert ({name for name, _ in found}, ("B", "stray_time") in found, "stale" in kinds(pair)) == ({"B"}, True, False)
    assert "stray_time" in [finding.kind for finding in pair.check("B")]
    for series in odd["series"].unique() if "series" in odd else odd.columns[1:]:
        pair.correct(series, "delete", start="2020-07-02", end="2025-12-31", reason="Mistyped")
    assert items(pair) == {}


def test_a_station_that_comes_back_after_an_outage_is_believed(pair):
    pair.load(record("B", "2020-07-05", "2020-07-06").reset_index())
    assert (("A", "stale") in items(pair), "stray_time" in kinds(pair)) == (True, False)


def test_a_station_with_no_readings_left_is_an_item_and_has_no_date(pair, cli):
    for role in "HTN":
        pair.correct(f"B_{role}", "delete", start="2020-06-01", end="2020-07-01", reason="A mistake")
    assert (list(items(pair)), pair.status()[0].last_reading) == ([("B", "no_readings")], None)
    assert [finding.kind for finding in pair.check()] == ["no_readings"]
    assert "1970" not in cli("status").out + cli("check").out


def test_a_mistake_in_an_inbox_rule_is_an_item(pair):
    (pair.path / "config/pumpflow.toml").write_text('[[inbox.rules]]\npattern = "*"\ntimezone = "Florida"\n')
    assert "Florida" in items(pair)["config/pumpflow.toml", "config"].message
