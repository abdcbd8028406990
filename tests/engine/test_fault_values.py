"""Stages far outside their series, and statuses that mean neither on nor off. The usual station gives 91 cfs."""

from datetime import date

import pandas as pd
import pytest
from building import RATING, flows_of, frame, steady, steady_record, write_station

from pumpflow import PumpflowError

CASE_5 = {"set": "old", "case": 5, "c0": 100, "c1": 0, "c2": -1, "centerline_ft": 5}  # It has no limits of its own.
WHEN, ONLY_5_MARCH = "2021-03-05 06:00", [91] * 4 + [None] + [91] * 5


def station(root, *tables, **keys):
    workspace = write_station(root, **{"ratings": [CASE_5]} | keys)
    workspace.load(steady_record(), datum="NGVD29")
    workspace.load(*tables, datum="NGVD29")
    return workspace


def implausible(workspace):
    return [finding.message for finding in workspace.check() if finding.kind == "implausible"]


def six_hourly(series, values, start="2021-03-01"):
    return frame(series, zip(pd.date_range(start, periods=len(values), freq="6h"), values, strict=True))


@pytest.mark.parametrize(("series", "value"), [("TW", -99.9), ("TW", -88), ("TW", -26.01), ("HW", 47.3)])
def test_a_far_stage_is_implausible_whatever_its_digits(tmp_path, series, value):
    workspace = station(tmp_path, frame(series, [(WHEN, value)]))
    assert flows_of(workspace) == ONLY_5_MARCH
    [message] = implausible(workspace)
    assert f"{series} is implausible: over 30 ft from the rest of its series" in message
    [unit] = workspace.explain("EX", "2021-03-05").units
    assert unit.segments[0].state == f"a {'head' if series == 'HW' else 'tail'}water far outside its series"


def test_no_stage_within_30_ft_of_the_median_is_far(tmp_path):
    assert flows_of(station(tmp_path, frame("TW", [(WHEN, -26)]))) == [91] * 10


def test_a_flood_or_a_drawdown_passes_however_far_it_goes(tmp_path):
    drawdown = six_hourly("TW", [-10, -30, -55, -80, -60, -35, -8], start="2021-03-04")
    assert flows_of(station(tmp_path, drawdown)) == [91] * 10


def test_a_dead_sensor_that_wanders_for_much_of_the_record_is_found(tmp_path):
    workspace = station(tmp_path, six_hourly("TW", [-88 - n / 10 for n in range(19)], start="2021-03-03 06:00"))
    assert flows_of(workspace) == [91] * 2 + [None] * 5 + [91] * 3


def test_markers_that_outnumber_the_stages_are_not_the_median(tmp_path):
    workspace = station(tmp_path, steady("TW", -7999, start="2021-03-03 06:00"))
    assert flows_of(workspace) == [91] * 2 + [None] * 8


def test_a_gauge_that_moved_is_believed_after_an_offset_or_as_a_new_entry(tmp_path):
    workspace = station(tmp_path, steady("TW", -96, start="2021-03-08"))
    assert flows_of(workspace) == [91] * 6 + [None] * 4
    entries = [{"series": "TW"}, {"series": "TW", "from": date(2021, 3, 8)}]
    assert flows_of(write_station(tmp_path, ratings=[CASE_5], tailwater=entries)) == [91] * 10
    write_station(tmp_path, ratings=[CASE_5]).correct("TW", "offset", by=100, start="2021-03-08", reason="A new zero")
    assert flows_of(workspace) == [91] * 10


def test_stages_are_compared_in_the_stations_datum(tmp_path):
    workspace = write_station(tmp_path, datum="NAVD88", navd88_minus_ngvd29_ft=-50)
    workspace.load(steady("HW", 2), steady("TW", 4, end="2021-03-07"), steady("N1", 1000), datum="NAVD88")
    workspace.load(steady("TW", 54, start="2021-03-07 06:00"), datum="NGVD29")
    assert flows_of(workspace) == [91] * 10


def test_a_long_stop_is_unknown_while_the_headwater_is_far_off(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady("HW", 2), steady("TW", 4), frame("N1", [("2021-03-01", 0), ("2021-03-11", 0)]))
    workspace.load(steady("HW", -88, "2021-03-05", "2021-03-07"))
    assert flows_of(workspace) == [0] * 4 + [None] * 2 + [0] * 4


@pytest.mark.parametrize("rating", [RATING, CASE_5, RATING | {"until": date(2021, 3, 1)}])
def test_a_speed_of_minus_99_is_no_stop(tmp_path, rating):
    workspace = station(tmp_path, steady("N1", 0), frame("N1", [(WHEN, -99)]), ratings=[rating])
    assert flows_of(workspace) == [0] * 4 + [None] + [0] * 5
    assert len(implausible(workspace)) == 1


def with_status(root, values, *units):
    """Each value lasts a day."""
    units = [{"name": str(n), "status": "ON"} | keys for n, keys in enumerate(units or [{}], 1)]
    return station(root, six_hourly("ON", [*(value for value in values for _ in range(4)), values[-1]]), units=units)


@pytest.mark.parametrize(
    ("values", "least", "flows"),
    [
        ([1, 1, 255, 0], None, [91, 91, None, 0]),
        ([1, 255, 255, 255, 0], None, [91, None, None, None, 0]),
        ([1, 0, 2, -1, 0.25], None, [91, 0, None, None, None]),
        ([0, 255, 0], None, [0, 91, 0]),
        ([0, 100, 255], None, [0, 91, None]),
        ([0, 38, 41.5], None, [0, 91, 91]),
        ([0, 1, 2, 3, 255, -1], 2, [0, 0, 91, 91, None, None]),
        ([0, 0.3, 40, 255, -0.2, -99], 5, [0, 0, 91, 91, 0, None]),
    ],
)
def test_a_status_that_means_neither_on_nor_off_is_implausible(tmp_path, values, least, flows):
    workspace = with_status(tmp_path, values, {"running_at_least": least})
    assert flows_of(workspace)[: len(values)] == flows
    assert all("status ON of unit 1 is implausible" in message for message in implausible(workspace))
    assert bool(implausible(workspace)) == (None in flows)


def test_a_fault_status_is_explained_and_is_no_run(tmp_path):
    [unit] = with_status(tmp_path, [1, 255, 0]).explain("EX", "2021-03-02").units
    shown = {(segment.state, segment.speed) for segment in unit.segments}
    assert (shown, unit.run_hours) == ({("a status that means neither on nor off", 255)}, 0)


def test_setting_a_status_to_1_runs_the_pump_whatever_its_usual_on(tmp_path):
    workspace = with_status(tmp_path, [255, 0, 255])
    workspace.correct("ON", "set", value=1, at="2021-03-02", reason="It ran")
    assert flows_of(workspace)[:3] == [91] * 3


@pytest.mark.parametrize(
    ("values", "units"), [([0, 1, 2], 2), ([1, 2, 1], 1), ([0, 0.3, 40], 1), ([0, 1, 36, 37, 38, 39, 40, 41], 1)]
)
def test_a_count_a_code_or_a_measurement_needs_running_at_least(tmp_path, values, units):
    with pytest.raises(PumpflowError, match=r"status ON is not only on and off(.|\n)*running_at_least"):
        with_status(tmp_path, values, *[{}] * units).daily("EX")


def test_a_status_of_zero_and_minus_one_is_not_taken_for_a_pump_that_never_ran(tmp_path):
    runs = six_hourly("RUN", [0, -1, -1, 0] * 10 + [0])
    workspace = station(tmp_path, runs, ratings=[RATING], units=[{"name": "1", "status": "RUN"}])
    assert flows_of(workspace) == [None] * 10
    workspace.load(runs, codes={"-1": "on"})
    assert flows_of(workspace) == [91 / 2] * 10


def test_the_mean_of_a_boolean_that_is_true_at_minus_one_is_not_off(tmp_path):
    runs = six_hourly("RUN", [0, -0.5, 0, 0] + [0, -0.01, 0, 0] * 9 + [0])
    workspace = station(tmp_path, runs, ratings=[RATING], units=[{"name": "1", "status": "RUN"}])
    assert flows_of(workspace) == [None] + [0] * 9
