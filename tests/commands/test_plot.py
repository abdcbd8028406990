"""Station P, with a reading of its headwater every minute for 600 days, which is more than one block."""

import json

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from browser import open_report
from impact_kit import START, new, old, station, write_station

from pumpflow import PumpflowError

DAY = 86_400_000
FIRST = pd.Timestamp(START).value // 10**6


def named(drawn, name):
    [trace] = [trace for trace in drawn.traces if trace.name == name]
    return trace


@pytest.fixture(scope="module")
def dense(tmp_path_factory):
    workspace = station(tmp_path_factory.mktemp("dense"), [old()], proposed=None, days=600)
    rows = pd.DataFrame({"time": pd.date_range(START, periods=600 * 1440, freq="min")})
    rows["P_H"] = np.random.default_rng(0).normal(0, 0.1, len(rows)).round(3)
    rows.loc[500_000, "P_H"] = 9
    workspace.load(rows, replace=True)
    return workspace, rows


@pytest.mark.parametrize(("start", "days", "width"), [(0, 600, 1200), (0, 600, 3), (340, 10, 480), (347, 1, 100)])
def test_each_column_keeps_its_first_last_lowest_and_highest_reading(dense, start, days, width):
    workspace, rows = dense
    first = pd.Timestamp(START) + pd.Timedelta(days=start)
    drawn = workspace.traces("P", start=first.date(), end=(first + pd.Timedelta(days=days - 1)).date(), width=width)
    line = named(drawn, "Headwater P_H")

    def by_column(time_ms, value):
        column = (np.array(time_ms) - drawn.start_ms) * width // (days * DAY)
        return pd.Series(np.array(value, float)).groupby(column).agg(["first", "last", "min", "max"]).loc[0 : width - 1]

    expected = by_column(rows["time"].astype("datetime64[ms]").astype("int64"), rows["P_H"])
    pd.testing.assert_frame_equal(by_column(line.time_ms, line.value), expected)
    assert (max(line.value), len(line.value) <= 4 * width + 6, line.codes) == (9, True, None)


def test_many_gauges_still_make_a_small_reply_that_shows_the_spike(dense):
    workspace, rows = dense
    workspace.load(rows[::60].assign(**{f"G{n}": rows["P_H"] - 1234.5678 for n in range(12)}).drop(columns="P_H"))
    drawn = workspace.traces("P", width=4000, overlay=[f"G{n}" for n in range(12)])
    assert len(json.dumps(drawn.to_dict(), separators=(",", ":"))) < 1e6
    assert max(named(drawn, "Headwater P_H").value) == 9


@pytest.fixture
def workspace(tmp_path):
    """It moves 96 cfs. Its speed is missing on the third day."""
    ratings = [old(centerline_ft=1), new(a=104, centerline_ft=1.5)]
    return station(tmp_path, ratings, rpm=[1000, 1000, np.nan, *[1000] * 7])


def test_flows_and_the_outlet_are_steps_and_a_missing_day_is_a_gap(workspace):
    drawn = workspace.traces("P", start="2020-01-02", end="2020-01-04")
    assert named(drawn, "Set old, daily").time_ms[:3] == [FIRST + DAY, FIRST + 2 * DAY, FIRST + 3 * DAY]
    assert named(drawn, "Set old, daily").value[:3] == [96, None, 96]
    assert [named(drawn, name).value[0] for name in ("Set new, proposed", "Archive", "Outlet, set new")] == [
        100,
        96,
        1.5,
    ]
    assert (None in named(drawn, "Speed P_N").value, list(drawn.panels)) == (True, ["stage", "unit 1", "flow"])


@pytest.mark.parametrize("width", [1000, 10])
def test_readings_that_are_too_far_apart_are_not_joined(workspace, width):
    workspace.correct("P_T", "delete", start="2020-01-04", end="2020-01-06", reason="Outage")
    line = named(workspace.traces("P", width=width), "Tailwater P_T")
    assert [time for time, value in zip(line.time_ms, line.value, strict=True) if value is None] == [
        FIRST + 2 * DAY + 1
    ]


def test_a_reading_has_its_code_its_file_and_the_stations_datum(workspace, tmp_path):
    write_station(tmp_path, [old()], proposed=None, navd88_minus_ngvd29_ft=-1.5)
    (tmp_path / "late.csv").write_text("time,value,code\n2020-01-02 06:00,1,E\n")
    workspace.load(tmp_path / "late.csv", series="P_T", datum="NAVD88")
    drawn = workspace.traces("P", start="2020-01-02 05:00", end="2020-01-02 07:00")
    line = named(drawn, "Tailwater P_T")
    assert (line.value, line.codes) == ([2, 2.5, 2], ["", "E", ""])
    assert [drawn.sources[source] for source in line.source[:2]] == ["DataFrame, revision 1", "late.csv, revision 3"]


def test_raw_corrected_and_previewed_readings_are_compared(workspace):
    workspace.correct("P_T", "offset", by=1, start="2020-01-05", reason="Survey")
    workspace.approve("P", start="2020-01-01", end="2020-01-02", reason="Done")
    drawn = workspace.traces("P", raw=True, preview={"series": "P_T", "kind": "offset", "by": 1})
    lasts = [named(drawn, name).value[-1] for name in ("P_T, raw", "Tailwater P_T", "P_T, with the correction")]
    assert (lasts, named(drawn, "With the correction").value[5], len(workspace.corrections())) == ([2, 3, 4], 84, 1)
    spans = [(band.kind, (band.start_ms - FIRST) // DAY, (band.stop_ms - FIRST) // DAY) for band in drawn.bands]
    assert spans == [("correction", 4, 10), ("approved", 0, 2)]


def test_a_speed_holds_up_to_the_join_of_a_dated_list_and_from_it(workspace, tmp_path):
    workspace.load(
        pd.DataFrame(
            {"series": ["A", "B", "B"], "time": ["2020-01-02", "2020-01-03", "2020-01-09"], "value": [1000, 500, 0]}
        ),
        frequency="breakpoint",
    )
    file = tmp_path / "config/stations/P.toml"
    file.write_text(file.read_text().replace('"P_N"', '[{ series = "A" }, { series = "B", from = 2020-01-06 }]'))
    lines = (named(workspace.traces("P", start="2020-01-04"), f"Speed {name}") for name in "AB")
    points = [
        [((time - FIRST) // DAY, value) for time, value in zip(line.time_ms, line.value, strict=True)] for line in lines
    ]
    assert points == [[(1, 1000), (5, 1000)], [(5, 500), (8, 0)]]


def test_an_overlay_shows_its_gaps_and_says_if_it_is_in_another_datum_or_time(workspace):
    rows = pd.DataFrame({"time": ["2020-01-02", "2020-01-05"], "X (cfs)": 50})
    workspace.load(rows, frequency="daily")
    workspace.load(rows.rename(columns={"X (cfs)": "Y"}), datum="NAVD88")
    drawn = workspace.traces("P", overlay=["X", "Y"])
    assert named(drawn, "X").value == [50, None, None, 50, None]
    assert (named(drawn, "Y, in NAVD88").panel, "no offset to NGVD29" in drawn.problems[0]) == ("stage", True)
    assert workspace.traces("P", start="2020-01-07", overlay="Y").problems == ["Y has no readings on these dates."]


def test_a_gauge_is_drawn_less_its_neighbour_where_both_are_known(workspace, tmp_path):
    write_station(tmp_path, [old()], proposed=None, checks={"tailwater": {"neighbour": "X"}})
    workspace.load(pd.DataFrame({"time": pd.date_range("2020-01-03", "2020-01-05 12:00", freq="h"), "X": 1.5}))
    drawn = workspace.traces("P", overlay="X", preview={"series": "P_T", "kind": "offset", "by": -0.5})
    assert [trace.value for trace in drawn.traces if trace.panel == "difference"] == [
        [0.5] * 3 + [None],
        [0] * 3 + [None],
    ]


def test_a_station_with_no_flows_still_shows_its_readings(workspace, tmp_path):
    write_station(tmp_path, [old()], proposed=None, tailwater="NOWHERE")
    drawn = workspace.traces("P")
    assert [trace.role for trace in drawn.traces] == ["headwater", "speed", "archive"]
    assert ["NOWHERE" in problem for problem in drawn.problems] == [True]


def test_a_metric_station_is_drawn_in_metres(tmp_path):
    drawn = station(tmp_path, [old()], proposed=None, system="si").traces("P")
    assert (drawn.panels["stage"], named(drawn, "Tailwater P_T").value[0]) == ("Stage (m NGVD29)", 2)
    assert (drawn.panels["flow"], named(drawn, "Set old, daily").value[0]) == ("Flow (m³/s)", 96)


@pytest.mark.xdist_group("browser")
def test_a_plot_is_one_file_that_draws_offline(demo, cli):
    done = cli("plot", "G388", "-o", "g.html", "--from", "2006-11-01", "--to", "2006-11-30", "--overlay", "G388_T2")
    assert done.out == "Wrote g.html. G388, 2006-11-01 to 2006-11-30: 1 finding.\n"
    seen = open_report(demo.path / "g.html")
    assert (seen.errors, seen.requests) == ([], [])
    assert all(words in seen.text for words in ("Headwater G388_H", "G388_T2", "Unit 2", "G388_H spikes", "Synthetic"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": "1990-01-01", "end": "1990-02-01"}, "no readings on the dates"),
        ({"end": "9999-01-01"}, "1800 to 2199"),
    ],
)
def test_a_plot_of_nothing_is_refused(workspace, tmp_path, keys, words):
    with pytest.raises(PumpflowError, match=words):
        workspace.plot("P", tmp_path / "p.html", **keys)


def test_a_plot_with_no_file_is_a_figure_with_the_panels_of_the_page(workspace):
    before = sorted(workspace.path.glob("*.html"))
    figure, drawn = workspace.plot("P"), workspace.traces("P")
    assert isinstance(figure, go.Figure)
    lines = {line.name: line for line in figure.data}
    axes = {trace.panel: figure.layout[lines[trace.name].yaxis.replace("y", "yaxis")] for trace in drawn.traces}
    edges = [edge for panel in drawn.panels for edge in reversed(axes[panel].domain)]
    assert edges == sorted(set(edges), reverse=True)
    assert (axes["stage"].title.text, axes["flow"].title.text) == ("Stage (ft NGVD29)", "Flow (cfs)")
    assert {line.xaxis for line in figure.data} == {None}
    assert figure.layout.xaxis.range == (pd.Timestamp(START), pd.Timestamp(START) + pd.Timedelta(days=10))
    assert sorted(workspace.path.glob("*.html")) == before


def test_a_figure_has_steps_where_a_value_holds_and_gaps_where_it_is_unknown(workspace):
    lines = {line.name: line for line in workspace.plot("P").data}
    daily = lines["Set old, daily"]
    assert (daily.line.shape, lines["Headwater P_H"].line.shape, daily.connectgaps) == ("hv", "linear", None)
    days = (daily.x - np.datetime64(START)) / np.timedelta64(1, "D")
    np.testing.assert_array_equal(days[:5], [0, 1, 2, 2, 3])  # the second day's flow holds until the gap starts
    np.testing.assert_allclose(daily.y[:5], [96, 96, 96, np.nan, 96])


def test_each_day_has_its_own_flows_however_thin_the_lines(workspace):
    drawn = workspace.traces("P", start="2020-01-02", end="2020-01-04", width=1)
    assert (drawn.day_ms, drawn.daily["Set old, daily"]) == ([FIRST + n * DAY for n in (1, 2, 3)], [96, None, 96])
    lines = {line.name: line for line in workspace.plot("P").data}
    label = "<b>2020-01-02</b><br>Archive: 96.0<br>Set old, daily: 96.0<br>Set new, proposed: 100.0"
    assert (lines["Days"].text[0][1], lines["Set old, daily"].hoverinfo) == (label, "skip")


def test_a_figure_shows_corrections_as_plain_text_and_marks_a_reading_between_two_gaps(workspace):
    times = workspace.readings("P_H")["time"]
    for row in (4, 6):
        workspace.correct("P_H", "missing", at=times[row], reason="<b>Ice</b>")
    lines = {line.name: line for line in workspace.plot("P").data}
    assert "&lt;b&gt;Ice&lt;/b&gt;" in lines["Corrected"].text[0]
    assert list(lines["Headwater P_H"].x[lines["Headwater P_H"].marker.size > 0]) == [times[5]]
    assert not np.isnan(lines["P_H, raw"].y).any()


def test_a_figure_keeps_an_empty_panel_and_warns_of_what_it_cannot_draw(workspace, caplog):
    write_station(workspace.path, [old()], proposed=None, archive=None, headwater="ABSENT")
    figure = workspace.plot("P")
    assert figure.layout.xaxis.anchor in {line.yaxis for line in figure.data}
    assert "ABSENT" in caplog.text


def test_the_command_line_needs_a_file_to_plot_to(workspace, cli):
    done = cli("plot", "P")
    assert (done.status, "-o" in done.err) == (2, True)
