"""Parquet files and DataFrames are read by their columns' types."""

from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading_kit import read, refusal


def test_parquet_types_keep_their_meaning(tmp_path):
    columns = {
        "DBKEY": pa.array([1952, 1952]),
        "time": pa.array([1_593_604_800_001_600_000, 1_593_608_400_000_000_000], pa.timestamp("ns", "UTC")),
        "value": pa.array([1.23, None], pa.float32()),
        "code": pa.array(["E", None]).dictionary_encode(),
    }
    pq.write_table(pa.table(columns), path := tmp_path / "data", row_group_size=1)
    result = read(path)
    assert result.times("01952") == ["2020-07-01 07:00:00.002000", "2020-07-01 08:00"]
    assert (result.values(), result.column("code")) == ([1.23, None], ["E", None])


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_wide_frame_with_a_datetime_index(zone):
    index = pd.date_range("2020-07-01", periods=2, freq="h", tz=zone)
    result = read(pd.DataFrame({"HW": [1.5, np.nan], 91598: [1, 2], "on": [True, False]}, index=index))
    assert result.times("HW") == ["2020-06-30 23:00" if zone else "2020-07-01 00:00"]
    assert (result.values("91598"), result.values("on")) == ([1, 2], [1, 0])


def test_a_long_frame_with_mixed_cells_and_a_filtered_index():
    times = [datetime(2020, 7, 1, 9), pd.Timestamp("2020-07-01 15:00Z"), "2020-07-01 11:00"]
    frame = pd.DataFrame({"series": pd.Categorical(["A"] * 3), "time": times}, index=[7, 3, 9])
    result = read(frame.assign(value=[1.5, "M", None], code=[np.nan] * 3))
    assert result.times() == ["2020-07-01 09:00", "2020-07-01 10:00", "2020-07-01 11:00"]
    assert result.values() == [1.5, None, None]


def test_a_zoned_frame_of_daily_values_keeps_its_dates():
    frame = pd.DataFrame({"Q": [1.0]}, index=pd.DatetimeIndex(["2020-07-01"], tz="America/New_York"))
    assert read(frame, daily_series=frozenset("Q")).times() == ["2020-07-01 00:00"]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (pd.DataFrame({"time": pd.to_datetime(["2020-01-01", None]), "A": [1, 2]}), "row 2: the row has no time"),
        (pd.DataFrame({"time": ["2020-01-01"], "A": [np.inf]}), "not a number"),
        (pd.DataFrame({"time": ["2020-01-01"], "A": [[1, 2]]}), "not a number"),
        (pd.DataFrame({"A": [1.0], "B": [2.0]}), "holds dates"),
        (pd.Series([1.0]), "A Series cannot be loaded"),
    ],
)
def test_a_bad_frame_is_refused(frame, cause):
    assert cause in refusal(frame)


def test_an_empty_frame_is_a_notice():
    for frame in (pd.DataFrame(), pd.DataFrame(columns=["series", "time", "value"])):
        assert "no readings" in read(frame).notices


def test_skip_passes_over_a_data_frames_first_rows():
    frame = pd.DataFrame({"time": ["2020-07-25 00:00", "2020-07-25 01:00"], "A": [1.5, 2.5]})
    assert read(frame, skip=1).values() == [2.5]
