import gc
import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from pumpflow.cli.main import main

REAL = Path(__file__).resolve().parents[2] / "shared" / "real"


@pytest.fixture(scope="session")
def real():
    """Real District data, which is kept beside the checkout and never in it."""
    if not REAL.is_dir():
        pytest.skip("the District's real data is not beside the checkout, in ../shared/real")
    return REAL


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in this process, in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PUMPFLOW_WORKSPACE", raising=False)

    def run(*words):
        capsys.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


def pytest_collection_finish():
    # Prefect and pandas leave millions of objects, which every full collection would otherwise walk.
    gc.freeze()


def pytest_sessionfinish():
    gc.freeze()
