"""Corrections of a synthetic flow meter, which reads 90 every six hours."""

import pandas as pd
import pytest
from building import RATING, flows_of, steady, steady_record, write_station

from pumpflow import PumpflowError

SPAN = {"start": "2021-03-02 03:00", "end": "2021-03-02 15:00", "reason": "Test"}
METRIC = {"system": "si", "ratings": [RATING | {"centerline_ft": None, "centerline_m": 5}]}
CFS_IN_M3S = 35.314666721


def metered(root, value=90, unit="cfs", **keys):
    workspace = write_station(root, **{"meter": "Q"} | keys)
    workspace.load(steady_record())
    workspace.load(steady("Q", value), unit=unit)
    return workspace


def on_the_day(workspace):
    rows = workspace.sql("SELECT time, value FROM corrected_readings WHERE series = 'Q' AND day(time) = 2 ORDER BY 1")
    return {time.hour: None if pd.isna(value) else round(value, 3) for time, value in rows.itertuples(index=False)}


@pytest.mark.parametrize(("kind", "keys", "value"), [("missing", {}, None), ("set", {"value": 70}, 70)])
def test_a_held_value_covers_just_its_span(tmp_path, kind, keys, value):
    workspace = metered(tmp_path)
    workspace.correct("Q", kind, **SPAN, **keys)
    assert on_the_day(workspace) == {0: 90, 3: value, 15: 90, 18: 90}


def test_a_correction_from_before_the_series_was_a_meter_holds_too(tmp_path):
    metered(tmp_path, meter=None).correct("Q", "missing", **SPAN)
    assert on_the_day(write_station(tmp_path, meter="Q")) == {0: 90, 3: None, 15: 90, 18: 90}


@pytest.mark.parametrize(
    ("station", "unit", "added_cfs", "words"),
    [({}, None, 2, "by 2 cfs"), (METRIC, None, 2 * CFS_IN_M3S, "by 2 m3/s"), (METRIC, "l/s", 0.0706, "by 0.002 m3/s")],
)
def test_an_offset_is_a_flow_and_moves_a_reading_below_zero_too(tmp_path, station, unit, added_cfs, words):
    workspace = metered(tmp_path, -1, **station)
    workspace.correct("Q", "offset", by=2, unit=unit, **SPAN)
    assert on_the_day(workspace)[6] == pytest.approx(added_cfs - 1, abs=1e-3)
    assert words in workspace.corrections("Q")[0].summary


def test_a_metric_meter_with_no_unit_is_set_in_cubic_metres_a_second(tmp_path):
    workspace = metered(tmp_path, 3, unit=None, **METRIC)
    (made,) = workspace.correct("Q", "set", value=2, **SPAN).corrections
    assert (on_the_day(workspace), made.value, made.unit) == ({0: 3, 3: 2, 15: 3, 18: 3}, 2, "m3/s")


def test_the_preview_says_that_no_flow_changes(tmp_path, cli):
    workspace = metered(tmp_path)
    assert "No flow changes" in cli("correct", "Q", "scale", "--by", "1.1", "--reason", "Test").out
    assert (on_the_day(workspace)[6], flows_of(workspace)[:10]) == (99, [91] * 10)


@pytest.mark.parametrize(
    ("series", "kind", "keys", "words"),
    [
        ("Q", "fill", {}, "fill is for a stage"),
        ("Q", "offset", {"by": 1, "unit": "ft"}, "is a flow meter"),
        ("HW", "offset", {"by": 1, "unit": "cfs"}, "is not a flow meter"),
        ("N1", "set", {"value": 900, "unit": "cfs"}, "is not a flow meter"),
    ],
)
def test_what_does_not_suit_is_refused(tmp_path, series, kind, keys, words):
    with pytest.raises(PumpflowError, match=words):
        metered(tmp_path).correct(series, kind, **SPAN, **keys)
