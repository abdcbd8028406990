"""Station P pumps 96 cfs, or 104 under set `new`. On 3 and 4 January it stands still, and siphons 60 cfs."""

from datetime import date

import pytest
from impact_kit import caution, new, old, station
from numpy import nan

RATINGS = [old(), new(a=108)]
STILL, ARCHIVE = [1000, 1000, 0, 0, 1000, 1000], [96, 96, 60, 60, 96, 96]
SIPHONED = [date(2020, 1, 3), date(2020, 1, 4)]
SPAN = {"start": "2020-01-03", "end": "2020-01-04", "reason": "Checked"}


def siphoning(root, rpm=STILL, archive=ARCHIVE, ratings=RATINGS):
    return station(root, ratings, days=6, rpm=rpm, archive=archive)


def archived(workspace):
    return workspace.daily("P", "archive")["flow_cfs"].round(6).tolist()


@pytest.mark.parametrize("flow", [60, -60])
def test_the_days_are_left_out_of_the_verdict_and_kept_by_a_reload(tmp_path, flow):
    workspace = siphoning(tmp_path, archive=[96, 96, flow, flow, 96, 96])
    impact = workspace.impact("P", report=tmp_path / "r.html")
    assert (impact.verdict, impact.volume_change_pct) == ("reload", pytest.approx(100 * 8 / 96))
    assert (impact.days_compared, impact.volume_skipped_pct, impact.not_pumped_days) == (4, 0, SIPHONED)
    assert impact.attribution.data == pytest.approx(0)
    assert impact.other_cautions() == [caution(impact, "siphons: 2020-01-03 to 2020-01-04")]
    assert "Not pumped" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert workspace.reload("P", "new", reason="New curve").skipped == {"not_pumped": SIPHONED}
    assert archived(workspace) == [104, 104, flow, flow, 104, 104]


def test_status_sees_no_drift_in_them(tmp_path):
    [row] = siphoning(tmp_path, ratings=[old(), new()]).status()
    assert (row.verdict, "drift" in [item.kind for item in row.attention]) == ("keep", False)


def test_an_option_includes_them(tmp_path, cli):
    workspace, change_pct = siphoning(tmp_path), pytest.approx(100 * (416 - 504) / 504)
    assert cli("impact", "P", "--include-not-pumped", "--json").json["volume_change_pct"] == change_pct
    done = cli("reload", "P", "--set", "new", "--reason", "No siphon", "--include-not-pumped", "--json").json
    assert (done["volume_change_pct"], archived(workspace)) == (change_pct, [104, 104, 0, 0, 104, 104])


def test_a_pump_that_a_correction_stopped_is_compared_and_reloaded(tmp_path):
    workspace = siphoning(tmp_path, rpm=1000, archive=96)
    workspace.correct("P_N", "set", value=0, start="2020-01-02", end="2020-01-04", reason="A stuck tachometer")
    assert workspace.impact("P").volume_change_pct == pytest.approx(100 * (312 - 576) / 576)
    assert workspace.reload("P", "new", reason="Corrected").skipped == {}
    assert archived(workspace) == [104, 0, 0, 0, 104, 104]


@pytest.mark.parametrize(
    ("rpm", "series", "kind", "amount"),
    [
        (STILL, "P_H", "offset", {"by": 0.1}),
        (STILL, "P_N", "scale", {"by": 1.01}),
        ([1000, 1000, 0, nan, 1000, 1000], "P_N", "set", {"value": 0, "start": "2020-01-04"}),
    ],
)
def test_a_correction_that_stops_no_pump_does_not_include_them(tmp_path, rpm, series, kind, amount):
    workspace = siphoning(tmp_path, rpm=rpm)
    workspace.correct(series, kind, **SPAN | amount)
    assert workspace.impact("P").not_pumped_days == SIPHONED


@pytest.mark.parametrize("rating", [new(a=108, no_flow_rpm=600), new(a=108, centerline_ft=8)])
def test_a_pump_that_turns_and_moves_nothing_is_the_ratings_doing(tmp_path, rating):
    impact = siphoning(tmp_path, rpm=[1000, 1000, 500, 500, 1000, 1000], ratings=[old(), rating]).impact("P")
    assert (impact.not_pumped_days, impact.days_compared) == ([], 6)


def test_a_station_that_only_siphoned_has_no_verdict(tmp_path):
    impact = siphoning(tmp_path).impact("P", start="2020-01-03", end="2020-01-04")
    assert impact.sentence() == "Undetermined: the archive has flow only on days when every pump stands still."
