"""Synthetic gaugings that share an error by the visit. The pump gives Q = 100 − 0.5 H²."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import stats
from study_kit import check, column, rate_study

from pumpflow import PumpflowError
from pumpflow.ratings.study.comparison import gauged_level
from pumpflow.ratings.study.fitting import fit_case8
from pumpflow.ratings.study.patterns import find_patterns
from pumpflow.ratings.study.visits import Visits
from pumpflow.schemas.study import HeldCoefficients

START = datetime(2020, 1, 1, 23, 30)


def table(rows, repeats=1, more=""):
    """Each row has the days since the start, the head, the ratio to the true flow, and any other cells."""
    lines = (
        ",".join(map(str, [START + timedelta(days, minutes=3 * n), head, ratio * (100 - 0.5 * head**2), *cells]))
        for days, head, ratio, *cells in rows
        for n in range(repeats)
    )
    return f"date,tsh_ft,q_cfs{more}\n" + "\n".join(lines)


def test_a_visit_counts_once_and_holds_across_a_midnight(tmp_path):
    rows = [(0, 2, 0.90), (0.05, 4, 0.91), (0.7, 6, 0.95), (30, 4, 1.0), (31, 4, 0.96)]
    result = rate_study(tmp_path, gaugings=table(rows))
    means = [0.92, 1.0, 0.96]
    assert column(result.gaugings, "visit").tolist() == [1, 1, 1, 2, 3]
    assert (result.gauged.ratio, result.gauged.standard_error, result.gauged.count) == pytest.approx(
        (0.96, stats.sem(means), 3), rel=1e-4
    )
    assert "The 5 gaugings, in 3 visits," in result.about_gaugings()
    calibration = rate_study(tmp_path, 'calibrate = "scale"', gaugings=table(rows)).calibration
    assert (calibration.scale, calibration.standard_error) == pytest.approx((0.96, stats.sem(means)), rel=1e-4)


def test_a_column_of_times_joins_the_dates_and_undated_gaugings_stand_alone(tmp_path):
    rows = "date,time,tsh_ft,q_cfs\n2020-01-01,23:50,4,90\n2020-01-02,00:10,4,91\n,,4,92\n,,4,93\n"
    result = rate_study(tmp_path, gaugings=rows)
    assert column(result.gaugings, "visit").tolist() == [1, 1, 2, 3]
    assert "no date counts as a visit" in result.about_gaugings()


@pytest.mark.parametrize(
    "study", [{}, {"keys": 'calibrate = "scale"'}, {"keys": 'calibrate = "drift"'}, {"curve": None}]
)
def test_twenty_repeats_change_no_interval_and_no_test(tmp_path, study):
    rng = np.random.default_rng(1)
    rows = [
        (200 * visit + 0.1 * n, rng.uniform(0, 3) + 3.5 * n, level + rng.normal(0, 0.005), 1 + n % 2, 1 + visit % 3)
        for visit, level in enumerate(rng.normal(1, 0.02, 8))
        for n in range(3)
    ]
    once, often = (rate_study(tmp_path, gaugings=table(rows, n, ",unit,units_running"), **study) for n in (1, 20))
    assert often.gauged.model_dump() == pytest.approx(once.gauged.model_dump(), rel=1e-3)
    assert often.fit.covariance == pytest.approx(once.fit.covariance, rel=1e-3)
    assert often.fit.degrees_of_freedom == once.fit.degrees_of_freedom <= 7
    for name in ("trend", "unit_difference", "units_running", "outliers"):
        assert check(often, name).value == check(once, name).value


@pytest.mark.parametrize("study", [{}, {"keys": 'calibrate = "scale"'}, {"curve": None}])
def test_one_visit_gives_a_rating_that_stays_unchecked(tmp_path, study):
    rows = [(n / 96, 1 + n % 7, 0.9 + 0.01 * np.sin(n / 200)) for n in range(7 * 96 + 1)]
    result = rate_study(tmp_path, gaugings=table(rows), **study)
    assert (result.gauged, "gauged =" in result.rating_block) == (None, False)
    assert any("673 gaugings are of one visit" in warning for warning in result.warnings)


def test_gaugings_that_never_pause_count_once_a_week(tmp_path):
    assert rate_study(tmp_path, gaugings=table([(n / 2, 4, 1 + n / 1000) for n in range(60)])).gauged.count == 4


def test_repeats_do_not_make_up_the_points_that_a_fit_needs(tmp_path):
    with pytest.raises(PumpflowError, match="3 points to fit, counting a visit's repeats as one"):
        rate_study(tmp_path, curve=None, gaugings=table([(0, 1, 1), (9, 4, 0.99), (20, 8, 1)], 20))


def test_two_visits_show_no_trend_but_one_visit_shows_the_units_differ(tmp_path):
    rows = [
        (day, head, level * (1, 0.9)[head % 2], head % 2) for day, level in ((0, 1), (900, 0.95)) for head in range(6)
    ]
    result = rate_study(tmp_path, gaugings=table(rows, more=",unit"))
    assert ("trend" in column(result.checks, "name"), check(result, "unit_difference").verdict) == (False, "warn")


@pytest.mark.parametrize(("visits", "each", "span_ft"), [(6, 5, 8), (12, 3, 2), (4, 8, 8)])
def test_a_fits_limits_hold_the_truth_though_each_visit_has_its_own_error(visits, each, span_ft):
    rng, visit, held = np.random.default_rng(visits), np.repeat(np.arange(visits), each), []
    at_ft, ones, runs = np.array([2.0, 5.0, 8.0]), np.ones(len(visit)), 500
    for _ in range(runs):
        head_ft = rng.uniform(1, 9 - span_ft, visits)[visit] + rng.uniform(0, span_ft, len(visit))
        q_cfs = (100 - 0.5 * head_ft**2) * (1 + rng.normal(0, 0.04, visits)[visit] + rng.normal(0, 0.01, len(visit)))
        weights = (100 - 0.5 * head_ft**2) ** -2  # as `uncertainty_pct` gives, since the errors are in percent
        fit = fit_case8(head_ft, q_cfs, ones, weights, HeldCoefficients(c=2), Visits(visit, np.arange(len(visit))))
        held.append(np.abs(fit.flow_cfs(at_ft, ones[:3]) - (100 - 0.5 * at_ft**2)) <= fit.margin_cfs(at_ft, ones[:3]))
    assert np.mean(held, axis=0) == pytest.approx([0.95] * 3, abs=0.03)


def draws(folder, runs):
    """Seven visits of four gaugings. A visit's error is 4% and a gauging's 1%."""
    rows = [(300 * visit + n / 10, 1 + 2 * n, 1, 1 + visit % 2, 1 + visit % 3) for visit in range(7) for n in range(4)]
    exact, rng = rate_study(folder, gaugings=table(rows, more=",unit,units_running")).gaugings, np.random.default_rng(5)
    for _ in range(runs):
        ratios = np.repeat(rng.normal(1, 0.04, 7), 4) + rng.normal(0, 0.01, 28)
        yield [replace(one, q_cfs=one.q_cfs * r, error_pct=100 / r - 100) for one, r in zip(exact, ratios, strict=True)]


def test_the_levels_interval_holds_the_truth_though_each_visit_has_its_own_error(tmp_path):
    levels = map(gauged_level, draws(tmp_path, 1000))
    held = [abs(level.ratio - 1) < 2.447 * level.standard_error for level in levels]
    assert np.mean(held) == pytest.approx(0.95, abs=0.02)


def test_the_errors_of_visits_seldom_pass_for_a_pattern(tmp_path):
    found = [one for gaugings in draws(tmp_path, 200) for one in find_patterns(gaugings, True).checks]
    for name in ("trend", "unit_difference", "units_running"):
        assert np.mean([one.verdict != "pass" for one in found if one.name == name]) <= 0.06
