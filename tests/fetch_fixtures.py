"""The fixtures of the tests that fetch: a stand-in for DBHYDRO, and a workspace that has it as its source."""

import os

import pytest
from building import write_station
from sources_kit import days_ago, dbhydro, set_sources
from stand_in import S99, s99, standing_in


@pytest.fixture(autouse=True)
def without_a_proxy(monkeypatch):
    for name in [name for name in os.environ if name.upper().endswith("_PROXY")]:
        monkeypatch.delenv(name)


@pytest.fixture
def service():
    """It has 20 days of S99, which end 10 days ago."""
    with standing_in() as server:
        server.series = s99(days_ago(30), days_ago(10))
        yield server


@pytest.fixture
def workspace(tmp_path, service):
    return set_sources(write_station(tmp_path, **S99), dbhydro(service))
