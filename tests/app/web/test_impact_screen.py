"""The Impact screen, in a real Chromium."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")


def test_a_what_if_is_shown_and_only_a_real_set_is_reloaded_and_then_undone(page, workspace):
    page.open("/impact/S13?what_if=a%3D190")
    expect(page.locator("#report")).to_contain_text("Keep")
    expect(page.get_by_role("button", name="Reload…")).to_be_disabled()
    page.fill("[name=what_if]", "")
    page.keyboard.press("Enter")
    expect(page.locator("#report")).to_contain_text("6.72% more water")
    expect(page.locator("#report .cartesianlayer").first).to_be_attached()
    for action in ("Approve", "Reload"):
        page.get_by_role("button", name=f"{action}…").click()
        page.fill("dialog[open] [name=water_years]", "1995")
        if action == "Reload":
            page.check("dialog[open] [name=include_not_pumped]")
        page.fill("dialog[open] [name=reason]", "Year end")
        page.keyboard.press("Enter")
        expect(page.locator("#said")).to_contain_text(f"{action.removesuffix('e')}ed S13")
    page.open("/history?name=S13")
    page.locator("[data-undo]").first.click()
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_contain_text("Undid revision")
    kinds = [(entry.kind, entry.status) for entry in workspace.history("S13")[1:]]
    assert kinds == [("approval", None), ("reload", "reverted"), ("revert", None)]
