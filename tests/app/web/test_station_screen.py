"""The Station screen, in a real Chromium."""

import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = '<img src="/x" onerror="console.error(1)">'
LINE = "name => document.getElementById('panels').data.find(trace => trace.name === name)"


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
