"""Values such as −7999 that a logger writes for no reading. The usual station gives 91 cfs."""

import numpy as np
import pandas as pd
import pytest
from building import RATING, archive, flows_of, frame, steady, steady_record, write_station
from impact_kit import caution

from pumpflow.engine import inputs, markers
from pumpflow.engine import series as source
from pumpflow.engine.markers import marker_like
from pumpflow.plumbing.mentions import as_flags

CASE_5 = {"set": "old", "case": 5, "c0": 100, "c1": 0, "c2": -1, "centerline_ft": 5}  # it has no limits of its own
STATUS = {"units": [{"name": "1", "status": "ON"}]}
WHEN, ONLY_5_MARCH = "2021-03-05 06:00", [91] * 4 + [None] + [91] * 5

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def station(root, **keys):
    workspace = write_station(root, **{"ratings": [CASE_5]} | keys)
    workspace.load(steady_record(), steady("ON", 1), archive(), datum="NGVD29")
    return workspace


def attention(workspace, *tables):
    [file] = workspace.load(pd.concat(tables), datum="NGVD29")["files"]
    return file["attention"]


def marker_findings(cli):
    return [finding for finding in cli("check", "--json").json if "--missing" in finding["message"]]


@pytest.mark.parametrize(
    ("series", "written", "keys"),
    [
        *(("HW", text, {}) for text in ("7999", "999.9", "9.999", "2147483647", "1.7976931348623157e+308")),
        *(("TW", text, {}) for text in ("-999.99", "-99.99", "99999", "-32768", "3.4e+38", "-999.989990234375")),
        *(("N1", text, {}) for text in ("-7999", "-99.99", "9999", "32767", "4294967295")),
        *(("ON", text, STATUS) for text in ("-7999", "65535")),
        ("ON", "9999", {"units": [{"name": "1", "status": "ON", "running_at_least": 1}]}),
        ("TW", "-99.99", {"ratings": [RATING]}),
        ("N1", "-99.99", {"ratings": [RATING]}),
    ],
)
def test_a_file_of_one_marker_is_warned_of_and_found_and_gives_no_flow(tmp_path, cli, series, written, keys):
    workspace = station(tmp_path, **keys)
    [warning] = attention(workspace, frame(series, [(WHEN, float(written))]))
    assert as_flags(warning).endswith(f"--missing {written}.")
    assert flows_of(workspace) == ONLY_5_MARCH
    assert workspace.daily("EX")["flags"][4] == "implausible"
    [finding] = [finding for finding in cli("check", "--json").json if finding["kind"] != "flat_line"]
    assert (finding["kind"], finding["from"]) == ("implausible", "2021-03-05T06:00:00")
    assert finding["message"].endswith(f"--missing {written}.")
    assert "looks like a marker" in cli("explain", "EX", "2021-03-05").out


@pytest.mark.parametrize(
    ("written", "unit", "option"),
    [
        (9999, "m", "--missing 9999 if the file is in m."),
        (-999.9, "mm", "--missing -999.9 if the file is in mm."),
        (3.4e38, "m", "--missing 3.4e+38 if the file is in m."),
    ],
)
def test_a_converted_marker_is_named_as_the_file_has_it(tmp_path, cli, written, unit, option):
    workspace = station(tmp_path)
    [warning] = attention(workspace, frame("TW", [(WHEN, written)], unit=unit))
    [finding] = marker_findings(cli)
    assert (as_flags(warning).endswith(option), finding["message"].endswith(option)) == (True, True)
    assert flows_of(workspace) == ONLY_5_MARCH


def test_a_marker_is_known_in_another_datum(tmp_path):
    workspace = station(tmp_path, navd88_minus_ngvd29_ft=-1.3)
    workspace.load(frame("TW", [(WHEN, -99.99)]), datum="NAVD88")
    assert flows_of(workspace) == ONLY_5_MARCH


@pytest.mark.parametrize(("written", "unit", "option"), [(999.9, "cfs", "999.9."), (-99.99, "m3/s", "-99.99 if")])
def test_a_marker_in_the_archive_is_a_missing_day(tmp_path, cli, written, unit, option):
    workspace = station(tmp_path, archive="Q")
    [warning] = attention(workspace, frame("Q", [("2021-03-05", written)], unit=unit))
    impact = workspace.impact("EX")
    assert (impact.verdict, impact.days_compared, impact.volume_change_pct) == ("keep", 9, pytest.approx(0))
    assert caution(impact, "marker").endswith("2021-03-05.")
    [finding] = marker_findings(cli)
    assert all(f"--missing {option}" in text for text in (as_flags(warning), finding["message"]))


@pytest.mark.parametrize(
    ("values", "is_marker"),
    [
        ([1000, 1000, 999.9, 1000], False),
        ([100, 100, 99.99, 100], False),
        ([0] * 200 + [999.9, 1800, 1800], False),  # a standby pump on its way up
        ([2, 3] * 100 + [6, 8, 9.5, 9.999, 9, 7], False),  # a flood
        ([999.9] * 3, False),
        ([0, 99.99] * 9, False),  # a drive that is stopped or at full speed, in percent
        ([2, 2, 999, 7998], False),
        ([120, 121, 99.99, 120], True),
        ([2] + [-7999] * 50, True),
        ([7999] * 3, True),
        ([2, 3] * 20 + [-3999.5, -7999, -8500], True),  # other wild readings do not hide it
    ],
)
def test_a_value_is_suspected_only_far_outside_the_others(tmp_path, values, is_marker):
    rows = frame("X", zip(pd.date_range("2021-03-01", periods=len(values), freq="h"), values, strict=True))
    assert len(attention(write_station(tmp_path), rows)) == is_marker


def test_a_real_speed_of_four_nines_gives_its_flow(tmp_path, cli):
    workspace = station(tmp_path, ratings=[RATING])
    workspace.load(frame("N1", [(WHEN, 999.9)]))
    assert (flows_of(workspace), marker_findings(cli)) == (pytest.approx([91] * 10, abs=0.01), [])


def test_days_of_nothing_but_the_marker_are_missing_however_the_record_is_cut(tmp_path, cli, monkeypatch):
    workspace = station(tmp_path)
    workspace.load(steady("TW", -99.99, start="2021-03-03 06:00", end="2021-03-07 18:00"), datum="NGVD29")
    monkeypatch.setattr(inputs, "_WINDOW_READINGS", 1)
    monkeypatch.setattr(source, "_PIECE_READINGS", 3)
    assert flows_of(workspace) == [91] * 2 + [None] * 5 + [91] * 3
    assert np.isnan(workspace.explain("EX", "2021-03-05").units[0].mean_cfs)
    [finding] = marker_findings(cli)
    assert (finding["from"][8:13], finding["to"][8:13], "19 readings" in finding["message"]) == ("03T06", "07T18", True)


def test_a_later_file_without_the_marker_is_not_warned_of(tmp_path):
    workspace = station(tmp_path)
    workspace.load(frame("HW", [(WHEN, 7999)]), datum="NGVD29")
    assert attention(workspace, frame("HW", [("2021-03-12", 2)])) == []


def test_a_long_stop_is_unknown_while_the_headwater_is_nothing_but_a_marker(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady("HW", 2), steady("TW", 4), frame("N1", [("2021-03-01", 0), ("2021-03-11", 0)]))
    workspace.load(frame("HW", [("2021-03-02 06:00", -7999)]), steady("HW", -7999, "2021-03-05", "2021-03-07"))
    assert flows_of(workspace) == [0] * 4 + [None] * 2 + [0] * 4


@pytest.mark.parametrize("written", ["1e+30", "9.96921e+36"])
def test_the_cure_for_a_huge_marker_in_metres_gives_it_as_written(tmp_path, written):
    [warning] = attention(station(tmp_path), frame("TW", [(WHEN, float(written))], unit="m"))
    assert f"--missing {written} if the file is in m" in as_flags(warning)


@pytest.mark.parametrize("series", ["HW", "N1"])
def test_check_finds_a_marker_that_is_a_series_last_reading(tmp_path, series):
    workspace = write_station(tmp_path)
    workspace.load(steady_record(), frame(series, [("2021-03-11 06:00", 32767)]))
    assert sum("looks like a marker" in finding.message for finding in workspace.check()) == 1


@pytest.mark.parametrize("count", [3, 5000])
@pytest.mark.parametrize("marker", [None, -np.inf, -7999, 9.999, 999.9, np.inf])
def test_a_marker_is_found_among_few_values_and_among_many(count, marker):
    values = np.append(np.linspace(-8000.5, 8000.5, count).round() + 0.25, [np.nan, marker or np.nan])
    assert marker_like(values, "ft") == ([marker] if marker else [])


def test_a_series_is_judged_once_until_it_changes(tmp_path, monkeypatch):
    workspace, judged, judge = station(tmp_path), [], markers._suspected_in
    workspace.load(frame("N1", [("2021-03-05 07:00", 9999)]))
    monkeypatch.setattr(markers, "_LAST_JUDGED", {})
    monkeypatch.setattr(markers, "_suspected_in", lambda series: judged.append(series.id) or judge(series))
    workspace.recompute(force=True)
    workspace.recompute(force=True)
    assert judged == ["N1"]
    workspace.load(frame("N1", [("2021-03-12", 1000)]))
    workspace.recompute(force=True)
    assert judged == ["N1", "N1"]
