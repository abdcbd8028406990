"""The figures of the District's four rating reports. docs/reference/validation.md explains the misprints."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from study_kit import SAMPLES, case8, check, column, existing, printed, rate_study, sample, write_station

from pumpflow import Workspace
from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.forms import Case5, Case8
from pumpflow.ratings.study.fitting import fit_case8

G337_TABLE_3 = {1: (103.4, -0.076, 2.51), 2: (108.5, -0.18, 2.18), 3: (98.76, -0.046, 2.64)}


def limits(coefficient):
    return coefficient.lower, coefficient.estimate, coefficient.upper


def printed_rating(a, b, c, design_rpm=1.0):
    return Case8(set="printed", case=8, a=a, b=b, c=c, design_rpm=design_rpm)


def losses(result, level, name):
    return column([point.losses[level] for point in result.points], name)


def of_pump(table, pump):
    rows = printed(table)
    return rows[rows["pump"] == pump]


@pytest.mark.parametrize(
    ("study", "a", "a_within", "b", "c"),
    [
        ("100cfs", (114.6, 117.6, 120.6), 0.05, (-2.162, -1.229, -0.296), (0.819, 1.040, 1.261)),
        ("75cfs", (96.131, 96.839, 97.546), 0.004, (-1.173, -0.956, -0.740), (1.026, 1.094, 1.163)),
    ],
)
def test_s650_fits_match_table_5(study, a, a_within, b, c):
    fit = sample(f"S650/{study}").fit
    assert limits(fit.a) == approx(a, abs=a_within)
    assert limits(fit.b) == approx(b, abs=5e-4)
    assert limits(fit.c) == approx(c, abs=5e-4)


def test_s650_at_constant_speed_does_not_give_table_5():
    points = sample("S650/100cfs").points
    fit = fit_case8(column(points, "tsh_ft"), column(points, "q_cfs"), np.ones(8))
    assert fit.a.estimate == approx(118.0, abs=0.05)


@pytest.mark.parametrize("study", ["100cfs", "75cfs"])
def test_s650_heads_match_tables_3_and_4(study):
    result, table = sample(f"S650/{study}"), printed(f"s650_{study}")
    assert losses(result, "average", "local_ft") == approx(table["local_ft"], abs=0.001)
    assert losses(result, "average", "total_ft") == approx(table["total_ft"], abs=0.001)
    assert column(result.points, "tsh_ft") == approx(table["tsh_ft"], abs=0.001)


@pytest.mark.parametrize(
    ("study", "table_5", "average_pct"),
    [("100cfs", (117.6, -1.229, 1.040), 0.3), ("75cfs", (96.839, -0.956, 1.094), 0.4)],
)
def test_s650_flows_match_tables_6_and_7(study, table_5, average_pct):
    result, table = sample(f"S650/{study}"), printed(f"s650_{study}")
    as_printed = rated_flow(printed_rating(*table_5, 591), table["tsh_ft"], table["rpm"])
    assert as_printed == approx(table["rated_cfs"], abs=0.05)
    assert column(result.points, "rated_cfs") == approx(table["rated_cfs"], abs=0.08)
    assert result.errors.mean_abs_pct == approx(average_pct, abs=0.05)


@pytest.mark.parametrize("level", ["minimum", "average", "maximum"])
@pytest.mark.parametrize(("study", "table", "head"), [("G388", "g388", "tsh_ft"), ("S13", "s13", "tdh_ft")])
def test_head_losses_match_appendix_a(study, table, head, level):
    result, rows = sample(f"{study}/study"), printed(f"{table}_appendix_a")
    rows = rows[rows["level"] == level]
    assert losses(result, level, "friction_factor") == approx(rows["friction_factor"], abs=1e-5)
    for name in ("friction_ft", "local_ft", "total_ft", head):
        assert losses(result, level, name) == approx(rows[name], abs=0.01), name


def test_g388_printed_coefficients_give_table_4():
    table = printed("g388_table_4")
    flows = rated_flow(printed_rating(110.222, -0.2601, 1.886), table["tsh_ft"])
    assert flows == approx(table["rated_cfs"], abs=0.02)


def rate_g388_table_4(folder, first):
    rows = [
        f"{row['tsh_ft']},{row['q_cfs']},{'no' if n < first else ''}" for n, row in enumerate(printed("g388_table_4"))
    ]
    return rate_study(folder, curve="\n".join(["tsh_ft,q_cfs,use", *rows])).fit


def test_g388_all_23_points_give_another_estimate_than_table_3(tmp_path):
    fit = rate_g388_table_4(tmp_path, first=0)
    assert fit.a.estimate == approx(110.111, abs=5e-4)
    assert fit.estimates[1:] == approx((-0.2378, 1.9245), abs=5e-5)


def test_g388_limits_of_table_3_come_from_a_fit_without_the_first_point(tmp_path):
    fit = rate_g388_table_4(tmp_path, first=1)
    assert fit.a.estimate == approx(110.254, abs=5e-4)
    assert fit.estimates[1:] == approx((-0.2822, 1.8492), abs=5e-5)
    assert (fit.a.lower, fit.a.upper) == approx((110.0, 110.5), abs=0.05)
    assert (fit.b.lower, fit.b.upper) == approx((-0.3195, -0.2448), abs=1e-4)
    assert (fit.c.lower, fit.c.upper) == approx((1.7957, 1.9028), abs=1e-4)


def test_g388_study_is_near_table_4_and_singles_out_the_first_point():
    result = sample("G388/study")
    assert result.fit.a.estimate == approx(110.111, abs=0.015)
    assert result.fit.estimates[1:] == approx((-0.2378, 1.9245), abs=1e-3)
    assert [point.used for point in result.points] == [True] * 23 + [False]
    assert check(result, "Influential points").value == "line 2"


def test_s13_fit_matches_table_6():
    result = sample("S13/study")
    assert limits(result.fit.a) == approx((195.6, 197.3, 198.9), abs=0.05)
    assert limits(result.fit.b) == approx((-3.2334, -2.4771, -1.7208), abs=5e-5)
    assert limits(result.fit.c) == approx((1.2531, 1.3910, 1.5290), abs=5e-5)
    assert abs(result.errors.worst_pct) < 0.5
    assert result.warnings == []


def test_s13_gaugings_since_1995_match_table_7():
    result, table = sample("S13/study"), printed("s13_table_7")
    by_conditions = {(gauging.rpm, gauging.tsh_ft): gauging for gauging in result.gaugings}
    gaugings = [by_conditions[row["rpm"], row["tsh_ft"]] for row in table]
    assert column(gaugings, "rated_cfs") == approx(table["rated_cfs"], abs=0.5)
    # The table rounds to 1%, and its gauged flows to 1 cfs.
    assert -column(gaugings, "error_pct") == approx(table["difference_pct"], abs=1)
    since_1995 = result.gauging_errors[1]
    assert (since_1995.design_rpm, since_1995.new.count) == (1800, 14)
    assert since_1995.new.mean_abs_pct == approx(6.1, abs=0.05)


def test_s13_gaugings_before_1995_are_judged_at_1200_rpm():
    early = [gauging for gauging in sample("S13/study").gaugings if gauging.date.year < 1995]
    assert [gauging.design_rpm for gauging in early] == [1200] * 5
    # By hand from table 6. At 1800 rpm they would be 60 to 115 cfs.
    assert column(early, "rated_cfs") == approx([170.6, 111.0, 172.5, 166.6, 159.8], abs=0.1)
    # Section 4.3: the three at 1050 rpm average 10% low.
    assert np.mean([gauging.error_pct for gauging in early if gauging.rpm == 1050]) == approx(10, abs=0.5)


def test_s13_old_rating_is_up_to_2_4_percent_low_and_follows_its_own_dates(tmp_path):
    old = "case = 8\na = 195.4\nb = -3.1067\nc = 1.2936\ndesign_rpm = "
    write_station(tmp_path, existing(old + "1200") + existing(old + "1795\nfrom = 1995-02-01"), "S13")
    result = Workspace(tmp_path).rate(SAMPLES / "S13/study.toml")
    assert result.existing_errors.worst_pct == approx(-2.4, abs=0.05)
    since_1995 = printed("s13_table_7")
    by_hand = case8(195.4, -3.1067, 1.2936, since_1995["tsh_ft"], since_1995["rpm"] / 1795) / since_1995["q_cfs"]
    assert result.gauging_errors[1].existing.mean_abs_pct == approx(100 * np.abs(by_hand - 1).mean())
    # By hand: 0.73 ft at 1050 of 1200 rpm, and 0.58 ft at 1060 of 1795 rpm.
    assert column(result.gaugings, "existing_cfs")[[0, -1]] == approx([168.42, 111.85], abs=0.01)


def test_s13_pipe_area_is_34_56_and_velocities_exceed_5():
    result = sample("S13/study")
    assert result.points[0].q_cfs / result.points[0].velocity_fps == approx(34.56, abs=0.005)
    assert all(point.velocity_fps > 5 and point.q_cfs > 180 for point in result.operating_points)


@pytest.mark.parametrize("pump", [1, 2, 3])
def test_g337_heads_match_tables_a1_to_a6(pump):
    result, table = sample(f"G337/pump{pump}"), of_pump("g337_appendix_a", pump)
    design = [point.at_design_speed for point in result.points]
    assert losses(result, "average", "total_ft") == approx(table["total_ft"], abs=0.015)
    assert column(result.points, "tsh_ft") == approx(table["tsh_ft"], abs=0.015)
    assert column(design, "tdh_ft") == approx(table["design_tdh_ft"], abs=0.015)
    assert column(design, "q_cfs") == approx(table["design_q_cfs"], abs=0.02)
    assert column(design, "tdh_ft") - column(design, "tsh_ft") == approx(table["design_total_ft"], abs=0.015)
    system = result.system_curves[1]
    assert system.static_head_ft == 7
    assert np.interp(table["design_q_cfs"], system.q_cfs, system.tdh_ft) == approx(table["system_tdh_ft"], abs=0.015)


@pytest.mark.parametrize(
    ("pump", "expected", "within"),
    [
        (1, (103.43, -0.075, 2.518), (0.01, 5e-4, 5e-4)),
        (2, (117.7, -0.84, 1.66), (0.05, 5e-3, 5e-3)),
        (3, (98.82, -0.047, 2.635), (0.005, 5e-4, 5e-4)),
    ],
)
def test_g337_pumps_refit(pump, expected, within):
    np.testing.assert_array_less(np.abs(np.subtract(sample(f"G337/pump{pump}").fit.estimates, expected)), within)


def test_only_g337_pump_2_is_told_that_its_data_do_not_determine_the_rating():
    told = [
        any("do not determine the rating" in warning for warning in sample(f"G337/pump{n}").warnings) for n in (1, 2, 3)
    ]
    assert told == [False, True, False]
    assert check(sample("G337/pump2"), "Limits that span zero").value == "B and C"


@pytest.mark.parametrize("pump", [1, 3])
def test_g337_revised_flows_of_tables_4a_and_4c_both_come_from_pump_1(pump):
    table = of_pump("g337_table_4", pump)
    flows = rated_flow(printed_rating(*G337_TABLE_3[1]), table["tsh_ft"])
    assert flows == approx(table["revised_cfs"], abs=0.4 if pump == 1 else 0.6)


@pytest.mark.parametrize("pump", [1, 2, 3])
def test_g337_old_rating_matches_tables_4_with_c1_negative_and_is_too_low(tmp_path, pump):
    table = of_pump("g337_table_4", pump)

    def existing_cfs(c1):
        write_station(tmp_path, existing(f"case = 5\nc0 = 99.51\nc1 = {c1}\nc2 = -0.26"), "G337")
        result = Workspace(tmp_path).rate(SAMPLES / f"G337/pump{pump}.toml")
        return column([point.at_design_speed for point in result.points], "existing_cfs")

    old = Case5(set="existing", case=5, c0=99.51, c1=-0.60, c2=-0.26)
    assert rated_flow(old, table["tsh_ft"]) == approx(table["existing_cfs"], abs=0.725)
    assert existing_cfs(-0.60) == approx(table["existing_cfs"], abs=0.8)  # at the study's own heads
    assert all(existing_cfs(-0.60) < 0.93 * table["q_cfs"])
    assert all(existing_cfs(0.60) - table["existing_cfs"] > 7)


def test_g337_pump_1_operates_at_90_to_95_cfs_and_about_10_fps():
    point = sample("G337/pump1").operating_points[1]
    assert 90 < point.q_maximum_losses_cfs < point.q_cfs < point.q_minimum_losses_cfs < 95
    assert 9.7 < point.velocity_fps < 10.24
    assert point.tdh_ft == approx(9.02, abs=0.03)  # table A4, at 93.7 cfs
    assert [point.extrapolated for point in sample("G337/pump1").operating_points] == [True, False, False]
