"""A study whose gaugings come from a meter, on a synthetic record. The pumps give 90% of Q = 100 − 0.5 H²."""

import numpy as np
import pandas as pd
import pytest
from study_kit import case8, column, rate_study

from pumpflow import PumpflowError, Workspace

STATION = """
station = "X"
datum = "NGVD29"
in_use = "old"
headwater = "H"
tailwater = "T"
{station}
units = [{{ name = "1", speed = "N1"{own} }}, {{ name = "2", speed = "N2" }}]
[[ratings]]
set = "old"
case = 8
a = 7  # far too small
b = -0.5
c = 2
design_rpm = 1000
"""
SCALE = 'gaugings = "meter"\ncalibrate = "scale"\nunits = ["1"]\n'


def record(root, is_own=True, days=30, change=lambda frame: None):
    """Unit 1 runs from 02:00 to 20:00, and unit 2 from 12:00 to 22:00."""
    time = pd.date_range("2020-01-01", periods=96 * days + 1, freq="15min")
    head_ft = 4.5 + 3 * np.sin(np.arange(len(time)) / 150)
    rpm = [1000.0 * time.hour.isin(range(*hours)) * np.where(time.day % 2, 1, 0.9) for hours in ((2, 20), (12, 22))]
    flows = [np.where(one, case8(90, -0.45, 2, head_ft, np.maximum(one, 1) / 1000), 0) for one in rpm]
    columns = {"H": 0.0, "T": head_ft, "N1": rpm[0], "N2": rpm[1], "Q": flows[0] if is_own else sum(flows)}
    change(frame := pd.DataFrame(columns, time.rename("time")))
    (root / "config/stations").mkdir(parents=True)
    meters = {"station": 'meter = "Q"' * (not is_own), "own": ', meter = "Q"' * is_own}
    (root / "config/stations/X.toml").write_text(STATION.format(**meters))
    frame.to_csv(root / "readings.csv")
    Workspace(root).load(root / "readings.csv", unit="Q=cfs")


@pytest.mark.parametrize(("is_own", "running"), [(True, {1, 2}), (False, {1})])
def test_a_meter_calibrates_a_curve_however_wrong_the_old_rating(tmp_path, is_own, running):
    record(tmp_path, is_own)
    result = rate_study(tmp_path, SCALE)
    assert result.calibration.scale == pytest.approx(0.9, abs=0.001)
    assert (len(result.gaugings), set(column(result.gaugings, "units_running"))) == (200, running)
    assert (result.gauged.metered, result.gauged.count, column(result.gaugings, "visit").max()) == (True, 4, 4)
    assert "metered = true" in result.rating_block


def test_a_meter_alone_gives_the_curve(tmp_path):
    record(tmp_path, is_own=False)
    result = rate_study(tmp_path, 'gaugings = "meter"', curve=None)
    assert result.fit.estimates == pytest.approx((90, -0.45, 2), rel=0.02)
    assert set(column(result.gaugings, "unit")) == {"1", "2"}


def test_a_dead_stuck_wild_or_unsteady_spell_gives_no_gauging(tmp_path):
    def spoil(frame):
        frame.loc["2020-01-02", "Q"] = 0.01
        frame.loc["2020-01-04":"2020-01-05", "Q"] = 61.0
        frame.loc["2020-01-07", "Q"] = 900.0 + np.arange(96)
        frame.loc["2020-01-09", "N1"] *= np.resize([1, 0.8], 96)

    record(tmp_path, days=12, change=spoil)
    result = rate_study(tmp_path, SCALE)
    assert {one.date.day for one in result.gaugings} == {1, 3, 6, 8, 10, 11, 12}
    assert result.calibration.scale == pytest.approx(0.9, abs=0.001)


def test_dates_limit_the_gaugings_and_two_days_leave_the_rating_unchecked(tmp_path):
    record(tmp_path, days=6)
    result = rate_study(tmp_path, SCALE + "meter_from = 2020-01-03\nmeter_until = 2020-01-05")
    assert ({one.date.day for one in result.gaugings}, result.gauged) == ({3, 4}, None)
    assert any("too few days" in warning for warning in result.warnings)
    for keys, words in (
        (SCALE + "meter_from = 2021-01-01", "too little steady running of unit 1"),
        (SCALE.replace('["1"]', '["2"]'), "names no meter for unit 2"),
        ("meter_from = 2020-01-01", 'go with gaugings = "meter"'),
    ):
        with pytest.raises(PumpflowError, match=words):
            rate_study(tmp_path, keys)
