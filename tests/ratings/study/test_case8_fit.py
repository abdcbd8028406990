import numpy as np
import pytest
from scipy.optimize import curve_fit
from study_kit import case8, check, rate_study

from pumpflow.ratings.study.fitting import fit_case8
from pumpflow.schemas.errors import InputError


@pytest.mark.parametrize("capacity_cfs", [10, 60, 300, 1000])
@pytest.mark.parametrize("top_head_ft", [3, 12, 60])
@pytest.mark.parametrize("c", [0.8, 1.05, 2, 3.5])
def test_known_coefficients_are_recovered_without_starting_values(capacity_cfs, top_head_ft, c):
    truth = (capacity_cfs, -0.4 * capacity_cfs / top_head_ft**c, c)
    ratio = np.resize([1.0, 0.7, 0.9], 9)
    head_ft = np.linspace(0, top_head_ft, 9) * ratio**2
    fit = fit_case8(head_ft, case8(*truth, head_ft, ratio), ratio)
    assert fit.converged
    assert fit.estimates == pytest.approx(truth, rel=1e-5)


def test_the_limits_cover_the_truth_95_times_in_100():
    random, trials = np.random.default_rng(2009), 2000
    covered = np.zeros(4)
    for _ in range(trials):
        a, c = 10 ** random.uniform(1, 3), random.uniform(1.2, 2.5)
        truth, head_ft, ratio = (a, -0.35 * a / 10**c, c), np.linspace(1, 10, 8), random.uniform(0.95, 1.05, 8)
        fit = fit_case8(head_ft, case8(*truth, head_ft, ratio) + random.normal(0, 0.003 * a, 8), ratio)
        covered[:3] += [
            coefficient.lower <= true <= coefficient.upper
            for coefficient, true in zip((fit.a, fit.b, fit.c), truth, strict=True)
        ]
        at = np.array([5.0]), np.ones(1)
        covered[3] += abs(fit.flow_cfs(*at)[0] - case8(*truth, 5.0)) <= fit.margin_cfs(*at)[0]
    # With 8 points, limits from the normal distribution would cover only 89%.
    assert covered / trials == pytest.approx([0.95] * 4, abs=0.02)


def test_estimates_and_covariance_agree_with_levenberg_marquardt():
    random, truth = np.random.default_rng(7), (180, -2.0, 1.5)
    head_ft, ratio = random.uniform(0.5, 6, 15), random.uniform(0.7, 1, 15)
    q_cfs = case8(*truth, head_ft, ratio) + random.normal(0, 1.5, 15)
    estimates, covariance = curve_fit(
        lambda h, *abc: case8(*abc, h, ratio), head_ft, q_cfs, truth, xtol=1e-13, ftol=1e-13
    )
    fit = fit_case8(head_ft, q_cfs, ratio)
    assert fit.estimates == pytest.approx(estimates, rel=1e-5)
    assert fit.covariance == pytest.approx(covariance, rel=1e-3)


def test_negative_heads_are_mirrored_as_in_a_station(tmp_path):
    result = rate_study(tmp_path, curve="q_cfs,tsh_ft\n102,-2\n100,0\n98,2\n92,4\n82,6\n")
    assert result.fit.estimates == pytest.approx((100, -0.5, 2))
    assert result.points[0].rated_cfs == pytest.approx(102)
    assert result.warnings == []


def test_a_point_left_out_is_rated_but_moves_nothing(tmp_path):
    result = rate_study(tmp_path, curve="q_cfs,tsh_ft,use\n99.5,1,\n98,2,yes\n92,4,1\n82,6,TRUE\n25,10,No\n")
    assert result.fit.estimates == pytest.approx((100, -0.5, 2))
    assert (result.points[-1].used, result.points[-1].error_pct) == (False, pytest.approx(100))
    assert result.errors.worst_pct == pytest.approx(0, abs=1e-4)
    assert result.head_range_ft == (1, 6)


def test_a_shutoff_point_is_fitted_and_has_no_relative_error(tmp_path):
    pipe = "[pipe]\ninner_diameter_in = 48\nlength_ft = 50\nroughness_ft = 0\n"
    result = rate_study(tmp_path, pipe, curve="q_cfs,tsh_ft\n99,1\n96,2\n84,4\n64,6\n0,10\n")
    assert result.fit.estimates == pytest.approx((100, -1, 2))
    assert result.points[-1].tdh_ft == 10
    assert np.isnan(result.points[-1].error_pct)
    assert result.errors.count == 4


@pytest.mark.parametrize(
    ("rows", "refusal"),
    [
        ("", "0 points to fit"),
        ("99,1\n98,2\n92,4\n", "3 points to fit"),
        ("99,2\n98,2\n92,2\n95,2\n", "only 1 distinct head"),
        ("99,2\n98,2\n92,5\n91,5\n", "only 2 distinct heads"),
        ("90,1\n90,2\n90,3\n90,4\n", "every point has the same flow"),
    ],
)
def test_too_few_or_degenerate_points_are_refused(tmp_path, rows, refusal):
    with pytest.raises(InputError, match=rf"curve\.csv: .*{refusal}"):
        rate_study(tmp_path, curve="q_cfs,tsh_ft\n" + rows)


def test_one_point_at_several_speeds_is_one_point(tmp_path):
    with pytest.raises(InputError, match="only 1 distinct head"):
        rate_study(tmp_path, curve="q_cfs,tsh_ft,rpm\n100,10,1000\n90,8.1,900\n80,6.4,800\n50,2.5,500\n")


@pytest.mark.parametrize(
    ("rows", "name", "verdict"),
    [
        ("101,1\n104,2\n109,3\n116,4\n125,5\n", "Signs", "fail"),
        ("100,1\n50,2\n40,3\n38,4\n37.5,5\n", "Convergence", "fail"),
        ("90,1\n80,4\n70,9\n60,16\n50,25\n", "Curvature", "warn"),
        ("99,1\n96,2\n91,3\n74,4\n75,5\n64,6\n51,7\n", "Worst error", "warn"),
        ("102,1\n93,2\n94,3\n81,4\n78,5\n62,6\n52,7\n", "Average absolute error", "warn"),
        ("99,1\n96,2\n91,3\n84,4\n75,5\n64,6\n51,7\n30,8\n", "Influential points", "warn"),
    ],
)
def test_each_check_notices_its_fault(tmp_path, rows, name, verdict):
    assert check(rate_study(tmp_path), name).verdict == "pass"
    result = rate_study(tmp_path, curve="q_cfs,tsh_ft\n" + rows)
    assert check(result, name).verdict == verdict
    assert check(result, name).message in result.warnings
    assert (result.rating_block is None) == (verdict == "fail")
