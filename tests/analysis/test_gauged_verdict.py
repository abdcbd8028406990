"""The pump moves 96 cfs. Student's t is from a printed table."""

from datetime import date
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from impact_kit import Z_95, caution, new, old, only_a, station

from pumpflow import PumpflowError, Workspace
from pumpflow.formats.config.config_folder import read_stations

T = {2: 4.3027, 4: 2.7764, 9: 2.2622, 18: 2.1009}
LATER = {"from": date(2020, 1, 6)}


def gauged(ratio=0.95, standard_error=0.01, count=10):
    return {"ratio": ratio, "standard_error": standard_error, "count": count}


def margin(interval):
    return (interval.upper_pct - interval.lower_pct) / 2


def test_degrees_of_freedom_make_the_interval_students(tmp_path):
    impact = station(tmp_path, [old(), new(covariance=only_a(1), degrees_of_freedom=2)], archive=100).impact("P")
    assert margin(impact.uncertainty) == pytest.approx(T[2], abs=1e-4)


@pytest.mark.parametrize(("shared", "expected"), [(None, T[9] * 1.2), (2, np.hypot(T[9] * 1.2, Z_95 * 2 * 1.14))])
def test_the_proposed_flows_are_scaled_and_the_baseline_is_not(tmp_path, shared, expected):
    declared = {"gauging_pct": shared, "speed_pct": 9} if shared else None
    ratings = [old(a=84, gauged=gauged(0.6)), new(gauged=gauged())]
    impact = station(tmp_path, ratings, uncertainty=declared).impact("P", against="old")
    assert (impact.volume_change_pct, impact.gauged.volume_change_pct) == pytest.approx((20, 14))
    assert margin(impact.gauged) == pytest.approx(expected, abs=1e-3)
    assert (impact.gauged.verdict, impact.gauged.more_gaugings, impact.cautions) == ("reload", 0, [])


@pytest.mark.parametrize(
    ("later", "change", "expected"),
    [
        (gauged(), -5, T[9]),
        (gauged(1.05, count=5), 0, np.hypot(T[9], T[4]) / 2),
        (None, -2.5, np.hypot(T[9], Z_95 * 2.5) / 2),
    ],
    ids=["the same gaugings", "others", "unchecked"],
)
def test_ratings_share_an_error_only_if_they_share_their_gaugings(tmp_path, later, change, expected):
    impact = station(tmp_path, [old(), new(gauged=gauged()), new(gauged=later, source="Later", **LATER)]).impact("P")
    assert (impact.gauged.volume_change_pct, margin(impact.gauged)) == pytest.approx((change, expected), abs=1e-3)
    assert impact.unchecked == ([] if later else ["all units from 2020-01-06"])


@pytest.mark.parametrize(("is_fitted", "expected"), [(False, T[9]), (True, T[4] * 3 * 0.95)])
def test_a_rating_made_from_its_gaugings_has_its_fits_error_if_that_is_larger(tmp_path, is_fitted, expected):
    fitted = new(gauged=gauged(), covariance=only_a(2.88), degrees_of_freedom=4, fitted_to_gaugings=is_fitted)
    assert margin(station(tmp_path, [old(), fitted]).impact("P").gauged) == pytest.approx(expected, abs=1e-3)


def test_where_most_water_is_unchecked_that_is_the_cure(tmp_path):
    ratings = [old(), new(gauged=gauged(0.9), units=["1"]), new(units=["2", "3"])]
    [doubt] = station(tmp_path, ratings, units="123", archive=288).impact("P").cautions
    assert "which check 33% of the volume" in doubt
    assert doubt.endswith("Gauge the units whose ratings are unchecked.")


def test_skipped_days_are_not_scaled_into_the_change(tmp_path):
    impact = station(tmp_path, [old(), new(gauged=gauged(0.9))], archive=[96] * 9 + [np.nan]).impact("P")
    assert impact.gauged.volume_change_pct == pytest.approx(-10)


@pytest.mark.parametrize(
    ("level", "declared", "words"),
    [
        (gauged(0.9), None, "The gaugings contradict the verdict."),
        (gauged(0.97, 0.02), None, "That too means keep, but the interval straddles the threshold. About 31 more"),
        (gauged(0.93, 0.02), None, "That would mean reload, but the interval straddles"),
        (gauged(0.97, 0.02), {"gauging_pct": 1.1}, "would settle it, because they may share a bias of 1.1%"),
    ],
)
def test_a_doubt_comes_first_in_the_text_the_report_and_the_cautions(cli, tmp_path, level, declared, words):
    """A scatter of 6.32 points and 2 points to the threshold take 41 gaugings: t(40) × 6.32 / √41 is 1.996."""
    impact = station(tmp_path, [old(), new(gauged=level)], uncertainty=declared).impact("P")
    assert impact.verdict == "keep"
    assert impact.cautions == [caution(impact, words)]
    assert impact.cautions[0] in cli("impact", "P", "--report", "r.html").out.splitlines()[1]
    assert impact.cautions[0] in (tmp_path / "r.html").read_text(encoding="utf-8").split("</div>")[0]
    assert impact.cautions[0] in cli("impact", "--all").out


def test_a_reload_that_the_gaugings_contradict_needs_force(tmp_path):
    workspace = station(tmp_path, [old(), new(a=114, gauged=gauged(96 / 110, 0.005))])
    with pytest.raises(PumpflowError, match=r"(?s)The gaugings contradict the verdict.*force=True"):
        workspace.reload("P", "new", reason="New curve")
    assert workspace.reload("P", "new", reason="New curve", force=True).verdict == "reload"


def test_gaugings_give_no_verdict_where_the_record_gives_none(tmp_path):
    workspace = station(tmp_path, [old(), new(gauged=gauged(0.8))], tw=[2] * 5 + [np.nan] * 5)
    impact = workspace.impact("P")
    assert (impact.verdict, impact.gauged.verdict, impact.is_in_doubt) == ("undetermined", "undetermined", False)


def test_a_rating_with_no_gaugings_is_called_unchecked_beside_its_interval(cli, tmp_path):
    station(tmp_path, [old(), new(covariance=only_a(1))])
    lines = cli("impact", "P", "--report", "r.html").out.splitlines()
    assert "unchecked" in lines[1 + next(n for n, line in enumerate(lines) if line.startswith("95% interval"))]
    assert "unchecked" in (tmp_path / "r.html").read_text(encoding="utf-8").split("</div>")[0]
    assert cli("impact", "P", "--json").json["gauged"] is None


@pytest.mark.parametrize(
    ("what_if", "change"),
    [
        (["a=110"], None),
        (["design_rpm=990"], None),
        (["a=100"], -5),
        (["centerline_ft=1"], -5),
        (["a=196", "gauged={ratio=0.6,standard_error=0.01,count=3}"], 20),
    ],
)
def test_a_what_if_that_changes_the_equation_drops_its_gaugings(tmp_path, what_if, change):
    impact = station(tmp_path, [old(), new(gauged=gauged())]).impact("P", what_if=what_if)
    assert (impact.gauged and impact.gauged.volume_change_pct) == pytest.approx(change)


@pytest.mark.parametrize("level", [gauged(count=1), gauged(0), gauged(standard_error=-1), {"ratio": 1}, 0.97])
def test_a_senseless_level_is_refused(tmp_path, level):
    with pytest.raises(PumpflowError, match=r"ratings\[2\]\.gauged"):
        station(tmp_path, [old(), new(gauged=level)]).impact("P")


def test_percentages_for_ratios_get_a_warning(tmp_path, caplog):
    station(tmp_path, [old(), new(gauged=gauged(0.97, 1.5))]).impact("P")
    assert "not percentages" in caplog.text


@pytest.mark.parametrize(
    ("ranges", "outside"), [(["head"], [0, 1]), (["design_head"], [1, 0]), (["head", "design_head"], [1, 0])]
)
def test_the_design_range_is_tested_at_design_speed_and_decides(tmp_path, ranges, outside):
    """At 1000 of 1800 rpm, 7 ft is 22.7 ft on the curve, and 0.6 ft is 1.94."""
    rating = new(b=-0.1, design_rpm=1800, **{f"{name}_range_ft": [1.05, 7.6] for name in ranges})
    workspace = station(tmp_path, [old(), rating], days=3, tw=[7, 7, 0.6], rpm=[1000, 0, 1000])
    assert ["outside_range" in flags for flags in workspace.daily("P", "new")["flags"][::2]] == outside
    [finding] = [found for found in workspace.check("P") if found.kind == "outside_range"]
    assert f"outside {ranges[-1]}_range_ft" in finding.message


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    root = tmp_path_factory.mktemp("s13")
    (root / "config/stations").mkdir(parents=True)
    (root / "config/stations/S13.toml").write_bytes((files("pumpflow.config") / "stations/S13.toml").read_bytes())
    Workspace(root).load(str(files("pumpflow.sample_data") / "records" / "S13_*"))
    return Workspace(root)


def test_the_demos_s13_carries_its_real_gaugings(demo):
    table = pd.read_csv(files("pumpflow.sample_data") / "studies/S13/gaugings.csv")
    r = table.rpm / np.where(table.date < "1995-02", 1200, 1800)
    ratios = table.q_cfs / (197.3 * r - 2.4771 * table.tsh_ft**1.391 * r ** (1 - 2 * 1.391))
    for rating in read_stations(demo.path).get("S13").ratings_of("2009"):
        assert tuple(rating.gauged.model_dump().values()) == pytest.approx((ratios.mean(), ratios.sem(), 19), abs=5e-5)
    impact = demo.impact("S13")
    assert (impact.verdict, impact.gauged.verdict) == ("reload", "keep")
    found = impact.gauged.volume_change_pct, margin(impact.gauged)
    assert found == pytest.approx((106.725 * ratios.mean() - 100, 106.725 * T[18] * ratios.sem()), abs=0.01)


def test_the_demos_s13_loses_a_quarter_percent_for_a_tenth_of_a_foot(demo):
    [whole] = demo.uncertainty("S13", "2009", by="all")
    assert (whole.sensitivity.tailwater / 10, whole.sensitivity.speed) == pytest.approx((-0.27, 1.05), abs=0.005)
