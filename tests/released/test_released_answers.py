"""A program that was written against a release keeps working. `run`, `demo` and `serve` are in tests/flows."""

import json
import os
import subprocess
import sys
from pathlib import Path

import answers
import numpy as np
import pytest
from comparing import differences


@pytest.fixture
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(answers.copy_samples(tmp_path))
    monkeypatch.delenv("PUMPFLOW_WORKSPACE", raising=False)


def _without_avx512():
    """The release answered on a processor without it. With it a fit's optimum moves in the seventh digit."""
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    wide = [name for name in found if name.startswith(("AVX512", "X86_V4"))]
    return {"NPY_DISABLE_CPU_FEATURES": " ".join(wide), "OPENBLAS_CORETYPE": "Haswell"} if wide else {}


@pytest.mark.long
@pytest.mark.parametrize("session", ["SESSION", "LATER_SESSION"])
def test_every_command_gives_the_releases_json_files_and_exit_status(samples, session):
    script = f"import json, sys; sys.path.append({str(Path(__file__).parent)!r}); import answers; "
    script += f"print(json.dumps(answers.of_commands(answers.{session})))"
    today = subprocess.check_output([sys.executable, "-c", script], env=os.environ | _without_avx512())
    released = answers.released()["commands"] if session == "SESSION" else answers.later_commands()
    for one in released:
        if one["command"] == "rate studies/G388/study.toml":  # it asked for gaugings where nothing was ever pumped
            one["json"]["needs"]["wanted"] -= one["json"]["needs"]["bands"][2]["wanted"]
            one["json"]["needs"]["bands"][2]["wanted"] = 0
        if one["command"] == "rate studies/S13/study.toml":  # it counted a visit's repeats in two bands as two visits
            one["json"]["needs"]["wanted"] += 2
            for band in one["json"]["needs"]["bands"][3:5]:
                band["wanted"] += 1
    pairs = zip(released, json.loads(today), strict=True)
    assert [line for old, new in pairs for line in differences(old, new, old["command"])] == []


def test_the_released_methods_give_the_releases_results(samples):
    assert list(differences(answers.released()["python"], answers.of_python())) == []


def test_every_released_option_is_still_there():
    today = answers.of_options()
    gone = {name: set(options) - set(today[name]) for name, options in answers.released()["options"].items()}
    assert (len(gone), any(gone.values())) == (18, False), gone


@pytest.mark.parametrize(
    "today",
    [
        {"flow": [1.00001], "error": "Reworded"},
        {"flow": [1], "error": "Reworded"},
        {"flow": [], "error": "Reworded"},
        {"flow": [1.0], "error": None},
        {"error": "Reworded"},
    ],
)
def test_the_comparison_allows_only_new_keys_and_wording(today):
    released = {"flow": [1.0], "error": "A sentence"}
    assert not list(differences(released, {"flow": [1.0], "error": "Reworded", "new": 1}))
    assert len(list(differences(released, today))) == 1
