"""Four days of an archive of 91 cfs are reloaded at 111 cfs, and then the station changes its name."""

import pytest
from building import steady_workspace, write_station

RELOADED = pytest.approx([111] * 4 + [91] * 6)


@pytest.fixture
def workspace(tmp_path):
    workspace = steady_workspace(tmp_path)
    workspace.reload("EX", "new", reason="Survey", end="2021-03-04")
    return workspace


def archived(workspace, station):
    return workspace.daily(station, "archive")["flow_cfs"].tolist()


@pytest.mark.parametrize("formerly", [["EX"], "EX", ["FIRST", "EX"]])
def test_reloads_follow_a_station_through_formerly(workspace, cli, formerly):
    write_station(workspace.path, station="NEW", archive="Q", formerly=formerly)
    assert archived(workspace, "NEW") == RELOADED
    assert workspace.sql("SELECT sum(flow_cfs) AS total FROM archive_flows")["total"].item() == pytest.approx(990)
    assert workspace.explain("NEW", "2021-03-02").reload.reason == "Survey"
    assert workspace.history()[-1].status == "pending"
    assert cli("check").status == 0
    assert not [caution for caution in workspace.impact("NEW", "new").cautions if "formerly" in caution]


def test_a_later_reload_stands_over_one_made_under_the_old_name(workspace):
    write_station(workspace.path, station="NEW", archive="Q", formerly=["EX"])
    later = workspace.reload("NEW", "old", reason="Back", start="2021-03-04", force=True)
    assert archived(workspace, "NEW") == pytest.approx([111] * 3 + [91] * 7)
    workspace.revert(later.revision)
    assert archived(workspace, "NEW") == RELOADED


def test_reloads_that_no_station_owns_are_an_error_in_check(workspace, cli):
    write_station(workspace.path, station="NEW", archive="Q")
    checked = cli("check", "NEW", "--json")
    errors = [(finding["station"], finding["kind"]) for finding in checked.json if finding["severity"] == "error"]
    assert (checked.status, errors) == (2, [("EX", "ownerless_reload")])
    assert 'add formerly = ["EX"]' in checked.err
    workspace.revert(2)
    assert cli("check").status == 0


def test_a_name_cannot_belong_to_two_stations(workspace, cli):
    write_station(workspace.path, file="NEW", station="NEW", archive="Q", formerly=["EX"])
    refused = cli("export", "NEW", "--set", "archive", "-o", "-")
    assert refused.status == 2
    assert "NEW.toml: formerly has EX, but config/stations/EX.toml has that name too" in refused.err
    assert archived(workspace, "EX") == RELOADED


def test_of_two_stations_with_one_former_name_neither_takes_the_reloads(workspace, cli):
    for file in ("EX", "COPY"):
        write_station(workspace.path, file=file, station=f"NEW_{file}", archive="Q", formerly=["EX"])
    assert [cli("export", name, "--set", "archive", "-o", "-").status for name in ("NEW_EX", "NEW_COPY")] == [2, 2]


@pytest.mark.parametrize(
    ("command", "status"),
    [
        (["export", "NEW", "--set", "archive", "-o", "-"], 2),
        (["totals", "NEW", "--set", "archive"], 2),
        (["impact", "NEW", "--set", "new"], 2),
        (["reload", "NEW", "--set", "new", "--reason", "Again"], 2),
        (["sql", "FROM archive_flows"], 0),
        (["explain", "NEW", "2021-03-02"], 0),
    ],
)
def test_no_archive_is_given_without_the_reloads_of_the_stations_former_name(workspace, cli, command, status):
    write_station(workspace.path, station="NEW", archive="Q")
    done = cli(*command)
    assert (done.status, 'add formerly = ["EX"]' in done.err) == (status, True)
    assert workspace.sql("FROM archive_flows").empty
