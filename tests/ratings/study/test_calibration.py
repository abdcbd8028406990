"""Ratings that gaugings correct, hold or weight. The curve of `studies.PARABOLA` is Q = 100 − 0.5 H²."""

import shutil
import tomllib
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import simulation
from scipy.optimize import curve_fit
from study_kit import CASES, case8, check, column, existing, rate_study, sample, write_station, write_study

from pumpflow import PumpflowError, Workspace
from pumpflow.formats.config.config_folder import read_stations

PATTERNS = ("trend", "speed_dependence", "unit_difference", "outliers")


def case(folder, name, keys=""):
    shutil.copytree(CASES, folder, dirs_exist_ok=True)
    study = folder / f"{name}.toml"
    study.write_text(f"{keys}\n{study.read_text()}")
    return Workspace(folder).rate(study)


def blocks(result):
    return tomllib.loads(result.rating_block)["ratings"]


def tripped(result):
    return [found.name for found in result.checks if found.name in PATTERNS and found.verdict != "pass"]


def test_the_block_has_the_level_of_the_first_three_categories(tmp_path):
    rows = "tsh_ft,q_cfs,category,bound\n4,82.8,1,\n4,87.4,2,\n4,92,3,\n4,50,4,lower\n4,500,5,\n"
    [block] = blocks(rate_study(tmp_path, gaugings=rows))
    assert block["gauged"] == pytest.approx({"ratio": 0.95, "standard_error": 0.05 / 3**0.5, "count": 3}, rel=1e-5)
    assert block["degrees_of_freedom"] == 2


def test_one_gauging_leaves_the_rating_unchecked(tmp_path):
    result = rate_study(tmp_path, gaugings="tsh_ft,q_cfs\n4,90\n20,5\n")
    assert "gauged" not in blocks(result)[0]
    assert "no flow on line 3" in result.warnings[0]
    assert "stays unchecked" in result.warnings[1]


def test_both_ranges_are_printed(tmp_path):
    [block] = blocks(rate_study(tmp_path, curve="q_cfs,tsh_ft,rpm\n99.5,1,1000\n98,2,1000\n46,1,500\n34,2,500\n"))
    assert (block["head_range_ft"], block["design_head_range_ft"]) == ([1, 2], [1, 8])


def test_scale_keeps_s13s_shape_and_fits_one_factor(tmp_path):
    result, curve = case(tmp_path, "s13c", 'calibrate = "scale"'), sample("S13/study").fit
    table = pd.read_csv(CASES / "s13c.csv")
    rated_cfs = case8(*curve.estimates, table.tsh_ft, table.rpm / np.where(table.date < "1995-02", 1200, 1800))
    visits = (table.q_cfs / rated_cfs).groupby(table.date).mean()
    scale, error = visits.mean(), visits.sem()
    assert (result.calibration.scale, result.calibration.standard_error) == pytest.approx((scale, error))
    assert result.fit.estimates == pytest.approx(np.array([scale, scale, 1]) * curve.estimates)
    assert (result.gauged.ratio, result.gauged.standard_error) == pytest.approx((1, error / scale), abs=5e-6)
    assert (result.warnings, blocks(result)[0]["degrees_of_freedom"]) == ([], 12)


def test_at_the_gaugings_head_a_scaled_rating_has_their_error_and_not_the_curves(tmp_path):
    curve = "q_cfs,tsh_ft\n102,1\n96,2\n94,4\n80,6\n69,8\n"
    result = rate_study(tmp_path, 'calibrate = "scale"', curve=curve, gaugings="tsh_ft,q_cfs\n4,80\n4,81\n4,82\n")
    at_4_ft = next(row for row in result.rating_table if row.tsh_ft == 4)
    assert (at_4_ft.q_cfs, at_4_ft.upper_cfs - 81) == pytest.approx((81, 4.3027 / 3**0.5), rel=1e-4)


@pytest.mark.parametrize(
    "held", [{"c": 1.39}, {"a": 196.0}, {"b": -2.0}, {"a": 196.0, "c": 1.5}, {"b": -2.0, "c": 1.5}]
)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_fit_with_coefficients_held_matches_scipys(tmp_path, held, is_weighted):
    rng = np.random.default_rng(3)
    head_ft, ratio, pct = np.linspace(0.5, 7, 10), rng.uniform(0.7, 1, 10), rng.choice([1.0, 4.0], 10)
    q_cfs = case8(197.3, -2.4771, 1.391, head_ft, ratio) * (1 + pct / 200 * rng.standard_normal(10))
    table = np.column_stack([head_ft, 1000 * ratio, q_cfs, pct])[:, : 3 + is_weighted]
    rows = (
        "tsh_ft,rpm,q_cfs" + ",uncertainty_pct" * is_weighted + "".join("\n" + ",".join(map(str, row)) for row in table)
    )
    keys = "fix = {" + ", ".join(f"{key} = {value}" for key, value in held.items()) + "}"
    fit = rate_study(tmp_path, keys, curve=None, gaugings=rows).fit
    start = {key: value for key, value in {"a": 197, "b": -2.5, "c": 1.4}.items() if key not in held}

    def flow_cfs(_, *free):
        return case8(**held, **dict(zip(start, free, strict=True)), head_ft=head_ft, ratio=ratio)

    best, covariance = curve_fit(flow_cfs, head_ft, q_cfs, [*start.values()], pct * q_cfs if is_weighted else None)
    expected = held | dict(zip(start, best, strict=True))
    assert fit.estimates == pytest.approx([expected[key] for key in "abc"], rel=1e-4)
    assert fit.covariance[np.ix_(fit.is_free, fit.is_free)] == pytest.approx(covariance, rel=1e-3)
    assert (fit.degrees_of_freedom, fit.covariance[~fit.is_free].any()) == (10 - len(start), False)


def test_holding_all_three_checks_a_published_rating_and_claims_no_covariance(tmp_path):
    result = rate_study(
        tmp_path, "fix = { a = 100, b = -0.5, c = 2 }", curve=None, gaugings="tsh_ft,q_cfs\n4,92\n4,82.8\n"
    )
    assert (result.gauged.ratio, "covariance" in blocks(result)[0]) == (pytest.approx(0.95), False)


def test_a_gauging_counts_by_the_inverse_square_of_its_uncertainty(tmp_path):
    rows = "tsh_ft,q_cfs,uncertainty_pct\n4,92,2\n4,82.8,4\n"
    assert rate_study(tmp_path, gaugings=rows).gauged.ratio == pytest.approx(0.98)
    assert rate_study(tmp_path, 'calibrate = "scale"', gaugings=rows).calibration.scale == pytest.approx(0.98)


@pytest.mark.parametrize(
    ("name", "expected", "words"),
    [
        ("wear", "trend", "+0.64 ± 0.03% a year"),
        ("speed", "speed_dependence", "affinity laws"),
        ("units", "unit_difference", "-2.2% for unit 1, +11.3% for unit 2"),
        ("outlier", "outliers", "line 11 (2014-06-01), with an error of +61.0%"),
    ],
)
def test_each_fault_trips_its_own_check_alone(tmp_path, name, expected, words):
    result = case(tmp_path, name)
    assert tripped(result) == [expected]
    assert words in check(result, expected).message
    assert not any("scale" in sentence for sentence in result.recommendations)


def test_two_outliers_do_not_hide_each_other(tmp_path):
    flows = [92, 93, 91, 92.5, 91.5, 60, 92, 93, 91, 60]
    assert rate_study(tmp_path, gaugings="tsh_ft,q_cfs\n" + "".join(f"4,{q}\n" for q in flows)).outliers == [7, 11]


@pytest.mark.parametrize(("use", "count", "scatter"), [("validate", 6, 0.05), ("validate", 30, 0.1), ("fix", 15, 0.05)])
def test_sound_gaugings_seldom_trip_a_check(use, count, scatter):
    rng, runs = np.random.default_rng(count), 300
    draws = (simulation.gaugings_of(rng, count, 0.97, simulation.CATEGORIES[use], scatter) for _ in range(runs))
    results = [simulation.developed(rng, gaugings, **simulation.USES[use]) for gaugings in draws]
    assert all(check(results[0], name) for name in PATTERNS)
    assert max(sum(name in tripped(result) for result in results) for name in PATTERNS) <= 0.05 * runs


def test_dated_ratings_follow_a_drift_to_within_a_percent_and_hold_after_it(tmp_path):
    rows = "date,tsh_ft,q_cfs\n" + "".join(f"{2000 + n}-11-01,4,{92 * (1 - 0.006 * n)}\n" for n in range(21))
    dated = "[{ rpm = 500 }, { rpm = 1000, from = 2010-01-01 }]"
    result = rate_study(tmp_path, 'calibrate = "drift"', gaugings=rows, design_rpm=dated)
    assert result.calibration.scale_per_year == pytest.approx(-0.006, rel=1e-3)
    assert np.abs(column(result.gaugings, "error_pct")).max() < 1
    assert (result.ratings[0].start, len(result.ratings), tripped(result)) == (None, 8, [])
    assert [(rating.design_speed == 1000) for rating in result.ratings[1:]] == [
        r.start.year >= 2010 for r in result.ratings[1:]
    ]
    assert result.ratings[-1].a == pytest.approx(100 * (1 - 0.006 * 18.75), abs=0.01)


def test_after_an_overhaul_only_the_later_gaugings_scale_the_curve(tmp_path):
    rows = "date,tsh_ft,q_cfs\n2010-01-01,4,80\n2011-01-01,4,81\n2016-01-01,4,91\n2017-01-01,4,93\n"
    result = rate_study(tmp_path, 'calibrate = "scale"\nfrom = 2015-01-01', gaugings=rows)
    assert (result.calibration.scale, result.gauged.count) == (pytest.approx(1), 2)
    assert result.ratings[0].start == datetime(2015, 1, 1)
    assert "2 gaugings dated before the study's from, so unused" in result.warnings[0]
    assert "and still used" in rate_study(tmp_path, "from = 2015-01-01", gaugings=rows).warnings[0]


def test_a_published_rating_can_be_scaled_with_no_curve(tmp_path):
    keys = 'calibrate = "scale"\nfix = { a = 100, b = -0.5, c = 2 }'
    [block] = blocks(rate_study(tmp_path, keys, curve=None, gaugings="tsh_ft,q_cfs\n4,92\n4,82.8\n"))
    assert (block["a"], block["b"], block["covariance"][0][0]) == pytest.approx((95, -0.475, 5**2))
    assert block["fitted_to_gaugings"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("tsh_ft,q_cfs\n4,184\n4,185", "times the curve"),
        ("hw_ft,tw_ft,q_cfs\n5,1,92\n4,1,95", "not swapped"),
        ("date,tsh_ft,q_cfs\n2020-01-01,4,92\n2020-01-01,4,92", "repeated on lines 2, 3"),
        ("tsh_ft,q_cfs,uncertainty_pct\n4,92,5\n4,93,0.05", "0.05 on line 3"),
        ("date,tsh_ft,q_cfs\n" + "\n".join(f"{y}-01-01,4,92" for y in (2010, 1911, 2012, 2013)), "line 3 is 99 years"),
    ],
)
def test_a_likely_slip_is_not_scaled_away_in_silence(tmp_path, rows, words):
    assert any(words in warning for warning in rate_study(tmp_path, 'calibrate = "scale"', gaugings=rows).warnings)


def test_the_offer_of_dated_ratings_mends_the_worn_pump(tmp_path):
    assert 'calibrate = "drift"' in check(case(tmp_path, "wear"), "trend").message
    result = case(tmp_path, "wear", 'calibrate = "drift"')
    assert (result.warnings, result.gauging_errors[0].new.mean_abs_pct < 1) == ([], True)
    write_station(tmp_path, existing() + result.rating_block)
    assert read_stations(tmp_path).get("X").ratings_of("new") == result.ratings


def test_the_makers_curve_meets_the_system_curve_where_epanet_has_it(tmp_path):
    at_240_ft = case(tmp_path, "anytown").operating_points[3]
    assert (at_240_ft.curve_q_cfs, at_240_ft.q_cfs) == pytest.approx((11.63, 12.53), abs=0.005)
    points = rate_study(tmp_path, "static_heads_ft = [0.5, 5]").operating_points
    assert column(points, "curve_q_cfs") == pytest.approx([np.nan, 87], nan_ok=True)


def test_a_curve_to_shutoff_is_not_blamed_and_the_offered_heads_fit(tmp_path):
    [warning] = case(tmp_path, "anytown").warnings
    assert "no fault of the points. Add fit_heads_ft = [168.1, 291.2]" in warning
    result = case(tmp_path, "anytown", "fit_heads_ft = [168.1, 291.2]")
    assert (result.fit.count, abs(result.errors.worst_pct) < 5, result.points[0].note) == (
        4,
        True,
        "outside fit_heads_ft",
    )
    assert not any("Check the values" in warning or "Gauge the pump" in warning for warning in result.warnings)
    assert result.operating_points[3].curve_q_cfs == pytest.approx(11.63, abs=0.005)


def test_a_mistyped_point_on_a_curve_to_shutoff_is_still_doubted(tmp_path):
    curve = "q_cfs,tsh_ft\n99.5,1\n98,2\n29,4\n82,6\n68,8\n50,10\n28,12\n2,14\n"
    assert not any("shutoff" in warning for warning in rate_study(tmp_path, curve=curve).warnings)


def test_a_fitting_has_its_own_diameter_or_a_table(tmp_path):
    """The pipe's area is 10 ft², and the reducer's a quarter of that."""
    bore = 24 * (10 / np.pi) ** 0.5
    keys = f"[pipe]\ninner_diameter_in = {bore}\n[[fittings]]\nname = 'reducer'\nk = 0.1\ndiameter_in = {bore / 2}\n"
    keys += "[[fittings]]\nname = 'flap gate'\ncount = 2\nflows_cfs = [70, 100]\nlosses_ft = [0.4, 0.1]\n"
    result = rate_study(tmp_path, keys, curve="q_cfs,tdh_ft,friction_ft\n100,4,0\n90,6,0\n80,7,0\n60,8,0\n")
    losses_ft = 0.1 * (np.array([100, 90, 80, 60]) / 2.5) ** 2 / 64.4 + 2 * np.array([0.1, 0.2, 0.3, 0.4])
    assert column(result.points, "tsh_ft") == pytest.approx([4, 6, 7, 8] - losses_ft)
    assert "The table of flap gate runs from 70 to 100 cfs" in result.warnings[0]


FITTING = "[pipe]\ninner_diameter_in = 42\n[[fittings]]\nname = 'gate'\n"
TWO = "tsh_ft,q_cfs\n4,90\n4,91\n"


@pytest.mark.parametrize(
    ("keys", "gaugings", "words"),
    [
        ('calibrate = "scale"', None, "Name both"),
        (
            'calibrate = "scale"',
            "tsh_ft,q_cfs,category\n4,90,3\n4,91,3\n",
            'gaugings.csv: calibrate = "scale" needs at least 2',
        ),
        ('calibrate = "scale"', TWO + "20,5\n", "line 4: the curve gives no flow"),
        ('calibrate = "drift"', TWO + "4,92\n4,93\n", 'line 2: calibrate = "drift" needs each gauging\'s date'),
        ('calibrate = "drift"', "date,tsh_ft,q_cfs\n" + "2020-01-01,4,90\n" * 4, "span at least a year"),
        ("fix = { b = 2 }", None, "fix.b"),
        ("fit_heads_ft = [1, 3]", None, "Only the points within fit_heads_ft count"),
        ("", "tsh_ft,q_cfs,uncertainty_pct\n4,90,3\n4,91,\n", "line 3: uncertainty_pct has no value"),
        ("", "tsh_ft,q_cfs,uncertainty_pct\n4,90,0\n", "line 2: uncertainty_pct is 0"),
        (FITTING, None, "give either k, or a table"),
        (FITTING + "flows_cfs = [0, 9]\nlosses_ft = [1]", None, "as many numbers"),
        (FITTING + "flows_cfs = [9, 0]\nlosses_ft = [1, 2]", None, "must rise"),
    ],
)
def test_a_study_that_cannot_be_done_says_why(tmp_path, keys, gaugings, words):
    with pytest.raises(PumpflowError) as refusal:
        Workspace(tmp_path).rate(write_study(tmp_path, keys, gaugings=gaugings))
    assert words in str(refusal.value)


def test_after_scaling_the_checks_quote_the_errors_of_the_scaled_rating(tmp_path):
    keys = 'calibrate = "scale"\nfix = { a = 100, b = -0.5, c = 2 }'
    result = rate_study(tmp_path, keys, curve=None, gaugings="tsh_ft,q_cfs\n4,79\n4,81\n")
    assert (result.warnings, check(result, "Worst error").value) == ([], f"{100 * (80 / 79 - 1):+.2f}%")
    assert check(result, "Signs").value.startswith(f"A = {100 * 80 / 92:.4g}")
    curve = "q_cfs,tsh_ft\n99,1\n96,2\n91,3\n74,4\n75,5\n64,6\n51,7\n"
    result = rate_study(tmp_path, 'calibrate = "scale"', curve, "tsh_ft,q_cfs\n2,85\n2,86\n")
    assert (
        f"on line 5, with an error at worst of {result.points[3].error_pct:+.1f}%"
        in check(result, "Worst error").message
    )


def test_with_a_drift_an_outlier_is_quoted_as_the_table_has_it(tmp_path):
    result = case(tmp_path, "outlier", 'calibrate = "drift"')
    assert f"with an error of {result.gaugings[9].error_pct:+.1f}%" in check(result, "outliers").message
