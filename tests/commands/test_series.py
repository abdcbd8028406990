"""The readings of several series at once."""

import pytest
from building import frame, write_station

from pumpflow import PumpflowError


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(
        frame("HW", [("2021-03-01", 1), ("2021-03-02", 2)]), frame("TW", [("2021-03-01", 4), ("2021-03-02", 5)])
    )
    return workspace


def rows(table):
    return table[["series", "value"]].values.tolist()


def test_several_series_come_once_each_in_the_order_asked_for(workspace):
    assert rows(workspace.readings(["TW", "HW", "TW"])) == [["TW", 4], ["TW", 5], ["HW", 1], ["HW", 2]]
    assert rows(workspace.readings(["TW", "HW"], start="2021-03-02")) == [["TW", 5], ["HW", 2]]


def test_a_corrected_series_can_be_read_beside_one_that_has_no_correction(workspace):
    workspace.correct("HW", "offset", by=0.5, start="2021-03-01", reason="New survey")
    assert rows(workspace.readings(["HW", "TW"], end="2021-03-01", corrected=True)) == [["HW", 1.5], ["TW", 4]]
    assert rows(workspace.readings(["HW", "TW"], end="2021-03-01")) == [["HW", 1], ["TW", 4]]


@pytest.mark.parametrize(("names", "words"), [([], "The list of series is empty"), (["HW", "X"], "is named X")])
def test_an_empty_list_and_an_unknown_name_are_refused(workspace, names, words):
    with pytest.raises(PumpflowError, match=words):
        workspace.readings(names)
