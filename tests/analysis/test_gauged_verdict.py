"""The pump moves 96 cfs. Student's t is from a printed table."""

import re
from datetime import date
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from impact_kit import Z_95, caution, new, old, only_a, station

from pumpflow import PumpflowError, Workspace
from pumpflow.formats.config.config_folder import read_stations

T = {2: 4.3027, 4: 2.7764, 9: 2.2622, 12: 2.1788}
LATER = {"from": date(2020, 1, 6)}


def gauged(ratio=0.95, standard_error=0.01, count=10):
    return {"ratio": ratio, "standard_error": standard_error, "count": count}


def margin(interval):
    return (interval.upper_pct - interval.lower_pct) / 2


def box_of(page):
    box = page.split('<div class="box')[1].split("</div>")[0]
    return [re.sub("<.*?>", "", text) for text in re.findall("<p.*?</p>", box, re.DOTALL)]


def test_degrees_of_freedom_make_the_interval_students(tmp_path):
    impact = station(tmp_path, [old(), new(covariance=only_a(1), degrees_of_freedom=2)], archive=100).impact("P")
    assert margin(impact.uncertainty) == pytest.approx(np.hypot(T[2], Z_95 * 2.5 * 0.96), abs=1e-4)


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


@pytest.mark.parametrize(("is_fitted", "more"), [(False, None), (True, 4)])
def test_a_fits_error_counts_if_it_is_larger_and_only_its_own_gaugings_narrow_it(tmp_path, is_fitted, more):
    """More gaugings narrow a fit's error only if the rating was fitted to gaugings.

    The threshold of 4.7 then takes 14: the margin is t(5.5) × 2.2 / √1.3 = 4.83 with 13, and t(6) × 2.2 / √1.4 = 4.55.
    """
    fitted = new(gauged=gauged(1), covariance=only_a(2.112), degrees_of_freedom=4, fitted_to_gaugings=is_fitted)
    impact = station(tmp_path, [old(), fitted]).impact("P", threshold_pct=4.7)
    assert (margin(impact.gauged), impact.gauged.more_gaugings) == (pytest.approx(T[4] * 2.2, abs=1e-3), more)


def test_where_most_water_is_unchecked_that_is_the_cure(tmp_path):
    ratings = [old(), new(gauged=gauged(0.9), units=["1"]), new(units=["2", "3"])]
    [doubt] = station(tmp_path, ratings, units="123", archive=288).impact("P").cautions
    assert "which check 33% of the volume" in doubt
    assert doubt.endswith("gauge the units whose ratings are unchecked.")


def test_skipped_days_are_not_scaled_into_the_change(tmp_path):
    impact = station(tmp_path, [old(), new(gauged=gauged(0.9))], archive=[96] * 9 + [np.nan]).impact("P")
    assert impact.gauged.volume_change_pct == pytest.approx(-10)


@pytest.mark.parametrize(
    ("level", "declared", "words"),
    [
        (gauged(0.9), None, "The gaugings contradict the verdict, because all of the interval means reload."),
        (gauged(0.97, 0.02), None, "About 31 more gauging visits would settle the verdict"),
        (gauged(0.93, 0.02), None, "the gaugings point to reload, and the interval straddles"),
        (gauged(0.97, 0.02), {"gauging_pct": 1.1}, "would settle the verdict, because they may share a bias of 1.1%"),
    ],
)
def test_a_doubt_comes_first_in_the_text_the_report_and_the_cautions(cli, tmp_path, level, declared, words):
    """A scatter of 6.32 points and 2 points to the threshold take 41 gaugings: t(40) × 6.32 / √41 is 1.996."""
    impact = station(tmp_path, [old(), new(gauged=level)], uncertainty=declared).impact("P")
    assert impact.verdict == "keep"
    assert impact.cautions == [caution(impact, words)]
    text, page = cli("impact", "P", "--report", "r.html").out, (tmp_path / "r.html").read_text(encoding="utf-8")
    verdict, interval, doubt = text.removeprefix("P: ").splitlines()[:3]
    assert (interval.startswith("At the level of 10 gauging visits the change is"), doubt) == (True, impact.doubt)
    assert box_of(page) == [verdict, interval, doubt]
    assert (text.count(words), page.count(words)) == (1, 1)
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


def test_a_rating_with_no_gaugings_and_no_covariance_has_the_assumed_interval(cli, tmp_path):
    """It gives 120% of the archive, and 1.96 × 2.5% of that is 5.88 points."""
    station(tmp_path, [old(), new(a=124)], archive=100)
    verdict, interval = cli("impact", "P", "--report", "r.html").out.removeprefix("P: ").splitlines()[:2]
    assert "is +20.00%, with a 95% interval of +14.12% to +25.88%, which assumes an uncertainty of 2.5%" in interval
    assert box_of((tmp_path / "r.html").read_text(encoding="utf-8")) == [verdict, interval]
    found = cli("impact", "P", "--json").json
    assert [found[key] for key in ("gauged", "doubt", "unchecked", "unchecked_pct")] == [None, None, ["all units"], 2.5]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"covariance": only_a(3), "degrees_of_freedom": 4},
        {"covariance": only_a(3), "gauged": gauged()},
        {"gauged": gauged() | {"metered": True}},
        {"covariance": only_a(90)},
    ],
)
def test_the_interval_of_the_change_is_that_of_the_volume(tmp_path, keys):
    ratings = [old(), new(units=["1"], **keys), new(units=["2"], **keys)]
    workspace = station(tmp_path, ratings, units="12", archive=180, uncertainty={"gauging_pct": 1})
    impact, [volume] = workspace.impact("P"), workspace.uncertainty("P", "new")
    ends = [100 * acft / impact.baseline_volume_acft - 100 for acft in (volume.lower_acft, volume.upper_acft)]
    for interval in filter(None, [impact.uncertainty, impact.gauged]):
        assert [interval.lower_pct, interval.upper_pct] == pytest.approx(ends)
    assert impact.unchecked == volume.unchecked


def test_an_assumed_bias_is_a_doubt_but_needs_no_force(tmp_path, caplog):
    workspace = station(tmp_path, [old(), new(a=106)])
    assert "gauge the units" in caution(workspace.impact("P"), "in doubt")
    assert workspace.adopt("P", reason="New curve").stations[0].verdict == "reload"
    assert "in doubt" in caplog.text


def test_an_assumed_bias_casts_no_doubt_on_a_change_that_no_rating_made(tmp_path):
    impact = station(tmp_path, [old()], proposed=None, archive=100).impact("P")
    assert margin(impact.uncertainty) == pytest.approx(Z_95 * 2.5 * 0.96)
    assert (impact.volume_change_pct, impact.doubt, impact.cautions) == (pytest.approx(-4), None, [])


def metered(standard_error, count):
    return gauged(1, standard_error, count) | {"metered": True}


@pytest.mark.parametrize(("declared", "meter_pct"), [({}, 2), ({"meter_pct": 1.5, "gauging_pct": 9}, 1.5)])
def test_metered_levels_add_linearly_and_share_one_bias(cli, tmp_path, declared, meter_pct):
    ratings = [old(), new(units=["1"], gauged=metered(0.01, 3)), new(units=["2"], gauged=metered(0.02, 5))]
    workspace = station(tmp_path, ratings, units="12", archive=192, uncertainty=declared)
    impact, [volume] = workspace.impact("P"), workspace.uncertainty("P", "new")
    assert margin(impact.uncertainty) == pytest.approx(np.hypot((T[2] + 2 * T[4]) / 2, Z_95 * meter_pct), abs=1e-3)
    assert (volume.budget.rating, volume.budget.meter, volume.budget.gauging) == pytest.approx((1.5, meter_pct, 0))
    assert (impact.is_in_doubt, impact.gauged.more_gaugings, "gauging_pct" in volume.undeclared) == (True, None, False)
    text = cli("impact", "P").out
    assert ("At the level of the meters" in text, "gauging" in text) == (True, False)
    assert "level of the meters" in cli("uncertainty", "P", "--set", "new").out


def test_gaugings_and_meters_each_have_their_own_bias(tmp_path):
    ratings = [old(), new(units=["1"], gauged=metered(0.01, 3)), new(units=["2"], gauged=gauged(1))]
    impact = station(tmp_path, ratings, units="12", archive=192, uncertainty={"gauging_pct": 3}).impact("P")
    assert margin(impact.uncertainty) == pytest.approx(np.linalg.norm([T[2], T[9], Z_95 * 2, Z_95 * 3]) / 2, abs=1e-3)
    assert impact.about_interval().startswith("At the level of the gaugings and the meters")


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
    ratios = ratios.groupby(table.date).mean()  # one for each visit
    for rating in read_stations(demo.path).get("S13").ratings_of("2009"):
        assert (rating.gauged.ratio, rating.gauged.standard_error, rating.gauged.count) == pytest.approx(
            (ratios.mean(), ratios.sem(), 13), abs=5e-5
        )
    impact = demo.impact("S13")
    assert (impact.verdict, impact.gauged.verdict) == ("reload", "keep")
    found = impact.gauged.volume_change_pct, margin(impact.gauged)
    assert found == pytest.approx((106.725 * ratios.mean() - 100, 106.725 * T[12] * ratios.sem()), abs=0.01)


def test_the_demos_s13_loses_a_quarter_percent_for_a_tenth_of_a_foot(demo):
    [whole] = demo.uncertainty("S13", "2009", by="all")
    assert (whole.sensitivity.tailwater / 10, whole.sensitivity.speed) == pytest.approx((-0.27, 1.05), abs=0.005)
