"""The History screen, in a real Chromium."""

import csv
import io
import re

import pytest
from adoption_kit import ACRE_FEET, everything, march, proposing, unpacked
from browser import downloaded, visiting
from building import frame, steady, write_station
from playwright.sync_api import expect
from serving import workbench

pytestmark = pytest.mark.xdist_group("browser")
METRIC = {"set": "old", "case": 8, "a": 10, "b": -1, "c": 1, "design_rpm": 1000, "centerline_m": 5}


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """EX has a gap (2), its fill (3) and a reload (4). Metric M is added (5), loaded (6) and corrected (7)."""
    workspace = proposing(tmp_path_factory.mktemp("history") / "eventful")
    workspace.load(frame("HW", [("2021-03-04 12:00", None)]))
    workspace.correct("HW", "fill", start=march(4), end=march(4), reason="Gap")
    workspace.reload("EX", "new", end=march(8), reason="Better")
    write_station(workspace.path, file="M", station="M", system="si", headwater="MH", tailwater="MT", ratings=[METRIC])
    workspace.load(steady("MH", 2), steady("MT", 4))
    workspace.correct("MH", "offset", by=0.5, reason="Survey")
    with workbench(workspace.path, "--no-browser") as address:
        yield workspace, address


@pytest.fixture
def history(eventful):
    with visiting(eventful[1]) as page:
        page.open("/history")
        yield page


def dialog_of(page, button):
    page.keyboard.press("Escape")
    page.get_by_role("button", name=button).click()
    return page.locator("dialog[open]")


def shows_row(dialog, *cells):
    row = dialog.locator(".station-effect > table tbody tr")
    expect(row).to_have_text([re.compile(r".*".join(map(re.escape, cells)), re.DOTALL)])


def test_the_effect_of_a_reload_a_fill_a_gap_and_a_metric_correction(history):
    dialog = dialog_of(history, "Effect on the flows of revision 4")
    shows_row(dialog, "Archive", "changed", "8", f"+{8 * 20 * ACRE_FEET:.2f}")
    dialog = dialog_of(history, "Effect on the flows of revision 3")
    shows_row(dialog, "Flows in use", "recovered", "1", f"+{91 * ACRE_FEET:.2f}")
    dialog = dialog_of(history, "Effect on the flows of revision 2")
    shows_row(dialog, "Flows in use", "lost", "1", f"−{91 * ACRE_FEET:.2f}")
    dialog = dialog_of(history, "Effect on the flows of revision 7")
    shows_row(dialog, "changed", "10", "+432,000")  # 0.5 m less head is 0.5 m³/s more, for ten days
    expect(dialog).to_contain_text("MH offset by 0.5 m")
    assert not re.search(r"\b(ft|cfs)\b", dialog.text_content())


def test_the_notices_the_package_and_the_table_are_downloaded_and_leave_nothing(history, eventful):
    before = everything(eventful[0])
    name, package = downloaded(history, history.get_by_role("button", name="Package of revision 4"))
    assert (name, unpacked(io.BytesIO(package))) == ("reload_4.zip", unpacked(eventful[0].path / "out/reloads" / name))
    expect(history.get_by_role("button", name="Package")).to_have_count(1)

    dialog = dialog_of(history, "Effect on the flows of revision 7")
    name, notice = downloaded(history, dialog.get_by_role("button", name="Notice of this revision"))
    assert name == "notice_of_changes_from_revision_6_to_7.html"
    assert "revised at M. " in notice.decode()
    assert "+432,000.00" in notice.decode()
    dialog.get_by_label("since").fill("June")
    dialog.get_by_role("button", name="Notice of all changes").click()
    expect(dialog.get_by_label("since")).to_have_attribute("aria-invalid", "true")
    dialog.get_by_label("since").fill("2")
    name, notice = downloaded(history, dialog.get_by_role("button", name="Notice of all changes"))
    assert name == "notice_of_changes_from_revision_2_to_7.html"
    assert "revised at EX, EX (archive). " in notice.decode()

    history.keyboard.press("Escape")
    history.get_by_label("Station or series").fill("MH")
    expect(history.locator("[data-revision]")).to_have_count(2)
    name, table = downloaded(history, history.get_by_role("button", name="Download CSV"))
    rows = [(row["revision"], row["what"]) for row in csv.DictReader(io.StringIO(table.decode()))]
    assert (name, len(rows)) == ("MH_history_to_revision_7.csv", 2)
    assert rows[0] == ("7", "MH offset by 0.5 m throughout: Survey")
    assert everything(eventful[0]) == before

    history.emulate_media(media="print")
    expect(history.locator("h1")).to_have_text("History of MH")
    expect(history.locator(":is(button, input, .control):visible")).to_have_count(0)


def test_an_unknown_name_marks_its_field(history):
    history.open("/history?name=EY")
    expect(history.locator("#said")).to_contain_text("There is no station or series EY")
    expect(history.get_by_label("Station or series")).to_have_attribute("aria-invalid", "true")


def test_an_undo_says_beforehand_what_it_does_and_afterwards_what_it_undid(tmp_path):
    workspace = proposing(tmp_path / "workspace")
    workspace.reload("EX", "new", end=march(8), reason="Better")
    with workbench(workspace.path, "--no-browser") as address, visiting(address) as page:
        page.open("/history")
        dialog = dialog_of(page, "Undo revision 1")
        expect(dialog.locator(".caution b")).to_have_text(
            "Every reading in the record would go, since no other load stands."
        )
        shows_row(dialog, "Flows in use", "lost", "10", f"−{910 * ACRE_FEET:,.2f}")
        dialog = dialog_of(page, "Undo revision 2")
        shows_row(dialog, "Archive", "changed", "8", f"−{8 * 20 * ACRE_FEET:.2f}")
        expect(dialog).to_contain_text("The package of revision 2 would be withdrawn")
        assert len(workspace.history()) == 2
        dialog.get_by_role("button", name="Undo", exact=True).click()
        expect(page.locator("[data-revision='3']")).to_contain_text("That took back the reload: EX, set new, 8 days")
        expect(page.get_by_role("button", name="Package")).to_have_count(0)
        assert str(tmp_path) not in page.inner_text("#said")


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
    expect(page.locator("dialog[open]")).to_contain_text("in_use changes from")
    page.keyboard.press("Enter")
    expect(page.locator(f"tr[data-revision='{revision}']")).to_contain_text("reverted by")
    assert file.read_text(encoding="utf-8") == proposed
