"""A table rating is straight between its points, and says when it is used beyond them. Flows are worked by hand."""

import numpy as np
import pandas as pd
import pytest
from building import RATING, frame, steady, write_station

from pumpflow import PumpflowError

CURVE = {"set": "old", "case": "table", "heads_ft": [1, 4, 8], "flows_cfs": [110, 95, 55], "design_rpm": 1000}
GRID = CURVE | {"design_rpm": None, "speeds_rpm": [800, 1000], "flows_cfs": [[80, 56, 0], [110, 95, 55]]}
BEYOND = {"estimated", "outside_range"}


def days_at(root, rating, points, **station):
    """Hold each (head, speed) for a day, with a spare day between, and return each one's flow and flags."""
    start = pd.Timestamp("2021-03-01")
    ends = [(start + pd.Timedelta(days=2 * n + end), point) for n, point in enumerate(points) for end in (0, 1)]
    series = {"HW": lambda *_: 10, "TW": lambda head, _: 10 + head, "N1": lambda _, speed: speed}
    workspace = write_station(root, ratings=[rating], **station)
    frames = [frame(name, [(time, of(*point)) for time, point in ends]) for name, of in series.items()]
    workspace.load(pd.concat(frames), frequency="breakpoint")
    days = workspace.daily("EX")[::2]
    return [(pytest.approx(day.flow_cfs), set(filter(None, day.flags.split("|")))) for day in days.itertuples()]


def test_a_curve_is_straight_between_its_points_and_follows_the_affinity_laws(tmp_path):
    points = [(1, 1000), (2, 1000), (8, 1000), (1.5, 500), (1.5, 200)]
    assert days_at(tmp_path, CURVE, points) == [
        *((110, set()), (105, set()), (55, set())),
        (0.5 * 75, set()),  # 1.5 ft at half speed is 6 ft at design speed
        (0, {"below_no_flow"}),
    ]


def test_beyond_its_heads_a_curve_is_an_estimate(tmp_path):
    assert days_at(tmp_path, CURVE, [(0.5, 1000), (-1, 1000), (10, 1000), (14, 1000)]) == [
        *((110, BEYOND), (110, BEYOND | {"negative_head"})),
        *((35, BEYOND), (0, BEYOND | {"shutoff"})),
    ]


def test_shutoff_past_a_last_flow_of_zero_is_no_estimate(tmp_path):
    assert days_at(tmp_path, CURVE | {"flows_cfs": [110, 95, 0]}, [(8, 1000), (9, 1000)]) == [
        (0, set()),
        (0, {"shutoff"}),
    ]


def test_rows_are_linear_in_head_and_then_in_speed(tmp_path):
    assert days_at(tmp_path, GRID, [(2, 800), (2, 850), (6, 900), (2, 1000), (10, 800), (10, 900)]) == [
        *((72, set()), (72 + 0.25 * (105 - 72), set()), ((28 + 75) / 2, set()), (105, set())),
        *((0, {"shutoff"}), (35 / 2, BEYOND)),
    ]


def test_beyond_the_speeds_the_nearest_row_is_scaled(tmp_path):
    assert days_at(tmp_path, GRID, [(1, 400), (4 * 1.21, 1100)]) == [(0.5 * 56, BEYOND), (1.1 * 95, BEYOND)]


def test_a_status_runs_at_design_speed(tmp_path):
    units = [{"name": "1", "status": "N1"}]
    assert days_at(tmp_path / "a", CURVE | {"design_rpm": None}, [(2, 1)], units=units) == [(105, set())]
    assert days_at(tmp_path / "b", GRID | {"design_rpm": 800}, [(2, 1)], units=units) == [(72, set())]


@pytest.mark.parametrize(
    ("keys", "flow"), [({"flows_cfs": 40}, 40), ({"flows_cfs": [40], "heads_ft": [3], "design_rpm": 1600}, 25)]
)
def test_a_fixed_capacity_needs_no_stages(tmp_path, keys, flow):
    workspace = write_station(tmp_path, tailwater=None, ratings=[{"set": "old", "case": "table"} | keys])
    workspace.load(pd.concat([steady("N1", 1000), steady("HW", 2, end="2021-03-03")]))
    days = workspace.daily("EX")
    assert (days["flow_cfs"].tolist(), set(days["qualifier"]), set(days["flags"])) == ([flow] * 10, {""}, {""})
    assert workspace.uncertainty("EX")[0].sensitivity.headwater == 0


def test_a_fine_sample_of_a_case_8_curve_gives_its_volume(tmp_path):
    rng, times = np.random.default_rng(8), pd.date_range("2021-03-01", "2021-04-01", freq="h")
    heads = np.linspace(0, 10, 201)
    table = CURVE | {"set": "new", "heads_ft": heads.tolist(), "flows_cfs": (100 - heads**2).tolist()}
    workspace = write_station(tmp_path, ratings=[RATING, table | {"centerline_ft": 5}])
    ranges = {"HW": (1, 3), "TW": (4, 8), "N1": (700, 1100)}
    readings = [
        frame(name, list(zip(times, rng.uniform(*ends, len(times)), strict=True))) for name, ends in ranges.items()
    ]
    workspace.load(pd.concat(readings))
    (curve,), (sampled,) = (workspace.uncertainty("EX", name) for name in ("old", "new"))
    assert sampled.volume_acft == pytest.approx(curve.volume_acft, rel=1e-4)
    assert dict(sampled.sensitivity) == pytest.approx(dict(curve.sensitivity), rel=2e-3)


@pytest.mark.parametrize(
    ("rating", "words"),
    [
        (CURVE | {"heads_ft": [1, 8, 4]}, "heads_ft: must rise, but 4 follows 8"),
        (CURVE | {"heads_ft": [1, 4, 4]}, "must rise"),
        (CURVE | {"flows_cfs": [55, 95, 110]}, "must not rise at its last head"),
        (CURVE | {"flows_cfs": [110, 95]}, "has 2 flows, but heads_ft has 3"),
        (CURVE | {"flows_cfs": [110, 95, -1]}, "-1 is no flow"),
        (CURVE | {"flows_cfs": [110, [95], 55]}, "is no flow"),
        (CURVE | {"flows_cfs": []}, "flows_cfs"),
        (CURVE | {"flows_cfs": None}, "needs flows_cfs"),
        (CURVE | {"design_rpm": None}, "needs the design_rpm"),
        (CURVE | {"a": 1}, "does not take a"),
        (GRID | {"speeds_rpm": [1000, 800]}, "speeds_rpm: must rise"),
        (GRID | {"speeds_rpm": [800]}, "has 2 rows, but speeds_rpm has 1"),
        (GRID | {"speeds_rpm": None}, "has 2 rows, but speeds_rpm has 0"),
        (GRID | {"flows_cfs": [[80, 56, 0], [110, 95]]}, "row 2 of flows_cfs has 2 flows"),
        (RATING | {"speeds_rpm": [800]}, "case 8 does not take speeds_rpm"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, rating, words):
    with pytest.raises(PumpflowError, match=r"EX\.toml: ratings\[1\]") as refused:
        write_station(tmp_path, ratings=[rating]).daily("EX")
    assert words in str(refused.value)
