"""The derivatives of a table's volume, against finite differences of the twin's. All data is synthetic."""

import math
import random
from datetime import datetime, timedelta

import pytest
import twin
from building import write_station
from random_stations import as_frame
from twin_series import Reading

CURVE = {"heads_ft": [0.5, 1, 2, 3], "flows_cfs": [110, 104, 80, 35], "design_rpm": 1000}
ROWS = {"heads_ft": [0.5, 1, 2, 3], "flows_cfs": [[60, 50, 15, 0], [85, 78, 50, 10], [110, 104, 80, 35]]}
CASES = {
    "one curve": (CURVE, {}),
    "clamped": (CURVE | {"heads_ft": [-2, 1, 2, 3], "negative_head": "clamp"}, {}),
    "between rows": (ROWS | {"speeds_rpm": [500, 800, 1100]}, {}),
    "beyond rows": (ROWS | {"speeds_rpm": [700, 800, 900], "design_rpm": 1000}, {}),
    "one curve, part running": (CURVE, {"lowest_running_speed": 900}),
    "rows, part running": (ROWS | {"speeds_rpm": [500, 800, 1100]}, {"lowest_running_speed": 900}),
    "fixed capacity": ({"flows_cfs": 90, "design_rpm": 1000}, {"lowest_running_speed": 700}),
    "fixed at any speed": ({"flows_cfs": 90}, {}),
}


def tidal(rating, unit, headwater=0.0, tailwater=0.0, outlet=0.0, speed=0.0):
    """Return a station and its series. The tide crosses the outlet, the headwater and both ends of the table."""
    rng, start = random.Random(7), datetime(2020, 6, 1)
    levels = {
        "HW": (48, lambda hours: 1.5 + math.sin(hours / 17 + 3) + headwater),
        "TW": (36, lambda hours: 2.3 + 2 * math.sin(hours / 2) + tailwater),
        "N": (144, lambda _: (1 + speed / 100) * rng.choice([0, 600, 850, 1000])),
    }
    series = {
        name: [Reading(start + timedelta(minutes=n), level(n / 60)) for n in range(0, 4 * 1440 + 1, minutes)]
        for name, (minutes, level) in levels.items()
    }
    station = {"station": "EX", "datum": "NGVD29", "in_use": "set", "headwater": "HW", "tailwater": "TW"}
    rating = {"set": "set", "case": "table", "centerline_ft": 1 + outlet} | rating
    return station | {"units": [{"name": "1", "speed": "N"} | unit], "ratings": [rating]}, series


def twins_volume(station, series):
    return sum(flow for flow, *_ in twin.daily_flows(station, "set", series).values())


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_sensitivity_matches_the_twin_with_its_input_nudged(tmp_path, case):
    (station, series), step = tidal(*case), 1e-6
    workspace, base = write_station(tmp_path, station), twins_volume(station, series)
    workspace.load(as_frame(series))
    [whole] = workspace.uncertainty("EX", by="all")
    assert whole.volume_acft == pytest.approx(base * 86_400 / 43_560)
    for term in ("headwater", "tailwater", "outlet", "speed"):
        slope_pct = 100 * (twins_volume(*tidal(*case, **{term: step})) / base - 1) / step
        assert getattr(whole.sensitivity, term) == pytest.approx(slope_pct, rel=2e-4, abs=1e-6), term
