"""What every form of the workbench does, in a real Chromium: previews, stale pages, lost replies and restarts."""

import pytest
from browser import visiting
from building import steady_workspace
from playwright.sync_api import expect
from serving import workbench

from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.web.wording import in_page_terms

pytestmark = pytest.mark.xdist_group("browser")


def approving(page, station, reason):
    page.open(f"/impact/{station}")
    page.get_by_role("button", name="Approve…").click()
    dialog = page.locator("dialog[open]")
    dialog.get_by_role("radio", name="Dates").check()
    dialog.locator("[name=reason]").fill(reason)
    return dialog, dialog.get_by_role("button", name="Approve", exact=True)


def between(dialog, start, end):
    dialog.locator("[name=start]").fill(start)
    dialog.locator("[name=end]").fill(end)


def reasons(workspace, station):
    return [entry.reason for entry in workspace.history(station) if entry.kind == "approval"]


def test_an_error_marks_its_field_and_what_was_typed_outlasts_escape_and_a_reload(page):
    dialog, approve = approving(page, "S650", "Year end")
    between(dialog, "2012-06-01", "June")
    expect(dialog.locator("[name=end]")).to_have_attribute("aria-invalid", "true")
    expect(dialog.locator(".preview")).to_contain_text("“To”: 'June' is not a date")
    expect(approve).to_be_disabled()
    for interrupt in (lambda: page.keyboard.press("Escape"), page.reload):
        interrupt()
        page.get_by_role("button", name="Approve…").click()
        expect(dialog.locator("[name=reason]")).to_have_value("Year end")
        expect(dialog.locator("[name=end]")).to_have_value("June")


def test_a_stale_form_keeps_what_was_typed_and_a_new_preview_is_enough(page, workspace):
    dialog, approve = approving(page, "G337", "Mine")
    between(dialog, "2006-01-01", "2006-01-31")
    expect(approve).to_be_enabled()
    workspace.correct("G337_H", "offset", by=0.4, reason="Theirs")
    approve.click()
    expect(dialog).to_contain_text("G337 has changed since you looked")
    assert reasons(workspace, "G337") == []
    dialog.get_by_role("button", name="Look again").click()
    approve.click()
    expect(page.locator("#said")).to_contain_text("Approved G337")
    assert reasons(workspace, "G337") == ["Mine"]


def test_a_change_whose_reply_is_lost_is_stored_once(page, workspace):
    dialog, approve = approving(page, "S13", "Once")
    between(dialog, "1994-06-01", "1994-06-30")
    page.route("**/api/confirm", lambda route: (route.fetch(), route.abort()), times=1)
    approve.click()
    expect(dialog).to_contain_text("may or may not have been stored")
    assert "ERR_FAILED" in page.seen.errors.pop()
    revisions = len(workspace.history())
    approve.click()
    expect(page.locator("#said")).to_contain_text("Approved S13")
    assert (reasons(workspace, "S13"), len(workspace.history())) == (["Once"], revisions)


def test_a_filled_form_outlasts_a_restart_of_the_server(tmp_path):
    workspace = steady_workspace(tmp_path / "workspace")
    with visiting("") as page:
        with workbench(workspace.path, "--no-browser") as address:
            page.visit(address)
            dialog, approve = approving(page, "EX", "Typed before")
            between(dialog, "2021-03-01", "2021-03-05")
            expect(approve).to_be_enabled()
        with workbench(workspace.path, "--no-browser"):
            approve.click()
            dialog.get_by_role("button", name="Look again").click()
            approve.click()
            expect(page.locator("#said")).to_contain_text("Approved EX")
            expect(page.get_by_role("button", name="Approve…")).to_be_enabled()  # the report has been renewed
    assert reasons(workspace, "EX") == ["Typed before"]


@pytest.mark.parametrize("screen", ["station", "impact"])
def test_an_unknown_station_is_said_to_be_none_and_nothing_is_offered(page, screen):
    page.open(f"/{screen}/S14")
    expect(page.locator("main")).to_contain_text("This workspace has no station named S14. Did you mean S13?")
    expect(page.get_by_role("button")).to_have_count(0)
    assert "404" in page.seen.errors.pop()


@pytest.mark.parametrize(
    ("message", "worded"),
    [
        (f"To undo: {command_line('revert', 5)}", "To undo: “Undo” at revision 5 in History."),
        (
            f"See `{command_line('explain', 'S 1', '2020-01-02', rating_set='a')}`.",
            "See “Explain a day” for 2020-01-02 at S 1.",
        ),
        (f"Add {mention(force=True)}, or {mention(rating_set='new')}.", "Add “Force”, or “Rating set: new”."),
        ("See `pumpflow verify`. pumpflow history is kept.", "See `pumpflow verify`. pumpflow history is kept."),
    ],
)
def test_a_message_names_places_and_fields_and_not_commands_and_flags(message, worded):
    assert in_page_terms(message) == worded
