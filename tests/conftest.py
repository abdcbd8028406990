import gc
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from browser import close_browser

from pumpflow import Workspace
from pumpflow.cli.main import main
from pumpflow.commands.upkeep import make_demo

REAL = Path(__file__).resolve().parents[2] / "shared" / "real"


@pytest.fixture(scope="session")
def real():
    """Real District data, which is kept beside the checkout and never in it."""
    if not REAL.is_dir():
        pytest.skip("the District's real data is not beside the checkout, in ../shared/real")
    return REAL


@pytest.fixture(scope="session")
def loaded_demo(tmp_path_factory):
    root = tmp_path_factory.mktemp("demo")
    make_demo(root)
    Workspace(root).load(root / "inbox")
    return root


@pytest.fixture
def demo(loaded_demo, tmp_path):
    """The demo's workspace in the test's own folder, at revision 1. Its files are still in the inbox."""
    shutil.copytree(loaded_demo, tmp_path, dirs_exist_ok=True)
    return Workspace(tmp_path)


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


def pytest_configure(config):
    _keep_bytecode(config.rootpath / ".bytecode_cache")
    _keep_temporary_files_in_memory()


def _keep_bytecode(folder):
    """Containers often turn Python's bytecode cache off, and every process under test would then compile Prefect."""
    if sys.dont_write_bytecode:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder)
        sys.dont_write_bytecode, sys.pycache_prefix = False, str(folder)


def _keep_temporary_files_in_memory():
    """The store syncs every file that it writes, and the tests write tens of thousands. TMPDIR overrides this."""
    memory = "/dev/shm"
    if "TMPDIR" not in os.environ and os.access(memory, os.W_OK) and shutil.disk_usage(memory).free > 4 * 2**30:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", memory)


def pytest_sessionstart(session):
    """Compile the kernels before any test, or whichever ran first would print that it is doing so."""
    if not hasattr(session.config, "workerinput"):
        subprocess.run([sys.executable, Path(__file__).with_name("compile_kernels.py")], check=True)


def pytest_collection_modifyitems(items):
    """Otherwise one worker may be left with a long test when the other has finished. xdist starts with the groups."""
    items.sort(key=lambda item: not item.get_closest_marker("long"))


def pytest_collection_finish():
    # Prefect and pandas leave millions of objects, which every full collection would otherwise walk.
    gc.freeze()


@pytest.hookimpl(trylast=True)  # after the fixtures have closed their pages
def pytest_runtest_teardown(nextitem):
    """The browser stays open only from one of its tests to the next, because Playwright occupies asyncio's loop."""
    group = nextitem and nextitem.get_closest_marker("xdist_group")
    if not group or group.args != ("browser",):
        close_browser()


def pytest_sessionfinish():
    gc.freeze()
