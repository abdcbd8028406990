"""The workbench in a real Chromium. The tests of a module share a server, on their own copy of the demo."""

import shutil

import pytest
from browser import visiting
from playwright.sync_api import expect
from serving import workbench

from pumpflow import Workspace

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def served(loaded_demo, tmp_path_factory):
    root = shutil.copytree(loaded_demo, tmp_path_factory.mktemp("workbench") / "demo")
    with workbench(root, "--no-browser") as address:
        yield Workspace(root), address


@pytest.fixture
def workspace(served):
    return served[0]


@pytest.fixture
def page(served):
    with visiting(served[1]) as page:
        yield page
