"""The Fleet screen, in a real Chromium."""

import re

import pytest
from browser import visiting
from playwright.sync_api import expect
from serving import workbench

from pumpflow import Workspace

pytestmark = pytest.mark.xdist_group("browser")


def test_the_fleet_is_sorted_and_filtered(page):
    page.open("/")
    names = page.locator("tbody tr:visible th")
    page.get_by_role("button", name="Newest reading").click()
    expect(names).to_have_text([re.compile(name) for name in ("S13", "G3", "G3", "S650")])
    page.fill("[name=filter]", "2013")
    expect(names).to_have_text(["S650"])


def test_an_empty_workspace_says_what_to_do_first(tmp_path):
    Workspace(tmp_path / "new").init()
    with workbench(tmp_path / "new", "--no-browser") as address, visiting(address) as page:
        page.goto(address)
        expect(page.get_by_text("This workspace has no station yet")).to_be_visible()
        assert "token" not in page.url
