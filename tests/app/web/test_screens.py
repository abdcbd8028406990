"""The workbench on the demo, in a real Chromium. The tests share a server, and each changes a station of its own."""

import re
import shutil

import pytest
from browser import visiting
from playwright.sync_api import expect
from serving import workbench

from pumpflow import Workspace

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=20_000)

MARKUP = '<img src="/x" onerror="console.error(1)">'
LINE = "name => document.getElementById('panels').data.find(trace => trace.name === name)"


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
        page.open = lambda path: page.goto(f"{page.origin}{path}{'&' if '?' in path else '?'}{served[1].split('?')[1]}")
        yield page


def settled(page):
    expect(page.locator("#panels[data-drawn]")).to_be_visible()
    expect(page.locator("#finding")).not_to_contain_text("Checking")
    expect(page.locator("body:not([data-busy])")).to_be_visible()


def highest(page, name):
    settled(page)
    return max(value for value in page.evaluate(LINE, name)["y"] if value is not None)


def test_a_spike_is_found_previewed_deleted_and_brought_back_by_keyboard(page, workspace):
    spike = workspace.readings("G388_H")["value"].max()
    page.open("/")
    page.get_by_role("link", name="G388").press("Enter")
    assert (highest(page, "Headwater G388_H"), page.url) == (spike, f"{page.origin}/station/G388")
    page.keyboard.press("p")
    expect(page.locator("#finding")).to_have_text("2 of 2: headwater G388_H spikes, 2006-11-17 00:00")
    settled(page)
    line = page.evaluate(LINE, "Headwater G388_H")
    at = line["y"].index(spike)
    assert (line["x"][at], "G388_synthetic_readings.csv.gz" in line["text"][at]) == ("2006-11-17T00:00", True)
    page.locator("#mend").press("Enter")
    page.keyboard.press("Enter")
    expect(page.locator("#effect")).to_contain_text("delete at 2006-11-17 00:00: 1 reading")
    assert (highest(page, "G388_H, with the correction") < 11, workspace.corrections("G388_H")) == (True, [])
    page.keyboard.type(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#finding")).to_have_text("1 finding in this record.")
    assert (highest(page, "Headwater G388_H") < 11, workspace.corrections("G388_H")[0].reason) == (True, MARKUP)
    page.get_by_role("button", name="Undo").press("Enter")
    expect(page.locator("#finding")).to_have_text("2 findings in this record.")
    assert (highest(page, "Headwater G388_H"), workspace.corrections("G388_H")) == (spike, [])
    page.get_by_role("link", name="History").click()
    expect(page.locator("#table")).to_contain_text(MARKUP)


def test_a_drift_is_shown_as_a_difference_and_its_correction_is_previewed(page):
    page.open("/")
    page.locator("[data-station=G388] .found").click()
    expect(page).to_have_url(re.compile("overlay=G388_T2"))
    assert highest(page, "G388_T − G388_T2, daily") == pytest.approx(0.4, abs=0.02)
    page.keyboard.press("m")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    expect(page.locator("#effect")).to_contain_text("drift by 0 to -0.4 from 2006-08-01 00:00 to 2006-09-30 23:00")
    page.go_back()
    expect(page).to_have_url(f"{page.origin}/")


def drag(page, left, right):
    box = page.locator(".nsewdrag[data-subplot=xy2]").bounding_box()
    page.mouse.move(box["x"] + left * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + right * box["width"], box["y"] + 52, steps=4)
    page.mouse.up()


def test_a_drag_zooms_or_chooses_a_span_and_a_stale_page_is_refused(page, workspace):
    page.open("/station/G337?from=2006-01-01&to=2006-04-10")
    settled(page)
    drag(page, 0.305, 0.795)
    expect(page).to_have_url(re.compile(r"from=2006-01-31&to=2006-03-21$"))
    page.go_back()
    expect(page.locator("#span [name=to]")).to_have_value("2006-04-10")
    settled(page)
    page.locator(".nsewdrag[data-subplot=xy2]").click(position={"x": 17, "y": 50})
    expect(page.locator("#day pre")).to_contain_text("G337 on 2006-01-02")
    page.keyboard.press("Escape")
    page.click("#open-correct")
    page.select_option("[name=kind]", "offset")
    settled(page)
    drag(page, 0.105, 0.205)
    expect(page.locator("#correction [name=start]")).to_have_value(re.compile("2006-01-11"))
    page.fill("[name=by]", "0.5")
    page.get_by_role("button", name="Preview").click()
    start, end = (page.input_value(f"#correction [name={name}]") for name in ("start", "end"))
    [effect] = workspace.correct("G337_H", "offset", by=0.4, start=start, end=end, reason="Theirs").effects
    expect(page.locator("#effect")).to_contain_text("Changed")
    page.fill("#apply [name=reason]", "Mine")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#apply")).to_contain_text("G337_H has changed since you looked")
    assert ([one.reason for one in workspace.corrections("G337_H")], effect.days_changed) == (["Theirs"], 11)
    assert "409" in page.seen.errors.pop()
    page.fill("[name=by]", "0.4")  # This is also what a page sends again after a reply is lost.
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#effect")).to_contain_text("it stands already")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("body")).to_contain_text("That correction of G337_H stands already")
    assert len(workspace.corrections("G337_H")) == 1


def test_a_load_asks_its_question_and_stores_nothing_until_it_is_confirmed(page, workspace):
    page.open("/load")
    text = b"time,SPARE (ft)\n01/06/1996 00:00,1.25\n02/06/1996 01:00,1.5\n"
    page.set_input_files("#files", {"name": "spare gauge.csv", "mimeType": "text/csv", "buffer": text})
    expect(page.locator("#said")).to_contain_text('spare_gauge.csv, line 2: "01/06/1996 00:00" could be month first')
    expect(page.locator("[name=day_first]")).to_be_focused()
    page.select_option("[name=day_first]", "true")
    expect(page.locator("#confirm")).to_be_visible()
    page.fill("[name=datum]", "NAVD88")
    expect(page.locator("#confirm")).to_be_hidden()
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_contain_text(re.compile("NAVD88.*Dry run: nothing was stored", re.DOTALL))
    assert "SPARE" not in [series.id for series in workspace.series()]
    page.get_by_role("button", name="Confirm the load").click()
    expect(page.locator("#said")).to_contain_text("Loaded, as revision")
    stored = workspace.readings("SPARE").iloc[0]
    assert (str(stored["time"]), stored["value"], stored["datum"]) == ("1996-06-01 00:00:00", 1.25, "NAVD88")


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
