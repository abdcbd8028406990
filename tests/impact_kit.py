"""Stations whose flows can be worked out by hand.

With the defaults, a unit runs at design speed against 2 ft of head, and moves 100 − 2² = 96 cfs.
"""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd

import pumpflow

START = date(2020, 1, 1)
CASE_8 = {"case": 8, "a": 100, "b": -1, "c": 2, "design_rpm": 1000}
Z_95 = 1.959964


def old(**keys):
    return {"set": "old"} | CASE_8 | keys


def new(**keys):
    return {"set": "new"} | CASE_8 | keys


def only_a(standard_error):
    return [[standard_error**2, 0, 0], [0, 0, 0], [0, 0, 0]]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return value.isoformat() if isinstance(value, date) else json.dumps(value)


def _block(keys):
    return "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None)


def write_station(root, ratings, name="P", units=("1",), prefix="P", more="", **keys):
    top = {"station": name, "datum": "NGVD29", "in_use": "old", "proposed": "new"}
    top |= {"headwater": f"{prefix}_H", "tailwater": f"{prefix}_T", "archive": f"{prefix}_Q"}
    blocks = [_block(top | keys)]
    blocks += ["[[units]]\n" + _block({"name": unit, "speed": f"{prefix}_N"}) for unit in units]
    blocks += ["[[ratings]]\n" + _block(rating) for rating in ratings]
    path = root / "config" / "stations" / f"{prefix}.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*blocks, more]), encoding="utf-8")
    return path


def _series(name, days, values, start, all_day=False):
    """One value a day, or one for every day. NaN is a missing reading."""
    times, values = pd.date_range(start, periods=days, unit="ms"), np.broadcast_to(np.array(values, float), days)
    ends = [times, times + pd.Timedelta(days=1, milliseconds=-1)] if all_day else [times]
    return pd.concat(pd.DataFrame({"series": name, "time": end, "value": values}) for end in ends)


def record(days=10, hw=0, tw=2, rpm=1000, archive=96, prefix="P", start=START):
    """Stages hold for each day, but for its last millisecond. The record ends at the last day's midnight."""
    frames = [_series(f"{prefix}_Q", days, archive, start)] if archive is not None else []
    for suffix, values in (("H", hw), ("T", tw), ("N", rpm)):
        daily = np.broadcast_to(np.array(values, float), days)
        frames.append(_series(f"{prefix}_{suffix}", days, daily, start, all_day=suffix != "N" and np.ndim(values) > 0))
        frames.append(_series(f"{prefix}_{suffix}", 1, daily[-1], start + timedelta(days)))
    return pd.concat(frames, ignore_index=True)


def station(root, ratings, *, days=10, hw=0, tw=2, rpm=1000, archive=96, prefix="P", start=START, **keys):
    """A loaded workspace. All units share one speed series."""
    write_station(root, ratings, prefix=prefix, **keys, **({"archive": None} if archive is None else {}))
    workspace = pumpflow.Workspace(root)
    workspace.load(record(days, hw, tw, rpm, archive, prefix, start), frequency="breakpoint")
    return workspace


def caution(impact, words):
    """The one caution that has these words."""
    [found] = [sentence for sentence in impact.cautions if words in sentence]
    return found
