"""The History screen, in a real Chromium."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")


def test_a_dated_list_is_reviewed_by_its_name_and_its_adoption_is_undone(page, workspace):
    file = workspace.path / "config/stations/S650.toml"
    original = file.read_text(encoding="utf-8")
    block = 'set = "next"\nfrom = 2013-01-01\ncase = 5\nc0 = 150\nc1 = 0\nc2 = 0'
    file.write_text(proposed := f"{original}\n[[ratings]]\n{block}\n", encoding="utf-8")
    revision = workspace.adopt("S650", rating_set="next", reason="Overhauled").revision
    page.open("/impact/S650")
    expect(page.locator("#report")).to_contain_text("Keep: set 2012+next")
    expect(page.locator("#question [name=rating_set]")).to_have_value("2012+next")
    page.open("/history?name=S650")
    page.get_by_role("button", name=f"Undo revision {revision}").click()
    page.fill("dialog[open] [name=reason]", "Too soon")
    page.keyboard.press("Enter")
    expect(page.locator(f"tr[data-revision='{revision}']")).to_contain_text("reverted by")
    assert file.read_text(encoding="utf-8") == proposed
