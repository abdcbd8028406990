import pandas as pd
import pytest
from building import steady_record, write_station

from pumpflow import Workspace


@pytest.mark.parametrize("breakpoints", [False, True])
def test_days_that_excel_has_no_number_for_load_again(tmp_path, breakpoints):
    workspace = write_station(tmp_path)
    workspace.load(steady_record(start="1899-12-28", end="1900-03-04", every="12h"), datum="NGVD29")
    (other := Workspace(tmp_path / "other")).init()
    for ending in ("csv", "xlsx"):
        workspace.export("EX", file := tmp_path / f"flows.{ending}", breakpoints=breakpoints)
        other.load(file, columns={"EX": ending})
    again = other.readings("xlsx")[["time", "value"]]
    assert (again.time[0], again.value[0]) == (pd.Timestamp("1899-12-28"), 91)
    pd.testing.assert_frame_equal(again, other.readings("csv")[["time", "value"]])
