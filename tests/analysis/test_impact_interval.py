"""The fits' part of the interval of a change, at stations that assume no bias in their pump curves."""

from datetime import date
from functools import partial
from importlib.resources import files

import impact_kit
import numpy as np
import pytest
from impact_kit import Z_95, caution, new, old, only_a

LATER = {"from": date(2020, 1, 6)}
station = partial(impact_kit.station, uncertainty={"unchecked_pct": 0})


def limits(impact):
    return impact.uncertainty.lower_pct, impact.uncertainty.upper_pct


def half_width(impact):
    return (impact.uncertainty.upper_pct - impact.uncertainty.lower_pct) / 2


def test_with_only_a_uncertain_the_interval_is_the_closed_form(tmp_path):
    # ∂Q/∂a = r. Four days at r = 1 give 96 cfs, four at r = 1/2 give 18, and the stopped and skipped days nothing.
    rpm, archive = [1000] * 4 + [500] * 4 + [0, 1000], [50] * 8 + [0, np.nan]
    impact = station(tmp_path, [old(), new(covariance=only_a(2))], rpm=rpm, archive=archive).impact("P")
    half = 100 * Z_95 * 2 * (4 + 4 / 2) / 400
    assert limits(impact) == pytest.approx((14 - half, 14 + half))


@pytest.mark.parametrize(
    ("ratings", "error_cfs"),
    [
        ([new(covariance=only_a(3))], 6),
        ([new(covariance=only_a(3)), new(covariance=only_a(3), centerline_ft=0, **LATER)], 6),
        ([new(covariance=only_a(3), units=["1", "2"]), new(covariance=only_a(3), units=["2", "1"], **LATER)], 6),
        ([new(covariance=only_a(3), units=["1"]), new(covariance=only_a(4), units=["2"])], 5),
        ([new(covariance=only_a(3)), new(covariance=only_a(4), **LATER)], 5),
    ],
    ids=["shared", "one fit in two periods", "units in another order", "a rating each", "a fit each period"],
)
def test_units_that_share_a_rating_share_its_error(tmp_path, ratings, error_cfs):
    impact = station(tmp_path, [old(), *ratings], units=("1", "2"), archive=200).impact("P")
    assert half_width(impact) == pytest.approx(100 * Z_95 * error_cfs / 200)
    assert not any("independent" in caution for caution in impact.cautions)


def test_one_fit_written_for_each_unit_is_independent_with_a_caution(tmp_path):
    ratings = [old(), *(new(covariance=only_a(3), units=[unit]) for unit in "12")]
    impact = station(tmp_path, ratings, units=("1", "2"), archive=200).impact("P")
    assert half_width(impact) == pytest.approx(100 * Z_95 * 3 * 2**0.5 / 200)
    assert "one rating" in caution(impact, "independent")


def test_a_rating_with_no_covariance_adds_no_error_of_a_fit(tmp_path):
    ratings = [old(), new(covariance=only_a(3), units=["1"]), new(units=["2"]), new(units=["3"])]
    impact = station(tmp_path, ratings, units="123", archive=288).impact("P")
    assert (half_width(impact), impact.cautions) == (pytest.approx(100 * Z_95 * 3 / 288), [])


def test_a_rating_that_was_not_applied_needs_no_covariance(tmp_path):
    workspace = station(tmp_path, [old(), new(), new(covariance=only_a(1), **LATER)], archive=100)
    assert half_width(workspace.impact("P", start="2020-01-06")) == pytest.approx(Z_95)


def test_a_partial_day_counts_as_a_whole_one(tmp_path):
    workspace = station(tmp_path, [old(), new(covariance=only_a(1))], archive=100, min_coverage=0.4)
    (tmp_path / "gap.csv").write_text("series,time,value,code\nP_N,2020-01-03 12:00,,M\n")
    workspace.load(tmp_path / "gap.csv")
    impact = workspace.impact("P")
    assert "1 partial" in caution(impact, "flagged")
    assert half_width(impact) == pytest.approx(Z_95)


@pytest.mark.parametrize("negative_head", ["mirror", "clamp"])
def test_the_interval_matches_finite_differences_through_shutoff_cap_and_negative_head(tmp_path, negative_head):
    head, ratio = np.array([2, 4, -1.5, 0, 12, -3, 1, 3]), np.array([1, 0.8, 0.9, 1, 0.6, 0.3, 0.5, 1.1])

    def volume(a, b, c):
        h = np.maximum(head, 0) if negative_head == "clamp" else head
        return np.clip(a * ratio + b * np.sign(h) * np.abs(h) ** c * ratio ** (1 - 2 * c), 0, 1.5 * a * ratio).sum()

    covariance = np.array([[4, -0.3, -0.05], [-0.3, 0.09, 0.01], [-0.05, 0.01, 0.01]])
    at = np.array([100, -1, 1.7])
    gradient = np.array([(volume(*(at + step)) - volume(*(at - step))) / 2e-6 for step in 1e-6 * np.eye(3)])
    ratings = [old(), new(c=1.7, covariance=covariance.tolist(), negative_head=negative_head)]
    impact = station(tmp_path, ratings, days=8, tw=head, rpm=1000 * ratio, archive=60).impact("P")
    assert half_width(impact) == pytest.approx(100 * Z_95 * np.sqrt(gradient @ covariance @ gradient) / 480, rel=1e-5)


def test_a_stop_at_midnight_keeps_the_head_of_the_segment_before_it(tmp_path):
    # ∂Q/∂b = H² = 4 on each day of pumping.
    ratings = [old(), new(covariance=[[0, 0, 0], [0, 1, 0], [0, 0, 0]])]
    impact = station(tmp_path, ratings, rpm=[1000, 0] * 5, archive=[100, 0] * 5).impact("P")
    assert half_width(impact) == pytest.approx(Z_95 * 4)


@pytest.mark.parametrize(("pump", "normal_cfs", "t"), [("2", (90.0, 103.3), 2.447), ("3", (88.4, 93.5), 2.365)])
def test_g337_at_7_ft_from_the_rating_that_rate_prints(cli, tmp_path, pump, normal_cfs, t):
    """The curves have 9 and 10 points."""
    printed = cli("rate", files("pumpflow.sample_data") / "studies" / "G337" / f"pump{pump}.toml").out
    block = printed[printed.index("[[ratings]]") :]
    station(tmp_path, [old(design_rpm=347)], units=[pump], proposed="refit", more=block, tw=7, rpm=347, archive=100)
    interval = cli("impact", "P", "--json").json["uncertainty"]
    middle, half = 100 + np.mean([*interval.values()]), np.ptp([*interval.values()]) / 2 * Z_95 / t
    assert (middle - half, middle + half) == pytest.approx(normal_cfs, abs=0.05)
