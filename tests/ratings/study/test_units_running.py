"""Synthetic gaugings of three pumps that may share a force main, with a scatter of 3%."""

from collections import Counter
from datetime import datetime

import numpy as np
import pytest
from study_kit import check, column, rate_study

from pumpflow.ratings.study.comparison import RatedGauging
from pumpflow.ratings.study.patterns import find_patterns

RUNS = 200
MAIN = np.array([np.nan, 1, 1 - 0.14 * 3 / 8, 1 - 0.14])  # by the number running. The loss goes with its square


def gaugings(rng, shares_main=False, fault=None, tied=None, count=15, scatter=0.03):
    """`tied` is what goes with the number running, and `fault` is what else moves the true flow."""
    running = np.resize([1, 1, 2, 1, 3], count)
    drawn = {name: rng.uniform(0, 1, count) for name in ("head", "speed", "date")}
    if tied in drawn:
        drawn[tied] = 0.6 * (running - 1) / 2 + 0.4 * drawn[tied]
    # One unit is gauged each time. If that is tied, it is mostly the last to start.
    unit = np.where((tied == "unit") & (rng.uniform(size=count) < 0.6), running, rng.integers(1, 4, count))
    true = 100 * (1 - 0.14 * (unit == 3 if fault == "unit" else drawn.get(fault, 0) / 0.8))
    q_cfs = true * (MAIN[running] if shares_main else 1) * (1 + scatter * rng.standard_normal(count))
    blank = dict.fromkeys(("hw_ft", "tw_ft", "uncertainty_pct", "existing_cfs", "existing_error_pct"), np.nan)
    blank |= {"quality": "", "bound": None, "note": "", "from_record": False, "holds": None, "category": "validate"}
    rpm = 800 + 200 * drawn["speed"]
    return [
        RatedGauging(
            line=n,
            date=datetime(2000 + int(20 * drawn["date"][n]), 6, 1),
            unit=str(unit[n]),
            units=[str(unit[n])],
            units_running=int(running[n]),
            tsh_ft=(1 + 5 * drawn["head"][n]) * (rpm[n] / 1000) ** 2,
            q_cfs=q_cfs[n],
            rpm=rpm[n],
            speeds_rpm=[rpm[n]],
            design_rpm=1000,
            rated_cfs=100,
            error_pct=100 * (100 / q_cfs[n] - 1),
            **blank,
        )
        for n in range(count)
    ]


def shares(runs=RUNS, **keys):
    """The share of studies in which each check warns. One that says it cannot tell the cause counts as `unsure`."""
    rng, found = np.random.default_rng(30), Counter()
    for _ in range(runs):
        warned = [one for one in find_patterns(gaugings(rng, **keys), True).checks if one.message]
        names = ["unsure" if "cannot tell" in one.message else one.name for one in warned]
        found.update(names + ["any"] * bool(names))
    return Counter({name: number / runs for name, number in found.items()})


def test_a_loss_of_14_percent_is_found_and_sound_gaugings_seldom_trip_the_check():
    shared, sound = shares(shares_main=True), shares()
    assert shared["units_running"] + shared["unsure"] >= 0.95
    assert shared["outliers"] <= 0.1
    assert sound["units_running"] + sound["unsure"] <= 0.05
    assert shares(count=6)["units_running"] <= 0.05


@pytest.mark.parametrize(("cause", "its_check"), [("head", ""), ("unit", "unit_difference"), ("date", "trend")])
def test_what_goes_with_the_number_running_is_not_taken_for_it_nor_the_reverse(cause, its_check):
    other = shares(100, fault=cause, tied=cause)
    assert other["units_running"] <= 0.05
    # A weak unit with only two or three gaugings shows as outliers.
    assert not its_check or other[its_check] + other["outliers"] >= 0.9
    shared = shares(100, shares_main=True, tied=cause)
    assert shared["units_running"] + shared["unsure"] >= 0.9
    assert shared[its_check] <= shared["unsure"] + 0.05


def test_the_check_gives_the_slope_and_names_the_force_main(tmp_path):
    """The rating gives 92 cfs, and is 0, 7 and 14% high. The unit that is named is gauged alone, while others run."""
    rows = "".join(f"4,{92 / (1 + 0.07 * (n - 1))},1,{n}\n" for n in (1, 1, 1, 1, 1, 1, 1, 1, 2, 3))
    result = rate_study(tmp_path, gaugings="tsh_ft,q_cfs,unit,units_running\n" + rows)
    assert check(result, "units_running").value.startswith("+7.0 ± 0.1% for each further unit running")
    assert "shared force main is not modelled" in check(result, "units_running").message
    assert (result.outliers, column(result.gaugings, "units_running")[-1]) == ([], 3)
    assert not any("scale" in sentence for sentence in result.recommendations)


def test_weak_units_that_never_ran_alone_cannot_be_told_from_a_force_main(tmp_path):
    rows = "4,92,1\n4,93,1\n4,91,1\n4,240,1+2+3\n4,237,1+2+3\n4,243,1+2+3\n"
    result = rate_study(tmp_path, gaugings="tsh_ft,q_cfs,units\n" + rows)
    assert "cannot tell that from an effect of the units gauged" in check(result, "units_running").message


def test_one_gauging_of_several_units_decides_nothing(tmp_path):
    result = rate_study(tmp_path, gaugings="tsh_ft,q_cfs,units_running\n" + "4,92,1\n" * 6 + "4,240,3\n")
    assert ("units_running" in column(result.checks, "name"), result.outliers) == (False, [8])
