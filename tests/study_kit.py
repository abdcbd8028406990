"""What the rating tests share: the sample studies, the District's printed tables, and made-up studies."""

from functools import cache
from pathlib import Path

import numpy as np

from pumpflow import PumpflowError, Workspace

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data" / "studies"
CASES = Path(__file__).with_name("ratings") / "cases"

# Q = 100 − 0.5 H², exactly.
PARABOLA = "q_cfs,tsh_ft\n99.5,1\n98,2\n92,4\n82,6\n68,8\n"

STATION = """
station = "{name}"
datum = "NGVD29"
in_use = "existing"
headwater = "H"
tailwater = "T"
units = [{{ name = "1", speed = "N1" }}, {{ name = "2", speed = "N2" }}, {{ name = "3", speed = "N3" }}]
"""


@cache
def sample(name):
    """Rated with no workspace."""
    return Workspace(SAMPLES).rate(SAMPLES / f"{name}.toml")


def printed(name):
    path = Path(__file__).with_name("ratings") / "printed" / f"{name}.csv"
    return np.genfromtxt(path, delimiter=",", skip_header=1, names=True, dtype=None, encoding="utf-8")


def column(rows, name):
    return np.array([getattr(row, name) for row in rows])


def case8(a, b, c, head_ft, ratio=1.0):
    """Equation 3 of the guidelines, as written there."""
    return a * ratio + b * head_ft**c * (1 / ratio) ** (2 * c - 1)


def write_study(folder, keys="", curve=PARABOLA, gaugings=None, design_rpm="1000"):
    files = {name: text for name, text in (("curve", curve), ("gaugings", gaugings)) if text is not None}
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    named = "".join(f'{name} = "{name}.csv"\n' for name in files)
    path = folder / "study.toml"
    path.write_text(f'station = "X"\ndesign_rpm = {design_rpm}\n{named}{keys}', encoding="utf-8")
    return path


def rate_study(folder, *arguments, **keys):
    """The analysis, even if its fit fails a check."""
    try:
        return Workspace(folder).rate(write_study(folder, *arguments, **keys))
    except PumpflowError as error:
        if error.result is None:
            raise
        return error.result


def write_station(root, ratings, name="X"):
    path = root / "config" / "stations" / f"{name}.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(STATION.format(name=name) + ratings, encoding="utf-8")


def existing(keys="case = 8\na = 90\nb = -0.5\nc = 2\ndesign_rpm = 1000"):
    return f'[[ratings]]\nset = "existing"\n{keys}\n'


def check(result, name):
    return next(verdict for verdict in result.checks if verdict.name == name)
