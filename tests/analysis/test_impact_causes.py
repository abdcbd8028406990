from datetime import date

import numpy as np
import pytest
from impact_kit import caution, new, old, station


def parts(impact):
    return impact.attribution.data, impact.attribution.outlet, impact.attribution.equation


@pytest.mark.parametrize(
    ("ratings", "archive", "expected"),
    [
        ([old(), new()], 80, (20, 0, 0)),
        ([old(centerline_ft=6), new(centerline_ft=1)], 64, (0, 50, 0)),
        ([old(invert_ft=4, diameter_ft=4), new(invert_ft=4, diameter_ft=0)], 64, (0, 100 * 20 / 64, 0)),
        ([old(), new(centerline_ft=4)], 96, (0, -12.5, 0)),
        ([old(centerline_ft=6), new(centerline_ft=6, a=116)], 64, (0, 0, 25)),
        # At r = 1/2, Q = 100 / 2 − 2² × 2³ = 18.
        ([old(), new(design_rpm=2000)], 96, (0, 0, 100 * (18 - 96) / 96)),
        ([{"set": "old", "case": 5, "c0": 90, "c1": -3, "c2": -1}, new()], 80, (0, 0, 20)),
    ],
    ids=["data", "centerline", "diameter", "new centerline", "coefficient", "design speed", "case 5 to 8"],
)
def test_a_single_cause_gets_all_of_the_change(tmp_path, ratings, archive, expected):
    impact = station(tmp_path, ratings, archive=archive).impact("P")
    assert parts(impact) == pytest.approx(expected, abs=1e-9)
    assert impact.volume_change_pct == pytest.approx(sum(expected))


def test_outlet_and_equation_share_their_interaction(tmp_path):
    # Old: 100 − 6² = 64. Outlet: 100 − 2² = 96. Equation: 100 − 6² / 2 = 82. Both: 100 − 2² / 2 = 98.
    workspace = station(tmp_path, [old(centerline_ft=6), new(b=-0.5, centerline_ft=0)], archive=50)
    impact = workspace.impact("P")
    changes = {name: scenario.volume_change_pct for name, scenario in impact.scenarios.items()}
    assert changes == pytest.approx({"recomputed": 28, "outlet": 92, "equation": 64, "both": 96})
    assert parts(impact) == pytest.approx((28, (64 + 32) / 2, (36 + 4) / 2))
    assert parts(workspace.impact("P", against="old")) == pytest.approx((0, 100 * 24 / 64, 100 * 10 / 64))


def test_against_a_set_the_scenarios_start_from_that_set(tmp_path):
    ratings = [old(a=50), old(set="other", centerline_ft=6), new()]
    impact = station(tmp_path, ratings, archive=None).impact("P", against="other")
    assert (impact.baseline, parts(impact)) == ("other", pytest.approx((0, 50, 0)))


def test_centerlines_are_matched_by_unit_and_time(tmp_path):
    # Only unit 2 changes, from 64 to 96 cfs, and only on the last four days.
    lowered = new(units=["2"], centerline_ft=0, **{"from": date(2020, 1, 7)})
    ratings = [old(centerline_ft=6), new(units=["1"], centerline_ft=6), new(units=["2"], centerline_ft=6), lowered]
    impact = station(tmp_path, ratings, units=("1", "2"), archive=128).impact("P")
    assert parts(impact) == pytest.approx((0, 100 * 4 * 32 / 1280, 0))


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_sum_to_the_total(tmp_path, seed):
    uniform = np.random.default_rng(seed).uniform
    ratings = [
        make(a=uniform(80, 120), b=-uniform(0.5, 2), c=uniform(1.1, 2.5), centerline_ft=uniform(0, 4), **keys)
        for make in (old, new)
        for keys in ({}, {"from": date(2020, 1, int(uniform(2, 30)))})
    ]
    rpm = np.where(uniform(size=30) < 0.1, np.nan, uniform(0, 1100, 30))
    readings = {"hw": uniform(0, 2, 30), "tw": uniform(0, 5, 30), "rpm": rpm, "archive": uniform(0, 100, 30)}
    impact = station(tmp_path, ratings, days=30, **readings).impact("P")
    assert sum(parts(impact)) == pytest.approx(impact.volume_change_pct)
    assert all(parts(impact))


def test_where_the_old_set_lacks_days_the_attribution_uses_the_shared_ones_and_says_so(tmp_path):
    ratings = [old(**{"from": date(2020, 1, 7)}), new(a=124)]
    impact = station(tmp_path, ratings, archive=[120] * 6 + [96] * 4).impact("P")
    assert (impact.days_compared, parts(impact)) == (10, pytest.approx((0, 0, 25)))
    assert "only the 4 days" in caution(impact, "attribution")


def test_where_the_old_set_lacks_every_day_there_is_a_verdict_but_no_attribution(tmp_path):
    impact = station(tmp_path, [old(until=date(2019, 1, 1)), new(a=124)]).impact("P")
    assert (impact.verdict, impact.attribution) == ("reload", None)
    assert caution(impact, "attribution").startswith("There is no attribution")
