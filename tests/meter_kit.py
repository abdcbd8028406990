"""Synthetic stations with flow meters. Their units are on or off, and give 100 − H² cfs at a head of H feet."""

import numpy as np
import pandas as pd
from building import RATING, write_station
from scipy.signal import lfilter

START = pd.Timestamp("1985-01-01")


def times(days, every="1h"):
    return pd.date_range(START, START + pd.Timedelta(days=days), freq=every)


def metered_station(root, time, running, meters, head_ft=3.0, of_units=None, **changes):
    """`running` has a row for each unit. The meter `Q` is the station's, and `Q1` is that of unit 1, and so on."""
    names = [str(n + 1) for n in range(len(running))]
    own = of_units or [f"Q{name}" if f"Q{name}" in meters else None for name in names]
    units = [{"name": name, "status": f"ON{name}", "meter": meter} for name, meter in zip(names, own, strict=True)]
    keys = {"units": units, "meter": "Q" if "Q" in meters else None, "tailwater": None, "ratings": [RATING]}
    workspace = write_station(root, **keys | changes)
    columns = {f"ON{name}": 1.0 * np.asarray(on) for name, on in zip(names, running, strict=True)}
    workspace.load(
        pd.DataFrame({"time": time, "HW": 5 - head_ft, **columns, **meters}), unit=dict.fromkeys(meters, "cfs")
    )
    return workspace


def by_day(time, first_hour, last_hour):
    return np.asarray((time.hour >= first_hour) & (time.hour < last_hour))


def lasting_errors(rng, size, steps, spread):
    """Errors with a standard deviation of `spread`, whose correlation falls to 1/e in a number of steps."""
    kept = np.exp(-1 / steps)
    return spread * lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=size), zi=[kept * rng.normal()])[0]


def random_running(rng, units, size, steps=8):
    """Each unit runs for about half of the time, in spells of about so many steps."""
    return np.cumsum(rng.random((units, size)) < 1 / steps, axis=1) % 2 == 1


def ratios_of(rows):
    return {row.unit: row.ratio for row in rows}
