"""Stages whose file gives no datum. A level of 2 ft NGVD29 reads 0.5 ft in NAVD88."""

import numpy as np
import pandas as pd
import pytest
from building import flows_of, frame, steady, write_station

from pumpflow import PumpflowError

LATER = {"start": "2021-03-11 06:00", "end": "2021-03-21"}


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path, navd88_minus_ngvd29_ft=-1.5)
    workspace.load(steady("HW", 0.5), datum="NAVD88")
    workspace.load(steady("TW", 4, end="2021-03-21"), steady("N1", 1000, end="2021-03-21"))
    return workspace


def test_a_stage_with_no_datum_takes_its_series_datum_and_keeps_it(workspace):
    (file,) = workspace.load(steady("HW", 0.5, **LATER))["files"]
    assert (file["series"][0]["without_datum"], file["warnings"], flows_of(workspace)) == (40, [], [91] * 20)
    workspace.revert(1)
    assert flows_of(workspace)[11:] == [91] * 9


def test_rows_with_no_datum_take_that_of_the_files_other_rows(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(pd.concat([steady("HW", 0.5, datum="NAVD88"), steady("HW", 0.5, **LATER, datum="")]))
    assert set(workspace.readings("HW")["datum"]) == {"NAVD88"}


@pytest.mark.parametrize(
    "span", [LATER, {"start": "2021-02-20", "end": "2021-02-28 18:00"}, {"start": "2021-03-05", "end": "2021-03-15"}]
)
def test_a_step_of_about_a_datums_offset_is_asked_about(workspace, span):
    with pytest.raises(PumpflowError, match=r"step by \+1.40 at .* from NAVD88 to NGVD29.\nGive it with ‹datum=›"):
        workspace.load(steady("HW", 1.9, **span))
    assert len(workspace.history()) == 2
    assert workspace.load(steady("HW", 1.9, **span), datum="NGVD29")["revision"] == 3


@pytest.mark.parametrize("level", [-1, 1, 3])
def test_another_step_is_believed(workspace, level):
    workspace.load(steady("HW", level, **LATER))
    assert flows_of(workspace)[-1] == 100 - (5 - level - 1.5) ** 2


@pytest.mark.parametrize("hour", range(100, 112))
@pytest.mark.parametrize("lost", [0, 5])
def test_a_tide_is_no_step_but_a_change_of_datum_in_a_tide_is(tmp_path, hour, lost):
    workspace, rows = write_station(tmp_path, navd88_minus_ngvd29_ft=-1.5), steady("HW", 0, every="1h")
    rows["value"] = np.sin(np.arange(len(rows)) * 2 * np.pi / 12.42)
    workspace.load(rows[: hour - lost], datum="NAVD88")
    with pytest.raises(PumpflowError, match="step by"):
        workspace.load(rows[hour:].assign(value=rows["value"] + 1.5))
    assert workspace.load(rows[hour:])["revision"] == 2


@pytest.mark.parametrize("datum", ["NGVD29", None])
def test_a_series_that_has_had_two_datums_is_asked_about_unless_the_values_are_stored(tmp_path, datum):
    workspace = write_station(tmp_path, navd88_minus_ngvd29_ft=-1.5)
    workspace.load(steady("HW", 2), datum=datum)
    workspace.load(steady("HW", 0.5, **LATER), datum="NAVD88")
    with pytest.raises(PumpflowError, match="has readings in NAVD88 and in NGVD29"):
        workspace.load(frame("HW", [("2021-03-22", 0.5)]))
    before = workspace.readings("HW")
    workspace.load(workspace.sql("SELECT * FROM readings"), replace=True)
    pd.testing.assert_frame_equal(workspace.readings("HW"), before)


def test_a_speed_is_never_asked_for_a_datum(workspace):
    for day, datum in ((22, "NGVD29"), (23, "NAVD88"), (24, None)):
        assert workspace.load(frame("N1", [(f"2021-03-{day}", 0)]), datum=datum)["revision"]
