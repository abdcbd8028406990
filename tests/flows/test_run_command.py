"""`pumpflow run` and `demo` with no server set up, as processes on the real Prefect."""

import re
import shlex
import shutil
import sqlite3
from contextlib import closing

import pytest
from processes import Machine, free_port, until
from small_fleet import add_station, configure, exported, make_workspace, three_days_of

pytestmark = pytest.mark.xdist_group("own server")


@pytest.fixture
def machine(plain_machine):
    return plain_machine


def _history(machine, query):
    with closing(sqlite3.connect(machine.own_home / "prefect.db")) as database:
        return database.execute(query).fetchall()


def test_the_users_own_database_is_left_alone_wherever_it_is_named(first_runs, machine):
    home = machine.own_home.parent
    assert {path.name: path.stat().st_size for path in home.glob("prefect.db*")} == {"prefect.db": 0}
    assert _history(machine, "SELECT count(*) FROM flow_run") == [(2,)]


def test_the_demo_shows_each_verdict_and_where_the_files_are(first_runs, machine):
    assert first_runs.demo.status == 0, first_runs.demo.err
    verdicts = dict(re.findall(r"^(\w+) +updated .*% +(\w+) +\S+%$", first_runs.demo.out, re.MULTILINE))
    assert verdicts == {"G337": "reload", "G388": "keep", "S13": "reload", "S650": "keep"}
    out = machine.folder / "demo/out"
    assert {path.name for path in out.iterdir()} == {"index.html"} | {
        f"{name}.{ending}" for name in verdicts for ending in ("csv", "html")
    }
    assert str(out / "index.html") in first_runs.demo.out
    assert ("synthetic" in first_runs.demo.out, re.search("stale|silent", first_runs.demo.out)) == (True, None)


def test_the_commands_that_the_demo_suggests_work(first_runs, cli):
    suggested = re.findall(r"^  pumpflow (.*?) +#", first_runs.demo.out, re.MULTILINE)
    assert [cli(*words.split()).status for words in suggested] == [0, 0, 0, 0]
    assert re.search(r"open the workbench: pumpflow -w \S+ ui\n", first_runs.demo.out)


def test_the_demos_last_lines_lead_from_a_pump_curve_to_a_package(first_runs, cli, tmp_path):
    commands = [shlex.split(line)[1:] for line in first_runs.demo.out.splitlines()[-3:]]
    assert [words[2] for words in commands] == ["rate", "impact", "adopt"]
    shutil.copytree(commands[0][1], tmp_path / "copy")
    assert [cli("-w", "copy", *words[2:]).status for words in commands] == [0, 0, 0]
    assert (tmp_path / "copy/out/reloads/reload_3.zip").exists()


def test_start_up_is_explained_and_prefect_is_quiet(first_runs):
    assert first_runs.demo.err.splitlines()[1:] == [
        "Starting a temporary Prefect server to record the run. This takes 10 to 30 seconds.",
        "Bringing 4 stations up to date.",
    ]


def test_one_failure_does_not_stop_the_others(first_runs):
    statuses = {row["station"]: (row["status"], row["verdict"]) for row in first_runs.faulty.json["stations"]}
    assert statuses == {
        "Broken": ("failed", None),
        "Good": ("updated", "reload"),
        "New": ("updated", "undetermined"),
        "Unloaded": ("failed", None),
    }
    assert exported(first_runs.root, "Good") == exported(first_runs.root, "New") == three_days_of("100.000")


def test_failures_give_status_1_and_a_message_each(first_runs):
    assert first_runs.faulty.status == 1
    assert "Station Broken failed. config/stations/Broken.toml: not valid TOML" in first_runs.faulty.err
    assert "no stored series is named Unloaded_H" in first_runs.faulty.err
    assert "The file is set aside as inbox/failed/bad.csv." in first_runs.faulty.err
    assert "Traceback" not in first_runs.faulty.err
    assert "Station Broken failed" in (first_runs.root / "out/index.html").read_text(encoding="utf-8")


def test_prefect_records_the_run_as_failed_and_names_what_failed(first_runs, machine):
    ((message,),) = _history(machine, "SELECT message FROM flow_run_state WHERE type = 'FAILED'")
    assert message.endswith("Failed: Broken, Unloaded, inbox/bad.csv.")
    ((summary,),) = _history(machine, "SELECT data FROM artifact WHERE data LIKE '%Station Broken failed%'")
    assert "| Good | updated | 2020-06-03 | 0 | new | +10.00% | reload |" in summary


def test_a_mistake_is_not_retried(first_runs, machine):
    assert _history(machine, "SELECT state_type, run_count FROM task_run WHERE name LIKE 'compute Unloaded%'") == [
        ("FAILED", 1)
    ]


def test_a_run_does_not_keep_a_later_server_from_registering_the_blocks_that_alerts_need(first_runs, machine):
    assert not (machine.own_home / "memo_store.toml").exists()


def test_a_run_contacts_no_outside_host_and_leaves_no_process(first_runs):
    for run in (first_runs.demo, first_runs.faulty):
        assert run.own_servers()
        assert run.notes("refused") == []
        assert run.survivors() == []


@pytest.mark.parametrize("module", ["pipeline", "tasks", "cluster"])
def test_what_a_scheduled_run_or_a_dask_worker_imports_turns_usage_reports_off_before_prefect(machine, module):
    script = f"""
import os, sys
def stop_at_prefect(event, args):
    if event == "import" and args[0].startswith("prefect"):
        print(os.environ.get("DO_NOT_TRACK"), flush=True)
        os._exit(0)
sys.addaudithook(stop_at_prefect)
import pumpflow.flows.{module}
"""
    assert machine.python("-c", script).finished().out == "1\n"


def test_the_watch_would_notice_an_outside_host(machine):
    # Only the audit event is raised. No socket is made.
    pretence = machine.python("-c", "import sys; sys.audit('socket.connect', None, ('outside.invalid', 443))")
    assert pretence.status == 1
    assert [what for _, what in pretence.notes("refused")] == ["socket.connect outside.invalid"]


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_the_server_does_not_outlive_a_run_that_is_stopped(first_runs, machine, stop):
    run = machine.pumpflow("run", "-w", first_runs.root)
    run.until(run.own_servers, "the server's start")
    getattr(run.process, stop)()
    until(lambda: not run.survivors(), "the server to end")


def test_an_unreachable_server_named_by_the_profile_is_a_clear_error(tmp_path):
    url, root = f"http://127.0.0.1:{free_port()}/api", make_workspace(tmp_path / "district")
    add_station(root, "P1")
    (tmp_path / "profiles.toml").write_text(f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{url}"\n')
    with Machine(tmp_path) as machine:
        run = machine.pumpflow("run", "-w", root, PREFECT_HOME=str(tmp_path))
        assert run.status == 1
    assert run.err.startswith(f"Cannot reach the Prefect server at {url}")
    assert (root / "inbox/P1.csv").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("treshold_pct = 5", "config/pumpflow.toml: unknown key treshold_pct"),
        ('[[inbox.rules]]\npattern = "*"\ntimezone = "Florida"', "config/pumpflow.toml: inbox.rules[1].timezone:"),
        ('[[inbox.rules]]\npattern = "*"\ndatum = "NGVD88"', "config/pumpflow.toml: inbox.rules[1].datum"),
    ],
)
@pytest.mark.parametrize("command", ["run", "serve"])
def test_a_mistake_in_the_settings_gives_status_2_before_any_server_starts(command, settings, message, cli, tmp_path):
    add_station(make_workspace(tmp_path), "P1")
    configure(tmp_path, settings)
    outcome = cli(command)
    assert outcome.status == 2
    assert outcome.err.startswith(message)


def test_a_folder_that_is_no_workspace_is_left_as_it_was(cli, tmp_path):
    assert cli("run").status == cli("serve").status == 2
    assert list(tmp_path.iterdir()) == []


def test_help_does_not_import_prefect(machine):
    script = (
        "import sys, pumpflow.cli.main as cli\n"
        "try: cli.main(['run', '--help'])\n"
        "finally: print('prefect' in sys.modules)"
    )
    assert machine.python("-c", script).finished().out.endswith("False\n")
