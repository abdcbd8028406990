from datetime import date

import pytest
from impact_kit import caution, new, old, only_a, record, station, write_station
from numpy import nan

import pumpflow

SAME = [old(), new()]


def test_the_measures_match_a_hand_calculation(tmp_path):
    # Proposed: 96, 96, 0, 0, 96, missing, 96. The first five days are compared.
    rpm, archive = [1000, 1000, 0, 0, 1000, nan, 1000], [80, 120, 10, 0, 0, 15, nan]
    impact = station(tmp_path, SAME, days=7, rpm=rpm, archive=archive).impact("P", include_not_pumped=True)
    assert (impact.days_compared, impact.days_skipped, impact.pumping_days) == (5, 2, 4)
    assert impact.baseline_volume_acft == pytest.approx(210 * 1.983471)
    assert impact.proposed_volume_acft == pytest.approx(288 * 1.983471)
    assert impact.volume_change_pct == pytest.approx(100 * 78 / 210)
    assert impact.mean_diff_pct == pytest.approx((20 - 20 - 100) / 3)
    assert impact.mean_abs_diff_pct == pytest.approx((20 + 20 + 100) / 3)
    assert impact.volume_skipped_pct == pytest.approx(100 * 15 / 225)
    assert (impact.verdict, impact.reason, impact.missing_days) == ("reload", None, {"speed_unknown": 1})


@pytest.mark.parametrize(
    ("a", "sentence"),
    [
        (109, "Keep: set new gives 5.00% more water than the archive, which is within the 5% threshold."),
        (99, "Keep: set new gives 5.00% less water than the archive, which is within the 5% threshold."),
        (109.001, "Reload: set new gives 5.001% more water than the archive, which is past the 5% threshold."),
        (98, "Reload: set new gives 6.00% less water than the archive, which is past the 5% threshold."),
        (104, "Keep: set new gives the same volume as the archive, which is within the 5% threshold."),
    ],
)
def test_a_reload_needs_a_change_strictly_past_the_threshold(tmp_path, a, sentence):
    impact = station(tmp_path, [old(), new(a=a)], archive=100).impact("P")
    assert impact.sentence() == sentence
    assert impact.verdict == sentence.split(":")[0].lower()


def test_the_threshold_comes_from_the_option_and_else_the_settings(tmp_path):
    workspace = station(tmp_path, SAME, archive=100)
    (tmp_path / "config" / "pumpflow.toml").write_text("threshold_pct = 3")
    assert workspace.impact("P").verdict == "reload"
    assert workspace.impact("P", threshold_pct=4).verdict == "keep"


@pytest.mark.parametrize(
    ("readings", "question", "reason"),
    [
        ({"archive": None}, {}, "there is no archive"),
        ({}, {"start": "2021-01-01"}, "no day in the dates asked for"),
        ({"archive": [96] * 5 + [nan] * 5}, {"start": "2020-01-06"}, "no day has both"),
        ({"archive": 0}, {}, "no volume"),
        ({"rpm": [1000] * 9 + [nan], "archive": [90] * 9 + [90.01]}, {}, "10.001% of the baseline's volume"),
    ],
)
def test_an_undetermined_verdict_gives_its_reason(tmp_path, readings, question, reason):
    impact = station(tmp_path, SAME, **readings).impact("P", **question)
    assert impact.verdict == "undetermined"
    assert reason in impact.reason


def test_exactly_the_limit_may_be_skipped(tmp_path):
    impact = station(tmp_path, SAME, rpm=[1000] * 9 + [nan]).impact("P")
    assert impact.verdict == "keep"
    assert "10.00% of the baseline's volume" in caution(impact, "skipped")


def test_water_years_turn_on_1_may_and_have_their_own_verdicts(tmp_path):
    workspace = station(tmp_path, SAME, start=date(2020, 4, 29), archive=[80] * 2 + [96] * 8)
    impact = workspace.impact("P")
    years = [(year.water_year, year.days_compared, year.volume_change_pct, year.verdict) for year in impact.water_years]
    assert years == [(2020, 2, pytest.approx(20), "reload"), (2021, 8, pytest.approx(0), "keep")]
    assert (impact.volume_change_pct, impact.verdict) == (pytest.approx(100 * 32 / 928), "keep")
    assert caution(impact, "water years").endswith(": 2020.")
    assert workspace.impact("P", water_years=[2020]).volume_change_pct == pytest.approx(20)


def test_a_day_that_was_never_loaded_is_skipped_only_against_the_archive(tmp_path):
    write_station(tmp_path, SAME)
    readings = record(rpm=[1000] * 4 + [0] * 6, archive=[96] * 4 + [10, 20, 0, 0, 0, 0])
    workspace = pumpflow.Workspace(tmp_path)
    workspace.load(readings[~((readings.series == "P_N") & readings.time.between("2020-01-06", "2020-01-07"))])
    impact = workspace.impact("P")
    # On the 5th a reading says that the unit stood still, and on the 7th the archive agrees.
    assert (impact.unloaded_days, impact.days_compared) == ([date(2020, 1, 6)], 8)
    assert (impact.not_pumped_days, impact.volume_skipped_pct) == ([date(2020, 1, 5)], pytest.approx(100 * 20 / 404))
    assert "2020-01-06" in caution(impact, "never loaded")
    assert workspace.impact("P", against="old").days_compared == 10


def test_a_clean_comparison_has_no_cautions(tmp_path):
    ratings = [old(), new(a=120, covariance=only_a(0.5), head_range_ft=[1, 3])]
    assert station(tmp_path, ratings).impact("P").cautions == []


def test_differences_that_cancel_are_a_caution(tmp_path):
    impact = station(tmp_path, SAME, archive=[80, 120] * 5).impact("P")
    assert "+0.00% signed but 20.00% absolute" in caution(impact, "opposite sides")


@pytest.mark.parametrize(("a", "span"), [(108, "-1.46% to +9.46%"), (98, "-11.01% to -0.99%")])
def test_an_interval_that_straddles_either_threshold_is_a_caution(tmp_path, a, span):
    impact = station(tmp_path, [old(), new(a=a, covariance=only_a(1))], archive=100).impact("P")
    assert span in caution(impact, "straddles")


def test_volume_outside_the_ratings_range_is_a_caution(tmp_path):
    # Eight days of 96 cfs, then two of 100 − 5² = 75.
    impact = station(tmp_path, [old(), new(head_range_ft=[1, 3])], tw=[2] * 8 + [5] * 2).impact("P")
    assert caution(impact, "outside the rating's range").startswith("16.34%")


def test_flagged_days_are_a_caution(tmp_path):
    write_station(tmp_path, SAME)
    readings = record()
    readings["code"] = ""
    readings.loc[(readings.series == "P_N") & (readings.time < "2020-01-03"), "code"] = "E"
    workspace = pumpflow.Workspace(tmp_path)
    workspace.load(readings)
    assert "2 estimated" in caution(workspace.impact("P"), "flagged")


def test_pumping_that_a_short_archive_leaves_out_is_a_caution(tmp_path):
    impact = station(tmp_path, SAME, rpm=[1000] * 8 + [0] * 2, archive=[96] * 2 + [nan] * 8).impact("P")
    assert (impact.verdict, impact.volume_skipped_pct) == ("keep", 0)
    assert "75.00% of the proposed volume" in caution(impact, "leaves out 6 days")


def test_a_gap_in_both_sets_is_a_caution(tmp_path):
    impact = station(tmp_path, SAME, rpm=[1000] * 7 + [nan] * 3).impact("P", against="old")
    assert caution(impact, "leaves out 3 days").endswith("the baseline is missing.")
