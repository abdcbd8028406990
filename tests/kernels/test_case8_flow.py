import math
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import twin

from pumpflow import PumpflowError
from pumpflow.kernels import case8_flow

SIMPLE = {"a": 100, "b": -1, "c": 2, "design_rpm": 1000, "centerline_ft": 5}


@pytest.mark.parametrize("c", [0.5, 1.0, 1.391, 2.64])
def test_it_agrees_with_the_twin_on_awkward_values(c):
    rng = np.random.default_rng(1)
    odd = [0.0, -0.0, 5e-324, 1e-300, 1e-17, 1e6, math.nan]
    hw, tw = (np.where(rng.random(9001) < 0.2, rng.choice(odd, 9001), rng.uniform(-9, 9, 9001)) for _ in "ht")
    rpm = np.where(rng.random(9001) < 0.2, rng.choice([*odd[:5], math.nan, -5, 450], 9001), rng.uniform(0, 2000, 9001))
    rating = {"a": 197.3, "b": -2.4771, "c": c, "design_rpm": 1800, "centerline_ft": 0.0}
    expected = [twin.case8(*point, **rating) for point in zip(hw, tw, rpm, strict=True)]
    np.testing.assert_allclose(case8_flow(hw, tw, rpm, **rating), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("hw", "tw", "rpm", "flow"),
    [
        (2, 4, 1000, 91),  # the centerline controls
        (2, 8, 1000, 64),  # the tailwater controls
        (2, None, 800, 80 - 9 / 0.8**3),
        (7, 4, 1000, 104),  # negative head is mirrored
        (30, 4, 1000, 150),  # and capped
        (2, 4, 250, 0),  # shutoff
        (2, 1e200, 1000, 0),  # H^C overflows
        (math.nan, 4, 249, 0),  # too slow, so the stages do not matter
        (2, math.nan, 1000, math.nan),
        (2, 4, math.nan, math.nan),
    ],
)
def test_scalars_give_a_hand_calculated_scalar(hw, tw, rpm, flow):
    result = case8_flow(hw, tw, rpm, **SIMPLE)
    assert isinstance(result, float)
    assert result == pytest.approx(flow, abs=1e-12, nan_ok=True)


def test_it_takes_any_kind_of_array():
    masked = np.ma.array([2, 2], mask=[False, True])
    flow = case8_flow(masked, pd.Series([4, 4]), np.array([[1000], [0]], np.int16), **SIMPLE)
    np.testing.assert_allclose(flow, [[91, np.nan], [0, 0]])
    assert case8_flow([], [], [], **SIMPLE).shape == (0,)
    np.testing.assert_allclose(case8_flow(np.full(1_200_001, 2.0)[::2], 4, 1000, **SIMPLE), np.full(600_001, 91))


@pytest.mark.parametrize("wrong", [{"b": 1}, {"design_rpm": 0}, {"a": math.nan}, {"centerline_ft": None}])
def test_an_impossible_rating_is_refused(wrong):
    with pytest.raises(PumpflowError, match=next(iter(wrong))):
        case8_flow(2, None, 1000, **SIMPLE | wrong)


def in_new_process(**environment):
    code = "import logging, pumpflow.kernels as k; logging.basicConfig(level='INFO'); "
    code += f"print(k.case8_flow(2, 4, 1000, **{SIMPLE}))"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(91), done.stderr
    return done.stderr


def test_compilation_is_announced_and_happens_once(tmp_path):
    assert in_new_process(NUMBA_CACHE_DIR=str(tmp_path)).count("Compiling") == 1
    assert "Compiling" not in in_new_process(NUMBA_CACHE_DIR=str(tmp_path))


def test_a_later_program_that_compiles_another_kernel_does_not_announce_it_again(tmp_path):
    in_new_process(NUMBA_CACHE_DIR=str(tmp_path))
    code = "import logging, numpy as np; from pumpflow.kernels.days import flag_stage_spans as flag; "
    code += "logging.basicConfig(level='INFO'); flag(np.arange(2), np.zeros(2, 'u1'), 1, 1, 0, np.zeros(2, 'u1'))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    assert (done.stderr, len(list(tmp_path.rglob("*.nbi")))) == ("", 2)


def test_it_works_with_nowhere_to_keep_the_compiled_code(tmp_path):
    (tmp_path / "file").touch()
    assert "NUMBA_CACHE_DIR" in in_new_process(NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
