"""Running a past revision again, and finding one in the history."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from building import RATING, flows_of, frame, steady, steady_workspace, write_station

from pumpflow import PumpflowError, Workspace
from pumpflow.commands.record.view import View
from pumpflow.commands.run.inbox import take_in
from pumpflow.store import change

READERS = [
    ["export", "EX", "-o", "-"],
    ["impact", "EX", "--json"],
    ["explain", "EX", "2021-03-02", "--json"],
    ["series"],
    ["corrections"],
    ["check"],
    ["sql", "SELECT sum(flow_cfs), (SELECT sum(value) FROM corrected_readings) FROM daily_flows"],
]


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


@pytest.fixture
def dated(tmp_path, monkeypatch):
    """Revisions at 20:00:30 on 1 June, and at 09:00:30 and 15:00:30 on the 2nd, on a clock of UTC−5."""
    times = iter(datetime(2024, 6, 2, hour, 0, 30, tzinfo=UTC) for hour in (1, 14, 20))
    monkeypatch.setattr(change, "datetime", type("Clock", (), {"now": staticmethod(lambda zone: next(times))}))
    workspace = steady_workspace(tmp_path)
    workspace.load(steady("HW", 3))
    workspace.load(steady("ELSEWHERE", 3))
    return workspace


def test_every_reader_gives_what_it_gave_then(workspace, cli):
    workspace.correct("HW", "offset", by=0.5, start="2021-03-02", reason="A survey")
    then = [cli(*words).out for words in READERS]
    write_station(workspace.path, ratings=[RATING | {"a": 150}], archive="Q", checks={"flat_hours": 999})
    (workspace.path / "config/pumpflow.toml").write_text("threshold_pct = 1\n")
    workspace.revert(2)
    workspace.load(steady("HW", 3, end="2021-03-12"), steady("Q", 50, every="D"))
    assert all(cli(*words).out != out for words, out in zip(READERS, then, strict=True))
    assert [cli(*words, "--revision", 2).out for words in READERS] == then


def test_the_past_needs_none_of_todays_station_files_and_leaves_todays_results(workspace):
    workspace.load(steady("HW", 3))
    workspace.recompute()
    workspace.at(1).recompute(force=True)
    assert (flows_of(workspace.at(1)), workspace.recompute()[0]["reused"]) == ([91] * 10, True)
    shutil.rmtree(workspace.path / "config")
    assert flows_of(workspace.at(1)) == [91] * 10


@pytest.mark.parametrize(
    ("when", "revision"),
    [
        ("2024-06-01", 1),
        ("2024-06-02 08:59", 1),
        ("2024-06-02 09:00", 2),
        ("2024-06-02T09:00:29", 1),
        (datetime(2024, 6, 2, 9, 0, 30), 2),
        ("2024-06-02T14:00Z", 2),
        ("2024-06-02", 3),
    ],
)
def test_a_time_means_the_last_revision_made_by_its_end_on_the_workspaces_clock(dated, when, revision):
    assert dated.at(when).impact("EX").revision == revision


def test_as_of_says_which_revision_it_took(dated, cli):
    done = cli("export", "EX", "-o", "-", "--as-of", "2024-06-01")
    assert (done.out.count('"91.000","","01-JUN-2024"'), "revision 1, of 2024-06-02 01:00 UTC" in done.err) == (
        10,
        True,
    )


@pytest.mark.parametrize(
    "write",
    [
        lambda past: past.load(frame("N1", [("2021-03-12", 0)])),
        lambda past: past.correct("HW", "delete", at="2021-03-02", reason="Why"),
        lambda past: past.reload("EX", "new", reason="Why"),
        lambda past: past.approve("EX", water_years=2021, reason="Why"),
        lambda past: past.acknowledge("0123abcd", reason="Why"),
        lambda past: past.revert(1),
        lambda past: past.verify(accept_loss=True, reason="Why"),
        *(Workspace.clean, Workspace.run, Workspace.serve, Workspace.init, Workspace.demo),
    ],
)
def test_the_past_refuses_to_be_changed(workspace, write):
    with pytest.raises(PumpflowError, match="as it was at revision 1, which cannot be changed"):
        write(workspace.at(1))


def test_a_revision_of_format_1_uses_todays_config_and_says_so(tmp_path, cli):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store_format_1", tmp_path, dirs_exist_ok=True)
    take_in(View.of(tmp_path))
    done = cli("export", "EX", "-o", "-", "--revision", 1)
    assert (done.out.count('"91.000"'), "today's config is used" in done.err) == (10, True)
    assert "today's config" not in cli("export", "EX", "-o", "-", "--revision", 6).err


def test_the_archive_at_a_revision_is_read_through_the_station_file_of_that_revision(workspace, cli):
    write_station(workspace.path, archive=None)
    write_station(workspace.path, file="B", station="B", archive="Q")
    archive_at_1 = ["-o", "-", "--set", "archive", "--revision", 1]
    assert cli("export", "EX", *archive_at_1).out.count('"91.000"') == 10
    assert "no station B in config/stations at revision 1" in cli("export", "B", *archive_at_1).err
    by_option = workspace.export("EX", workspace.path / "option.csv", rating_set="archive", revision=1)
    by_at = workspace.at(1).export("EX", workspace.path / "at.csv", rating_set="archive")
    assert Path(by_option.file).read_bytes() == Path(by_at.file).read_bytes()


def test_a_run_notes_an_edited_config_once_and_each_content_is_stored_once(workspace):
    for in_use in ("old", "new", "new", "old", "new"):
        write_station(workspace.path, archive="Q", in_use=in_use)
        take_in(View.of(workspace.path))
    assert [entry.summary for entry in workspace.history(since=1)] == ["config/stations/EX.toml changed"] * 3
    assert [flows_of(workspace.at(number))[0] for number in (1, 2, 3, 4)] == [91, 111, 91, 111]
    store = View.of(workspace.path).store
    assert len({store.snapshot(number).index.root.config_pages for number in (1, 2, 3, 4)}) == 2
    with pytest.raises(PumpflowError, match="Edit them to change them back"):
        workspace.revert(4)


def test_the_history_of_a_station_or_a_series(workspace):
    write_station(
        workspace.path, file="B", station="B", headwater="HW2", tailwater=None, units=[{"name": "1", "speed": "N2"}]
    )
    workspace.load(steady("HW2", 2), steady("N2", 1000))
    workspace.correct("TW", "offset", by=1, start="2021-03-02", reason="A survey")
    workspace.approve("B", water_years=2021, reason="Reviewed")
    workspace.revert(4)
    write_station(workspace.path, archive="Q", in_use="new")
    workspace.load(steady("HW2", 3))
    numbers = {name: [entry.revision for entry in workspace.history(name)] for name in ("EX", "B", "TW", "HW2")}
    assert numbers == {"EX": [1, 4, 6, 7], "B": [2, 3, 5, 8], "TW": [1, 4, 6], "HW2": [3, 8]}
    assert [entry.revision for entry in workspace.history("EX", limit=2)] == [6, 7]
    assert [entry.config_changed for entry in workspace.history(limit=2)] == [["config/stations/EX.toml"], []]
    assert workspace.history("B")[2].approval.days == 10


@pytest.mark.parametrize(
    ("since", "numbers"), [(1, [2, 3]), ("2024-06-01", [1, 2, 3]), ("2024-06-02", [2, 3]), ("2024-06-03", [])]
)
def test_the_history_since_a_revision_or_from_a_date_on(dated, cli, since, numbers):
    assert [entry["revision"] for entry in cli("history", "--since", since, "--json").json] == numbers


def test_the_past_cannot_read_its_future(dated):
    for read in (lambda past: past.at(2), lambda past: past.diff(since=1, until=2), lambda past: past.diff(since=2)):
        with pytest.raises(PumpflowError, match=r"no later one|run backward"):
            read(dated.at(1))


def test_a_station_with_a_broken_file_still_has_a_history(workspace, cli):
    workspace.approve("EX", water_years=2021, reason="Reviewed")
    write_station(workspace.path, datum="NGVD88")
    done = cli("history", "EX", "--json")
    assert ([entry["kind"] for entry in done.json], "left out" in done.err) == (["approval"], True)


def test_a_renamed_station_is_found_in_the_past_by_either_name(workspace):
    write_station(workspace.path, station="NEW", formerly="EX", in_use="new")
    assert [flows_of(workspace.at(1), name) for name in ("NEW", "EX")] == [[91] * 10] * 2
