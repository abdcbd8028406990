import pandas as pd
import pytest
from building import flows_of, steady

from pumpflow import Workspace
from pumpflow.schemas.errors import InputError

ANSWERS = {"datum": "NAVD88", "pumps": 2, "capacity": 10}


@pytest.fixture
def workspace(tmp_path):
    Workspace(tmp_path).init()
    return Workspace(tmp_path)


@pytest.mark.parametrize(
    ("answers", "reading", "flow_cfs"),
    [
        ({"logs": "on/off"}, 1, 20),
        ({"design_speed": 1000}, 800, 16),
        ({"logs": "Hz", "design_speed": 50, "system": "si"}, 25, 10 / 0.3048**3),
    ],
)
def test_a_new_station_gives_its_pumps_capacity_once_its_series_are_loaded(workspace, answers, reading, flow_cfs):
    added = workspace.add("P 1/A", **ANSWERS | answers)
    workspace.load(pd.concat(steady(name, reading) for name in added.series))
    assert flows_of(workspace, "P 1/A") == pytest.approx([flow_cfs] * 10)


def test_a_dry_run_writes_nothing_and_no_station_is_overwritten(workspace, cli):
    words = "-w", workspace.path, "add", "P", "--datum", "N2000", "--pumps", 1, "--capacity", 5, "--logs", "on/off"
    tried = cli(*words, "--free-outfall", "--archive", "--meter", "--dry-run", "--json").json
    assert tried["series"] == {"P_H": "headwater", "P_ON1": "status", "P_P": "archive", "P_Q": "meter"}
    assert not (workspace.path / tried["file"]).exists()
    assert cli(*words).out.startswith("Wrote config/stations/P.toml. Next, load its headwater P_H, tailwater P_T")
    with pytest.raises(InputError, match="p is the name of a station"):
        workspace.add("p", **ANSWERS, logs="on/off")


@pytest.mark.parametrize(("reading", "qualifier"), [(1, "E"), (0, "")])
def test_a_nominal_capacity_gives_estimates_but_a_stop_is_a_stop(workspace, reading, qualifier):
    added = workspace.add("P", **ANSWERS, logs="on/off")
    workspace.load(pd.concat(steady(name, reading) for name in added.series))
    assert list(workspace.daily("P")["qualifier"]) == [qualifier] * 10
    assert ("an estimated rating" in str(workspace.explain("P", "2021-03-02").reasons)) == bool(reading)
