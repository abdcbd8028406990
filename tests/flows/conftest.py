"""One Prefect server for the xdist group `named server`, and the first runs of a user who names none."""

import shutil
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from four_stations import make_fleet
from processes import Machine, Started, free_port, is_listening
from small_fleet import add_station, drop, make_workspace


class FleetRun(NamedTuple):
    root: Path
    command: Started


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    """Its PREFECT_API_URL names a running server, which has a password."""
    with Machine(tmp_path_factory.mktemp("named")) as machine:
        port, password = free_port(), "operator:synthetic"
        server = machine.python(
            *("-m", "uvicorn", "--factory", "prefect.server.api.server:create_app", "--port", port),
            PREFECT_HOME=str(machine.folder),
            PREFECT_SERVER_API_AUTH_STRING=password,
            PREFECT__SERVER_EPHEMERAL="1",
            PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
            PREFECT_SERVER_ANALYTICS_ENABLED="false",
            DO_NOT_TRACK="1",
        )
        server.until(lambda: is_listening(port), "the server's start")
        machine.env |= {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api", "PREFECT_API_AUTH_STRING": password}
        yield machine


@pytest.fixture(scope="session")
def fleet_before_its_run(machine):
    """Copies keep the files' times, and so the order in which a run loads them."""
    return make_fleet(machine.folder / "not-run")


@pytest.fixture(scope="session")
def fleet_run(machine, fleet_before_its_run):
    """`pumpflow run --json` on the fleet, without a cluster."""
    root = shutil.copytree(fleet_before_its_run, machine.folder / "single")
    return FleetRun(root, machine.pumpflow("run", "-w", root, "--json").finished())


@pytest.fixture(scope="session")
def plain_machine(tmp_path_factory):
    """It names no server, so each run starts its own. The tests that use it are the xdist group `own server`."""
    with Machine(tmp_path_factory.mktemp("run")) as machine:
        yield machine


@pytest.fixture(scope="session")
def first_runs(plain_machine):
    """The demo and a workspace with faults, started at the same moment by a user who has a Prefect of their own."""
    machine = plain_machine
    home = Path(machine.env["PREFECT_HOME"])
    home.mkdir(parents=True)
    (home / "prefect.db").touch()  # SQLite takes an empty file for an empty database
    url = f"sqlite+aiosqlite:///{(home / 'prefect.db').as_posix()}"
    (home / "profiles.toml").write_text(
        f'active = "mine"\n[profiles.mine]\nPREFECT_SERVER_DATABASE_CONNECTION_URL = "{url}"\n'
    )
    (home / "prefect.toml").write_text(f'server.database.connection_url = "{url}"\n')
    in_the_environment = {
        "PREFECT_API_DATABASE_CONNECTION_URL": url,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
        "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
        "PREFECT_API_AUTH_STRING": "me:for-another-server",
    }
    root = make_workspace(machine.folder / "district")
    add_station(root, "Good")
    add_station(root, "New", archive_cfs=None, proposed=False)
    add_station(root, "Unloaded")
    (root / "inbox/Unloaded.csv").unlink()
    (root / "config/stations/Broken.toml").write_text("station = Broken\n")
    drop(root, "bad.csv", "series,time,value\nX,2020-06-01 00:00,1\nX,2020-06-01 01:00,twelve\n")
    demo = machine.pumpflow("demo", machine.folder / "demo", cwd=home)
    faulty = machine.pumpflow("run", "-w", root, "--json", **in_the_environment)
    return SimpleNamespace(demo=demo.finished(), faulty=faulty.finished(), root=root)


@pytest.fixture(scope="session")
def used_machine(first_runs, plain_machine):
    """Makes a machine whose own server has been started before, since a new database takes seconds to migrate."""

    def make(folder):
        machine = Machine(folder)
        machine.own_home.mkdir(parents=True)
        for path in plain_machine.own_home.glob("prefect.db*"):
            shutil.copy(path, machine.own_home)
        return machine

    return make
