"""Files and folders of the store that go missing, and come back."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from building import archive, flows_of, frame, save, steady, steady_workspace, write_station

from pumpflow import PumpflowError, Workspace
from pumpflow.commands import COMMANDS

RELOAD = ["reload", "EX", "--set", "new", "--reason", "New survey"]
ACCEPT = ["verify", "--accept-loss", "--reason", "Disk fault"]
STOPPED_ON_THE_5TH = [91] * 4 + [0] + [91] * 5
needs_posix = pytest.mark.skipif(os.name != "posix", reason="hides files by their permissions")


@pytest.fixture
def workspace(tmp_path, cli):
    """Revision 1 is ten days at 91 cfs, and revision 2 stops the pump on 5 March."""
    workspace = steady_workspace(tmp_path)
    workspace.load(steady("N1", 0, start="2021-03-05", end="2021-03-05 18:00"))
    save(tmp_path / "more.csv", frame("HW", [("2021-03-02 03:00", 2)]))
    return workspace


def revision(number):
    return Path(f"data/revisions/{number:08}.json")


def contents(folder="data"):
    return {
        path: path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and path.suffix not in (".lock", ".note")
    }


def unprivileged(*words):
    """Root reads hidden files, unless it gives up the right to."""
    drop = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    return subprocess.run([*drop, sys.executable, *words], capture_output=True, text=True)


EVERY_COMMAND = {
    **{name: [] for name in ("series", "check", "recompute", "history", "verify", "clean", "run", "serve")},
    "approve": ["EX", "--water-year", "2021", "--reason", "Reviewed"],
    "diff": ["--since", "1"],
    "status": [],
    "acknowledge": ["0123abcd", "--reason", "Known"],
    "load": ["more.csv"],
    "correct": ["HW", "offset", "--by", "1", "--from", "2021-03-02", "--reason", "New survey"],
    "corrections": [],
    "export": ["EX", "-o", "flows.csv"],
    "totals": [],
    "stations": [],
    "impact": ["EX"],
    "uncertainty": ["EX"],
    "meters": ["EX"],
    "add": ["NEW", "--datum", "NAVD88", "--pumps", "1", "--capacity", "9", "--logs", "on/off"],
    "explain": ["EX", "2021-03-02"],
    "reload": RELOAD[1:],
    "adopt": RELOAD[1:],
    "package": ["1"],
    "revert": ["1"],
    "sql": ["SELECT 1"],
    "fetch": [],
    "find": ["S13"],
    "plot": ["EX", "-o", "plot.html"],
    "ui": ["--no-browser"],
}


@pytest.mark.parametrize("mishap", ["moved aside", "emptied", "a file", "newest deleted", "newest emptied"])
def test_without_its_revisions_every_command_refuses_and_nothing_is_touched(workspace, cli, mishap):
    assert COMMANDS.keys() - EVERY_COMMAND.keys() == {"demo", "init", "rate"}  # which need no store
    lost = revision(2) if mishap.startswith("newest") else revision(2).parent
    lost.rename("aside")
    if leave := {"emptied": lost.mkdir, "a file": lost.touch, "newest emptied": lost.touch}.get(mishap):
        leave()
    before = contents()
    for name, words in EVERY_COMMAND.items():
        done = cli(name, *words)
        assert (done.status, str(lost) in done.out + done.err) == (1, True), name
        assert any(cure in (done.out + done.err).lower() for cure in ("restore", "check that"))
    assert contents() == before
    if leave:
        (lost.rmdir if lost.is_dir() else lost.unlink)()
    Path("aside").rename(lost)
    assert (cli("verify").status, flows_of(workspace)) == (0, STOPPED_ON_THE_5TH)


@needs_posix
@pytest.mark.long
def test_no_mishap_to_any_file_or_folder_changes_an_answer_silently_or_harms_the_record(tmp_path, cli):
    workspace = write_station(tmp_path / "ws", archive="Q", tailwater=None)
    workspace.load(steady("HW", 2), steady("N1", 1000), archive())
    workspace.load(steady("N1", 900, start="2021-03-05"))
    assert cli("-w", workspace.path, "adopt", *RELOAD[1:]).status == 0
    backup = save(tmp_path / "backup.csv", steady("HW", 3, start="2021-03-03", end="2021-03-03 18:00"))
    workspace.correct("HW", "replace", at="2021-03-03", file=backup, reason="The backup logger")
    workspace.approve("EX", start="2021-03-01", end="2021-03-02", reason="Reviewed")
    file = save(tmp_path / "more.csv", steady("HW", 2.5, start="2021-03-08"))
    done = unprivileged(Path(__file__).with_name("mishaps.py"), workspace.path, file)
    assert done.returncode == 0, done.stderr
    whole, spoilt = json.loads(done.stdout).values()
    assert {given["status"] for given in whole.values()} == {0}
    for kind in ("remove", "empty", "hide"):
        tried = {Path(part).suffix for part in spoilt if part.startswith(kind)}
        assert tried >= {"", ".json", ".gz", ".parquet", ".readings", ".result", ".note"}
    for part, answers in spoilt.items():
        for command, got in answers.items():
            where = f"{command}, with {part}: {got}"
            assert got["whole"], where
            if got["status"] == 0:
                out = "".join(line for line in got["out"].splitlines(True) if "only a cached result" not in line)
                assert (out, got["flows"]) == (whole[command]["out"], whole[command]["flows"]), where
            else:
                assert (got["status"], got["flows"]) == (1, whole["series"]["flows"]), where
        is_record = not any(name in part for name in ("cache", "lock", ".made", ".note"))
        assert answers["verify"]["status"] == is_record, part


def test_an_accepted_loss_is_a_revision_and_the_record_goes_on_from_before_it(workspace, cli):
    revision(2).unlink()
    found = cli("verify", "--json")
    assert (found.status, found.json["lost"], found.json) == (1, [2], workspace_json(workspace))
    assert "--accept-loss" in cli("verify").out
    assert "--accept-loss" in cli("load", "more.csv").err
    assert [cli(*words).status for words in (ACCEPT[:2], ["verify", *ACCEPT[2:]], [*ACCEPT[:3], " "])] == [2] * 3
    done = cli(*ACCEPT)
    assert (done.status, "Recorded the loss of revision 2, as revision 3" in done.out) == (0, True)
    assert flows_of(workspace) == [91] * 10
    assert cli("load", "more.csv", "--json").json["revision"] == 4
    history = cli("history", "--json").json
    assert [(entry["revision"], entry["kind"]) for entry in history] == [(1, "load"), (3, "loss"), (4, "load")]
    assert history[1]["loss"] == {"revisions": [2], "reason": "Disk fault"}
    assert [cli("revert", number).status for number in (2, 3, 4)] == [2, 2, 0]
    assert (workspace.verify().ok, workspace.verify().given_up, cli(*ACCEPT).status) == (True, [2], 2)


def workspace_json(workspace):
    """With paths as a command in the workspace's own folder prints them."""
    return json.loads(
        json.dumps(workspace.verify().to_dict()).replace(json.dumps(f"{workspace.path}{os.sep}")[1:-1], "")
    )


def test_clean_sets_objects_aside_and_they_come_back_with_their_revision(workspace, cli):
    objects = contents("data/objects")
    revision(2).rename("found")
    assert workspace.verify(accept_loss=True, reason="Disk fault").accepted == [2]
    objects |= contents("data/objects")  # with the page that lists the loss
    assert cli("clean", "--json").json["set_aside"] == 4  # the readings, their extents, and two pages of the index
    assert sorted((contents("data/objects") | contents("data/unclaimed")).values()) == sorted(objects.values())
    workspace.load("more.csv")
    Path("found").rename(revision(2))
    assert "Revision 2 is back. To make it stand again, run `pumpflow revert 3`" in cli("verify").out
    assert "do not delete that folder" in cli("verify").err
    assert (len(contents("data/unclaimed")), flows_of(workspace)) == (4, [91] * 10)  # reading moves nothing
    assert (cli("revert", 3).status, contents("data/unclaimed")) == (0, {})
    assert (flows_of(workspace), workspace.verify().ok) == (STOPPED_ON_THE_5TH, True)
    assert workspace.sql("SELECT count(DISTINCT load) FROM loads").values.item() == 4


def test_even_a_loss_that_cannot_be_seen_loses_no_object(workspace, cli):
    shutil.copytree("data/revisions", "copy")
    for path in Path("data/revisions").glob("*2*"):
        path.unlink()
    assert "No revision claims 4 files" in cli("verify").err
    assert "Moved 4 files that no revision claims" in cli("clean").out
    shutil.copytree("copy", "data/revisions", dirs_exist_ok=True)
    assert workspace.sql("SELECT count(*) FROM readings WHERE value = 0").values.item() == 4
    assert flows_of(workspace) == STOPPED_ON_THE_5TH
    assert (cli("clean").status, contents("data/unclaimed")) == (0, {})


def test_a_lost_older_load_keeps_its_readings_and_no_revert_drops_them_silently(workspace, cli):
    workspace.load(frame("N1", [("2021-03-11", 0)]))
    workspace.load("more.csv")
    revision(2).unlink()
    assert (cli("history").status, cli(*ACCEPT).status, cli("history").status) == (1, 0, 0)
    assert "The lost revision 2 may have changed series N1" in cli("revert", 1).err
    assert (cli("revert", 4).status, cli("revert", 3).status, flows_of(workspace)) == (0, 0, STOPPED_ON_THE_5TH)
    assert workspace.readings("N1")["value"].iloc[-1] == 1000


def test_a_lost_load_that_was_overridden_since_still_stops_a_revert(workspace, cli):
    workspace.load(steady("N1", 500))
    revision(2).unlink()
    assert (cli(*ACCEPT).status, cli("revert", 3).status) == (0, 2)


def test_what_a_lost_revert_undid_stays_undone(workspace, cli):
    assert cli("revert", 2).status == 0
    workspace.load("more.csv")
    revision(3).unlink()
    assert workspace.verify(accept_loss=True, reason="Disk fault").returned == []
    assert [entry["status"] for entry in cli("history", "--json").json] == [None, "reverted", None, None]
    assert flows_of(workspace) == [91] * 10


def test_of_two_lost_revisions_the_one_that_turns_up_can_stand_again(workspace, cli):
    workspace.load(steady("N1", 0, start="2021-03-10"))
    revision(2).unlink()
    revision(3).rename("found")
    assert (cli(*ACCEPT).status, flows_of(workspace)) == (0, [91] * 10)
    Path("found").rename(revision(3))
    assert (cli("revert", 4).status, flows_of(workspace)) == (0, [91] * 9 + [0])
    assert (workspace.verify().ok, workspace.verify().given_up, workspace.verify().returned) == (True, [2], [])


def test_a_lost_reload_leaves_the_archive_until_it_is_back(workspace, cli):
    def archived():
        return round(workspace.daily("EX", "archive")["flow_cfs"][0], 9)

    assert cli(*RELOAD).status == 0
    workspace.load("more.csv")
    revision(3).rename("found")
    assert (cli(*ACCEPT).status, archived()) == (0, 91)
    Path("found").rename(revision(3))
    assert (archived(), cli("revert", 5).status, archived()) == (91, 0, 111)


def test_a_backup_that_takes_the_revisions_first_is_whole_despite_a_write_meanwhile(workspace, tmp_path):
    backup = tmp_path / "backup"
    shutil.copytree("data/revisions", backup / "data" / "revisions")
    workspace.load(steady("N1", 0))
    shutil.copytree("data", backup / "data", dirs_exist_ok=True, ignore=shutil.ignore_patterns("revisions"))
    shutil.copytree("config", backup / "config")
    assert (Workspace(backup).verify().ok, flows_of(Workspace(backup))) == (True, STOPPED_ON_THE_5TH)


@needs_posix
def test_a_revision_that_may_not_be_read_is_not_lost(workspace):
    revision(2).chmod(0)
    found, accepted, refused = (unprivileged("-m", "pumpflow", *words) for words in (["verify"], ACCEPT, ["series"]))
    assert (found.returncode, accepted.returncode, refused.returncode) == (1, 2, 1)
    for text in (found.stdout, accepted.stderr, refused.stderr):
        assert ("permissions" in text, "--accept-loss" in text) == (True, False)


def test_a_store_that_is_not_there_is_not_called_whole(workspace, cli):
    Path("data").rename("aside")
    assert cli("verify").out.startswith("Nothing is stored in")


@needs_posix
def test_a_store_on_a_drive_that_is_not_connected_is_not_an_empty_one(workspace):
    Path("data").rename("aside")
    Path("data").symlink_to("unmounted")
    with pytest.raises(PumpflowError, match="a link leads nowhere"):
        workspace.sql("SELECT * FROM readings")


@needs_posix
@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("config/stations", ["load", "more.csv"]),
        ("config", ["series"]),
        *(("in/2020", ["load", source]) for source in ("in", "in/*/*.csv", "in/*/a.csv", "in/**/*.csv", "in/**")),
    ],
)
def test_no_other_folder_that_cannot_be_read_is_taken_for_an_empty_one(workspace, folder, words):
    for year in ("2020", "2021"):
        Path("in", year).mkdir(parents=True)
        shutil.copy("more.csv", f"in/{year}/a.csv")
    Path(folder).chmod(0)
    done = unprivileged("-m", "pumpflow", *words)
    Path(folder).chmod(0o755)
    assert (done.returncode != 0, folder in done.stderr) == (True, True), done.stderr
    assert workspace.verify().revisions == 2


@pytest.fixture
def half_found(workspace, cli):
    """Revisions 2 and 3, which overlap, were lost. First 3 came back, and revision 5 made it stand. Now 2 is back."""
    workspace.load(frame("N1", [("2021-03-05 18:00", 1000), ("2021-03-10 18:00", 0)]))
    for number in (2, 3):
        revision(number).rename(f"found-{number}")
    assert cli(*ACCEPT).status == 0
    Path("found-3").rename(revision(3))
    workspace.revert(4)
    Path("found-2").rename(revision(2))
    return workspace


def test_a_revert_never_starts_from_a_revision_that_is_given_up(half_found):
    half_found.revert(3)
    assert flows_of(half_found) == [91] * 10


def test_verify_names_both_reverts_that_bring_back_the_rest_of_a_loss(half_found, cli):
    assert "run `pumpflow revert 5` and then `pumpflow revert 4`." in cli("verify").out
    assert [cli("revert", number).status for number in (5, 4)] == [0, 0]
    assert flows_of(half_found) == [91] * 4 + [22.75] + [91] * 4 + [68.25]
