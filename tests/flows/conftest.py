"""One Prefect server for every test that is not about starting one. They are the xdist group `named server`."""

import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from four_stations import make_fleet
from processes import Machine, Started, free_port, is_listening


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
