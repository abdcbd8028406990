import getpass
import io

import pandas as pd
import pytest
from building import RATING, archive, frame, save, steady, steady_record, write_station

RELOAD = ("reload", "EX", "--set", "new", "--reason", "New survey")


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path, archive="Q", dbkey="Q", proposed="new")
    workspace.load(save(tmp_path / "first.csv", steady_record(), archive()))
    return workspace


def archived(cli, *words):
    done = cli("export", "EX", "--set", "archive", "--format", "csv", "-o", "-", *words)
    return pd.read_csv(io.StringIO(done.out))["flow_cfs"].round(6).tolist()


def statuses(cli):
    return [entry["status"] for entry in cli("history", "--json").json if entry["kind"] == "reload"]


def test_a_reload_becomes_the_archive_and_records_why(workspace, cli, tmp_path):
    config = (tmp_path / "config/stations/EX.toml").read_bytes().decode()
    done = cli(*RELOAD, "--from", "2021-03-04")
    assert "pumpflow adopt EX --set new" in done.out
    assert (tmp_path / "config/stations/EX.toml").read_bytes().decode() == config
    assert archived(cli) == [91] * 3 + [111] * 7
    assert archived(cli, "--revision", 1) == [91] * 10
    entry = cli("history", "--json").json[-1]
    assert entry["user"] == getpass.getuser()
    assert [entry["reload"][key] for key in ("reason", "verdict", "station_file")] == ["New survey", "reload", config]
    lines = (tmp_path / "out/reloads/EX_reload_2.csv").read_text().splitlines()
    assert len(lines) == 4 + 7 + 1
    assert lines[4].startswith('"EX","Q","04-MAR-2021","111.000","",')


def test_any_other_verdict_needs_force(workspace, cli):
    refused = cli("reload", "EX", "--set", "old", "--reason", "Tidy")
    assert refused.status == 2
    assert "--force" in refused.err
    assert statuses(cli) == []
    assert cli("reload", "EX", "--set", "old", "--reason", "Tidy", "--force").status == 0
    assert cli("history", "--json").json[-1]["reload"]["forced"] is True


def test_force_is_not_advised_for_a_period_with_no_days(workspace, cli):
    refused = cli(*RELOAD, "--water-year", 2019)
    assert ("no day to reload" in refused.err, "--force" in refused.err) == (True, False)


def test_a_first_publication_needs_no_force(cli, tmp_path):
    write_station(tmp_path).load(steady_record())
    assert cli(*RELOAD).status == 0
    assert archived(cli) == [111] * 10
    assert cli("reload", "EX", "--set", "new", "--reason", "Again").status == 2


@pytest.mark.parametrize(
    ("words", "flows"),
    [
        ([], [111, 91, 91, 91, 91, 91, 111, 111, 111, 111]),
        (["--include-flagged"], [111, 91, 111, 91, 91, 91, 111, 111, 111, 111]),
        (["--include-estimated"], [111, 91, 91, 111, 91, 91, 111, 111, 111, 111]),
    ],
)
def test_a_reload_does_not_overwrite_judgement(workspace, cli, words, flows):
    workspace.load(frame("HW", [("2021-03-02 12:00", None)]), frame("N1", [("2021-03-03 12:00", 1000, "P")]))
    workspace.load(frame("Q", [("2021-03-04", 91, "E")]))
    never_loaded = frame("N1", [("2021-03-04 23:59:59.999", 0), ("2021-03-07", 1000)])
    workspace.load(never_loaded, replace=True)
    skipped = cli(*RELOAD, "--force", "--json", *words).json["skipped"]
    assert archived(cli) == pytest.approx(flows, abs=1e-5)
    assert skipped["missing"] == ["2021-03-02"]
    assert skipped["unloaded"] == ["2021-03-05", "2021-03-06"]
    assert ("flagged" in skipped, "estimated" in skipped) == (flows[2] == 91, flows[3] == 91)


def test_a_long_hold_is_not_reloaded(workspace, cli):
    write_station(workspace.path, archive="Q", max_speed_gap_hours=1000)  # Otherwise the hold would be a silence.
    workspace.load(frame("N1", [("2021-03-02", 1000), ("2021-03-10", 1000)]), replace=True)
    assert len(cli(*RELOAD, "--json").json["skipped"]["flagged"]) == 8


def test_reloaded_days_stand_and_history_compares_them_with_the_latest_download(workspace, cli):
    file = cli(*RELOAD, "--json").json["file"]
    assert statuses(cli) == ["pending"]
    workspace.load(file)
    assert statuses(cli) == ["confirmed"]
    workspace.load(frame("Q", [("2021-03-05", 50)]))
    assert statuses(cli) == ["differing"]
    assert cli("history", "--json").json[1]["reload"]["differing_days"] == ["2021-03-05"]
    assert archived(cli) == [111] * 10
    assert cli("revert", 2).status == 0
    assert statuses(cli) == ["reverted"]
    assert archived(cli) == [111] * 4 + [50] + [111] * 5


def test_a_past_archive_is_exported_byte_for_byte(workspace, cli):
    then = cli("export", "EX", "--set", "archive", "-o", "-").out
    cli(*RELOAD)
    workspace.load(archive(70))
    cli("revert", 1)
    assert cli("export", "EX", "--set", "archive", "--revision", 1, "-o", "-").out == then


def test_revert_undoes_that_revision_alone(workspace, cli):
    cli(*RELOAD, "--to", "2021-03-06")
    cli("reload", "EX", "--set", "new", "--reason", "The rest", "--from", "2021-03-05", "--force")
    cli("revert", 2)
    assert archived(cli) == [91] * 4 + [111] * 6
    again = cli("revert", 2)
    assert (again.status, "already reverted, by revision 4" in again.err) == (2, True)
    cli("revert", 4)
    assert archived(cli) == [111] * 10
    assert cli("revert", 99).status == 2


def test_reverting_a_load_brings_back_what_it_removed_and_keeps_later_ones(workspace, cli):
    workspace.load(steady("HW", 3, start="2021-03-02", end="2021-03-05", every="D"), replace=True)
    workspace.load(steady("HW", 3, start="2021-03-04", end="2021-03-05"))
    cli("revert", 2)
    assert workspace.daily("EX")["flow_cfs"][:4].tolist() == pytest.approx([91, 91, 91 + 5 / 8, 96])


def test_explain_shows_the_rating_the_run_and_the_files(workspace, cli, tmp_path):
    write_station(tmp_path, archive="Q", ratings=[RATING | {"source": "Table 6"}])
    workspace.load(save(tmp_path / "stop.csv", frame("N1", [("2021-03-02 18:00", 0, "E")])))
    found = cli("explain", "EX", "2021-03-02", "--json").json
    assert (found["flow_cfs"], found["qualifier"]) == (pytest.approx(68.25), "E")
    assert [(source["file"][-9:], source["series"]) for source in found["sources"]] == [
        ("first.csv", ["HW", "TW", "N1"]),
        (str(tmp_path / "stop.csv")[-9:], ["N1"]),
    ]
    [unit] = found["units"]
    assert unit["runs"] == [["2021-03-02T00:00:00", "2021-03-02T18:00:00"]]
    assert [segment["share_cfs"] for segment in unit["segments"]] == pytest.approx([22.75, 22.75, 22.75, 0])
    assert unit["segments"][0]["head_ft"] == [3, 3]
    text = cli("explain", "EX", "2021-03-02").out
    assert all(words in text for words in ("Table 6", "a reading with code E", "00:00 to 18:00", "stop.csv"))
    assert "2021-03-01 to 2021-03-10" in cli("explain", "EX", "2020-01-01").err


def test_explain_sets_a_reloaded_day_beside_its_past_and_todays_recompute(workspace, cli):
    cli(*RELOAD)
    workspace.load(steady("HW", 3))
    reload = cli("explain", "EX", "2021-03-02", "--json").json["reload"]
    figures = [reload[key] for key in ("published_cfs", "previous_cfs", "recomputed_cfs", "difference_cfs")]
    assert figures == pytest.approx([111, 91, 116, 5])
    text = cli("explain", "EX", "2021-03-02").out
    assert all(words in text for words in ("New survey", "111.000", "91.000", "+5.000"))


def test_a_reload_is_pending_while_downloads_still_show_the_old_values(workspace, cli):
    cli(*RELOAD)
    workspace.load(archive(), frame("Q", [("2021-03-01", 111), ("2021-03-10", 111)]))
    assert statuses(cli) == ["pending"]
    workspace.load(archive(111))
    workspace.load(archive())
    assert statuses(cli) == ["differing"]


def test_a_repeated_reload_follows_what_the_latest_download_marks_as_estimated(workspace, cli):
    workspace.load(frame("Q", [("2021-03-01", 91, "E")]))
    assert cli(*RELOAD, "--force", "--json").json["skipped"] == {"estimated": ["2021-03-01"]}
    assert cli(*RELOAD, "--force", "--json").json["repeated"] is True
    workspace.load(frame("Q", [("2021-03-01", 91), ("2021-03-02", 100, "E")]))
    assert cli(*RELOAD, "--force", "--json").json["skipped"] == {"estimated": ["2021-03-02"]}
    assert archived(cli) == [111] * 10


def test_a_first_publication_can_be_exported_after_the_station_gains_an_archive(cli, tmp_path):
    write_station(tmp_path).load(steady_record())
    cli(*RELOAD, "--to", "2021-03-04")
    write_station(tmp_path, archive="Q").load(archive())
    assert archived(cli, "--revision", 2) == [111] * 4


def test_a_reload_an_approval_and_a_revert_each_say_in_a_sentence_what_was_done(workspace):
    reloaded = workspace.reload("EX", "new", start="2021-03-03", reason="New survey")
    approved = workspace.approve("EX", start="2021-03-01", end="2021-03-02", reason="Checked")
    assert [repr(done).splitlines()[0] for done in (reloaded, approved, workspace.revert(2))] == [
        "Reloaded EX from set new as revision 2: 8 days, 2021-03-03 to 2021-03-10. Verdict: reload (volume +21.98%).",
        "Approved EX, set old: 2 days, 2021-03-01 to 2021-03-02.",
        "Undid revision 2, as revision 4. Every other revision stands.",
    ]


def test_a_dry_run_gives_the_days_and_the_verdict_and_stores_nothing(workspace, cli, tmp_path):
    asked = (*RELOAD, "--from", "2021-03-04")
    tried, text = cli(*asked, "--dry-run", "--json").json, cli(*asked, "--dry-run").out
    assert text.splitlines() == [
        "Would reload EX from set new: 7 days, 2021-03-04 to 2021-03-10. Verdict: reload (volume +21.98%).",  # 111 / 91
        "Dry run: nothing was stored.",
    ]
    assert (len(workspace.history()), (tmp_path / "out").exists()) == (1, False)
    unstored = {"revision": None, "file": None, "package": None, "dry_run": True}
    assert tried == cli(*asked, "--json").json | unstored


def test_a_dry_run_of_a_repeated_reload_writes_no_package(workspace):
    workspace.reload("EX", reason="Again", force=True).package.unlink()
    tried = workspace.reload("EX", reason="Again", force=True, dry_run=True)
    assert (tried.package, tried.repeated, tried.headline()[:19]) == (None, True, "Already reloaded EX")
    assert not list(workspace.path.rglob("*.zip"))
