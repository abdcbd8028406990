import math

import numpy as np
import pytest
from study_kit import check, column, existing, rate_study, write_station

from pumpflow.ratings.study.gauging_needs import gauging_needs
from pumpflow.schemas.study import Study

HEADER = "date,tsh_ft,q_cfs,rpm,unit,quality,category,bound\n"
DATED = "[{ rpm = 500 }, { rpm = 1000, from = 2000-01-01 }]"
# A bore of 10 ft², and no friction, so that the losses are k (Q / 10)² / 64.4.
PIPE = f'[pipe]\ninner_diameter_in = {24 * math.sqrt(10 / math.pi)}\n[[fittings]]\nname = "all"\nk = [1, 4]\n'


def calibrate_to(folder, true_k, category="calibrate"):
    """A pump that gives Q = 100 − 0.5 H² when its k is `true_k`, and gaugings of just that."""
    points = [(100 - 0.5 * head**2, head) for head in range(1, 9)]
    curve = "q_cfs,tdh_ft,friction_ft\n" + "".join(f"{q},{h + true_k * (q / 10) ** 2 / 64.4},0\n" for q, h in points)
    gaugings = "tsh_ft,q_cfs,category\n" + "".join(f"{h},{q},{category}\n" for q, h in points[3:])
    return rate_study(folder, PIPE, curve=curve, gaugings=gaugings + "5,10,validate\n5,500,unused\n")


@pytest.mark.parametrize("category", ["calibrate", "fit"])
def test_calibration_finds_the_losses_that_explain_the_gaugings(tmp_path, category):
    result = calibrate_to(tmp_path, true_k=4**0.25, category=category)
    assert result.calibration.level == pytest.approx(0.25, abs=1e-3)
    assert result.calibration.count == 5
    assert result.calibration.rms_after_cfs < 0.01 < 1 < result.calibration.rms_before_cfs
    assert result.fit.estimates == pytest.approx((100, -0.5, 2), rel=2e-3)
    point = result.points[3]
    assert point.fitted_tsh_ft == pytest.approx(4, abs=1e-3)
    assert point.tsh_ft == pytest.approx(4 - (2 - 4**0.25) * 9.2**2 / 64.4)


@pytest.mark.parametrize(("true_k", "level", "end"), [(0.5, 0, "minimum"), (5, 1, "maximum")])
def test_calibration_stays_within_the_ranges_and_says_so(tmp_path, true_k, level, end):
    result = calibrate_to(tmp_path, true_k)
    assert result.calibration.level == level
    assert any(f"stopped at the {end} losses" in warning for warning in result.warnings)


def test_gaugings_that_only_validate_leave_the_losses_at_their_average(tmp_path):
    result = calibrate_to(tmp_path, true_k=1, category="validate")
    assert result.calibration is None
    assert column(result.points, "fitted_tsh_ft") == pytest.approx(column(result.points, "tsh_ft"))


def test_a_curve_of_static_head_cannot_be_calibrated(tmp_path):
    result = rate_study(tmp_path, gaugings="tsh_ft,q_cfs,category\n4,90,2\n")
    assert result.fit.a.estimate == pytest.approx(100)
    assert any("1 gauging marked to fit or calibrate could only validate" in warning for warning in result.warnings)


def test_without_a_curve_the_fit_is_to_the_gaugings_each_at_its_own_design_speed(tmp_path):
    rows = [
        "1999-12-31,2,98,500,,,,",
        "1999-06-01,1,46,250,,,fit,",
        "2000-01-01,6,82,1000,,,1,",
        "2001-01-01,2,34,500,,,,",
        "2001-01-02,4,80,1000,,,validate,",
        "2001-01-03,4,300,1000,,,5,",
    ]
    result = rate_study(tmp_path, curve=None, gaugings=HEADER + "\n".join(rows), design_rpm=DATED)
    assert (result.fitted_to, result.fit.count) == ("gaugings", 4)
    assert result.fit.estimates == pytest.approx((100, -0.5, 2))
    assert check(result, "Gaugings: mean error").value == "+15.00%"
    assert [(group.category, group.design_rpm, group.new.count) for group in result.gauging_errors] == [
        ("fit", 500, 2),
        ("fit", 1000, 2),
        ("validate", 1000, 1),
    ]


def test_a_soft_check_is_only_a_bound(tmp_path):
    rows = "tsh_ft,q_cfs,category,bound\n4,80,soft check,lower\n4,95,4,at most\n4,95,,lower\n4,80,Soft_Check,upper\n"
    result = rate_study(tmp_path, gaugings=rows)
    assert [gauging.holds for gauging in result.gaugings] == [True, True, False, False]
    assert "lines 4, 5" in check(result, "Soft checks").message
    assert result.gauging_errors == []
    assert sum(band.gaugings for band in result.needs.bands) == 0


def test_an_unused_gauging_may_have_blanks_which_stay_missing(tmp_path):
    result = rate_study(tmp_path, gaugings=HEADER + "2001-01-01,,50,1000,,,unused,\n2001-01-01,4,,,,,unused,\n")
    assert np.isnan(column(result.gaugings, "rated_cfs")).all()
    assert np.isnan(column(result.gaugings, "error_pct")).all()


def test_a_bad_tag_and_another_unit_are_pointed_out(tmp_path):
    rows = "2001-01-01,4,92,1000,1,Bad,,\n2001-01-01,4,10,1000,2,,,\n"
    result = rate_study(tmp_path, 'units = ["1"]', gaugings=HEADER + rows)
    assert [gauging.category for gauging in result.gaugings] == ["validate", "unused"]
    assert "the study's units do not include 2" in result.warnings[0]
    assert "line 2: its quality is Bad" in result.warnings[1]


def test_the_existing_rating_is_that_of_the_gaugings_unit_and_date(tmp_path):
    flat = "case = 5\nc1 = 0\nc2 = 0\n"
    later = existing(flat + 'c0 = 69\nunits = ["2"]\nfrom = 2005-01-01\ncenterline_ft = 3')
    write_station(tmp_path, existing(flat + "c0 = 46\nfrom = 2000-01-01") + later)
    when_and_unit = [("2001", ""), ("2006", "1"), ("2006", "2"), ("2006", ""), ("1999", "1"), ("2006", "9")]
    rows = "".join(f"{year}-01-01,4,92,1000,{unit},,,\n" for year, unit in when_and_unit)
    result = rate_study(tmp_path, gaugings=HEADER + rows)
    expected = [-50, -50, -25, np.nan, np.nan, np.nan]
    assert column(result.gaugings, "existing_error_pct") == pytest.approx(expected, nan_ok=True)
    assert result.gauging_errors[0].existing.mean_pct == pytest.approx(-125 / 3)
    assert "no single rating to compare with the curve and 3 gaugings" in result.warnings[0]
    assert "has no centerline, but set existing has one at 3 ft" in rate_study(tmp_path, 'units = ["2"]').warnings[0]
    assert "has no unit 7" in rate_study(tmp_path, 'units = ["7"]').warnings[0]


def test_a_broken_station_file_does_not_stop_a_study(tmp_path):
    write_station(tmp_path, existing("case = 8"))
    result = rate_study(tmp_path)
    assert result.existing is None
    assert "X.toml" in result.warnings[0]


def test_needs_count_measurements_by_head_and_by_speed_on_todays_engine(tmp_path):
    rows = [
        "1999-01-01,1,99,450,,,,",  # 900 rpm today
        *["2001-01-01,0,99,1000,,,,"] * 3,
        "2001-01-01,2,34,500,,,,",
        "2001-01-01,-1,99,1000,,,,",
        "2001-01-01,3,95,1000,,,unused,",
    ]
    keys = "head_bands_ft = [[0, 2], [2, inf]]\nspeed_bands_rpm = [400, 700, 1000]\ngaugings_per_band = 3"
    needs = rate_study(tmp_path, keys, gaugings=HEADER + "\n".join(rows), design_rpm=DATED).needs
    assert [(band.gaugings, band.wanted) for band in needs.bands] == [(0, 3), (4, 1), (1, 2), (0, 3)]
    assert [band.visits for band in needs.bands] == [0, 2, 1, 0]  # three repeats of one visit count once
    assert (needs.wanted, needs.outside) == (9, "1 gauging")
    assert needs.bands[2].names == ("2 and above", "400 to 700")
    assert np.isnan(column(needs.bands, "volume_pct")).all()


def test_default_bands_span_the_fitted_heads_and_want_five_each(tmp_path):
    bands = rate_study(tmp_path).needs.bands
    assert [(band.head_ft, band.wanted) for band in bands] == [((h, h + 2), 5) for h in (0, 2, 4, 6)]


@pytest.mark.parametrize(("lowest", "shares", "outside"), [(0.0, [20, 30], 50), (-math.inf, [30, 30], 40)])
def test_shares_are_of_all_that_was_pumped(lowest, shares, outside):
    def volumes(heads, speeds):
        return np.histogram2d([-1, 1, 3, 9], [1000] * 4, (heads, speeds), weights=[1, 2, 3, 4])[0]

    study = Study(station="X", design_rpm=1000, curve="c", head_bands_ft=[lowest, 2, 4], speed_bands_rpm=[500, 1000])
    needs = gauging_needs(study, [], (0, 4), volumes, None, 2.5)
    assert column(needs.bands, "volume_pct") == pytest.approx(shares)
    assert needs.volume_outside_pct == pytest.approx(outside)


def test_bands_are_ranked_by_the_variance_that_their_wanted_gaugings_remove(tmp_path):
    """With a prior of 2.5% and a scatter of 5%, n gaugings leave a band a variance of 25 / (4 + n)."""
    gaugings = rate_study(tmp_path, gaugings="tsh_ft,q_cfs\n" + "1,99\n" * 5 + "3,95\n" * 4).gaugings
    study = Study(station="X", design_rpm=1000, curve="c", head_bands_ft=[0, 2, 4, 6, 8])

    def volumes(heads, speeds):
        return np.histogram2d([1, 3, 5, 7], [1000] * 4, (heads, speeds), weights=[40, 30, 10, 20])[0]

    bands = gauging_needs(study, gaugings, (0, 8), volumes, None, 2.5).bands
    assert [(band.head_ft[0], band.rank) for band in bands] == [(0, 4), (2, 3), (4, 2), (6, 1)]
    now = 1600 / 9 + 900 / 8 + 100 / 4
    assert bands[3].narrowing_pct == pytest.approx(100 * (1 - ((now + 400 / 9) / (now + 400 / 4)) ** 0.5))


def test_a_unit_that_a_spreadsheet_wrote_as_a_decimal_is_the_studys_unit(tmp_path):
    gaugings = "q_cfs,tsh_ft,unit,units,Field remarks\n92,4,1.0,,Windy\n184,4,,1.0 + 2.0,\n"
    found = rate_study(tmp_path, "units = [1, 2]", gaugings=gaugings).gaugings
    assert [(one.units, one.is_measurement, one.note) for one in found] == [
        (["1"], True, "Windy"),
        (["1", "2"], True, ""),
    ]
